import itertools

import pytest

from tests.support.driven_engine import ids
from tests.support.gateway_bench import BREAKER, Bench

OPEN, CLOSED = 1, 2
ORDERS = list(itertools.permutations(["position", "trip", "lockout"]))
RECLOSER = "a2-a3@a2"


@pytest.fixture
def bench(tmp_path):
    """The breaker has been seen closed and healthy for a minute."""
    bench = Bench(tmp_path, "topics")
    for signal, value in (("position", CLOSED), ("trip", False), ("lockout", False)):
        bench.set(signal, value, retained=True)
    bench.wait(60)
    bench.told()
    return bench


@pytest.fixture
def timed(tmp_path):
    bench = Bench(tmp_path, "json")

    def report(value, at, signal="position", retained=False, quality="good"):
        bench.set(signal, {"value": value, "quality": quality, "time": at}, retained=retained)

    bench.report = report
    return bench


@pytest.mark.parametrize("order", ORDERS)
def test_a_trip_is_one_locked_out_incident_in_any_order_of_its_signals(bench, order):
    for signal in order:
        bench.set(signal, OPEN if signal == "position" else True)
    (trip,) = bench.driven.incident.trips
    assert (trip.switch, trip.lockout) == (BREAKER, "reported")
    assert set(bench.driven.incident.dark_nodes) == {"a1", "a2", "a3", "a4", "f1"}


@pytest.mark.parametrize("order", ORDERS)
def test_retained_values_give_the_state_and_no_incident(tmp_path, order):
    bench = Bench(tmp_path, "topics")
    for retained in (True, False):  # and then polled, with the old signals still latched
        for signal in order:
            bench.set(signal, OPEN if signal == "position" else True, retained=retained)
        bench.wait(60)
        bench.restart()
    assert bench.driven.state.switches == {BREAKER: "open"}
    assert not bench.driven.incidents


def test_a_value_from_before_the_first_start_is_initial_even_if_it_is_not_retained(timed):
    timed.report(OPEN, timed.driven.now - 86400)
    timed.report(True, timed.driven.now - 86400, "trip")
    assert timed.told() == ["open command"]


def test_a_first_report_that_is_news_is_a_trip(tmp_path):
    bench = Bench(tmp_path, "topics")
    bench.set("position", OPEN)
    assert bench.driven.incident.trips


def test_a_breaker_that_opened_while_the_service_was_away_has_tripped(bench):
    bench.restart()
    bench.set("trip", False, retained=True)
    bench.set("position", OPEN, retained=True)
    assert bench.driven.incident.trips


def test_an_opening_with_a_quiet_trip_point_is_a_command(bench):
    bench.set("position", 0)
    bench.set("position", OPEN)
    assert bench.told() == ["intermediate", "open command"]
    assert not bench.driven.incidents


def test_a_trip_signal_alone_does_not_open_a_breaker_that_reports_closed(bench):
    bench.set("trip", True)
    bench.set("lockout", True)
    assert bench.told() == []


@pytest.mark.parametrize(("delay_s", "trips"), [(1, True), (40, True), (3600, False)])
def test_a_pulse_explains_a_slow_position_but_not_a_much_later_one(bench, delay_s, trips):
    bench.set("trip", True)
    bench.set("trip", False)
    bench.wait(delay_s)
    bench.set("position", OPEN)
    assert bool(bench.driven.incidents) == trips


def test_a_latch_that_is_never_reset_hides_no_second_trip(bench):
    bench.set("trip", True)
    bench.set("position", OPEN)
    bench.set("position", CLOSED)
    bench.wait(600)
    bench.set("position", OPEN)
    assert [each.status == "momentary" for each in bench.driven.incidents.values()] == [True, False]


def test_a_trip_of_a_breaker_in_doubt_opens_an_incident_and_leaves_the_doubt(bench):
    bench.set("position", 3)
    bench.set("trip", True)
    assert bench.driven.incident.trips
    assert bench.driven.state.switches == {BREAKER: "bad"}


def test_feeders_whose_trip_signals_come_late_are_one_busbar_incident(tmp_path):
    bench, feeders = Bench(tmp_path, "topics"), (BREAKER, "A-c1@A", "A-d1@A")
    for switch in feeders:
        bench.set("trip", False, switch)
    bench.wait(60)
    for signal, value in (("position", OPEN), ("trip", True), ("lockout", True)):
        for switch in feeders:
            bench.set(signal, value, switch)
    (incident,) = (each for each in bench.driven.incidents.values() if each.status != "merged")
    assert ids(incident.faults) == {"A"}


def test_polls_and_a_restart_do_not_disturb_an_accepted_plan(bench):
    standing = (("trip", True), ("position", OPEN), ("lockout", True))
    for signal, value in standing:
        bench.set(signal, value)
    bench.driven.event("fault", state="confirmed", line="a1-a2")
    steps = bench.driven.accept().steps
    assert BREAKER in {step.switch for step in steps}
    for step in steps:
        bench.wait(20)
        bench.restart()
        bench.told()
        for retained, (signal, value) in itertools.product((False, True), standing):
            bench.set(signal, value, retained=retained)
        assert bench.told() == []
        bench.set("position", OPEN if step.action == "open" else CLOSED, step.switch)
        if step.switch == BREAKER:
            standing = ()
    assert bench.driven.incident.status == "restored"


def test_each_indicator_is_heard_once_after_a_trip_even_if_it_is_unchanged(bench):
    for _ in range(2):
        bench.set("indicator", False, RECLOSER)
    bench.set("trip", True)
    bench.set("position", OPEN)
    for _ in range(2):
        bench.set("indicator", False, RECLOSER)
    assert bench.told() == ["open protection", "fault_indicator clear"]


def test_a_bad_indicator_is_not_silent_at_a_trip(bench):
    bench.set("indicator", None, RECLOSER)
    bench.wait(3600)
    bench.told()
    bench.set("position", OPEN)
    bench.set("trip", True)
    assert bench.told() == ["open command", "open protection", "fault_indicator bad"]


def test_any_of_several_points_sets_a_signal(tmp_path):
    rows = [f"{BREAKER},{s},{s}{n}" for s in ("trip", "indicator") for n in (1, 2)]
    bench = Bench(tmp_path, "\n".join(["switch,signal,topic", *rows]))
    for topic, value in (("indicator1", 1), ("indicator2", 0), ("trip2", 1), ("trip1", 1)):
        bench.send(topic, value)
    assert bench.told() == ["fault_indicator passed", "open protection"]


def test_changes_with_one_time_stamp_all_count(timed):
    for value in (OPEN, CLOSED, OPEN):
        timed.report(value, int(timed.driven.now))
    assert timed.told() == ["open", "closed", "open"]
    assert timed.driven.state.switches == {BREAKER: "open"}


def test_an_older_value_does_not_undo_a_newer_one_even_after_a_restart(timed):
    now = timed.driven.now
    timed.report(OPEN, now)
    timed.report(CLOSED, now - 5)
    timed.restart()
    timed.report(CLOSED, now - 5)
    timed.report(CLOSED, now - 86400, retained=True)
    assert timed.driven.state.switches == {BREAKER: "open"}


@pytest.mark.parametrize("wrong_by_s", [10**8, -(10**8)])
def test_a_wrong_clock_loses_no_change(timed, wrong_by_s):
    for value, error_s in ((OPEN, 0), (CLOSED, wrong_by_s), (OPEN, 0)):
        timed.wait(1)
        timed.report(value, timed.driven.now + error_s)
        assert timed.driven.state.switches == ({BREAKER: "open"} if value == OPEN else {})


def test_quality_comes_back_under_the_old_time_stamp(timed):
    since = timed.driven.now - 1000
    for quality, state in (("good", {}), ("invalid", {BREAKER: "bad"}), ("good", {})):
        timed.report(CLOSED, since, quality=quality)
        assert timed.driven.state.switches == state
        timed.driven.event("weather", wind_m_s=1)
        timed.driven.request(
            "position", switch=BREAKER, state="closed" if quality == "good" else "open"
        )


def test_a_current_goes_with_the_latest_power_and_again_when_that_turns(tmp_path):
    rows = [
        f"{BREAKER},{name},scada/{BREAKER}/{name},{scale}"
        for name, scale in (("current", 1), ("power", -1000))
    ]
    bench = Bench(tmp_path, "\n".join(["switch,signal,topic,scale", *rows]))
    for signal, value in (
        ("current", 50),
        ("power", 1.2),
        ("power", 1.3),
        ("current", 51),
        ("power", -1),
        ("power", "bad"),
    ):
        bench.set(signal, value)
    told = [each.removeprefix("measurement ") for each in bench.told()]
    assert told == ["50.0", "50.0 -1200.0", "51.0 -1300.0", "51.0 1000.0", "51.0"]


RECORDS = """switch,signal,topic
A-a1@A,fault_current,scada/A-a1@A/fault_current
A-a1@A,fault_phases,scada/A-a1@A/fault_phases
"""


@pytest.mark.parametrize("order", [1, -1])
def test_a_relays_record_is_told_once_whichever_of_its_points_comes_first(tmp_path, order):
    bench = Bench(tmp_path, RECORDS)
    for _ in range(2):  # the relay repeats its last record at each poll
        for signal, value in [("fault_current", 2400), ("fault_phases", 2)][::order]:
            bench.set(signal, value)
    assert bench.told() == ["fault_current 2400.0 2"]


def test_a_retained_record_is_of_an_old_fault_and_a_wrong_number_of_phases_is_refused(tmp_path):
    bench = Bench(tmp_path, RECORDS)
    bench.set("fault_phases", 3, retained=True), bench.set("fault_current", 900, retained=True)
    bench.set("fault_current", 900), bench.set("fault_phases", 7)
    assert bench.told() == []
    assert "not a number of phases" in bench.rejected[0]
