"""What a simulation reports. Intervals are at 95%."""

from typing import Literal

from dss.restoration.plans import Frozen


class Estimate(Frozen):
    mean: float
    low: float
    high: float

    def holds(self, value: float) -> bool:
        return self.low - 1e-9 <= value <= self.high + 1e-9


class Bin(Frozen):
    start: float
    stop: float | None  # the last bin may be open
    share: Estimate


class YearlyIndex(Estimate):
    """The mean with its interval, and how single years scatter."""

    analytic: float | None
    deviation: float
    percentiles: dict[str, float]
    histogram: list[Bin]


class StateBin(Frozen):
    from_h: int
    per_year: float
    probability: float


class ElementState(Frozen):
    """Means over the elements that can go out."""

    state: str
    probability: Estimate
    per_year: float
    mean_h: float | None
    by_duration: list[StateBin]


class SimulatedElement(Frozen):
    """The probability of each state."""

    element: str
    awaiting_switching: float
    in_repair: float
    in_maintenance: float


class SimulatedPoint(Frozen):
    node: str
    failures_per_year: Estimate
    outage_h_per_year: Estimate


class Survival(Frozen):
    """The chance that supply, once restored, lasts at least so long."""

    hours: float
    probability: float


class LawUsed(Frozen):
    kind: str
    spread: float
    fitted_from: int


class Simulation(Frozen):
    years: int
    seed: int
    precision: float | None  # as reached
    stopped_by: Literal["precision", "years"]
    laws: dict[str, LawUsed]
    saifi: YearlyIndex
    saidi_h: YearlyIndex
    maifi: YearlyIndex
    ens_mwh: YearlyIndex
    ecost: YearlyIndex
    planned_saifi: YearlyIndex
    planned_saidi_h: YearlyIndex
    planned_ens_mwh: YearlyIndex
    unplanned_cost: YearlyIndex  # ECOST, unless the energy has a price
    planned_cost: YearlyIndex
    customer_cost: YearlyIndex
    caidi_h: float | None
    durations_h: list[Bin]  # of the customers' sustained interruptions
    time_to_interruption: list[Survival]
    states: list[ElementState]
    elements: list[SimulatedElement]
    load_points: list[SimulatedPoint]
    warnings: list[str]
