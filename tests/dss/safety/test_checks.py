"""Each clause of each rule, with an order that only this clause refuses."""

from typing import NamedTuple

import pytest

import dss
from dss.errors import InputError
from dss.safety import checks
from tests.support.planning import altered
from tests.support.town import town

FAULT = {"faults": [{"line": "a1-a2"}]}
ISOLATE = "open a1-a2@a1, open a1-a2@a2"
RESTORE = f"{ISOLATE}, close A-a1@A, close a4-b3@a4"  # B-b1 then carries 70 A
STILL_FED = FAULT | {"off_normal": []}
BREAK_FIRST = "open c1-c2@c2, close c2-b2@c2"  # moves c2 from A to B, so B-b1 carries 40 A
THERE_AND_BACK = f"{BREAK_FIRST}, open c2-b2@c2, close c1-c2@c2"  # its end breaks no limit
MAKE_FIRST = "close c2-b2@c2, open c1-c2@c2"
UNSURE_ISOLATOR = {"off_normal": ["A-a1@A", "a1-a2@a2"], "uncertain": ["a1-a2@a2"]}
UNLOADED = {"p_kw": 0.0, "customers": 0}
HIGH_UP_TO_A2 = {node: {"nominal_kv": 30.0} for node in ("A", "a1", "a2", "f1", "d1")}
ANY = {"parallels": "any"}


class Case(NamedTuple):
    clause: str
    order: str
    found: tuple  # the step, the rule and the element
    words: str
    state: dict = {}
    changes: dict = {}
    settings: dict = {}

    def violations(self):
        steps = [step.split()[::-1] for step in self.order.split(", ") if step]
        network, settings = altered(town(), self.changes), dss.PlanSettings(**self.settings)
        return dss.verify(network, self.state, steps, settings=settings)


CASES = {
    "onto a fault": Case(
        "energises_dead_zone",
        "close A-d1@A",
        (1, 1, "node d1"),
        "closing A-d1@A energises node d1, which is faulted",
        {"faults": [{"node": "d1"}]},
    ),
    "into a work zone": Case(
        "energises_dead_zone",
        RESTORE,
        (4, 1, "node f1"),
        "must stay dead",
        FAULT | {"keep_dead": [{"node": "f1"}]},
    ),
    "before a fed fault is cut off": Case(
        "closes_while_fault_is_fed",
        f"close A-d1@A, {ISOLATE}",
        (1, 1, "line a1-a2"),
        "before the faulted line a1-a2 is cut off",
        FAULT | {"off_normal": ["A-d1@A"]},
    ),
    "fault left fed": Case("leaves_fault_fed", "", (0, 1, "line a1-a2"), "still fed", STILL_FED),
    "work zone left live": Case(
        "leaves_work_zone_live",
        "close c2-b2@c2, open c1-c2@c1",
        (2, 1, "line c1-c2"),
        "must be dead, but is still live",
        {"keep_dead": [{"line": "c1-c2"}]},
        settings=ANY,
    ),
    "work zone dead, but joined to what lies beyond": Case(
        "leaves_work_zone_unisolated",
        "open c1-c2@c1",
        (1, 1, "switch c1-c2@c2"),
        "the work zone is not isolated on every side",
        {"keep_dead": [{"line": "c1-c2"}, {"node": "c2"}], "work_zone": [{"line": "c1-c2"}]},
    ),
    "one side left closed": Case(
        "leaves_fault_unisolated",
        "open a1-a2@a1, close A-a1@A",
        (2, 1, "switch a1-a2@a2"),
        "not isolated on every side",
        FAULT,
    ),
    "locked": Case(
        "moves_held_switch",
        RESTORE,
        (4, 2, "switch a4-b3@a4"),
        "locked",
        FAULT | {"locked": ["a4-b3@a4"]},
    ),
    "disconnector makes load": Case(
        "exceeds_switch_duty",
        RESTORE,
        (4, 2, "switch a4-b3@a4"),
        "makes load, which a disconnector may not do",
        FAULT,
        {"a4-b3@a4": {"kind": "disconnector"}},
    ),
    "disconnector breaks load": Case(
        "exceeds_switch_duty",
        BREAK_FIRST,
        (1, 2, "switch c1-c2@c2"),
        "breaks load",
        changes={"c1-c2@c2": {"kind": "disconnector"}},
    ),
    "fuse breaks load": Case(
        "exceeds_switch_duty",
        "open a2-f1@a2, close a2-f1@a2",
        (1, 2, "switch a2-f1@a2"),
        "which a fuse may not do",
    ),
    "through an unsure switch": Case(
        "counts_on_unknown_position",
        RESTORE,
        (4, 2, "switch a3-a4@a3"),
        "unknown position",
        FAULT | {"uncertain": ["a3-a4@a3"]},
    ),
    "two sources": Case(
        "makes_barred_parallel", MAKE_FIRST, (1, 3, "switch c2-b2@c2"), "the sources A and B"
    ),
    "no parallels": Case(
        "makes_barred_parallel",
        MAKE_FIRST,
        (1, 3, "switch c2-b2@c2"),
        "allows none",
        settings={"parallels": "never"},
    ),
    "not at this switch": Case(
        "makes_barred_parallel",
        MAKE_FIRST,
        (1, 3, "switch c2-b2@c2"),
        "its `may_parallel` is no",
        changes={"c2-b2@c2": {"may_parallel": False}},
        settings=ANY,
    ),
    "out of phase, though the switch may": Case(
        "makes_barred_parallel",
        MAKE_FIRST,
        (1, 3, "switch c2-b2@c2"),
        "30° out of phase",
        changes={"B-b1": {"phase_shift_deg": 30.0}, "c2-b2@c2": {"may_parallel": True}},
    ),
    "out of phase": Case(
        "makes_barred_parallel",
        MAKE_FIRST,
        (1, 3, "switch c2-b2@c2"),
        "30° out of phase",
        changes={"B-b1": {"phase_shift_deg": 30.0}},
        settings=ANY,
    ),
    "parallel held": Case(
        "keeps_parallel",
        "close c2-b2@c2, open a4-b3@b3, open c1-c2@c2",
        (2, 3, "switch c2-b2@c2"),
        "does not open the parallel",
        settings=ANY,
    ),
    "parallel left": Case(
        "leaves_loop_closed",
        "close c2-b2@c2",
        (1, 3, "switch c2-b2@c2"),
        "is not opened",
        settings=ANY,
    ),
    "current": Case(
        "passes_limit",
        THERE_AND_BACK,
        (2, 4, "line B-b1"),
        "40 A (limit 35 A)",
        changes={"B-b1": {"rating_a": 35.0}},
    ),
    "voltage": Case(
        "passes_limit",
        THERE_AND_BACK,
        (2, 4, "node c2"),
        "(limit 0.900 pu)",
        changes={"c2-b2": {"r_ohm": 100.0}},
    ),
    "capacity": Case(
        "passes_limit",
        THERE_AND_BACK,
        (2, 4, "source B"),
        "(limit 900 kVA)",
        changes={"B": {"capacity_kva": 900.0}},
    ),
    "cold load": Case(
        "passes_limit",
        RESTORE,
        (4, 4, "line B-b1"),
        "until cold load has passed",
        FAULT,
        {"B-b1": {"rating_a": 80.0}},
        {"cold_load_factor": 1.5},
    ),
    "generation that a break has dropped": Case(
        "passes_limit",
        BREAK_FIRST,
        (2, 4, "line B-b1"),
        "40 A (limit 35 A), until",
        changes={"B-b1": {"rating_a": 35.0}, "c2": {"generation_kw": 260.0}},
    ),
    "an overload that the order finds": Case(
        "leaves_limit_passed",
        "open c1-c2@c2, close c1-c2@c2",
        (2, 4, "line A-c1"),
        "stays at 30 A (limit 25 A)",
        {"off_normal": [], "load_scale": 1.5},
        {"A-c1": {"rating_a": 25.0}},
    ),
    "a long break": Case(
        "prolongs_interruption",
        "open c1-c2@c2, open a4-b3@b3, close c2-b2@c2",
        (2, 5, "node c2"),
        "does not feed node c2 again",
    ),
    "a junction left dark": Case(
        "leaves_load_dropped",
        "open A-d1@A",
        (1, 5, "node d1"),
        "had supply, and is left without",
        changes={"d1": UNLOADED},
    ),
    "a transformer fed from below": Case(
        "backfeeds_transformer",
        f"{ISOLATE}, close A-a1@A, close a4-b3@a4",
        (4, 6, "line a2-a3"),
        "energises line a2-a3, a transformer, from its low side",
        FAULT,
        HIGH_UP_TO_A2,
    ),
    "a transformer alone": Case(
        "backfeeds_transformer",
        f"{ISOLATE}, open a2-a3@a2, close a4-b3@a4",
        (4, 6, "line a2-a3"),
        "from its low side",
        FAULT,
        HIGH_UP_TO_A2,
    ),
    "a backfeed that the order finds": Case(
        "leaves_transformer_backfed",
        "open c2-b2@b2",
        (1, 6, "line a2-a3"),
        "still energised from its low side",
        {"off_normal": ["a2-a3@a2", "a4-b3@a4"]},
        HIGH_UP_TO_A2,
    ),
    "a backfeed that its relay cannot see": Case(
        "feeds_beyond_reach",
        RESTORE,
        (4, 7, "node f1"),
        "beyond the reach of B-b1@B (a fault there may draw only 2,593 A",
        FAULT,
        {"B": {"short_circuit_mva": 150.0}, "B-b1@B": {"pickup_a": 2100.0}},
    ),
    "cold load that trips the relay": Case(
        "loads_past_pickup",
        RESTORE,
        (4, 7, "line B-b1"),
        "B-b1@B trips at 100 A",
        FAULT,
        {"B-b1@B": {"pickup_a": 100.0}},
        {"cold_load_factor": 2.0},
    ),
    "a parallel past a fault rating on another feeder": Case(
        "parallels_past_fault_rating",
        MAKE_FIRST,
        (1, 7, "node d1"),
        "(fault rating 8,000 A)",
        {},
        {"A": {"short_circuit_mva": 200.0}, "B": {"short_circuit_mva": 200.0}}
        | {"A-d1@d1": {"fault_rating_a": 8000.0}},
        ANY,
    ),
    "left dark": Case(
        "leaves_load_dropped", "open A-c1@A", (1, 5, "node c1"), "node c1 and 1 more, which had"
    ),
}
CLAUSES = [clause for check in checks.CHECKS for clause in (*check.at_each_step, *check.at_the_end)]


@pytest.mark.parametrize("name", CASES)
def test_the_step_the_rule_and_the_element_are_named(name):
    case = CASES[name]
    (violation,) = case.violations()
    assert violation[:3] == case.found
    assert case.words in violation.text


@pytest.mark.parametrize("clause", CLAUSES, ids=lambda clause: clause.__name__)
def test_without_a_clause_its_cases_would_pass(monkeypatch, clause):
    """So a new clause needs a case, and no case leans on another clause."""
    others = [
        checks.Check(rule, *([each for each in part if each is not clause] for part in parts))
        for rule, *parts in checks.CHECKS
    ]
    monkeypatch.setattr(checks, "CHECKS", others)
    cases = [case for case in CASES.values() if case.clause == clause.__name__]
    assert cases
    assert [case.violations() for case in cases] == [[]] * len(cases)


def violations(order, state=FAULT, changes=None, **settings):
    return Case("", order, (), "", state, changes or {}, settings).violations()


def test_sound_orders_pass():
    assert violations(RESTORE) == []
    assert violations(f"open A-a1@A, {RESTORE}", STILL_FED) == []
    assert violations(BREAK_FIRST, {}) == violations(MAKE_FIRST, {}, **ANY) == []
    assert violations(RESTORE, changes={"a1-a2@a2": {"kind": "disconnector"}}) == []
    assert violations(RESTORE, changes={"B-b1": {"rating_a": 71.0}}) == []
    assert violations("open a1-a2@a1, open a2-a3@a3, close a4-b3@a4, close A-a1@A") == []


@pytest.mark.parametrize("parallels", ["never", "same_source"])
def test_a_switch_may_make_a_parallel_whatever_the_settings_say(parallels):
    allowed = {"c2-b2@c2": {"may_parallel": True}}
    assert violations(MAKE_FIRST, {}, allowed, parallels=parallels) == []


def test_a_transformer_may_be_opened_at_its_low_side_or_be_allowed_to_backfeed():
    assert violations(f"{ISOLATE}, open a2-a3@a3, close a4-b3@a4", FAULT, HIGH_UP_TO_A2) == []
    assert violations(RESTORE, FAULT, HIGH_UP_TO_A2 | {"a2-a3": {"may_backfeed": True}}) == []


def test_a_node_has_its_own_voltage_limits():
    weak = {"c2-b2": {"r_ohm": 100.0}}
    assert violations(BREAK_FIRST, {}, weak | {"c2": {"min_voltage_pu": 0.8}}) == []
    (violation,) = violations(BREAK_FIRST, {}, {"b3": {"min_voltage_pu": 0.9984}})
    assert violation[:3] == (2, 4, "node b3")


def test_a_node_may_be_switched_off_for_work():
    assert violations("open A-d1@A", {"keep_dead": [{"node": "d1"}]}) == []
    assert violations("open A-c1@A", {"keep_dead": [{"node": "c1"}]})[0][1:3] == (5, "node c2")


def test_a_switch_of_unknown_position_isolates_nothing():
    found = violations(RESTORE.replace("open a1-a2@a2, ", ""), FAULT | UNSURE_ISOLATOR)
    assert (3, 1, "line a1-a2") in [violation[:3] for violation in found]


def test_a_parallel_keeps_the_generation_that_a_break_would_drop():
    changes = CASES["generation that a break has dropped"].changes
    assert violations(MAKE_FIRST, {}, changes | {"c1-c2": {"r_ohm": 0.01}}, **ANY) == []


def test_an_overload_from_before_the_fault_may_stay_but_not_grow():
    assert violations(RESTORE, changes={"A-c1": {"rating_a": 15.0}}) == []
    grown = violations(RESTORE, changes={"B-b1": {"rating_a": 25.0}})
    assert [violation[:3] for violation in grown] == [(4, 4, "line B-b1")]
    assert "at 70 A (limit 25 A, 30 A before)" in grown[0].text


def test_what_an_order_finds_and_leaves_is_told_apart_from_what_it_causes():
    unresolved = {name for name, case in CASES.items() if case.violations()[0].unresolved}
    assert unresolved == {
        "fault left fed",
        "work zone left live",
        "an overload that the order finds",
        "a backfeed that the order finds",
    }


def test_a_step_that_moves_nothing_shows_that_the_order_is_for_another_state():
    (violation,) = violations(f"open A-a1@A, {RESTORE}")
    assert violation[:3] == (1, 2, "switch A-a1@A")


@pytest.mark.parametrize(
    ("state", "steps", "cause"),
    [
        ({}, [("A-d1@A", "open"), ("Z", "open")], "step 2: .*'Z'"),
        ({}, [{"switch": "A-d1@A", "action": "trip"}], "step 1: .*action"),
        ({"faults": [{"line": "Z"}]}, [], "'Z'"),
        ({"off_normal": ["Z"]}, [("A-d1@A", "open")], "'Z'"),
        ({"keep_dead": [{"line": "Z"}]}, [], "'Z'"),
        ({"fault": [{"line": "a1-a2"}]}, [], "did you mean faults"),
        ({"Locked": ["A-d1@A"]}, [], "did you mean locked"),
        ({"load": 3}, [], "did you mean load_scale"),
        ({"load_scale": -1}, [], "state: .*load_scale"),
    ],
)
def test_bad_input_is_an_error_and_no_verdict(state, steps, cause):
    with pytest.raises(InputError, match=cause):
        dss.verify(town(), state, steps)


def test_the_steps_of_a_plan_are_taken_as_they_are():
    (plan, *_) = dss.plan(town(), fault_lines=["a1-a2"]).plans
    assert dss.verify(town(), FAULT, plan.steps) == []
    assert dss.verify(town(), FAULT, plan.steps[::-1])[0].rule == 1
