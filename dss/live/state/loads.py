"""Keep the model's loads and generation in step with measurements. A dark node keeps its own."""

import bisect
from dataclasses import astuple

import numpy as np

from dss.compiled import Flags, Reals
from dss.grid.arrays import BASE_KVA
from dss.grid.load_level import LoadLevel
from dss.grid.network import Network
from dss.live.state.load_fit import Direction, Level, LoadFit
from dss.live.state.records import FittedLevel, Reading, StateRecords
from dss.live.state.switchgear import Switchgear
from dss.safety.state import Metering

READINGS_KEPT = 4
DIRECTIONS: tuple[Direction, ...] = ("likeliest", "outwards", "to_source")
ALIKE = 0.002  # levels whose factors differ by less are one

Readings = dict[str, list[Reading]]


class Loads:
    """The load level. Readings wait in `records.currents` until a switch moves.

    So a reading from after a trip does no harm when it arrives before the trip's own report.
    With generation, a level is kept for each of the `DIRECTIONS`.
    """

    def __init__(self, network: Network, switchgear: Switchgear, records: StateRecords) -> None:
        self._network, self._switchgear, self._records = network, switchgear, records
        stored = [FittedLevel(records.load_scale, records.output, records.unmodelled)]
        if network.scaled_generation.any() or network.fixed_generation.any():
            stored += records.other_levels or stored * 2
        self._levels = self._base = [
            Level(
                self._factors(each.scale, network.settings.load_scale),
                self._factors(each.output, 1.0),
                self._factors(each.unmodelled, 0.0),
            )
            for each in stored
        ]
        self.outdated = True
        self.refit()

    @property
    def level(self) -> Level:
        """Return the likeliest level."""
        return self._levels[0]

    @property
    def scale(self) -> Reals:
        return self.level.scale

    @property
    def kw(self) -> Reals:
        return (self._network.load.real * self.scale + self.level.unmodelled) * BASE_KVA

    @property
    def metering(self) -> Metering:
        others = (
            each for each in self._levels[1:] if not np.allclose(each, self.level, ALIKE, ALIKE)
        )
        return Metering(
            self.level.output, self.level.unmodelled, [LoadLevel(*each) for each in others]
        )

    def signature(self, nodes: Flags) -> bytes:
        """Return a value that changes whenever the powers at these nodes do."""
        return b"".join(factors[nodes].tobytes() for level in self._levels for factors in level)

    def measure(self, switch: str, reading: Reading) -> None:
        records = self._records
        if reading.order < records.currents_used.get(switch, -np.inf):
            return
        self.outdated = True
        if reading.order < records.switched_order:
            then = self._network.opened_with(self._switchgear.off_normal(reading.order))
            self._settle({switch: [reading]}, then)
            return
        readings = records.currents.setdefault(switch, [])
        bisect.insort(readings, reading, key=lambda each: each.order)
        del readings[:-READINGS_KEPT]

    def before_switching(self, order: float) -> None:
        records, earlier = self._records, Readings()
        records.switched_order = max(records.switched_order, order)
        for switch, readings in list(records.currents.items()):
            count = bisect.bisect(readings, order, key=lambda reading: reading.order)
            earlier[switch], records.currents[switch] = readings[:count], readings[count:]
            if count == len(readings):
                del records.currents[switch]
        if earlier:
            self._settle(earlier, self._switchgear.opened)
            self.outdated = True

    def refit(self) -> None:
        """Bring the levels up to date."""
        if self.outdated:
            self.outdated = False
            self._levels, _ = self._fitted(self._records.currents, self._switchgear.opened)

    def save(self) -> None:
        usual, records = self._network.settings.load_scale, self._records
        first, *records.other_levels = (
            FittedLevel(
                self._unusual(scale, usual), self._unusual(output, 1.0), self._unusual(more, 0.0)
            )
            for scale, output, more in self._base
        )
        records.load_scale, records.output, records.unmodelled = astuple(first)

    def _factors(self, by_node: dict[str, float], usual: float) -> Reals:
        factors = np.full(len(self._network.nodes), usual)
        factors[[self._network.node_index[node] for node in by_node]] = list(by_node.values())
        return factors

    def _unusual(self, factors: Reals, usual: float) -> dict[str, float]:
        changed = np.flatnonzero(factors != usual).tolist()
        return {self._network.nodes[node].id: factors.item(node) for node in changed}

    def _settle(self, readings: Readings, opened: Flags) -> None:
        self._base, used = self._fitted(readings, opened)
        self._records.currents_used.update(used)

    def _fitted(self, readings: Readings, opened: Flags) -> tuple[list[Level], dict[str, float]]:
        if not readings:
            return self._base, {}
        fit = LoadFit(
            self._network, opened, self._switchgear.trace(opened), readings, self._base[0]
        )
        return [fit.fitted(*each) for each in zip(self._base, DIRECTIONS, strict=False)], fit.used
