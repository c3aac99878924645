"""Turn a wanted switching state into safe steps, the most customers a minute first."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags
from dss.grid import topology
from dss.grid.arrays import both_ends, either_end, far_end, line_of
from dss.restoration.scheduling.schedule import Schedule, Stepper
from dss.restoration.situation.closing import ways_to_close
from dss.safety.replay import Stage

MAX_DEAD_ENDS = 400
HURRIED_DEAD_ENDS = 10
NONE = -1


class Closing(NamedTuple):
    """Closing a line: to feed a dark piece, or to take over from a terminal that then opens."""

    line: int
    piece: int = NONE
    opens: int = NONE


class Progress(NamedTuple):
    steps: list[int]
    stage: Stage


def sequence(
    stepper: Stepper,
    target: Flags,
    hurry: Callable[[], object] = lambda: False,
    begun: Schedule | None = None,
    *,
    with_detours: bool = False,
) -> Schedule | None:
    """Put the moves that lead to `target` in a safe order. Return None if none is found.

    Once `hurry` is true, the search for one is short.
    The steps of `begun` come first. Those that are undone again stay only `with_detours`.
    """
    begun = begun or stepper.schedule([])
    terminals = steps_to(stepper, begun.end, target, hurry)
    finished = stepper.schedule if with_detours else stepper.without_detours
    return None if terminals is None else finished(begun.terminals + terminals)


def steps_to(
    stepper: Stepper, start: Stage, target: Flags, hurry: Callable[[], object]
) -> list[int] | None:
    """Return the terminals whose moves lead safely from a stage to `target`, if any are found."""
    sequencer = _Sequencer(stepper, start, target)
    terminals = sequencer.run(hurry)
    if terminals is None and (dead := sequencer.with_guards_open()):
        rest = _Sequencer(stepper, dead.stage, target).run(hurry)
        terminals = None if rest is None else dead.steps + rest
    return terminals


class _Sequencer:
    """Order the closings that lead to a target.

    A *piece* is a set of dark nodes that is energised in one step.
    """

    def __init__(self, stepper: Stepper, start: Stage, target: Flags) -> None:
        self.stepper, self.start, self.target = stepper, start, target
        self.area = area = stepper.area
        grid = area.grid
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
        size = area.customers * area.weight if area.customers[area.lost].any() else area.weighted_kw
        self.gain = np.bincount(self.piece_of, size * area.lost).tolist()
        self.steps_to_close = {line: self._likely_steps(line) for line in self.lines}
        self._closings_of = cache(self._possible_closings)
        self._progress: dict[tuple[Stage, Closing], Progress | None] = {}

    def run(self, hurry: Callable[[], object]) -> list[int] | None:
        closings = self._any_order(hurry)
        return None if closings is None else self._steps_of(closings)

    def with_guards_open(self) -> Progress | None:
        """Make idle buswork dead, so that several disconnectors can close behind one breaker."""
        steps = (terminal for each in self.steps_to_close.values() for terminal in each)
        guards = [terminal for terminal in dict.fromkeys(steps) if not self.start.opened[terminal]]
        return self._try(self.start, guards) if guards else None

    def _piece_at(self, terminal: int) -> int:
        return self.piece_of.item(self.area.grid.node_at.item(terminal))

    def _ways(self, opened: Flags, live: Flags, line: int) -> Iterator[list[int]]:
        return ways_to_close(self.area.grid, self.stepper.isolation.operable, opened, live, line)

    def _likely_steps(self, line: int) -> list[int]:
        """Return the steps that close a line once all else is open, to estimate their time."""
        opened = self.target | self.start.opened
        return next(
            self._ways(opened, self.start.live, line),
            [t for t in (2 * line, 2 * line + 1) if opened[t]],
        )

    def _preparing(self, closing: Closing, done: set[int]) -> list[int]:
        return [t for t in self.preparation.get(closing.piece, ()) if t not in done]

    def _done(self, stage: Stage) -> set[int]:
        return set(np.flatnonzero(stage.opened != self.start.opened).tolist())

    def _try(self, stage: Stage, steps: list[int]) -> Progress | None:
        for terminal in steps:
            if (after := self.stepper.step(stage, terminal)) is None:
                return None
            stage = after
        return Progress(steps, stage) if stage.may_pause else None

    def _do(self, stage: Stage, closing: Closing) -> Progress | None:
        if (stage, closing) not in self._progress:
            self._progress[stage, closing] = self._work_out(stage, closing)
        return self._progress[stage, closing]

    def _work_out(self, stage: Stage, closing: Closing) -> Progress | None:
        if closing not in self._closings_of(stage, closing.line):
            return None
        preparation, opened = self._preparing(closing, self._done(stage)), stage.opened.copy()
        opened[preparation] ^= True
        for steps in self._ways(opened, stage.live, closing.line):
            orders = [preparation + steps]
            if closing.opens != NONE:  # make before break, or else break before make
                orders = [[*steps, closing.opens], [*steps[:-1], closing.opens, steps[-1]]]
            if progress := next(filter(None, (self._try(stage, each) for each in orders)), None):
                return progress
        return None

    def _possible_closings(self, stage: Stage, line: int) -> list[Closing]:
        grid = self.area.grid
        if not stage.opened[2 * line : 2 * line + 2].any():
            return []
        dark_ends = [t for t in (2 * line, 2 * line + 1) if not stage.live[grid.node_at[t]]]
        if dark_ends:
            return (
                [Closing(line, piece=self._piece_at(dark_ends[0]))] if len(dark_ends) == 1 else []
            )
        loop = topology.loop_through(grid, stage.supply, line)
        breakers = dict.fromkeys(self._breaker_for(t) for t in self.openings if line_of(t) in loop)
        return [Closing(line, opens=terminal) for terminal in breakers] or [Closing(line)]

    def _breaker_for(self, terminal: int) -> int:
        """A fuse or a disconnector opens behind the line's other switch, which then closes."""
        able = self.devices["breaks_load"]
        return far_end(terminal) if able[far_end(terminal)] and not able[terminal] else terminal

    def _minutes(self, closing: Closing, done: set[int]) -> float:
        steps = self._preparing(closing, done) + self.steps_to_close[closing.line]
        return sum(map(self.minutes, steps + [closing.opens] * (closing.opens != NONE)))

    def _choices(self, stage: Stage, closings: list[Closing]) -> Iterator[Closing]:
        """What can be done next, the most customers a minute first."""
        closed, done = {closing.line for closing in closings}, self._done(stage)
        open_lines = [line for line in self.lines if line not in closed]
        choices = [closing for line in open_lines for closing in self._closings_of(stage, line)]

        def urgency(closing: Closing) -> tuple[float, bool, float]:
            minutes = self._minutes(closing, done)
            # Let a breaker energise a busbar. It is built to close onto a fault.
            makes_load = self.devices["makes_load"][self.steps_to_close[closing.line][-1]]
            return -self._gain(closing) / minutes, not makes_load, minutes

        return iter(sorted(choices, key=urgency))

    def _finish(self, stage: Stage) -> Progress | None:
        """The steps that bring nobody supply, such as isolating a side that stays dark."""
        left = np.flatnonzero(stage.opened != self.target).tolist()
        return self._try(stage, sorted(left, key=lambda t: (stage.opened[t], self.minutes(t))))

    def _any_order(self, hurry: Callable[[], object]) -> list[Closing] | None:
        """Find any safe order, depth first: a transfer may wait for another to make room."""
        closings: list[Closing] = []
        start = self.start
        path, dead_ends = [(start, self._choices(start, closings))], set[Stage]()
        will_be_live = self.area.trace(self.target).order
        while path and len(dead_ends) < MAX_DEAD_ENDS:
            stage, choices = path[-1]
            for closing in choices:
                progress = self._do(stage, closing)
                if progress and progress.stage not in dead_ends:
                    closings.append(closing)
                    path.append((progress.stage, self._choices(progress.stage, closings)))
                    break
            else:
                if stage.live[will_be_live].all() and self._finish(stage):
                    return closings
                if len(dead_ends) >= HURRIED_DEAD_ENDS and hurry():
                    break
                dead_ends.add(path.pop()[0])
                del closings[len(path) - 1 :]
        return None

    def _gain(self, closing: Closing) -> float:
        return 0.0 if closing.piece == NONE else float(self.gain[closing.piece])

    def _steps_of(self, closings: list[Closing]) -> list[int] | None:
        steps, stage = [], self.start
        for closing in closings:
            progress = self._do(stage, closing)
            if progress is None:
                return None
            steps += progress.steps
            stage = progress.stage
        ending = self._finish(stage)
        return None if ending is None else steps + ending.steps
