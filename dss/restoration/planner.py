"""Search, sequence, check and rank: the whole answer to one situation."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from dss.restoration import plans
from dss.restoration.deadline import Clock, Deadline, stopped_clock
from dss.restoration.explaining.dark_load import explain_dark_load
from dss.restoration.explaining.plain_answers import without_steps
from dss.restoration.explaining.scoring import measure, memberships_of
from dss.restoration.explaining.shortlist import shortlist
from dss.restoration.explaining.write_up import write_up
from dss.restoration.finder import Candidate, Finder
from dss.restoration.phase_finder import finder_for
from dss.restoration.plans import DarkLoad, Plan, PlanSet
from dss.restoration.remedies import with_remedies
from dss.restoration.scheduling.open_ends import with_open_ends_in_reach
from dss.restoration.scheduling.schedule import Schedule
from dss.restoration.scheduling.staging.population import Method
from dss.restoration.screening import Screening
from dss.restoration.search import coevolution, criteria
from dss.restoration.search.bounds import passable_lines, restorable_kw, within_reach
from dss.restoration.search.criteria import Scale
from dss.restoration.search.outage_bound import least_outage_kwh
from dss.restoration.seeds import Advice, Adviser, ClassifierMessage
from dss.restoration.settings import CRITERIA, PlanSettings
from dss.restoration.situation.area import Area
from dss.restoration.situation.scenario import Situation
from dss.restoration.steering import Steering, late_period

# An alternative is listed if it beats every listed plan by this much in some membership.
CLEAR_GAIN = 0.02
SCORE_GAIN = 0.005
PROOF_KWH = 0.02  # a schedule this near to the bound ends the search


def plan_situation(
    situation: Situation,
    settings: PlanSettings,
    *,
    name: str = "",
    adviser: Adviser | None = None,
    cancelled: Callable[[], bool] = lambda: False,
    clock: Clock = stopped_clock,
    method: Method = "hybrid",
) -> PlanSet:
    """Return ranked, verified plans: the best so far, if time runs out or it is cancelled."""
    deadline = Deadline(clock, settings.time_limit_s, cancelled)
    area = Area(situation, settings, emergency=True)
    dark_nodes = tuple(area.node(node).id for node in np.flatnonzero(area.lost).tolist())
    advice = adviser(ClassifierMessage(situation.faults, dark_nodes)) if adviser else Advice()
    finder = finder_for(area, advice, deadline, method)
    planner = _Planner(situation, finder)
    listed = planner.run()
    bound = finder.main.cost_bound + finder.main.zone_cost
    unavoidable = [u for u in listed[0].unresolved if all(u in p.unresolved for p in listed)]
    return PlanSet(
        id=name,
        tripped=list(situation.tripped),
        evaluations=planner.steering.evaluations,
        evaluations_to_best=planner.evaluations_to_best,
        stopped_by=planner.finder.stopped_by,
        dark_nodes=len(dark_nodes),
        dark_kw=round(float(area.kw[area.lost].sum()), 3),
        dark_customers=int(area.customers[area.lost].sum()),
        cost_bound=round(bound, 3),
        restorable_kw=round(planner.restorable_kw, 3),
        warnings=[*situation.assumptions, *(each.text for each in unavoidable)],
        refused=planner.screening.refused,
        plans=listed,
        history=planner.finder.history,
        seconds=round(deadline.elapsed_s(), 5),
    )


class _Planner:
    """Make a list of what the finders find. Every plan is described at the present load."""

    def __init__(self, situation: Situation, finder: Finder) -> None:
        self.finder, self.area, self.settings = finder, (area := finder.area), finder.settings
        self.situation, self.screening = situation, Screening(area.network, area.state)
        self.steering = Steering(situation, finder, self.screening)
        self.evaluations_to_best, self.outage_bound = 0, least_outage_kwh(area)
        self.within_reach = area.lost & within_reach(area, passable_lines(area))
        self.fed_by_cheapest = area.supplied
        self.restorable_kw = float(area.kw[self.within_reach].sum())

    def run(self) -> list[Plan]:
        best, *others = self.steering.attempts()
        self.finder, cheapest, within_ratings = best.finder, best.cheapest, best.within_ratings
        self.evaluations_to_best = cheapest.found_at
        self.fed_by_cheapest = cheapest.schedule.end.live
        scale = criteria.scale_for(self.area, len(cheapest.schedule.charged))
        own_scale = scale  # of the load at which the search works
        if self.finder.area is not self.area:
            own_scale = criteria.scale_for(self.finder.area, len(cheapest.schedule.charged))
        champions = self.finder.champions(within_ratings or cheapest, own_scale)
        if (polished := champions.get(coevolution.CHEAPEST)) and (
            polished.schedule.cost <= cheapest.schedule.cost + 1e-6
        ):
            if polished.schedule.cost < cheapest.schedule.cost - 1e-3:
                self.evaluations_to_best = polished.found_at
            cheapest = polished
        if self.area.kw[self.within_reach & ~cheapest.schedule.end.live].any():
            self.restorable_kw = min(self.restorable_kw, restorable_kw(self.area))

        listed = [(cheapest, plans.LOWEST_COST)]
        alternatives = list(self._alternatives(champions, own_scale, cheapest.schedule))
        if within_ratings:
            alternatives.insert(0, (within_ratings, plans.WITHIN_RATINGS))
        if not cheapest.schedule.needs_a_crew:
            listed.append((cheapest, plans.REMOTE_ONLY))
        elif remote := self.finder.remote_only():
            alternatives.insert(1, (remote, plans.REMOTE_ONLY))
        timed = self._with_the_soonest(listed + alternatives)
        if self.finder.area is not self.area:
            timed = self._with_a_sooner_way(timed)
        known = {candidate.schedule.switching for candidate, _ in timed}
        others = [each for each in others if each.schedule.switching not in known]
        timed[1:1] = {each.schedule.switching: (each.cheapest, []) for each in others}.values()
        safe = [plan for each, labels in timed for plan in self._screened(each, scale, labels)]
        listed_plans = shortlist(safe or self._last_resort(scale), self.settings)
        return with_remedies(listed_plans, self.situation, self.settings, self.screening)

    def _with_a_sooner_way(
        self, timed: list[tuple[Candidate, list[str]]]
    ) -> list[tuple[Candidate, list[str]]]:
        """Add a schedule that uses the present load, in place of one with the same steps."""
        if (sooner := self.steering.sooner([each.schedule for each, _ in timed])) is None:
            return timed
        by_steps = {pair[0].schedule.switching: pair for pair in timed}
        twin, labels = by_steps.get(sooner.switching, (timed[0][0], []))
        by_steps[sooner.switching] = twin._replace(schedule=sooner), labels
        return list(by_steps.values())

    def _screened(self, candidate: Candidate, scale: Scale, labels: list[str]) -> list[Plan]:
        """Return the candidate as a plan, if it is safe."""
        schedule = self.steering.in_true_area(with_open_ends_in_reach(candidate.schedule))
        is_steered = candidate.problem.area is not self.area
        safe = self.screening.passed([self._plan(candidate, schedule, scale, labels)])
        # The search is blind to the other loads, so such a refusal shows no defect in it.
        if not safe and (is_steered or late_period(schedule) is not None):
            self.screening.refused.pop()
        return safe

    def _with_the_soonest(
        self, found: list[tuple[Candidate, str]]
    ) -> list[tuple[Candidate, list[str]]]:
        """Return the distinct candidates with their labels, and the one of least outage."""
        distinct: dict[tuple[int, ...], tuple[Candidate, list[str]]] = {}
        for candidate, label in found:
            distinct.setdefault(candidate.schedule.switching, (candidate, []))[1].append(label)
        known = [candidate.schedule for candidate, _ in distinct.values()]
        if soonest := self.finder.soonest(known, self.outage_bound + PROOF_KWH):
            twin, labels = distinct.get(soonest.switching, (found[0][0], []))
            schedule = replace(soonest, isolation=twin.schedule.isolation)
            distinct[soonest.switching] = twin._replace(schedule=schedule), labels
        return list(distinct.values())

    def _last_resort(self, scale: Scale) -> list[Plan]:
        """Return the urgent openings alone if they are safe, or else a plan with no step."""
        urgent = self.finder.idle()
        schedule = self.steering.in_true_area(urgent.schedule)
        plan = self._plan(urgent, schedule, scale, [plans.LOWEST_COST])
        return self.screening.passed([plan]) or self.screening.passed([without_steps(plan)])

    def _alternatives(
        self, champions: dict[int, Candidate], scale: Scale, cheapest: Schedule
    ) -> Iterator[tuple[Candidate, str]]:
        """Yield the champions that are clearly better at something than every plan before them."""
        weights, least_dark = self.settings.weights, cheapest.dark_cost
        grades = cache(lambda schedule: memberships_of(measure(schedule), scale))
        listed = [cheapest]
        for goal in (coevolution.SCORE, coevolution.FULLEST, *range(len(CRITERIA))):
            # Where nothing needs switching, nothing is switched for the score.
            if goal not in champions or not (cheapest.charged or goal == coevolution.FULLEST):
                continue
            if (schedule := champions[goal].schedule) in listed:
                continue
            if goal == coevolution.SCORE:
                label = plans.BEST_SCORE
                gain = weights.score(grades(schedule)) - weights.score(grades(cheapest))
                gains = gain > SCORE_GAIN
            elif goal == coevolution.FULLEST:
                label, gains = plans.RESTORES_MOST, schedule.dark_cost < least_dark - 0.01
            else:
                name = CRITERIA[goal]
                label = plans.BEST_AT[name]
                gains = all(grades(schedule)[name] > grades(p)[name] + CLEAR_GAIN for p in listed)
            if gains:
                listed.append(schedule)
                least_dark = min(least_dark, schedule.dark_cost)
                yield champions[goal], label

    def _plan(
        self, candidate: Candidate, schedule: Schedule, scale: Scale, labels: list[str]
    ) -> Plan:
        switching = self.finder.main.switching, candidate.problem.switching
        left_dark = explain_dark_load(self.area, schedule.end, *switching)
        left_dark = [self._as_left_out(group, candidate.problem.area) for group in left_dark]
        plan = write_up(schedule, scale, labels, left_dark)
        proof = None
        if not left_dark:
            proof = "all_restored"
        elif not self.area.kw[self.within_reach & ~schedule.end.live].any():
            proof = "connectivity"
        elif plan.restored_kw >= self.restorable_kw - 0.01:
            proof = "max_flow"
        return plan.model_copy(update={"proof": proof, "outage_bound": self.outage_bound})

    def _as_left_out(self, group: DarkLoad, searched: Area) -> DarkLoad:
        """Reword the reason for load that would fit, where the cheapest plan does feed it."""
        if group.reason != "cost":
            return group
        if searched is not self.area:
            text = "would fit now, but not within the ratings at the load that is to come"
            return group.model_copy(update={"reason": "limits", "text": text})
        nodes = self.area.network.node_flags(group.nodes)[self.area.cutout.nodes]
        if self.fed_by_cheapest[nodes].all():
            text = "is left out of this schedule, as none that feeds it was found to cost less"
            return group.model_copy(update={"text": text})
        return group
