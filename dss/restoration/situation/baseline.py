"""The flow of the whole network before the faults, kept from one plan to the next."""

from copy import deepcopy
from weakref import WeakKeyDictionary

import numpy as np

from dss.compiled import Flags, Indices
from dss.grid import topology
from dss.grid.load_level import LoadLevel
from dss.grid.network import Network
from dss.grid.power_flow import Solver
from dss.safety.limits import excess_in


class Baseline:
    """One switching state at one load level. Plans share it, so nothing in it may be changed."""

    def __init__(self, network: Network, solver: Solver, level: LoadLevel) -> None:
        self.solver, self.level = solver, deepcopy(level)
        self.supply, self.power = solver.supply, network.power(*level)
        if network.circuit:
            self.flow = network.flow(solver.opened, self.supply, level)
        else:
            self.flow = solver.solve(self.power)
        self.excess = excess_in(network, self.flow)

    def change_to(self, opened: Flags, sources: Indices) -> topology.Change:
        """Trace what differs in another switching state, which may have lost some sources."""
        solver = self.solver
        return topology.trace_change(solver.grid, opened, sources, solver.opened, self.supply)


_latest: WeakKeyDictionary[Network, Baseline] = WeakKeyDictionary()


def baseline(network: Network, opened: Flags, level: LoadLevel) -> Baseline:
    """Return the flow of a state. What it has in common with the last one is not done again."""
    last = _latest.get(network)
    if last is None or not np.array_equal(last.solver.opened, opened):
        supply = topology.trace(network.grid, opened, network.sources)
        solver = Solver(network.grid, opened.copy(), supply)
    elif all(map(np.array_equal, last.level, level)):
        return last
    else:
        solver = last.solver
    _latest[network] = solved = Baseline(network, solver, level)
    return solved
