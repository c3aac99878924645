"""Plans as they are printed and published."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from dss.grid.elements import Place
from dss.restoration.holding import EmergencyUse, Failure, LoadingCurve, Shedding
from dss.restoration.settings import RankBy, Weights
from dss.restoration.work import Window, Work
from dss.restoration.yearly_cost import YearlyCost, with_longer_waits
from dss.safety.state import Action
from dss.safety.violations import Protection

StopReason = Literal["proof", "patience", "evaluations", "time", "cancel"]
Purpose = Literal["isolate", "restore", "make_room", "backfeed", "transfer"]
DarkReason = Literal[
    "faulted_zone",
    "work_zone",
    "no_path",
    "lock",
    "manual",
    "current",
    "voltage",
    "capacity",
    "cost",
    "limits",
    "protection",
]


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)


def if_any(default: Any = None) -> Any:
    """Return a field that is left out of JSON while it has its default."""
    return Field(default, exclude_if=lambda value: value == default)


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
    minutes: float  # when it is done, from the start of the plan
    crew: int | None = None  # from 1, for a manual step
    # The steps, numbered from 1, that must be done first. With none given, the step before.
    after: list[int] | None = Field(None, exclude_if=lambda value: value is None)
    fault: Place | None = None  # that it is for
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


class CriticalLoad(Frozen):
    """A critical load that is without supply when a plan starts."""

    node: str
    label: str
    kw: float
    minutes: float | None  # when it is back; None if the plan leaves it dark


class Unresolved(Frozen):
    """A breach of a safety rule that a plan finds at its start, and cannot end."""

    rule: int
    text: str
    element: str = ""  # such as "line 6-8"


class Plan(Frozen):
    """A switching order with its figures."""

    id: str = Field("", exclude_if=lambda value: not value)  # given when the service offers it
    # What people call it, such as "B". No two plans of an incident have the same.
    name: str = if_any("")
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
    # The outage up to `repair_h`. A plan that an earlier version stored has no outage cost.
    outage_cost: float | None = None  # in kWh, weighted by priority
    outage_bound: float = 0.0  # no plan has a lower outage cost
    repair_h: float = 12.0
    customer_minutes: float = 0.0
    interrupted_customers: int = 0  # who have supply at some point, and then lose it
    critical_loads: list[CriticalLoad] = []
    extra_crews: int = 0  # beyond those on duty, to keep a break between manual switches brief
    left_to_isolate: list[str] = []  # manual switches that a crew must open before the repair
    rejections: int = 0  # by dispatchers, of the rule that switches as it does
    # How long the end state stays within limits, up to `repair_h`. Earlier versions stored none.
    holds_for_h: float | None = if_any()
    fails: Failure | None = if_any()
    emergency: list[EmergencyUse] = if_any([])
    tightest_ahead: LoadingCurve | None = if_any()
    forecast_ends_h: float | None = if_any()  # from then on, the load is assumed
    shed: Shedding | None = if_any()  # what a relief cannot do without
    work: Work | None = if_any()
    put_back: list[Step] = if_any([])  # the order that ends a planned outage
    protection: Protection | None = if_any()  # earlier versions stored none
    yearly_cost: YearlyCost | None = if_any()  # of its end state, where plans are ranked by that
    ranking_note: str = if_any("")  # what its place by the yearly cost does not show

    @property
    def moves(self) -> list[tuple[str, Action]]:
        return [(step.switch, step.action) for step in self.steps]


class Generation(Frozen):
    """The population's standing after one generation of a search."""

    phase: Literal["cost", "score", "outage"]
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
    # For planned work under load profiles: when it cuts off nobody whom switching can supply.
    windows: list[Window] | None = if_any()


class Reconfiguration(Frozen):
    """The best open points that were found, and the way there."""

    loss_kw: float
    loss_before_kw: float
    min_voltage_pu: float
    open_lines: list[str]
    steps: list[Step]
    interrupted_customers: int
    extra_crews: int
    refused: list[str]
    evaluations: int
    seconds: float
    protection: Protection | None = None
    out_of_time: bool = False  # the time limit cut the search short
    yearly_cost: YearlyCost | None = if_any()  # where that is the objective
    yearly_cost_before: YearlyCost | None = if_any()


LEAST_OUTAGE = "least outage"
LOWEST_COST = "lowest cost"
BEST_SCORE = "best score"
BALANCED = "balanced"  # it was found for its score, but does not have the best
RESTORES_MOST = "restores most"
RETURN_TO_NORMAL = "return to normal"
RELIEF = "relief"
PLANNED_OUTAGE = "planned outage"
HOLDS = "holds until the repair"
REMOTE_ONLY = "remote only"
WITHIN_RATINGS = "within ratings"  # where the cheapest passes one by a hair, or for a while
BEST_AT = {
    "operations": "least switching",
    "unavailability": "most reliable route",
    "voltage": "best voltage",
    "losses": "lowest losses",
    "loading": "most headroom",
}


# Outage costs are all but equal within this share of what is lost before the last step.
EQUAL_OUTAGE_SHARE = 0.005
WORTH_AN_EMERGENCY_MIN = 10.0  # of the restored load


def ranked(plans: Iterable[Plan], weights: Weights, rank_by: RankBy = "outage_cost") -> list[Plan]:
    """Score and rank the plans, and give the labels of the least outage and the best score."""
    scored = [p.model_copy(update={"score": round(weights.score(p.memberships), 4)}) for p in plans]
    if not scored:
        return []
    par = min(scored, key=lambda plan: plan.cost).criteria.weighted_unserved_kw + 1e-3
    scored.sort(
        key=lambda p: (max(p.criteria.weighted_unserved_kw, par), -p.score, p.cost, _outage_cost(p))
    )
    # A high score for leaving load dark earns no label, but it does make another's untrue.
    is_best = scored[0].score >= max(plan.score for plan in scored)
    awards = {BEST_SCORE: scored[0] if is_best else None, LEAST_OUTAGE: None}
    if all(plan.outage_cost is not None for plan in scored):
        is_joint = any(len({step.fault for step in plan.steps}) > 1 for plan in scored)

        def standing(plan: Plan) -> tuple[int, float]:
            """A plan comes late if it needs another crew, or keeps a storm's repairs waiting."""
            drawbacks = 2 * plan.extra_crews + (is_joint and bool(plan.left_to_isolate))
            return drawbacks, _outage_cost(plan)

        awards[LEAST_OUTAGE] = min(scored, key=standing)
        scored = scored if rank_by == "score" else _by_outage(scored, standing)
        if rank_by == "yearly_cost" and any(plan.yearly_cost for plan in scored):
            scored.sort(key=lambda p: (*left_dark(p), standing(p)[0], yearly_total(p)))
    result = []
    for rank, plan in enumerate(_lasting_first(scored), 1):
        labels = [label for label, winner in reversed(awards.items()) if winner is plan]
        labels += [label for label in plan.labels if label not in (*awards, BALANCED)]
        result.append(plan.model_copy(update={"rank": rank, "labels": labels or [BALANCED]}))
    if rank_by == "yearly_cost" and awards[LEAST_OUTAGE]:
        return with_longer_waits(result, next(p for p in result if LEAST_OUTAGE in p.labels))
    return result


def left_dark(plan: Plan) -> tuple[float, float, int]:
    """Return what comes before the yearly cost, which is lower for whatever is left dark."""
    return round(plan.criteria.weighted_unserved_kw, 3), plan.unserved_kw, plan.unserved_customers


def yearly_total(plan: Plan) -> float:
    return plan.yearly_cost.total if plan.yearly_cost else math.inf


def restores_as_much(plan: Plan, other: Plan) -> bool:
    return plan.criteria.weighted_unserved_kw <= other.criteria.weighted_unserved_kw + 1e-3


def _lasting_first(plans: list[Plan]) -> Iterator[Plan]:
    """Let a plan that holds pass those that restore no more and do not.

    One within the normal ratings passes likewise, unless it is clearly slower.
    """
    waiting = list(plans)
    while waiting:
        peers = [plan for plan in waiting if restores_as_much(plan, waiting[0])]
        peers = [plan for plan in peers if not plan.fails] or peers[:1]
        most = _outage_cost(peers[0]) + peers[0].restored_kw * WORTH_AN_EMERGENCY_MIN / 60
        plain = (plan for plan in peers if not plan.emergency and _outage_cost(plan) <= most)
        yield (best := next(plain, peers[0]))
        waiting = [plan for plan in waiting if plan is not best]


def _outage_cost(plan: Plan) -> float:
    return plan.outage_cost or 0.0


def _by_outage(plans: list[Plan], standing: Callable[[Plan], tuple[int, float]]) -> list[Plan]:
    """Sort by outage cost. Of those that are all but equal, the gentlest and best scored lead."""
    waiting, result = sorted(plans, key=standing), list[Plan]()
    while waiting:
        best = waiting[0]
        avoidable = _outage_cost(best) - best.criteria.weighted_unserved_kw * best.repair_h
        most = _outage_cost(best) + EQUAL_OUTAGE_SHARE * max(avoidable, 0.0)
        equal = [p for p in waiting if standing(p) <= (standing(best)[0], most)]
        result += sorted(equal, key=lambda plan: (plan.interrupted_customers, -plan.score))
        waiting = waiting[len(equal) :]
    return result
