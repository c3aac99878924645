"""An indicator on a node of its own clears nothing unless it was watched through the trip.

The breaker's node reports the trip. The fault is at a2-a3, behind the other node's indicators.
"""

import pytest

from adapters.scada.points import Device
from adapters.scada.sparkplug.payload import BOOLEAN, Metric, Payload, encode
from tests.support.driven_engine import ids
from tests.support.gateway_bench import BREAKER, Bench

STATION, POLE = Device("g", "station"), Device("g", "pole")
ON_THE_ROUTE = ["a1-a2@a1", "a2-a3@a2"]
ROWS = [f"{BREAKER},{s},{STATION},{s},boolean" for s in ("position", "lockout", "indicator")]
ROWS += [f"{switch},indicator,{POLE},{switch}" for switch in ON_THE_ROUTE]


class Field(Bench):
    def __init__(self, folder):
        super().__init__(folder, "\n".join(["switch,signal,topic,metric,coding", *ROWS]))
        self.publish(STATION, "BIRTH", position=True, lockout=False, indicator=False)
        self.pole("BIRTH", False)
        self.wait(3600)

    def publish(self, node, kind, behind_s=0, **values):
        metrics = [Metric(name, value, BOOLEAN) for name, value in values.items()]
        self.send(
            node.topic(kind), encode(Payload(metrics, int(1000 * (self.driven.now - behind_s))))
        )

    def pole(self, kind, is_passed, behind_s=0):
        self.publish(POLE, kind, behind_s, **dict.fromkeys(ON_THE_ROUTE, is_passed))

    def trip(self):
        self.publish(STATION, "DATA", position=False, lockout=True, indicator=True)
        self.wait(0.1)

    def suspects(self):
        self.wait(3)
        return ids(self.driven.incident.faults)


@pytest.fixture
def field(tmp_path):
    return Field(tmp_path)


def test_a_node_is_asked_after_a_trip_and_its_silence_counts_once_it_has_answered(field):
    field.trip()
    assert field.asked == []
    assert "a2-a3" in field.suspects()
    assert field.asked == [POLE]
    field.pole("BIRTH", False)
    assert "a2-a3" not in field.suspects()
    assert field.driven.restarted() == field.driven.engine.records


def test_one_that_was_lost_at_the_trip_may_have_reset_when_it_returns(field):
    field.publish(POLE, "DEATH")
    field.trip()
    field.wait(5)
    field.pole("BIRTH", False)
    assert "a2-a3" in field.suspects()
    for switch in ON_THE_ROUTE:
        field.driven.request("indicator", switch=switch, state="clear")
    assert "a2-a3" not in field.suspects()


def test_one_that_was_not_heard_since_a_restart_may_have_reset_too(field):
    field.restart()
    field.publish(STATION, "BIRTH", position=True, lockout=False, indicator=False)
    field.trip()
    field.wait(3600)
    field.pole("BIRTH", False)
    assert "a2-a3" in field.suspects()


@pytest.mark.parametrize("by_a_slow_clock", [False, True])
def test_the_reset_of_one_that_was_latched_clears_nothing(field, by_a_slow_clock):
    field.pole("DATA", True, behind_s=20 * by_a_slow_clock)
    field.wait(0 if by_a_slow_clock else 600)
    field.trip()
    field.pole("BIRTH", True)
    field.wait(600)
    field.pole("DATA", False)
    assert "a2-a3" in field.suspects()


def test_a_break_in_the_link_does_not_make_an_old_passage_new(field):
    field.pole("DATA", True)
    field.wait(600)
    field.trip()
    field.publish(POLE, "DEATH")
    field.wait(5)
    field.pole("BIRTH", True)
    assert "A-a1" in field.suspects()


def test_a_restart_within_the_indicators_delay_leaves_their_silence_unproved(field):
    field.trip()
    field.pole("BIRTH", False)
    field.restart()
    assert "a2-a3" in field.suspects()


@pytest.mark.parametrize("flaps", [1, 6])
def test_a_passage_that_is_found_after_a_gap_may_be_an_earlier_faults(field, flaps):
    field.publish(POLE, "DEATH")
    field.wait(600)
    field.trip()
    for _ in range(flaps):
        field.publish(POLE, "DEATH")
        field.pole("BIRTH", True)
    assert "A-a1" in field.suspects()


def test_a_passage_that_was_seen_outlasts_a_break_in_the_link(field):
    field.trip()
    field.pole("DATA", True)
    field.publish(POLE, "DEATH")
    assert "A-a1" not in field.suspects()


def test_a_passage_belongs_to_the_momentary_fault_just_before(field):
    field.driven.event("switch", switch="a2-a3@a2", state="open", cause="protection")
    field.pole("DATA", True)
    field.driven.event("switch", switch="a2-a3@a2", state="closed")
    field.wait(8)
    field.trip()
    field.wait(3)
    assert "A-a1" in ids(field.driven.incidents["2"].faults)
