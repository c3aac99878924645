"""The faults to train on, the likeliest first, and how likely each is."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from dss.compiled import Flags
from dss.grid import protection, topology
from dss.grid.arrays import either_end, where_set
from dss.grid.elements import Element, Place
from dss.grid.forecast import Forecast
from dss.grid.network import HOURS_PER_YEAR, Network
from dss.grid.peaks import Peaks
from dss.reliability.climate import PUBLISHED
from dss.restoration.situation.scenario import Scenario
from simulator.faults import failure_rates

# Wind strikes all lines together, so two are out at once more often than by chance.
LINE_PAIR_FACTOR = float(PUBLISHED.probability @ PUBLISHED.multiplier**2)
MAX_LOW_VOLTAGE_KV = 1.0

Pair = tuple[float, Element, Element]  # minus its likelihood, so that the likeliest sorts first


class Curriculum:
    def __init__(self, network: Network, load_scales: Sequence[float]) -> None:
        self._network, self._load_scales = network, load_scales
        self._share: dict[Element, float] = {}  # of the time that each is under repair
        for element, rate in failure_rates(network).items():
            parts = network.lines if element.kind == "line" else network.nodes
            repair_h = network.repair_h(parts[network.position(element)])
            self._share[element] = rate * repair_h / HOURS_PER_YEAR
        self._peaks = {s: Peaks(Forecast.of(network, s)) for s in load_scales if network.profiles}

    def has_failure_rate(self, element: Element) -> bool:
        network = self._network
        parts = network.lines if element.kind == "line" else network.nodes
        return network.failures_per_year(parts[network.position(element)]) > 0

    @cached_property
    def supplies(self) -> dict[Element, str]:
        """Say of each source and transformer which it is."""
        network = self._network
        sources = (Element("node", network.nodes[node].id) for node in network.sources)
        lines = (Element("line", network.lines[k].id) for k in where_set(network.transformers))
        return dict.fromkeys(sources, "source") | dict.fromkeys(lines, "transformer")

    def hours_per_year(self, faults: Sequence[Element]) -> float:
        """How long all of one or two faults are expected to be present together."""
        hours = HOURS_PER_YEAR
        for fault in faults:
            hours *= self._share[fault]
        return hours * (LINE_PAIR_FACTOR if [f.kind for f in faults] == ["line"] * 2 else 1)

    def singles(self) -> Iterator[Scenario]:
        """Yield a fault on every line and node at the first load scale, then at the next."""

        def place(element: Element) -> tuple[bool, float, bool]:
            return (
                not self._comes_first(element),
                -self._share[element],
                element not in self.supplies,
            )

        elements = sorted(self._share, key=place)
        for scale in self._load_scales:
            for element in elements:
                yield from self._scenarios([element], scale)

    def doubles(self) -> Iterator[Scenario]:
        """Yield pairs of faults on one feeder or on tied ones: any other is two single faults."""
        groups, neighbours = self._feeders()
        streams = [
            self._pairs(groups[one, kind], groups[other, other_kind])
            for one, other in sorted(neighbours)
            for kind in ("line", "node")
            for other_kind in ("line", "node")
            if (one, kind) <= (other, other_kind)
        ]
        for _, *faults in heapq.merge(*streams):
            for scale in self._load_scales:
                yield from self._scenarios(sorted(faults), scale)

    def _comes_first(self, element: Element) -> bool:
        """A source or a substation's transformer with no rate must not be lost to a budget."""
        if element not in self.supplies or self.has_failure_rate(element):
            return False
        grid, place = self._network.grid, self._network.position(element)
        ends = grid.node_at[2 * place : 2 * place + 2]
        return element.kind == "node" or grid.nodes["nominal_kv"][ends].min() > MAX_LOW_VOLTAGE_KV

    def _scenarios(self, faults: Sequence[Element], scale: float) -> Iterator[Scenario]:
        """Yield the faults at each peak: of their feeders, with the tied ones, and of export."""
        name, places = f"{', '.join(map(str, faults))} at {scale:g}", [*map(Place.of, faults)]
        plain = Scenario(id=name, faults=places, load_scale=scale)
        if not (peaks := self._peaks.get(scale)):
            yield plain
            return
        own = peaks.feeders_of(self._struck(faults))
        with_tied = peaks.with_tied(own)
        periods = peaks.of_load(own), peaks.of_load(with_tied), peaks.of_reverse_flow(own)
        for period in dict.fromkeys(each for each in periods if each is not None):
            time = peaks.time_of(period)
            yield plain.model_copy(update={"id": f"{name}, {time.isoformat()}", "time": time})

    def _struck(self, faults: Sequence[Element]) -> Flags:
        """Flag the nodes that lose supply, or if none with a load does, all on the same sources."""
        network, grid, normal = self._network, self._network.grid, self._network.normal_supply
        region = network.region(faults)
        opened = network.normally_open | protection.trip(grid, network.normally_open, region)
        sound = network.sources[~protection.lost_sources(grid, region)[network.sources]]
        dark: Flags = normal.live & ~topology.trace(grid, opened, sound).live
        if not grid.nodes["unloaded"][dark].all():
            return dark
        region.nodes[grid.node_at[region.lines.repeat(2)]] = True
        return np.isin(normal.root, normal.root[region.nodes])

    def _feeders(self) -> tuple[dict[tuple[int, str], list[Element]], set[tuple[int, int]]]:
        """The elements of each feeder, the likeliest first; a source is a feeder of its own."""
        network, grid = self._network, self._network.grid
        at_source = grid.nodes["is_source"][grid.node_at]
        feeder = topology.islands(grid, ~either_end(network.normally_open | at_source))
        ends = feeder[grid.node_at].reshape(-1, 2).tolist()
        groups: defaultdict[tuple[int, str], list[Element]] = defaultdict(list)
        for element in sorted(self._share, key=lambda element: -self._share[element]):
            place = network.position(element)
            if element.kind == "node":
                owner = feeder.item(place)
            else:
                fed_by_second = at_source[2 * place] or network.normally_open[2 * place]
                owner = ends[place][int(fed_by_second)]
            if self._share[element]:
                groups[owner, element.kind].append(element)
        neighbours = {(min(pair), max(pair)) for pair in ends}
        return groups, neighbours | {(each, each) for each in feeder.tolist()}

    def _pairs(self, ones: list[Element], others: list[Element]) -> Iterator[Pair]:
        def row(one: Element, partners: Iterable[Element]) -> Iterator[Pair]:
            return ((-self.hours_per_year([one, other]), one, other) for other in partners)

        same = ones is others
        return heapq.merge(
            *(row(one, others[place + 1 :] if same else others) for place, one in enumerate(ones))
        )
