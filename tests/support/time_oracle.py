"""Load over time by brute force: every quarter-hour from the clock, with the nodal power flow."""

import random
from bisect import bisect_right
from dataclasses import replace
from datetime import UTC, timedelta
from functools import cache

import networkx as nx

from dss.grid.network import Network
from dss.grid.profiles import Curve, Profiles
from tests.support.nodal_flow import nodal_flow

# Wider than the product's slack, and narrower, so that a value on the edge proves nothing.
SURELY, MAYBE = 2e-3, 5e-4


def daily(**by_name):
    """Profiles from `{hour: factor}` for each name."""
    curves = {
        name: Curve(tuple(3600.0 * hour for hour in rows), tuple(map(float, rows.values())))
        for name, rows in by_name.items()
    }
    return Profiles(curves)


def with_profiles(network, profiles, zone=""):
    settings = replace(network.settings, time_zone=zone)
    return Network(network.nodes, network.lines, network.switches, settings, profiles)


def with_random_profiles(network, seed):
    """Loads that peak at different hours, solar generation, and some emergency ratings."""
    chance = random.Random(seed)

    def curve(low, high):
        hours = sorted(chance.sample(range(96), 5))
        return {quarter / 4: chance.uniform(low, high) for quarter in hours}

    profiles = daily(default=curve(0.3, 1.2), shops=curve(0.1, 1.3), sun=curve(0, 1.5))
    nodes = [
        replace(node, profile=chance.choice(["", "", "shops"]), generation_profile="sun")
        for node in network.nodes
    ]
    lines = [
        replace(line, emergency_rating_a=1.3 * line.rating_a, emergency_h=chance.choice([1, 3, 24]))
        if line.rating_a and seed % 2 and chance.random() < 0.6
        else line
        for line in network.lines
    ]
    settings = replace(network.settings, time_zone="Europe/Warsaw")
    return Network(nodes, lines, network.switches, settings, profiles)


class TimeOracle:
    """Judge switching states at any time after `start`, which is on a quarter-hour."""

    def __init__(self, network, start, load_scale=1.0, lost_sources=()):
        self.network, self.start, self.scale = network, start, load_scale
        self.lost_sources = frozenset(lost_sources)
        self.normal = frozenset(s.id for s in network.switches if s.normal_state == "open")
        self._shares = cache(self._solve)

    def holds_for_h(self, opened, length_h, margin):
        """The hours until something is past its limit, and worse than in the normal state."""
        above = {}
        for quarter in range(round(4 * length_h)):
            for key, share in self.past(opened, quarter / 4, margin).items():
                line = self.network.lines[self.network.line_index.get(key[1], 0)]
                if key[0] != "line" or not line.emergency_h:
                    return quarter / 4
                above.setdefault(key, []).append(quarter)
                lately_h = sum(each > quarter - 96 for each in above[key]) / 4
                most = line.emergency_rating_a / line.rating_a
                if share > most + margin or lately_h > line.emergency_h:
                    return quarter / 4
        return length_h

    def past(self, opened, hours, margin, also_excused=None):
        factors = self._factors(hours)
        shares = self._shares(opened, factors, self.lost_sources)
        excuses = [self._shares(self.normal, factors, frozenset())]
        if also_excused is not None:
            excuses.append(self._shares(also_excused, factors, self.lost_sources))
        return {
            key: share
            for key, share in shares.items()
            if share > max(1, *(each.get(key, 0) for each in excuses)) * (1 + margin)
        }

    def _factors(self, hours):
        local = (self.start.astimezone(UTC) + timedelta(hours=hours)).astimezone(self.start.tzinfo)
        second = 3600 * local.hour + 60 * local.minute
        return tuple(
            (name, curve.factors[bisect_right(curve.starts_s, second) - 1])
            for name, curve in self.network.profiles.daily.items()
        )

    def _solve(self, opened, factors, lost_sources):
        """Each value as a share of its limit. A voltage's excess counts tenfold."""
        network, factors = self.network, dict(factors)
        ends = {
            (switch.line, network.terminal(switch.id) % 2) for switch in map(network.switch, opened)
        }
        graph = nx.Graph()
        graph.add_nodes_from(node.id for node in network.nodes)
        graph.add_edges_from(
            (line.from_node, line.to_node)
            for line in network.lines
            if (line.id, 0) not in ends and (line.id, 1) not in ends
        )
        sources = [n.id for n in network.nodes if n.kind == "source" and n.id not in lost_sources]
        live = {node for source in sources for node in nx.node_connected_component(graph, source)}
        kva = {}
        for node in network.nodes:
            drawn, sun = complex(node.p_kw, node.q_kvar), factors.get(node.generation_profile, 1)
            if node.p_kw < 0 and node.generation_profile:
                drawn *= sun * factors.get(node.profile, 1)
            else:
                drawn *= factors.get(node.profile or "default", 1)
            made = complex(node.generation_kw, node.generation_kvar) * sun
            kva[node.id] = self.scale * drawn - made
        if (flow := nodal_flow(network, ends, live, kva)) is None:
            return {("collapse", ""): float("inf")}
        shares = {
            ("line", line.id): flow.current_a.get(line.id, 0) / line.rating_a
            for line in network.lines
            if line.rating_a
        }
        for node in (node for node in network.nodes if node.id in live):
            voltage, limits = flow.voltage_pu[node.id], network.settings
            shares["low", node.id] = 1 + 10 * (
                (node.min_voltage_pu or limits.min_voltage_pu) - voltage
            )
            shares["high", node.id] = 1 + 10 * (
                voltage - (node.max_voltage_pu or limits.max_voltage_pu)
            )
            if node.kind == "source" and node.capacity_kva:
                shares["source", node.id] = flow.source_kva[node.id] / node.capacity_kva
        return shares
