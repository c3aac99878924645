"""An area's load in every period of a horizon, and what its gauges may show in each."""

import numpy as np

from dss.compiled import Flags, Phasors, Reals
from dss.grid import topology
from dss.grid.arrays import either_end
from dss.grid.forecast import Horizon
from dss.safety.gauges import as_gauges, breach_at, ever, gauges_of, widened
from dss.safety.limits import Breach, Limits, rated_limits
from dss.safety.scope import Scope

VOLTAGE_BAND_PU = 0.1  # passing a voltage limit by this much counts like twice a rating


class Span:
    """Normal ratings over time. Periods with the same load share a *row*; row 0 is the present.

    What the state `before` passes may stay so, except on the feeders of the `strict` nodes.
    """

    def __init__(
        self,
        scope: Scope,
        before: Flags,
        strict: Flags | None = None,
        horizon: Horizon | None = None,
    ) -> None:
        horizon = horizon or scope.state.horizon
        assert horizon is not None, "a span needs a horizon"
        self.scope, self.horizon, grid = scope, horizon, scope.grid
        self.periods, self.row_of = horizon.distinct
        self.load, self.generation = horizon.powers(self.periods, scope.cutout.nodes)
        self.powers = self.load - self.generation
        rated = as_gauges(rated_limits(grid))
        self.before = gauges_of(scope, before, self.powers, self.generation)
        self.allowed = widened(rated, self.before, np.arange(len(rated), dtype=np.int32), scope)
        if strict is not None:
            nodes = topology.feeders_of(grid, before, strict)
            is_source = grid.nodes["is_source"][grid.node_at]
            on_feeders = either_end(nodes[grid.node_at] & ~is_source)
            lines = on_feeders | (nodes[grid.node_at] & is_source).reshape(-1, 2).all(axis=1)
            self.allowed = np.where(np.append(lines, np.tile(nodes, 3)), rated, self.allowed)
        self.unit: Reals = np.where(np.isfinite(rated), rated, 1.0)
        self.unit[len(grid.lines) : -len(grid.nodes)] = VOLTAGE_BAND_PU

    def excess(self, opened: Flags, more: Phasors | float = 0.0) -> Reals:
        """Return by row and gauge how far a state is past what is allowed; negative if within."""
        return gauges_of(self.scope, opened, self.powers + more, self.generation) - self.allowed

    def breaches(self, excess: Reals) -> list[tuple[Breach, int]]:
        """Return each limit that is passed with the row in which it is most, the worst first."""
        gauges = ever(excess > 0)
        rows = excess[:, gauges].argmax(axis=0)
        found = []
        for place in (-excess[rows, gauges] / self.unit[gauges]).argsort(kind="stable").tolist():
            row, gauge = rows.item(place), gauges.item(place)
            limit = self.allowed.item(row, gauge)
            found.append((breach_at(self.scope, gauge, limit + excess[row, gauge], limit), row))
        return found

    def holding(self, opened: Flags, more: Phasors | float = 0.0) -> Flags:
        """Return by period whether a state is within what is allowed, if it draws `more`."""
        return np.asarray(~(self.excess(opened, more) > 0).any(axis=1))[self.row_of]

    def nodes_past(self, excess: Reals) -> Flags:
        """Flag the nodes at which a limit is ever passed. A line has its ends, but for a source."""
        grid, gauges = self.scope.grid, np.asarray((excess > 0).any(axis=0))
        lines, nodes = gauges[: len(grid.lines)], gauges[len(grid.lines) :].reshape(3, -1)
        ends = topology.at_nodes(grid, grid.node_at[lines.repeat(2)]).nodes
        found: Flags = nodes.any(axis=0) | (ends & ~grid.nodes["is_source"])
        return found

    def limits(self, rows: list[int]) -> Limits:
        """Return the widest limits of some rows."""
        lines = len(self.scope.grid.lines)
        current, by_node = np.split(self.allowed[rows].max(axis=0), [lines])
        floor, ceiling, capacity = by_node.reshape(3, -1)
        return Limits(current, -floor, ceiling, capacity)
