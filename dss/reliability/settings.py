"""What a study assumes beyond the network model; docs/reliability.md gives the keys."""

from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dss.compiled import Reals
from dss.restoration.settings import Amount, DistributorPrices, PlanSettings, Strict

Backfeed = Literal["unlimited", "planned", "none"]
LawKind = Literal["exponential", "lognormal", "weibull", "empirical", "fixed"]


class Prices(DistributorPrices):
    """The distributor's prices, with the customers' and those of investment."""

    # Pairs of hours, and what an interruption that long costs the customer for each kW.
    damage_per_kw: tuple[tuple[Amount, Amount], ...] = ((0, 0.5), (1, 4), (4, 12), (8, 24))
    # What a kWh not supplied costs the customer. For the unplanned, it replaces the damage curve.
    unplanned_per_kwh: Amount | None = None
    planned_per_kwh: Amount = 0.0
    interest_rate: float = Field(0.06, ge=0, le=1)
    device_life_years: float = Field(20.0, ge=1, le=200)

    @model_validator(mode="after")
    def _damage_rises(self) -> Self:
        points = self.damage_per_kw
        if len(points) < 2 or any(a[0] >= b[0] or a[1] > b[1] for a, b in pairwise(points)):
            raise ValueError(
                "damage_per_kw needs two or more [hours, cost] pairs, "
                "with rising hours and costs that do not fall"
            )
        return self

    @property
    def damage_curve(self) -> Reals:
        """Return the damage curve, which is level before its first point."""
        hours, cost = self.damage_per_kw[0]
        return np.array([(0.0, cost)] * (hours > 0) + list(self.damage_per_kw), np.float64)

    def damage(self, hours: Reals) -> Reals:
        """Return the damage per kW. The curve's last stretch runs on."""
        at, cost = self.damage_curve.T
        slope = (cost[-1] - cost[-2]) / (at[-1] - at[-2])
        return np.asarray(np.interp(hours, at, cost) + slope * np.maximum(hours - at[-1], 0))

    @property
    def annuity(self) -> float:
        """The share of a device's price that falls on each year."""
        rate, years = self.interest_rate, self.device_life_years
        return float(rate / (1 - (1 + rate) ** -years)) if rate > 1e-9 else 1 / years


class LawChoice(Strict):
    """The choice of a law. What is left open is fitted from the outage log."""

    kind: LawKind | None = None
    spread: float | None = Field(None, ge=0.01, le=5)  # standard deviation over mean

    @model_validator(mode="after")
    def _spread_applies(self) -> Self:
        if self.spread is not None and self.kind not in ("lognormal", "weibull"):
            raise ValueError("spread needs the kind lognormal or weibull")
        return self


class Laws(Strict):
    failure: LawChoice = LawChoice(kind="exponential")
    switching: LawChoice = LawChoice()
    repair: LawChoice = LawChoice()
    maintenance: LawChoice = LawChoice()


class SimulationSettings(Strict):
    # Half the width of the 95% intervals of SAIFI, SAIDI and ENS, over their means.
    precision: float = Field(0.01, ge=0, le=1)
    max_years: int = Field(2_000_000, ge=20, le=20_000_000)
    seed: int = Field(0, ge=0, lt=2**63)
    idle_elements_age: bool = True
    ageing_scatter: float = Field(0.2, ge=0, le=0.3)
    laws: Laws = Laws()


class StudySettings(Strict):
    """The settings of a reliability study, as docs/reliability.md describes them."""

    format_version: Literal[1] = 1
    backfeed: Backfeed = "unlimited"
    load_scale: float | None = Field(None, ge=0, le=1e6)
    years_ahead: float = Field(0.0, ge=0, le=200)
    sustained_min: float = Field(3.0, ge=0)
    fuse_saving: bool = False
    weather: bool = False
    weather_repair: Literal["scaled", "stated"] = "scaled"
    prices: Prices = Prices()
    simulation: SimulationSettings = SimulationSettings()
    plan: PlanSettings = PlanSettings()
