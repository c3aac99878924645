"""The most reliable backup routes to a node, each checked by a power flow."""

from collections.abc import Iterator

import numpy as np

from dss.compiled import Flags, Reals
from dss.errors import InputError
from dss.grid import topology
from dss.grid.arrays import far_end, line_of
from dss.grid.elements import Element
from dss.grid.load_level import LoadLevel
from dss.grid.network import HOURS_PER_YEAR
from dss.grid.topology import Supply
from dss.reliability.paths import cheapest_paths
from dss.reliability.study import ReliabilityStudy
from dss.restoration.plans import Frozen
from dss.safety.limits import Breach, rated_limits

ROUTES_TRIED = 200
# Among routes that are as reliable, the shortest comes first. A weight must not be zero.
STEP_H = 1e-9


class Route(Frozen):
    """A backup route, with the figures of its own lines and nodes in series."""

    source: str
    nodes: list[str]
    close: list[str]
    open: list[str]
    failures_per_year: float
    outage_h_per_year: float
    unavailability: float
    switching_probability: float  # that every switch to close and to open operates
    success_probability: float  # that they do, and that the route is in service
    shared_lines: int  # with the normal route
    max_loading: float | None
    min_voltage_pu: float | None
    beyond_limits: str | None


class BackupRoutes(Frozen):
    node: str
    routes: list[Route]
    refused: list[Route]  # the most reliable of those that pass a limit


def backup_routes(study: ReliabilityStudy, node_id: str, count: int = 5) -> BackupRoutes:
    network = study.network
    node = network.position(Element("node", node_id))
    if network.nodes[node].kind == "source":
        raise InputError(f"node {node_id!r} is a source, and needs no route")
    checker = _Checker(study, node)
    routes: list[Route] = []
    refused: list[Route] = []
    switches_fail = study.layout.sticks.any()
    for least_h, path in _paths(study, node):
        # The switches to open are known only once a path is tried, and may put it further back.
        if len(routes) >= count and (not switches_fail or _risk_h(routes[count - 1]) <= least_h):
            break
        if route := checker.route(path):
            kind = refused if route.beyond_limits else routes
            kind.append(route)
            if switches_fail:
                kind.sort(key=_risk_h)
    return BackupRoutes(node=node_id, routes=routes[:count], refused=refused[:count])


def _risk_h(route: Route) -> float:
    return route.outage_h_per_year + float(_as_hours(np.array(route.switching_probability)))


def _as_hours(works: Reals) -> Reals:
    """Return the hours out a year that are as bad as this chance of working. They add in series."""
    return np.asarray(-HOURS_PER_YEAR * np.log(np.maximum(works, 1e-30)))


def _paths(study: ReliabilityStudy, node: int) -> Iterator[tuple[float, list[int]]]:
    """Return paths of elements from any source, by their hours out a year and their ties' risk."""
    layout = study.layout
    out_h = study.rate * study.mean_repair_h + STEP_H
    ties_h = _as_hours(1 - layout.sticks * ~layout.closed)
    return cheapest_paths(layout.graph, layout.ends, out_h, ties_h, node, ROUTES_TRIED)


class _Checker:
    def __init__(self, study: ReliabilityStudy, node: int) -> None:
        self.study, self.network, self.grid = study, study.network, study.network.grid
        network = study.network
        self.level = LoadLevel(study.load_scale)
        normal = network.flow(network.normally_open, network.normal_supply, self.level)
        self.limits = rated_limits(self.grid).no_worse_than(normal)
        self.normal_lines = {
            line_of(t) for t in topology.route(self.grid, network.normal_supply, node)
        }

    def route(self, path: list[int]) -> Route | None:
        """Describe a path. Return None for the normal one, or if no switching makes it radial."""
        network, study = self.network, self.study
        lines = [element - len(network.nodes) for element in path[1::2]]
        on_route = np.isin(np.arange(len(network.lines)), lines)
        to_close = network.normally_open & on_route.repeat(2)
        if not to_close.any() or (to_open := self._openings(to_close, on_route, path)) is None:
            return None
        opened = (network.normally_open & ~to_close) | to_open
        supply = topology.trace(self.grid, opened, network.sources)
        flow = network.flow(opened, supply, self.level)
        outage_h = float(study.rate[path] @ study.mean_repair_h[path])
        loading = (flow.current / self.grid.lines["rating"])[lines].max() * flow.converged
        voltage_pu = np.abs(flow.voltage[path[::2]]).min()
        works = float(np.prod(1 - study.layout.sticks[to_close | to_open]))
        return Route(
            source=network.nodes[path[0]].id,
            nodes=[network.nodes[node].id for node in path[::2]],
            close=network.switch_ids(to_close),
            open=network.switch_ids(to_open),
            failures_per_year=round(float(study.rate[path].sum()), 10),
            outage_h_per_year=round(outage_h, 10),
            unavailability=outage_h / HOURS_PER_YEAR,
            switching_probability=round(works, 12),
            success_probability=round(works * (1 - outage_h / HOURS_PER_YEAR), 12),
            shared_lines=len(self.normal_lines.intersection(lines)),
            max_loading=round(float(loading), 4) if loading > 0 else None,
            min_voltage_pu=round(float(voltage_pu), 5) if flow.converged else None,
            beyond_limits=self._backfeed(opened, supply)
            or self._described(self.limits.breaches(flow, supply.live)),
        )

    def _openings(self, to_close: Flags, on_route: Flags, path: list[int]) -> Flags | None:
        """Find the openings that part the route's nodes from their normal supply, nearest first."""
        network, switched = self.network, self.grid.terminals["switched"]
        to_open = np.zeros_like(to_close)
        inlets, passed = network.normal_supply.inlet, set[int]()
        for start in path[::2]:
            node = start
            while node not in passed and (inlet := inlets.item(node)) >= 0:
                passed.add(node)
                if on_route[line_of(inlet)]:
                    break
                if switched[inlet] or switched[far_end(inlet)]:
                    to_open[inlet if switched[inlet] else far_end(inlet)] = True
                    break
                node = self.grid.node_at.item(far_end(inlet))
        opened = (network.normally_open & ~to_close) | to_open
        supply, normal = topology.trace(self.grid, opened, network.sources), network.normal_supply
        radial = len(supply.chords) <= len(normal.chords)
        return to_open if radial and supply.live[normal.order].all() else None

    def _backfeed(self, opened: Flags, supply: Supply) -> str | None:
        fed = topology.backfeed(self.grid, opened, supply.live, self.network.sources)
        if not fed.nodes.any():
            return None
        terminal = fed.entries(self.grid)[0]
        name = self.network.names.line(self.network.lines[line_of(terminal)].id)
        if self.network.short_of_phases[terminal]:
            return f"line {name} has too few phases or the wrong rotation"
        return f"transformer {name} would be energised from its low side"

    def _described(self, breaches: list[Breach]) -> str | None:
        if not breaches:
            return None
        breach = breaches[0]
        if breach.kind == "current":
            amps = breach.value * self.network.base_a[breach.element]
            line = self.network.names.line(self.network.lines[breach.element].id)
            return f"line {line} would carry {amps:,.0f} A"
        node = self.network.names.node(self.network.nodes[breach.element].id)
        if breach.kind == "capacity":
            return f"source {node} would be overloaded"
        if np.isnan(breach.value):
            return "the voltage would collapse"
        return f"node {node} would be at {breach.value:.3f} pu"
