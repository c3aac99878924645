"""The bundled city's scenarios, with their best known costs."""

import json
import subprocess
import sys
from itertools import combinations, pairwise

import pytest

from adapters import load_network
from dss.restoration.planner import plan_situation
from dss.restoration.plans import BEST_AT
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation
from tests.support.planning import CITY_SCENARIOS, cheapest, city_situation, moves
from tests.support.processes import run
from tests.support.random_networks import random_scenarios
from tests.support.samples import sized
from tests.support.shared import SHARED, load_referee, needs_shared


def plan_all(city, **settings):
    chosen = PlanSettings(time_limit_s=300, **settings)
    return {name: plan_situation(city_situation(city, name), chosen) for name in CITY_SCENARIOS}


@pytest.fixture(scope="module")
def results(city):
    return plan_all(city)


@pytest.mark.parametrize("seed", range(sized(1, 5)))
def test_the_best_known_costs_are_reached(city, results, seed):
    found = plan_all(city, seed=seed, max_plans=1) if seed else results
    pairs = [
        (cheapest(found[name]).cost, row["reference"]["cost"])
        for name, row in CITY_SCENARIOS.items()
    ]
    assert sum(cost <= reference + 0.01 for cost, reference in pairs) >= 52
    assert max(cost / reference for cost, reference in pairs) <= 1.02


def test_the_safety_check_finds_nothing_to_refuse(results):
    assert [reason for result in results.values() for reason in result.refused] == []


def test_no_cost_is_below_a_proved_bound(results):
    for name, row in CITY_SCENARIOS.items():
        bound = max(row["reference"]["lower_bound"], results[name].cost_bound)
        assert cheapest(results[name]).cost >= bound - 0.01


def test_the_plans_of_a_list_differ_and_their_labels_are_true(results):
    seen = set()
    for result in results.values():
        plans, least = result.plans, cheapest(result)
        assert [plan.rank for plan in plans] == list(range(1, len(plans) + 1))
        assert len({frozenset(moves(plan)) for plan in plans}) == len(plans) <= 5
        labels = [label for plan in plans for label in plan.labels]
        assert len(set(labels)) == len(labels) and all(plan.labels for plan in plans)
        seen.update(labels)
        assert least.cost == min(plan.cost for plan in plans)
        dark = least.criteria.weighted_unserved_kw + 0.001
        peers = [plan for plan in plans if plan.criteria.weighted_unserved_kw <= dark]
        costs = [plan.outage_cost for plan in plans]
        assert all(first <= 1.005 * second for first, second in pairwise(costs))
        assert "least outage" in labels
        for plan in plans:
            assert "least outage" not in plan.labels or plan.outage_cost == min(costs)
            assert "best score" not in plan.labels or plan.score == max(p.score for p in plans)
            assert "remote only" not in plan.labels or plan.manual_operations == 0
            for name in (name for name, label in BEST_AT.items() if label in plan.labels):
                assert plan.memberships[name] == max(peer.memberships[name] for peer in peers)
    assert seen >= {"best score", "remote only", "best voltage", "lowest losses", "most headroom"}


def test_the_hard_cases_make_room_and_choose_whom_to_leave_dark(results):
    plan = cheapest(results["a-double-24"])
    assert "make_room" in {step.purpose for step in plan.steps}
    assert {dark.reason for dark in plan.left_dark} == {"current"}
    assert plan.tightest_line.loading > 0.95


@needs_shared
def test_the_cheapest_and_the_remote_plan_need_every_step(results):
    """Leaving out any one step, or any two, is unsafe or restores less."""
    referee = load_referee()
    network, tried = referee.Network(SHARED / "networks/city556"), 0
    for name in ("published-2", "a-trunk-11", "a-locked-38"):
        case = referee.Case(network, CITY_SCENARIOS[name])
        for plan in results[name].plans:
            if not {"lowest cost", "remote only"} & set(plan.labels):
                continue
            steps = [step.model_dump() for step in plan.steps]
            others = [step for step in steps if step["purpose"] != "isolate"]
            for left_out in [*combinations(others, 1), *combinations(others, 2)]:
                tried += 1
                try:
                    figures = case.judge([step for step in steps if step not in left_out])
                except referee.Unsafe:
                    continue
                assert figures["unserved_kw"] > plan.unserved_kw
    assert tried > 40


@needs_shared
def test_the_command_passes_the_referee(tmp_path):
    scenarios, output = SHARED / "scenarios/city556.jsonl", tmp_path / "results.jsonl"
    output.write_text(run("plan", "city556", "--scenarios", scenarios, "--json").stdout)
    files = [SHARED / "referee/referee.py", SHARED / "networks/city556", scenarios, output]
    verdict = subprocess.run([sys.executable, "-B", *files], capture_output=True, text=True)
    counts = json.loads(verdict.stdout.splitlines()[-1])
    assert (counts["unsafe"], counts["misreported"], counts["long_break"]) == (0, 0, 0)
    assert counts["matched"] >= 52 and counts["plans"] > counts["scenarios"] == 54


@needs_shared
@pytest.mark.parametrize("name", ["city556", "baranwu33", "tpc84", "zhang118", "bernal415"])
def test_other_faults_and_networks_pass_the_referee(name):
    referee, folder = load_referee(), SHARED / "networks" / name
    network, settings = load_network(folder), PlanSettings(max_evaluations=3000)
    scenarios = random_scenarios(network, 7, seed=11)
    results = [
        plan_situation(Situation.after_trip(network, each), settings, name=each.id).model_dump()
        for each in scenarios
    ]
    rows = [each.model_dump() for each in scenarios]
    counts = referee.review(referee.Network(folder), rows, results)
    assert (counts["unsafe"], counts["misreported"], counts["long_break"]) == (0, 0, 0)
    assert counts["plans"] >= 7
