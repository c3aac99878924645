"""A supply path: sections in series, from a structure or from a network."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from dss.errors import InputError
from dss.grid import topology
from dss.grid.arrays import line_of
from dss.grid.elements import Element
from dss.grid.naming import first_of
from dss.grid.network import HOURS_PER_YEAR
from dss.reliability.graph import Graph
from dss.reliability.structure.model import Structure
from dss.reliability.study import ReliabilityStudy

# Less often than this an element is taken never to fail, as its times would overflow.
LEAST_RATE = 1e-30


class Section(NamedTuple):
    id: str
    elements: tuple[str, ...]
    working_h: float  # the mean time that it works, from a repair to its next failure
    repair_h: float


class SupplyPath(NamedTuple):
    sections: Sequence[Section]  # from the source to the customer
    per_working_year: bool  # whether the data's rates were taken so, or per calendar year
    warnings: Sequence[str] = ()


def structure_path(structure: Structure, per_working_year: bool = False) -> SupplyPath:
    """Return a section for each element that fails. They must all be in series."""
    parts = [part for part in structure.components if part.rate.likeliest > LEAST_RATE]
    if not parts:
        raise InputError("no element ever fails, and the Petri net leaves maintenance out")
    bottlenecks = structure.without([])
    if spare := [repr(p.id) for p in parts if not (bottlenecks and bottlenecks.needed[p.vertex])]:
        raise InputError(
            f"the Petri net needs elements in series, but the load has a path without "
            f"{'each of ' * (len(spare) > 1)}{first_of(spare)}; replace each parallel group by one "
            "element with the rate and repair time that `gridmend structure` gives it, "
            "or use `gridmend monte-carlo --petri`"
        )
    rank = _ranks_from_sources(structure.graph)
    sections = []
    for part in sorted(parts, key=lambda part: rank[part.vertex]):
        out_h = part.repair_h.likeliest + part.active_share * part.switching_h
        sections.append(_section(part.id, part.rate.likeliest, out_h, per_working_year))
    warnings = []
    if active := [part.id for part in parts if part.switching_share]:
        warnings.append(f"{first_of(active)}: the mean switching time is added to the repair")
    if maintained := [part.id for part in structure.components if part.maintenance_per_year]:
        warnings.append(f"{first_of(maintained)}: maintenance is left out")
    return SupplyPath(sections, per_working_year, warnings)


def network_path(
    study: ReliabilityStudy, node_id: str, by_level: bool = True, per_working_year: bool = False
) -> SupplyPath:
    """Return a node's normal path. A transformer belongs to the voltage level that it feeds."""
    network, supply = study.network, study.network.normal_supply
    node = network.position(Element("node", node_id))
    if not supply.live[node]:
        raise InputError(f"node {network.names.node(node_id)} has no supply in the normal state")
    inlets = topology.route(network.grid, supply, node)[::2][::-1]
    source = supply.root.item(node)
    fed_by_element = {source: source}
    for inlet in inlets:
        fed = network.grid.node_at.item(inlet)
        fed_by_element |= {len(network.nodes) + line_of(inlet): fed, fed: fed}

    levels: defaultdict[str, list[Section]] = defaultdict(list)
    sections = []
    for index, fed in fed_by_element.items():
        if (rate := study.rate.item(index)) > LEAST_RATE:
            name, repair_h = str(study.layout.element(index)), study.mean_repair_h.item(index)
            sections.append(_section(name, rate, repair_h, per_working_year))
            levels[f"{network.nodes[fed].nominal_kv:g} kV"].append(sections[-1])
    if not sections:
        raise InputError(f"nothing on the path to node {network.names.node(node_id)} ever fails")
    if by_level:
        sections = [_in_series(name, members) for name, members in levels.items()]
    return SupplyPath(sections, per_working_year, _doubts(study, list(map(line_of, inlets))))


def _section(name: str, rate: float, repair_h: float, per_working_year: bool) -> Section:
    """A rate per calendar year counts the element's own repairs among the hours."""
    working_h = HOURS_PER_YEAR / rate - (0 if per_working_year else repair_h)
    return Section(name, (name,), working_h, repair_h)


def _in_series(name: str, members: Sequence[Section]) -> Section:
    """Join sections into one that fails as often, and is out as long, as they are together."""
    working_h = 1 / sum(1 / each.working_h for each in members)
    repair_h = working_h * sum(each.repair_h / each.working_h for each in members)
    return Section(name, tuple(each.id for each in members), working_h, repair_h)


def _ranks_from_sources(graph: Graph) -> dict[int, int]:
    reached: list[int] = graph.sources.tolist()
    rank = dict.fromkeys(reached, 0)
    for vertex in reached:
        for other in graph.around(vertex):
            if other not in rank:
                rank[other] = len(reached)
                reached.append(other)
    return rank


def _doubts(study: ReliabilityStudy, lines: Sequence[int]) -> list[str]:
    network = study.network
    looped = topology.loop_lines(network.grid, network.normal_supply)
    rates = study.rate[len(network.nodes) :]
    never_failing = (network.lines[line] for line in lines if not rates[line])
    doubts = {
        "on a closed loop, whose other side the path leaves out": [
            network.lines[line].id for line in lines if looped[line] and rates[line]
        ],
        # A link with no impedance only joins switchgear.
        "no failure data, so taken never to fail": [
            line.id
            for line in never_failing
            if (line.failures_per_year, line.availability) == (None, None)
            and (line.r_ohm or line.x_ohm)
        ],
    }
    return [
        f"{network.names.elements([Element('line', each) for each in ids], 3)}: {text}"
        for text, ids in doubts.items()
        if ids
    ]
