"""The part of the network that an incident can touch, and all that planning needs to know of it."""

from weakref import WeakKeyDictionary

import numpy as np

from dss.compiled import Flags, Indices, Phasors
from dss.errors import InputError
from dss.grid import neighbourhood, power_flow, protection, topology
from dss.grid.arrays import BASE_KVA, at_far_end, both_ends, either_end
from dss.grid.elements import Line, Node, Switch
from dss.grid.network import Network
from dss.grid.power_flow import Flow
from dss.grid.topology import Region, Supply
from dss.restoration.limits import limits_from, supplied_power
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation

Solved = tuple[Flags, Supply, Flow]
_last_solved: WeakKeyDictionary[Network, tuple[Phasors, Solved]] = WeakKeyDictionary()


class Area:
    """Indices are the area's own, and powers are per unit.

    `opened` is the state after `urgent`: the openings that must come before all else, because a
    fault is still fed or a parallel is still closed.
    """

    def __init__(
        self, situation: Situation, settings: PlanSettings, centre: Flags | None = None
    ) -> None:
        self.network = network = situation.network
        self.settings = settings
        self.warnings: list[str] = []
        whole = network.grid
        faults = network.region(situation.faults)
        damaged = network.region(situation.faults + situation.keep_dead)
        alive = network.sources[~protection.lost_sources(whole, damaged)[network.sources]]
        operable = whole.terminals["switched"] & ~situation.locked & ~situation.uncertain
        supply = topology.trace(whole, situation.opened, alive)
        cut_off = np.zeros_like(operable)
        if protection.fault_routes(whole, situation.opened, supply, faults):
            cut_off = self._cut_off(situation.opened, alive, faults, operable)
            supply = topology.trace(whole, situation.opened | cut_off, alive)
        opened = situation.opened | cut_off

        power = network.power(situation.load_scale)
        known = _state_before(network, situation.before, power)
        _, supply_before, before = known
        now = power_flow.solve_again(whole, opened, supply, power, known)
        if not now.converged:
            raise InputError(
                f"the power flow has no solution at load scale {np.max(situation.load_scale):g}: "
                "the load is more than the lines can carry, or a value is in the wrong unit"
            )
        keep_dead = network.region(situation.keep_dead)
        wanted = supply_before.live if situation.to_restore is None else situation.to_restore
        lost = wanted & ~supply.live & ~keep_dead.nodes

        middle = lost | faults.nodes if centre is None else lost | faults.nodes | centre
        middle[whole.node_at[faults.lines.repeat(2)]] = True
        self.cutout = part = neighbourhood.around(whole, opened, middle, settings.reach)
        self.grid = grid = part.grid
        self.faults = Region(faults.nodes[part.nodes], faults.lines[part.lines])
        self.opened: Flags = opened[part.terminals]
        self.opened_before: Flags = situation.before[part.terminals]
        self.uncertain: Flags = situation.uncertain[part.terminals]
        self.within: Flags = both_ends(part.inside[grid.node_at])
        self.operable: Flags = operable[part.terminals] & part.inside[grid.node_at]
        self.urgent: list[int] = np.flatnonzero(cut_off[part.terminals]).tolist()
        self.supplied: Flags = supply.live[part.nodes] & part.inside
        self.lost: Flags = lost[part.nodes] & part.inside
        self.keep_dead = Region(
            part.inside & ~self.supplied & ~self.lost, keep_dead.lines[part.lines]
        )
        self.sources: Indices = np.flatnonzero(self.supplied & grid.nodes["is_source"]).astype(
            np.int32
        )

        scale = np.broadcast_to(situation.load_scale, len(power))[part.nodes]
        self.load: Phasors = network.load[part.nodes] * scale
        self.generation: Phasors = self.load - power[part.nodes]
        self.customers = network.customers[part.nodes]
        priority = settings.priority_weights
        self.weight = np.array([priority.critical, priority.high, priority.normal])[
            network.priority_rank[part.nodes]
        ]
        self.kw = self.load.real * BASE_KVA
        self.limits = limits_from(grid, network.settings, self._part(before), self._part(now))
        self._account_for_the_rest(before, now, supply)
        self._distrust_uncertain_lines()
        self._open_parallels()

    def node(self, index: int) -> Node:
        return self.network.nodes[self.cutout.nodes.item(index)]

    def line(self, index: int) -> Line:
        return self.network.lines[self.cutout.lines.item(index)]

    def switch(self, terminal: int) -> Switch:
        return self.network.switch_at[self.cutout.terminals.item(terminal)]

    def base_a(self, line: int) -> float:
        return self.network.base_a.item(self.cutout.lines.item(line))

    def minutes(self, terminal: int) -> float:
        remote_min = self.settings.remote_switching_min
        if self.switch(terminal).control == "remote":
            return remote_min
        return max(remote_min, 60 * self.network.settings.manual_switching_h)

    def trace(self, opened: Flags) -> Supply:
        return topology.trace(self.grid, opened, self.sources)

    def settled_power(self) -> Phasors:
        return self.load - self.generation + self.elsewhere

    def pickup_power(self, interrupted: Flags) -> Phasors | None:
        """The draw just after supply returns: cold load, and no generation. None if the same."""
        cold = self.load * self.lost * (self.settings.cold_load_factor - 1)
        extra = cold + self.generation * interrupted
        return self.settled_power() + extra if extra.any() else None

    def load_cases(self) -> list[Phasors]:
        """Every draw that an end state must carry, the settled one first."""
        pickup = self.pickup_power(self.lost)
        return [self.settled_power()] + ([] if pickup is None else [pickup])

    def _part(self, flow: Flow) -> Flow:
        nodes, lines = self.cutout.nodes, self.cutout.lines
        return Flow(
            True, flow.voltage[nodes], flow.drawn[nodes], flow.current[lines], flow.loss[lines]
        )

    def _cut_off(self, opened: Flags, alive: Indices, faults: Region, operable: Flags) -> Flags:
        """Open the nearest able switch above each fault that is still fed.

        A fault that cannot be cut off leaves `faults`, and its route leaves `operable`.
        """
        whole = self.network.grid
        able = operable & whole.terminals["breaks_load"]
        cut = protection.clearing_switches(whole, opened, alive, faults, able, able)
        supply = topology.trace(whole, opened | cut, alive)
        fed = Region(
            faults.nodes & supply.live,
            faults.lines & topology.energised_lines(whole, opened | cut, supply.live),
        )
        for element in self.network.elements(fed):
            self.warnings.append(f"{element} is still fed, and no free switch can cut it off")
        for route in protection.fault_routes(whole, opened | cut, supply, fed):
            operable[route] = False
        if not fed.nodes.any() and not fed.lines.any():
            return cut
        faults.nodes[fed.nodes], faults.lines[fed.lines] = False, False
        return self._cut_off(opened, alive, faults, operable)

    def _account_for_the_rest(self, before: Flow, now: Flow, supply: Supply) -> None:
        """What the feeders outside add to the losses and to the load of the sources."""
        self.elsewhere: Phasors = np.zeros(len(self.load), np.complex128)
        own = power_flow.solve(
            self.grid, self.opened, self.trace(self.opened), self.settled_power()
        )
        difference = supplied_power(self._part(now)) - supplied_power(own)
        self.elsewhere[self.sources] = difference[self.sources]
        self.start_flow = own
        self.loss_elsewhere_kw = now.loss_kw - own.loss_kw
        self.loss_before_kw = before.loss_kw
        outside = supply.live
        outside[self.cutout.nodes[self.cutout.inside]] = False
        self.min_voltage_elsewhere_pu = float(np.abs(now.voltage[outside]).min(initial=np.inf))

    def _distrust_uncertain_lines(self) -> None:
        """Among live nodes, a line that may or may not conduct takes no more load, and the loop
        that it may close stays as it is. Isolation deals with those that touch dark nodes."""
        self.in_doubt: Flags = either_end(
            self.uncertain & ~at_far_end(self.opened & ~self.uncertain)
        )
        live_ends = both_ends(self.supplied[self.grid.node_at])
        for line in np.flatnonzero(self.in_doubt & live_ends).tolist():
            supply = self.trace(self.opened)
            is_open = self.opened[2 * line : 2 * line + 2].any()
            for closing in supply.chords.tolist() + ([line] if is_open else []):
                loop = {closing} | topology.loop_through(self.grid, supply, closing)
                for frozen in loop if line in loop else ():
                    self.operable[2 * frozen : 2 * frozen + 2] = False
            if not is_open:  # nor may it come to feed backwards
                ends = self.grid.node_at[2 * line : 2 * line + 2].tolist()
                above = min((topology.route(self.grid, supply, end) for end in ends), key=len)
                self.operable[above] = False
            self.limits.current[line] = self.start_flow.current[line] * 1.001 + 1e-6

    def _open_parallels(self) -> None:
        """Open each loop that is not normal, where it carries least. One that must stay, stays."""
        standing = self.grid.lines["standing"]
        while len((supply := self.trace(self.opened)).chords):
            looped = topology.loop_lines(self.grid, supply) & ~standing
            able = looped.repeat(2) & self.operable & self.grid.terminals["breaks_load"]
            choices = sorted(
                np.flatnonzero(able).tolist(),
                key=lambda t: (not self.opened_before[t], self.start_flow.current[t // 2]),
            )
            terminal = next(filter(self._can_open, choices), None)
            if terminal is None:
                if looped.any():
                    line = self.line(int(looped.argmax())).id
                    self.warnings.append(f"the loop through line {line} cannot be opened safely")
                standing |= looped
                return
            self.opened[terminal] = True
            self.urgent.append(terminal)

    def _can_open(self, terminal: int) -> bool:
        opened = self.opened.copy()
        opened[terminal] = True
        supply = self.trace(opened)
        flow = power_flow.solve(self.grid, opened, supply, self.settled_power())
        return self.limits.worst_breach(flow, supply.live) is None


def _state_before(network: Network, opened: Flags, power: Phasors) -> Solved:
    """The one flow of the whole network that a plan needs. It serves until state or load change."""
    last = _last_solved.get(network)
    if last and np.array_equal(last[0], power) and np.array_equal(last[1][0], opened):
        return last[1]
    supply = network.normal_supply
    if not np.array_equal(opened, network.normally_open):
        supply = topology.trace(network.grid, opened, network.sources)
    solved = opened.copy(), supply, power_flow.solve(network.grid, opened, supply, power)
    _last_solved[network] = power, solved
    return solved
