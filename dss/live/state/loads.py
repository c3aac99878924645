"""Scale the model's loads to measured currents. A dark node keeps the scale that it had."""

import bisect

import numpy as np

from dss.compiled import Flags, Reals
from dss.grid import power_flow, topology
from dss.grid.arrays import BASE_KVA, either_end, far_end, line_of, to_end
from dss.grid.network import Network
from dss.live.state.records import StateRecords
from dss.live.state.switchgear import Switchgear

READINGS_KEPT = 4
ROUNDS = 4
# A reading outside these multiples of the modelled current is a dead line or a fault current.
CREDIBLE = (0.05, 10.0)
MAX_LOADING = 3.0
SCALES = (0.01, 5.0)

Readings = dict[str, list[tuple[float, float]]]


class Loads:
    """Each node's load scale. Readings wait in `records.currents` until a switch moves.

    So a reading from after a trip does no harm when it arrives before the trip's own report.
    """

    def __init__(self, network: Network, switchgear: Switchgear, records: StateRecords) -> None:
        self._network, self._switchgear, self._records = network, switchgear, records
        self._base: Reals = np.full(len(network.nodes), network.settings.load_scale)
        self._base[[network.node_index[node] for node in records.load_scale]] = list(
            records.load_scale.values()
        )
        self.scale = self._base
        self.outdated = True
        self.refit()

    @property
    def kw(self) -> Reals:
        return self._network.load.real * self.scale * BASE_KVA

    def measure(self, switch: str, order: float, current_a: float) -> None:
        records = self._records
        if order < records.currents_used.get(switch, -np.inf):
            return
        self.outdated = True
        if order < records.switched_order:
            then = self._network.opened_with(self._switchgear.off_normal(order))
            self._settle({switch: [(order, current_a)]}, then)
            return
        readings = records.currents.setdefault(switch, [])
        readings.insert(bisect.bisect(readings, order, key=lambda r: r[0]), (order, current_a))
        del readings[:-READINGS_KEPT]

    def before_switching(self, order: float) -> None:
        records, earlier = self._records, Readings()
        records.switched_order = max(records.switched_order, order)
        for switch, readings in list(records.currents.items()):
            count = bisect.bisect(readings, order, key=lambda reading: reading[0])
            earlier[switch], records.currents[switch] = readings[:count], readings[count:]
            if count == len(readings):
                del records.currents[switch]
        if earlier:
            self._settle(earlier, self._switchgear.opened)
            self.outdated = True

    def refit(self) -> None:
        """Bring `scale` up to date. It is never changed in place."""
        if self.outdated:
            self.outdated = False
            self.scale, _ = self._fitted(self._records.currents, self._switchgear.opened)

    def save(self) -> None:
        changed = np.flatnonzero(self._base != self._network.settings.load_scale).tolist()
        self._records.load_scale = {self._network.nodes[n].id: self._base.item(n) for n in changed}

    def _settle(self, readings: Readings, opened: Flags) -> None:
        self._base, used = self._fitted(readings, opened)
        self._records.currents_used.update(used)

    def _fitted(self, readings: Readings, opened: Flags) -> tuple[Reals, dict[str, float]]:
        """Fit the scales: each measured line sets the loads up to the next measured lines."""
        if not readings:
            return self._base, {}
        network, grid, scale = self._network, self._network.grid, self._base
        supply = self._switchgear.trace(opened)
        flow = power_flow.solve(grid, opened, supply, network.power(scale))
        feeds = np.full(len(grid.lines), -1)
        fed = np.flatnonzero(supply.inlet >= 0)
        feeds[line_of(supply.inlet[fed])] = fed
        feeds[topology.loop_lines(grid, supply)] = -1
        wanted, used = self._credible(readings, np.where(feeds >= 0, flow.current, 0))
        if not wanted or not flow.converged:
            return scale, {}
        lines = np.array(list(wanted))
        joining = ~either_end(opened)
        joining[lines] = False
        section = topology.islands(grid, joining)
        own = section[feeds[lines]]
        above = section[grid.node_at[far_end(supply.inlet[feeds[lines]])]]
        scaled = np.abs(network.load - network.scaled_generation)
        # The size of a current says nothing of the load where generation may outweigh it.
        drawn = np.bincount(section, network.power(scale).real)
        made = np.bincount(section, (network.scaled_generation * scale).real)
        trusted = (drawn[own] > made[own]) & (flow.drawn[feeds[lines]].real > 0)
        for _ in range(ROUNDS):
            gap = np.array(list(wanted.values())) - flow.current[lines]
            gap -= np.bincount(above, gap, len(scale))[own]
            size = np.bincount(section, scaled * scale, len(scale))[own]
            factor = np.ones(len(scale))
            factor[own[trusted]] = 1 + gap[trusted] / size[trusted]
            trial = np.where(factor[section] == 1, scale, np.clip(scale * factor[section], *SCALES))
            flow = power_flow.solve(grid, opened, supply, network.power(trial))
            if not flow.converged:
                break
            scale = trial
        return scale, used

    def _credible(
        self, readings: Readings, modelled: Reals
    ) -> tuple[dict[int, float], dict[str, float]]:
        """Return each line's latest credible current in per unit, and the readings' order."""
        network = self._network
        ratings = network.grid.lines["rating"]
        latest: dict[int, tuple[float, float]] = {}
        used = {}
        for switch, values in readings.items():
            terminal = network.terminal_of[switch]
            line = line_of(terminal)
            here, there = (
                network.nodes[network.grid.node_at[t]] for t in (terminal, to_end(terminal))
            )
            base_a = network.base_a.item(line) * there.nominal_kv / here.nominal_kv
            least = CREDIBLE[0] * modelled.item(line)
            most = min(CREDIBLE[1] * modelled.item(line), MAX_LOADING * ratings.item(line))
            for order, current_a in reversed(values):
                if least < current_a / base_a <= most:
                    reading = (order, current_a / base_a)
                    latest[line], used[switch] = max(latest.get(line, reading), reading), order
                    break
        return {line: current for line, (_, current) in latest.items()}, used
