"""Load profiles: factors on the load and the generation, by time of day or by date."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

DEFAULT_PROFILE = "default"  # of a load that names none
HOUR_S, DAY_S = 3600.0, 86_400.0
SHORTEST_DAY_S = DAY_S - HOUR_S

Seconds = NDArray[np.float64]


@dataclass(frozen=True)
class Curve:
    """Factors, each of which holds from its start until the next. Starts rise."""

    starts_s: tuple[float, ...]  # since local midnight, or in a forecast since 1970
    factors: tuple[float, ...]
    end_s: float | None = None  # of a forecast's last factor

    @cached_property
    def _arrays(self) -> tuple[Seconds, NDArray[np.float64]]:
        return np.array(self.starts_s), np.array(self.factors)

    def at(self, seconds: Seconds) -> NDArray[np.float64]:
        """Return the factors. Before a daily curve's first start, its last one still holds."""
        starts_s, factors = self._arrays
        return factors[starts_s.searchsorted(seconds, "right") - 1]


@dataclass(frozen=True)
class Profiles:
    """Curves by name. A forecast takes the place of the daily curve for as long as it lasts.

    Outside a forecast that has no daily curve, its nearest day is repeated. If it is shorter than
    a day, its nearest factor holds.
    """

    daily: dict[str, Curve] = field(default_factory=dict)
    forecasts: dict[str, Curve] = field(default_factory=dict)
    # The forecasts' times have no zone: they are counted as UTC, and read on the asker's clock.
    zoneless: bool = False

    def __bool__(self) -> bool:
        return bool(self.daily or self.forecasts)

    @cached_property
    def names(self) -> list[str]:
        return list(self.daily | self.forecasts)

    def known_between(self, name: str) -> tuple[float, float]:
        """Return from when and until when a profile's factors are given, and not assumed."""
        if name in self.daily:
            return -math.inf, math.inf
        return self.forecasts[name].starts_s[0], self.forecasts[name].end_s or math.inf

    def periods(
        self, start_s: float, end_s: float, zone: tzinfo
    ) -> tuple[Seconds, NDArray[np.float64]]:
        """Return when each period of steady factors starts, and its factor for each name."""
        starts, factors = [], []
        for first_s, last_s, offset_s in _steady_offsets(start_s, end_s, zone):
            shift_s = offset_s * self.zoneless
            changes = [np.array([first_s])]
            changes += [
                _every_day(np.array(times) - offset_s, first_s, last_s)
                for times in {curve.starts_s for curve in self.daily.values()}
            ]
            changes += [
                _changes(curve, first_s + shift_s, last_s + shift_s, name in self.daily) - shift_s
                for name, curve in self.forecasts.items()
            ]
            own = np.unique(np.concatenate(changes))
            own = own[(own == first_s) | ((own > first_s) & (own < last_s))]
            starts.append(own)
            columns = [self._at(name, own + shift_s, own + offset_s) for name in self.names]
            factors.append(np.array(columns).reshape(len(columns), len(own)).T)
        return np.concatenate(starts), np.concatenate(factors)

    def _at(self, name: str, dated_s: Seconds, local_s: Seconds) -> NDArray[np.float64]:
        if name not in self.forecasts:
            return self.daily[name].at(local_s % DAY_S)
        curve = self.forecasts[name]
        first_s, end_s = curve.starts_s[0], curve.end_s or math.inf
        if name in self.daily:
            inside = (dated_s >= first_s) & (dated_s < end_s)
            return np.where(inside, curve.at(dated_s), self.daily[name].at(local_s % DAY_S))
        if end_s - first_s < SHORTEST_DAY_S:
            return curve.at(np.maximum(dated_s, first_s))
        days = np.maximum(np.ceil((first_s - dated_s) / DAY_S), 0)
        days -= np.maximum(np.floor((dated_s - end_s) / DAY_S) + 1, 0)
        return curve.at(np.maximum(dated_s + days * DAY_S, first_s))


def _changes(curve: Curve, first_s: float, last_s: float, has_daily: bool) -> Seconds:
    """Return at least those times in a span at which a forecast's factor may change."""
    own = np.append(curve._arrays[0], curve.end_s or [])
    found = [own[own.searchsorted(first_s) : own.searchsorted(last_s)]]
    if not has_daily and first_s < own[0]:
        found.append(_every_day(own[own < own[0] + DAY_S], first_s, min(last_s, own[0])))
    if not has_daily and curve.end_s and last_s > curve.end_s:
        found.append(_every_day(own[own > own[-1] - DAY_S], max(first_s, own[-1]), last_s))
    return np.concatenate(found)


def _every_day(times_s: Seconds, first_s: float, last_s: float) -> Seconds:
    days = np.arange(first_s // DAY_S, last_s // DAY_S + 1)
    repeated: Seconds = (days[:, None] * DAY_S + times_s % DAY_S).ravel()
    return repeated[(repeated >= first_s) & (repeated < last_s)]


def _steady_offsets(
    start_s: float, end_s: float, zone: tzinfo
) -> Iterator[tuple[float, float, float]]:
    """Part a span where the clocks are changed. Yield each part's ends and its UTC offset."""

    def offset_s(at_s: float) -> float:
        offset = datetime.fromtimestamp(at_s, zone).utcoffset()
        return offset.total_seconds() if offset else 0.0

    for early, late in pairwise([*np.arange(start_s, end_s, DAY_S).tolist(), end_s]):
        if (before_s := offset_s(early)) != offset_s(late):
            early, late = math.floor(early), math.floor(late)
            while late - early > 1:
                middle = (early + late) // 2
                early, late = (middle, late) if offset_s(middle) == before_s else (early, middle)
            if late < end_s:
                yield start_s, late, before_s
                start_s = late
    yield start_s, end_s, offset_s(start_s)
