"""A station's bytes, through the session and the interpreter to the engine, on a virtual clock."""

import math
import struct
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from adapters.scada.iec104 import asdus
from adapters.scada.iec104.session import Session
from adapters.scada.iec104.time_tags import read_tag, write_tag
from adapters.scada.iec104.timing import Timing
from tests.support.gateway_bench import BREAKER, Bench
from tests.support.stations import ANSWER, FINISHED, SPONTANEOUS, asdu, of_interrogation, tag

STATION, INDICATED = "iec104://127.0.0.1:2404/1", "a1-a2@a1"
TABLE = f"""switch,signal,topic,metric,coding,scale
{BREAKER},position,{STATION},1,iec104
{BREAKER},trip,{STATION},2
{BREAKER},current,{STATION},3,,100
{INDICATED},indicator,{STATION},4
"""
POSITION, TRIP, CURRENT, INDICATOR = 1, 2, 3, 4
OPEN, CLOSED = 1, 2
WARSAW = ZoneInfo("Europe/Warsaw")


class StationBench(Bench):
    """The test is the station, and the master's loop."""

    def __init__(self, folder, table=TABLE):
        self.links = []
        super().__init__(folder, table)

    def restart(self):
        super().restart()
        placed = {point.switch for point in self.points if point.signal == "position"}
        self.session = Session(self.points[0].station, self.points, placed, self, Timing())
        self.session.connected(self.driven.now)

    def tell(self, topic, heard):
        self.intake.tell(topic, heard, self.driven.now)

    def tell_link(self, name, reason):
        self.links.append(reason)

    def hear(self, *messages):
        for data in messages:
            self.driven.now += 0.01
            self.session.hear(asdus.decode(data), self.driven.now)

    def event(self, address, value, at=None):
        """Send a single or double point, tagged `at` or now."""
        rest = bytes([value]) + tag(at or self.driven.now + 0.01)
        self.hear(asdu(31 if address == POSITION else 30, SPONTANEOUS, (address, rest)))

    def ask(self):
        self.driven.now += 0.01
        self.session.asked(self.driven.now)

    def answer(self, position=CLOSED, trip=0, indicator=0):
        self.hear(
            asdu(3, ANSWER, (POSITION, [position])),
            asdu(1, ANSWER, (TRIP, [trip]), (INDICATOR, [indicator])),
            asdu(11, ANSWER, (CURRENT, [0, 0, 0])),
        )

    def finish(self):
        self.hear(of_interrogation(FINISHED))

    def interrogate(self, **values):
        self.ask()
        self.answer(**values)
        self.finish()

    def be_away(self):
        """Lose the link for ten minutes, and return a time in the middle of them."""
        self.session.lose("gone", self.driven.now)
        self.driven.wait(600)
        self.session.connected(self.driven.now)
        return self.driven.now - 300

    @property
    def asks_again(self):
        return self.session.ask_at < self.driven.now + 1

    @property
    def position(self):
        return self.driven.state.switches.get(BREAKER, "closed")

    def logged(self, kind):
        return sum(entry.kind == kind for entry in self.driven.log)


@pytest.fixture
def bench(tmp_path):
    """A station that has been up for longer than buffered events may take."""
    bench = StationBench(tmp_path)
    bench.interrogate()
    bench.driven.wait(100)
    assert (bench.links, bench.rejected) == ([None], [])
    bench.told()
    return bench


@pytest.mark.parametrize(
    ("type_id", "value", "tag_bytes", "current_a"),
    [
        *((t, struct.pack("<hB", 16384, 0), n, 50) for t, n in ((9, 0), (10, 3), (34, 7))),
        (21, struct.pack("<h", -16384), 0, 50),
        *((t, struct.pack("<hB", -3, 0x20), n, 300) for t, n in ((11, 0), (12, 3), (35, 7))),
        *((t, struct.pack("<fB", 1.25, 0), n, 125) for t, n in ((13, 0), (14, 3), (36, 7))),
        *((13, struct.pack("<fB", 1.25, flaw), 0, None) for flaw in (0x01, 0x10, 0x40, 0x80)),
        (13, struct.pack("<fB", math.nan, 0), 0, None),
    ],
)
def test_measured_values(bench, type_id, value, tag_bytes, current_a):
    bench.hear(asdu(type_id, SPONTANEOUS, (CURRENT, value + tag(bench.driven.now)[:tag_bytes])))
    told = [float(each.split()[1]) for each in bench.told()]
    assert told == ([] if current_a is None else [pytest.approx(current_a, abs=0.01)])


@pytest.mark.parametrize(
    ("octet", "state"),
    [(0, "intermediate"), (1, "open"), (3, "bad"), (0x21, "open")]
    + [(CLOSED | flaw, "bad") for flaw in (0x10, 0x40, 0x80)],
)
def test_a_double_point_and_its_quality(bench, octet, state):
    bench.event(POSITION, octet)
    assert (bench.position, bench.rejected) == (state, [])


@pytest.mark.parametrize(("type_id", "rest"), [(1, b""), (30, tag(1.8e9))])
@pytest.mark.parametrize(("coding", "state"), [("boolean", "closed"), ("inverted", "open")])
def test_a_single_point_as_a_position_in_a_sequence(tmp_path, coding, state, type_id, rest):
    table = f"switch,signal,topic,metric,coding\n{BREAKER},position,{STATION},11,{coding}\n"
    bench = StationBench(tmp_path, table)
    bench.ask()
    values = b"".join(bytes([value]) + rest for value in (0, 1, 0))
    bench.hear(bytes([type_id, 0x83, ANSWER, 0, 1, 0, 10, 0, 0]) + values)
    bench.finish()
    assert bench.told()[0].startswith(state)


@pytest.mark.parametrize(
    ("message", "problem"),
    [
        (asdu(1, 3, (POSITION, [1])), "a single point, which needs the coding boolean or inverted"),
        (asdu(3, 3, (INDICATOR, [1])), "a double point, which needs the coding iec104"),
        (asdu(11, 3, (POSITION, [2, 0, 0])), "a measured value, not a double point"),
        (asdu(5, 3, (POSITION, [2, 0])), "a value of type 5, not a double point"),
        (asdu(3, ANSWER | 0x80, (POSITION, [OPEN])), "the station marks it as a test"),
    ],
)
def test_a_value_that_does_not_fit_is_bad_and_named(bench, message, problem):
    bench.hear(message)
    assert [each.split()[-1] for each in bench.told()] == ["bad"]
    assert bench.rejected[0].endswith(problem)


@pytest.mark.parametrize(
    ("message", "problem", "asks_again"),
    [
        (asdu(200, 3, (9, [1])), "200 for address 9 cannot be read: its type is not known", False),
        (asdu(200, 3, (POSITION, [1])), "its type is not known", True),
        (asdu(31, 3, (POSITION, [1, 0])), "it is cut short", True),
        (asdu(3, 3, (POSITION, [1, 0])), "it is longer than its objects", True),
        (asdu(3, ANSWER, (POSITION, [1, 0])), "it is longer than its objects", False),
        (asdu(3, 3 | 0x80, (POSITION, [OPEN])), "is marked as a test", True),
    ],
)
def test_a_message_that_cannot_be_used_is_named_once(bench, message, problem, asks_again):
    bench.hear(message, asdu(3, 3, (POSITION, [CLOSED])), message)
    assert [problem in each for each in bench.rejected] == [True]
    assert (bench.position, bench.asks_again) == ("closed", asks_again)


@pytest.mark.parametrize(("type_id", "rest"), [(38, [2, 0, 0]), (40, [4, 0, 0, 0])])
def test_each_protection_event_is_a_trip_though_it_never_ends(bench, type_id, rest):
    for _ in range(2):
        bench.hear(asdu(type_id, SPONTANEOUS, (TRIP, bytes(rest) + tag(bench.driven.now))))
        bench.event(POSITION, OPEN)
        bench.event(POSITION, CLOSED)
        bench.driven.wait(60)
    assert bench.told() == ["open protection", "closed"] * 2


def test_an_address_that_is_not_returned_is_bad_and_named_until_it_speaks(tmp_path):
    bench = StationBench(tmp_path, TABLE.replace(",1,iec104", ",7,iec104"))
    bench.interrogate()
    assert bench.position == "bad"
    bench.hear(asdu(3, SPONTANEOUS, (7, [CLOSED])))
    bench.interrogate()
    assert bench.position == "closed"
    assert bench.rejected == [
        f"the position of {BREAKER}: the interrogation did not return address 7"
    ]


@pytest.mark.parametrize(
    ("cause", "reason"),
    [(0x47, "refused"), (0x40 | 46, "common address"), (46, "common address"), (None, "15 s")],
)
def test_a_failed_interrogation_loses_the_station_and_is_repeated_ever_later(bench, cause, reason):
    waits_s = []
    for _ in range(7):
        bench.ask()
        if cause:
            bench.hear(of_interrogation(cause))
        else:
            bench.driven.now = bench.session.due_at
            bench.session.run_timers(bench.driven.now)
        waits_s.append(round(bench.session.ask_at - bench.driven.now))
    assert (bench.position, waits_s) == ("bad", [1, 2, 4, 8, 16, 30, 30])
    bench.interrogate()
    _, lost, back = bench.links
    assert (reason in lost, back, bench.position) == (True, None, "closed")


def test_answers_count_though_the_station_never_says_that_it_has_finished(bench):
    bench.ask()
    bench.answer(OPEN)
    bench.session.run_timers(bench.driven.now + 1)
    assert (bench.position, bench.links) == ("open", [None])


def test_a_station_that_has_restarted_is_interrogated_again(bench):
    assert not bench.asks_again
    bench.hear(asdu(70, 4, (0, [0])))
    assert bench.asks_again


def test_a_breaker_that_is_open_at_the_first_start_has_not_tripped(tmp_path):
    bench = StationBench(tmp_path)
    bench.interrogate(position=OPEN, trip=1)
    assert (bench.position, bench.driven.incidents) == ("open", {})


def reconnect(bench, order, buffer, **present):
    """Send the buffered events at one of the places where stations do."""
    steps = [bench.ask, lambda: bench.answer(**present), bench.finish]
    steps.insert(order, lambda: [bench.event(*each) for each in buffer])
    for step in steps:
        step()


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("is_buffered", [True, False])
@pytest.mark.parametrize("restarts", [True, False])
def test_a_trip_while_we_were_away_opens_one_incident(bench, order, is_buffered, restarts):
    at = bench.be_away()
    if restarts:
        bench.restart()
    buffer = [(TRIP, 1, at), (INDICATOR, 1, at), (POSITION, OPEN, at + 0.05), (TRIP, 0, at + 0.1)]
    reconnect(bench, order, buffer * is_buffered, position=OPEN, indicator=1)
    bench.driven.wait(31)
    incident = bench.driven.incident
    assert ([trip.switch for trip in incident.trips], bench.position) == ([BREAKER], "open")
    is_dated = is_buffered and order < 3  # or the passage may be an earlier fault's
    assert incident.candidates[0].text.endswith(f"behind {INDICATED}") == is_dated
    assert "a1-a2" in {place.line for place in incident.faults}
    assert incident.plans


@pytest.mark.parametrize("order", range(4))
def test_an_old_event_does_not_undo_a_newer_answer(bench, order):
    at = bench.be_away()
    reconnect(bench, order, [(TRIP, 1, at), (POSITION, OPEN, at)], position=CLOSED)
    assert (bench.position, bench.asks_again) == ("closed", order > 0)
    assert bench.logged("momentary") == 1


def test_an_old_measurement_does_not_undo_a_newer_answer(bench):
    at = bench.be_away()
    bench.interrogate()
    bench.told()
    bench.hear(asdu(35, SPONTANEOUS, (CURRENT, bytes([9, 0, 0]) + tag(at))))
    assert bench.told() == []


def test_an_answer_does_not_undo_an_event_that_overtook_it(bench):
    reconnect(bench, 1, [(POSITION, OPEN)], position=CLOSED)
    assert (bench.position, bench.asks_again) == ("open", True)


def test_a_buffered_trip_counts_where_no_position_could_show_it(tmp_path):
    bench = StationBench(tmp_path, f"switch,signal,topic,metric\n{BREAKER},trip,{STATION},2\n")
    bench.interrogate()
    at = bench.be_away()
    reconnect(bench, 3, [(TRIP, 1, at), (TRIP, 0, at + 0.1)])
    assert (bench.position, bench.logged("trip")) == ("open", 1)


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("restarts", [True, False])
def test_events_that_are_sent_again_count_once(bench, order, restarts):
    at = bench.driven.now
    buffer = [(TRIP, 1, at), (POSITION, OPEN, at), (TRIP, 0, at + 1), (POSITION, CLOSED, at + 2)]
    for each in buffer:
        bench.event(*each)
    bench.driven.wait(3)
    (bench.restart if restarts else bench.be_away)()
    reconnect(bench, order, buffer)
    assert (bench.position, bench.logged("trip")) == ("closed", 1)


def test_a_fast_clock_lets_an_old_event_stand_only_until_the_next_answer(bench):
    bench.be_away()
    reconnect(bench, 3, [(POSITION, OPEN, bench.driven.now + 30)], position=CLOSED)
    assert bench.asks_again
    bench.interrogate(position=CLOSED)
    assert bench.position == "closed"


def test_a_slow_clock_only_delays_a_trip_that_looks_buffered(bench):
    bench.be_away()
    bench.interrogate()
    bench.event(POSITION, OPEN, bench.driven.now - 3600)
    assert (bench.position, bench.asks_again) == ("closed", True)
    bench.interrogate(position=OPEN)
    assert (bench.position, bench.logged("trip")) == ("open", 1)


@pytest.mark.parametrize(
    ("ahead_s", "invalid", "problem"),
    [
        (3600, False, "3,600 s ahead of our clock; check the station's clock, and column time_"),
        (-3600, False, "3,600 s behind our clock"),
        (-3600, True, "the time tag is marked invalid; the time of arrival is used"),
    ],
)
def test_a_wrong_time_tag_is_named_and_loses_no_event(bench, ahead_s, invalid, problem):
    rest = bytes([OPEN]) + tag(bench.driven.now + ahead_s, invalid=invalid)
    bench.hear(asdu(31, SPONTANEOUS, (POSITION, rest)))
    assert bench.position == "open"
    assert problem in bench.rejected[0]


def test_a_clock_that_is_set_back_loses_no_event_and_no_lost_link(bench):
    bench.event(POSITION, OPEN, bench.driven.now + 30)
    bench.event(POSITION, CLOSED)
    assert bench.position == "closed"
    bench.be_away()
    assert bench.position == "bad"


def decoded_tag(data):
    return asdus.decode(asdu(30, SPONTANEOUS, (1, b"\0" + data))).values[0].tag


@pytest.mark.parametrize(
    ("face", "summer", "now", "expected"),
    [
        ("2026-01-31T13:00:07.25", False, "2026-01-31T12:00Z", "2026-01-31T12:00:07.25Z"),
        ("2026-07-01T14:00", True, "2026-07-01T12:00Z", "2026-07-01T12:00Z"),
        ("2026-07-01T14:00", False, "2026-07-01T12:00Z", "2026-07-01T12:00Z"),
        ("2026-10-25T02:30", True, "2026-10-25T01:30Z", "2026-10-25T00:30Z"),
        ("2026-10-25T02:30", False, "2026-10-25T01:30Z", "2026-10-25T01:30Z"),
        ("2026-10-25T02:30", False, "2026-10-25T00:30Z", "2026-10-25T00:30Z"),  # never sets the bit
    ],
)
def test_time_tags_are_in_the_stated_zone(face, summer, now, expected):
    now_s, expected_s = (datetime.fromisoformat(each).timestamp() for each in (now, expected))
    assert read_tag(decoded_tag(tag(face, summer=summer)), WARSAW, now_s) == expected_s
    assert read_tag(write_tag(expected_s, WARSAW), WARSAW, expected_s + 7200) == expected_s


def test_a_time_tag_of_zeros_is_refused():
    with pytest.raises(ValueError, match="no date and time that exists"):
        read_tag(decoded_tag(bytes(7)), WARSAW, 0.0)


def test_an_opening_that_a_command_has_caused_is_no_trip(tmp_path):
    bench = StationBench(tmp_path, TABLE.replace(f"{BREAKER},trip,{STATION},2\n", ""))
    bench.ask()
    bench.hear(asdu(3, ANSWER, (POSITION, bytes([CLOSED]))), of_interrogation(FINISHED))
    bench.wait(100)
    bench.hear(asdu(31, 11, (POSITION, bytes([OPEN]) + tag(bench.driven.now))))
    assert (bench.driven.state.switches, bench.driven.incidents) == ({BREAKER: "open"}, {})


def test_an_event_that_is_a_whole_zone_behind_is_named_even_while_catching_up(tmp_path):
    bench = StationBench(tmp_path)
    bench.ask()
    bench.hear(asdu(3, ANSWER, (POSITION, bytes([CLOSED]))), of_interrogation(FINISHED))
    bench.event(POSITION, OPEN, at=bench.driven.now - 3600)
    assert "column time_zone: the event is taken for a buffered one" in bench.rejected[-1]
