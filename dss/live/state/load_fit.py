"""Find the loads and the generation that explain measured currents, as docs/incidents.md says."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from dss.compiled import Flags, Reals
from dss.grid import power_flow, topology
from dss.grid.arrays import BASE_KVA, either_end, far_end, line_of
from dss.grid.network import Network
from dss.grid.power_flow import Flow
from dss.grid.topology import Supply
from dss.live.state.records import Reading

ROUNDS = 5
# A reading outside these multiples of the modelled current is a dead line or a fault current.
CREDIBLE = (0.05, 10.0)
# But up to the first multiple of its rating it is always load, and past the second never.
CREDIBLE_LOADING = (1.6, 3.0)
SCALES = (0.01, 1000.0)
MOST_OUTPUT = 1.25  # of the model's generation: a larger current cannot be an export
# With less active power than this share of what the current implies, the sign says too little.
TELLING_POWER = 0.8

Direction = Literal["likeliest", "outwards", "to_source"]


class Level(NamedTuple):
    """A `LoadLevel` with a factor for each node. Its arrays are never changed in place."""

    scale: Reals
    output: Reals


class _Target(NamedTuple):
    order: float
    current: float  # per unit
    power: float  # per unit, outwards; not a number if it was not measured


class LoadFit:
    """One switching state. Each measured line sets its *section*: all up to the next such lines."""

    def __init__(
        self,
        network: Network,
        opened: Flags,
        supply: Supply,
        readings: Mapping[str, Sequence[Reading]],
        start: Level,
    ) -> None:
        self._network, self._opened, self._supply = network, opened, supply
        grid, self._start_flow = network.grid, self._solve(start)
        self._start = start
        self._feeds = np.full(len(grid.lines), -1)
        fed = np.flatnonzero(supply.inlet >= 0)
        self._feeds[line_of(supply.inlet[fed])] = fed
        self._feeds[topology.loop_lines(grid, supply)] = -1
        self._generation = (network.scaled_generation * start.scale + network.fixed_generation).real
        self._generation_below = topology.total_below(grid, supply, self._generation)
        self.used: dict[str, float] = {}  # by switch: the order of the reading that counts
        targets = self._credible(readings) if self._start_flow.converged else {}
        self._lines = lines = np.array(list(targets), np.int64)
        self._wanted, self._measured = np.array([t[1:] for t in targets.values()]).reshape(-1, 2).T
        joining = ~either_end(opened)
        joining[lines] = False
        self._section, self._nodes = topology.islands(grid, joining), self._feeds[lines]
        self._own = self._section[self._nodes]
        self._above = self._section[grid.node_at[far_end(supply.inlet[self._nodes])]]

    def fitted(self, level: Level, direction: Direction) -> Level:
        """Return a level that explains the readings. `direction` is for those with no sign."""
        flow = self._start_flow if level is self._start else self._solve(level)
        for _ in range(ROUNDS) if len(self._lines) and flow.converged else ():
            gap, exports = self._gaps(flow, direction)
            gap -= np.bincount(self._above, gap, len(level.scale))[self._own]
            trial = self._shifted(level, gap, exports, keeps_load=direction != "to_source")
            if not (flow := self._solve(trial)).converged:
                break
            level = trial
        return level

    def _solve(self, level: Level) -> Flow:
        network = self._network
        return power_flow.solve(network.grid, self._opened, self._supply, network.power(*level))

    def _gaps(self, flow: Flow, direction: Direction) -> tuple[Reals, Flags]:
        """Return how much more active power each line must carry outwards, and which export."""
        nodes, now = self._nodes, flow.current[self._lines]
        power = flow.voltage[nodes] * flow.drawn[nodes].conj()
        apparent = np.abs(power) + (self._wanted - now) * np.abs(flow.voltage[nodes])
        size = np.sqrt(np.maximum(apparent**2 - power.imag**2, 0))
        generation = self._generation_below[nodes]
        exports = np.full(len(nodes), direction == "to_source")
        if direction == "likeliest":
            exports = (
                np.where(
                    np.isnan(self._measured), self._start_flow.drawn[nodes].real, self._measured
                )
                < 0
            )
        exports &= size <= MOST_OUTPUT * generation
        signed = np.abs(self._measured) >= TELLING_POWER * size
        exports = np.where(signed, self._measured < 0, exports) & (generation > 0)
        gap = np.where(exports, -size, size) - power.real
        # With no generation, active and reactive power rise together.
        active_share = np.abs(power.real) / np.maximum(np.abs(power), 1e-12)
        plain = (self._wanted - now) * np.abs(flow.voltage[nodes]) * np.maximum(active_share, 0.5)
        return np.where(generation > 0, gap, plain), exports

    def _shifted(self, level: Level, gap: Reals, exports: Flags, *, keeps_load: bool) -> Level:
        """Return the level at which each section draws `gap` more.

        Where generation outweighs the load, it is generation that changes. The load is then kept,
        as it is what must be picked up after a fault.
        """
        network, own, count = self._network, self._own, len(level.scale)

        def total(by_node: Reals) -> Reals:
            return np.asarray(np.bincount(self._section, by_node, count)[own], np.float64)

        load, usual = total(network.load.real * level.scale), total(network.load.real)
        usual, rated = usual * network.settings.load_scale, total(self._generation)
        net = load - total(self._generation * level.output) + gap
        kept = usual if keeps_load else np.minimum(usual, net + rated)
        by_output = (rated > 0) & (exports | (rated > usual))
        new_load = np.maximum(np.where(by_output, np.maximum(kept, net), net + rated), 0)
        factor, output = np.ones(count), np.full(count, np.nan)
        factor[own] = np.where(load > 0, new_load / np.maximum(load, 1e-12), 1)
        output[own] = np.where(rated > 0, (new_load - net) / np.maximum(rated, 1e-12), 1)
        changes = (factor[self._section] != 1) & (network.scaled_generation == 0)
        generates = ~np.isnan(output[self._section]) & (self._generation > 0)
        return Level(
            np.where(changes, np.clip(level.scale * factor[self._section], *SCALES), level.scale),
            np.where(generates, output[self._section], level.output),
        )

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
            for order, current_a, p_kw in reversed(values):
                if least < current_a / base_a <= most:
                    power = np.nan if p_kw is None else outwards * p_kw / BASE_KVA
                    target, self.used[switch] = _Target(order, current_a / base_a, power), order
                    latest[line] = max(latest.get(line, target), target)
                    break
        return latest
