"""How long a value counts: for ever if every change is reported, or else for its stale age."""

import pytest

from adapters.scada.points import Device
from adapters.scada.running import ends_of_dropped_links
from adapters.scada.sparkplug.payload import BOOLEAN, INT32, Metric, Payload, encode
from tests.support.driven_engine import ids
from tests.support.gateway_bench import BREAKER, Bench

EDGE = Device("g", "n")
INDICATORS = [BREAKER, "a1-a2@a1", "a2-a3@a2", "a3-a4@a3", "a2-f1@a2"]
SIGNALS = [("position", BREAKER), ("lockout", BREAKER), *(("indicator", s) for s in INDICATORS)]
HOUR_S = 3600


def plain(tmp_path, age):
    rows = [f"{s},{kind},scada/{s}/{kind},boolean,{age}" for kind, s in SIGNALS]
    bench = Bench(tmp_path, "\n".join(["switch,signal,topic,coding,stale_after_s", *rows]))
    for kind, switch in SIGNALS:
        bench.set(kind, kind == "position", switch)
    return bench


def lock_out(bench, *passed):
    bench.set("position", False)
    bench.set("lockout", True)
    for switch in passed:
        bench.set("indicator", True, switch)


def suspects(bench):
    bench.wait(3)
    assert bench.driven.incident.plans
    return ids(bench.driven.incident.faults)


def sparkplug(tmp_path):
    rows = [f"{s},{kind},{EDGE},{s}/{kind},boolean" for kind, s in SIGNALS]
    bench = Bench(tmp_path, "\n".join(["switch,signal,topic,metric,coding", *rows]))

    def send(kind, seq, *values):
        metrics = [Metric(f"{s}/{signal}", value, BOOLEAN) for signal, s, value in values]
        bench.send(EDGE.topic(kind), encode(Payload(metrics, int(bench.driven.now * 1000), seq)))

    send("BIRTH", 0, *((kind, s, kind == "position") for kind, s in SIGNALS))
    return bench, send


def test_sparkplug_indicators_that_have_not_changed_for_a_day_place_the_fault(tmp_path):
    bench, send = sparkplug(tmp_path)
    bench.wait(24 * HOUR_S)
    send("DATA", 1, ("position", BREAKER, False), ("lockout", BREAKER, True))
    send("DATA", 2, ("indicator", BREAKER, True))
    assert suspects(bench) == {"A-a1", "a1", "a1-a2", "a2"}
    assert bench.driven.restarted() == bench.driven.engine.records


@pytest.mark.parametrize(("age", "is_cleared"), [("never", True), ("7200", False), ("", False)])
def test_a_plain_indicators_silence_counts_only_if_it_reports_every_change(
    tmp_path, age, is_cleared
):
    bench = plain(tmp_path, age)
    bench.wait(HOUR_S)
    bench.restart()
    lock_out(bench, BREAKER)
    assert ("a2-a3" not in suspects(bench)) == is_cleared


def test_no_plan_is_shown_while_an_indicator_may_still_be_about_to_report(tmp_path):
    bench = plain(tmp_path, "never")
    bench.wait(HOUR_S)
    lock_out(bench)
    bench.wait(1)
    assert (bench.driven.incident.status, bench.driven.incident.plans) == ("tripped", [])
    for switch in INDICATORS[:4]:
        bench.set("indicator", True, switch)
    assert "a3-a4" in suspects(bench)


def test_a_confirmed_fault_does_not_wait_for_indicators(tmp_path):
    bench = plain(tmp_path, "never")
    lock_out(bench)
    bench.driven.event("fault", line="a1-a2", state="confirmed")
    assert bench.driven.incident.status == "proposed"


@pytest.mark.parametrize("earlier", [True, None])
def test_an_indicator_that_was_latched_or_bad_clears_nothing(tmp_path, earlier):
    bench = plain(tmp_path, "never")
    for switch in INDICATORS[1:]:
        bench.set("indicator", earlier, switch)
    bench.wait(HOUR_S)
    lock_out(bench, BREAKER)
    assert "a2-a3" in suspects(bench)


def test_an_indicator_that_is_no_longer_mapped_is_no_longer_trusted(tmp_path):
    bench = plain(tmp_path, "never")
    bench.wait(HOUR_S)
    bench.points = bench.points[:3]
    bench.restart()
    lock_out(bench, BREAKER)
    assert "a2-a3" in suspects(bench)


def test_an_indicator_is_not_clear_until_all_its_points_have_said_so(tmp_path):
    rows = [f"{BREAKER},indicator,{topic},never" for topic in ("phase", "earth")]
    bench = Bench(tmp_path, "\n".join(["switch,signal,topic,stale_after_s", *rows]))
    bench.send("phase", False)
    assert bench.told() == []
    bench.send("earth", False)
    assert bench.told() == ["fault_indicator clear"]


def test_a_silent_point_goes_bad_at_its_age_and_only_a_live_value_mends_it(tmp_path):
    bench = plain(tmp_path, "60")
    for _ in range(3):
        bench.wait(50)
        bench.set("position", True)
    assert bench.driven.state.switches == {}
    assert bench.driven.state.indicators == dict.fromkeys(INDICATORS, "bad")
    bench.wait(61)
    bench.set("position", True, retained=True)
    assert bench.driven.state.switches == {BREAKER: "bad"}
    (text,) = bench.driven.state.lost_links.values()
    assert f"nothing has come from scada/{BREAKER}/position for 60 s" in text
    for kind, switch in SIGNALS:
        bench.set(kind, kind == "position", switch)
    state = bench.driven.state
    assert (state.switches, state.alarms, state.lost_links, state.incidents) == ({}, [], {}, [])


def test_a_lost_node_raises_one_alarm_that_its_birth_ends(tmp_path):
    bench = Bench(tmp_path, f"switch,signal,topic,metric\n{BREAKER},current,{EDGE},I")
    birth = encode(Payload([Metric("I", 5, INT32)], seq=0))
    bench.send(EDGE.topic("BIRTH"), birth)
    bench.send(EDGE.topic("DEATH"), b"")
    text = f"the link {EDGE} is lost: the node has died"
    assert [alarm.text for alarm in bench.driven.state.alarms] == [text]
    bench.driven.request("acknowledge", alarms=[bench.driven.state.alarms[0].id])
    assert bench.driven.state.lost_links == {str(EDGE): text}
    assert ends_of_dropped_links(bench.points, bench.driven.engine) == []
    assert [each.link for each in ends_of_dropped_links([], bench.driven.engine)] == [str(EDGE)]
    bench.send(EDGE.topic("BIRTH"), birth)
    assert (bench.driven.state.alarms, bench.driven.state.lost_links) == ([], {})


@pytest.mark.parametrize("is_still_passed", [False, True])
def test_indicators_may_have_reset_before_a_trip_is_found_in_a_birth(tmp_path, is_still_passed):
    bench, send = sparkplug(tmp_path)
    send("DEATH", None)
    bench.wait(5 * HOUR_S)
    shown = {("lockout", BREAKER): True, ("indicator", BREAKER): is_still_passed}
    send("BIRTH", 0, *((*each, shown.get(each, False)) for each in SIGNALS))
    assert "a2-a3" in suspects(bench)
    assert [alarm.kind for alarm in bench.driven.state.alarms] == ["lockout"]
    assert [entry.text for entry in bench.driven.log].count(f"{BREAKER} reports bad") == 1


def test_a_polled_indicator_counts_from_its_next_poll_unless_it_was_latched(tmp_path):
    bench = plain(tmp_path, "")
    bench.set("indicator", True, "a2-f1@a2")
    bench.wait(HOUR_S)
    lock_out(bench, BREAKER)
    bench.wait(25)
    for switch in INDICATORS[1:]:
        bench.set("indicator", switch == "a2-f1@a2", switch)
    assert "a1" in suspects(bench)
    assert "a2-a3" not in suspects(bench)
    assert bench.driven.incident.candidates[0].places[0].element.id == "A-a1"
