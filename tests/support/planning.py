"""Short ways to plan for a fault and to read the result."""

import json
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

from adapters import load_network
from dss.grid.elements import Place
from dss.grid.network import Network
from dss.restoration.planner import plan_situation
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Scenario, Situation
from tests.support.clock_oracle import ClockOracle

CITY_SCENARIOS = {
    (row := json.loads(line))["id"]: row
    for line in (files("adapters") / "examples/city556/scenarios.jsonl").read_text().splitlines()
}


def city_situation(city, name):
    return Situation.after_trip(city, Scenario.model_validate(CITY_SCENARIOS[name]))


def faulted(network, *lines, nodes=(), **more):
    faults = [Place(line=line) for line in lines] + [Place(node=node) for node in nodes]
    return Situation.after_trip(network, Scenario(faults=faults, **more))


def checked_plans(situation, **settings):
    """Every plan has passed the oracle."""
    chosen = PlanSettings(**settings)
    result = plan_situation(situation, chosen)
    for plan in result.plans:
        ClockOracle(situation, chosen).check(plan)
    return result


def cheapest(result):
    (plan,) = (plan for plan in result.plans if "lowest cost" in plan.labels)
    return plan


def moves(plan):
    return [f"{step.action} {step.switch}" for step in plan.steps]


def altered(network, changes):
    """`changes` gives new field values by the id of a node, a line or a switch."""
    tables = (network.nodes, network.lines, network.switches)
    assert changes.keys() <= {part.id for table in tables for part in table}
    parts = ([replace(part, **changes.get(part.id, {})) for part in table] for table in tables)
    return Network(*parts, network.settings, network.profiles)


def case(name, **changes):
    """One of the networks in tests/cases."""
    return altered(load_network(Path(__file__).parents[1] / "cases" / name), changes)
