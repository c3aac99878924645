"""The faults to train on, the likeliest first, and how likely each is."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from dss.grid import topology
from dss.grid.arrays import either_end
from dss.grid.elements import Element, Place
from dss.grid.network import HOURS_PER_YEAR, Network
from dss.reliability.climate import PUBLISHED
from dss.restoration.situation.scenario import Scenario
from simulator.faults import failure_rates

# Wind strikes all lines together, so two are out at once more often than by chance.
LINE_PAIR_FACTOR = float(PUBLISHED.probability @ PUBLISHED.multiplier**2)

Pair = tuple[float, Element, Element]  # minus its likelihood, so that the likeliest sorts first


class Curriculum:
    def __init__(self, network: Network, load_scales: Sequence[float]) -> None:
        self._network, self._load_scales = network, load_scales
        self._share: dict[Element, float] = {}  # of the time that each is under repair
        for element, rate in failure_rates(network).items():
            parts = network.lines if element.kind == "line" else network.nodes
            repair_h = network.repair_h(parts[network.position(element)])
            self._share[element] = rate * repair_h / HOURS_PER_YEAR

    def hours_per_year(self, faults: Sequence[Element]) -> float:
        """How long all of one or two faults are expected to be present together."""
        hours = HOURS_PER_YEAR
        for fault in faults:
            hours *= self._share[fault]
        return hours * (LINE_PAIR_FACTOR if [f.kind for f in faults] == ["line"] * 2 else 1)

    def singles(self) -> Iterator[Scenario]:
        """Yield a fault on every line and node at the first load scale, then at the next."""
        elements = sorted(self._share, key=lambda element: -self._share[element])
        return (_scenario([e], scale) for scale in self._load_scales for e in elements)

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
            yield from (_scenario(sorted(faults), scale) for scale in self._load_scales)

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


def _scenario(faults: Sequence[Element], load_scale: float) -> Scenario:
    name = f"{', '.join(map(str, faults))} at {load_scale:g}"
    return Scenario(id=name, faults=[Place.of(fault) for fault in faults], load_scale=load_scale)
