"""Put a network or a structure in the terms of the event loop."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from dss.compiled import Indices, Records
from dss.grid.arrays import line_of
from dss.reliability.climate import CALM, Climate
from dss.reliability.graph import Graph, indices, offsets
from dss.reliability.settings import Prices
from dss.reliability.simulation import terms
from dss.reliability.simulation.sticking import Switchgear
from dss.reliability.simulation.switchgear import with_switchgear
from dss.reliability.simulation.terms import YEAR_H, System
from dss.reliability.structure.model import Structure
from dss.reliability.study import ReliabilityStudy

Span = tuple[int, int]


class Model(NamedTuple):
    system: System
    climate: Climate
    elements: list[str]
    points: list[str]
    prices: Prices
    switchgear: Switchgear | None = None  # if a switch can fail


class _Phase(NamedTuple):
    dark: Span
    blocks: Span
    state: int
    stream: int
    mean_h: ArrayLike
    sustained: ArrayLike = True


class _Builder:
    """Build a system from its elements, added in order, each with all its modes."""

    def __init__(self) -> None:
        self.modes: list[tuple[object, ...]] = []
        self.phases: list[tuple[object, ...]] = []

    def add(
        self,
        element: int,
        rate: float,
        up_share: float,
        stream: int,
        phases: Sequence[_Phase],
        clock: int = terms.CALENDAR,
        active_share: float = 1.0,
    ) -> None:
        """Add modes. Rates are per calendar year, so waits fill only the time in service."""
        if rate > 0:
            first, planned = len(self.phases), phases[0].state == terms.IN_MAINTENANCE
            self.phases += [(*phase.dark, *phase.blocks, *phase[2:]) for phase in phases]
            fixed = (element, planned, clock, YEAR_H * up_share / rate, stream)
            start = (terms.WAITING, 0, 0.0, 1.0, 0.0, 0.0, 0)
            self.modes.append((*fixed, first, len(self.phases) - 1, active_share, *start))

    def system(
        self,
        graph: Graph,
        points: Records,
        members: ArrayLike,
        blocks: ArrayLike,
        feeds: Indices,
        climate: Climate,
        prices: Prices,
    ) -> System:
        """Finish the system. `feeds` has the point without which each element is idle, or NONE."""
        modes = np.array(self.modes, terms.MODE)
        fed = np.flatnonzero(feeds != terms.NONE)
        return System(
            _nearest_last(graph),
            np.isin(np.arange(graph.size), graph.sources),
            offsets(np.bincount(points["vertex"], minlength=graph.size)),
            indices(np.argsort(points["vertex"], kind="stable")),
            modes,
            np.array(self.phases, terms.PHASE),
            points,
            indices(members),
            indices(blocks),
            offsets(np.bincount(modes["element"], minlength=len(feeds))),
            offsets(np.bincount(feeds[fed], minlength=len(points))),
            indices(fed[np.argsort(feeds[fed], kind="stable")]),
            indices([]),
            climate.multiplier,
            climate.changes_per_h,
            prices.damage_curve,
        )


def network_model(study: ReliabilityStudy) -> Model:
    layout, effects, zones = study.layout, study.effects, study.layout.zones()
    is_point = layout.live & ~study.is_line
    if study.settings.simulation.idle_elements_age:
        is_point &= study.customers + study.kw > 0
    point_of = np.where(is_point, np.cumsum(is_point) - 1, terms.NONE)
    members = indices([])
    spans = []
    for runs in (*effects.stages, effects.after_manual):
        kept = is_point[runs.members]
        position = offsets(kept) + len(members)
        members = indices(np.append(members, point_of[runs.members[kept]]))
        spans.append(np.column_stack([position[runs.start], position[runs.stop]]).tolist())

    builder = _Builder()
    for element, dark in enumerate(zip(*spans, strict=True)):
        _add_element(builder, study, element, dark)
    points = _points(zones.zone_of[is_point], study.share[is_point], study.kw[is_point])
    system = builder.system(
        zones.graph,
        points,
        members,
        zones.zone_of,
        indices(point_of[_fed_nodes(study)]),
        study.climate,
        study.settings.prices,
    )
    aged = study.ageing[system.modes["element"]] & (system.modes["stream"] == terms.FAILURE)
    gear = None
    if layout.sticks.any():
        system, gear = with_switchgear(system, study, zones, is_point, indices(spans[-1]))
    return Model(
        system._replace(scattered=indices(np.flatnonzero(aged))),
        study.climate,
        [str(layout.element(index)) for index in range(layout.size)],
        study.network.node_ids(is_point),
        study.settings.prices,
        gear,
    )


def _add_element(
    builder: _Builder, study: ReliabilityStudy, element: int, dark: Sequence[Span]
) -> None:
    rate, planned_rate = study.rate[element], study.maintenance_rate[element]
    zone, nothing = (element, element + 1), (0, 0)
    clock = terms.WEATHER if study.is_line[element] else terms.CALENDAR
    temporary = [_Phase(dark[0], nothing, terms.NONE, terms.FIXED, 0.0, False)]
    out_h = rate * study.mean_repair_h[element] + planned_rate * study.maintenance_h[element]
    if study.effects.blows_fuse[element]:
        lasts = study.sustained(np.array(study.manual_h)) > 0
        temporary = [_Phase(dark[1], nothing, terms.NONE, terms.SWITCHING, study.manual_h, lasts)]
        out_h += study.temporary_rate[element] * study.manual_h
    up_share = 1 - out_h / YEAR_H
    failure = list(_failure_phases(study, element, dark[:-1], zone))
    builder.add(element, rate, up_share, terms.FAILURE, failure, clock)
    temporary_rate = study.temporary_rate[element]
    builder.add(element, temporary_rate, up_share, terms.EXPONENTIAL, temporary, clock)
    hours = study.maintenance_h[element]
    work = _Phase(dark[-1], zone, terms.IN_MAINTENANCE, terms.MAINTENANCE, hours, False)
    builder.add(element, planned_rate, up_share, terms.EXPONENTIAL, [work])


def _failure_phases(
    study: ReliabilityStudy, element: int, dark: Sequence[Span], zone: Span
) -> Iterator[_Phase]:
    """A stage that restores nobody is merged into the next. The repair time includes them all."""
    sizes, began_h = [stop - start for start, stop in dark], np.zeros(3)
    ends_h, schedules = study.stage_ends_h[:, :, element], study.effects.schedules
    by_hand = schedules.by_hand[:, element].tolist() if schedules else [False, True]
    lasts = study.sustained(ends_h) > 0
    waits = (terms.SWITCHING if is_manual else terms.FIXED for is_manual in by_hand)
    for stage, stream in enumerate((terms.FIXED, *waits, terms.REPAIR)):
        if stream == terms.REPAIR or sizes[stage] > sizes[stage + 1]:
            state = terms.IN_REPAIR if stream == terms.REPAIR else terms.AWAITING_SWITCHING
            yield _Phase(dark[stage], zone, state, stream, ends_h[stage] - began_h, lasts[stage])
            began_h = ends_h[stage]


def _fed_nodes(study: ReliabilityStudy) -> Indices:
    """Return for each element the node that shows whether it carries supply."""
    network = study.network
    node_at, nodes = network.grid.node_at, np.arange(len(network.nodes))
    fed = np.where(network.normally_open[::2], node_at[1::2], node_at[::2])
    inlet = network.normal_supply.inlet
    fed[line_of(inlet[inlet >= 0])] = nodes[inlet >= 0]
    return indices(np.append(nodes, fed))


def structure_model(structure: Structure, prices: Prices) -> Model:
    builder = _Builder()
    blocks: list[int] = []

    def phase(vertices: Sequence[int], state: int, stream: int, hours: float) -> _Phase:
        blocks.extend(vertices)
        span = (len(blocks) - len(vertices), len(blocks))
        dark = (0, int(structure.is_cut(vertices)))
        return _Phase(dark, span, state, stream, hours, state != terms.IN_MAINTENANCE)

    for index, part in enumerate(structure.components):
        up_share = 1 - part.unavailability - part.maintenance_share
        failure = [
            phase(part.trips, terms.AWAITING_SWITCHING, terms.SWITCHING, part.switching_h),
            phase([part.vertex], terms.IN_REPAIR, terms.REPAIR, part.repair_h.likeliest),
        ]
        rate, active = part.rate.likeliest, part.active_share
        builder.add(index, rate, up_share, terms.FAILURE, failure, active_share=active)
        work = phase([part.vertex], terms.IN_MAINTENANCE, terms.MAINTENANCE, part.maintenance_h)
        builder.add(index, part.maintenance_per_year, up_share, terms.EXPONENTIAL, [work])
    points = _points([structure.load], 1.0, structure.load_kw)
    feeds = indices([0] * len(structure.components))
    system = builder.system(structure.graph, points, [0], blocks, feeds, CALM, prices)
    return Model(system, CALM, [part.id for part in structure.components], ["load"], prices)


def _nearest_last(graph: Graph) -> Graph:
    links = csr_array((np.ones(len(graph.link)), graph.neighbour, graph.first), (graph.size,) * 2)
    steps = dijkstra(links, indices=graph.sources, unweighted=True, min_only=True)
    owner = np.arange(graph.size).repeat(np.diff(graph.first))
    order = np.lexsort((-steps[graph.neighbour], owner))
    return graph._replace(neighbour=graph.neighbour[order], link=graph.link[order])


def _points(vertices: ArrayLike, share: ArrayLike, kw: ArrayLike) -> Records:
    points = np.zeros(np.size(vertices), terms.POINT)
    points["vertex"], points["share"], points["kw"] = vertices, share, kw
    points["restored"] = -terms.NEVER
    return points
