"""The load that a network really has, and a power flow that shares nothing with gridmend's."""

import math
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dss.compiled import Flags, Phasors, Reals
from dss.grid.elements import Element
from dss.grid.network import Network

STEP_S, STEPS_A_DAY = 900, 96
# How the load strays from its profile: a standard deviation, and the hours for which it lasts.
BY_DAY, BY_FEEDER, NOISE, CLOUD = (0.06, 36.0), (0.05, 8.0), (0.005, 0.01), (0.15, 4.0)
LEAST_OHM = 1e-4
CURRENT_SLACK, VOLTAGE_SLACK_PU = 0.001, 0.0001  # as the rules of every plan allow


class TrueLoad:
    """Each node's power in kVA, steady for a quarter of an hour at a time."""

    def __init__(self, network: Network, start_s: float, days: int, seed: int) -> None:
        self._network, self._start_s = network, start_s
        chance, steps = np.random.default_rng(seed), (days + 2) * STEPS_A_DAY
        self._feeder = _feeder_numbers(network)
        count = self._feeder.max() + 1
        self.by_day = 1 + _strays(chance, steps, 1, *BY_DAY)[:, 0]
        own = _strays(chance, steps, count, *BY_FEEDER) + _strays(chance, steps, count, *NOISE)
        self._stray = self.by_day[:, None] * (1 + own)
        self._cloud = 1 + _strays(chance, steps, 1, *CLOUD)[:, 0]
        nodes, scale = network.nodes, network.settings.load_scale
        self._load = np.array([complex(n.p_kw, n.q_kvar) * scale for n in nodes])
        self._generation = np.array([complex(n.generation_kw, n.generation_kvar) for n in nodes])
        self._load_factors = self._by_quarter([n.profile or "default" for n in nodes])
        self._output_factors = self._by_quarter([n.generation_profile for n in nodes])

    def step_at(self, time_s: float) -> int:
        return int((time_s - self._start_s) // STEP_S)

    def quarter_at(self, time_s: float) -> int:
        local = datetime.fromtimestamp(time_s, self._network.time_zone or UTC)
        return local.hour * 4 + local.minute // 15

    def kva(self, time_s: float) -> Phasors:
        step, quarter = self.step_at(time_s), self.quarter_at(time_s)
        load = self._load * self._load_factors[quarter] * self._stray[step, self._feeder]
        output = np.minimum(self._output_factors[quarter] * self._cloud[step], 1.0)
        return np.asarray(load - self._generation * output)

    def _by_quarter(self, names: list[str]) -> NDArray[np.float64]:
        table = np.ones((STEPS_A_DAY, len(names)))
        for name, curve in self._network.profiles.daily.items():
            rows = np.searchsorted(curve.starts_s, np.arange(STEPS_A_DAY) * STEP_S, "right") - 1
            table[:, np.array(names) == name] = np.array(curve.factors)[rows, None]
        return table


def _strays(
    chance: np.random.Generator, steps: int, count: int, deviation: float, hours: float
) -> NDArray[np.float64]:
    kept = math.exp(-STEP_S / 3600 / hours)
    values = chance.normal(0, deviation, (steps, count))
    for step in range(1, steps):
        values[step] = kept * values[step - 1] + math.sqrt(1 - kept**2) * values[step]
    return np.clip(values, -3 * deviation, 3 * deviation)


def _feeder_numbers(network: Network) -> NDArray[np.int64]:
    """Number the parts into which breakers and open switches cut the normal state."""
    parted = {s.line for s in network.switches if s.kind == "breaker" or s.normal_state == "open"}
    label, index = list(range(len(network.nodes))), network.node_index

    def root(node: int) -> int:
        return node if label[node] == node else root(label[node])

    for line in (line for line in network.lines if line.id not in parted):
        label[root(index[line.to_node])] = root(index[line.from_node])
    return np.unique([root(node) for node in range(len(label))], return_inverse=True)[1]


class TrueFlow(NamedTuple):
    into_a: NDArray[np.float64]  # by terminal: the current into its line
    into_kw: NDArray[np.float64]
    loading: Reals  # by line: its current as a share of its rating
    voltage_pu: Reals  # by node; zero if it is dead


class Circuit:
    """One switching state, solved on its impedance matrix. An open line end is a bus of its own."""

    def __init__(self, network: Network, opened: Flags) -> None:
        nodes, lines, index = network.nodes, network.lines, network.node_index
        at = np.array([index[end] for line in lines for end in (line.from_node, line.to_node)])
        bus = np.where(opened, len(nodes) + np.cumsum(opened) - 1, at).reshape(-1, 2)
        self._bus, count = bus, len(nodes) + int(opened.sum())
        sources = [place for place, node in enumerate(nodes) if node.kind == "source"]
        live = np.zeros(count, np.bool_)
        live[sources] = True
        while (live[bus].any(axis=1) != live[bus].all(axis=1)).any():
            live[bus[live[bus].any(axis=1)]] = True
        self.live, self.live_lines = live[: len(nodes)], live[bus[:, 0]]
        self.loops = int(self.live_lines.sum() - live.sum() + len(sources))

        kv = np.array([node.nominal_kv for node in nodes])[at].reshape(-1, 2)
        base, tap = 1e3 * kv[:, 1] ** 2, np.array([line.tap_ratio for line in lines])
        series = base / np.array([complex(k.r_ohm, k.x_ohm) or LEAST_OHM for k in lines])
        own = series + base * np.array([complex(k.g_us, k.b_us) for k in lines]) * 0.5e-6
        self._two_port = np.array([[own / tap**2, -series / tap], [-series / tap, own]])
        self._kva_per_a, self._tap = math.sqrt(3) * kv, tap
        self._rating_a = np.array([line.rating_a or math.inf for line in lines])
        for switch in (each for each in network.switches if each.rating_a):
            line = network.line_index[switch.line]
            most = (switch.rating_a or 0) * nodes[index[switch.node]].nominal_kv / kv[line, 1]
            self._rating_a[line] = min(self._rating_a[line], most)

        admittance = np.zeros((count, count), complex)
        for row, column in np.ndindex(2, 2):
            np.add.at(admittance, (bus[:, row], bus[:, column]), self._two_port[row, column])
        shunts = [complex(node.shunt_kw, -node.shunt_kvar) for node in nodes]
        admittance[range(len(nodes)), range(len(nodes))] += shunts
        self._voltage = np.zeros(count, complex)
        self._voltage[sources] = [nodes[source].voltage_pu for source in sources]
        live[sources] = False
        self._free = free = np.flatnonzero(live)
        self._impedance = np.linalg.inv(admittance[np.ix_(free, free)])
        self._unloaded = -self._impedance @ admittance[free] @ self._voltage
        self.live = self.live | (self._voltage[: len(nodes)] != 0)

    def flow(self, kva: Phasors) -> TrueFlow:
        voltage, present = self._voltage.copy(), self._unloaded
        drawn = np.append(kva, np.zeros(len(voltage) - len(kva)))[self._free]
        for _ in range(100):
            former, present = present, self._unloaded - self._impedance @ (drawn / present).conj()
            if np.abs(present - former).max(initial=0) < 1e-6:
                break
        voltage[self._free] = present
        ends = voltage[self._bus]
        into = np.einsum("rck,kc->kr", self._two_port, ends)
        size = np.abs(into)
        largest_a = np.maximum(size[:, 0] * self._tap, size[:, 1]) / self._kva_per_a[:, 1]
        return TrueFlow(
            (size / self._kva_per_a).ravel(),
            (ends * into.conj()).real.ravel(),
            largest_a / self._rating_a,
            np.abs(voltage[: len(kva)]),
        )


class Limits:
    def __init__(self, network: Network) -> None:
        self._network, settings = network, network.settings
        self._floor = np.array([n.min_voltage_pu or settings.min_voltage_pu for n in network.nodes])
        self._top = np.array([n.max_voltage_pu or settings.max_voltage_pu for n in network.nodes])

    def nearest(self, flow: TrueFlow) -> float:
        """Return the highest share of a rating, or of a voltage's permitted deviation."""
        rise = np.where(flow.voltage_pu > 0, flow.voltage_pu - 1, 0)
        shares = (flow.loading, rise / (self._top - 1), rise / (self._floor - 1))
        return max(float(each.max()) for each in shares)

    def passed(self, flow: TrueFlow) -> dict[Element, float]:
        """Return by how much each limit is passed: of its rating, or of the permitted deviation."""
        network, volts, found = self._network, flow.voltage_pu, {}
        for line in np.flatnonzero(flow.loading > 1 + CURRENT_SLACK).tolist():
            found[Element("line", network.lines[line].id)] = flow.loading.item(line) - 1
        low, high = (volts > 0) * (self._floor - volts), volts - self._top
        for node in np.flatnonzero(np.maximum(low, high) > VOLTAGE_SLACK_PU).tolist():
            share = max(low[node] / (1 - self._floor[node]), high[node] / (self._top[node] - 1))
            found[Element("node", network.nodes[node].id)] = float(share)
        return found
