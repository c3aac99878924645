"""Build the forest that the search works on, and read switch positions back from a genome."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from dss.compiled import Flags, Indices, Phasors, Records
from dss.grid import power_flow, protection, reach, topology
from dss.grid.arrays import Grid, at_far_end, both_ends, either_end, far_end, line_of, where_set
from dss.grid.topology import Supply
from dss.restoration.search import forest as layout
from dss.restoration.search.bounds import least_cost
from dss.restoration.search.forest import DARK_LINK, ROOT, Forest
from dss.restoration.search.standing_loops import fold_loops
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import Isolation
from dss.restoration.situation.switching import Switching
from dss.safety.limits import Limits
from dss.safety.state import SOURCES_IN_A_PARALLEL

# The search stays this far inside the limits, as its sweep is coarser than the final check.
CURRENT_GUARD = 4e-6
VOLTAGE_GUARD_PU = 5e-7
# So that no plan cuts off a node without load merely to flatter its criteria.
LEAST_DARK_COST = 1e-5
REGULATOR_RANGE_PU = 0.1


@cache
def _keys(power: int) -> NDArray[np.uint64]:
    """Return the first `2**power` of the random numbers that tell configurations apart."""
    keys: NDArray[np.uint64] = np.random.PCG64(0).random_raw(2**power) >> 2
    return keys


class SearchProblem:
    """The search's view of an area.

    With `transfers` false, nobody who has supply is moved to another feeder.

    With `whole_loops` false, dark loops that are normally closed are opened, so that part of one
    can be fed. `limits` are for the end state, if they are to be tighter than the area's.
    It must carry the `powers`, if they are not the area's own, and may close no `barred` line.
    The search also starts from the `troubled` nodes, and from all that they feed.
    """

    def __init__(
        self,
        area: Area,
        isolation: Isolation,
        *,
        transfers: bool = True,
        whole_loops: bool = True,
        limits: Limits | None = None,
        powers: Sequence[Phasors] = (),
        barred: Flags | None = None,
        troubled: Flags | None = None,
    ) -> None:
        self.area, self.isolation = area, isolation
        self.limits, grid = limits or area.limits, area.grid
        self.switching = switching = Switching(area, isolation)
        self.powers = powers or [case.power for case in area.load_cases()]
        if barred is not None:
            switching.usable &= switching.conducting | ~barred
        self.opened, self.conducting = switching.opened, switching.conducting
        self.dark, self.reachable = switching.dark, switching.reachable
        if not transfers:
            switching.fixed[self.conducting & both_ends(area.supplied[grid.node_at])] = True

        pieces = topology.islands(grid, self.conducting & switching.usable)
        downward = np.argsort(-grid.nodes["nominal_kv"], kind="stable")
        tops = downward[np.unique(pieces[downward], return_index=True)[1]]
        dark_roots = tops[self.dark[tops]]
        roots = np.concatenate([area.sources, dark_roots]).astype(np.int32)
        parted = self.opened | ~switching.usable.repeat(2)
        self.dark_loops = grid.lines["standing"] & both_ends(self.dark[grid.node_at])
        kept = grid.lines["standing"] & (whole_loops | ~self.dark_loops)
        supply = self._trace_opening_dead_loops(parted, roots, kept)
        lines = self._lines()
        # Whether the search's flow is the exact one, which also knows loops and line charging.
        self.exact = not len(supply.chords) and not grid.lines["half_shunt"].any()
        if len(supply.chords):
            fold_loops(area, lines, parted, supply)
            switching.fixed[:], switching.usable[:] = lines["fixed"], lines["usable"]
        self.start: Indices = np.append(
            np.where(supply.inlet >= 0, line_of(supply.inlet), ROOT), ROOT
        )
        self.start = self.start.astype(np.int32)
        self.start[dark_roots] = DARK_LINK

        self.behind_breaches = self._behind_breaches(troubled)
        self.origins: Indices = where_set(switching.joined | self.behind_breaches).astype(np.int32)
        # The forest's nodes and lines, and by those of the area their places in it.
        self.kept_nodes = self.node_of = np.arange(len(grid.nodes), dtype=np.int32)
        self.kept_lines = self.line_of = np.arange(len(grid.lines), dtype=np.int32)
        nodes = self._nodes(supply)
        self._bar_backfeed(nodes, lines, topology.loop_lines(grid, supply))
        if area.network.circuit:
            _allow_for_phases(area, nodes, lines)
        self.forest = self._forest(nodes, lines, np.array(self.powers), supply)
        self.zone_cost = float(area.weighted_kw[area.lost & ~self.dark].sum())
        self.cost_bound = least_cost(area, isolation)

    def lines_in(self, genome: Indices) -> Flags:
        """Flag the area's lines that a genome has closed."""
        closed = self.conducting & self.switching.usable
        closed[self.kept_lines] = False
        closed[self.kept_lines[genome[genome >= 0]]] = True
        return closed

    def target(self, genome: Indices) -> Flags:
        """The switch positions that a genome stands for."""
        wanted = self.lines_in(genome)
        opened = self.opened & ~wanted.repeat(2)
        opened[self.switching.opener[self.conducting & self.switching.usable & ~wanted]] = True
        if self.area.replay.has_low_sides:  # such as a transformer that is open at its high side
            backfeed = self.area.backfeed(opened, self.area.trace(opened).live)
            opened |= backfeed.low_sides & self.switching.can_open & at_far_end(opened)
        return self._without_idle_moves(opened)

    def keep_transformers_in(self, genome: Indices) -> None:
        """Let no exchange open a transformer that a configuration has closed, or its bays."""
        grid, fed = self.area.grid, self.area.trace(opened := self.target(genome)).live
        in_service = ~either_end(opened) & both_ends(fed[grid.node_at])
        held = protection.transformer_bays(grid, in_service) & in_service
        self.forest.lines["fixed"] |= held[self.kept_lines]

    def _behind_breaches(self, troubled: Flags | None) -> Flags:
        """Return the nodes where a search for relief starts: those at and below each breach."""
        area, start = self.area, self.area.replay.start
        nodes = np.zeros_like(area.supplied) if troubled is None else troubled.copy()
        for breach in self.limits.breaches(start.loading.settled, start.live):
            at = breach.element
            nodes[area.grid.node_at[2 * at : 2 * at + 2] if breach.kind == "current" else at] = True
        for node in start.supply.order.tolist() if nodes.any() else ():
            inlet = start.supply.inlet.item(node)
            nodes[node] |= inlet >= 0 and nodes[area.grid.node_at[far_end(inlet)]]
        return nodes & (start.supply.inlet >= 0)

    def _bar_backfeed(self, nodes: Records, lines: Records, looped: Flags) -> None:
        """Tell the search which ways of feeding would energise a transformer from its low side."""
        area, grid = self.area, self.area.grid
        lines["high"], nodes["only_via"] = ROOT, ROOT
        if not area.replay.has_low_sides:
            return
        low_side = where_set(grid.terminals["low_side"])
        line, low, high = line_of(low_side), grid.node_at[low_side], grid.node_at[far_end(low_side)]
        # A loop may be traced either way round, and a backfeed that stands is no fault of ours.
        bars = (self.start[high] != line) | ~(looped[line] | area.supplied[high])
        lines["high"][line[bars]] = high[bars]
        parted = (self.opened | self.switching.can_open)[low_side]
        idles = grid.terminals["may_magnetise"][low_side] & ~self.conducting[line]
        idles |= area.network.short_of_phases[area.cutout.terminals[low_side]]
        stands = (self.start[low] != line) & (looped[line] | area.supplied[low])
        bound = ~(parted | idles | stands)
        nodes["only_via"][low[bound]] = line[bound]

    def _without_idle_moves(self, opened: Flags) -> Flags:
        """A switch that ends up dead on both sides stays as it is, unless it isolates a fault."""
        area = self.area
        live = area.trace(opened).live
        energised = topology.energised_lines(area.grid, opened, live) | area.in_doubt
        matters = live[area.grid.node_at] | energised.repeat(2) | self.isolation.required
        return np.where(matters, opened, area.opened)

    def _lines(self) -> Records:
        grid = self.area.grid
        lines = np.zeros(len(grid.lines), layout.LINE)
        lines["a"], lines["b"] = grid.node_at[0::2], grid.node_at[1::2]
        for name in ("impedance", "tap", "rating", "availability"):
            lines[name] = grid.lines[name]
        for name in ("usable", "fixed", "operations", "effort", "parallels"):
            lines[name] = getattr(self.switching, name)
        lines["limit"], lines["price"] = self.limits.current * (1 - CURRENT_GUARD), 1.0
        lines["key"] = _keys(len(lines).bit_length())[: len(lines)]
        return lines

    def _trace_opening_dead_loops(self, barred: Flags, roots: Indices, kept: Flags) -> Supply:
        """A loop left closed among dark nodes starts open, since it may not be energised."""
        grid = self.area.grid
        while len((supply := topology.trace(grid, barred, roots)).chords):
            looped = topology.loop_lines(grid, supply)
            choices = where_set(looped & ~kept & ~self.switching.fixed)
            if not len(choices):
                break
            barred[2 * choices[0]] = True
        return supply

    def _nodes(self, supply: Supply) -> Records:
        area, grid = self.area, self.area.grid
        count = len(grid.nodes)
        nodes = np.zeros(count + 1, layout.NODE)
        real = nodes[:count]
        nodes["via"] = nodes["start_via"] = self.start
        nodes["parent"], nodes["capacity"] = count, np.inf
        fed = supply.inlet >= 0
        real["parent"][fed] = grid.node_at[far_end(supply.inlet[fed])]
        nodes["parallels"] = SOURCES_IN_A_PARALLEL[area.settings.parallels]
        real["was_dark"], real["start_source"] = self.dark, supply.root
        real["dark_cost"] = np.maximum(area.weighted_kw, LEAST_DARK_COST)
        shunt = grid.nodes["shunt"].copy()
        power_flow.add_line_shunts(grid, self.opened, shunt)
        real["shunt"] = shunt
        real["floor"] = self.limits.floor + VOLTAGE_GUARD_PU
        real["ceiling"] = self.limits.ceiling - VOLTAGE_GUARD_PU
        real["capacity"] = self.limits.capacity * (1 - CURRENT_GUARD) / grid.nodes["set_voltage"]
        real["availability"] = real["route_availability"] = grid.nodes["availability"]
        return nodes

    def _forest(self, nodes: Records, lines: Records, powers: Phasors, supply: Supply) -> Forest:
        return self._assembled(self.area.grid, nodes, lines, powers, supply)

    def _assembled(
        self, grid: Grid, nodes: Records, lines: Records, powers: Phasors, supply: Supply
    ) -> Forest:
        """Add the arcs and the working space. `grid` joins the same nodes and lines."""
        area, count = self.area, len(grid.nodes)
        kept = lines["usable"][line_of(grid.listed)]
        arcs = np.zeros(np.count_nonzero(kept), layout.ARC)
        arcs["line"] = line_of(grid.listed[kept])
        arcs["far"] = grid.node_at[far_end(grid.listed[kept])]
        first_arc = np.append(0, np.cumsum(kept))[grid.first]
        nodes["first_arc"][:count], nodes["last_arc"][:count] = first_arc[:-1], first_arc[1:]

        flows = np.zeros((len(powers), count + 1), layout.FLOW)
        flows["power"][:, :count] = powers
        flows["voltage"] = flows["magnitude"] = np.append(grid.nodes["set_voltage"], 1.0)

        lists = np.full((layout.ORIGINS + 1, max(count + 1, len(lines))), ROOT, np.int32)
        lists[layout.ORIGINS, : len(self.origins)] = self.origins
        capped = area.sources[np.isfinite(self.limits.capacity[area.sources])]
        lists[layout.CAPPED, : len(capped)] = self.node_of[capped]
        heads = where_set((self.start != ROOT) & (self.start[nodes["parent"]] == ROOT))
        lists[layout.DIRTY, : len(heads)] = heads

        control = np.zeros(1, layout.CONTROL)
        closed = (self.conducting & self.switching.usable)[self.kept_lines]
        control["base_operations"] = -lines["operations"][closed].sum()
        control["base_effort"] = -lines["effort"][closed].sum()
        control["dirty_count"], control["random"] = len(heads), area.settings.seed
        control["origin_count"] = len(self.origins)
        control["operation_cost"] = area.settings.operation_cost
        control["good_enough"], control["checks_reach"] = -np.inf, area.network.has_pickups
        control["bars_backfeed"] = area.replay.has_low_sides
        feeders = np.zeros(count + 1, layout.FEEDER)
        feeders["stale"][heads] = True
        loop = np.zeros((2, count + 1), layout.LOOP)
        offers = np.zeros(len(lines) + count + 1, layout.OFFER)
        now = np.zeros(1, layout.FIGURES)
        arrays = (nodes, lines, arcs, flows, feeders, loop, offers, lists, now, control)
        return Forest(*arrays, *self._protection(supply))

    def _protection(self, supply: Supply) -> tuple[reach.Relays, Records]:
        relays = self.area.replay.relays
        if self.area.network.has_pickups:
            relays = reach.folded(self.area.grid, supply, relays)
        own = relays._replace(nodes=relays.nodes.copy())  # for `corrections` to change
        return own, np.zeros((2, len(relays.nodes)), reach.SIGHT)


def _allow_for_phases(area: Area, nodes: Records, lines: Records) -> None:
    """Set limits that a balanced flow with fixed taps passes only if the circuit does too."""
    network = area.network
    lines["limit"] *= network.phase_counts[area.cutout.lines] / 3
    if network.circuit and network.circuit.has_controls:
        nodes["floor"] -= REGULATOR_RANGE_PU
        nodes["ceiling"] += REGULATOR_RANGE_PU
