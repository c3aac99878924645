"""The search's problem on the condensed equivalent of an unbalanced network."""

import numpy as np

from dss.compiled import Indices, Phasors, Records
from dss.grid import arrays
from dss.grid.topology import Supply
from dss.restoration.search.condensed import condense
from dss.restoration.search.forest import ROOT, Forest
from dss.restoration.search.problem import SearchProblem


class CondensedProblem(SearchProblem):
    """Its genomes, `start` and `origins` count the nodes and lines that are kept."""

    def _forest(self, nodes: Records, lines: Records, powers: Phasors, supply: Supply) -> Forest:
        switched = arrays.either_end(self.area.grid.terminals["switched"])
        kept = condense(nodes, lines, powers, supply.order, switched)
        self.kept_nodes, self.kept_lines, self.node_of, self.line_of = kept
        node_of = np.append(kept.node_of, len(kept.nodes))
        nodes, lines = nodes[np.append(kept.nodes, -1)], lines[kept.lines]
        for name in ("via", "start_via", "only_via"):
            nodes[name] = _renumbered(nodes[name], kept.line_of)
        for name in ("parent", "start_source"):
            nodes[name] = _renumbered(nodes[name], node_of)
        for name in ("a", "b", "high"):
            lines[name] = _renumbered(lines[name], node_of)
        self.start = nodes["via"].copy()
        origins = np.unique(kept.node_of[self.origins])
        self.origins = origins[(origins >= 0) & (self.start[origins] != ROOT)].astype(np.int32)
        ends = np.column_stack([lines["a"], lines["b"]]).ravel()
        grid = self.area.grid
        layout = arrays.connect(grid.nodes[kept.nodes], grid.lines[:0], grid.terminals[:0], ends)
        return self._assembled(layout, nodes, lines, powers[:, kept.nodes], supply)


def _renumbered(places: Indices, place_of: Indices) -> Indices:
    return np.where(places >= 0, place_of[np.maximum(places, 0)], places)
