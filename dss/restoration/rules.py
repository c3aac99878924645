"""The rules of every plan, checked one step at a time with the exact power flow.

The search only proposes end states. No step is shown that has not passed through `Rules.step`.
"""

from dataclasses import dataclass

import numpy as np

from dss.compiled import Flags
from dss.grid import power_flow, topology
from dss.grid.arrays import at_far_end, far_end
from dss.grid.power_flow import Flow
from dss.grid.topology import Supply
from dss.restoration.limits import Breach
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import Isolation

IN_PHASE_DEG = 0.01


class UnsafeStepError(Exception):
    """A step breaks a rule."""

    def __init__(self, cause: str, breach: Breach | None = None) -> None:
        super().__init__(cause)
        self.breach = breach


@dataclass(frozen=True, eq=False, slots=True)
class State:
    opened: Flags
    supply: Supply
    live: Flags
    flow: Flow  # once generation is back and cold load has passed
    interrupted: Flags  # nodes whose generation has dropped off
    dropped: Flags | None  # nodes that the last step cut off
    parallel: bool

    @property
    def settled(self) -> bool:
        """Whether switching may pause here."""
        return self.dropped is None and not self.parallel


class Rules:
    def __init__(self, area: Area, isolation: Isolation) -> None:
        self.area, self.isolation = area, isolation
        self._power = area.settled_power()
        self._generating = area.generation != 0
        self._has_pickup = self._generating.any() or area.settings.cold_load_factor != 1
        self._has_shunts = bool(area.grid.lines["half_shunt"].any())
        self._zone_terminals = np.flatnonzero(isolation.zone.lines.repeat(2))
        self._guards = np.flatnonzero(isolation.to_open & at_far_end(area.uncertain)).tolist()
        self._has_unsure = bool(area.uncertain.any())
        self._results: dict[tuple[State, int], State | UnsafeStepError] = {}
        self._states: dict[bytes, State] = {}
        supply = area.trace(area.opened)
        flow = power_flow.solve(area.grid, area.opened, supply, self._power)
        interrupted = area.lost & self._generating
        self.start = State(area.opened, supply, supply.live, flow, interrupted, None, False)
        self._unsure_at_start = self._unsure(area.opened, supply.live)

    def step(self, state: State, terminal: int) -> State:
        """The state after the switch at a terminal moves."""
        result = self._results.get((state, terminal))
        if result is None:
            try:
                result = self._step(state, terminal)
            except UnsafeStepError as error:
                result = error.with_traceback(None)
            self._results[state, terminal] = result
        if isinstance(result, UnsafeStepError):
            raise UnsafeStepError(str(result), result.breach)
        return result

    def replay(self, terminals: list[int]) -> list[State]:
        """The start and the state after each step of a whole plan."""
        states = [self.start]
        for terminal in terminals:
            states.append(self.step(states[-1], terminal))
        if not states[-1].settled:
            raise UnsafeStepError("the plan ends in the middle of a transfer")
        if (self.isolation.required & ~states[-1].opened).any():
            raise UnsafeStepError("the fault is not isolated on every side")
        return states

    def _step(self, state: State, terminal: int) -> State:
        if not self.isolation.operable[terminal]:
            raise UnsafeStepError("the switch is locked")
        opened = state.opened.copy()
        opened[terminal] = not opened[terminal]
        a, b = (self.area.grid.node_at.item(end) for end in (terminal, far_end(terminal)))
        switches_load = not opened[far_end(terminal)] and (state.live[a] or state.live[b])
        if switches_load:
            self._check_duty(state, terminal, a, b)
        supply = self.area.trace(opened) if switches_load else state.supply
        live = supply.live if switches_load else state.live
        self._check_zone_dead(opened, live)
        if self._has_unsure and (self._unsure(opened, live) & ~self._unsure_at_start).any():
            raise UnsafeStepError("it counts on a switch of unknown position")

        if state.dropped is not None and (state.dropped & ~live).any():
            raise UnsafeStepError("load that was cut off is not fed again at once")
        parallel = self._has_parallel(supply)
        if parallel and state.parallel:
            raise UnsafeStepError("a parallel is not opened at once")
        if parallel:
            self._check_parallel_allowed(state, a, b)
            self._check_in_phase(state, terminal)
        dropped = state.live & ~live if len(supply.order) < len(state.supply.order) else None
        interrupted = state.interrupted
        if dropped is not None:
            interrupted = interrupted | (dropped & self._generating)

        key = opened.tobytes() + interrupted.tobytes()
        known = self._states.get(key)
        if known is None or dropped is not None:
            changed = switches_load or self._has_shunts
            flow = self._checked_flow(opened, supply, live, interrupted) if changed else state.flow
            known = State(opened, supply, live, flow, interrupted, dropped, parallel)
            if dropped is None:
                self._states[key] = known
        return known

    def _check_duty(self, state: State, terminal: int, a: int, b: int) -> None:
        device = self.area.grid.terminals[terminal]
        picks_up = state.opened[terminal] and state.live[a] != state.live[b]
        if not device["makes_load" if picks_up else "breaks_load"]:
            raise UnsafeStepError(f"a {self.area.switch(terminal).kind} cannot switch this load")

    def _check_zone_dead(self, opened: Flags, live: Flags) -> None:
        ends = self._zone_terminals
        feeds_line = live[self.area.grid.node_at[ends]] & ~opened[ends]
        if feeds_line.any() or (live & self.isolation.zone.nodes).any():
            raise UnsafeStepError("it energises a zone that must stay dead")
        for guard in self._guards:
            nodes = self.area.grid.node_at[[guard, far_end(guard)]]
            if not opened[guard] and (live[nodes] & ~self.start.live[nodes]).any():
                raise UnsafeStepError("it counts on a switch of unknown position")

    def _unsure(self, opened: Flags, live: Flags) -> Flags:
        """The nodes whose supply comes through a switch of unknown position."""
        surely_live = (
            self.area.trace(opened | self.area.uncertain).live if self._has_unsure else live
        )
        return live & ~surely_live

    def _has_parallel(self, supply: Supply) -> bool:
        if not len(supply.chords):
            return False
        grid = self.area.grid
        return bool((topology.loop_lines(grid, supply) & ~grid.lines["standing"]).any())

    def _check_parallel_allowed(self, state: State, a: int, b: int) -> None:
        allowed = self.area.settings.parallels
        same_source = state.supply.root[a] == state.supply.root[b]
        both_live = state.live[a] and state.live[b]
        if not both_live or allowed == "never" or (allowed == "same_source" and not same_source):
            raise UnsafeStepError("it makes a parallel that the settings bar")

    def _check_in_phase(self, state: State, terminal: int) -> None:
        """The power flow leaves out phase shifts, so those on a loop must cancel."""
        grid = self.area.grid

        def lag_deg(inlet: int) -> float:
            above = topology.route(grid, state.supply, grid.node_at.item(far_end(inlet)))[::2]
            shifts = ((t, self.area.line(t // 2).phase_shift_deg) for t in (inlet, *above))
            return sum(shift if t % 2 else -shift for t, shift in shifts)

        inlet = state.supply.inlet.item(grid.node_at.item(terminal))
        gap_deg = lag_deg(terminal) - (lag_deg(inlet) if inlet >= 0 else 0.0)
        if abs((gap_deg + 180) % 360 - 180) > IN_PHASE_DEG:
            raise UnsafeStepError("it parallels two supplies that are out of phase")

    def _checked_flow(self, opened: Flags, supply: Supply, live: Flags, interrupted: Flags) -> Flow:
        area = self.area
        flow = power_flow.solve(area.grid, opened, supply, self._power)
        breach = area.limits.worst_breach(flow, live)
        pickup = area.pickup_power(interrupted) if self._has_pickup else None
        if breach is None and pickup is not None:
            pickup_flow = power_flow.solve(area.grid, opened, supply, pickup)
            breach = area.limits.worst_breach(pickup_flow, live)
        if breach:
            raise UnsafeStepError(f"it passes a {breach.kind} limit", breach)
        return flow
