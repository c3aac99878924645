"""Keep the model's loads and generation in step with measurements, and with the profiles."""

import bisect
from collections import defaultdict
from dataclasses import astuple
from operator import attrgetter

import numpy as np

from dss.compiled import Flags, Reals
from dss.grid.arrays import BASE_KVA
from dss.grid.forecast import Forecast
from dss.grid.load_level import LoadLevel
from dss.grid.network import Network
from dss.grid.profiles import DAY_S
from dss.live.state.corrections import CorrectedForecast, Corrections, Margin, Memory
from dss.live.state.forecasts import profiles_with
from dss.live.state.load_fit import Direction, Level, LoadFit
from dss.live.state.records import FittedLevel, Reading, Remembered, StateRecords
from dss.live.state.switchgear import Switchgear
from dss.live.state.timetable import Timetable
from dss.safety.state import Metering

READINGS_KEPT = 4
ORDER = attrgetter("order")
DIRECTIONS: tuple[Direction, ...] = ("likeliest", "outwards", "to_source")
ALIKE = 0.002  # levels whose factors differ by less are one
CLOSE_ENOUGH = 0.001  # of a reading
LEAST_FACTOR = 1e-3  # of a profile, at which a reading says anything of its correction

Readings = dict[str, list[Reading]]


class Loads:
    """The load level. Readings wait in `records.currents` until a switch moves or a period ends.

    So a reading from after a trip does no harm when it arrives before the trip's own report.
    With generation, a level is kept for each of the `DIRECTIONS`. A dark node is not measured.
    """

    def __init__(self, network: Network, switchgear: Switchgear, records: StateRecords) -> None:
        self._network, self._switchgear, self._records = network, switchgear, records
        stored = [FittedLevel(records.load_scale, records.output, records.unmodelled)]
        if self.has_generation:
            stored += records.other_levels or stored * 2
        scale = network.settings.load_scale
        self._levels = [
            Level(
                self._factors(each.scale, scale),
                self._factors(each.output, 1.0),
                self._factors(each.unmodelled, 0.0),
            )
            for each in stored
        ]
        self._latest = self._base = Corrections(
            self._levels,
            self._memory(records.load_memory, scale),
            self._memory(records.output_memory, 1.0),
        )
        self._take_profiles()
        self.refit()

    @property
    def has_generation(self) -> bool:
        return bool(self._network.scaled_generation.any() or self._network.fixed_generation.any())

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
    def profile_kw(self) -> Reals | None:
        """Return what the profiles alone would have each node draw now, if there are any."""
        if not self._timetable:
            return None
        factor, _ = self._timetable.factors_at(self._time_s)
        return self._network.load.real * factor * (self._network.settings.load_scale * BASE_KVA)

    @property
    def metering(self) -> Metering:
        others = (
            each for each in self._levels[1:] if not np.allclose(each, self.level, ALIKE, ALIKE)
        )
        return Metering(
            self.level.output, self.level.unmodelled, [LoadLevel(*each) for each in others]
        )

    @property
    def forecast(self) -> Forecast:
        """Return the load to come. With no profile it is the present one."""
        levels, load, output = self._latest
        if not self._timetable:
            return Forecast(self._network, self.profiles, LoadLevel(*self.level))
        usual = LoadLevel(load.usual, output.usual, levels[0].unmodelled)
        if max(load.measured_at.max(), output.measured_at.max()) < self._time_s - DAY_S:
            return Forecast(self._network, self.profiles, usual)
        return CorrectedForecast(self._network, self.profiles, usual, self._latest, Margin())

    @property
    def moves_on_at(self) -> float:
        """Return when the profiles' next period starts."""
        return self._moves_on_at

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
        bisect.insort(readings, reading, key=ORDER)
        del readings[:-READINGS_KEPT]

    def before_switching(self, order: float) -> None:
        records, earlier = self._records, Readings()
        records.switched_order = max(records.switched_order, order)
        for switch, readings in list(records.currents.items()):
            count = bisect.bisect(readings, order, key=ORDER)
            earlier[switch], records.currents[switch] = readings[:count], readings[count:]
            if count == len(readings):
                del records.currents[switch]
        if earlier:
            self._settle(earlier, self._switchgear.opened)
            self.outdated = True

    def move_on(self, now: float) -> None:
        """Take the load to the period that holds a moment."""
        records = self._records
        if records.load_time is None:
            self.take_forecasts(now)
            return
        if records.currents:
            self.refit()
            records.currents_used.update(self._used)
            self._base, records.currents = self._latest, {}
        records.load_time = now
        self._take_the_time()
        self.refit()

    def take_forecasts(self, now: float) -> None:
        """Take up changed profiles. What was measured stays, so its correction changes."""
        self._records.load_time = now
        self._take_profiles()
        assert self._timetable, "there are profiles"
        (level, *_), *memories = self._base
        for index, memory in enumerate(memories):
            unusual = np.isinf(memory.measured_at) & (level[index] != memory.usual)
            measured_at = np.where(unusual, now, memory.measured_at)
            factor = self._timetable.factors_each(measured_at, of_output=bool(index))
            telling = (measured_at > now - DAY_S) & (factor >= LEAST_FACTOR)
            measured_at = np.where(telling, measured_at, np.minimum(measured_at, now - DAY_S))
            memories[index] = Memory(measured_at, np.where(telling, factor, 1.0), memory.usual)
        self._base = Corrections(self._base.levels, *memories)
        self.refit()

    def refit(self) -> None:
        """Bring the levels up to date."""
        if self.outdated:
            self.outdated = False
            self._latest, self._used = self._fitted(self._records.currents, self._switchgear.opened)
            self._levels = self._carried(self._latest, self._time_s)

    def save(self) -> None:
        usual, records = self._network.settings.load_scale, self._records
        first, *records.other_levels = (
            FittedLevel(
                self._unusual(scale, usual), self._unusual(output, 1.0), self._unusual(more, 0.0)
            )
            for scale, output, more in self._base.levels
        )
        records.load_scale, records.output, records.unmodelled = astuple(first)
        records.load_memory, records.output_memory = map(self._remembered, self._base[1:])

    @property
    def _time_s(self) -> float:
        return self._records.load_time or 0.0

    def _take_profiles(self) -> None:
        self.profiles = profiles_with(self._network, self._records.forecasts)
        self._timetable: Timetable | None = None
        self._take_the_time()

    def _take_the_time(self) -> None:
        time_s, self.outdated = self._records.load_time, True
        if not self.profiles or time_s is None:
            self._moves_on_at = 0.0 if self.profiles else np.inf
            return
        if not self._timetable or self._timetable.day != time_s // DAY_S:
            plain = Forecast(self._network, self.profiles, LoadLevel(1.0))
            self._timetable = Timetable(plain, time_s)
        self._moves_on_at = self._timetable.next_after(time_s)

    def _factors(self, by_node: dict[str, float], usual: float) -> Reals:
        factors = np.full(len(self._network.nodes), usual)
        factors[[self._network.node_index[node] for node in by_node]] = list(by_node.values())
        return factors

    def _unusual(self, factors: Reals, usual: float) -> dict[str, float]:
        changed = np.flatnonzero(factors != usual).tolist()
        return {self._network.nodes[node].id: factors.item(node) for node in changed}

    def _memory(self, by_node: dict[str, Remembered], usual: float) -> Memory:
        rows = np.tile([-np.inf, 1.0, usual], (len(self._network.nodes), 1))
        if by_node:
            rows[[self._network.node_index[node] for node in by_node]] = list(by_node.values())
        return Memory(*rows.T.copy())

    def _remembered(self, memory: Memory) -> dict[str, Remembered]:
        (nodes,) = np.isfinite(memory.measured_at).nonzero()
        rows = zip(nodes.tolist(), *(each[nodes].tolist() for each in memory), strict=True)
        return {self._network.nodes[node].id: (at, f, usual) for node, at, f, usual in rows}

    def _settle(self, readings: Readings, opened: Flags) -> None:
        self._base, used = self._fitted(readings, opened)
        self._records.currents_used.update(used)

    def _carried(self, corrections: Corrections, time_s: float) -> list[Level]:
        if not self._timetable:
            return corrections.levels
        factors = self._timetable.factors_at(time_s)
        return [corrections.carried(level, factors, time_s) for level in corrections.levels]

    def _fitted(self, readings: Readings, opened: Flags) -> tuple[Corrections, dict[str, float]]:
        corrections, used = self._base, dict[str, float]()
        within = CLOSE_ENOUGH if self._timetable else 0.0  # as an earlier version's journal ran
        for time_s, own in self._by_period(readings):
            factors = self._timetable.factors_at(time_s) if self._timetable else (1.0, 1.0)
            starts, supply = self._carried(corrections, time_s), self._switchgear.trace(opened)
            fit = LoadFit(self._network, opened, supply, own, starts[0], factors)
            levels = [fit.fitted(*each, within) for each in zip(starts, DIRECTIONS, strict=False)]
            corrections = self._told(corrections, levels, fit.measured_nodes, time_s)
            used |= fit.used
        return corrections, used

    def _by_period(self, readings: Readings) -> list[tuple[float, Readings]]:
        """Part the readings by the profiles' periods, each lot with its latest time."""
        if not self._timetable:
            return [(0.0, readings)] if readings else []
        lots: defaultdict[int, Readings] = defaultdict(lambda: defaultdict(list))
        latest: defaultdict[int, float] = defaultdict(float)
        for switch, values in readings.items():
            for reading in values:
                time_s = reading.at or reading.order
                if time_s < self._time_s - DAY_S:  # sooner a wrong clock than so long a delay
                    time_s = self._time_s
                period = self._timetable.period_at(time_s)
                lots[period][switch].append(reading)
                latest[period] = max(latest[period], time_s)
        return [(latest[period], lots[period]) for period in sorted(lots)]

    def _told(
        self, old: Corrections, levels: list[Level], nodes: Flags, time_s: float
    ) -> Corrections:
        """Return the corrections with levels that were fitted for some nodes."""
        if not self._timetable:
            return old._replace(levels=levels)
        load, output = self._timetable.factors_at(time_s)
        loads = nodes & (load >= LEAST_FACTOR) & (time_s >= old.load.measured_at)
        outputs = nodes & (output >= LEAST_FACTOR) & (time_s >= old.output.measured_at)
        outputs &= (self._network.fixed_generation != 0) | (self._network.scaled_generation != 0)
        return Corrections(
            [
                Level(
                    np.where(loads, new.scale, former.scale),
                    np.where(outputs, new.output, former.output),
                    new.unmodelled,
                )
                for new, former in zip(levels, old.levels, strict=True)
            ],
            old.load.told(loads, levels[0].scale, load, time_s),
            old.output.told(outputs, levels[0].output, output, time_s),
        )
