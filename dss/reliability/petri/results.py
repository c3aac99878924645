"""What the simulation of a path's net reports. Intervals are at 95%."""

from dss.reliability.simulation.results import Bin, Estimate, LawUsed
from dss.restoration.plans import Frozen


class Mean(Estimate):
    closed_form: float


class Distribution(Mean):
    count: int
    deviation: float
    percentiles: dict[str, float]
    histogram: list[Bin]


class SectionResult(Frozen):
    """A distribution is None if the record has too few of its times."""

    id: str
    elements: list[str]
    failures_per_working_year: float
    repair_h: float
    failure_law: LawUsed
    repair_law: LawUsed
    failures: int
    probabilities: dict[str, Mean]  # by state
    working_h: Distribution | None  # from a repair to the next failure, less the idle time
    until_stopped_h: Distribution | None  # until it fails, or another idles it
    idle_h: Distribution | None


class PathResult(Frozen):
    seed: int
    interruptions: int
    firings: int
    years: float
    per_working_year: bool
    availability: Mean
    interruptions_per_year: Mean
    outage_h_per_year: Mean
    supply_h: Distribution | None
    interruption_h: Distribution | None
    interruptions_in_a_year: Distribution | None
    sections: list[SectionResult]
    warnings: list[str]
