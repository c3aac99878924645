"""One node's supply, as a structure."""

import numpy as np

from dss.errors import InputError
from dss.grid.elements import Element
from dss.reliability.effects import held
from dss.reliability.failing import STAGES
from dss.reliability.structure.model import Component, Fuzzy, Structure
from dss.reliability.study import ReliabilityStudy


def load_point_structure(study: ReliabilityStudy, node_id: str) -> Structure:
    """Return the supply structure of one node of a network.

    Ties are paths like any other. A failure that the node has to be switched clear of is an
    active one, so the cuts of order 1 give the node's λ and U in `gridmend reliability`. The
    share of an element's failures that stuck switches make last until the repair is a component
    of its own, in series with the node.
    """
    layout, effects = study.layout, study.effects
    node = study.network.position(Element("node", node_id))
    if not layout.live[node]:
        raise InputError(f"node {node_id!r} has no supply in the normal state")
    if study.settings.backfeed == "planned":
        raise InputError("a structure takes the backfeed 'unlimited' or 'none', not 'planned'")
    zones = layout.zones()
    load, itself = zones.zone_of.item(node), np.where(np.arange(layout.size) == node, 1.0, 0.0)
    sound = [held(runs, itself) > 0 for runs in effects.stages]
    chances = np.array([*sound, sound[1] & effects.blows_fuse], np.float64)
    if study.failing:
        chances = (chances + [study.failing.held(stage, itself) for stage in STAGES]).round(12)
    _, tripped, after_remote, to_the_end, fuse_blown = chances
    shares = np.array([tripped - after_remote, after_remote - to_the_end])
    ends_h = np.minimum([[study.remote_h], [study.manual_h]], study.mean_repair_h)
    shares *= study.sustained(ends_h)
    active = np.maximum(shares.sum(axis=0), 0)
    waits_h = np.divide(
        (shares * ends_h).sum(axis=0), active, np.zeros(layout.size), where=active > 0
    )
    stuck = np.clip(to_the_end - sound[-1], 0, 1) * study.sustained(study.mean_repair_h)
    # On closed loops, the sums can count a wait for a failure that lasts to the repair in any case.
    surplus = active * (to_the_end >= 1)
    active = np.divide(active - surplus, 1 - stuck, np.zeros(layout.size), where=stuck < 1)

    parts = []
    for index in np.flatnonzero(study.rate + study.maintenance_rate).tolist():
        zone, switching_h = zones.zone_of.item(index), waits_h.item(index)
        parts.append(
            Component(
                str(layout.element(index)),
                zone,
                Fuzzy.of(study.rate.item(index) * (1 - stuck.item(index))),
                Fuzzy.of(study.mean_repair_h.item(index) - active.item(index) * switching_h),
                (zone, load),
                active.item(index),
                switching_h,
                study.maintenance_rate.item(index),
                study.maintenance_h.item(index),
            )
        )
    for index in np.flatnonzero(study.rate * (stuck + surplus)).tolist():
        share = stuck.item(index) + surplus.item(index)
        hours = stuck[index] * study.mean_repair_h[index] + surplus[index] * waits_h[index]
        name, rate = f"{layout.element(index)}, with a stuck switch", study.rate.item(index) * share
        parts.append(Component(name, load, Fuzzy.of(rate), Fuzzy.of(float(hours) / share)))
    blows = study.temporary_rate * fuse_blown * study.sustained(np.array(study.manual_h))
    for index in np.flatnonzero(blows > 0).tolist():
        name = f"{layout.element(index)}, temporary"
        parts.append(Component(name, load, Fuzzy.of(blows.item(index)), Fuzzy.of(study.manual_h)))
    if not parts:
        raise InputError(f"no failure interrupts node {node_id!r} for more than a moment")
    return Structure(f"Node {node_id}", zones.graph, load, tuple(parts), study.kw.item(node))
