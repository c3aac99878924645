"""What is kept from one plan or order for the next changes no result."""

import random

import numpy as np
import pytest

import dss
from dss.grid import power_flow, topology
from dss.grid.load_level import LoadLevel
from dss.restoration.situation.baseline import baseline
from dss.safety.verify import Verifier, verify
from tests.support.districts import districts
from tests.support.random_networks import random_case, substation_case


@pytest.mark.parametrize("case", [random_case, substation_case])
def test_orders_checked_together_get_the_verdicts_that_they_get_alone(case):
    chance = random.Random(0)
    for seed in range(30):
        situation, settings = case(seed, live=True)
        network, state = situation.network, situation.starting_state(settings)
        verifier, few = Verifier(network, state), chance.sample(list(network.terminal_of), 4)
        for _ in range(10):
            opened, steps = set(network.switch_ids(situation.opened)), []
            for switch in chance.choices(few, k=chance.randrange(6)):
                steps.append((switch, "close" if switch in opened else "open"))
                opened ^= {switch}
            assert verifier.violations(steps) == verify(network, state, steps)


def test_the_kept_flow_follows_the_load_and_the_switches(city):
    opened, scales = city.normally_open.copy(), np.ones(len(city.nodes))

    def checked():
        kept = baseline(city, opened, LoadLevel(scales))
        supply = topology.trace(city.grid, opened, city.sources)
        expected = power_flow.solve(city.grid, opened, supply, city.power(scales))
        np.testing.assert_equal(kept.flow, expected)
        return kept

    first = checked()
    assert checked() is first
    scales[:100] = 0.5
    assert checked().solver is first.solver
    opened[city.terminal("6-8@6")] = True
    assert checked().solver is not first.solver


def test_a_plan_at_a_known_load_traces_nothing_far_from_its_fault(city, monkeypatch):
    network, traced, trace = districts(city, 12), [], topology.trace
    settings = dss.PlanSettings(max_evaluations=500)
    dss.plan(network, fault_lines=["d1.6-8"], settings=settings)

    def counted(*arguments):
        traced.append(len((supply := trace(*arguments)).order))
        return supply

    monkeypatch.setattr(topology, "trace", counted)
    assert dss.plan(network, fault_lines=["d6.6-8"], settings=settings).plans[0].steps
    assert max(traced) < len(network.nodes) / 2
