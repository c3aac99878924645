"""The transfers that take most off the breaches, where none were found to end them all.

The best state so far is changed by one transfer at a time, which moves load from behind a breach.
A state may overload a neighbour, as another transfer may then relieve that in turn.
"""

import heapq
from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Reals
from dss.grid import time_series, topology
from dss.grid.arrays import BASE_KVA, both_ends, either_end, line_of, where_set
from dss.grid.topology import Supply
from dss.restoration.deadline import Deadline
from dss.restoration.scheduling.schedule import Schedule, Stepper
from dss.restoration.scheduling.transfers import continued, order_transfers
from dss.restoration.situation.span import Span
from dss.restoration.situation.switching import Switching
from dss.safety.gauges import balanced_gauges, widened

MAX_ROWS = 3
MOST_REORDERED = 8  # steps. To find that many more have no safe order takes too long
# What it counts to order a state's steps, to add a transfer's to them, and to list the transfers.
ORDERING_EVALUATIONS, CONTINUING_EVALUATIONS, LISTING_EVALUATIONS = 20, 5, 10
# Load is spread along a feeder, so more must go than if it were all at the weakest node.
SPREAD = 1.5
USUAL_LOAD = 1 - 0.3j  # the current of one unit of active power
LEAST_DROP_PU = 1e-4

Transfer = tuple[int | None, int]  # the line to close, if any, and the line to open


class State(NamedTuple):
    cost: float  # roughly the kW to shed, with the cost of the operations
    key: bytes
    opened: Flags
    supply: Supply
    excess: Reals  # by gauge, in its worst row
    is_worse: bool  # somewhere, than at the start


def roughness(schedule: Schedule) -> tuple[bool, int, int, int]:
    """Return whether it has a break, its steps, the customers it interrupts, its manual steps."""
    area, cut_off = schedule.area, schedule.interrupted
    manual = int((~area.grid.terminals["remote"][schedule.terminals]).sum())
    return bool(cut_off.any()), len(schedule.terminals), int(area.customers[cut_off].sum()), manual


class Easing:
    def __init__(self, stepper: Stepper, span: Span, switching: Switching, *, breaks: bool) -> None:
        self.stepper, self.switching, self.breaks = stepper, switching, breaks
        self.area, self.grid = (area := stepper.area), stepper.area.grid
        worst = (row for _, row in span.breaches(span.excess(area.opened)))
        peak = int(span.powers.real.sum(axis=1).argmax())
        rows = list(dict.fromkeys([peak, *worst]))[:MAX_ROWS]
        self.powers, self.allowed = span.powers[rows], span.allowed[rows]
        gauges = np.arange(self.allowed.shape[1], dtype=np.int32)
        self.no_worse = widened(self.allowed, span.before[rows], gauges, area)
        if area.network.circuit:  # we work on the equivalent, so its errors go into the limits
            with np.errstate(invalid="ignore"):
                error = balanced_gauges(area, area.opened, self.powers) - span.allowed[rows]
                error = np.nan_to_num(error - span.excess(area.opened)[rows], posinf=0, neginf=0)
            self.allowed, self.no_worse = self.allowed + error, self.no_worse + error
        self.drop = np.abs((self.grid.lines["impedance"] * USUAL_LOAD).real)
        self.evaluations = 0
        self._states: dict[bytes, State] = {}
        self._parents: dict[bytes, State] = {}
        self._schedules: dict[bytes, Schedule | None] = {}

    def run(self, budget: int, deadline: Deadline, rival: Schedule | None = None) -> list[Schedule]:
        """Return safe schedules that make nothing worse, the most promising first.

        With a `rival`, they end every breach, and take fewer steps or interrupt fewer.
        """
        waiting, found = [self._state(self.area.opened)], list[tuple[float, Schedule]]()
        seen = {waiting[0].key}
        while waiting:
            state = heapq.heappop(waiting)
            is_over = self.evaluations >= budget or deadline.reason()
            if is_over and (rival or (found and state.cost >= min(cost for cost, _ in found))):
                break
            if is_over and not self._schedules.get(state.key):
                continue
            if rival and not self._may_beat(state, rival):
                continue
            if not (state.is_worse or (rival and (state.excess > 0).any())):
                if not (schedule := self._schedule(state)):
                    continue
                found.append((state.cost, schedule))
                rival = rival and min(rival, schedule, key=roughness)
            for child in () if is_over else self._children(state):
                if child.key not in seen:
                    seen.add(child.key)
                    heapq.heappush(waiting, child)
        return [schedule for _, schedule in sorted(found, key=itemgetter(0))]

    def _schedule(self, state: State, parent: State | None = None) -> Schedule | None:
        """Return safe steps to a state: after those of a forebear, or if few, in any order."""
        if state.key not in self._schedules:
            schedule, parent = None, parent or self._parents.get(state.key)
            while parent and not self._schedules.get(parent.key):  # as one that needs room made
                parent = self._parents.get(parent.key)
            if begun := parent and self._schedules[parent.key]:
                self.evaluations += CONTINUING_EVALUATIONS
                schedule = continued(self.stepper, begun, state.opened, breaks=self.breaks)
            if not schedule and (state.opened != self.area.opened).sum() <= MOST_REORDERED:
                self.evaluations += ORDERING_EVALUATIONS
                schedule = order_transfers(self.stepper, state.opened, breaks=self.breaks)
            self._schedules[state.key] = schedule
        return self._schedules[state.key]

    def _may_beat(self, state: State, rival: Schedule) -> bool:
        area, (_, most_steps, most_customers, _) = self.area, roughness(rival)
        steps = (state.opened != area.opened).sum() + 2 * (state.excess > 0).any()
        if not most_customers:
            return bool(steps < most_steps)
        moved = state.supply.root != area.replay.start.supply.root
        return bool(steps <= most_steps and area.customers[moved].sum() < most_customers)

    def _children(self, state: State) -> Iterator[State]:
        """Yield the state after each transfer, and then after the best of several ties together."""
        gains = []
        self.evaluations += LISTING_EVALUATIONS
        for transfers in self._transfers(state):
            own = []
            for transfer in transfers:
                yield (child := self._after(state, transfer))
                own += [(child.cost, transfer)] * (not child.is_worse)
                if (
                    child.is_worse
                    and child.cost > state.cost + 4 * self.area.settings.operation_cost
                ):
                    break  # the further ones move still more
            gains += sorted(own, key=itemgetter(0))[:1]
        for _, (tie, line) in sorted(gains, key=itemgetter(0)):
            if tie is None or not state.opened[2 * tie : 2 * tie + 2].any():
                continue
            if line in topology.loop_through(self.grid, state.supply, tie):
                child = self._after(state, (tie, line))
                if child.cost < state.cost and not child.is_worse and self._schedule(child, state):
                    yield (state := child)

    def _transfers(self, state: State) -> Iterator[list[Transfer]]:
        """Yield for each side of each tie those that move troubled load, the least first."""
        grid, supply, switching = self.grid, state.supply, self.switching
        past, lines = state.excess > 0, len(grid.lines)
        low, high, full = past[lines:].reshape(3, -1)
        hot = topology.feeders_of(grid, state.opened, low | high)
        hot |= supply.live & full[supply.root]
        ties = switching.usable & either_end(state.opened) & both_ends(supply.live[grid.node_at])
        heads = topology.at_nodes(grid, grid.node_at[past[:lines].repeat(2)]).nodes
        ties &= either_end(topology.feeders_of(grid, state.opened, hot | heads)[grid.node_at])
        held = switching.fixed | grid.lines["standing"]
        # A loop that is normally closed may carry a current that circulates.
        looped = topology.loop_lines(grid, supply) & either_end(switching.can_open)
        for line in where_set(looped).tolist() if (looped & past[:lines]).any() else ():
            yield [(None, line)]
        for tie in where_set(ties).tolist():
            ends = grid.node_at[2 * tie : 2 * tie + 2].tolist()
            routes = [topology.route(grid, supply, end)[::2] for end in ends]
            for own, other in (routes, routes[::-1]):
                side = [inlet for inlet in own if inlet not in other]
                while side and not (past[line_of(side[-1])] or hot[grid.node_at[side[-1]]]):
                    side.pop()
                movable = (line_of(inlet) for inlet in side)
                yield [(tie, line) for line in movable if not held[line]]

    def _after(self, state: State, transfer: Transfer) -> State:
        (tie, line), opened = transfer, state.opened.copy()
        if tie is not None:
            opened[2 * tie : 2 * tie + 2] = False
        opened[2 * line : 2 * line + 2] = self.area.opened[2 * line : 2 * line + 2]
        if self.switching.conducting[line]:
            opened[self.switching.opener[line]] = True
        if (key := np.packbits(opened).tobytes()) not in self._states:
            self._parents[key] = state
        return self._state(opened)

    def _state(self, opened: Flags) -> State:
        if (key := np.packbits(opened).tobytes()) not in self._states:
            self.evaluations += 1
            supply = self.area.trace(opened)
            values = time_series.gauges(self.grid, opened, supply, self.powers)
            excess = (values - self.allowed).max(axis=0)
            switching = self.area.settings.operation_cost * (opened != self.area.opened).sum()
            cost = self._kw_to_shed(opened, supply, excess) + switching
            is_worse = bool((values > self.no_worse).any())
            self._states[key] = State(cost, key, opened, supply, excess, is_worse)
        return self._states[key]

    def _kw_to_shed(self, opened: Flags, supply: Supply, excess: Reals) -> float:
        """Estimate it. What goes for one breach also eases those above it."""
        grid, lines = self.grid, len(self.grid.lines)
        if np.isposinf(excess).any():
            return np.inf
        low, high, full = excess[lines:].reshape(3, -1)
        need = {node: full.item(node) for node in where_set(full > 0).tolist()}
        for line in where_set(excess[:lines] > 0).tolist():
            fed_end = 2 * line + (supply.inlet[grid.node_at[2 * line]] != 2 * line)
            node = grid.node_at.item(fed_end)
            need[node] = need.get(node, 0.0) + excess.item(line)
        if len(weak := where_set((off_pu := np.maximum(low, high)) > 0)):
            weak = weak[np.argsort(-off_pu[weak], kind="stable")]
            feeder = topology.groups_of(grid, opened, ~grid.nodes["is_source"])
            for node in weak[np.unique(feeder[weak], return_index=True)[1]].tolist():
                route = map(line_of, topology.route(grid, supply, node)[::2])
                drop = max(self.drop[list(route)].sum(), LEAST_DROP_PU)
                need[node] = max(need.get(node, 0.0), SPREAD * off_pu.item(node) / drop)
        routes = {node: topology.route(grid, supply, node) for node in need}
        below, total = dict.fromkeys(need, 0.0), 0.0
        for node in sorted(need, key=lambda each: -len(routes[each])):
            own = max(need[node], below[node]) + 0.01 * need[node]
            uphill = (each for each in grid.node_at[routes[node][1::2]].tolist() if each in need)
            if (above := next(uphill, None)) is None:
                total += own
            else:
                below[above] += own
        return total * BASE_KVA
