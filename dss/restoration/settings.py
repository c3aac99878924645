"""What a utility may change about how plans are made and ranked."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from dss.safety.state import Parallels

CRITERIA = ("operations", "unavailability", "voltage", "losses", "loading")
MAX_CREWS = 100

Amount = Annotated[float, Field(ge=0, le=1e15)]
Crews = Annotated[int, Field(ge=1, le=MAX_CREWS)]
RepairHours = Annotated[float, Field(gt=0, le=10_000, allow_inf_nan=False)]
RankBy = Literal["outage_cost", "score", "yearly_cost"]


class Strict(BaseModel):
    """Settings that refuse unknown keys, so that a misspelt one is not silently ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Weights(Strict):
    """The weight of each criterion in the score. Only their proportions matter."""

    operations: float = Field(0.25, ge=0, le=1e6)
    unavailability: float = Field(0.25, ge=0, le=1e6)
    voltage: float = Field(0.20, ge=0, le=1e6)
    losses: float = Field(0.10, ge=0, le=1e6)
    loading: float = Field(0.20, ge=0, le=1e6)

    @model_validator(mode="after")
    def _not_all_zero(self) -> Self:
        if not any(getattr(self, name) for name in CRITERIA):
            raise ValueError("at least one weight must be above zero")
        return self

    def shares(self) -> list[float]:
        values: list[float] = [getattr(self, name) for name in CRITERIA]
        return [value / sum(values) for value in values]

    def score(self, memberships: dict[str, float]) -> float:
        pairs = zip(self.shares(), CRITERIA, strict=True)
        return sum(share * memberships[name] for share, name in pairs)


class PriorityWeights(Strict):
    """What a kW left dark costs."""

    critical: float = Field(100.0, gt=0)
    high: float = Field(10.0, gt=0)
    normal: float = Field(1.0, gt=0)


class OutageCosts(Strict):
    """What the outage cost counts beside the energy not supplied."""

    interruption_min: float = Field(5.0, ge=0, le=1e6)  # of the load that had supply
    remote_kwh: float = Field(5.0, gt=0, le=1e9)
    manual_kwh: float = Field(25.0, gt=0, le=1e9)


class DistributorPrices(Strict):
    """Prices in any one currency. The defaults are only examples."""

    currency: str = Field("", max_length=20)  # its name in reports; nothing is converted
    repair: Amount = 1000.0
    repair_per_h: Amount = 100.0
    margin_per_kwh: Amount = 0.05
    loss_per_kw: Amount = 50.0  # of the peak losses, each year
    loss_per_kwh: Amount = 0.08
    # These two describe the year's load. Left out, they follow from the network's profiles.
    loss_hours: float | None = Field(None, gt=0, le=8760)
    peak_to_average: float | None = Field(None, ge=1, le=100)


class PlanSettings(Strict):
    """The planner's settings, as docs/planning.md describes them."""

    weights: Weights = Weights()
    priority_weights: PriorityWeights = PriorityWeights()
    operation_cost: float = Field(10.0, gt=0)
    outage_costs: OutageCosts = OutageCosts()
    rank_by: RankBy = "outage_cost"
    crews: Crews = 1
    repair_h: RepairHours = 12.0
    cold_load_factor: float = Field(1.0, ge=1, le=10)
    parallels: Parallels = "same_source"
    remote_switching_min: float = Field(1.0, gt=0)
    max_plans: int = Field(5, ge=1, le=10)
    seed: int = Field(0, ge=0, lt=2**63)
    max_evaluations: int = Field(80_000, ge=1, lt=2**63)
    time_limit_s: float = Field(10.0, gt=0)
    patience: int = Field(12, ge=1)
    reach: int = Field(4, ge=1, le=1000)
