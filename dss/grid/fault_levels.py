"""IEC 60909's initial short-circuit currents at every node, in any switching state.

Two passes over the trees give each node's impedance. Each closed loop then corrects them all.
"""

import math
from typing import NamedTuple

import numpy as np

from dss.compiled import Indices, Phasors, Reals, Records, inlined, kernel, record, wide
from dss.grid import topology
from dss.grid.arrays import Grid, far_end, line_of
from dss.grid.network import Network
from dss.grid.power_flow import scaled, seen_from, source_groups, squared
from dss.grid.short_circuit import FaultCase, ShortCircuitData, short_circuit_data
from dss.grid.topology import Supply

TWO_PHASE_SHARE = math.sqrt(3) / 2  # of the three-phase current
LEAST_LOOP_PU = 1e-12  # a loop of links alone changes no impedance

# The live nodes in feeding order.
BRANCH = record(
    above=np.int64,  # the place of the node that feeds it; -1 for a source
    ratio=np.float64,
    impedance=np.complex128,
    admittance=np.complex128,  # of the machines here and below
    share=np.complex128,  # of a current injected here, the part that flows towards the source
)


class FaultLevels(NamedTuple):
    """Amperes by node: zero where it is dead, and not a number where its source has no data."""

    max_a: Reals  # three-phase
    min_a: Reals  # two-phase


def fault_levels(network: Network, supply: Supply) -> FaultLevels:
    grid, data = network.grid, short_circuit_data(network)
    impedance = np.abs(node_impedances(grid, supply, data.least))
    least = _in_amperes(grid, supply, data, data.least.voltage_factor * TWO_PHASE_SHARE, impedance)
    return FaultLevels(largest_currents_a(network, supply), least)


def largest_currents_a(network: Network, supply: Supply) -> Reals:
    grid, data = network.grid, short_circuit_data(network)
    impedance, raised = _solve(grid, supply, data.largest)
    driving = data.largest.voltage_factor + np.abs(raised)
    return _in_amperes(grid, supply, data, driving, np.abs(impedance))


def node_impedances(grid: Grid, supply: Supply, case: FaultCase) -> Phasors:
    """Return the per-unit short-circuit impedance of each live node."""
    return _solve(grid, supply, case)[0]


def _in_amperes(
    grid: Grid, supply: Supply, data: ShortCircuitData, voltage: Reals, impedance: Reals
) -> Reals:
    current_a = np.zeros(len(voltage))
    np.divide(voltage * data.base_a, impedance, out=current_a, where=impedance > 0)
    unknown = data.unknown_sources & (supply.inlet == topology.ROOT)
    if unknown.any():
        joining = np.zeros(len(grid.lines), np.bool_)
        joining[line_of(supply.inlet[supply.inlet >= 0])] = joining[supply.chords] = True
        island = topology.islands(grid, joining)
        current_a[np.isin(island, island[unknown])] = np.nan
    return current_a


def _solve(grid: Grid, supply: Supply, case: FaultCase) -> tuple[Phasors, Phasors]:
    """Return by node its impedance, and the voltage by which the converters' currents raise it."""
    count = len(grid.nodes)
    impedance, raised = np.zeros(count, np.complex128), np.zeros(count, np.complex128)
    place_of = np.empty(count, np.int32)
    for part in source_groups(grid, supply):
        branches = np.empty(len(part.order), BRANCH)
        rows = np.empty((len(part.chords) + 2, len(part.order)), np.complex128)
        _find_impedances(grid.node_at, part, case, branches, place_of, rows)
        impedance[part.order], raised[part.order] = rows[-2], rows[-1]
    return impedance, raised


@kernel
def _find_impedances(
    node_at: Indices,
    supply: Supply,
    case: FaultCase,
    branches: Records,
    place_of: Indices,
    rows: Phasors,
) -> None:
    """Fill a row for each loop, then one with the impedances and one with the raised voltages."""
    loops = len(supply.chords)
    own = rows[loops]
    _lay_out(node_at, supply, case, branches, place_of)
    for place in range(len(branches)):
        branch = branches[place]
        own[place] = branch.share * branch.impedance
        if branch.above >= 0:
            onward = scaled(branch.ratio, branch.share)
            own[place] += onward * onward * own[branch.above]
    for loop in range(loops):
        chord = supply.chords[loop]
        a, b = wide(place_of[node_at[2 * chord]]), wide(place_of[node_at[2 * chord + 1]])
        _close_loop(branches, rows, loop, a, b, case.ratio[chord], case.impedance[chord])
        for place in range(len(branches)):
            own[place] -= rows[loop, place] * rows[loop, place]
    _feed_in_converters(supply, case, branches, rows)


@inlined
def _lay_out(
    node_at: Indices, supply: Supply, case: FaultCase, branches: Records, place_of: Indices
) -> None:
    for place, node in enumerate(supply.order):
        branch, inlet, place_of[node] = branches[place], wide(supply.inlet[node]), place
        branch.admittance = case.machine_admittance[node]
        branch.above, branch.ratio, branch.impedance = -1, 1.0, case.source_impedance[node]
        if inlet >= 0:
            line, branch.above = line_of(inlet), place_of[node_at[far_end(inlet)]]
            branch.ratio, branch.impedance = seen_from(
                case.ratio[line], case.impedance[line], inlet
            )
    for place in range(len(branches) - 1, -1, -1):
        branch = branches[place]
        branch.share = _inverse(1 + branch.impedance * branch.admittance)
        if branch.above >= 0:
            seen = scaled(branch.ratio * branch.ratio, branch.admittance * branch.share)
            branches[branch.above].admittance += seen


@inlined
def _inverse(value: complex) -> complex:
    return scaled(1 / squared(value), value.conjugate())


@inlined
def _to_voltages(branches: Records, values: Phasors) -> None:
    """Turn the currents that are injected into the trees into the voltages that they raise."""
    for place in range(len(branches) - 1, -1, -1):
        branch = branches[place]
        if branch.above >= 0:
            values[branch.above] += scaled(branch.ratio, branch.share * values[place])
    for place in range(len(branches)):
        branch = branches[place]
        above = scaled(branch.ratio, values[branch.above]) if branch.above >= 0 else 0j
        values[place] = branch.share * (above + branch.impedance * values[place])


@inlined
def _close_loop(
    branches: Records, rows: Phasors, loop: int, a: int, b: int, ratio: float, impedance: complex
) -> None:
    """Fill the row whose product with itself the loop takes off the impedance matrix."""
    row = rows[loop]
    for place in range(len(row)):
        row[place] = 0j
    row[a], row[b] = 1 / ratio, -1.0
    _to_voltages(branches, row)
    for earlier in range(loop):
        coupling = scaled(1 / ratio, rows[earlier, a]) - rows[earlier, b]
        for place in range(len(row)):
            row[place] -= rows[earlier, place] * coupling
    around = impedance + scaled(1 / ratio, row[a]) - row[b]
    scale = _inverse(_square_root(around)) if squared(around) > LEAST_LOOP_PU**2 else 0j
    for place in range(len(row)):
        row[place] *= scale


@inlined
def _square_root(value: complex) -> complex:
    size = np.sqrt(squared(value))
    real, imaginary = max(size + value.real, 0.0) / 2, max(size - value.real, 0.0) / 2
    return complex(np.sqrt(real), np.sqrt(imaginary) * (1.0 if value.imag >= 0 else -1.0))


@inlined
def _feed_in_converters(supply: Supply, case: FaultCase, branches: Records, rows: Phasors) -> None:
    """Fill the last row. Each converter's current lags as a fault at its own node would."""
    loops = len(supply.chords)
    own, raised = rows[loops], rows[loops + 1]
    for place, node in enumerate(supply.order):
        raised[place] = _lagging(case.converter_current[node], own[place])
    _to_voltages(branches, raised)
    for loop in range(loops):
        coupling = 0j
        for place, node in enumerate(supply.order):
            coupling += rows[loop, place] * _lagging(case.converter_current[node], own[place])
        for place in range(len(branches)):
            raised[place] -= rows[loop, place] * coupling


@inlined
def _lagging(current: float, impedance: complex) -> complex:
    if current == 0 or impedance == 0:
        return 0j
    return scaled(current / np.sqrt(squared(impedance)), impedance.conjugate())
