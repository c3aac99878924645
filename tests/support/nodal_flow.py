"""A power flow on the admittance matrix. It shares no code and no method with the product's."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

LEAST_OHM = 1e-6


class NodalFlow(NamedTuple):
    voltage_pu: dict
    current_a: dict
    source_kva: dict
    loss_kw: float


def nodal_flow(network, opened, live, kva):
    """`opened` holds (line id, end) pairs, `kva` each live node's draw. None if it diverges."""
    nodes = {node.id: node for node in network.nodes}
    bus = {node.id: index for index, node in enumerate(n for n in network.nodes if n.id in live)}
    branches = []
    for line in network.lines:
        # An open end of an energised line is a bus of its own.
        ends = [
            (line.id, end) if (line.id, end) in opened else node
            for end, node in enumerate((line.from_node, line.to_node))
        ]
        if any(end in live for end in ends):
            at = [bus.setdefault(end, len(bus)) for end in ends]
            branches.append((line, at, _two_port(line, nodes[line.to_node].nominal_kv)))

    admittance = np.zeros((len(bus), len(bus)), complex)
    for _, at, two_port in branches:
        for row in (0, 1):
            for column in (0, 1):
                admittance[at[row], at[column]] += two_port[row][column]
    drawn, voltage = np.zeros(len(bus), complex), np.ones(len(bus), complex)
    free = np.ones(len(bus), bool)
    for name in live:
        node, index = nodes[name], bus[name]
        admittance[index, index] += complex(node.shunt_kw, -node.shunt_kvar)
        drawn[index] = kva[name]
        if node.kind == "source":
            voltage[index], free[index] = node.voltage_pu, False
    # Dense algebra runs on threads, which are many times slower when the cores are busy.
    admittance = csr_array(admittance)
    if not _iterate(admittance, drawn, voltage, free):
        return None

    current_a, loss_kw, volts = {}, 0.0, voltage.tolist()
    for line, (a, b), two_port in branches:
        into = [row[0] * volts[a] + row[1] * volts[b] for row in two_port]
        loss_kw += (volts[a] * into[0].conjugate() + volts[b] * into[1].conjugate()).real
        largest = max(abs(into[0]) * line.tap_ratio, abs(into[1]))
        current_a[line.id] = largest / (math.sqrt(3) * nodes[line.to_node].nominal_kv)
    supplied = np.abs(voltage * (admittance @ voltage).conj() + drawn)
    return NodalFlow(
        {name: abs(volts[bus[name]]) for name in live},
        current_a,
        {name: supplied[bus[name]] for name in live if nodes[name].kind == "source"},
        loss_kw,
    )


def _two_port(line, kv):
    """A pi section behind an ideal transformer, in kVA at 1 pu."""
    base = 1e3 * kv**2
    series = base / (complex(line.r_ohm, line.x_ohm) or LEAST_OHM)
    own = series + base * complex(line.g_us, line.b_us) * 0.5e-6
    tap = line.tap_ratio
    return (own / tap**2, -series / tap), (-series / tap, own)


def _iterate(admittance, drawn, voltage, free):
    if not free.any():
        return True
    rows = admittance[free]
    solve = splu(rows[:, free].tocsc()).solve
    present, power, current = -solve(rows @ np.where(free, 0, voltage)), drawn[free], 0
    for _ in range(300):
        # Only the change is solved for: with links, the whole has more rounding than is allowed.
        former, current = current, (power / present).conj()
        present -= (change := solve(current - former))
        if np.abs(change).max() < 1e-10:
            voltage[free] = present
            return True
    return False
