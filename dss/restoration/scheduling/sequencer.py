"""Turn a wanted switching state into safe steps, ordered for the fewest customer-minutes."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import accumulate, combinations
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags
from dss.grid import topology
from dss.grid.arrays import both_ends, either_end, far_end
from dss.restoration.rules import Rules, State, UnsafeStepError

MAX_DEAD_ENDS = 400
HURRIED_DEAD_ENDS = 10
MAX_EXCHANGED_JOBS = 16
NONE = -1


class Closing(NamedTuple):
    """Closing a line: to feed a dark piece, or to take over from a terminal that then opens."""

    line: int
    piece: int = NONE
    opens: int = NONE


class Outcome(NamedTuple):
    steps: list[int]
    state: State


def sequence(
    rules: Rules, target: Flags, hurry: Callable[[], object] = lambda: False
) -> list[int] | None:
    """The terminals to move, in order, or None if no safe order is found.

    Once `hurry` is true, the first safe order will do, and the search for one is short.
    """
    return _Sequencer(rules, target).run(hurry)


class _Sequencer:
    """A *piece* is a set of dark nodes that is energised in one step."""

    def __init__(self, rules: Rules, target: Flags) -> None:
        self.rules, self.target = rules, target
        self.area = area = rules.area
        grid, start = area.grid, rules.start
        self.devices, self.minutes = grid.terminals, cache(area.minutes)
        conducts, will_conduct = ~either_end(start.opened), ~either_end(target)
        closing = will_conduct & ~conducts
        dead = both_ends(~start.live[grid.node_at])
        # Lines with only disconnectors open are closed while they are still dead.
        early = closing & dead & ~either_end(start.opened & self.devices["makes_load"])
        self.piece_of = topology.islands(grid, (conducts & will_conduct) | early)
        self.lines: list[int] = np.flatnonzero(closing & ~early).tolist()
        self.openings: list[int] = np.flatnonzero(target & ~start.opened).tolist()

        self.preparation: dict[int, list[int]] = {}
        for terminal in self.openings:
            parted = target[far_end(terminal)] and not area.uncertain[far_end(terminal)]
            ends = [terminal] if parted else [terminal, far_end(terminal)]
            for piece in {self._piece_at(end) for end in ends}:
                self.preparation.setdefault(piece, []).append(terminal)
        for terminal in np.flatnonzero(early.repeat(2) & start.opened).tolist():
            self.preparation.setdefault(self._piece_at(terminal), []).append(terminal)

        for steps in self.preparation.values():
            steps.sort(key=lambda t: (not target[t], self.minutes(t)))

        # Where customers are not counted, load stands for them.
        size = area.customers if area.customers[area.lost].any() else area.kw
        self.gain = np.bincount(self.piece_of, size * area.weight * area.lost).tolist()
        self.closings = {line: self._closing_steps(line) for line in self.lines}
        self._jobs_for = cache(self._possible_jobs)
        self._outcomes: dict[tuple[State, Closing], Outcome | None] = {}

    def run(self, hurry: Callable[[], object]) -> list[int] | None:
        jobs = self._any_order(hurry)
        if jobs is None:
            return None
        while not hurry() and (better := self._better_order(jobs)):
            jobs = better
        return self._steps_of(jobs)

    def _piece_at(self, terminal: int) -> int:
        return self.piece_of.item(self.area.grid.node_at.item(terminal))

    def _closing_steps(self, line: int) -> list[int]:
        """The last of them is the one that makes the load."""
        ends = [2 * line, 2 * line + 1]
        ends.sort(key=lambda t: (self.devices["makes_load"][t], self.devices["breaks_load"][t]))
        steps = [terminal for terminal in ends if self.rules.start.opened[terminal]]
        if self.devices["makes_load"][steps[-1]] or not self.devices["makes_load"][ends[1]]:
            return steps
        return [ends[1], *steps, ends[1]]  # a disconnector closes behind an opened load switch

    def _preparing(self, job: Closing, done: set[int]) -> list[int]:
        return [t for t in self.preparation.get(job.piece, ()) if t not in done]

    def _done(self, state: State) -> set[int]:
        return set(np.flatnonzero(state.opened != self.rules.start.opened).tolist())

    def _try(self, state: State, steps: list[int]) -> Outcome | None:
        try:
            for terminal in steps:
                state = self.rules.step(state, terminal)
        except UnsafeStepError:
            return None
        return Outcome(steps, state) if state.settled else None

    def _do(self, state: State, job: Closing) -> Outcome | None:
        if (state, job) not in self._outcomes:
            self._outcomes[state, job] = self._work_out(state, job)
        return self._outcomes[state, job]

    def _work_out(self, state: State, job: Closing) -> Outcome | None:
        if job not in self._jobs_for(state, job.line):
            return None
        closing = self.closings[job.line]
        if job.opens == NONE:
            return self._try(state, self._preparing(job, self._done(state)) + closing)
        make_first = [*closing, job.opens]
        break_first = [*closing[:-1], job.opens, closing[-1]]
        return self._try(state, make_first) or self._try(state, break_first)

    def _possible_jobs(self, state: State, line: int) -> list[Closing]:
        grid = self.area.grid
        dark_ends = [t for t in (2 * line, 2 * line + 1) if not state.live[grid.node_at[t]]]
        if dark_ends:
            return (
                [Closing(line, piece=self._piece_at(dark_ends[0]))] if len(dark_ends) == 1 else []
            )
        loop = topology.loop_through(grid, state.supply, line)
        breakers = dict.fromkeys(self._breaker_for(t) for t in self.openings if t // 2 in loop)
        return [Closing(line, opens=terminal) for terminal in breakers] or [Closing(line)]

    def _breaker_for(self, terminal: int) -> int:
        """A fuse or a disconnector opens behind the line's other switch, which then closes."""
        able = self.devices["breaks_load"]
        return far_end(terminal) if able[far_end(terminal)] and not able[terminal] else terminal

    def _minutes(self, job: Closing, done: set[int]) -> float:
        steps = self._preparing(job, done) + self.closings[job.line]
        return sum(map(self.minutes, steps + [job.opens] * (job.opens != NONE)))

    def _choices(self, state: State, jobs: list[Closing]) -> Iterator[Closing]:
        """What can be done next, the most customers a minute first."""
        closed, done = {job.line for job in jobs}, self._done(state)
        open_lines = [line for line in self.lines if line not in closed]
        choices = [job for line in open_lines for job in self._jobs_for(state, line)]

        def urgency(job: Closing) -> tuple[float, float]:
            minutes = self._minutes(job, done)
            return (0.0 if job.piece == NONE else -self.gain[job.piece] / minutes, minutes)

        return iter(sorted(choices, key=urgency))

    def _finish(self, state: State) -> Outcome | None:
        """The steps that bring nobody supply, such as isolating a side that stays dark."""
        left = np.flatnonzero(state.opened != self.target).tolist()
        return self._try(state, sorted(left, key=lambda t: (state.opened[t], self.minutes(t))))

    def _any_order(self, hurry: Callable[[], object]) -> list[Closing] | None:
        """Depth first, since a transfer may have to wait for another to make room."""
        jobs: list[Closing] = []
        start = self.rules.start
        path, dead_ends = [(start, self._choices(start, jobs))], set[State]()
        will_be_live = len(self.area.trace(self.target).order)
        while path and len(dead_ends) < MAX_DEAD_ENDS:
            state, choices = path[-1]
            for job in choices:
                outcome = self._do(state, job)
                if outcome and outcome.state not in dead_ends:
                    jobs.append(job)
                    path.append((outcome.state, self._choices(outcome.state, jobs)))
                    break
            else:
                if len(state.supply.order) == will_be_live and self._finish(state):
                    return jobs
                if len(dead_ends) >= HURRIED_DEAD_ENDS and hurry():
                    break
                dead_ends.add(path.pop()[0])
                del jobs[len(path) - 1 :]
        return None

    def _clock(self, jobs: list[Closing]) -> list[float]:
        """The minute at which each job starts, and then that at which the last one ends."""
        done: set[int] = set()
        clock = [0.0]
        for job in jobs:
            clock.append(clock[-1] + self._minutes(job, done))
            done.update(self.preparation.get(job.piece, []))
        return clock

    def _gain(self, job: Closing) -> float:
        return 0.0 if job.piece == NONE else float(self.gain[job.piece])

    def _customer_minutes(self, jobs: list[Closing]) -> float:
        ends = self._clock(jobs)[1:]
        return sum(end * self._gain(job) for end, job in zip(ends, jobs, strict=True))

    def _exchanges(self, jobs: list[Closing]) -> Iterator[tuple[float, int, int, int]]:
        """Adjacent runs of jobs, with what exchanging them saves if each keeps its duration."""
        clock, fed = self._clock(jobs), [0.0, *accumulate(map(self._gain, jobs))]
        for last, job in enumerate(jobs, 1):
            # Only a run that ends by feeding someone gains from coming sooner.
            if job.piece == NONE:
                continue
            for first, middle in combinations(range(max(0, last - MAX_EXCHANGED_JOBS), last), 2):
                saved = (fed[last] - fed[middle]) * (clock[middle] - clock[first])
                saved -= (fed[middle] - fed[first]) * (clock[last] - clock[middle])
                if saved > 1e-9:
                    yield saved, first, middle, last

    def _better_order(self, jobs: list[Closing]) -> list[Closing] | None:
        """A safe order with fewer customer-minutes, by exchanging two adjacent runs of jobs."""
        present = self._customer_minutes(jobs) * (1 - 1e-12)
        for _, first, middle, last in sorted(self._exchanges(jobs), reverse=True):
            order = jobs[:first] + jobs[middle:last] + jobs[first:middle] + jobs[last:]
            if self._customer_minutes(order) < present and self._steps_of(order):
                return order
        return None

    def _steps_of(self, jobs: list[Closing]) -> list[int] | None:
        steps, state = [], self.rules.start
        for job in jobs:
            outcome = self._do(state, job)
            if outcome is None:
                return None
            steps += outcome.steps
            state = outcome.state
        ending = self._finish(state)
        return None if ending is None else steps + ending.steps
