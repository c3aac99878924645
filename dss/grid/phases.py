"""Unbalanced networks: their tables are a balanced equivalent, and a circuit has the last word."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from dss.compiled import Flags, Indices, Reals
from dss.grid import time_series
from dss.grid.load_level import Powers
from dss.grid.power_flow import Flow
from dss.grid.topology import ROOT, Supply

if TYPE_CHECKING:
    from dss.grid.network import Network

LOW_VOLTAGE_KV = 3**0.5  # 1 kV to earth


class Wiring(NamedTuple):
    phase_counts: Indices  # by line
    is_short: Flags  # by terminal: from here, the line lacks a phase that its far node has


class Circuit(Protocol):
    """A network's model phase by phase, with its regulators and capacitors."""

    script: str
    has_controls: bool  # regulators or switched capacitors

    @property
    def aliases(self) -> Mapping[str, str]:
        """Return for each single-phase unit the id of its bank."""

    def fit(self, network: "Network") -> Wiring:
        """Return the lines' phases. Raise `InputError` if the tables do not match."""

    def solve(
        self,
        network: "Network",
        opened: Flags,
        supply: Supply,
        powers: Powers,
        may_damp: bool = True,
    ) -> Flow:
        """Return the flow of the whole network, which may be shared and must not be changed.

        The iteration of a generator that holds its voltage can swing for ever. If it `may_damp`,
        it then tries again with smaller corrections than the model asks for.
        """


def gauges(network: "Network", opened: Flags, supply: Supply, powers: Powers) -> Reals:
    """Return `time_series.gauges` of a whole unbalanced network.

    The rows with the most and the least of load, and of load less generation, are solved phase by
    phase. The others are the equivalent's, with its errors in those rows interpolated.
    """
    assert network.circuit is not None
    totals, loads = (each.real.sum(axis=1) for each in (powers.net, powers.load))
    ends = {totals.argmax(), totals.argmin(), loads.argmax(), loads.argmin(), 0}
    rows = sorted(
        map(int, ends if len(totals) > len(ends) + 1 else range(len(totals))), key=totals.item
    )
    flows = (
        network.circuit.solve(network, opened, supply, Powers(*(each[row] for each in powers)))
        for row in rows
    )
    exact = np.array([_gauges_of(flow, supply) for flow in flows])
    if len(rows) == len(totals):
        return np.asarray(exact[np.argsort(rows)])
    values = time_series.gauges(network.grid, opened, supply, powers.net)
    with np.errstate(invalid="ignore"):
        errors = np.nan_to_num(exact - values[rows], posinf=0.0, neginf=0.0)
    place = np.interp(totals, totals[rows], np.arange(len(rows)))
    below, above = np.floor(place).astype(np.intp), np.ceil(place).astype(np.intp)
    share = (place - below)[:, None]
    # Next to a row that has no solution, nothing can be vouched for.
    unsolved = np.asarray((np.isposinf(exact) | np.isposinf(values[rows])).any(axis=1))
    doubted = unsolved[below] | unsolved[above]
    values += errors[below] * (1 - share) + errors[above] * share
    values[doubted] = np.maximum(exact[below[doubted]], exact[above[doubted]])
    values[rows] = exact
    return values


def _gauges_of(flow: Flow, supply: Supply) -> Reals:
    lowest = np.abs(flow.voltage)
    by_node = np.array([-lowest, flow.highest_voltage, np.abs(flow.drawn) * lowest])
    by_node[:, ~supply.live] = by_node[2, supply.inlet != ROOT] = -np.inf
    if not flow.converged:
        by_node[:] = -np.inf
        by_node[0, np.where(supply.live, lowest, np.inf).argmin()] = np.inf
    return np.append(flow.current * flow.converged, by_node)
