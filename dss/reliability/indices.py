"""The expected indices, as sums over single failures."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dss.compiled import Reals
from dss.grid.network import HOURS_PER_YEAR
from dss.grid.weather import STATES
from dss.reliability.effects import Effects, held, suffered
from dss.reliability.failing import STAGES, FailingSwitches
from dss.reliability.settings import Backfeed
from dss.reliability.study import Measure, ReliabilityStudy
from dss.reliability.switch_shares import SwitchShares, switch_shares
from dss.restoration.plans import Frozen

# Running sums leave dust far below this.
DIGITS = 10


class Totals(Frozen):
    """The indices for one year. SAIFI, SAIDI and ENS count sustained interruptions only."""

    saifi: float
    saidi_h: float
    caidi_h: float | None
    maifi: float
    asai: float
    ens_mwh: float
    ecost: float
    iear_per_kwh: float | None
    repair_cost: float
    lost_margin: float
    distributor_cost: float
    planned_saifi: float
    planned_saidi_h: float
    planned_ens_mwh: float
    unplanned_cost: float  # ECOST, unless the energy has a price
    planned_cost: float
    customer_cost: float


# There is one of these for each node or element, so they are kept lighter than a model.
@dataclass(frozen=True, slots=True)
class LoadPoint:
    node: str
    customers: int
    load_kw: float
    failures_per_year: float
    duration_h: float | None
    outage_h_per_year: float
    momentary_per_year: float
    ens_mwh: float
    ecost: float


@dataclass(frozen=True, slots=True)
class Contribution:
    """What one element's failures add to the indices."""

    kind: str
    id: str
    failures_per_year: float
    repair_h: float
    saifi: float
    saidi_h: float
    ens_mwh: float
    ecost: float


class WeatherShare(Frozen):
    """What the hours of one weather state add to the indices."""

    state: str
    from_wind_m_s: float
    probability: float
    rate_multiplier: float
    repair_h: float
    saifi: float
    saidi_h: float
    maifi: float
    ens_mwh: float
    ecost: float


class Assessment(Totals):
    customers: int
    backfeed: Backfeed
    load_points: list[LoadPoint]
    contributions: list[Contribution]  # the largest share of SAIDI first
    weather: list[WeatherShare]
    failing_switches: SwitchShares | None
    warnings: list[str]


class _Parts(NamedTuple):
    """Each index by weather state and failing element."""

    saifi: Reals
    saidi_h: Reals
    maifi: Reals
    ens_mwh: Reals
    ecost: Reals


def assess(study: ReliabilityStudy) -> Assessment:
    study.require_customers()
    parts = _parts(study, study.effects, study.failing)
    return Assessment(
        **dict(_totals(study, study.effects, parts)),
        customers=int(study.customers.sum()),
        backfeed=study.settings.backfeed,
        load_points=_load_points(study),
        contributions=_contributions(study, parts),
        weather=_by_weather(study, parts) if study.has_weather else [],
        failing_switches=switch_shares(study),
        warnings=study.warnings,
    )


def totals(
    study: ReliabilityStudy, effects: Effects, failing: FailingSwitches | None = None
) -> Totals:
    return _totals(study, effects, _parts(study, effects, failing))


def _parts(study: ReliabilityStudy, effects: Effects, failing: FailingSwitches | None) -> _Parts:
    def dark_by_stage(weights: Reals) -> Reals:
        added = [failing.held(stage, weights) for stage in STAGES] if failing else []
        return np.array([held(runs, weights) for runs in effects.stages] + added)[:, None]

    def part(measure: Measure, dark: Reals) -> Reals:
        factors = study.factors(measure, effects.blows_fuse)
        if failing:
            factors = np.vstack([factors, study.failing_factors(measure)])
        return np.asarray((factors * dark).sum(axis=0))

    customers, kw = dark_by_stage(study.share), dark_by_stage(study.kw)

    return _Parts(
        part(study.sustained, customers),
        part(study.sustained_h, customers),
        part(study.momentary, customers),
        part(study.sustained_h, kw / 1000),
        part(study.settings.prices.damage, kw),
    )


def _totals(study: ReliabilityStudy, effects: Effects, parts: _Parts) -> Totals:
    saifi, saidi_h, maifi, ens_mwh, ecost = (_tidy(part.sum()) for part in parts)
    prices = study.settings.prices
    repair_cost = study.rate @ (prices.repair + prices.repair_per_h * study.mean_repair_h)
    lost_margin = 1000 * ens_mwh * prices.margin_per_kwh
    planned = study.maintenance_rate * held(effects.after_manual, study.share)
    planned_kwh = (
        study.maintenance_rate * study.maintenance_h @ held(effects.after_manual, study.kw)
    )
    planned_cost, price = planned_kwh * prices.planned_per_kwh, prices.unplanned_per_kwh
    unplanned_cost = ecost if price is None else 1000 * ens_mwh * price
    return Totals(
        saifi=saifi,
        saidi_h=saidi_h,
        caidi_h=_tidy(saidi_h / saifi) if saifi else None,
        maifi=maifi,
        asai=_tidy(1 - saidi_h / HOURS_PER_YEAR),
        ens_mwh=ens_mwh,
        ecost=ecost,
        iear_per_kwh=_tidy(ecost / ens_mwh / 1000) if ens_mwh else None,
        repair_cost=_tidy(repair_cost),
        lost_margin=_tidy(lost_margin),
        distributor_cost=_tidy(repair_cost + lost_margin),
        planned_saifi=_tidy(planned.sum()),
        planned_saidi_h=_tidy(planned @ study.maintenance_h),
        planned_ens_mwh=_tidy(planned_kwh / 1000),
        unplanned_cost=_tidy(unplanned_cost),
        planned_cost=_tidy(planned_cost),
        customer_cost=_tidy(unplanned_cost + planned_cost),
    )


def _load_points(study: ReliabilityStudy) -> list[LoadPoint]:
    nodes = np.flatnonzero(study.customers + study.kw)

    def at_nodes(measure: Measure) -> Reals:
        factors = study.factors(measure, study.effects.blows_fuse).sum(axis=1)
        by_stage = list(map(suffered, study.effects.stages, factors))
        if study.failing:
            by_stage += map(study.failing.suffered, STAGES, study.failing_factors(measure).sum(1))
        return np.asarray(np.sum(by_stage, 0)[nodes])

    kw, hours = study.kw[nodes], at_nodes(study.sustained_h)
    columns = (
        kw,
        at_nodes(study.sustained),
        hours,
        at_nodes(study.momentary),
        hours * kw / 1000,
        at_nodes(study.settings.prices.damage) * kw,
    )
    return [
        LoadPoint(
            node=study.network.nodes[node].id,
            customers=study.network.nodes[node].customers,
            load_kw=load_kw,
            failures_per_year=rate,
            duration_h=round(outage_h / rate, DIGITS) if rate else None,
            outage_h_per_year=outage_h,
            momentary_per_year=momentary,
            ens_mwh=ens_mwh,
            ecost=ecost,
        )
        for node, load_kw, rate, outage_h, momentary, ens_mwh, ecost in zip(
            nodes.tolist(), *map(_listed, columns), strict=True
        )
    ]


def _contributions(study: ReliabilityStudy, parts: _Parts) -> list[Contribution]:
    saifi, saidi_h, _, ens_mwh, ecost = (part.sum(axis=0).round(DIGITS) for part in parts)
    order = np.lexsort((-ens_mwh, -saidi_h))
    order = order[(saifi + ens_mwh + ecost)[order] > 0]
    columns = (study.rate, study.mean_repair_h, saifi, saidi_h, ens_mwh, ecost)
    rows = zip(*(_listed(column[order]) for column in columns), strict=True)
    return [
        Contribution(*study.layout.element(index), *row)
        for index, row in zip(order.tolist(), rows, strict=True)
    ]


def _by_weather(study: ReliabilityStudy, parts: _Parts) -> list[WeatherShare]:
    climate, line_rates = study.climate, study.rate * study.is_line
    repair_h = study.weather_repair_h @ line_rates / (line_rates.sum() or 1)
    return [
        WeatherShare(
            state=weather.name,
            from_wind_m_s=weather.from_wind_m_s,
            probability=_tidy(climate.probability[state]),
            rate_multiplier=_tidy(climate.multiplier[state]),
            repair_h=_tidy(repair_h[state]),
            **{name: _tidy(part[state].sum()) for name, part in parts._asdict().items()},
        )
        for state, weather in enumerate(STATES)
    ]


def _tidy(value: float) -> float:
    return round(float(value), DIGITS) + 0.0


def _listed(values: Reals) -> list[float]:
    listed: list[float] = (values.round(DIGITS) + 0.0).tolist()
    return listed
