"""The part of the network that an incident can touch, and all that planning needs to know of it."""

from copy import deepcopy
from functools import cached_property

import numpy as np

from dss.compiled import Flags, Reals
from dss.errors import InputError
from dss.grid import power_flow, protection, topology
from dss.grid.arrays import BASE_KVA, any_set, both_ends, line_of, terminals_of, where_set
from dss.grid.topology import Change, Region
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.baseline import Baseline
from dss.restoration.situation.scenario import Situation
from dss.safety.checks import objections_to
from dss.safety.limits import Breach, Limits, network_limits
from dss.safety.replay import LoadCase, Replay
from dss.safety.scope import Scope, WholeState


class Area(Scope):
    """The feeders within the settings' `reach` of the faults, the dark nodes and any `centre`.

    `opened` is the state after `urgent`: the openings that must come before all else, because a
    fault is still fed, a parallel is still closed or a transformer is fed from its low side.
    `replay` starts from there.
    """

    def __init__(
        self,
        situation: Situation,
        settings: PlanSettings,
        centre: Flags | None = None,
        *,
        emergency: bool | Flags = False,
    ) -> None:
        network, state = situation.network, situation.starting_state(settings)
        whole, before = WholeState(network, state), situation.solved_before()
        sources = network.sources[~whole.lost_sources[network.sources]]
        change = before.change_to(situation.opened, sources)
        dark = ~change.live(before.supply)
        dark &= ~(whole.kept_dead.nodes | whole.stay_dark | network.spare_nodes)
        middle = whole.faulted.nodes | dark | whole.struck
        middle[network.grid.node_at[terminals_of(where_set(whole.faulted.lines))]] = True
        part = whole.around(middle if centre is None else middle | centre, settings.reach)
        super().__init__(whole, part, emergency)
        self.settings = settings
        self.repair_h = situation.repair_h or settings.repair_h
        self.opened_before: Flags = situation.before[part.terminals]
        self.within: Flags = both_ends(part.inside[self.grid.node_at])
        self.operable: Flags = self.free & part.inside[self.grid.node_at]
        self.urgent: list[int] = []
        self.replay = Replay(self, self.given_open)
        self.faults = self.faulted
        if self.replay.has_fed_faults:
            self._cut_off_faults()
        while self._end_a_backfeed() or self._open_a_parallel():
            pass
        self.grid.lines["standing"] |= self.replay.left_closed  # the search keeps them as they are
        self.operable &= ~self.replay.frozen
        self.opened, self.supplied = self.replay.start.opened, self.replay.start.live
        self.limits, self.in_doubt = self.replay.limits[0], self.replay.lines_in_doubt(self.opened)
        unfed = part.inside & ~(self.supplied | self.stay_dark | self.kept_dead.nodes)
        self.spare: Flags = unfed & network.spare_nodes[part.nodes]  # a plan may use these
        self.lost: Flags = unfed & ~self.spare
        self.keep_dead = Region(part.inside & ~self.supplied & ~unfed, self.kept_dead.lines)
        self._struck: Flags = whole.struck[part.nodes]

        self.customers = network.customers[part.nodes]
        priority = settings.priority_weights
        weights = np.array([priority.critical, priority.high, priority.normal])
        self.weight = weights[network.priority_rank[part.nodes]]
        self.kw = self.load.real * BASE_KVA
        # A load that is off at present is still worth what it will draw before the repair.
        mean = network.load.real * situation.mean_scale(settings) + situation.metering.unmodelled
        self.weighted_kw: Reals = mean[part.nodes] * BASE_KVA * self.weight
        opened = situation.opened.copy()
        opened[part.terminals[self.urgent]] = True
        change = before.change_to(opened, sources) if self.urgent else change
        self._account_for_the_rest(before, opened, change)

    def minutes(self, terminal: int) -> float:
        remote_min = self.settings.remote_switching_min
        if self.switch(terminal).control == "remote":
            return remote_min
        return max(remote_min, 60 * self.network.settings.manual_switching_h)

    def without_slack(self, limits: Limits) -> Limits:
        """Return limits that are the ratings themselves wherever they were those plus slack."""
        rated = self.rated
        exact = rated.no_worse_than(self.replay.start.loading.settled)
        triples = zip(limits, rated.with_slack(), exact, strict=True)
        return limits.within(Limits(*(np.where(own == slack, e, own) for own, slack, e in triples)))

    def concerns(self, breach: Breach) -> bool:
        """Say whether a breach is on a feeder that the faults struck, or that now feeds one."""
        at = breach.element
        nodes = self.grid.node_at[2 * at : 2 * at + 2] if breach.kind == "current" else [at]
        if breach.kind == "capacity":
            return bool((self.replay.start.supply.root[self._concerned] == at).any())
        return bool(self._concerned[nodes].any())

    @cached_property
    def _concerned(self) -> Flags:
        return topology.feeders_of(self.grid, self.opened, self._struck)

    def load_cases(self) -> list[LoadCase]:
        """Return every draw that an end state must carry, the likeliest settled one first."""
        return self.replay.load_cases(self.replay.start.not_generating)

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
        self._open_urgently(where_set(cut).tolist())

    def _end_a_backfeed(self) -> bool:
        """Cut off a transformer that is fed from its low side, unless someone depends on it."""
        replay, grid = self.replay, self.grid
        if not replay.has_low_sides:
            return False
        able = self.operable & grid.terminals["breaks_load"] & ~replay.frozen
        for low_side in where_set(replay.backfeed(replay.start).low_sides).tolist():
            route = [low_side, *topology.route(grid, replay.start.supply, grid.node_at[low_side])]
            for terminal in [terminal for terminal in route if able[terminal]][:1]:
                move = replay.move(replay.start, terminal)
                if replay.ends_backfeed(move) and not any(objections_to(replay, move)):
                    self._open_urgently([terminal])
                    return True
        return False

    def _open_a_parallel(self) -> bool:
        """Open a loop that is not normal, where it carries least. Return false if none can be."""
        replay = self.replay
        if not any_set(replay.left_closed):
            return False
        able = replay.left_closed.repeat(2) & self.operable & ~replay.frozen
        current = replay.start.loading.settled.current
        choices = where_set(able).tolist()
        for terminal in sorted(
            choices, key=lambda t: (not self.opened_before[t], current[line_of(t)])
        ):
            if not any(objections_to(replay, replay.move(replay.start, terminal))):
                self._open_urgently([terminal])
                return True
        return False

    def _account_for_the_rest(self, before: Baseline, opened: Flags, change: Change) -> None:
        """Work out the losses, the lowest voltage and the overloads of the feeders outside."""
        network, part = self.network, self.cutout
        if network.circuit:  # the area is the whole of it
            now = deepcopy(self.replay.start.loading.settled)
        else:
            now = power_flow.solve_again(network.grid, opened, change, before.power, before.flow)
        if not now.converged:
            raise InputError(
                f"the power flow has no solution at load scale {np.max(self.state.load_scale):g}: "
                "the load is more than the lines can carry, or a value is in the wrong unit"
            )
        self.loss_elsewhere_kw = now.loss_kw - self.replay.start.loading.settled.loss_kw
        self.loss_before_kw = before.flow.loss_kw
        self.current_before = before.flow.current[part.lines]
        outside, inside = change.live(before.supply), part.nodes[part.inside]
        outside[inside] = False
        lowest_pu = np.abs(now.voltage).min(initial=np.inf, where=outside)
        self.min_voltage_elsewhere_pu = float(lowest_pu)
        now.current[part.lines] = now.drawn[inside] = 0
        self.breaches_elsewhere: list[Breach] = network_limits(network).breaches(now, outside)
