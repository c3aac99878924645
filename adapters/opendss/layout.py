"""Where a network's nodes and lines are in the engine's arrays, and a solution read from them."""

import math
from itertools import combinations

import numpy as np

from adapters.opendss.devices import rated_ports
from adapters.opendss.levels import Level
from adapters.opendss.survey import Branch, Port, Survey
from dss.compiled import Indices, Phasors, Reals
from dss.errors import InputError
from dss.grid.arrays import BASE_KVA, Places
from dss.grid.network import Network
from dss.grid.phases import Wiring
from dss.grid.power_flow import Flow
from dss.grid.topology import ROOT, Supply

EARTH = -1  # the place after the engine's last node, where we put a zero
MEND = "add it there too, or remove `circuit` from network.toml to plan on the balanced tables"


class Layout:
    def __init__(self, survey: Survey, level_of: dict[str, Level], network: Network) -> None:
        self._survey, self._level_of, self._network = survey, level_of, network
        self.branches = self._match_lines()
        engine = survey.engine
        names = [name.lower() for name in engine.texts("PDElements_Get_AllNames")]
        sizes = engine.integers("PDElements_Get_AllNumConductors")
        sizes = sizes * engine.integers("PDElements_Get_AllNumTerminals")
        self._first = dict(zip(names, (sizes.cumsum() - sizes).tolist(), strict=True))
        self.phases = [self._phases(node.id) for node in network.nodes]
        self._lay_out_voltages()
        self._lay_out_powers()
        self._lay_out_currents()

    @property
    def wiring(self) -> Wiring:
        counts, is_short = [], []
        for branch in self.branches:
            counts.append(min(3, sum(device.phases for device in branch.devices)))
            is_open = any(any(device.opened) for device in branch.devices)
            reverses = is_open and self._survey.reverses_rotation(branch)
            for far in (1, 0):
                needed = self.phases[self._network.node_index[branch.nodes[far]]]
                lacks = bool(branch.ports[far] and set(needed) - branch.phases_at(far))
                is_short.append(lacks or reverses)
        return Wiring(np.array(counts, np.int32), np.array(is_short, np.bool_))

    def flow(self, supply: Supply, net_power: Phasors, converged: bool) -> Flow:
        """Read the engine's solution. A node's voltage is that of its lowest phase."""
        engine, grid, live = self._survey.engine, self._network.grid, supply.live
        volts = np.nan_to_num(self._survey.volts(), posinf=0, neginf=0)
        amperes = np.nan_to_num(engine.phasors("PDElements_Get_AllCurrents"), posinf=0, neginf=0)
        if not converged:
            volts, amperes = (np.where(np.abs(each) < 1e9, each, 0) for each in (volts, amperes))
        per_unit = np.abs(volts[self._across[0]] - volts[self._across[1]]) / self._base_v
        lowest = np.where(live, np.maximum(np.minimum.reduceat(per_unit, self._nodes), 1e-6), 0)
        highest = np.maximum.reduceat(per_unit, self._nodes) * live

        each = volts[self._port_volts] * amperes[self._port_amperes].conj() / (1e3 * BASE_KVA)
        entering = _sums(self._port_terminals, each, len(grid.node_at))
        energised = live[grid.node_at].reshape(-1, 2).any(axis=1)
        loss = np.bincount(self._loss_lines, entering.real, len(grid.lines)) * energised
        entering[self._at_stars] = -entering[self._at_stars ^ 1]
        power = np.where(supply.inlet >= 0, -entering[supply.inlet], 0) if len(entering) else 0j
        leaving = _sums(grid.node_at, entering, len(live))
        power = np.where(supply.inlet == ROOT, leaving + net_power, power)
        drawn = (power.conj() / np.where(live, lowest, 1)).astype(np.complex128)

        current = np.zeros(len(grid.lines))
        np.maximum.at(current, self._rated_lines, np.abs(amperes[self._rated]) * self._weights)
        if not converged:  # the safety check names the node with the lowest voltage
            again = np.abs(self._survey.iterated_once()[self._across[0]])
            moved = np.abs(again - np.abs(volts[self._across[0]])) / self._base_v
            lowest[np.argmax(np.maximum.reduceat(np.nan_to_num(moved), self._nodes) * live)] = 1e-9
        voltage = lowest.astype(np.complex128)
        return Flow(converged, voltage, drawn, current * energised, loss.astype(float), highest)

    def _match_lines(self) -> list[Branch]:
        known, matched = {branch.id: branch for branch in self._survey.branches}, []
        for line in self._network.lines:
            if (branch := known.get(line.id)) is None:
                raise InputError(f"line {line.id!r} is not in the circuit's script; {MEND}")
            if branch.nodes != (line.from_node, line.to_node):
                ends = "from {!r} to {!r}".format(*branch.nodes)
                raise InputError(
                    f"line {line.id!r} runs {ends} in the circuit's script; correct it"
                )
            matched.append(branch)
        return matched

    def _phases(self, node: str) -> list[int]:
        if node not in self._level_of:
            raise InputError(f"node {node!r} is not in the circuit's script; {MEND}")
        bus = self._survey.star_points.get(node, node)
        return self._survey.phases_of(bus, self._level_of[bus].kv)

    def _lay_out_voltages(self) -> None:
        across, base_v, firsts = list[tuple[int, int]](), list[float](), []
        for node, phases in zip(self._network.nodes, self.phases, strict=True):
            at = self._survey.places[self._survey.star_points.get(node.id, node.id)]
            places, volts = [at[phase] for phase in phases], node.nominal_kv * 1e3
            pairs = [] if self._level_of[node.id].is_earthed else list(combinations(places, 2))
            if not pairs:
                pairs, volts = [(place, EARTH) for place in places], volts / math.sqrt(3)
            firsts.append(len(across))
            across += pairs
            base_v += [volts] * len(pairs)
        self._across, self._base_v = np.array(across).T.copy(), np.array(base_v)
        self._nodes = np.array(firsts)

    def _conductors(self, port: Port) -> range:
        first = self._first[port.device.name] + port.terminal * len(port.conductors)
        return range(first, first + len(port.conductors))

    def _lay_out_powers(self) -> None:
        """List each conductor at a line's end. A star's whole loss goes to its first leg."""
        rows, stars, loss_lines = list[tuple[int, int, int]](), [], []
        first_leg: dict[str, int] = {}
        for line, branch in enumerate(self.branches):
            loss_lines += [first_leg.setdefault(branch.devices[0].name, line)] * 2
            for end, ports in enumerate(branch.ports):
                stars += [2 * line + end] * (not ports)
                for port in ports:
                    at = self._survey.places[port.device.buses[port.terminal]]
                    pairs = zip(port.conductors, self._conductors(port), strict=True)
                    rows += ((2 * line + end, at.get(node, EARTH), place) for node, place in pairs)
        columns = np.array(rows, np.intp).reshape(-1, 3).T.copy()
        self._port_terminals, self._port_volts, self._port_amperes = columns
        self._at_stars, self._loss_lines = np.array(stars, np.intp), np.array(loss_lines, np.intp)

    def _lay_out_currents(self) -> None:
        """List the currents that count. In a bank, each is weighed by its own unit's rating."""
        lines, places, weights = list[int](), list[int](), list[float]()
        for line, branch in enumerate(self.branches):
            rated = rated_ports(self._survey, branch, self._level_of)
            least_a = min((each.normal_a for each in rated if each.normal_a > 0), default=0.0)
            for port, normal_a, _, referral in rated:
                own = self._conductors(port)[: port.device.phases]
                share = least_a / normal_a if normal_a > 0 else 1.0
                lines += [line] * len(own)
                places += own
                weights += [referral * share / self._network.base_a.item(line)] * len(own)
        self._rated_lines, self._rated = np.array(lines, np.intp), np.array(places, np.intp)
        self._weights: Reals = np.array(weights)


def _sums(places: Places | Indices, values: Phasors, count: int) -> Phasors:
    real, imaginary = (np.bincount(places, part, count) for part in (values.real, values.imag))
    return np.asarray(real + 1j * imaginary)
