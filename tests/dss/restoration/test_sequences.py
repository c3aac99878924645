"""Cases small enough to work out by hand. See the drawing in tests/support/town.py."""

from dataclasses import replace

import pytest

from dss.grid.elements import Element, Line, Switch
from dss.grid.network import Network
from dss.restoration.return_to_normal import plan_return
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation
from tests.support.plan_oracle import BrokenRuleError, Oracle
from tests.support.planning import altered, cheapest, checked_plans, faulted, moves
from tests.support.town import town

BACKFEED = ["open a1-a2@a2", "close a4-b3@a4"]
UPSTREAM = ["open a1-a2@a1", "close A-a1@A"]
# The fault a1-a2 leaves four loads for feeder b, which has three of its own: 70 A in all.
NO_TRANSFERS = ["c2-b2@c2"]


def best(network, *lines, settings=(), **more):
    return cheapest(
        checked_plans(faulted(network, *(lines or ["a1-a2"]), **more), **dict(settings))
    )


def test_a_plan_isolates_and_feeds_the_most_customers_first():
    plan = best(town())
    assert moves(plan) == BACKFEED + UPSTREAM
    assert [step.purpose for step in plan.steps] == ["isolate", "backfeed", "isolate", "restore"]
    assert [step.restored_customers for step in plan.steps] == [0, 400, 400, 500]
    assert [step.restored_kw for step in plan.steps] == [0, 1040, 1040, 1300]
    assert (plan.cost, plan.minutes, plan.proof) == (20, 4, "all_restored")
    assert plan.lowest_voltage.node == "f1"
    assert (plan.tightest_line.line, round(plan.tightest_line.current_a)) == ("B-b1", 70)


def test_critical_load_comes_first():
    assert moves(best(altered(town(), {"a1": {"priority": "critical"}}))) == UPSTREAM + BACKFEED


def test_remote_steps_come_before_manual_ones_and_make_a_plan_of_their_own():
    result = checked_plans(faulted(town(manual=["a1-a2@a2"]), "a1-a2"))
    assert moves(cheapest(result)) == UPSTREAM + BACKFEED
    assert [step.minutes for step in cheapest(result).steps] == [1, 2, 30, 31]
    remote = result.plans[-1]
    assert (remote.labels, remote.minutes, remote.restored_kw) == (["remote only"], 4, 780)
    assert [(dark.reason, dark.nodes) for dark in remote.left_dark] == [("manual", ["a2", "f1"])]


def crowded(**changes):
    """Feeder b has room for the backfeed only once the spur e has gone over to feeder c."""
    network = town(b_rating_a=75)
    spur = replace(network.nodes[1], id="e")
    lines = [Line("b1-e", "b1", "e", 0.2, 0.1, 400), Line("c1-e", "c1", "e", 0.2, 0.1, 400)]
    switches = [
        Switch("b1-e@e", "b1-e", "e", "load_break", "closed", "remote"),
        Switch("c1-e@e", "c1-e", "e", "load_break", "open", "remote"),
    ]
    whole = Network(
        [*network.nodes, spur], [*network.lines, *lines], [*network.switches, *switches]
    )
    return altered(whole, changes)


def transfer(network, **settings):
    plan = best(network, locked=NO_TRANSFERS, settings=settings)
    assert plan.unserved_kw == 0
    return [(s.action, s.holds) for s in plan.steps if s.purpose == "make_room"]


MAKE_FIRST = [("close", "parallel"), ("open", None)]
BREAK_FIRST = [("open", "interruption"), ("close", None)]
ONE_SOURCE = {"B-b1": {"from_node": "A"}, "B-b1@B": {"node": "A"}}


@pytest.mark.parametrize(
    ("changes", "parallels", "expected"),
    [
        ({}, "same_source", BREAK_FIRST),
        ({}, "any", MAKE_FIRST),
        (ONE_SOURCE, "same_source", MAKE_FIRST),
        (ONE_SOURCE, "never", BREAK_FIRST),
        # Only a meshed flow shows the current that unequal sources drive round the loop.
        ({"B": {"voltage_pu": 1.03}}, "any", BREAK_FIRST),
        (ONE_SOURCE | {"A-c1": {"phase_shift_deg": 30}}, "any", BREAK_FIRST),
        ({"A-c1": {"phase_shift_deg": 150}, "B-b1": {"phase_shift_deg": -210}}, "any", MAKE_FIRST),
    ],
)
def test_a_transfer_makes_before_it_breaks_only_where_that_is_safe(changes, parallels, expected):
    assert transfer(crowded(**changes), parallels=parallels) == expected


def test_a_disconnector_closes_behind_an_opened_load_switch():
    plan = best(altered(town(), {"a4-b3@a4": {"kind": "disconnector"}}))
    assert [move for move in moves(plan) if "a4-b3" in move] == [
        "open a4-b3@b3",
        "close a4-b3@a4",
        "close a4-b3@b3",
    ]


@pytest.mark.parametrize("kind", ["fuse", "disconnector"])
def test_a_weak_switch_does_not_break_a_transfer(kind):
    spur_only = {"c1-e": {"rating_a": 15}}
    assert best(crowded(**spur_only), locked=NO_TRANSFERS).unserved_kw == 0
    weak = crowded(**spur_only, **{"b1-e@e": {"kind": kind}})
    assert best(weak, locked=NO_TRANSFERS).unserved_kw == 260


@pytest.mark.parametrize(
    ("changes", "settings", "reason", "limited_by"),
    [
        ({"B-b1": {"rating_a": 65}}, {}, "current", "B-b1"),
        ({"B-b1": {"rating_a": 80}}, {"cold_load_factor": 1.5}, "current", "B-b1"),
        ({"B": {"capacity_kva": 1700}}, {}, "capacity", "B"),
        ({"a4-b3": {"r_ohm": 22}}, {}, "voltage", "f1"),
        # Generation would relieve the line, but it is off when the supply returns.
        ({"B-b1": {"rating_a": 65}, "a3": {"generation_kw": 500}}, {}, "current", "B-b1"),
        # And once it is back, it must not overload the line the other way.
        ({"a4-b3": {"rating_a": 45}, "f1": {"generation_kw": 2500}}, {}, "current", "a4-b3"),
    ],
)
def test_a_limit_leaves_load_dark_and_is_named(changes, settings, reason, limited_by):
    plan = best(altered(town(), changes), locked=NO_TRANSFERS, settings=settings)
    (dark,) = plan.left_dark
    assert (dark.nodes, dark.kw, dark.customers) == (["f1"], 260, 100)
    assert (dark.reason, dark.limited_by) == (reason, limited_by)
    assert limited_by in dark.text


@pytest.mark.parametrize(("important", "dark"), [("a1", "f1"), ("f1", "a1")])
def test_the_less_important_load_is_left_dark(important, dark):
    network = altered(town(b_rating_a=75), {important: {"priority": "high"}})
    plan = best(network, "A-a1", locked=NO_TRANSFERS)
    assert [group.nodes for group in plan.left_dark] == [[dark]]


@pytest.mark.parametrize(
    ("fault", "reason", "limited_by", "nodes"),
    [
        ({"nodes": ["a3"]}, "faulted_zone", None, ["a3"]),
        ({"nodes": ["a2"]}, "no_path", None, ["f1"]),
        ({"nodes": ["a3"], "locked": ["a4-b3@a4"]}, "lock", "a4-b3@a4", ["a4"]),
    ],
)
def test_load_that_no_plan_can_reach_is_explained_and_proved(fault, reason, limited_by, nodes):
    plan = cheapest(checked_plans(faulted(town(), **fault)))
    assert (reason, limited_by, nodes) in [
        (d.reason, d.limited_by, d.nodes) for d in plan.left_dark
    ]
    assert plan.proof == "connectivity"


def test_the_max_flow_bound_proves_that_a_weak_tie_gives_nothing():
    plan = best(altered(town(), {"a4-b3": {"rating_a": 8}}))
    assert (plan.restored_kw, plan.proof) == (260, "max_flow")


def test_load_worth_less_than_an_operation_gets_a_plan_of_its_own():
    result = checked_plans(faulted(altered(town(), {"a4": {"p_kw": 4}}), "a3-a4"))
    assert [dark.reason for dark in cheapest(result).left_dark] == ["cost"]
    assert [plan.unserved_kw for plan in result.plans if "restores most" in plan.labels] == [0]


def test_a_fault_that_is_still_fed_is_cut_off_first():
    situation = replace(Situation.normal(town()), faults=(Element("line", "a1-a2"),))
    assert moves(cheapest(checked_plans(situation))) == [UPSTREAM[0], *BACKFEED]


def test_a_fault_that_no_switch_can_cut_off_is_a_warning():
    network = town()
    locked = network.terminal_flags(["A-d1@A"])
    situation = replace(Situation.normal(network), faults=(Element("line", "A-d1"),), locked=locked)
    result = checked_plans(situation)
    assert result.warnings == ["line A-d1 is still fed, and no free switch can cut it off"]
    assert moves(result.plans[0]) == []


def test_a_zone_under_work_stays_dead():
    situation = replace(faulted(town(), "a1-a2"), keep_dead=(Element("node", "a3"),))
    plan = cheapest(checked_plans(situation))
    assert plan.restored_kw == 520
    assert "open a3-a4@a3" in moves(plan)


def test_a_switch_of_unknown_position_is_neither_moved_nor_trusted():
    network = town()
    situation = replace(faulted(network, "a1-a2"), uncertain=network.terminal_flags(["a1-a2@a2"]))
    plan = cheapest(checked_plans(situation))
    assert not any("a1-a2@a2" in move for move in moves(plan))
    assert [(dark.reason, dark.limited_by) for dark in plan.left_dark] == [("lock", "a1-a2@a2")]


def way_back(network, **settings):
    opened = network.terminal_flags(["a1-a2@a1", "a1-a2@a2", "c2-b2@c2"])
    situation, chosen = replace(Situation.normal(network), opened=opened), PlanSettings(**settings)
    plan = plan_return(situation, chosen, opened != network.normally_open).plan
    return plan and Oracle(situation, chosen).check(plan) and moves(plan)


def test_the_way_back_obeys_the_setting_for_parallels():
    assert way_back(town()) == ["close a1-a2@a1", "open a4-b3@a4", "close a1-a2@a2"]
    assert way_back(town(), parallels="any")[1:] == ["close a1-a2@a2", "open a4-b3@a4"]


def test_the_way_back_opens_a_disconnector_behind_a_load_switch():
    steps = way_back(altered(town(), {"a4-b3@a4": {"kind": "disconnector"}}))
    assert steps[1:] == ["open a4-b3@b3", "close a1-a2@a2", "open a4-b3@a4", "close a4-b3@b3"]


def test_there_is_no_way_back_through_two_disconnectors():
    weak = {"kind": "disconnector"}
    assert way_back(altered(town(), {"a4-b3@a4": weak, "a4-b3@b3": weak})) is None


@pytest.mark.parametrize(
    ("steps", "rule"),
    [
        (["close A-a1@A"], "must stay dead"),
        (BACKFEED, "past its limit"),
        (["open b2-b3@b3", *UPSTREAM], "not fed again"),
        (["close c2-b2@c2"], "parallel is barred"),
        (["open c1-c2@c1"], "locked"),
    ],
)
def test_the_oracle_catches_unsafe_steps(steps, rule):
    oracle = Oracle(faulted(town(b_rating_a=65), "a1-a2", locked=["c1-c2@c1"]), PlanSettings())
    with pytest.raises(BrokenRuleError, match=rule):
        oracle.run(step.split()[::-1] for step in steps)


def test_each_step_says_who_changes_source():
    (plan, *_) = checked_plans(faulted(town(), "a1-a2")).plans
    assert {step.switch: step.fed_from for step in plan.steps if step.fed_from} == {
        "A-a1@A": {"a1": "A"},
        "a4-b3@a4": dict.fromkeys(["a2", "a3", "a4", "f1"], "B"),
    }
