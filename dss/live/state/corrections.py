"""What a measured load says of a later one, as docs/incidents.md describes it.

A *correction* is a node's measured factor over its profile's. It holds for some hours, and then
gives way to the node's *usual* correction, which is learned over days.
"""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from dss.compiled import Flags, Indices, Phasors, Reals
from dss.grid.forecast import Forecast, Horizon
from dss.grid.load_level import LoadLevel
from dss.grid.profiles import HOUR_S
from dss.live.state.load_fit import Level

# The ages between which a correction fades.
BRIEF_H = (2.0, 6.0)
LASTING_H = (12.0, 24.0)  # of a load above the usual, up to the next figure times that
MOST_LASTING = 1.5
# Under this factor, a small error in kW is a large share. It is then carried on in kW.
TELLING_FACTOR = 0.25
LEARNING_H = 24.0
MOST_LEARNED = 2.0  # times the usual, or a half of it, from one reading
LONGEST_READING_H = 1.0  # that one reading stands for


class Memory(NamedTuple):
    """By node, for its load or for its generation. The arrays are never changed in place."""

    measured_at: Reals  # minus infinity for never
    factor: Reals  # of its profile then
    usual: Reals

    def carried(
        self, measured: Reals, factor: Reals, time_s: float | Reals, *, lasts: bool
    ) -> Reals:
        """Return what a measured factor becomes at a time at which the profile has `factor`."""
        age_h, correction = (time_s - self.measured_at) / HOUR_S, measured / self.factor
        lasting = np.minimum(np.maximum(correction, self.usual), MOST_LASTING * self.usual)
        lasting = lasting if lasts else self.usual
        excess = _left(age_h, BRIEF_H) * (correction - lasting)
        excess += _left(age_h, LASTING_H) * (lasting - self.usual)
        telling = self.factor / np.maximum(np.minimum(factor, TELLING_FACTOR), self.factor)
        return (self.usual + telling * excess) * factor

    def told(self, nodes: Flags, measured: Reals, factor: Reals, time_s: float) -> "Memory":
        """Return the memory after some nodes, whose factors are not zero, have been measured."""
        factor = np.where(nodes, factor, self.factor)
        hours = np.minimum((time_s - self.measured_at) / HOUR_S, LONGEST_READING_H)
        weight = nodes * hours / LEARNING_H * np.minimum(factor / TELLING_FACTOR, 1)
        correction = np.maximum(measured / factor, self.usual / MOST_LEARNED)
        gap = np.minimum(correction, self.usual * MOST_LEARNED) - self.usual
        return Memory(np.where(nodes, time_s, self.measured_at), factor, self.usual + weight * gap)

    def at(self, nodes: Indices | slice) -> "Memory":
        return Memory(*(each[nodes] for each in self))


def _left(age_h: Reals, fading_h: tuple[float, float]) -> Reals:
    begins_h, ends_h = fading_h
    return np.minimum(np.maximum((ends_h - age_h) / (ends_h - begins_h), 0.0), 1.0)


class Corrections(NamedTuple):
    """The levels as they were last measured, the likeliest first, and when that was."""

    levels: list[Level]
    load: Memory
    output: Memory

    def carried(
        self,
        level: Level,
        factors: tuple[Reals, Reals],
        time_s: float | Reals,
        nodes: Indices | slice = slice(None),
    ) -> Level:
        """Return a measured level at another time, given the nodes' profiles then."""
        scale, output, unmodelled = (each[nodes] for each in level)
        most = np.maximum(np.maximum(output, factors[1]), 1.0)
        output = self.output.at(nodes).carried(output, factors[1], time_s, lasts=False)
        scale = self.load.at(nodes).carried(scale, factors[0], time_s, lasts=True)
        return Level(scale, np.minimum(output, most), unmodelled)


class Margin(NamedTuple):
    """Factors on a forecast's load and generation, for its error."""

    load: float = 1.0
    output: float = 1.0

    def on(self, level: LoadLevel) -> LoadLevel:
        scale, output, unmodelled = level
        return LoadLevel(scale * self.load, output * self.output, unmodelled * self.load)


@dataclass(frozen=True, eq=False)
class CorrectedForecast(Forecast):
    """The profiles as measurements correct them. `base` is the usual correction."""

    corrections: Corrections
    margin: Margin

    def horizon(self, start: datetime, length_h: float) -> Horizon:
        plain = super().horizon(start, length_h)
        return _CorrectedHorizon(self, plain.start, plain.bounds_h, plain.factors)

    def with_margin(self, margin: Margin) -> Self:
        return replace(self, base=margin.on(self.base), margin=margin)


def with_margin(forecast: Forecast, margin: Margin) -> Forecast:
    if isinstance(forecast, CorrectedForecast):
        return forecast.with_margin(margin)
    return replace(forecast, base=margin.on(forecast.base))


@dataclass(frozen=True, eq=False)
class _CorrectedHorizon(Horizon):
    forecast: CorrectedForecast

    def level(self, period: int) -> LoadLevel:
        return self._level(period, slice(None))

    @cached_property
    def distinct(self) -> tuple[Indices, Indices]:
        """Return every period as distinct, for as long as corrections fade."""
        _, sets = Horizon(self.forecast, self.start, self.bounds_h, self.factors).distinct
        fading = int(self.bounds_h[:-1].searchsorted(LASTING_H[1]))
        sets = np.append(np.arange(fading), fading + sets[fading:])
        _, firsts, numbers = np.unique(sets, return_index=True, return_inverse=True)
        return firsts.astype(np.int32), numbers.astype(np.int32)

    def powers(self, periods: Indices, nodes: Indices) -> tuple[Phasors, Phasors]:
        network, (scale, output, unmodelled) = self.forecast.network, self._level(periods, nodes)
        generated = network.scaled_generation[nodes] * scale + network.fixed_generation[nodes]
        return network.load[nodes] * scale + unmodelled, generated * output

    def _level(self, periods: int | Indices, nodes: Indices | slice) -> LoadLevel:
        forecast, rows = self.forecast, self.factors[periods]
        load, output = (rows[..., each[nodes]] for each in forecast.columns)
        times_s = self.start.timestamp() + HOUR_S * self.bounds_h[periods, None]
        corrections = forecast.corrections
        level = corrections.carried(corrections.levels[0], (load, output), times_s, nodes)
        return forecast.margin.on(LoadLevel(*level))
