"""Replay the plans for every single line and transformer fault, step by step, in pandapower.

    python -m tests.support.pandapower_replay [PANDAPOWER.json ...]

With no file it takes pandapower's mv_oberrhein, and the SimBench file of ../shared if that exists.
The judge sees only pandapower's tables and results. From gridmend it takes the steps, the voltage
limits, and the switches that tripped, which it checks too. Exit status 1 if a rule is broken.
"""

import logging
import math
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import pandapower
import pandapower.networks

import dss
from adapters import load_network
from dss.grid.elements import Place
from dss.restoration.plans import Plan
from dss.restoration.situation.scenario import Scenario, Situation
from tests.support.shared import SHARED

SIMBENCH = SHARED / "formats/simbench_1-MV-rural--0-sw.json"
CURRENT_TOLERANCE = 1.001
VOLTAGE_TOLERANCE_PU = 1e-4
GRID = ("grid", 0)

Part = tuple[str, int]  # a table of pandapower's, and an index in it


class BrokenRuleError(Exception):
    """A plan is unsafe, or its figures are not pandapower's."""


class State(NamedTuple):
    live: set[Part]
    loops: int  # other than those of the normal state
    voltage_pu: dict[int, float]
    loading_percent: dict[Part, float]
    loss_kw: float


def require(holds: object, rule: str) -> None:
    if not holds:
        raise BrokenRuleError(rule)


class Judge:
    def __init__(self, path: Path, min_voltage_pu: float, max_voltage_pu: float) -> None:
        self.net = net = pandapower.from_json(str(path))
        self.band = (min_voltage_pu, max_voltage_pu)
        tables = {"l": "line", "t": "trafo", "b": "bus"}
        self.sides = {
            index: (("bus", row.bus), (tables[row.et], row.element))
            for index, row in net.switch.iterrows()
        }
        # Buses and branches are both vertices, so that each switch is one edge.
        self.graph = nx.Graph((GRID, ("bus", bus)) for bus in net.ext_grid.bus)
        for table, ends in (("line", ("from_bus", "to_bus")), ("trafo", ("hv_bus", "lv_bus"))):
            for index, row in net[table][net[table].in_service].iterrows():
                self.graph.add_edges_from(((table, index), ("bus", row[end])) for end in ends)
        self.graph.add_edges_from(self.sides.values())
        self.normally_open = frozenset(net.switch.index[~net.switch.closed])
        self.lost: set[Part] = set()  # busbars whose infeed the upstream grid has tripped
        normal = self._closed(self.normally_open)
        self.standing = set(map(frozenset, normal.edges)) - set(map(frozenset, nx.bridges(normal)))
        self._states: dict[frozenset[int], State] = {}
        self.before = self.state(self.normally_open)

    def _closed(self, opened: Iterable[int]) -> nx.Graph:
        graph = self.graph.copy()
        graph.remove_edges_from(self.sides[switch] for switch in opened)
        graph.remove_edges_from((GRID, bus) for bus in self.lost)
        return graph

    def state(self, opened: frozenset[int]) -> State:
        if opened not in self._states:
            self._states[opened] = self._solve(opened)
        return self._states[opened]

    def _solve(self, opened: frozenset[int]) -> State:
        net, graph = self.net, self._closed(opened)
        live = nx.node_connected_component(graph, GRID)
        edges = [edge for edge in graph.edges if edge[0] in live]
        joined, loops = nx.utils.UnionFind(), 0
        for a, b in sorted(edges, key=lambda edge: frozenset(edge) not in self.standing):
            loops += joined[a] == joined[b] and frozenset((a, b)) not in self.standing
            joined.union(a, b)
        net.switch["closed"] = ~net.switch.index.isin(opened)
        net.ext_grid["in_service"] = [("bus", bus) not in self.lost for bus in net.ext_grid.bus]
        try:
            pandapower.runpp(net, numba=False)
        except pandapower.LoadflowNotConverged:
            raise BrokenRuleError("the power flow has no solution") from None
        loading = {
            (table, index): percent
            for table in ("line", "trafo")
            for index, percent in net[f"res_{table}"].loading_percent.dropna().items()
        }
        loss_kw = 1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
        return State(live, loops, net.res_bus.vm_pu.dropna().to_dict(), loading, loss_kw)

    def replay(self, fault: Part, tripped: Iterable[str], plan: Plan) -> None:
        zone = self._zone(fault)
        if (lost := zone.intersection(self.graph[GRID])) != self.lost:
            self.lost, self._states = lost, {}
        isolators = {switch for switch, (a, b) in self.sides.items() if (a in zone) != (b in zone)}
        opened = self.normally_open | set(map(int, tripped))
        state = start = self.state(opened)
        supplied, dropped = _buses(state), set[Part]()
        for number, step in enumerate(plan.steps, 1):
            switch, previous = int(step.switch), state
            try:
                require((switch in opened) == (step.action == "close"), "it stands so already")
                opened ^= {switch}
                state = self.state(opened)
                require(fault not in state.live, "the fault is energised")
                if self.net.switch.type[switch] == "DS":
                    require(_buses(state) == _buses(previous), "a disconnector moves load")
                require(not (state.loops and previous.loops), "a parallel is not opened at once")
                require(dropped <= state.live, "an interruption lasts more than one step")
                self._check_limits(state, start)
            except BrokenRuleError as error:
                raise BrokenRuleError(f"step {number} ({step.action} {switch}): {error}") from None
            dropped = supplied - state.live
            supplied |= _buses(state)
        require(not state.loops, "the network is left with a parallel")
        require(not dropped, "a bus that had supply is left without")
        require(fault not in state.live, "the fault is left energised")
        require(isolators <= opened, "the fault is not isolated on every side")
        self._check_figures(plan, state)

    def _zone(self, fault: Part) -> set[Part]:
        """What no switch can part from the fault."""
        inside = nx.restricted_view(self.graph, [GRID], list(self.sides.values()))
        return nx.node_connected_component(inside, fault)

    def _check_limits(self, state: State, start: State) -> None:
        """What the trip itself put past a limit is not the plan's doing, if it gets no worse."""
        for part, percent in state.loading_percent.items():
            limit = max(100, *(s.loading_percent.get(part, 0) for s in (self.before, start)))
            require(percent <= limit * CURRENT_TOLERANCE, f"{part} is loaded to {percent:.1f}%")
        for bus, pu in state.voltage_pu.items():
            allowed = [*self.band, *(s.voltage_pu.get(bus, 1) for s in (self.before, start))]
            low, high = min(allowed) - VOLTAGE_TOLERANCE_PU, max(allowed) + VOLTAGE_TOLERANCE_PU
            require(low <= pu <= high, f"bus {bus} is at {pu:.4f} pu")

    def _check_figures(self, plan: Plan, state: State) -> None:
        loads = self.net.load[self.net.load.in_service]
        dark = [("bus", bus) in self.before.live - state.live for bus in loads.bus]
        figures = {
            "unserved_kw": 1e3 * (loads.p_mw * loads.scaling)[dark].sum(),
            "loss_kw": state.loss_kw,
            "min_voltage_pu": min(state.voltage_pu.values()),
        }
        for name, true in figures.items():
            stated, slack = getattr(plan, name), 5e-4 if name == "min_voltage_pu" else 1e-3 * true
            require(math.isclose(stated, true, abs_tol=slack + 1e-6), f"{name} {stated} is {true}")


def _buses(state: State) -> set[Part]:
    return {part for part in state.live if part[0] == "bus"}


class Replay:
    def __init__(self, path: Path) -> None:
        self.network = network = load_network(path)
        self.judge = Judge(path, network.settings.min_voltage_pu, network.settings.max_voltage_pu)
        self.faults = [part for part in self.judge.graph if part[0] in ("line", "trafo")]
        self.count: Counter[str] = Counter()

    def start(self, fault: Part) -> tuple[list[str], list[Plan]]:
        """The switches that trip, and gridmend's plans."""
        line = str(fault[1]) if fault[0] == "line" else f"trafo_{fault[1]}"
        situation = Situation.after_trip(self.network, Scenario(faults=[Place(line=line)]))
        tripped = self.network.switch_ids(situation.opened & ~self.network.normally_open)
        return tripped, dss.plan(self.network, fault_lines=[line]).plans

    def broken_rules(self, faults: Iterable[Part]) -> Iterator[str]:
        for fault in faults:
            tripped, plans = self.start(fault)
            self.count[f"{fault[0]} faults"] += 1
            for plan in plans:
                self.count.update(plans=1, steps=len(plan.steps))
                try:
                    self.judge.replay(fault, tripped, plan)
                except BrokenRuleError as error:
                    yield f"{fault[0]} {fault[1]}, plan {plan.rank}: {error}"


def main(paths: list[Path]) -> int:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        if not paths:
            paths = [Path(folder, "mv_oberrhein.json"), *filter(Path.exists, [SIMBENCH])]
            pandapower.to_json(pandapower.networks.mv_oberrhein(), str(paths[0]))
        for path in paths:
            started, replay, broken = time.process_time(), Replay(path), 0
            for finding in replay.broken_rules(replay.faults):
                print(f"  {finding}", flush=True)
                broken += 1
            counts = ", ".join(f"{count:,} {what}" for what, count in replay.count.items())
            seconds = time.process_time() - started
            print(f"{path.name}: {counts}; {broken} broken; {seconds:.0f} s of CPU", flush=True)
            failures += broken
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main([Path(argument) for argument in sys.argv[1:]]))
