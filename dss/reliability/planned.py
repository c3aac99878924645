"""Who stays dark when the planner restores each failure, within currents and voltages."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dss.compiled import Flags, Indices
from dss.grid.elements import Element, Place
from dss.grid.network import Network
from dss.reliability.effects import Effects, Layout, held, with_runs
from dss.reliability.graph import indices
from dss.reliability.separation import Runs
from dss.restoration.planner import plan_situation
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Scenario, Situation
from dss.spread import Spread


class _PlanningInput(NamedTuple):
    network: Network
    settings: PlanSettings
    load_scale: float


class _Fault(NamedTuple):
    element: Element
    remote_only: bool


def planned_effects(
    layout: Layout,
    unlimited: Effects,
    failing: Flags,
    load_scale: float,
    settings: PlanSettings,
    spread: Spread,
) -> Effects:
    """Find the effects by planning: once for a zone, and not where switching helps nobody."""
    network, tripped = layout.network, unlimited.tripped
    is_node = np.where(np.arange(layout.size) < len(network.nodes), layout.live, 0.0)
    alike: defaultdict[tuple[bool, int, int], list[int]] = defaultdict(list)
    for remote_only, runs in ((False, unlimited.after_manual), (True, unlimited.after_remote)):
        helped = failing & (held(runs, is_node) < held(tripped, is_node))
        for index in np.flatnonzero(helped).tolist():
            alike[remote_only, runs.start.item(index), tripped.start.item(index)].append(index)

    shared = _PlanningInput(network, settings, load_scale)
    faults = [_Fault(layout.element(group[0]), key[0]) for key, group in alike.items()]
    dark: dict[tuple[bool, int], Indices] = {}
    answers = spread(_left_dark, shared, faults)
    for (key, group), nodes in zip(alike.items(), answers, strict=True):
        dark.update({(key[0], index): nodes for index in group})

    manual: list[tuple[ArrayLike, Indices, ArrayLike, ArrayLike]] = []
    remote = manual.copy()
    for (remote_only, index), nodes in dark.items():
        if not remote_only:
            manual.append((index, nodes, 0, len(nodes)))
            first = dark.get((True, index), _run(unlimited.after_remote, index))
            first = indices(np.union1d(first, nodes))
            remote.append((index, first, 0, len(first)))
    return unlimited._replace(
        after_remote=with_runs(unlimited.after_remote, remote),
        after_manual=with_runs(unlimited.after_manual, manual),
    )


def _run(runs: Runs, index: int) -> Indices:
    return runs.members[runs.start[index] : runs.stop[index]]


def _left_dark(shared: _PlanningInput, fault: _Fault) -> Indices:
    network = shared.network
    by_hand = [switch.id for switch in network.switches if switch.control != "remote"]
    scenario = Scenario(
        faults=[Place.of(fault.element)],
        load_scale=shared.load_scale,
        locked=by_hand if fault.remote_only else [],
    )
    # With no clock, the result does not depend on the machine.
    plans = plan_situation(Situation.after_trip(network, scenario), shared.settings).plans
    fullest = min(plans, key=lambda p: (p.criteria.weighted_unserved_kw, p.unserved_customers))
    return indices([network.node_index[node] for dark in fullest.left_dark for node in dark.nodes])
