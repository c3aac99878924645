"""Find the loads and the generation that explain measured currents, as docs/incidents.md says."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from dss.compiled import Flags, Phasors, Reals
from dss.grid import power_flow, topology
from dss.grid.arrays import BASE_KVA, both_ends, either_end, far_end, line_of
from dss.grid.network import Network
from dss.grid.power_flow import Flow
from dss.grid.topology import Supply
from dss.live.state.records import Reading

ROUNDS = 5
# A reading outside these multiples of the modelled current is a dead line or a fault current.
CREDIBLE = (0.05, 10.0)
# But up to the first multiple of its rating it is always load, and past the second never.
CREDIBLE_LOADING = (1.6, 3.0)
SCALES = (0.01, 20.0)
# A line of a loop that carries less of the loop's load, as a bus coupler may, says little of it.
TELLING_SHARE = 0.15
MOST_OUTPUT = 1.25  # of the model's generation: a larger current cannot be an export
SUNNY = 4.0  # generation may be this many times its profile's, up to the model's own
# With less active power than this share of what the current implies, the sign says too little.
TELLING_POWER = 0.8
# On an unbalanced network each new level costs a flow by phase for each step of each plan.
LEVEL_STEP = 0.02

Direction = Literal["likeliest", "outwards", "to_source"]


class Level(NamedTuple):
    """A `LoadLevel` with a factor for each node. Its arrays are never changed in place."""

    scale: Reals
    output: Reals
    unmodelled: Reals


class _Target(NamedTuple):
    order: float
    current: float  # per unit
    power: float  # per unit, outwards; not a number if it was not measured


class _Loop(NamedTuple):
    """Closed loops with measured lines, such as parallel transformers, as one feed."""

    inlets: list[int]  # the nodes that are fed straight from its top
    lines: list[int]  # the measured ones
    wanted: float  # the sum of their readings


class LoadFit:
    """One switching state. Each measured line or loop sets its *section*: all up to the next.

    `factors` are those of the profiles at the readings' time: on the load, and on the generation.
    """

    def __init__(
        self,
        network: Network,
        opened: Flags,
        supply: Supply,
        readings: Mapping[str, Sequence[Reading]],
        start: Level,
        factors: tuple[float | Reals, float | Reals],
    ) -> None:
        self._load_factor, self._output_factor = factors
        self._network, self._opened, self._supply = network, opened, supply
        grid, self._start = network.grid, start
        self._start_flow = network.flow(opened, supply, start)
        self._looped = topology.loop_lines(grid, supply)
        # By line: the node that it feeds; for a line of a loop, either of its nodes.
        self._feeds = np.where(self._looped, grid.node_at[1::2], -1)
        fed = np.flatnonzero(supply.inlet >= 0)
        self._feeds[line_of(supply.inlet[fed])] = fed
        self._installed = (network.scaled_generation * start.scale + network.fixed_generation).real
        self._generation = self._installed * self._output_factor
        possible = np.maximum(
            self._generation, np.minimum(self._installed, SUNNY * self._generation)
        )
        self._generation_below = topology.total_below(grid, supply, possible)
        self.used: dict[str, float] = {}  # by switch: the order of the reading that counts
        targets = self._credible(readings) if self._start_flow.converged else {}

        self._lines = lines = np.array([k for k in targets if not self._looped[k]], np.int64)
        joining = ~either_end(opened)
        joining[lines] = False
        self._loops = self._measured_loops(targets, joining)
        self._section = topology.islands(grid, joining)
        self._wanted = np.array([targets[line].current for line in lines.tolist()])
        unsigned = [np.nan] * len(self._loops)
        self._measured = np.array([targets[line].power for line in lines.tolist()] + unsigned)
        self._nodes = np.append(
            self._feeds[lines], [loop.inlets[0] for loop in self._loops]
        ).astype(np.int64)
        self._own = self._section[self._nodes]
        self._above = self._section[grid.node_at[far_end(supply.inlet[self._nodes])]]

    @property
    def measured_nodes(self) -> Flags:
        sections = np.zeros(len(self._section), np.bool_)
        sections[self._own] = True
        return sections[self._section]

    def _measured_loops(self, targets: dict[int, _Target], joining: Flags) -> list[_Loop]:
        """Find the loops with a telling reading, and take their top lines out of `joining`."""
        grid, inlet = self._network.grid, self._supply.inlet
        if not (measured := [line for line in targets if self._looped[line]]):
            return []
        within = (inlet >= 0) & self._looped[line_of(inlet)]
        loop_of = topology.islands(grid, self._looped & both_ends(within[grid.node_at]))
        at_top = self._looped & ~both_ends(within[grid.node_at])
        by_line = np.where(within, loop_of, -1)[grid.node_at].reshape(-1, 2).max(axis=1)
        loops = []
        for label in sorted(set(by_line[measured].tolist()) - {-1}):
            inlets = np.flatnonzero(within & (loop_of == label) & at_top[line_of(inlet)]).tolist()
            least = TELLING_SHARE * abs(self._through(self._start, inlets))
            own = [
                k for k in measured if by_line[k] == label and self._start_flow.current[k] > least
            ]
            if own:
                joining &= ~(at_top & (by_line == label))
                loops.append(_Loop(inlets, own, sum(targets[line].current for line in own)))
        return loops

    def fitted(self, level: Level, direction: Direction, within: float) -> Level:
        """Return a level that explains the readings, to `within` a share of each or better.

        `direction` is for those with no sign.
        """
        flow, given = self._start_flow if level is self._start else self._solve(level), level
        for _ in range(ROUNDS) if len(self._nodes) and flow.converged else ():
            gap, exports = self._gaps(level, flow, direction)
            if self._explains(gap, flow, within) and level is not given:
                break
            gap -= np.bincount(self._above, gap, len(level.scale))[self._own]
            trial = self._shifted(level, gap, exports, keeps_load=direction != "to_source")
            if not (flow := self._solve(trial)).converged:
                break
            level = trial
        return _in_steps(level, self._start) if self._network.circuit else level

    def _explains(self, gap: Reals, flow: Flow, within: float) -> bool:
        return bool((np.abs(gap) < within * np.abs(flow.drawn[self._nodes])).all())

    def _solve(self, level: Level) -> Flow:
        """Return the flow at a level. A circuit's is the start's, plus the balanced change."""
        flow = self._balanced(level)
        if not self._network.circuit:
            return flow
        exact, before = self._start_flow, self._balanced_start
        power = exact.voltage * exact.drawn.conj()
        power += flow.voltage * flow.drawn.conj() - before.voltage * before.drawn.conj()
        ratio = np.where(before.current > 1e-6, exact.current / np.maximum(before.current, 1e-6), 1)
        current = exact.current + (flow.current - before.current) * np.clip(ratio, 1, 3)
        drawn = power.conj() / np.where(self._supply.live, exact.voltage, 1)
        return exact._replace(converged=flow.converged, drawn=drawn, current=current)

    def _balanced(self, level: Level) -> Flow:
        network = self._network
        return power_flow.solve(network.grid, self._opened, self._supply, network.power(*level))

    @cached_property
    def _balanced_start(self) -> Flow:
        return self._balanced(self._start)

    def _through(self, level: Level, inlets: list[int]) -> complex:
        """Return the power that a loop passes on, without losses."""
        grid, power = self._network.grid, self._network.power(*level)
        parts = (
            topology.total_below(grid, self._supply, each) for each in (power.real, power.imag)
        )
        return complex(*(each[inlets].sum() for each in parts))

    def _powers(self, level: Level, flow: Flow) -> tuple[Phasors, Reals]:
        """Return what each line or loop carries, and how much more apparent power was measured."""
        voltage, drawn = (each[self._feeds[self._lines]] for each in (flow.voltage, flow.drawn))
        powers, more = [self._through(level, loop.inlets) for loop in self._loops], []
        for loop, power in zip(self._loops, powers, strict=True):
            carried = flow.current[loop.lines].sum()
            share = np.clip(carried / max(abs(power), 1e-9), TELLING_SHARE, len(loop.lines) + 0.5)
            more.append((loop.wanted - carried) / share)
        missing = (self._wanted - (current := flow.current[self._lines])) * np.abs(voltage)
        if self._network.circuit:  # the current is that of the phase which carries most
            missing *= np.where(current > 1e-6, np.abs(drawn) / np.maximum(current, 1e-6), 1)
        return np.append(voltage * drawn.conj(), powers), np.append(missing, more)

    def _gaps(self, level: Level, flow: Flow, direction: Direction) -> tuple[Reals, Flags]:
        """Return how much more active power each must carry outwards, and which of them export."""
        power, missing = self._powers(level, flow)
        size = np.sqrt(np.maximum((np.abs(power) + missing) ** 2 - power.imag**2, 0))
        in_loops = [self._generation_below[loop.inlets].sum() for loop in self._loops]
        generation = np.append(self._generation_below[self._feeds[self._lines]], in_loops)
        exports = np.full(len(power), direction == "to_source")
        if direction == "likeliest":
            earlier = self._powers(self._start, self._start_flow)[0].real
            exports = np.where(np.isnan(self._measured), earlier, self._measured) < 0
        exports &= size <= MOST_OUTPUT * generation
        signed = np.abs(self._measured) >= TELLING_POWER * size
        exports = np.where(signed, self._measured < 0, exports) & (generation > 0)
        gap = np.where(exports, -size, size) - power.real
        # With no generation, active and reactive power rise together.
        active_share = np.abs(power.real) / np.maximum(np.abs(power), 1e-12)
        plain = missing * np.where(active_share > 0.5, active_share, 1)
        gap = np.where(generation > 0, gap, plain)
        if self._network.circuit:  # there a measured power says more, if the current bears it out
            is_like = np.abs(np.abs(self._measured) - size) < (1 - TELLING_POWER) * np.abs(power)
            gap = np.where(is_like, self._measured - power.real, gap)
        return gap, exports

    def _shifted(self, level: Level, gap: Reals, exports: Flags, *, keeps_load: bool) -> Level:
        """Return the level at which each section draws `gap` more.

        Where generation outweighs the load, it is generation that changes. The load is then kept,
        as it is what must be picked up after a fault. What no scale can explain is spread evenly.
        """
        network, own, count = self._network, self._own, len(level.scale)

        def total(by_node: Reals) -> Reals:
            return np.asarray(np.bincount(self._section, by_node, count)[own], np.float64)

        def at_nodes(by_section: Reals, elsewhere: Reals) -> Reals:
            values = np.full(count, np.nan)
            values[own] = by_section
            return np.where(np.isnan(values[self._section]), elsewhere, values[self._section])

        load = total(network.load.real * level.scale)
        usual = total(network.load.real * self._load_factor)
        usual, rated = usual * network.settings.load_scale, total(self._generation)
        net = load + total(level.unmodelled - self._installed * level.output) + gap
        kept = usual if keeps_load else np.minimum(usual, net + rated)
        by_output = (rated > 0) & (exports | (rated > usual))
        wanted = np.maximum(np.where(by_output, np.maximum(kept, net), net + rated), 0)
        factor = at_nodes(np.where(load > 0, wanted / np.maximum(load, 1e-12), 1), np.ones(count))
        changes = (factor != 1) & (network.scaled_generation == 0)
        least, most = (each * self._load_factor for each in SCALES)
        scale = np.where(changes, np.clip(level.scale * factor, least, most), level.scale)
        share = at_nodes((wanted - net) / np.maximum(rated, 1e-12), np.full(count, np.nan))
        output = np.where(np.isnan(share), level.output, share * self._output_factor)

        may_draw = ~network.grid.nodes["busbar"]
        rest = wanted - total(network.load.real * scale)
        each = np.where(rest > 1e-9, rest, 0) / np.maximum(total(may_draw * 1.0), 1)
        unmodelled = at_nodes(each, level.unmodelled) * may_draw
        return Level(scale, np.where(self._generation > 0, output, self._output_factor), unmodelled)

    def _credible(self, readings: Mapping[str, Sequence[Reading]]) -> dict[int, _Target]:
        """Return each line's latest credible reading."""
        network, latest = self._network, dict[int, _Target]()
        for switch, values in readings.items():
            terminal = network.terminal_of[switch]
            line, base_a = line_of(terminal), network.base_a_at(terminal)
            if (node := self._feeds.item(line)) < 0:
                continue
            modelled, made = self._start_flow.current.item(line), self._generation_below.item(node)
            least, most = CREDIBLE[0] * modelled * (not made), CREDIBLE[1] * (modelled + made)
            if (rating := network.grid.lines["rating"].item(line)) < np.inf:
                most = np.clip(most, *(rating * each for each in CREDIBLE_LOADING))
            outwards = -1 if self._supply.inlet[node] == terminal else 1
            for order, current_a, p_kw, _ in reversed(values):
                if least < current_a / base_a <= most:
                    power = np.nan if p_kw is None else outwards * p_kw / BASE_KVA
                    target, self.used[switch] = _Target(order, current_a / base_a, power), order
                    latest[line] = max(latest.get(line, target), target)
                    break
        return latest


def _in_steps(level: Level, start: Level) -> Level:
    """Round a level to whole steps from the start, so that noise in a reading changes nothing."""

    def stepped(values: Reals, first: Reals, step: float | Reals, bias: float) -> Reals:
        return np.asarray(np.maximum(first + step * np.floor((values - first) / step + bias), 0))

    load_step = LEVEL_STEP * np.maximum(start.scale, 0.1)
    return Level(
        stepped(level.scale, start.scale, load_step, 0.75),  # sooner up than down
        stepped(level.output, start.output, LEVEL_STEP, 0.5),
        stepped(level.unmodelled, start.unmodelled, 0.01 / BASE_KVA, 0.5),
    )
