"""A situation as it stands, for the plans that move live load and restore nothing."""

from dataclasses import replace

import numpy as np

from dss.compiled import Flags
from dss.grid import protection, topology
from dss.grid.elements import Element
from dss.grid.topology import Region, Supply
from dss.restoration.situation.scenario import Situation
from dss.safety.checks import IN_PHASE_DEG


def as_it_stands(situation: Situation) -> Situation:
    """Leave the faults and the dark load to their own plans, and keep those places dead."""
    return replace(
        situation,
        faults=(),
        keep_dead=(*situation.keep_dead, *situation.faults),
        before=situation.opened,
        to_restore=supply_in(situation, situation.opened).live,
        excused=None,
        excuses_later=True,
    )


def supply_in(situation: Situation, opened: Flags, off: Flags | None = None) -> Supply:
    """Trace a state of the whole network from the sources that are sound, and not switched off."""
    network = situation.network
    dead = network.region((*situation.faults, *situation.keep_dead))
    lost = protection.lost_sources(network.grid, dead) | (False if off is None else off)
    return topology.trace(network.grid, opened, network.sources[~lost[network.sources]])


def fed_faults(situation: Situation) -> list[Element]:
    network, live = situation.network, supply_in(situation, situation.opened).live
    energised = Region(live, topology.energised_lines(network.grid, situation.opened, live))
    return network.elements(energised & network.region(situation.faults))


def sources_to_parallel(situation: Situation) -> np.ndarray:
    """Return by line how many sources closing it would parallel. Out of phase counts as three."""
    network, supply = situation.network, supply_in(situation, situation.opened)
    near, far = supply.root[network.grid.node_at].reshape(-1, 2).T
    count = np.where(network.out_of_phase(supply, IN_PHASE_DEG), 3, 1 + (near != far))
    return np.asarray(count * (np.minimum(near, far) >= 0))
