"""Compile every kernel, or load it from the cache, before anyone waits for a plan."""

from collections.abc import Callable

import numpy as np

from dss.grid import power_flow, reach, time_series, topology
from dss.grid.elements import Element, Line, Node, Place, Switch
from dss.grid.fault_levels import fault_levels
from dss.grid.network import Network
from dss.restoration.fault_finding.layout import Means
from dss.restoration.fault_finding.sections import Search
from dss.restoration.fault_finding.tree import CheckTrees
from dss.restoration.planner import plan_situation
from dss.restoration.search.corrections import forget_results
from dss.restoration.search.equivalent import CondensedProblem
from dss.restoration.seeds import Advice, Seed
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate
from dss.restoration.situation.scenario import Scenario, Situation

Progress = Callable[[int, int, str], None]


def warm_up(progress: Progress = lambda done, total, stage: None) -> None:
    """Compile or load every kernel. `progress` is told of each stage as it starts."""
    progress(0, 3, "topology")
    network = _ring()
    progress(1, 3, "power flow")
    closed = np.zeros_like(network.normally_open)
    meshed = topology.trace(network.grid, closed, network.sources)
    power_flow.solve(network.grid, closed, meshed, network.power(1.0))
    time_series.gauges(network.grid, closed, meshed, network.power(1.0)[None])
    topology.total_below(network.grid, meshed, np.ones(len(network.nodes)))
    reach.relays_of(network)
    fault_levels(network, meshed)
    progress(2, 3, "search")
    scenario = Scenario(faults=[Place.of(Element("line", "0"))])
    advice = Advice([Seed((0,), ("2",), ())], [(("0@1", "open"), ("tie", "close"))])
    situation, settings = Situation.after_trip(network, scenario), PlanSettings(patience=1)
    plan_situation(situation, settings, adviser=lambda message: advice)
    _seek_a_fault(situation)
    area = Area(situation, settings)
    forget_results(CondensedProblem(area, isolate(area, area.operable)).forest)


def _seek_a_fault(situation: Situation) -> None:
    network, opened, none = situation.network, situation.opened, situation.locked
    chance = np.array([0.0, 1.0, 1.0, 0.0])
    search = Search(network, chance, chance, opened, none, network.region([]), chance, opened)
    CheckTrees(search, Means(1.0, 1.0, 0, None, none, 0, 1.0, none)).first()


def _ring() -> Network:
    """Build a ring whose tie cannot carry all the load, so that each stage of the search works."""
    nodes = [Node("0", "source", 10.0)] + [Node(str(n), "load", 10.0, 1000.0) for n in (1, 2, 3)]
    lines = [Line(str(n), str(n), str((n + 1) % 4), 0.1, 0.1, 130.0) for n in range(4)]
    switches = [
        Switch(f"{line.id}@{node}", line.id, node, "breaker", "closed")
        for line in lines
        for node in (line.from_node, line.to_node)
        if (line.id, node) != ("2", "3")
    ]
    return Network(nodes, lines, [*switches, Switch("tie", "2", "3", "breaker", "open")])
