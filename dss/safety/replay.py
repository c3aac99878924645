"""Work out what each step does to the network. `checks.py` says whether it may."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Phasors
from dss.grid import power_flow, topology
from dss.grid.arrays import at_far_end, both_ends, either_end, far_end, line_of
from dss.grid.power_flow import Flow
from dss.grid.topology import Region, Supply
from dss.safety.limits import Breach, Limits
from dss.safety.scope import Scope


class Loading:
    """The power flows of one switching state, solved when they are first needed."""

    def __init__(
        self, scope: Scope, opened: Flags, supply: Supply, pick_up: Phasors | None
    ) -> None:
        self._scope, self._opened, self._supply, self._pick_up = scope, opened, supply, pick_up

    @cached_property
    def settled(self) -> Flow:
        """Return the flow once generation is back and cold load has passed."""
        return self._solve(self._scope.power)

    @cached_property
    def flows(self) -> list[Flow]:
        """Return the settled flow, and the one at pick-up if that differs."""
        return [self.settled] + ([] if self._pick_up is None else [self._solve(self._pick_up)])

    def worst_breach(self, limits: Limits) -> tuple[Breach, bool] | None:
        """Return the worst breach, and whether it occurs only at pick-up."""
        live = self._supply.live
        if breach := limits.worst_breach(self.settled, live):
            return breach, False
        breach = None if self._pick_up is None else limits.worst_breach(self.flows[1], live)
        return (breach, True) if breach else None

    def _solve(self, power: Phasors) -> Flow:
        return power_flow.solve(self._scope.grid, self._opened, self._supply, power)


@dataclass(frozen=True, eq=False, slots=True)
class Stage:
    """The network between two steps. Flags are by node, except `opened`."""

    opened: Flags
    supply: Supply
    live: Flags
    loading: Loading
    not_generating: Flags
    dropped: Flags | None = None  # cut off by the last step
    parallel_by: int | None = None  # the terminal that closed a loop which must be opened again
    last_pause: "Stage | None" = None  # within a transfer: the stage before it

    @property
    def may_pause(self) -> bool:
        return self.dropped is None and self.parallel_by is None


class Move(NamedTuple):
    """One switch changes its position."""

    terminal: int
    before: Stage
    after: Stage

    @property
    def closes(self) -> bool:
        return bool(self.before.opened[self.terminal])


class Replay:
    """Steps from one switching state, against which "no worse" and "had supply" are judged."""

    def __init__(self, scope: Scope, opened: Flags, *, first: bool = False) -> None:
        """Set up the start. `first` is false once urgent openings have ended any transfer."""
        self.scope, grid = scope, scope.grid
        supply = scope.trace(opened)
        live = supply.live
        in_transfer = scope.in_transfer & ~live & first
        self._cold = (scope.cold | ~live) & ~in_transfer
        self._generates = scope.generation != 0
        self._has_shunts = bool(grid.lines["half_shunt"].any())
        not_generating = (scope.not_generating | ~live) & self._generates
        loading = Loading(scope, opened, supply, self.pick_up_power(not_generating))
        dropped = in_transfer if in_transfer.any() else None
        self.start = Stage(opened, supply, live, loading, not_generating, dropped)
        self._pauses: dict[bytes, Stage] = {}

        self.energised = scope.energised(opened, live)
        self.fed_faults = scope.faulted & self.energised
        self.barred = scope.faulted | scope.kept_dead
        self.barred.nodes[scope.stay_dark] = True
        self.left_closed: Flags = topology.loop_lines(grid, supply) & ~scope.normal_loops
        self._tolerated_loops = self.left_closed | scope.normal_loops

        # With one side live and the other dead, a switch is open whatever it reports.
        parts = live[grid.node_at] != self.energised.lines.repeat(2)
        self.maybe_closed: Flags = opened & scope.uncertain & ~parts
        self.has_uncertain = bool(scope.uncertain.any())
        self._doubted_live = self.lines_in_doubt(opened) & both_ends(live[grid.node_at])

    def move(self, before: Stage, terminal: int) -> Move:
        scope, opened = self.scope, before.opened.copy()
        opened[terminal] = not opened[terminal]
        supply, live, loading = before.supply, before.live, before.loading
        switches_load = not opened[far_end(terminal)] and live[self.ends(terminal)].any()
        if switches_load:
            supply = scope.trace(opened)
            live = supply.live
        dropped, not_generating = None, before.not_generating
        if len(supply.order) < len(before.supply.order):
            cut_off = before.live & ~live & ~scope.kept_dead.nodes
            dropped = cut_off if cut_off.any() else None
            not_generating = not_generating | (cut_off & self._generates)
        parallel_by = None
        if (topology.loop_lines(scope.grid, supply) & ~self._tolerated_loops).any():
            parallel_by = terminal if before.parallel_by is None else before.parallel_by
        if switches_load or self._has_shunts:
            loading = Loading(scope, opened, supply, self.pick_up_power(not_generating))
        if dropped is not None or parallel_by is not None:
            pause = before.last_pause or before
            after = Stage(
                opened, supply, live, loading, not_generating, dropped, parallel_by, pause
            )
        else:  # orders that meet share a stage, and so its flows
            key = opened.tobytes() + not_generating.tobytes()
            after = self._pauses.setdefault(
                key, Stage(opened, supply, live, loading, not_generating)
            )
        return Move(terminal, before, after)

    def ends(self, terminal: int) -> list[int]:
        """Return the node at a terminal, and the node at the far end of its line."""
        node_at = self.scope.grid.node_at
        return [node_at.item(terminal), node_at.item(far_end(terminal))]

    def pick_up_power(self, not_generating: Flags) -> Phasors | None:
        """Return the draw with cold load and without some generation; None if it is as usual."""
        scope = self.scope
        if scope.state.cold_load_factor == 1 and not not_generating.any():
            return None
        cold = scope.load * self._cold * (scope.state.cold_load_factor - 1)
        return scope.power + cold + scope.generation * not_generating

    @cached_property
    def limits(self) -> Limits:
        """Return the widest limits that any step may use: no worse than at the start."""
        limits = self.scope.excused_limits.no_worse_than(*self.start.loading.flows)
        if not self._doubted_live.any():
            return limits
        # A line that may or may not conduct takes no more load.
        carried = np.max([flow.current for flow in self.start.loading.flows], axis=0)
        current = np.where(self._doubted_live, carried * 1.001 + 1e-6, limits.current)
        return limits._replace(current=current)

    @cached_property
    def starts_past_limits(self) -> bool:
        return self.start.loading.worst_breach(self.scope.excused_limits) is not None

    def lines_in_doubt(self, opened: Flags) -> Flags:
        """Return the lines that may or may not conduct."""
        uncertain = self.scope.uncertain
        return either_end(uncertain & ~at_far_end(opened & ~uncertain))

    @cached_property
    def frozen(self) -> Flags:
        """Return the terminals whose effect depends on whether a live line in doubt conducts."""
        grid, start = self.scope.grid, self.start
        frozen = np.zeros_like(start.opened)
        for line in np.flatnonzero(self._doubted_live).tolist():
            is_open = start.opened[2 * line : 2 * line + 2].any()
            for closing in start.supply.chords.tolist() + ([line] if is_open else []):
                loop = {closing} | topology.loop_through(grid, start.supply, closing)
                for held in loop if line in loop else ():
                    frozen[2 * held : 2 * held + 2] = True
            if not is_open:  # nor may it come to feed backwards
                routes = (topology.route(grid, start.supply, end) for end in self.ends(2 * line))
                frozen[min(routes, key=len)] = True
        return frozen

    @cached_property
    def beyond_reach(self) -> Region:
        """Return the faults that are fed, and that no free switch can cut off."""
        scope = self.scope
        able = scope.free & scope.grid.terminals["breaks_load"]
        return self.fed_faults & scope.energised(self.start.opened | able)

    def cuts_off_fault(self, move: Move) -> bool:
        """Say whether a step opens a way by which a fault is still fed."""
        if move.closes or not self.fed_faults.any():
            return False
        scope, (terminal, before, after) = self.scope, move
        was, now = (scope.energised(stage.opened, stage.live) for stage in (before, after))
        on_a_loop = topology.loop_lines(scope.grid, before.supply)[line_of(terminal)]
        return bool(on_a_loop) or ((self.fed_faults & was) - now).any()

    def is_urgent(self, move: Move) -> bool:
        """Say whether a step cuts off a fault, or opens a loop that was left closed."""
        opens_loop = len(move.after.supply.chords) < len(move.before.supply.chords)
        opens_loop = opens_loop and move.before.may_pause and move.after.may_pause
        return self.cuts_off_fault(move) or (
            opens_loop and self.left_closed[line_of(move.terminal)]
        )
