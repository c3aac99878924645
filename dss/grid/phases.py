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
MOST_WORK = 50_000  # nodes times rows
MOST_PEAKS = 8


class Wiring(NamedTuple):
    phase_counts: Indices  # by line
    is_short: Flags  # by terminal: from here, the line's phases do not match its far node's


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

    Where there are too many rows to solve, the others are the equivalent's, with its errors
    interpolated between the rows that are solved.
    """
    assert network.circuit is not None
    totals = powers.net.real.sum(axis=1)
    is_affordable = powers.load.size <= MOST_WORK
    rows = sorted(range(len(totals)) if is_affordable else _extremes(powers), key=totals.item)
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


def _extremes(powers: Powers) -> set[int]:
    """Return the first row, those of the totals' extremes, and the peaks of the main profiles."""
    rows = {0}
    for each in (powers.net, powers.load):
        totals = each.real.sum(axis=1)
        rows |= {int(totals.argmax()), int(totals.argmin())}
    for active in (powers.load.real, powers.generation.real):
        swing = np.bincount(active.argmax(axis=0), np.ptp(active, axis=0))
        rows.update(row for row in (-swing).argsort()[:MOST_PEAKS].tolist() if swing[row])
    return rows


def _gauges_of(flow: Flow, supply: Supply) -> Reals:
    lowest = np.abs(flow.voltage)
    by_node = np.array([-lowest, flow.highest_voltage, np.abs(flow.drawn) * lowest])
    by_node[:, ~supply.live] = by_node[2, supply.inlet != ROOT] = -np.inf
    if not flow.converged:
        by_node[:] = -np.inf
        by_node[0, np.where(supply.live, lowest, np.inf).argmin()] = np.inf
    return np.append(flow.current * flow.converged, by_node)
