"""A network's failure data under a study's settings: what every method starts from."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from dss.compiled import Flags, Reals
from dss.errors import InputError
from dss.grid.arrays import BASE_KVA
from dss.grid.elements import Line, Node
from dss.grid.network import HOURS_PER_YEAR, Network
from dss.reliability.climate import CALM, PUBLISHED, Climate
from dss.reliability.effects import Effects, Layout
from dss.reliability.failing import FailingSwitches
from dss.reliability.outage_log import OutageLog
from dss.reliability.settings import StudySettings
from dss.spread import Spread, in_turn

# Above this unavailability, sums that ignore overlapping outages are noticeably off.
SMALL_Q = 0.01
LEAST_SAMPLE = 5
# What one interruption adds to an index, given its hours.
Measure = Callable[[Reals], Reals]


class ReliabilityStudy:
    """A study's data, by element. An outage `log` replaces the mean times that it has enough of."""

    def __init__(
        self,
        network: Network,
        settings: StudySettings | None = None,
        *,
        climate: Climate | None = None,
        log: OutageLog | None = None,
        spread: Spread = in_turn,
    ) -> None:
        self.network, self.log, self.spread = network, log, spread
        self.settings = settings = settings or StudySettings()
        self.climate = climate or (PUBLISHED if settings.weather else CALM)
        self.warnings = list(self.climate.notes)
        self.layout = layout = Layout(
            network, ties=settings.backfeed != "none", fuse_saving=settings.fuse_saving
        )
        parts: list[Node | Line] = [*network.nodes, *map(self._aged, network.lines)]
        self.is_line: Flags = np.arange(layout.size) >= len(network.nodes)
        self.ageing: Flags = np.array([_ages(part) for part in parts])
        self.rate = np.array([network.failures_per_year(part) for part in parts])
        self.repair_h = np.array([network.repair_h(part) for part in parts])
        self.temporary_rate = np.array([part.temporary_failures_per_year for part in parts])
        self.maintenance_rate = np.array([part.maintenance_per_year for part in parts])
        self.maintenance_h = np.array([part.maintenance_h for part in parts])
        self.remote_h = settings.plan.remote_switching_min / 60
        self.manual_h = network.settings.manual_switching_h
        if log:
            self._take_means(log)
        self.manual_h = max(self.manual_h, self.remote_h)

        scale = network.settings.load_scale if settings.load_scale is None else settings.load_scale
        self.load_scale, padding = scale, (0, len(network.lines))
        self.customers: Reals = np.where(layout.live, np.pad(network.customers, padding), 0.0)
        self.kw: Reals = np.pad(network.load.real * BASE_KVA * scale, padding) * layout.live
        self._check(parts)
        self.share: Reals = self.customers / max(self.customers.sum(), 1)

    @property
    def has_weather(self) -> bool:
        return self.climate is not CALM

    def require_customers(self) -> None:
        if not self.customers.any():
            raise InputError(
                "no supplied node has customers, and the indices are means over customers; "
                "fill in the column customers of nodes.csv"
            )

    @cached_property
    def unlimited_effects(self) -> Effects:
        """The effects with sound switches, if the ties in use carry any load."""
        return self.layout.effects()

    @cached_property
    def failing(self) -> FailingSwitches | None:
        """What failing switches add to the effects, if any can fail."""
        return self.failing_with(self.layout.sticks)

    def failing_with(self, sticks: Reals) -> FailingSwitches | None:
        if not sticks.any():
            return None
        return FailingSwitches(self.layout, self.layout.devices, sticks, self.unlimited_effects)

    @cached_property
    def effects(self) -> Effects:
        """The effects with sound switches."""
        if self.settings.backfeed != "planned":
            return self.unlimited_effects
        from dss.reliability.planned import planned_effects

        return planned_effects(self, self.unlimited_effects)

    @cached_property
    def weather_share(self) -> Reals:
        """Return the share of an element's failures in each weather, by state and element."""
        climate = self.climate
        return np.where(self.is_line, climate.failure_share[:, None], climate.probability[:, None])

    @cached_property
    def weather_repair_h(self) -> Reals:
        """Return the repair times, by state and element."""
        lines = self.climate.repair_h[:, None]
        if self.settings.weather_repair == "scaled" or not self.has_weather:
            lines = lines / self.climate.mean_repair_h * self.repair_h
        return np.where(self.is_line, lines, self.repair_h)

    @cached_property
    def mean_repair_h(self) -> Reals:
        return np.asarray((self.weather_share * self.weather_repair_h).sum(axis=0))

    @cached_property
    def stage_ends_h(self) -> Reals:
        """Return the ends by stage, state and element. No wait for switching outlasts a repair."""
        if self.settings.backfeed == "planned" and (schedules := self.effects.schedules):
            return self._ends_h(schedules.ends_h)
        return self.unlimited_ends_h

    @cached_property
    def unlimited_ends_h(self) -> Reals:
        return self._ends_h(np.array([[self.remote_h], [self.manual_h]]))

    def _ends_h(self, switching_h: Reals) -> Reals:
        ends = np.pad(switching_h, ((1, 1), (0, 0)), constant_values=((0, np.inf), (0, 0)))
        return np.asarray(np.minimum(ends[:, None], self.weather_repair_h))

    def factors(self, measure: Measure, blows_fuse: Flags) -> Reals:
        """Return what a year adds for each one who is dark, by stage, state and element.

        Whoever is dark in a stage was dark in those before it, so each adds only the difference.
        """
        permanent = np.diff(measure(self.stage_ends_h), axis=0, prepend=0.0)
        blink, fuse = measure(np.array([0.0, self.manual_h]))
        factors = permanent * self.rate
        factors[0] += blink * self.temporary_rate
        factors[1] += (fuse - blink) * self.temporary_rate * blows_fuse
        return np.asarray(factors * self.weather_share)

    def failing_factors(self, measure: Measure) -> Reals:
        """Return the same for the stages of `failing`, in which a blown fuse has its own."""
        permanent = np.diff(measure(self.unlimited_ends_h), axis=0, prepend=0.0)
        blink, fuse = measure(np.array([0.0, self.manual_h]))
        factors = np.pad(permanent * self.rate, ((0, 1), (0, 0), (0, 0)))
        factors[0] += blink * self.temporary_rate
        factors[-1] += (fuse - blink) * self.temporary_rate
        return np.asarray(factors * self.weather_share)

    def unplanned_cost_per_kw(self, hours: Reals) -> Reals:
        prices = self.settings.prices
        if prices.unplanned_per_kwh is None:
            return prices.damage(hours)
        return prices.unplanned_per_kwh * self.sustained_h(hours)

    def sustained(self, hours: Reals) -> Reals:
        return np.asarray(hours * 60 > self.settings.sustained_min + 1e-9, np.float64)

    def momentary(self, hours: Reals) -> Reals:
        return 1 - self.sustained(hours)

    def sustained_h(self, hours: Reals) -> Reals:
        return hours * self.sustained(hours)

    def _aged(self, line: Line) -> Line:
        if line.age_years is None or not self.settings.years_ahead:
            return line
        return replace(line, age_years=line.age_years + self.settings.years_ahead)

    def _take_means(self, log: OutageLog) -> None:
        for sample, times in (
            (log.repair_h("line"), self.repair_h[len(self.network.nodes) :]),
            (log.repair_h("node"), self.repair_h[: len(self.network.nodes)]),
            (log.maintenance_h(), self.maintenance_h),
        ):
            if len(sample) >= LEAST_SAMPLE:
                times[:] = np.mean(sample)
        if len(log.switching_h()) >= LEAST_SAMPLE:
            self.manual_h = float(np.mean(log.switching_h()))

    def _check(self, parts: list[Node | Line]) -> None:
        element, live = self.layout.element, self.layout.live
        if not (self.rate + self.temporary_rate + self.maintenance_rate)[live].any():
            raise InputError(
                "no line or node ever fails; give failures_per_year and repair_h, "
                "or availability, in lines.csv or nodes.csv"
            )
        out_h = self.rate * self.mean_repair_h + self.maintenance_rate * self.maintenance_h
        out_h += self.temporary_rate * self.manual_h
        worst = int(out_h.argmax())
        if out_h[worst] >= HOURS_PER_YEAR:
            raise InputError(
                f"{self.network.names.element(element(worst))}: its rates and times put it "
                f"out of service for {out_h[worst]:,.0f} hours a year, and a year has 8,760"
            )
        supplied = self.customers[: len(self.network.nodes)]
        stated = np.array([(p.failures_per_year, p.availability) != (None, None) for p in parts])
        for flags, text in (
            (
                out_h > SMALL_Q * HOURS_PER_YEAR,
                f"out for over {SMALL_Q:.0%} of the time, where sums of failures overstate",
            ),
            (self.is_line & ~stated & ~self.ageing, "no failure data, so taken never to fail"),
            ((self.rate > 0) & (self.repair_h == 0), "a repair time of zero"),
            (self.network.customers > supplied, "customers with no supply, who are left out"),
        ):
            if places := list(map(element, np.flatnonzero(flags).tolist())):
                self.warnings.append(f"{self.network.names.elements(places, 1)}: {text}")
        if self.settings.years_ahead and not self.ageing.any():
            self.warnings.append(
                "no line ages: that takes age_years and length_km, and no failures_per_year"
            )


def _ages(part: Node | Line) -> bool:
    if not isinstance(part, Line) or part.failures_per_year is not None:
        return False
    return part.age_years is not None and bool(part.length_km)
