"""Move open points along their loops in some feeders, for as long as the yearly cost falls."""

import math
from collections.abc import Iterator
from dataclasses import replace
from random import Random
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Reals
from dss.grid import topology
from dss.grid.arrays import any_set, both_ends, either_end, where_set
from dss.grid.elements import Node
from dss.grid.network import Network
from dss.reliability.yearly_cost.ens import EnsByOpenPoints, with_loads_scaled
from dss.reliability.yearly_cost.valuation import Valuation
from dss.restoration.deadline import Deadline
from dss.restoration.reconfiguration import KW_PER_OPERATION
from dss.restoration.scheduling.schedule import Stepper
from dss.restoration.scheduling.sequencer import steps_to
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate
from dss.safety.replay import Stage

LEAST_GAIN = 1e-4  # for each operation, where losses cost nothing
SHAKES_PER_TIE = 0.5
MOVES_PER_SHAKE = 3


class _State(NamedTuple):
    cost: float  # less what no exchange here can change
    stage: Stage
    steps: list[int]


class Exchanges:
    """The search in one area, whose indices it uses. Every move has a safe order of steps."""

    def __init__(
        self, area: Area, valuation: Valuation, peak_level: int, held: Flags, deadline: Deadline
    ) -> None:
        self.area, self._valuation, self._deadline = area, valuation, deadline
        self._stepper = Stepper(area, isolate(area, area.operable))
        self._peak, self._peak_limits = area.levels[peak_level], area.replay.limits[peak_level]
        self._movable = area.operable & ~held
        self._usable = area.within & both_ends(area.supplied[area.grid.node_at])
        self._normal = area.network.normally_open[area.cutout.terminals]
        self._per_operation = KW_PER_OPERATION * valuation.per_peak_kw + LEAST_GAIN
        self._ens = EnsByOpenPoints(
            _as_a_network(area, valuation.year.mean_factors), valuation.study_settings
        )
        self._least_margin = valuation.per_mwh_not_sold * self._ens.least_mwh
        self._loss_costs: dict[bytes, float] = {}
        self._margins: dict[bytes, float] = {}
        cost = self._loss_cost(area.opened) + self._lost_margin(area.opened)
        self._best = _State(cost, self._stepper.start, [])

    @property
    def evaluations(self) -> int:
        return len(self._loss_costs)

    def improve(self, waiting: Flags, fresh: Flags, chance: Random) -> list[int]:
        """Return the terminals to move. The `fresh` ties are also shaken out of their places."""
        self._best = self._descended(self._best, waiting)
        ties = int((fresh & self._ties(self._best.stage)).sum())
        shakes = math.ceil(SHAKES_PER_TIE * ties)
        if ties and self.area.cutout.inside[self.area.supplied].all():
            shakes = max(shakes, self.area.settings.patience)
        for _ in range(shakes):
            if self._deadline.reason():
                break
            shaken = self._shaken(self._best, chance)
            found = self._descended(shaken, self._near(self._best.stage, shaken.stage))
            if found.cost < self._best.cost - LEAST_GAIN / 2:
                self._best = found
        return self._best.steps

    def changed_feeders(self) -> Flags:
        return self._feeders(self._stepper.start, self._best.stage)

    def _descended(self, state: _State, waiting: Flags) -> _State:
        """Take each tie's best exchange, and look again wherever that has changed the feeders."""
        waiting = waiting & self._ties(state.stage)
        while any_set(waiting) and not self._deadline.reason():
            waiting[tie := int(waiting.argmax())] = False
            if better := self._best_exchange(state, tie):
                waiting |= self._near(state.stage, better.stage)
                waiting &= self._ties(better.stage)
                state = better
        return state

    def _best_exchange(self, state: _State, tie: int) -> _State | None:
        """The energy not sold takes longest to find, so it is found only where it can decide."""
        best = None
        for target in sorted(self._targets(state.stage, tie), key=self._loss_cost):
            to_beat = (best or state).cost - LEAST_GAIN / 2
            if (loss_cost := self._loss_cost(target)) + self._least_margin >= to_beat:
                break
            if loss_cost + self._lost_margin(target) < to_beat:
                best = self._moved(state, target) or best
        return best

    def _shaken(self, state: _State, chance: Random) -> _State:
        """Make a few exchanges on neighbouring feeders, whatever they cost."""
        start, ties = state.stage, self._ties(state.stage)
        for _ in range(chance.randint(1, MOVES_PER_SHAKE)):
            if not any_set(ties):
                break
            targets = list(self._targets(state.stage, chance.choice(where_set(ties).tolist())))
            chance.shuffle(targets)
            within_limits = (each for each in targets if self._loss_cost(each) < math.inf)
            state = next(filter(None, (self._moved(state, each) for each in within_limits)), state)
            ties = self._ties(state.stage) & self._near(start, state.stage)
        return state

    def _targets(self, stage: Stage, tie: int) -> Iterator[Flags]:
        """Yield each other way to keep a tie's loop open. No line is left dead that was not."""
        closed, ends = stage.opened.copy(), slice(2 * tie, 2 * tie + 2)
        closed[ends] = False
        for line in (tie, *sorted(topology.loop_through(self.area.grid, stage.supply, tie))):
            ways = [[end] for end in (2 * line, 2 * line + 1) if self._movable[end]]
            if len(ways) == 2 and self._normal[2 * line : 2 * line + 2].all():
                ways.append([2 * line, 2 * line + 1])
            for way in ways:
                target = closed.copy()
                target[way] = True
                if line != tie or (target[ends] != stage.opened[ends]).any():
                    yield target

    def _moved(self, state: _State, target: Flags) -> _State | None:
        steps = steps_to(self._stepper, state.stage, target, lambda: True)
        if steps is None:
            return None
        stage = state.stage
        for terminal in steps:
            stage = self._stepper.step(stage, terminal) or stage
        cost = self._loss_cost(target) + self._lost_margin(target)
        return _State(cost, stage, state.steps + steps)

    def _ties(self, stage: Stage) -> Flags:
        return self._usable & either_end(stage.opened) & ~either_end(stage.opened & ~self._movable)

    def _feeders(self, before: Stage, after: Stage) -> Flags:
        grid, moved = self.area.grid, either_end(before.opened != after.opened)
        ends = topology.at_nodes(grid, grid.node_at[moved.repeat(2)]).nodes
        return topology.feeders_of(grid, after.opened, ends)

    def _near(self, before: Stage, after: Stage) -> Flags:
        """Flag the lines on the feeders that differ between two stages."""
        nodes = self._feeders(before, after) & ~self.area.stiff
        return either_end(nodes[self.area.grid.node_at] | (before.opened != after.opened))

    def _loss_cost(self, opened: Flags) -> float:
        """Return the cost of the losses and a trifle for the switching; infinite past a limit."""
        if (key := np.packbits(opened).tobytes()) not in self._loss_costs:
            supply, peak = self.area.trace(opened), self._peak
            flow = self.area.flow(opened, supply, peak.net, peak.generation)
            cost = flow.loss_kw * self._valuation.per_peak_kw
            cost += self._per_operation * np.count_nonzero(opened != self._normal)
            is_barred = self._peak_limits.breaches(flow, supply.live)
            self._loss_costs[key] = math.inf if is_barred else float(cost)
        return self._loss_costs[key]

    def _lost_margin(self, opened: Flags) -> float:
        if (key := np.packbits(opened).tobytes()) not in self._margins:
            self._margins[key] = self._valuation.per_mwh_not_sold * self._ens.mwh(opened)
        return self._margins[key]


def _as_a_network(area: Area, load_factors: Reals) -> Network:
    """Return the area alone. Beyond each tie that leads out of it is a source that never fails."""
    network, cutout = area.network, area.cutout
    if network.circuit:  # the area is the whole of it
        return with_loads_scaled(network, load_factors)
    nodes = [network.nodes[node] for node in cutout.nodes.tolist()]
    for node in where_set(~cutout.inside & network.normal_supply.live[cutout.nodes]).tolist():
        nodes[node] = Node(nodes[node].id, "source", nodes[node].nominal_kv)
    switches = [
        replace(area.switch(terminal), normal_state="open" if area.opened[terminal] else "closed")
        for terminal in where_set(area.grid.terminals["switched"]).tolist()
    ]
    lines = [network.lines[line] for line in cutout.lines.tolist()]
    alone = Network(nodes, lines, switches, network.settings)
    return with_loads_scaled(alone, load_factors[cutout.nodes])
