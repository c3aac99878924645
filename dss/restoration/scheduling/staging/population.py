"""A population of schedules: how it is started, and for how long it evolves."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from dss.restoration.deadline import Deadline
from dss.restoration.plans import Generation, StopReason
from dss.restoration.scheduling.staging import evolution
from dss.restoration.scheduling.staging.evolution import BREED, DESCEND, GRAFT, TRY, TWINS_KWH
from dss.restoration.scheduling.staging.trial import copy_schedule
from dss.restoration.scheduling.staging.variation import section_bit
from dss.restoration.scheduling.staging.workspace import (
    CHILD,
    DONOR,
    FIRST_MEMBER,
    NONE,
    Workspace,
)
from dss.restoration.scheduling.timetable import NOTHING, PARALLEL

Method = Literal["hybrid", "evolution", "local"]


class Recipe(NamedTuple):
    members: int
    tries_per_step: int  # changes that must fail in a row to end a descent
    descending: float  # the share of the children that get one


RECIPES = {
    "hybrid": Recipe(20, 1, 0.015),
    "evolution": Recipe(20, 0, 0.0),
    "local": Recipe(1, 2, 1.0),
}
RESTAGING = 0.7  # the share of the changes that are more than a new order
# Evaluations with no gain that end the search, for each unit of patience and each step. They
# double at LONG_STEPS, as the orders to try grow faster than the steps.
IDLE_PER_STEP = 2
LONG_STEPS = 12
# Where this share of the trials would gain but pass a limit, making room may pay. That takes
# several changes at once, which are rare, so even a short schedule gets this many evaluations.
TIGHT_SHARE, IDLE_IF_TIGHT, WORTH_A_LONG_SEARCH_KWH = 0.05, 400, 100.0
NOTABLE_GAIN = 0.001  # as a share of what is still above the bound
# Where rules cover every section, their own searches have chosen the steps, and only the order is
# new. That spares these shares of the patience and of the changes.
PATIENCE_SPARED, RESTAGING_SPARED = 0.85, 0.3
LEAST_IDLE = 75  # they leave this much, since crews that are late may call for other steps
SLICE = 1500  # evaluations between two looks at the deadline


class Wish(NamedTuple):
    """A step to try. It is skipped if it makes no sense."""

    terminal: int
    closes: bool
    may_parallel: bool = False


Wishes = Sequence[Wish]


class Population:
    """The schedules in a workspace. Its control record holds the budget, and the count so far."""

    def __init__(self, space: Workspace, recipe: Recipe) -> None:
        self.space, self.recipe, self.control = space, recipe, space.control[0]
        self.control["descending"] = recipe.descending
        self.costs = space.schedules["cost"]
        self.members = self.costs[FIRST_MEMBER:]
        self.history: list[Generation] = []

    @property
    def evaluations(self) -> int:
        return int(self.control["evaluations"])

    @property
    def is_exhausted(self) -> bool:
        return bool(self.evaluations >= self.control["max_evaluations"])

    def best_first(self) -> list[int]:
        return [FIRST_MEMBER + place for place in self.members.argsort(kind="stable").tolist()]

    def work(self, task: int, row: int, count: int = 0, restaging: float = 0.0) -> int:
        """Run one of the compiled tasks. `evolution.work` says what each makes of the arguments."""
        self.control["restaging"] = restaging
        return evolution.work(self.space, task, row, count)

    def load(self, wishes: Wishes, row: int) -> bool:
        """Put in a row the schedule that some steps make, if it is safe."""
        self.costs[row] = np.inf
        if len(wishes) > self.space.steps.shape[1] or self.is_exhausted:
            return False
        draft = self.space.draft[: len(wishes)]
        if wishes:
            draft["terminal"], draft["closes"], parallel = zip(*wishes, strict=True)
            draft["holds"] = np.where(parallel, PARALLEL, NOTHING)
        draft["goal"], draft["switches_supply"] = NONE, True
        self.control["draft_count"], self.control["keeps_promises"] = len(wishes), False
        return bool(self.work(TRY, row))

    def wishes(self, row: int) -> list[Wish]:
        first, last = self.control["urgent_count"], self.space.schedules["count"][row]
        listed = self.space.steps[row, first:last][["terminal", "closes", "holds"]].tolist()
        return [Wish(terminal, closes, holds == PARALLEL) for terminal, closes, holds in listed]

    def fill(self, starts: Iterable[Wishes]) -> bool:
        """Make the members of the best of the starts that are safe, if any is."""
        space, members = self.space, self.members
        members[:] = np.inf
        for wishes in starts:
            is_better = self.load(wishes, CHILD) and self.costs[CHILD] < members.max()
            if is_better and np.abs(members - self.costs[CHILD]).min() >= TWINS_KWH:
                copy_schedule(space, CHILD, FIRST_MEMBER + int(members.argmax()))
        filled, empty = (FIRST_MEMBER + np.flatnonzero(f(members)) for f in (np.isfinite, np.isinf))
        if len(filled):
            copied = np.resize(filled, len(empty))
            for table in (space.steps, space.changed, space.schedules):
                table[empty] = table[copied]
            space.steps["row"][empty] = empty[:, None]
        return len(filled) > 0

    def graft(self, starts: Iterable[Wishes], remembered: Iterable[Wishes]) -> float:
        """Give the best member what is better in the starts and in the rules, section by section.

        Return the share of its restoring steps for which a rule's order is safe.
        """
        space, covered, rows = self.space, 0, self.best_first()
        copy_schedule(space, rows[0], row := rows[-1])
        self.work(DESCEND, row)
        for wishes in starts:
            if wishes and self.load(wishes, DONOR):
                self.work(GRAFT, row)
        for wishes in remembered:
            if self.load(wishes, DONOR):
                covered |= self.work(GRAFT, row)
        steps = space.steps[row, : space.schedules["count"][row]]
        sections = steps["section"][steps["restores"] > 0].tolist()
        return sum(bool(covered & section_bit(each)) for each in sections) / max(len(sections), 1)

    def evolve(self, patience: int, covered: float, deadline: Deadline) -> StopReason:
        members, bound = self.members, self.control["good_enough"]
        began, overloads = self.evaluations, self.control["overloads"]
        restaging, is_new = RESTAGING - RESTAGING_SPARED * covered, self.recipe.tries_per_step > 0
        best, gained_at = members.min(), self.evaluations
        while best > bound:
            leader = FIRST_MEMBER + int(members.argmin())
            steps = int(self.space.schedules["count"][leader]) + 1
            idle = IDLE_PER_STEP * steps * (1 + steps / LONG_STEPS)
            idle = max(idle * (1 - PATIENCE_SPARED * covered), min(idle, LEAST_IDLE))
            is_tight = self.control["overloads"] - overloads > TIGHT_SHARE * (
                self.evaluations - began
            )
            if is_tight and best - bound > WORTH_A_LONG_SEARCH_KWH:
                idle = max(idle, IDLE_IF_TIGHT)
            idle = math.ceil(idle * patience)
            if self.is_exhausted:
                return "evaluations"
            if reason := deadline.reason():
                return reason
            if (left := gained_at + idle - self.evaluations) <= 0:
                return "patience"
            self.control["tries"] = tries = self.recipe.tries_per_step * steps
            if is_new:
                self.work(DESCEND, leader, 2 * tries, restaging)
            else:
                self.work(BREED, leader, min(left, SLICE), restaging)
            if members.min() < best - max(0.01, NOTABLE_GAIN * (best - bound)):
                gained_at = self.evaluations
            best, is_new = members.min(), False
            self._log_generation()
        return "proof"

    def _log_generation(self) -> None:
        best, mean = round(self.members.min(), 2), round(self.members.mean(), 1)
        self.history.append(
            Generation(phase="outage", evaluations=self.evaluations, best=best, mean=mean)
        )
