"""Balanced AC power flow: a backward/forward sweep, with compensation currents in loops."""

from collections.abc import Iterator
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices, Phasors, Reals, Records, inlined, kernel, record, wide
from dss.grid.arrays import BASE_KVA, Grid, far_end, is_to_end, line_of, terminals_of
from dss.grid.topology import ROOT, Change, Supply, energised_lines

TOLERANCE_PU = 1e-9
MAX_SWEEPS = 200
GROUP_NODES = 1500
# Lets a loop of bus couplers, which has no impedance, share its current like any other.
LEAST_IMPEDANCE_PU = 1e-7

# The live nodes in feeding order, so that a sweep runs straight through memory.
BUS = record(
    above=np.int64,  # the place of the node that feeds it; a source has its own
    ratio=np.float64,
    impedance=np.complex128,
    power=np.complex128,
    shunt=np.complex128,
    voltage=np.complex128,
    drawn=np.complex128,
)
CHORD = record(
    places=(np.int64, 2),
    tap=np.float64,
    impedance=np.complex128,
    current=np.complex128,
    mismatch=np.complex128,
)


class Flow(NamedTuple):
    """Per-unit results; dead elements have zeros."""

    converged: bool
    voltage: Phasors  # by node
    drawn: Phasors  # by node: the current of the node and of all that it feeds
    current: Reals  # by line, at the end that carries more
    loss: Reals  # by line
    # Of a flow by phase, whose `voltage` is each node's lowest phase and `current` the highest.
    highest_phase: Reals | None = None

    @property
    def highest_voltage(self) -> Reals:
        return np.abs(self.voltage) if self.highest_phase is None else self.highest_phase

    @property
    def loss_kw(self) -> float:
        return float(self.loss.sum()) * BASE_KVA


class _Group(NamedTuple):
    """Some sources with all that they feed, laid out for the sweep."""

    supply: Supply
    buses: Records
    chords: Records
    loop_admittance: Phasors


def solve(grid: Grid, opened: Flags, supply: Supply, power: Phasors) -> Flow:
    """Solve the power flow. `power` is what each node draws whatever its voltage."""
    return _solve_into(_no_flow(grid), grid, opened, laid_out(grid, opened, supply, power))


def solve_again(grid: Grid, opened: Flags, change: Change, power: Phasors, known: Flow) -> Flow:
    """The same as `solve`, but only what has changed since a `known` flow is worked out."""
    flow, stale = deepcopy(known), change.was.order
    flow.voltage[stale] = flow.drawn[stale] = 0
    stale_lines = energised_lines(grid, change.opened_before, change.was.live)
    flow.current[stale_lines] = flow.loss[stale_lines] = 0
    return _solve_into(flow, grid, opened, laid_out(grid, opened, change.now, power))


class Solver:
    """One switching state, laid out once to be solved at any number of load levels."""

    def __init__(self, grid: Grid, opened: Flags, supply: Supply) -> None:
        self.grid, self.opened, self.supply = grid, opened, supply
        no_power = np.zeros(len(grid.nodes), np.complex128)
        self._groups = list(laid_out(grid, opened, supply, no_power))

    def solve(self, power: Phasors) -> Flow:
        """Return just what the function `solve` would."""
        return _solve_into(_no_flow(self.grid), self.grid, self.opened, self._drawing(power))

    def _drawing(self, power: Phasors) -> Iterator[_Group]:
        for supply, unloaded, chords, loop_admittance in self._groups:
            buses = unloaded.view(np.uint8).copy().view(BUS)  # numpy copies records field by field
            buses["power"] = power.take(supply.order)
            yield _Group(supply, buses, chords.copy(), loop_admittance)


def _no_flow(grid: Grid) -> Flow:
    nodes, lines = len(grid.nodes), len(grid.lines)
    voltage, drawn = np.zeros(nodes, np.complex128), np.zeros(nodes, np.complex128)
    return Flow(True, voltage, drawn, np.zeros(lines), np.zeros(lines))


def _solve_into(flow: Flow, grid: Grid, opened: Flags, groups: Iterator[_Group]) -> Flow:
    for supply, buses, chords, loop_admittance in groups:
        if not iterate(buses, chords, loop_admittance, TOLERANCE_PU):
            flow = flow._replace(converged=False)
        read_off(grid, opened, supply, buses, chords, *flow[1:5])
    return flow


def laid_out(grid: Grid, opened: Flags, supply: Supply, power: Phasors) -> Iterator[_Group]:
    place_of = np.empty(len(grid.nodes), np.int32)
    for part in source_groups(grid, supply):
        buses, chords = np.empty(len(part.order), BUS), np.zeros(len(part.chords), CHORD)
        loops = np.zeros((len(chords),) * 2, np.complex128)
        if len(chords):
            loop_impedances(grid, part, np.zeros(len(grid.lines)), loops)
            loops = np.linalg.inv(loops).astype(np.complex128)
        lay_out(grid, opened, part, power, buses, chords, place_of)
        yield _Group(part, buses, chords, loops)


def source_groups(grid: Grid, supply: Supply) -> Iterator[Supply]:
    """Yield a few sources at a time, so that the work stays in the processor's cache."""
    if len(supply.order) <= 2 * GROUP_NODES:
        yield supply
        return
    roots = supply.root[supply.order]
    sources = supply.order[: np.count_nonzero(supply.inlet[supply.order] == ROOT)]
    group = np.empty(len(grid.nodes), np.int16)
    group[sources] = 1 + np.bincount(roots)[sources].cumsum() // GROUP_NODES
    ends = supply.root[grid.node_at[terminals_of(supply.chords)]].reshape(-1, 2)
    group[ends[ends[:, 0] != ends[:, 1]]] = 0  # sources that are tied together
    order, stops = supply.order[group[roots].argsort(kind="stable")], np.bincount(group[roots])
    for number, nodes in enumerate(np.split(order, stops.cumsum()[:-1])):
        yield supply._replace(order=nodes, chords=supply.chords[group[ends[:, 0]] == number])


@inlined
def _terminal_shunt(grid: Grid, opened: Flags, terminal: int) -> complex:
    """The admittance at a terminal: half of a line, or all of one that is open at the far end."""
    line = grid.lines[line_of(terminal)]
    shunt: complex = line.half_shunt
    if opened[terminal] or shunt == 0:
        return 0j
    if opened[far_end(terminal)]:
        shunt += shunt / (1 + shunt * line.impedance)
    return shunt if is_to_end(terminal) else shunt / (line.tap * line.tap)


@kernel
def add_line_shunts(grid: Grid, opened: Flags, shunt: Phasors) -> None:
    for terminal in range(len(opened)):
        shunt[grid.node_at[terminal]] += _terminal_shunt(grid, opened, terminal)


@inlined
def seen_from(tap: float, impedance: complex, inlet: int) -> tuple[float, complex]:
    """A line's voltage ratio and impedance, for the node that it feeds through terminal `inlet`."""
    if is_to_end(inlet):
        return 1 / tap, impedance
    return tap, impedance * (tap * tap)


@inlined
def squared(phasor: complex) -> float:
    return phasor.real * phasor.real + phasor.imag * phasor.imag


@inlined
def _not_zero(impedance: complex) -> complex:
    return impedance if squared(impedance) > LEAST_IMPEDANCE_PU**2 else LEAST_IMPEDANCE_PU + 0j


@inlined
def scaled(factor: float, phasor: complex) -> complex:
    """Multiply by a real number. `factor * phasor` would be a full complex product."""
    return complex(factor * phasor.real, factor * phasor.imag)


@inlined
def load_current(power: complex, shunt: complex, voltage: complex) -> complex:
    return (scaled(1 / squared(voltage), power.conjugate()) + shunt) * voltage


@kernel
def loop_impedances(grid: Grid, supply: Supply, sign: Reals, loops: Phasors) -> None:
    for row in range(len(supply.chords)):
        _mark_loop(grid, supply.inlet, supply.chords[row], sign, 1.0)
        for column in range(row + 1):
            shared = 0j
            for end in range(2):
                inlet = supply.inlet[grid.node_at[2 * supply.chords[column] + end]]
                while inlet >= 0:
                    impedance = _not_zero(grid.lines[line_of(inlet)].impedance)
                    shared += (1 - 2 * end) * sign[line_of(inlet)] * impedance
                    inlet = supply.inlet[grid.node_at[far_end(inlet)]]
            loops[row, column] = loops[column, row] = shared
        loops[row, row] += _not_zero(grid.lines[supply.chords[row]].impedance)
        _mark_loop(grid, supply.inlet, supply.chords[row], sign, -1.0)


@inlined
def _mark_loop(grid: Grid, inlets: Indices, chord: int, sign: Reals, amount: float) -> None:
    for end in range(2):
        inlet = inlets[grid.node_at[2 * chord + end]]
        while inlet >= 0:
            sign[line_of(inlet)] += (1 - 2 * end) * amount
            inlet = inlets[grid.node_at[far_end(inlet)]]


@kernel
def lay_out(
    grid: Grid,
    opened: Flags,
    supply: Supply,
    power: Phasors,
    buses: Records,
    chords: Records,
    place_of: Indices,
) -> None:
    for place, node in enumerate(supply.order):
        bus, inlet, place_of[node] = buses[place], wide(supply.inlet[node]), place
        bus.power, bus.shunt = power[node], grid.nodes[node].shunt
        for position in range(grid.first[node], grid.first[node + 1]):
            bus.shunt += _terminal_shunt(grid, opened, wide(grid.listed[position]))
        if inlet < 0:
            bus.above, bus.ratio, bus.impedance = place, 1.0, 0j
            bus.voltage = grid.nodes[node].set_voltage
        else:
            line = grid.lines[line_of(inlet)]
            bus.above = place_of[grid.node_at[far_end(inlet)]]
            impedance = _not_zero(line.impedance) if len(chords) else line.impedance
            bus.ratio, bus.impedance = seen_from(line.tap, impedance, inlet)
            bus.voltage = bus.ratio * buses[bus.above].voltage
    for index, line_index in enumerate(supply.chords):
        chord, line = chords[index], grid.lines[line_index]
        chord.tap, chord.impedance = line.tap, _not_zero(line.impedance)
        for end in range(2):
            chord.places[end] = place_of[grid.node_at[2 * line_index + end]]


@kernel
def iterate(buses: Records, chords: Records, loop_admittance: Phasors, tolerance_pu: float) -> bool:
    for _ in range(MAX_SWEEPS):
        for place in range(len(buses)):
            bus = buses[place]
            bus.drawn = load_current(bus.power, bus.shunt, bus.voltage)
        for index in range(len(chords)):
            chord = chords[index]
            buses[chord.places[0]].drawn += scaled(1 / chord.tap, chord.current)
            buses[chord.places[1]].drawn -= chord.current
        change = _sweep(buses)
        for index in range(len(chords)):
            chord = chords[index]
            across = scaled(1 / chord.tap, buses[chord.places[0]].voltage)
            across -= buses[chord.places[1]].voltage
            chord.mismatch = across - chord.impedance * chord.current
            change = max(change, squared(chord.mismatch))
        if change < tolerance_pu**2:
            return True
        if not change < 100:  # collapsed, or not a number
            break
        for row in range(len(chords)):
            for column in range(len(chords)):
                chords[row].current += loop_admittance[row, column] * chords[column].mismatch
    return False


@inlined
def _sweep(buses: Records) -> float:
    """Sum currents towards the sources and drop voltages outwards; the largest change, squared."""
    for place in range(len(buses) - 1, 0, -1):
        bus = buses[place]
        if bus.above != place:
            buses[bus.above].drawn += scaled(bus.ratio, bus.drawn)
    change = total = 0.0
    for place in range(len(buses)):
        bus = buses[place]
        fresh = scaled(bus.ratio, buses[bus.above].voltage) - bus.impedance * bus.drawn
        moved = squared(fresh - bus.voltage)
        change, total, bus.voltage = max(change, moved), total + moved, fresh
    return change if total < np.inf else np.inf


@kernel
def read_off(
    grid: Grid,
    opened: Flags,
    supply: Supply,
    buses: Records,
    chords: Records,
    voltage: Phasors,
    drawn: Phasors,
    current: Reals,
    loss: Reals,
) -> None:
    for place in range(len(supply.order)):
        node = supply.order[place]
        voltage[node], drawn[node] = buses[place].voltage, buses[place].drawn
    for place in range(len(supply.order)):
        inlet = wide(supply.inlet[supply.order[place]])
        if inlet >= 0:
            line = line_of(inlet)
            series = scaled(1.0 if is_to_end(inlet) else -grid.lines[line].tap, buses[place].drawn)
            current[line], loss[line] = _on_line(grid, opened, voltage, line, series)
    for place in range(len(supply.order)):
        node = supply.order[place]
        for position in range(grid.first[node], grid.first[node + 1]):
            near = wide(grid.listed[position])
            leads_nowhere = opened[far_end(near)] or grid.node_at[far_end(near)] == node
            if leads_nowhere and not opened[near]:  # it carries only its own charging current
                line = line_of(near)
                current[line], loss[line] = _on_line(grid, opened, voltage, line, 0j)
    for index, chord in enumerate(supply.chords):
        series = chords[index].current
        current[chord], loss[chord] = _on_line(grid, opened, voltage, wide(chord), series)


@inlined
def _on_line(
    grid: Grid, opened: Flags, voltage: Phasors, line: int, series: complex
) -> tuple[float, float]:
    """The current at the end that carries more, and the loss."""
    loss = grid.lines[line].impedance.real * squared(series)
    if grid.lines[line].half_shunt == 0:
        return np.sqrt(squared(series)), loss
    a, b = voltage[grid.node_at[2 * line]], voltage[grid.node_at[2 * line + 1]]
    shunt_a = _terminal_shunt(grid, opened, 2 * line)
    shunt_b = _terminal_shunt(grid, opened, 2 * line + 1)
    at_a, at_b = series + grid.lines[line].tap * shunt_a * a, series - shunt_b * b
    loss += shunt_a.real * squared(a) + shunt_b.real * squared(b)
    return np.sqrt(max(squared(at_a), squared(at_b))), loss
