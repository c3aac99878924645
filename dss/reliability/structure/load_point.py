"""One node's supply, as a structure."""

import numpy as np

from dss.errors import InputError
from dss.grid.elements import Element
from dss.reliability.effects import held
from dss.reliability.structure.model import Component, Fuzzy, Structure
from dss.reliability.study import ReliabilityStudy


def load_point_structure(study: ReliabilityStudy, node_id: str) -> Structure:
    """Return the supply structure of one node of a network.

    Ties are paths like any other. A failure that the node has to be switched clear of is an
    active one, so the cuts of order 1 give the node's λ and U in `gridmend reliability`.
    """
    layout, effects = study.layout, study.effects
    node = study.network.position(Element("node", node_id))
    if not layout.live[node]:
        raise InputError(f"node {node_id!r} has no supply in the normal state")
    if study.settings.backfeed == "planned":
        raise InputError("a structure takes the backfeed 'unlimited' or 'none', not 'planned'")
    zones = layout.zones()
    load, itself = zones.zone_of.item(node), np.where(np.arange(layout.size) == node, 1.0, 0.0)
    _, tripped, after_remote, to_the_end = (held(runs, itself) > 0 for runs in effects.stages)
    waits_h = np.where(after_remote, study.manual_h, study.remote_h) * (tripped & ~to_the_end)
    waits_h = study.sustained_h(np.minimum(waits_h, study.mean_repair_h))

    parts = []
    for index in np.flatnonzero(study.rate + study.maintenance_rate).tolist():
        zone, switching_h = zones.zone_of.item(index), waits_h.item(index)
        parts.append(
            Component(
                str(layout.element(index)),
                zone,
                Fuzzy.of(study.rate.item(index)),
                Fuzzy.of(study.mean_repair_h.item(index) - switching_h),
                (zone, load),
                float(switching_h > 0),
                switching_h,
                study.maintenance_rate.item(index),
                study.maintenance_h.item(index),
            )
        )
    blows = (
        study.temporary_rate
        * effects.blows_fuse
        * tripped
        * study.sustained(np.array(study.manual_h))
    )
    for index in np.flatnonzero(blows).tolist():
        name = f"{layout.element(index)}, temporary"
        parts.append(Component(name, load, Fuzzy.of(blows.item(index)), Fuzzy.of(study.manual_h)))
    if not parts:
        raise InputError(f"no failure interrupts node {node_id!r} for more than a moment")
    return Structure(f"Node {node_id}", zones.graph, load, tuple(parts), study.kw.item(node))
