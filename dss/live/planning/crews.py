"""Share the crews between plans that are made apart, and say what too few of them cannot do.

Crews work through a queue: the accepted plans, and then the first plan of each restoration on
show. Among those, the higher priority of the dark load goes first, and then whoever asked first.
An offer waits only for those ahead of it, so planning one anew never comes back round to it.
"""

import math
from collections.abc import Collection, Iterable
from itertools import pairwise
from typing import NamedTuple

from dss.live.protocol.messages import CrewWait
from dss.live.state.network_state import NetworkState
from dss.live.state.records import Offer
from dss.restoration.plans import Plan
from dss.safety.state import LONGEST_BREAK_MIN

NOTHING_DARK = 9  # ranks after every priority
NOTABLE_DELAY_MIN = 1.0

Turn = tuple[int, float]


class Booking(NamedTuple):
    """The work that one offer has for the crews."""

    incidents: list[str]
    turn: Turn | None  # None once it is accepted, which puts it ahead of all
    minutes: dict[int, float]  # by crew


def turn_of(state: NetworkState, incidents: Iterable[str]) -> Turn:
    """Return the place in the queue of incidents that are planned together. The lowest is first."""
    network, turns = state.network, [(NOTHING_DARK, math.inf)]
    for incident in filter(None, map(state.records.incidents.get, incidents)):
        dark = network.node_flags(state.dark_nodes(incident.id))
        priority = int(network.priority_rank[dark].min(initial=NOTHING_DARK))
        turns.append((priority, incident.crew_turn or math.inf))
    return min(turns)


def bookings(state: NetworkState) -> list[Booking]:
    found = []
    for offer in state.records.offers:
        if named_crews(offer.proposal.plans) and (minutes := _work_left(state, offer)):
            incidents = offer.proposal.incidents
            turn = turn_of(state, incidents) if offer.accepted is None else None
            found.append(Booking(incidents, turn, minutes))
    return found


def waits(booked: Iterable[Booking], incidents: Collection[str], turn: Turn) -> list[CrewWait]:
    """Return how long each crew is busy with the work that is ahead of some incidents'."""
    others = (each for each in booked if set(each.incidents).isdisjoint(incidents))
    ahead = [each for each in others if each.turn is None or each.turn < turn]
    return [
        CrewWait(
            crew=crew,
            minutes=round(sum(each.minutes.get(crew, 0.0) for each in ahead), 2),
            incidents=[i for each in ahead if crew in each.minutes for i in each.incidents],
        )
        for crew in sorted({crew for each in ahead for crew in each.minutes})
    ]


def named_crews(plans: Iterable[Plan]) -> set[int]:
    return {step.crew for plan in plans for step in plan.steps if step.crew}


def waits_on_show(state: NetworkState, offer: Offer) -> list[CrewWait]:
    """Return the waits that an offer's plans allow for; once accepted, those that still stand."""
    planned = offer.proposal.crew_waits
    if offer.accepted is None:
        return [wait for wait in planned if wait.crew in named_crews(offer.open_plans)]
    at_work = {
        (step.crew, incident)
        for other in state.records.offers
        for step in other.steps_left
        for incident in other.proposal.incidents
    }
    to_come = {step.crew for step in offer.steps_left}
    to_come -= {offer.progress.step(number).crew for number in offer.done_steps}
    return [
        wait
        for wait in planned
        if wait.crew in to_come and any((wait.crew, each) in at_work for each in wait.incidents)
    ]


def made_for_other_crews(state: NetworkState, offer: Offer) -> bool:
    """Say whether the number of crews has changed, and could change an offer's plans."""
    plans = offer.proposal.plans
    return (offer.proposal.crews or state.settings.plan.crews) != state.crews and (
        any(plan.manual_operations for plan in plans)
        or any(dark.reason == "manual" for plan in plans for dark in plan.left_dark)
    )


def taken_crew(offer: Offer, present: list[CrewWait]) -> CrewWait | None:
    """Return a crew that an offer's plans count on sooner than it can now come."""
    planned = {wait.crew: wait.minutes for wait in offer.proposal.crew_waits}
    named = named_crews(offer.open_plans)
    late = (w for w in present if w.minutes > planned.get(w.crew, 0.0) + NOTABLE_DELAY_MIN)
    return next((wait for wait in late if wait.crew in named), None)


def freed_crew(offer: Offer, present: list[CrewWait]) -> int | None:
    """Return a crew that an offer's plans wait for, although it has no other work any more."""
    waited_for = {w.crew for w in offer.proposal.crew_waits if w.minutes > NOTABLE_DELAY_MIN}
    freed = (waited_for & named_crews(offer.open_plans)) - {wait.crew for wait in present}
    return min(freed, default=None)


def barred_steps(state: NetworkState, offer: Offer) -> list[int]:
    """Return the accepted plan's steps that begin a break which one crew cannot end in time."""
    if offer.accepted is None or _crews_for(state, offer) > 1:
        return []
    if 60 * state.network.settings.manual_switching_h <= LONGEST_BREAK_MIN:
        return []
    progress = offer.progress
    return [
        number
        for number, (step, following) in enumerate(pairwise(progress.steps), 1)
        if step.holds == "interruption" and step.crew and following.crew
        if step.node != following.node and number not in (*progress.done, *progress.held)
    ]


def shortage(state: NetworkState, offer: Offer) -> str | None:
    """Word what an accepted plan has left for crews that are gone."""
    if barred := barred_steps(state, offer):
        return f"{too_long_a_break(barred[0])}: do not begin it; the plan will stop there"
    progress = offer.progress
    gone = [n for n in progress.left if (progress.step(n).crew or 0) > _crews_for(state, offer)]
    if not gone:
        return None
    steps = f"step{'s' * (len(gone) > 1)} {', '.join(map(str, gone))}"
    return f"the accepted plan names a crew that is gone: give {steps} to another, and expect delay"


def too_long_a_break(number: int) -> str:
    return f"step {number} cuts supply, and one crew cannot end that in {LONGEST_BREAK_MIN:g} min"


def _crews_for(state: NetworkState, offer: Offer) -> int:
    """Count the crews on duty, and those that were called in by accepting the plan."""
    return state.crews + offer.proposal.plans[offer.accepted or 0].extra_crews


def _work_left(state: NetworkState, offer: Offer) -> dict[int, float]:
    """Return the minutes that each crew has yet to work for an offer, without its waits."""
    proposal, steps, reached_min = offer.proposal, offer.steps_left, 0.0
    if offer.accepted is not None:
        reached_min = _reached_min(offer, state.log.received_at)
    elif proposal.kind == "restore":
        steps = [step for plan in state.plans_of(offer)[:1] for step in plan.steps]
    starts = {wait.crew: wait.minutes for wait in proposal.crew_waits}
    by_minute = sorted(steps, key=lambda step: step.minutes)
    ends = {step.crew: step.minutes for step in by_minute if step.crew}
    minutes: dict[int, float] = {}
    for crew, end in ends.items():
        if crew <= (proposal.crews or state.crews):  # any other is called in for this plan alone
            heir = (crew - 1) % state.crews + 1  # the work of one that is gone falls to the rest
            work = max(end - max(starts.get(crew, 0.0), reached_min), 0.0)
            minutes[heir] = minutes.get(heir, 0.0) + work
    return minutes


def _reached_min(offer: Offer, now: float) -> float:
    """Return the minute that an accepted plan has come to. It stands still at an overdue step."""
    steps, waited_min = offer.progress.steps, (now - (offer.advanced_at or now)) / 60
    last_min = steps[offer.done - 1].minutes if offer.done else 0.0
    return max(min(last_min + waited_min, steps[offer.done].minutes - 1), last_min)
