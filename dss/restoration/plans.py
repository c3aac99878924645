"""Plans as they are printed and published."""

from collections.abc import Iterable
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from dss.restoration.settings import Weights
from dss.safety.state import Action

StopReason = Literal["proof", "patience", "evaluations", "time", "cancel"]
Purpose = Literal["isolate", "restore", "make_room", "backfeed", "transfer"]
DarkReason = Literal[
    "faulted_zone", "no_path", "lock", "manual", "current", "voltage", "capacity", "cost", "limits"
]


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)


class Step(Frozen):
    """One switch movement. The figures are running totals once it is done."""

    switch: str
    action: Action
    purpose: Purpose
    kind: str
    control: str
    node: str
    line: str
    restored_kw: float
    restored_customers: int
    minutes: float
    # Set where the next step must follow at once.
    holds: Literal["parallel", "interruption"] | None = None
    # The nodes whose supply it changes, each with its new source, or None if it goes dark.
    fed_from: dict[str, str | None] = {}


class Criteria(Frozen):
    """The criteria u1 to u6, over the feeders that take on load."""

    operations: int
    unavailability: float
    voltage_deviation_pu: float
    added_loss_kw: float
    loading: float
    weighted_unserved_kw: float


class LineLoading(Frozen):
    line: str
    current_a: float
    rating_a: float
    loading: float


class NodeVoltage(Frozen):
    node: str
    voltage_pu: float


class DarkLoad(Frozen):
    """Nodes that a plan leaves without supply, and why."""

    reason: DarkReason
    limited_by: str | None
    text: str
    nodes: list[str]
    kw: float
    customers: int


class Unresolved(Frozen):
    """A breach of a safety rule that a plan finds at its start, and cannot end."""

    rule: int
    text: str
    element: str = ""  # such as "line 6-8"


class Plan(Frozen):
    """A switching order with its figures."""

    id: str = Field("", exclude_if=lambda value: not value)  # given when the service offers it
    rank: int
    labels: list[str]
    steps: list[Step]
    unserved_kw: float
    unserved_customers: int
    restored_kw: float
    restored_customers: int
    loss_kw: float
    min_voltage_pu: float
    cost: float
    score: float
    criteria: Criteria
    memberships: dict[str, float]
    remote_operations: int
    manual_operations: int
    minutes: float
    tightest_line: LineLoading | None
    lowest_voltage: NodeVoltage | None
    left_dark: list[DarkLoad]
    # The bound that proves that no plan restores more, if one does.
    proof: Literal["all_restored", "connectivity", "max_flow"] | None
    rules: list[int] = []  # of the rule base, that it follows
    unresolved: list[Unresolved] = []
    # What else ends past a limit, anywhere: it was so before the fault, or is on other feeders.
    warnings: list[str] = []


class Generation(Frozen):
    """The population's standing after one generation of a search."""

    phase: Literal["cost", "score"]
    evaluations: int
    best: float
    mean: float


class PlanSet(Frozen):
    """The answer to one scenario."""

    id: str
    tripped: list[str] = []  # the switches that are taken to have opened
    seconds: float
    evaluations: int
    evaluations_to_best: int
    stopped_by: StopReason
    dark_nodes: int
    dark_kw: float
    dark_customers: int
    cost_bound: float  # no plan costs less
    restorable_kw: float  # no plan restores more
    warnings: list[str]
    plans: list[Plan]
    refused: list[str]  # for each plan that the safety check has dropped, the reason
    history: list[Generation]


class Reconfiguration(Frozen):
    """The open points with the lowest losses that were found, and the way there."""

    loss_kw: float
    loss_before_kw: float
    min_voltage_pu: float
    open_lines: list[str]
    steps: list[Step]
    refused: list[str]
    evaluations: int
    seconds: float


LOWEST_COST = "lowest cost"
BEST_SCORE = "best score"
BALANCED = "balanced"  # it had the best score, until the weights were changed
RESTORES_MOST = "restores most"
RETURN_TO_NORMAL = "return to normal"
REMOTE_ONLY = "remote only"
WITHIN_RATINGS = "within ratings"  # where the cheapest passes one by a hair
BEST_AT = {
    "operations": "least switching",
    "unavailability": "most reliable route",
    "voltage": "best voltage",
    "losses": "lowest losses",
    "loading": "most headroom",
}


def ranked(plans: Iterable[Plan], weights: Weights) -> list[Plan]:
    """Rank the plans that restore as much as the cheapest by score, and the rest by their load."""
    scores = [(plan, round(weights.score(plan.memberships), 4)) for plan in plans]
    if not scores:
        return []
    cheapest = min((plan for plan, _ in scores), key=lambda plan: plan.cost)
    par = cheapest.criteria.weighted_unserved_kw + 1e-3
    scores.sort(key=lambda p: (max(p[0].criteria.weighted_unserved_kw, par), -p[1], p[0].cost))
    result = []
    for rank, (plan, score) in enumerate(scores, 1):
        labels = [label for label in plan.labels if label != BEST_SCORE]
        labels = [BEST_SCORE, *labels] if rank == 1 else labels or [BALANCED]
        result.append(plan.model_copy(update={"rank": rank, "score": score, "labels": labels}))
    return result
