"""Plans as schedules: staged, shared among crews, and ranked by their outage cost."""

import json
import subprocess
import sys
from dataclasses import replace
from importlib.resources import files

import pytest

from dss.restoration.first_plan import quick_plan
from dss.restoration.planner import plan_situation
from dss.restoration.plans import ranked
from dss.restoration.return_to_normal import plan_return
from dss.restoration.scheduling.staging import population
from dss.restoration.settings import PlanSettings, Weights
from dss.restoration.situation.scenario import Scenario, Situation
from tests.support.clock_oracle import ClockOracle, compare
from tests.support.planning import altered, case, cheapest, checked_plans, faulted, moves
from tests.support.processes import run
from tests.support.samples import sized
from tests.support.shared import SHARED, needs_shared
from tests.support.town import town

OUTAGE_SCENARIOS = {
    (row := json.loads(line))["id"]: row
    for line in (files("adapters") / "examples/city556/outage-scenarios.jsonl")
    .read_text()
    .splitlines()
}
AT_THE_FAULT = ["a1-a2@a1", "a1-a2@a2"]


def storm(city, name, **changes):
    return Situation.after_trip(city, Scenario.model_validate(OUTAGE_SCENARIOS[name] | changes))


def test_the_hospital_does_not_wait_for_a_crew():
    first = checked_plans(faulted(case("town"), "C01")).plans[0]
    assert moves(first) == ["open SW1003", "close SW3004", "open SW1001", "close SW1003"]
    assert [step.purpose for step in first.steps] == ["isolate", "backfeed", "isolate", "restore"]
    assert [(load.label, load.minutes) for load in first.critical_loads] == [("County Hospital", 2)]
    assert first.customer_minutes == 346 * 2 + 210 * 31


def test_nobody_waits_for_a_crew_whom_a_listed_plan_feeds_without_one(city):
    plans = plan_situation(faulted(city, "5-467"), PlanSettings()).plans
    by_minute_5 = [
        max((s.restored_customers for s in plan.steps if s.minutes <= 5), default=0)
        for plan in plans
    ]
    assert by_minute_5[0] == max(by_minute_5) > 1900


def test_a_second_crew_takes_the_other_side():
    situation = faulted(town(manual=AT_THE_FAULT), "a1-a2")
    one, two = (checked_plans(situation, crews=crews).plans[0] for crews in (1, 2))
    assert (one.minutes, two.minutes) == (61, 33)
    assert {step.crew for step in two.steps} == {None, 1, 2}
    assert checked_plans(replace(situation, crews=2), crews=1).plans[0].steps == two.steps


def test_a_crew_that_is_busy_elsewhere_comes_later():
    situation = faulted(town(manual=AT_THE_FAULT), "a1-a2", crews=2)
    plan = checked_plans(replace(situation, busy_until_min=(45.0, 0.0))).plans[0]
    assert [(s.crew, s.minutes) for s in plan.steps if s.crew] == [(2, 30), (2, 60)]


def test_steps_on_other_feeders_do_not_wait_for_each_other():
    plan = checked_plans(faulted(town(), "a1-a2")).plans[0]
    assert [step.after for step in plan.steps] == [[], [1], [], [3]]


def test_no_crew_is_sent_where_the_repair_comes_first():
    plans = checked_plans(faulted(town(manual=AT_THE_FAULT), "a1-a2", repair_h=0.5)).plans
    assert plans[0].manual_operations == 0 < plans[0].unserved_kw
    assert sorted(plans[0].left_to_isolate) == AT_THE_FAULT
    assert min(plan.unserved_kw for plan in plans) == 0


def test_a_joint_plan_names_each_steps_fault_and_isolates_a_spur_early():
    network = town(manual=[*AT_THE_FAULT, "A-d1@d1", "c1-c2@c1"])
    network = altered(network, {"d1": {"p_kw": 2000.0}})
    plan = checked_plans(faulted(network, "a1-a2", "A-d1", "c1-c2")).plans[0]
    feeders = {"a1-a2": "a", "A-d1": "d", "c1-c2": "c"}
    assert all(feeders[step.fault.line] in step.line for step in plan.steps)
    assert next(step.switch for step in plan.steps if step.crew) == "A-d1@d1"


def test_a_joint_plan_that_leaves_the_repairs_waiting_does_not_come_first():
    network = town(manual=["A-d1@d1", "a3-a4@a4"], without=["a4-b3"])
    first, *others = checked_plans(faulted(network, "A-d1", "a3-a4")).plans
    assert first.left_to_isolate == [] and "least outage" in first.labels
    assert any(plan.left_to_isolate and plan.outage_cost < first.outage_cost for plan in others)


def test_the_way_back_counts_its_interruptions_and_keeps_them_brief():
    network = town(manual=["c1-c2@c1", "c2-b2@c2"])
    moved = network.terminal_flags(["c1-c2@c1", "c2-b2@c2"])
    situation = replace(Situation.normal(network), opened=network.normally_open ^ moved)
    for crews in (1, 2):
        plan = plan_return(situation, settings := PlanSettings(crews=crews), moved).plan
        ClockOracle(situation, settings).check(plan)
        assert (plan.interrupted_customers, plan.extra_crews) == (100, 2 - crews)
        assert [step.minutes for step in plan.steps] == [30, 31]


def test_nobody_is_interrupted_for_the_score_alone(city):
    alternatives = 0
    for name in list(OUTAGE_SCENARIOS)[:30]:
        result = plan_situation(storm(city, name), PlanSettings(rank_by="score"))
        for plan in result.plans:
            if not {"least outage", "restores most", "remote only", "lowest cost"} & {*plan.labels}:
                alternatives += 1
                assert plan.interrupted_customers <= cheapest(result).interrupted_customers
    assert alternatives > 5


def test_the_score_ranks_only_plans_whose_outage_is_all_but_equal():
    (plan,) = checked_plans(faulted(town(), "c1-c2")).plans
    grades = {name: min(grade + 0.1, 1) for name, grade in plan.memberships.items()}

    def first(more_kwh, rank_by="outage_cost"):
        update = {"outage_cost": plan.outage_cost + more_kwh, "memberships": grades, "id": "other"}
        return ranked([plan, plan.model_copy(update=update)], Weights(), rank_by)[0]

    assert (first(0.1).id, first(1).id, first(1, "score").id) == ("other", "", "other")
    assert "least outage" not in first(0.1).labels and "best score" not in first(1).labels


def test_a_utility_can_price_switching():
    situation = faulted(town(manual=["a1-a2@a2"]), "a1-a2")
    cheap, dear = (
        checked_plans(situation, outage_costs={"remote_kwh": kwh}).plans[0] for kwh in (5, 500)
    )
    assert len(dear.steps) == 4 < len(cheap.steps)


@pytest.mark.parametrize("first", sized([20], [0, 20]))
def test_the_least_outage_cost_is_that_of_exhaustive_search(first):
    rows = list(filter(None, (compare(seed, 1000) for seed in range(first, first + 20))))
    assert len(rows) >= 8
    for own, bound, least in rows:
        assert bound <= least == pytest.approx(own, abs=0.011)


def test_a_storm_has_a_safe_first_plan_at_once(city):
    situation, settings = storm(city, "storm-10"), PlanSettings()
    first, best = quick_plan(situation, settings), plan_situation(situation, settings).plans[0]
    assert first.restored_kw > 0.9 * best.restored_kw
    assert quick_plan(storm(city, "one-1"), settings) is None


GREAT_STORM = (
    "4-8 398-556 9-117 21-27 283-284 20-26 55-56 175-270 521-522 151-152 270-271 303-308 "
    "326-354 3-232 162-163 119-126 535-536 8-178 6-9 128-129 496-497 10-432 252-256 22-23"
)


@pytest.mark.long
def test_in_a_great_storm_the_hybrid_beats_local_search_alone(city):
    """It is one in which evolution helps. benchmarks/methods.py says how often it does."""
    situation = faulted(city, *GREAT_STORM.split(), crews=6)

    def total_kwh(method):
        results = (plan_situation(situation, PlanSettings(seed=s), method=method) for s in range(3))
        return sum(result.plans[0].outage_cost for result in results)

    assert total_kwh("hybrid") < 0.998 * total_kwh("local")


def test_breeding_alone_improves_on_the_schedules_that_it_starts_from(city, monkeypatch):
    def outage_kwh():
        result = plan_situation(storm(city, "storm-10"), PlanSettings(), method="evolution")
        return result.plans[0].outage_cost

    bred = outage_kwh()
    monkeypatch.setattr(population, "IDLE_PER_STEP", 0)
    monkeypatch.setattr(population, "IDLE_IF_TIGHT", 0)
    assert bred < 0.99 * outage_kwh()


@needs_shared
@pytest.mark.parametrize("seed", range(sized(1, 2)))
def test_the_command_passes_the_referee_of_outages(tmp_path, seed):
    scenarios, output = SHARED / "scenarios/city556-outage.jsonl", tmp_path / "results.jsonl"
    planned = run("plan", "city556", "--scenarios", scenarios, "--json", "--seed", seed)
    output.write_text(planned.stdout)
    files = [SHARED / "referee/outage.py", SHARED / "networks/city556", scenarios, output]
    verdict = subprocess.run([sys.executable, "-B", *files], capture_output=True, text=True)
    counts = json.loads(verdict.stdout.splitlines()[-1])
    assert (counts["unsafe"], counts["misreported"]) == (0, 0)
    assert counts["matched"] >= 0.95 * counts["scenarios"] and counts["avoidable"] <= 0.95
