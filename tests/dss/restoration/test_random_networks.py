"""Every rule of a plan, on seeded random networks, judged by an independent oracle."""

from contextlib import suppress
from dataclasses import replace
from itertools import permutations

import pytest

from dss.errors import InputError
from dss.restoration.planner import plan_situation
from dss.restoration.return_to_normal import plan_return
from tests.support.clock_oracle import ClockOracle
from tests.support.plan_oracle import BrokenRuleError, Oracle
from tests.support.planning import cheapest
from tests.support.random_networks import (
    random_case,
    small_case,
    substation_case,
    tiny_substation_case,
)
from tests.support.samples import sized

# Seeds that once showed a fault.
LIVE_FINDS = (67, 105, 153, 426)
PLAIN_FINDS = (526, 1269, 140, 141, 194, 201, 208, 218, 243)


def solvable(cases):
    """A few random networks cannot carry their own load."""
    planned = 0
    for situation, settings in cases:
        try:
            result = plan_situation(situation, settings)
        except InputError:
            continue
        planned += 1
        yield situation, settings, result
    assert planned > 0.9 * len(cases)


@pytest.fixture(scope="module")
def from_normal():
    return list(solvable([random_case(seed) for seed in (*range(sized(35, 110)), *PLAIN_FINDS)]))


def assert_sound(situation, settings, result):
    oracle = ClockOracle(situation, settings)
    assert result.plans
    assert result.refused == []
    for plan in result.plans:
        oracle.check(plan)
        assert plan.cost >= result.cost_bound - 0.01
        assert plan.restored_kw <= result.restorable_kw + 0.01
        assert sum(dark.kw for dark in plan.left_dark) == pytest.approx(plan.unserved_kw, abs=0.02)
        for other in oracle.other_readings():
            other.run((step.switch, step.action) for step in plan.steps)


def test_plans_from_the_normal_state_break_no_rule(from_normal):
    for situation, settings, result in from_normal:
        assert_sound(situation, settings, result)
        oracle = Oracle(situation, settings)
        opened = oracle.check(cheapest(result))[-1].opened
        for switch in map(oracle.switches.get, oracle.isolating() - opened):
            assert ("line", switch.line) not in oracle.faults
            assert any(other in opened for _, other in oracle.links["line", switch.line])


def test_plans_from_any_live_state_break_no_rule():
    for case in solvable(
        [random_case(seed, live=True) for seed in (*range(sized(45, 130)), *LIVE_FINDS)]
    ):
        assert_sound(*case)


@pytest.mark.parametrize("live", [False, True])
def test_plans_through_substations_break_no_rule(live):
    for case in solvable([substation_case(seed, live=live) for seed in range(sized(15, 50))]):
        assert_sound(*case)


def test_no_single_step_can_be_left_out(from_normal):
    for situation, settings, result in from_normal:
        oracle = Oracle(situation, settings)
        for plan in (each for each in result.plans if "within ratings" not in each.labels):
            for needless in (step for step in plan.steps if step.purpose != "isolate"):
                with suppress(BrokenRuleError):
                    rest = [(s.switch, s.action) for s in plan.steps if s is not needless]
                    end = oracle.run(rest)[-1]
                    is_darker = oracle.dark_cost(end) > plan.criteria.weighted_unserved_kw + 1e-3
                    assert is_darker or oracle.not_excused(oracle.flow(end.opened))


def test_no_other_order_of_the_cheapest_plan_has_a_notably_lower_outage_cost(from_normal):
    compared = 0
    for situation, settings, result in from_normal:
        plan, oracle = cheapest(result), ClockOracle(situation, settings)
        switches = [step.switch for step in plan.steps]
        if 3 <= len(set(switches)) == len(switches) <= 5 and len(situation.faults) == 1:
            for order in permutations(switches):
                with suppress(BrokenRuleError):
                    assert oracle.outage_cost(order) >= 0.995 * plan.outage_cost
                    compared += 1
    assert compared > 50


def test_the_way_back_breaks_no_rule(from_normal):
    found = []
    for situation, settings, result in from_normal:
        network, normal = situation.network, situation.network.normally_open
        end = network.terminal_flags(Oracle(situation, settings).check(cheapest(result))[-1].opened)
        repaired = replace(situation, faults=(), opened=end, locked=situation.locked & False)
        plan = plan_return(repaired, settings, end != normal).plan
        if plan:
            opened = ClockOracle(repaired, settings).check(plan)[-1].opened
            assert opened == set(network.switch_ids(normal))
        found.append(plan is not None)
    # The rest cannot take their cold load, or need a disconnector that cannot be made dead.
    assert sum(found) > 0.6 * len(found)
    assert found[-2:] == [True, True]  # rings that only the search switch by switch can close


def test_part_of_a_closed_ring_is_fed_where_the_whole_cannot_be():
    cases = [small_case(seed, ("few_switches", "ring", "charging")) for seed in (0, 64, 73)]
    for situation, settings, result in solvable(cases):
        assert_sound(situation, settings, result)
        assert cheapest(result).cost == pytest.approx(Oracle(situation, settings).least_cost())


@pytest.mark.parametrize("features", [(), ("few_switches",), ("weak_switches", "few_switches")])
def test_the_cheapest_plan_is_that_of_exhaustive_search(features):
    for situation, settings, result in solvable(
        [small_case(s, features) for s in range(sized(11, 18))]
    ):
        oracle, plan = Oracle(situation, settings), cheapest(result)
        assert plan.cost == pytest.approx(oracle.least_cost(), abs=0.01)


@pytest.mark.parametrize("first", [0, 70])
def test_no_proof_and_no_bound_is_false_by_exhaustive_search(first):
    """Operations are all but free, so the least cost is that of the least load left dark."""
    proofs = set()
    for situation, settings in map(tiny_substation_case, range(first, first + 30)):
        settings = settings.model_copy(update={"operation_cost": 0.001})
        result, least = (
            plan_situation(situation, settings),
            Oracle(situation, settings).least_cost(),
        )
        assert_sound(situation, settings, result)
        assert result.cost_bound <= least + 1e-3
        assert result.dark_kw - result.restorable_kw <= least + 0.02
        assert cheapest(result).unserved_kw == pytest.approx(least, abs=0.02)
        for plan in (plan for plan in result.plans if plan.proof):
            assert plan.unserved_kw == pytest.approx(least, abs=0.02)
            proofs.add(plan.proof)
    assert proofs >= {"all_restored", "connectivity"}
