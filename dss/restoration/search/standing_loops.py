"""Loops that stay closed, as the radial search sees them: one path stands for each."""

import numpy as np

from dss.compiled import Flags, Indices, Reals, Records
from dss.grid import power_flow, topology
from dss.grid.topology import Supply
from dss.restoration.situation.area import Area


def fold_loops(area: Area, lines: Records, barred: Flags, supply: Supply) -> None:
    """Give each line of the forest the capacity of the chords that share its current.

    For parallel circuits and transformers this is exact. For a ring it is hopeful, because the
    shares depend on where the load is.
    """
    grid = area.grid
    share = _shares(area, barred, supply)
    # Parallel circuits share one voltage drop, and the first to fill sets the most it can be.
    impedance = np.maximum(np.abs(grid.lines["impedance"]), power_flow.LEAST_IMPEDANCE_PU)
    drop = lines["limit"] * impedance
    looped, in_ring = np.zeros((2, len(lines)), np.bool_)
    for chord in supply.chords.tolist():
        loop = list(topology.loop_through(grid, supply, chord))
        lines["limit"][loop] += lines["limit"][chord]
        lines["rating"][loop] += lines["rating"][chord]
        drop[loop] = np.minimum(drop[loop], drop[chord])
        looped[loop] = True
        in_ring[loop] |= len(loop) > 1
    lines["impedance"][looped] *= share[looped]
    circuits = looped & ~in_ring
    lines["limit"][circuits] = (drop / (impedance * share))[circuits]
    lines["fixed"][looped], lines["usable"][supply.chords] = True, False


def parted_at_transformers(area: Area, barred: Flags, roots: Indices, supply: Supply) -> Supply:
    """Trace anew, so that one transformer stands for all those in parallel with it.

    If the chord is a bus coupler, each seems able to carry the load of them all.
    """
    grid, parted, chords = area.grid, barred.copy(), list[int]()
    while len(supply.chords):
        chord = supply.chords.item(0)
        loop = sorted({chord} | topology.loop_through(grid, supply, chord))
        others = [line for line in loop if not grid.lines["is_link"][line]]
        if others and grid.lines["is_transformer"][others].all():
            chord = others[-1]
        chords.append(chord)
        parted[2 * chord] = True
        supply = topology.trace(grid, parted, roots)
    return supply._replace(chords=np.array(sorted(chords), np.int32))


def _shares(area: Area, barred: Flags, supply: Supply) -> Reals:
    """Return each line's current with the chords closed, as a part of that with them open."""
    grid = area.grid
    plain = grid._replace(nodes=grid.nodes.copy(), lines=grid.lines.copy())
    plain.nodes["shunt"], plain.nodes["set_voltage"] = 0, 1
    plain.lines["half_shunt"], plain.lines["tap"] = 0, 1
    probe = ((np.abs(area.load) + 1e-3) * 1e-2).astype(np.complex128)
    meshed = power_flow.solve(plain, barred, supply, probe).current
    alone = power_flow.solve(
        plain, barred, supply._replace(chords=supply.chords[:0]), probe
    ).current
    return np.asarray(np.clip(meshed / np.maximum(alone, 1e-30), 1e-9, 1))
