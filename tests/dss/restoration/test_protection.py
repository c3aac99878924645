"""Rule 7 steers the search, and plans say what was checked."""

import pytest

import dss
from adapters import load_network
from dss.grid.elements import Element, Line, Node, Switch
from dss.grid.health import check
from dss.grid.network import Network
from dss.restoration.planned_work.planner import plan_outage
from dss.restoration.planner import plan_situation
from dss.restoration.relieving.planner import plan_relief
from dss.restoration.situation.orders import OrderStart
from dss.restoration.situation.scenario import Situation
from dss.safety.verify import Verifier
from tests.support.fault_oracle import ProtectionOracle, with_tight_protection
from tests.support.planning import altered, cheapest, checked_plans, faulted, moves
from tests.support.random_networks import small_case
from tests.support.samples import sized
from tests.support.town import town

SOURCES = {name: {"short_circuit_mva": 200.0, "short_circuit_min_mva": 150.0} for name in "AB"}
# From B, a fault draws 3,393 A at a4, 3,087 A at a3, 2,822 A at a2, and 2,594 A at a1 and f1.
ANY = dss.PlanSettings(parallels="any")
BREAKERS = {f"{line}@{line[0]}": {"pickup_a": 600.0} for line in ("A-a1", "A-c1", "A-d1", "B-b1")}


def protected(without=("c2-b2",), **changes):
    return altered(town(without=without), SOURCES | BREAKERS | changes)


def test_load_beyond_the_reach_stays_dark_and_names_the_device():
    network = protected(**{"B-b1@B": {"pickup_a": 2300.0}})
    plan = cheapest(checked_plans(faulted(network, "A-a1")))
    (dark,) = plan.left_dark
    assert (dark.reason, dark.limited_by, dark.nodes) == (
        "protection",
        "B-b1@B",
        ["a1", "a2", "f1"],
    )
    assert "beyond the reach of B-b1@B" in dark.text
    assert plan.protection.checked
    assert plan.protection.sensitivity == pytest.approx(3087 / 2300, abs=0.01)


def test_a_recloser_on_the_way_extends_the_reach_and_is_said_to_be_fed_in_reverse():
    network = protected(**{"B-b1@B": {"pickup_a": 2300.0}, "a2-a3@a2": {"pickup_a": 300.0}})
    plan = cheapest(checked_plans(faulted(network, "A-a1")))
    assert plan.unserved_kw == 0
    assert plan.protection.warnings == [
        "recloser a2-a3@a2 is fed in reverse, so its settings may not suit"
    ]


def test_cold_load_that_would_trip_the_breaker_stays_dark():
    situation = faulted(protected(**{"B-b1@B": {"pickup_a": 100.0}}), "A-a1")
    assert cheapest(checked_plans(situation)).unserved_kw == 0
    plan = cheapest(checked_plans(situation, cold_load_factor=2))
    assert plan.unserved_kw == 520
    assert all("B-b1@B trips at 100 A" in dark.text for dark in plan.left_dark)


def test_a_parallel_past_a_fault_rating_gives_way_to_a_break():
    def holds(rating_a):
        changes = {"B-b1": {"rating_a": 71.0}, "b2": {"fault_rating_a": rating_a}}
        situation = faulted(protected((), **changes), "A-a1")
        return {step.holds for step in cheapest(checked_plans(situation, parallels="any")).steps}

    assert holds(20_000.0) == {None, "parallel"}
    assert holds(8_000.0) == {None, "interruption"}


def test_with_no_data_the_plan_says_that_protection_was_not_checked():
    plan = dss.plan(town(), fault_lines=["a3-a4"]).plans[0]
    assert (plan.protection.checked, plan.protection.warnings) == (False, [])
    assert plan.protection.text.startswith("protection was not checked")


@pytest.mark.parametrize(
    ("changes", "gap"),
    [
        ({"B-b1@B": {}}, "no known pick-up covers 1 node (a4)"),
        ({"B": {}}, "source B has no short_circuit_mva"),
    ],
)
def test_data_that_are_missing_on_the_way_are_named(changes, gap):
    plan = dss.plan(protected(**changes), fault_lines=["a3-a4"]).plans[0]
    assert (plan.unserved_kw, plan.protection.checked) == (0, False)
    assert gap in plan.protection.text


def test_what_is_out_of_reach_normally_is_reported_and_may_be_fed_only_as_it_was():
    network = protected(**{name: {"pickup_a": 2700.0} for name in ("A-a1@A", "B-b1@B")})
    (finding,) = (
        each for each in check(network).findings if each.kind == "out_of_reach" and "a4" in each.ids
    )
    assert (finding.element, finding.ids) == (Element("node", "a4"), ["a4"])
    assert "beyond the reach of A-a1@A" in finding.message
    state = {"off_normal": ["A-a1@A"]}
    assert dss.verify(network, state, [("A-a1@A", "close")]) == []
    (violation,) = dss.verify(network, {"off_normal": ["a3-a4@a4"]}, [("a4-b3@a4", "close")])
    assert violation[:3] == (1, 7, "node a4")


def test_the_open_end_of_a_long_line_is_a_warning():
    network = protected(**{"a3-a4": {"r_ohm": 9.0}, "a3-a4@a4": {"control": "manual"}})
    network = altered(network, {"A-a1@A": {"pickup_a": 300.0}})
    state = {"off_normal": ["a3-a4@a3"]}
    start = OrderStart(**state).starting_state(network, dss.PlanSettings())
    (warning,) = Verifier(network, start).protection([("a4-b3@a4", "close")]).warnings
    assert warning.startswith("line a3-a4 is live up to a3-a4@a3")


@pytest.mark.parametrize("fuse", [None, "unrated"])
def test_a_feeder_relay_is_not_asked_to_see_through_a_distribution_transformer(fuse):
    base = protected()
    transformer = Line("T", "a4", "lv", 0.002, 0.026, 360.0, is_transformer=True)
    fuses = [Switch("F", "T", "a4", "fuse", "closed")] * bool(fuse)
    network = Network(
        [*base.nodes, Node("lv", "load", 0.4, 100.0)],
        [*base.lines, transformer],
        [*base.switches, *fuses],
    )
    plan = cheapest(checked_plans(faulted(network, "a3-a4")))
    assert plan.unserved_kw == 0
    assert "no known pick-up covers 1 node (lv)" in plan.protection.text


def test_the_example_takes_the_tie_whose_recloser_sees_the_far_end():
    oakvale, state = load_network("oakvale"), {"faults": [{"line": "BRK.F2-V1"}]}
    steps = [("BRK.F2.Q9", "open"), ("V1.BRK.F2", "open"), ("D5.V4", "close")]
    assert [each[:3] for each in dss.verify(oakvale, state, steps)] == [(3, 7, "node V1")]
    plan = cheapest(dss.plan(oakvale, fault_lines=["BRK.F2-V1"]))
    assert (plan.unserved_kw, moves(plan)[-1]) == (0, "close E4.V3")


@pytest.mark.parametrize("features", [(), ("few_switches",)])
def test_the_cheapest_plan_is_the_best_protected_one_by_exhaustive_search(features):
    steered = 0
    for seed in range(0 if features else sized(6, 0), 16):  # more switches, a longer search
        free, settings = small_case(seed, features)
        situation = with_tight_protection(free, settings, seed)
        result, oracle = plan_situation(situation, settings), ProtectionOracle(situation, settings)
        assert result.refused == []
        for plan in result.plans:
            oracle.check(plan)
        assert cheapest(result).cost == pytest.approx(oracle.least_cost(), abs=0.01), seed
        steered += any(dark.reason == "protection" for dark in cheapest(result).left_dark)
    assert steered >= 2


def test_a_regulator_in_the_line_does_not_hide_what_lies_behind_it():
    changes = {"B-b1@B": {"pickup_a": 2300.0}, "b1-b2@b1": {"kind": "recloser"}}
    network = protected(**changes, **{"b2-b3": {"is_transformer": True, "rating_a": None}})
    (dark,) = cheapest(checked_plans(faulted(network, "A-a1"))).left_dark
    assert (dark.reason, dark.nodes) == ("protection", ["a1", "a2", "f1"])


def test_a_line_is_opened_at_the_end_that_keeps_it_within_reach():
    changes = {"B-b1@B": {"pickup_a": 2300.0}, "a2-a3@a2": {"kind": "load_break"}}
    for plan in dss.plan(protected(**changes), fault_lines=["A-a1"]).plans:
        assert ("open a2-a3@a3" in moves(plan), plan.protection.warnings) == (True, [])


def taken_out(network, line):
    return plan_outage(Situation.normal(network), [Element("line", line)], ANY).plans[0]


def twin_cables(**changes):
    """Feeder a sees its end only while both cables from a1 to a2 are in."""
    long = {"r_ohm": 2.0, "x_ohm": 1.0}
    base = protected(**{"a1-a2": long, "A-a1@A": {"pickup_a": 1900.0}} | changes)
    ends = [Switch(f"twin@{n}", "twin", n, "load_break", "closed", "remote") for n in ("a1", "a2")]
    twin = Line("twin", "a1", "a2", 0.2, 0.1, 400.0)
    return Network(base.nodes, [*base.lines, twin], [*base.switches, *ends])


def test_planned_work_moves_load_that_it_would_leave_out_of_reach():
    plan = taken_out(twin_cables(), "twin")
    assert ("close a4-b3@a4" in moves(plan), plan.unserved_kw) == (True, 0)


def test_planned_work_says_which_reach_keeps_load_dark():
    plan = taken_out(protected(**{"B-b1@B": {"pickup_a": 2300.0}}), "A-a1")
    (text,) = (dark.text for dark in plan.left_dark if dark.reason == "protection")
    assert "beyond the reach of B-b1@B (a fault there may draw" in text


def test_a_relief_that_only_the_reach_bars_says_so():
    network = protected(**{"A-a1": {"rating_a": 35.0}, "B-b1@B": {"pickup_a": 2500.0}})
    result = plan_relief(Situation.normal(network), ANY)
    assert result.plans[0].shed
    assert any("node a3 beyond the reach of B-b1@B" in each for each in result.warnings)


def test_a_parallel_with_a_source_that_has_no_data_is_not_called_checked():
    network = protected(A={}, b2={"fault_rating_a": 8000.0})
    plan = taken_out(network, "a3-a4")
    assert not plan.protection.checked
    assert "source A has no short_circuit_mva, so a parallel may pass" in plan.protection.text


def test_new_open_points_come_with_what_was_checked():
    assert dss.reconfigure(town()).protection.text.startswith("protection was not checked")
