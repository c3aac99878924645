import itertools
import subprocess
import sys
import time

import numpy as np
import pytest

import dss
from dss.restoration import finder
from dss.restoration.deadline import Deadline, stopped_clock
from dss.restoration.planner import plan_situation
from dss.restoration.plans import ranked
from dss.restoration.search import criteria
from dss.restoration.search.optimiser import Optimiser
from dss.restoration.search.problem import SearchProblem
from dss.restoration.seeds import Advice, Seed
from dss.restoration.settings import CRITERIA, PlanSettings, Weights
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate
from tests.support.districts import districts
from tests.support.plan_oracle import Oracle
from tests.support.planning import cheapest, city_situation, faulted, moves
from tests.support.town import town

HARD, HARD_COST = "a-double-26", 100


def test_the_published_memberships_score_0_823():
    memberships = dict(zip(CRITERIA, (0.867, 0.974, 0.581, 0.548, 0.958), strict=True))
    assert Weights().score(memberships) == pytest.approx(0.823, abs=5e-4)


def test_a_membership_falls_in_a_straight_line_from_best_to_worst():
    values = [criteria.membership(value, 2, 6) for value in (0, 2, 3, 6, 9)]
    assert values == [1, 1, 0.75, 0, 0]


def test_the_criteria_are_those_of_the_feeder_that_takes_on_load():
    network = town()
    situation = faulted(network, "a2-a3", locked=["c2-b2@c2"])
    plan = cheapest(plan_situation(situation, PlanSettings()))
    oracle = Oracle(situation, PlanSettings())
    flow, found = oracle.flow(oracle.check(plan)[-1].opened), plan.criteria
    assert found.operations == 1
    assert found.unavailability == pytest.approx(1 - (1 - 0.1 * 12 / 8760) ** 5, abs=1e-6)
    assert found.voltage_deviation_pu == pytest.approx(1 - flow.voltage_pu["a3"], abs=1e-5)
    assert found.added_loss_kw == pytest.approx(
        flow.loss_kw - oracle.flow(frozenset(network.switch_ids(network.normally_open))).loss_kw,
        abs=0.01,
    )
    amps = [flow.current_a[line] for line in ("B-b1", "b1-b2", "b2-b3")]
    assert found.loading == pytest.approx(np.mean(amps) / 400, abs=1e-4)


def test_other_weights_rank_the_same_plans_anew(city):
    plans = plan_situation(city_situation(city, "a-double-32"), PlanSettings(rank_by="score")).plans
    assert "lowest cost" not in plans[0].labels
    only_switching = Weights(unavailability=0, voltage=0, losses=0, loading=0)
    again = ranked(plans, only_switching, "score")
    assert {"best score", "lowest cost"} <= set(again[0].labels)
    assert all(plan.labels for plan in again)


def test_the_same_seed_gives_the_same_plans(city):
    situation = city_situation(city, HARD)
    first, other, again = (plan_situation(situation, PlanSettings(seed=s)) for s in (7, 8, 7))
    assert first.model_dump(exclude={"seconds"}) == again.model_dump(exclude={"seconds"})
    assert first.history != other.history


@pytest.mark.parametrize("method", ["evolution", "local", "hybrid"])
def test_every_configuration_of_the_search_is_radial_with_true_figures(city, method):
    area = Area(city_situation(city, "a-double-24"), PlanSettings())
    problem = SearchProblem(area, isolate(area, area.operable))
    optimiser = Optimiser(problem, 2500, method)
    assert optimiser.run([], 100, Deadline(stopped_clock, 1)) == "evaluations"
    for genome, figures in zip(*optimiser.population, strict=True):
        supply = area.trace(problem.target(genome))
        assert not len(supply.chords)
        dark = (area.kw * area.weight)[problem.dark & ~supply.live].sum()
        assert figures["violation"] > 0 or figures["dark_cost"] == pytest.approx(dark, abs=0.01)
    best = [generation.best for generation in optimiser.history]
    assert len(best) > 1 and best == sorted(best, reverse=True)


def seed_from(plan, rule):
    lines = [(step.action, step.line) for step in plan.steps if step.purpose != "isolate"]
    return Seed((rule,), *(tuple(k for a, k in lines if a == each) for each in ("close", "open")))


def test_seeds_are_evaluated_first(city):
    situation = city_situation(city, HARD)
    unseeded = plan_situation(situation, PlanSettings())
    asked = []

    def adviser(message):
        asked.append(message)
        return Advice([Seed((1,), ("no such line",), ()), seed_from(cheapest(unseeded), 2)])

    for most in (6, 50_000):
        seeded = plan_situation(situation, PlanSettings(max_evaluations=most), adviser=adviser)
        assert cheapest(seeded).cost == HARD_COST
        assert seeded.evaluations_to_best == seeded.history[0].evaluations == 3
    assert unseeded.evaluations_to_best > 10
    assert (asked[0].faults, len(asked[0].dark_nodes)) == (situation.faults, unseeded.dark_nodes)


def test_an_unsafe_seed_is_not_followed():
    situation, settings = faulted(town(b_rating_a=65), "a1-a2"), PlanSettings(max_evaluations=2)
    seeds = [Seed((1,), ("a1-a2", "A-a1", "a4-b3"), ("b1-b2",))]
    for plan in plan_situation(situation, settings, adviser=lambda _: Advice(seeds)).plans:
        Oracle(situation, settings).check(plan)
        assert "close a4-b3@a4" not in moves(plan)


def test_the_best_cost_is_first_reached_at_the_stated_evaluation(city, monkeypatch):
    monkeypatch.setattr(finder.Finder, "_budget", lambda self, _: self.settings.max_evaluations)
    situation = city_situation(city, HARD)
    needed = plan_situation(situation, PlanSettings()).evaluations_to_best
    just, short = (
        cheapest(plan_situation(situation, PlanSettings(max_evaluations=most))).cost
        for most in (needed, needed - 1)
    )
    assert just == HARD_COST < short


@pytest.mark.parametrize("most", [1, 2, 30, 700])
def test_any_budget_is_kept_and_gives_a_safe_plan(most):
    situation, settings = faulted(town(b_rating_a=35), "A-a1"), PlanSettings(max_evaluations=most)
    result = plan_situation(situation, settings)
    assert 1 <= result.evaluations <= most
    for plan in result.plans:
        assert "A-a1@a1" in Oracle(situation, settings).check(plan)[-1].opened


def test_a_search_that_uses_up_its_budget_still_lists_the_remote_plan(city):
    result = plan_situation(city_situation(city, "a-double-24"), PlanSettings(max_evaluations=3000))
    assert result.stopped_by == "evaluations"
    assert result.plans[-1].labels == ["remote only"]


@pytest.mark.parametrize("reason", ["time", "cancel"])
def test_a_search_that_is_cut_short_returns_its_best(city, reason):
    situation, asked = city_situation(city, "a-double-24"), itertools.count()
    settings = PlanSettings(time_limit_s=1e-9 if reason == "time" else 300)
    result = plan_situation(
        situation,
        settings,
        cancelled=lambda: reason == "cancel" and next(asked) > 1,
        clock=time.perf_counter,
    )
    assert result.stopped_by == reason
    assert result.evaluations < 3000
    assert cheapest(result).restored_kw > 2000
    Oracle(situation, settings).check(cheapest(result))


def test_a_district_of_a_large_network_gets_the_city_s_plan(city):
    large = dss.plan(districts(city, 9), fault_lines=["d4.6-8"], load_scale=1.0)
    alone = dss.plan(city, fault_lines=["6-8"], load_scale=1.0)
    assert (large.dark_nodes, cheapest(large).cost) == (alone.dark_nodes, 10) == (66, 10)
    assert cheapest(large).loss_kw == pytest.approx(
        cheapest(alone).loss_kw + 8 * 1348.796, abs=0.01
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "at least one faulted"),
        ({"fault_lines": "6-8"}, "not as one string"),
        ({"fault_lines": ["8-6"]}, "did you mean '6-8'"),
        ({"fault_nodes": ["8"], "locked": ["x"]}, "no switch 'x'"),
        ({"fault_nodes": ["8"], "load_scale": -1}, "zero or more"),
        ({"fault_nodes": ["8"], "load_scale": 50}, "no solution at load scale 50"),
    ],
)
def test_bad_input_is_refused_with_its_cause(city, arguments, cause):
    with pytest.raises(dss.InputError, match=cause):
        dss.plan(city, **arguments)


AFTER_WARM_UP = """
import gc, numba, dss
from dss.restoration.planner import plan_situation
from dss.restoration.warm_up import warm_up
from tests.support.random_networks import random_case
from tests.support.town import town

def loaded():
    kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.registry.CPUDispatcher)]
    return {(k.__name__, len(k.signatures)) for k in kernels if k.signatures}

warm_up()
before = loaded()
for seed in range(40):
    plan_situation(*random_case(seed, live=True))
dss.reconfigure(town())
print(len(before) > 10, loaded() - before)
"""


def test_nothing_is_left_to_compile_after_the_warm_up(request):
    command = [sys.executable, "-c", AFTER_WARM_UP]
    printed = subprocess.check_output(command, text=True, cwd=request.config.rootpath)
    assert printed == "True set()\n"
