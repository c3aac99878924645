"""Sound orders, spoilt at random, before two judges that share no code with the product."""

import random
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import pytest

import dss
from adapters import load_network
from dss.errors import InputError
from dss.restoration.planner import plan_situation
from dss.restoration.situation.scenario import Scenario, Situation
from dss.safety.verify import verify
from tests.support.plan_oracle import BrokenRuleError, Oracle
from tests.support.planning import CITY_SCENARIOS
from tests.support.random_networks import random_case, random_scenarios, substation_case
from tests.support.samples import sized
from tests.support.shared import SHARED, load_referee, needs_shared

QUICK = dss.PlanSettings(max_evaluations=1500, max_plans=3)
SPOILINGS = ("drop", "swap", "add", "load")


def spoilt(chance, how, switches, network):
    """Return the switches to move, and the factor on the load."""
    switches = list(switches)
    if how == "drop":
        switches.pop(chance.randrange(len(switches)))
    elif how == "swap":
        a, b = (chance.randrange(len(switches)) for _ in range(2))
        switches[a], switches[b] = switches[b], switches[a]
    elif how == "add":
        among = chance.choice(
            [switches, network.switch_ids(network.normally_open), list(network.terminal_of)]
        )
        switches.insert(chance.randint(0, len(switches)), chance.choice(among))
    return switches, chance.uniform(1.02, 1.5) if how == "load" else 1.0


def as_steps(switches, opened):
    """Each step moves its switch, so that a spoilt order is not refused for the wrong verb."""
    opened, steps = set(opened), []
    for switch in switches:
        steps.append((switch, "close" if switch in opened else "open"))
        opened ^= {switch}
    return steps


def remembering(solve):
    """Spoilt orders pass through the same states again and again, and the referee is slow."""
    flows = {}

    def remembered(feed, scale):
        if (key := (tuple(feed.items()), scale)) not in flows:
            flows[key] = solve(feed, scale)
        return flows[key]

    return remembered


@needs_shared
@pytest.mark.parametrize(
    ("name", "rounds"), [("city556", 2), ("tpc84", sized(5, 8)), ("zhang118", sized(4, 8))]
)
def test_what_the_referee_refuses_is_refused_and_what_it_passes_is_passed(name, rounds):
    referee, chance, count = load_referee(), random.Random(name), Counter()
    network = load_network(SHARED / "networks" / name)
    scenarios = [each.model_dump() for each in random_scenarios(network, 16, seed=3)]
    theirs = referee.Network(SHARED / "networks" / name)
    solve = theirs.solve
    if name == "city556":
        scenarios = list(CITY_SCENARIOS.values())[:: sized(3, 1)]
    for scenario in scenarios:
        theirs.solve = remembering(solve)
        situation = Situation.after_trip(network, Scenario.model_validate(scenario))
        sound_case = referee.Case(theirs, scenario)
        for plan in (plan for plan in plan_situation(situation, QUICK).plans if plan.steps):
            assert dss.verify(network, scenario, plan.steps) == []
            for how in SPOILINGS * rounds:
                switches, factor = spoilt(chance, how, (s.switch for s in plan.steps), network)
                state = scenario | {"load_scale": sound_case.scale * factor}
                steps = as_steps(switches, sound_case.opened)
                found = dss.verify(
                    network, state, steps, settings=dss.PlanSettings(parallels="any")
                )
                try:
                    case = sound_case if factor == 1 else referee.Case(theirs, state)
                    figures = case.judge([{"switch": s, "action": a} for s, a in steps])
                except referee.Unsafe as refusal:
                    assert found, f"{state}, {steps}: {refusal}"
                    count[how] += 1
                    continue
                beyond = [v for v in found if not _beyond_the_referee(v, steps, figures, case)]
                assert beyond == [], f"{state}, {steps}"
                count["passed"] += not found
    assert min(count[each] for each in (*SPOILINGS, "passed")) > 30


def _beyond_the_referee(violation, steps, figures, case):
    """Say whether a finding is of a kind that the referee does not look for.

    It lets a fault's dead side stay closed and a dead ring be fed, does not solve a parallel, only
    counts long breaks, and lets an order cut off again those whom it has just restored.
    """
    opened = set(case.opened)
    for switch, _ in steps[: violation.step]:
        opened ^= {switch}
    return (
        "not isolated on every side" in violation.text
        or "energises a closed loop" in violation.text
        or (violation.rule == 4 and case.network.trace(opened, case.sources)[1])
        or (violation.rule == 5 and figures["long_break"])
        or (violation.rule == 5 and violation.element.split()[1] not in case.supplied)
    )


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(
    ("case", "cases"), [(random_case, sized(20, 60)), (substation_case, sized(10, 30))]
)
def test_what_the_oracle_refuses_is_refused_on_awkward_networks(case, cases, live):
    """Generation, cold load, weak switches, rings and unsure positions, which the referee lacks."""
    chance, count = random.Random(1), Counter()
    for seed in range(cases):
        (situation, settings), plans = case(seed, live=live), []
        with suppress(InputError):
            plans = plan_situation(situation, settings).plans[:2]
        network = situation.network
        for plan, how in ((p, how) for p in plans if p.steps for how in SPOILINGS * 4):
            switches, factor = spoilt(chance, how, (s.switch for s in plan.steps), network)
            loaded = replace(situation, load_scale=situation.load_scale * factor)
            if not loaded.solved_before().flow.converged:
                continue
            steps = as_steps(switches, network.switch_ids(situation.opened))
            found = verify(network, loaded.starting_state(settings), steps)
            try:
                Oracle(loaded, settings).run(steps)
            except BrokenRuleError as refusal:
                assert found, f"seed {seed}, load × {factor}: {refusal}"
                count["refused"] += 1
            count["passed"] += not found
    assert min(count["refused"], count["passed"]) > 3 * cases
