import random
from itertools import combinations

import pytest

from adapters import load_network
from dss import PlanSettings, reconfigure
from dss.restoration.situation.scenario import Situation
from tests.support.plan_oracle import Oracle
from tests.support.planning import altered
from tests.support.random_networks import NETWORK_FEATURES, random_network, some_of
from tests.support.samples import sized
from tests.support.shared import SHARED, needs_shared

# From Su and Lee (2003), Zhan et al. (2020), and the papers quoted in GitHub Zecao/ThesisFiles.
BEST_KNOWN_KW = {
    "civanlar16": 466.13,
    "baranwu33": 139.55,
    "baranwu69": 98.61,
    "tpc84": 469.88,
    "zhang118": 869.73,
    "mantovani136": 280.19,
    "bernal415": 581.55,
}


def replayed(network, result):
    oracle = Oracle(Situation.normal(network), PlanSettings())
    opened = oracle.run((step.switch, step.action) for step in result.steps)[-1].opened
    assert oracle.connectivity(opened).source_of.keys() == oracle.wanted
    assert result.loss_kw == pytest.approx(oracle.flow(opened).loss_kw, abs=0.005)
    assert set(result.open_lines) == {oracle.switches[switch].line for switch in opened}
    return oracle


@needs_shared
@pytest.mark.parametrize("name", [n for n in BEST_KNOWN_KW if sized(n != "bernal415", True)])
def test_the_best_known_losses_are_reached(name):
    network = load_network(SHARED / "networks" / name)
    result = reconfigure(network, settings=PlanSettings(time_limit_s=100))
    slack_kw = 0.001 * BEST_KNOWN_KW[name] if name == "bernal415" else 0.01
    assert result.loss_kw == pytest.approx(BEST_KNOWN_KW[name], abs=slack_kw)
    if len(network.nodes) < 100:
        replayed(network, result)


@pytest.mark.parametrize("seed", range(8))
def test_no_other_open_points_have_lower_losses(seed):
    network = random_network(random.Random(seed), 7, 3)
    network = altered(network, {line.id: {"rating_a": None} for line in network.lines})
    result = reconfigure(network)
    oracle, losses = replayed(network, result), []
    for lines in combinations(network.lines, 3):
        opened = frozenset(f"{line.id}@{line.to_node}" for line in lines)
        if oracle.connectivity(opened).source_of.keys() == oracle.wanted:
            losses.append(oracle.flow(opened).loss_kw)
    assert result.loss_kw == pytest.approx(min(losses), abs=0.005)


@pytest.mark.parametrize("seed", range(25))
def test_the_steps_break_no_rule(seed):
    chance = random.Random(seed)
    network = random_network(chance, 10, 4, some_of(chance, NETWORK_FEATURES))
    result = reconfigure(network, settings=PlanSettings(patience=2))
    replayed(network, result)
    assert result.loss_kw <= result.loss_before_kw
