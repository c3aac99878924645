"""The load and generation of every node over time."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dss.compiled import Indices, Phasors, Reals
from dss.grid.load_level import LoadLevel
from dss.grid.network import Network
from dss.grid.profiles import HOUR_S, Profiles

UNDATED = datetime(1970, 1, 2, tzinfo=UTC)  # starts a horizon for which no time was given


@dataclass(frozen=True, eq=False)
class Forecast:
    """A network's profiles, applied to the level `base` that it has where every factor is 1."""

    network: Network
    profiles: Profiles
    base: LoadLevel

    @classmethod
    def of(cls, network: Network, load_scale: float | None = None) -> "Forecast":
        """Return what the network's own files foretell. With no profile, the load is steady."""
        scale = network.settings.load_scale if load_scale is None else load_scale
        return cls(network, network.profiles, LoadLevel(scale))

    def local(self, time: datetime) -> datetime:
        """Return a time on the network's clock. If it has none, the time is taken as written."""
        zone: tzinfo = self.network.time_zone or time.tzinfo or UTC
        return time.astimezone(zone) if time.tzinfo else time.replace(tzinfo=zone)

    def horizon(self, start: datetime, length_h: float) -> "Horizon":
        start = self.local(start)
        start_s = start.timestamp()
        starts_s, factors = self.profiles.periods(
            start_s, start_s + length_h * HOUR_S, start.tzinfo or UTC
        )
        changes = np.append(True, (factors[1:] != factors[:-1]).any(axis=1))
        bounds_h = np.append((starts_s[changes] - start_s) / HOUR_S, length_h)
        steady = np.ones((len(bounds_h) - 1, 1))
        return Horizon(self, start, bounds_h, np.hstack([factors[changes], steady]))

    def level_at(self, time: datetime) -> LoadLevel:
        return self.horizon(time, 0.0).level(0)

    @cached_property
    def columns(self) -> tuple[Indices, Indices]:
        """Return by node the column of its load's factors, and that of its generation's."""
        own, names = self.network.profile_names, self.profiles.names
        column = np.array([names.index(n) if n in names else len(names) for n in own], np.int32)
        load, generation = self.network.profile_numbers
        return column[load], column[generation]


@dataclass(frozen=True, eq=False)
class Horizon:
    """A span of time, as periods in each of which the load is steady."""

    forecast: Forecast
    start: datetime
    bounds_h: Reals  # from the start: when each period begins, and when the last ends
    factors: NDArray[np.float64]  # by period and profile. A last column of ones stands for none

    def __len__(self) -> int:
        return len(self.factors)

    @property
    def length_h(self) -> float:
        return self.bounds_h.item(-1)

    @property
    def is_dated(self) -> bool:
        return self.start != UNDATED

    def period_at(self, hours: float) -> int:
        return min(int(self.bounds_h.searchsorted(hours, "right")), len(self)) - 1

    def time_at(self, hours: float) -> datetime:
        """Return the local time after so many real hours, whether the clocks change or not."""
        later_s = round(self.start.timestamp() + hours * HOUR_S)
        return datetime.fromtimestamp(later_s, self.start.tzinfo)

    @property
    def known_h(self) -> tuple[float, float]:
        """Return the hours from the start between which no factor in use is assumed."""
        profiles, used = self.forecast.profiles, self.forecast.network.profile_names
        offset = self.start.utcoffset() if profiles.zoneless else None
        start_s = self.start.timestamp() + (offset.total_seconds() if offset else 0.0)
        spans = [profiles.known_between(name) for name in profiles.names if name in used]
        firsts, lasts = zip((-np.inf, np.inf), *spans, strict=True)
        return (max(firsts) - start_s) / HOUR_S, (min(lasts) - start_s) / HOUR_S

    def level(self, period: int) -> LoadLevel:
        base, (load, generation) = self.forecast.base, self.forecast.columns
        if not self.forecast.profiles:
            return base
        factors = self.factors[period]
        return LoadLevel(
            base.scale * factors[load], base.output * factors[generation], base.unmodelled
        )

    @cached_property
    def mean_scale(self) -> float | Reals:
        if len(self) == 1:
            return self.level(0).scale
        mean = np.diff(self.bounds_h) @ self.factors / self.length_h
        return np.asarray(self.forecast.base.scale * mean[self.forecast.columns[0]])

    @cached_property
    def distinct(self) -> tuple[Indices, Indices]:
        """Return one period for each set of factors, and for every period the number of its set."""
        numbers: dict[bytes, int] = {}
        own = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in self.factors])
        return np.unique(own, return_index=True)[1].astype(np.int32), own.astype(np.int32)

    def powers(self, periods: Indices, nodes: Indices) -> tuple[Phasors, Phasors]:
        """Return the load and the generation, by period and node."""
        network, factors = self.forecast.network, self.factors[periods]
        scale, output, unmodelled = (
            each[nodes] if isinstance(each, np.ndarray) else each for each in self.forecast.base
        )
        load, generation = (factors[:, each[nodes]] for each in self.forecast.columns)
        scale = scale * load
        generated = network.scaled_generation[nodes] * scale + network.fixed_generation[nodes]
        return network.load[nodes] * scale + unmodelled, generated * (output * generation)
