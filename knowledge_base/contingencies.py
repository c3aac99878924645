"""What training finds out about the network: the faults that cannot be fully restored."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Self

from dss.grid.elements import Element, Place
from dss.restoration.plans import Frozen, PlanSet
from dss.restoration.situation.scenario import Scenario
from dss.safety.checks import LIMITS

LIMIT_KINDS = {"current": "line", "voltage": "voltage at node", "capacity": "source"}


class ScenarioResult(Frozen):
    """The plan that restores most in one scenario. It is stored, so a new field needs a default."""

    faults: list[Place]
    load_scale: float
    restored_kw: float = 0.0
    zone_kw: float = 0.0  # inside the faulted zone
    no_path_kw: float = 0.0
    limited_kw: dict[str, float] = {}  # by what limits it
    error: str | None = None
    peak: str | None = None  # the time whose load it had, if the network has profiles
    past_limits: list[str] = []  # the elements that the plan leaves past a limit

    @classmethod
    def of(cls, scenario: Scenario, result: PlanSet, peak: str | None = None) -> Self:
        plan = min(result.plans, key=lambda plan: (plan.unserved_kw, plan.cost))
        dark_kw: defaultdict[str, float] = defaultdict(float)
        for group in plan.left_dark:
            kind = LIMIT_KINDS.get(group.reason)
            plain = group.reason in ("faulted_zone", "no_path")
            dark_kw[f"{kind} {group.limited_by}" if kind else group.reason if plain else ""] += (
                group.kw
            )
        return cls(
            faults=scenario.faults,
            load_scale=scenario.load_scale or 0.0,
            restored_kw=plan.restored_kw,
            zone_kw=dark_kw.pop("faulted_zone", 0.0),
            no_path_kw=dark_kw.pop("no_path", 0.0),
            limited_kw=dark_kw,
            peak=peak,
            past_limits=[
                each.element
                for each in plan.unresolved
                if each.rule == LIMITS.rule and each.element
            ],
        )

    @classmethod
    def failed(cls, scenario: Scenario, error: str) -> Self:
        return cls(faults=scenario.faults, load_scale=scenario.load_scale or 0.0, error=error)

    @property
    def elements(self) -> tuple[Element, ...]:
        return tuple(sorted(place.element for place in self.faults))

    @property
    def unserved_kw(self) -> float:
        return self.zone_kw + self.no_path_kw + sum(self.limited_kw.values())


class Contingency(Frozen):
    """The figures in kW are for the load scale and the peak at which most stays dark."""

    faults: list[Place]
    hours_per_year: float
    lost_mwh_per_year: float  # the mean over the load scales
    load_scale: float
    unserved_kw: float
    zone_kw: float
    no_path_kw: float
    limited_kw: float
    limited_by: list[str]
    peak: str | None
    has_failure_rate: bool  # without one, the energy says nothing of its importance


class SupplyLoss(Contingency):
    """The fault of one source or transformer, whether or not anybody stays dark."""

    kind: str
    past_limits: list[str]


class Bottleneck(Frozen):
    limit: str
    faults: int
    lost_mwh_per_year: float


class ContingencyStudy(Frozen):
    faults_studied: int
    contingencies: list[Contingency]
    bottlenecks: list[Bottleneck]
    failures: list[ScenarioResult]
    at_peak: bool  # of the load profiles
    sources_and_transformers: list[SupplyLoss]  # by the load that stays dark


def study(
    findings: Iterable[ScenarioResult],
    hours_per_year: Callable[[Sequence[Element]], float],
    has_failure_rate: Callable[[Element], bool],
    supplies: Mapping[Element, str],
) -> ContingencyStudy:
    """Rank the findings. `supplies` says of each source and transformer which it is."""
    by_faults: defaultdict[tuple[Element, ...], list[ScenarioResult]] = defaultdict(list)
    failures: list[ScenarioResult] = []
    for finding in findings:
        (failures if finding.error else by_faults[finding.elements]).append(finding)
    contingencies, losses, fault_count = [], [], Counter[str]()
    lost_mwh: defaultdict[str, float] = defaultdict(float)
    for faults, own in by_faults.items():
        hours, worst = hours_per_year(faults), max(own, key=lambda each: each.unserved_kw)
        levels = list(_worst_at_each_scale(own))
        mwh_per_kw = hours / 1000 / len(levels)
        limits = [(by, kw) for _, limited_kw in levels for by, kw in limited_kw.items()]
        for limit, kw in limits:
            lost_mwh[limit] += kw * mwh_per_kw
        fault_count.update(dict(limits).keys())
        contingency = Contingency(
            faults=worst.faults,
            hours_per_year=hours,
            lost_mwh_per_year=mwh_per_kw * sum(unserved_kw for unserved_kw, _ in levels),
            load_scale=worst.load_scale,
            unserved_kw=round(worst.unserved_kw, 3),
            zone_kw=round(worst.zone_kw, 3),
            no_path_kw=round(worst.no_path_kw, 3),
            limited_kw=round(sum(worst.limited_kw.values()), 3),
            limited_by=list(dict(sorted(limits, key=lambda limit: -limit[1]))),
            peak=worst.peak,
            has_failure_rate=all(map(has_failure_rate, faults)),
        )
        if worst.unserved_kw > 0:
            contingencies.append(contingency)
        if len(faults) == 1 and (kind := supplies.get(faults[0])):
            past = list(dict.fromkeys(element for each in own for element in each.past_limits))
            losses.append(SupplyLoss(**dict(contingency), kind=kind, past_limits=past))
    losses.sort(key=lambda each: (-each.unserved_kw, not each.past_limits, each.kind))
    contingencies.sort(key=lambda each: (-each.lost_mwh_per_year, -each.unserved_kw))
    bottlenecks = [
        Bottleneck(limit=limit, faults=fault_count[limit], lost_mwh_per_year=mwh)
        for limit, mwh in sorted(lost_mwh.items(), key=lambda pair: (-pair[1], pair[0]))
    ]
    return ContingencyStudy(
        faults_studied=len(by_faults),
        contingencies=contingencies,
        bottlenecks=bottlenecks,
        failures=failures,
        at_peak=any(each.peak for own in by_faults.values() for each in own),
        sources_and_transformers=losses,
    )


def _worst_at_each_scale(
    findings: list[ScenarioResult],
) -> Iterator[tuple[float, dict[str, float]]]:
    """Yield the most that stays dark at any peak: in all, and because of each limit."""
    for scale in dict.fromkeys(each.load_scale for each in findings):
        peaks = [each for each in findings if each.load_scale == scale]
        limits = dict.fromkeys(by for each in peaks for by in each.limited_kw if by)
        limited_kw = {by: max(each.limited_kw.get(by, 0.0) for each in peaks) for by in limits}
        yield max(each.unserved_kw for each in peaks), limited_kw
