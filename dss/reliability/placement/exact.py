"""The dynamic programme on a tree, which gives the best choice for every count at once.

Without backfeed, what a failure costs depends only on the nearest new device above it. So a
subtree's least cost is a table by that device (its *anchor*) and the number of devices inside.
"""

import numpy as np
from numpy.typing import NDArray

from dss.compiled import Flags, Reals
from dss.reliability.effects import held
from dss.reliability.failing import AFTER_MANUAL, AFTER_REMOTE
from dss.reliability.placement.problem import Choice, PlacementProblem
from dss.reliability.separation import Runs

Counts = NDArray[np.int16]
# The last obstacle, as the programme then still gives a good start.
SWITCHES_FAIL = "switches can fail"


def obstacle(problem: PlacementProblem) -> str | None:
    """Why the programme does not apply, if it does not."""
    layout, matters = problem.layout, problem.matters
    devices, ties = layout.devices, layout.usable & ~layout.closed
    motors = problem.device == "motor"
    if len(layout.network.normal_supply.chords):
        return "the network has closed loops"
    remote = problem.devices(range(len(problem.terminals))).remote
    if matters[AFTER_REMOTE] and (ties & remote).any():
        return "ties backfeed load"
    if matters[AFTER_MANUAL] and problem.adds_switches and ties.any():
        return "ties backfeed load"
    if motors and (devices.protects & ~devices.remote & ~devices.fuse).any():
        return "some breakers are worked by hand"
    return SWITCHES_FAIL if problem.switches_fail else None


def solve(problem: PlacementProblem, most: int) -> list[Choice]:
    """The best choice of 1, 2, … `most` sites."""
    tree, size = problem.tree, problem.layout.size
    site_at = dict(zip(problem.terminals.tolist(), range(len(problem.names)), strict=True))
    sites = [site_at.get(terminal) for terminal in tree.inlet.tolist()]
    parents = np.where(tree.parent < 0, size, tree.parent).tolist()
    # A failure below protection never reaches a device above it.
    shielded = (problem.layout.devices.protects[tree.inlet] | (tree.inlet < 0)).tolist()
    costs = _Costs(problem)

    anchors: dict[int, Reals] = {}
    for element in tree.order:
        above = np.empty((0, 2)) if shielded[element] else anchors[parents[element]]
        own = sites[element] is not None
        anchors[element] = np.vstack([above, costs.below[element]]) if own else above

    tables: dict[int, Reals] = {}
    placed: dict[int, Flags] = {}
    splits: dict[int, Counts] = {}
    for element in reversed(tree.order):
        table = tables.pop(element, 0.0) + costs.of(element, anchors.pop(element))[:, None]
        if (site := sites[element]) is not None:
            table, placed[element] = _with_device(table, problem.charges[site], most)
        parent = parents[element]
        if parent in tables:
            table, splits[element] = _merged(tables[parent], table, most)
        tables[parent] = table

    # Retrace the decisions, for all counts side by side.
    wanted: Counts = np.arange(1, tables[size].shape[1], dtype=np.int16)
    counts, rows, depths = {size: wanted}, {size: 0 * wanted}, {size: 0}
    chosen: list[list[int]] = [[] for _ in wanted]
    for element in tree.order:
        parent = parents[element]
        row, count = rows[parent], counts[parent]
        if (split := splits.get(element)) is not None:
            count = split[np.minimum(row, len(split) - 1), count]
            counts[parent] = counts[parent] - count
        row, depth = (rows[size], 0) if shielded[element] else (row, depths[parent])
        if (site := sites[element]) is not None:
            here, depth = placed[element][row, count], depth + 1
            row, count = np.where(here, depth, row), count - here
            for index in np.flatnonzero(here).tolist():
                chosen[index].append(site)
        rows[element], counts[element], depths[element] = row, count, depth
    return [tuple(sorted(choice)) for choice in chosen]


class _Costs:
    """What each element's failures cost, by its anchor."""

    def __init__(self, problem: PlacementProblem) -> None:
        layout, effects, tree = problem.layout, problem.study.effects, problem.tree
        self.below = problem.weights.copy()
        for element in reversed(tree.order):
            if tree.parent[element] >= 0:
                self.below[tree.parent[element]] += self.below[element]

        def dark(runs: Runs) -> Reals:
            return np.column_stack([held(runs, weights) for weights in problem.weights.T])

        self.caps = np.array([dark(runs) for runs in effects.stages])
        self.factors = problem.factors.copy()
        fuse_costs = (problem.fuse_factors * self.caps[1]).sum(axis=1) * effects.blows_fuse
        self.today = (self.factors * self.caps).sum(axis=(0, 2)) + fuse_costs
        shrinks = np.ones((4, layout.size), np.bool_)
        shrinks[AFTER_MANUAL] = problem.adds_switches
        if problem.device == "motor":
            shrinks[:AFTER_REMOTE] = False
            shrinks[AFTER_REMOTE] = ~layout.opened_by(effects.tripped, layout.devices.fuse)
            self.fixed = fuse_costs
        else:
            # The new device is remote, even where the one that tripped before was not.
            self.caps[AFTER_REMOTE] = dark(layout.isolated(layout.devices.remote))
            self.fixed = np.zeros(layout.size)
        self.fixed += (self.factors * self.caps * ~shrinks[..., None]).sum(axis=(0, 2))
        self.factors *= shrinks[..., None]

    def of(self, element: int, anchors: Reals) -> Reals:
        """Return its cost with no anchor, then with each, given as the weights below it."""
        dark = np.minimum(self.caps[:, element], anchors[:, None])
        anchored = self.fixed[element] + (self.factors[:, element] * dark).sum(axis=(1, 2))
        return np.append(self.today[element], anchored)


def _with_device(table: Reals, charge: float, most: int) -> tuple[Reals, Flags]:
    """Choose where a device pays. The last row of `table` is for one at this very element."""
    width = min(table.shape[1] + 1, most + 1)
    without = np.full((len(table) - 1, width), np.inf)
    without[:, : table.shape[1]] = table[:-1]
    with_one = np.append(np.inf, table[-1] + charge)[:width]
    return np.minimum(without, with_one), with_one < without


def _merged(others: Reals, own: Reals, most: int) -> tuple[Reals, Counts]:
    """The best way to share each count between two tables, and how many go to `own`."""
    shape = (max(len(others), len(own)), min(others.shape[1] + own.shape[1] - 1, most + 1))
    best, split = np.full(shape, np.inf), np.zeros(shape, np.int16)
    for count in range(own.shape[1]):
        span = slice(count, min(count + others.shape[1], shape[1]))
        total = others[:, : span.stop - count] + own[:, count, None]
        better = total < best[:, span]
        best[:, span][better], split[:, span][better] = total[better], count
    return best, split
