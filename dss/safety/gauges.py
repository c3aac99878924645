"""A scope's figures and limits in one row, so that many periods are compared at once.

The *gauges* are every line's current, and then by node the voltage from below, the voltage from
above, and the load of a source. All rise towards their limits, as the first voltages are negated.
"""

import numpy as np

from dss.compiled import Flags, Indices, Phasors, Reals
from dss.grid import neighbourhood, phases, time_series, topology
from dss.grid.arrays import where_set
from dss.grid.load_level import Powers
from dss.safety.limits import Breach, Limits, slack_of
from dss.safety.scope import Scope


def breach_at(scope: Scope, gauge: int, value: float, limit: float) -> Breach:
    if gauge < len(scope.grid.lines):
        return Breach("current", gauge, value, limit)
    block, node = divmod(gauge - len(scope.grid.lines), len(scope.grid.nodes))
    if block == 2:
        return Breach("capacity", node, value, limit)
    return Breach("voltage", node, abs(value) if np.isfinite(value) else np.nan, abs(limit))


def widened(allowed: Reals, values: Reals, gauges: Indices, scope: Scope) -> Reals:
    """Return the limits of some gauges, widened by the usual slack where the values pass them."""
    lines, nodes = len(scope.grid.lines), len(scope.grid.nodes)
    is_voltage = (gauges >= lines) & (gauges < lines + 2 * nodes)
    slack = slack_of(scope.network)
    wider = np.where(is_voltage, values + slack.voltage_pu, values * (1 + slack.current))
    return np.where((values > allowed) & np.isfinite(values), wider, allowed)


def without_faults(scope: Scope, periods: Indices, gauges: Indices) -> Reals:
    """Return by period what some of a scope's gauges would show in the state before the faults."""
    network, part, horizon = scope.network, scope.cutout, scope.state.horizon
    assert horizon is not None
    opened = network.opened_with(scope.state.off_normal_before or ())
    if network.circuit:
        powers = Powers(*horizon.powers(periods, part.nodes))
        return phases.gauges(
            network, opened, topology.trace(network.grid, opened, network.sources), powers
        )[:, gauges]
    block, node = np.divmod(gauges - len(part.lines), len(part.nodes))
    is_line = block < 0
    lines, nodes = part.lines[gauges[is_line]], part.nodes[node[~is_line]]
    centre = topology.at_nodes(network.grid, nodes).nodes
    centre[network.grid.node_at.reshape(-1, 2)[lines]] = True
    then = neighbourhood.around(network.grid, opened, centre, 0)
    sources = where_set(then.grid.nodes["is_source"] & then.inside).astype(np.int32)
    opened = opened[then.terminals]
    load, generation = horizon.powers(periods, then.nodes)
    supply = topology.trace(then.grid, opened, sources)
    values = time_series.gauges(then.grid, opened, supply, load - generation)
    at = np.empty(len(gauges), np.intp)
    at[is_line] = np.minimum(then.lines.searchsorted(lines), len(then.lines) - 1)
    at[~is_line] = (
        len(then.lines) + block[~is_line] * len(then.nodes) + then.nodes.searchsorted(nodes)
    )
    return values[:, at]


def gauges_of(scope: Scope, opened: Flags, powers: Phasors, generation: Phasors) -> Reals:
    """Return a row for each row of `powers`, which are net of `generation`."""
    if scope.network.circuit:
        apart = Powers(powers + generation, generation)
        return phases.gauges(scope.network, opened, scope.trace(opened), apart)
    return balanced_gauges(scope, opened, powers)


def balanced_gauges(scope: Scope, opened: Flags, powers: Phasors) -> Reals:
    """Return the gauges by the tables alone, which on an unbalanced network only guide a search."""
    return time_series.gauges(scope.grid, opened, scope.trace(opened), powers)


def as_gauges(bounds: Limits) -> Reals:
    return np.concatenate([bounds.current, -bounds.floor, bounds.ceiling, bounds.capacity])


def ever(by_period: Flags) -> Indices:
    """Return the columns that are set in some period."""
    return np.flatnonzero(by_period.any(axis=0)).astype(np.int32)
