"""The part of the network that an incident can touch, and all that planning needs to know of it."""

import numpy as np

from dss.compiled import Flags, Phasors
from dss.errors import InputError
from dss.grid import power_flow, protection, topology
from dss.grid.arrays import BASE_KVA, both_ends, line_of
from dss.grid.topology import Region
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation
from dss.safety.checks import objections_to
from dss.safety.replay import Replay
from dss.safety.scope import Scope


class Area(Scope):
    """The feeders within the settings' `reach` of the faults, the dark nodes and any `centre`.

    `opened` is the state after `urgent`: the openings that must come before all else, because a
    fault is still fed or a parallel is still closed. `replay` starts from there.
    """

    def __init__(
        self, situation: Situation, settings: PlanSettings, centre: Flags | None = None
    ) -> None:
        network, state = situation.network, situation.starting_state(settings)
        faults, keep_dead = network.region(state.faults), network.region(state.keep_dead)
        lost_sources = protection.lost_sources(network.grid, faults | keep_dead)
        self._all_sources = network.sources[~lost_sources[network.sources]]
        dark = ~topology.trace(network.grid, situation.opened, self._all_sources).live
        middle = faults.nodes | (dark & ~keep_dead.nodes & ~network.node_flags(state.stay_dark))
        middle[network.grid.node_at[faults.lines.repeat(2)]] = True
        super().__init__(
            network, state, middle if centre is None else middle | centre, settings.reach
        )
        self.settings, part = settings, self.cutout
        self.opened_before: Flags = situation.before[part.terminals]
        self.within: Flags = both_ends(part.inside[self.grid.node_at])
        self.operable: Flags = self.free & part.inside[self.grid.node_at]
        self.urgent: list[int] = []
        self.replay = Replay(self, self.given_open)
        self.faults = self.faulted
        if self.replay.fed_faults.any():
            self._cut_off_faults()
        while self._open_a_parallel():
            pass
        self.grid.lines["standing"] |= self.replay.left_closed  # the search keeps them as they are
        self.operable &= ~self.replay.frozen
        self.opened, self.supplied = self.replay.start.opened, self.replay.start.live
        self.limits, self.in_doubt = self.replay.limits, self.replay.lines_in_doubt(self.opened)
        self.lost: Flags = part.inside & ~(self.supplied | self.stay_dark | self.kept_dead.nodes)
        self.keep_dead = Region(part.inside & ~self.supplied & ~self.lost, self.kept_dead.lines)

        self.customers = network.customers[part.nodes]
        priority = settings.priority_weights
        weights = np.array([priority.critical, priority.high, priority.normal])
        self.weight = weights[network.priority_rank[part.nodes]]
        self.kw = self.load.real * BASE_KVA
        self._account_for_the_rest(situation)

    def minutes(self, terminal: int) -> float:
        remote_min = self.settings.remote_switching_min
        if self.switch(terminal).control == "remote":
            return remote_min
        return max(remote_min, 60 * self.network.settings.manual_switching_h)

    def load_cases(self) -> list[Phasors]:
        """Return every draw that an end state must carry, the settled one first."""
        pick_up = self.replay.pick_up_power(self.replay.start.not_generating)
        return [self.power] + ([] if pick_up is None else [pick_up])

    def _open_urgently(self, terminals: list[int]) -> None:
        opened = self.replay.start.opened.copy()
        opened[terminals] = True
        self.urgent += terminals
        self.replay = Replay(self, opened)

    def _cut_off_faults(self) -> None:
        """Open the nearest able switch above each fault that is still fed.

        A fault that cannot be cut off leaves `faults`, and its route leaves `operable`.
        """
        grid, start, stuck = self.grid, self.replay.start, self.replay.beyond_reach
        self.faults = self.faulted - stuck
        for route in protection.fault_routes(grid, start.opened, start.supply, stuck):
            self.operable[route] = False
        able = self.operable & grid.terminals["breaks_load"]
        cut = protection.clearing_switches(
            grid, start.opened, self.sources, self.faults, able, able
        )
        self._open_urgently(np.flatnonzero(cut).tolist())

    def _open_a_parallel(self) -> bool:
        """Open a loop that is not normal, where it carries least. Return false if none can be."""
        replay = self.replay
        able = replay.left_closed.repeat(2) & self.operable & ~replay.frozen
        current = replay.start.loading.settled.current
        choices = np.flatnonzero(able).tolist()
        for terminal in sorted(
            choices, key=lambda t: (not self.opened_before[t], current[line_of(t)])
        ):
            if not any(objections_to(replay, replay.move(replay.start, terminal))):
                self._open_urgently([terminal])
                return True
        return False

    def _account_for_the_rest(self, situation: Situation) -> None:
        """Work out the losses and the lowest voltage of the feeders outside."""
        network, part, opened = self.network, self.cutout, situation.opened.copy()
        opened[part.terminals] = self.opened
        supply = topology.trace(network.grid, opened, self._all_sources)
        power, before = network.power(situation.load_scale), situation.solved_before()
        now = power_flow.solve_again(network.grid, opened, supply, power, before)
        if not now.converged:
            raise InputError(
                f"the power flow has no solution at load scale {np.max(situation.load_scale):g}: "
                "the load is more than the lines can carry, or a value is in the wrong unit"
            )
        self.loss_elsewhere_kw = now.loss_kw - self.replay.start.loading.settled.loss_kw
        self.loss_before_kw = before[2].loss_kw
        outside = supply.live
        outside[part.nodes[part.inside]] = False
        self.min_voltage_elsewhere_pu = float(np.abs(now.voltage[outside]).min(initial=np.inf))
