"""The power flow of one switching state at many load levels, each begun from the one before."""

import numpy as np

from dss.compiled import Flags, Phasors, Reals, Records, kernel
from dss.grid import power_flow
from dss.grid.arrays import Grid
from dss.grid.power_flow import iterate, read_off, squared
from dss.grid.topology import Supply

# A hundredth of the safety check's slack, for little more than half the sweeps.
TOLERANCE_PU = 1e-6


def gauges(grid: Grid, opened: Flags, supply: Supply, powers: Phasors) -> Reals:
    """Return a row for each row of `powers`, of figures that all rise towards their limits.

    They are the lines' currents, and by node the negated voltages, the voltages and the loads.
    A dead node has minus infinity. With no solution, the weakest node's first is infinite.
    """
    lines, nodes = len(grid.lines), len(grid.nodes)
    values = np.zeros((len(powers), lines + 3 * nodes))
    values[:, lines:] = -np.inf
    phasors, loss = np.zeros((2, nodes), np.complex128), np.zeros(lines)
    powers = np.ascontiguousarray(powers)
    for group in power_flow.laid_out(grid, opened, supply, powers[0]):
        flat = group.buses["voltage"].copy()
        _solve_each(grid, opened, *group, flat, powers, phasors, loss, values)
    return values


@kernel
def _solve_each(
    grid: Grid,
    opened: Flags,
    supply: Supply,
    buses: Records,
    chords: Records,
    loop_admittance: Phasors,
    flat: Phasors,
    powers: Phasors,
    phasors: Phasors,
    loss: Reals,
    values: Reals,
) -> None:
    lines, nodes = len(grid.lines), len(grid.nodes)
    for row in range(len(powers)):
        for place in range(len(buses)):
            buses[place].power = powers[row, supply.order[place]]
        if not iterate(buses, chords, loop_admittance, TOLERANCE_PU):
            weakest = len(buses) - 1
            for place in range(len(buses)):
                weakest = (
                    place if buses[place].voltage.real < buses[weakest].voltage.real else weakest
                )
            values[row, lines + supply.order[weakest]] = np.inf
            for place in range(len(buses)):
                buses[place].voltage = flat[place]
            for index in range(len(chords)):
                chords[index].current = 0j
            continue
        own = values[row]
        read_off(grid, opened, supply, buses, chords, phasors[0], phasors[1], own[:lines], loss)
        for place in range(len(buses)):
            at, voltage = lines + supply.order[place], np.sqrt(squared(buses[place].voltage))
            own[at], own[at + nodes] = -voltage, voltage
            if buses[place].above == place:
                own[at + 2 * nodes] = np.sqrt(squared(buses[place].drawn)) * voltage
