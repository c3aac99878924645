"""Yearly costs by nodal flows and graph searches, and the cheapest open points by trying all."""

import random
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, product

from dss import PlanSettings
from dss.grid.network import Network
from dss.restoration.situation.scenario import Situation
from tests.support.plan_oracle import BrokenRuleError, Oracle
from tests.support.random_networks import random_network
from tests.support.studied_networks import changed, interruptions_by_hand

PRICES = {
    "repair": 700,
    "repair_per_h": 40,
    "margin_per_kwh": 1.5,
    "loss_per_kw": 60,
    "loss_per_kwh": 0.1,
    "loss_hours": 2500,
    "peak_to_average": 1.25,
}


def failing_network(seed, loads=6, ties=2, features=(), rating_factor=2):
    chance = random.Random(seed)
    network = random_network(chance, loads, ties, features)

    def failing(_):
        return {"failures_per_year": chance.choice([0, 0.05, 0.3]), "repair_h": 4.0}

    def line(old):
        rating_a = old.rating_a and old.rating_a * rating_factor
        return failing(old) | {"repair_h": chance.choice([2.0, 9.0]), "rating_a": rating_a}

    return changed(network, nodes=failing, lines=line, manual_switching_h=1.0)


def with_open(network, opened):
    """The network as its files would be, with just these switches normally open."""
    switches = [
        replace(each, normal_state="open" if each.id in opened else "closed")
        for each in network.switches
    ]
    return Network(network.nodes, network.lines, switches, network.settings, network.profiles)


def open_after(network, steps):
    opened = {each.id for each in network.switches if each.normal_state == "open"}
    for step in steps:
        opened ^= {step.switch}
    return frozenset(opened)


class CostOracle:
    def __init__(self, network, prices=PRICES):
        self.network, self.prices, self.normal = network, prices, open_after(network, [])
        self.average, self.peak = (
            Oracle(Situation.normal(network, scale), PlanSettings())
            for scale in (1.0, prices["peak_to_average"])
        )

    def parts(self, opened):
        """The cost of the losses, of the repairs and of the energy not sold."""
        network, prices = self.network, self.prices
        per_kw = prices["loss_per_kw"] + prices["loss_per_kwh"] * prices["loss_hours"]
        repairs = sum(
            part.failures_per_year * (prices["repair"] + prices["repair_per_h"] * part.repair_h)
            for part in network.nodes + network.lines
        )
        kwh = sum(
            rate * hours * self.average.kw(node)
            for node, outages in interruptions_by_hand(with_open(network, opened)).items()
            for rate, hours in outages
            if hours > 3 / 60
        )
        return self.peak.flow(opened).loss_kw * per_kw, repairs, kwh * prices["margin_per_kwh"]

    def is_within_limits(self, opened):
        return all(
            each.flow(opened) is not None and not each.not_excused(each.flow(opened))
            for each in (self.average, self.peak)
        )

    def configurations(self):
        """Every radial one within the limits. A line is dead only if it normally is."""
        ways = {}
        for switch in self.network.switches:
            ways.setdefault(switch.line, []).append({switch.id})
        for own in ways.values():
            if len(own) == 2 and own[0] | own[1] <= self.normal:
                own.append(own[0] | own[1])
        count = len({self.network.switch(name).line for name in self.normal})
        for lines in combinations(ways, count):
            for ends in product(*map(ways.get, lines)):
                opened = frozenset().union(*ends)
                supplied = self.average.connectivity(opened).source_of
                if len(supplied) == len(self.network.nodes) and self.is_within_limits(opened):
                    yield opened

    def reachable(self):
        """Every state of rest that some safe order of steps leads to."""
        seen, waiting = {self.peak.start}, [self.peak.start]
        for moment in waiting:
            for switch in self.peak.switches:
                with suppress(BrokenRuleError):
                    self.average.step(moment, switch)
                    if (after := self.peak.step(moment, switch)) not in seen:
                        seen.add(after)
                        waiting.append(after)
        return {each.opened for each in seen if not (each.dropped or each.parallel)}

    def cheapest(self, among=None):
        """The lowest total, and the lowest total of the configurations that lose least."""
        costs = [self.parts(c) for c in self.configurations() if among is None or c in among]
        least_loss = min(losses for losses, *_ in costs)
        return min(map(sum, costs)), min(sum(c) for c in costs if c[0] < least_loss + 0.01)
