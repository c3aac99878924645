"""Steps in order, and the means to try them out against the safety check's clauses."""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations

import numpy as np

from dss.compiled import Flags
from dss.grid import protection
from dss.grid.arrays import either_end, line_of
from dss.grid.topology import Supply
from dss.restoration.scheduling.outage import Outage, outage_of
from dss.restoration.scheduling.timetable import BREAK, NOTHING, PARALLEL, Timetable, timetable
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import Isolation
from dss.safety.checks import objections_to
from dss.safety.replay import Move, Stage

BAY_CONNECTIONS = 3  # between a breaker and its disconnectors to two busbars


@dataclass(frozen=True, eq=False)
class Schedule:
    """The terminals to move after the area's urgent openings, and the stages around each."""

    area: Area
    isolation: Isolation
    terminals: list[int]
    stages: list[Stage]

    @cached_property
    def moves(self) -> list[Move]:
        return list(map(Move, self.terminals, self.stages, self.stages[1:]))

    @cached_property
    def supplies(self) -> list[Supply]:
        """Return the supply before the first urgent opening, and after every step."""
        opened, early = self.area.given_open.copy(), []
        for terminal in self.area.urgent:
            early.append(self.area.trace(opened))
            opened[terminal] = True
        return early + [stage.supply for stage in self.stages]

    @cached_property
    def timetable(self) -> Timetable:
        """Return the times and crews of the urgent openings, and then of the terminals."""
        holds = [NOTHING] * len(self.area.urgent) + [*map(self._holds, range(len(self.moves)))]
        return timetable(self.area, self.area.urgent + self.terminals, holds)

    @cached_property
    def outage(self) -> Outage:
        area = self.area
        live = [supply.live for supply in self.supplies[: len(area.urgent)]]
        live += [stage.live for stage in self.stages]
        return outage_of(area, area.urgent + self.terminals, live, self.timetable.minutes)

    def _holds(self, index: int) -> int:
        move = self.moves[index]
        if move.after.dropped is not None:
            return BREAK
        if move.after.parallel_by is not None:
            return PARALLEL
        # A junction may wait for its supply, but does not wait without need.
        if len(move.after.supply.order) < len(move.before.supply.order):
            cut_off = move.before.live & ~move.after.live & ~self.area.grid.nodes["busbar"]
            following = self.stages[min(index + 2, len(self.terminals))]
            return BREAK if (cut_off & following.live).any() else NOTHING
        return NOTHING

    @property
    def end(self) -> Stage:
        return self.stages[-1]

    @property
    def switching(self) -> tuple[int, ...]:
        """Return the terminals in no particular order, to tell one plan from another."""
        return tuple(sorted(self.terminals))

    @property
    def needs_a_crew(self) -> bool:
        return not self.area.grid.terminals["remote"][self.area.urgent + self.terminals].all()

    @property
    def charged(self) -> list[int]:
        """Return the moves that count as operations: all but those that isolate the fault."""
        free = self.isolation.free
        return [t for t, before, _ in self.moves if before.opened[t] or not free[t]]

    @property
    def switched_out(self) -> Flags:
        """Flag the lines of healthy transformers and their bays that it leaves open."""
        opened = either_end(self.end.opened & ~self.area.opened & ~self.isolation.to_open)
        return opened & protection.transformer_bays(self.area.grid, np.ones_like(opened))

    @property
    def interrupted(self) -> Flags:
        """Flag the loads that a transfer cuts off for a moment."""
        dropped = (stage.dropped for stage in self.stages if stage.dropped is not None)
        return reduce(np.logical_or, dropped, np.zeros_like(self.end.live))

    @property
    def dark_cost(self) -> float:
        area = self.area
        return float(area.weighted_kw[area.lost & ~self.end.live].sum())

    @property
    def cost(self) -> float:
        return self.dark_cost + self.area.settings.operation_cost * len(self.charged)


class Stepper:
    """Try out steps, and remember the answers. A finished plan still goes through `verify`."""

    def __init__(self, area: Area, isolation: Isolation) -> None:
        self.area, self.isolation, self.start = area, isolation, area.replay.start
        self._answers: dict[tuple[Stage, int], Stage | None] = {}

    def step(self, stage: Stage, terminal: int) -> Stage | None:
        """Return the stage after a switch moves, or None if it may not."""
        if (stage, terminal) not in self._answers:
            replay = self.area.replay
            move = replay.move(stage, terminal)
            is_safe = self.isolation.operable[terminal] and not any(objections_to(replay, move))
            self._answers[stage, terminal] = move.after if is_safe else None
        return self._answers[stage, terminal]

    def schedule(self, terminals: list[int]) -> Schedule:
        return Schedule(self.area, self.isolation, terminals, self.stages(terminals))

    def stages(self, terminals: list[int]) -> list[Stage]:
        """Work out the stages of some moves, whether they are safe or not."""
        stages = [self.start]
        for terminal in terminals:
            known = self._answers.get((stages[-1], terminal))
            stages.append(known or self.area.replay.move(stages[-1], terminal).after)
        return stages

    def without_detours(self, terminals: list[int]) -> Schedule:
        """Return safe moves as a schedule, less each there-and-back that they can do without."""
        for first, second in combinations(range(len(terminals)), 2):
            if terminals[first] == terminals[second]:
                rest = [t for n, t in enumerate(terminals) if n not in (first, second)]
                if self.is_safe(rest):
                    return self.without_detours(rest)
        return self.schedule(terminals)

    def is_safe(self, terminals: list[int]) -> bool:
        stage: Stage | None = self.start
        for terminal in terminals:
            stage = stage and self.step(stage, terminal)
        return stage is not None and stage.may_pause


class BreakerFirst(Stepper):
    """Also keep a bay's disconnector from switching the voltage of more than a piece of its bay.

    The safety check allows a busbar, an unloaded transformer or a cable too, as some places have
    nothing else. A bay has its breaker for that.
    """

    def step(self, stage: Stage, terminal: int) -> Stage | None:
        grid, after = self.area.grid, super().step(stage, terminal)
        line, node = grid.lines[line_of(terminal)], grid.node_at[terminal]
        if not after or grid.terminals["makes_load"][terminal] or not grid.nodes["busbar"][node]:
            return after
        is_charged = stage.live[node] and (line["is_transformer"] or line["half_shunt"])
        connections = np.diff(grid.first)[stage.live != after.live].sum()
        return None if is_charged or connections > BAY_CONNECTIONS else after
