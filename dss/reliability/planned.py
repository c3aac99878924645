"""Who waits how long when each failure is restored by the planner's first schedule."""

from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dss.compiled import Indices
from dss.grid import protection, topology
from dss.grid.elements import Element, Place
from dss.grid.network import Network
from dss.reliability.effects import Effects, Schedules, held, with_runs
from dss.reliability.graph import indices
from dss.restoration.planner import plan_situation
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Scenario, Situation

if TYPE_CHECKING:
    from dss.reliability.study import ReliabilityStudy

LONGEST_REPAIR_H = 10_000.0

Change = tuple[ArrayLike, Indices, ArrayLike, ArrayLike]


class _PlanningInput(NamedTuple):
    network: Network
    settings: PlanSettings
    load_scale: float


class _Fault(NamedTuple):
    element: Element
    repair_h: float


class _Return(NamedTuple):
    """A step that brings some nodes back."""

    hours: float
    by_hand: bool  # a crew has done a step since the last one
    still_dark: int


class _Restoration(NamedTuple):
    dark: Indices  # the nodes, those that wait longest first
    returns: list[_Return]
    never_fed: Indices  # by any of the plans


def planned_effects(study: "ReliabilityStudy", unlimited: Effects) -> Effects:
    """Find the effects by planning: once for a zone, and not where switching helps nobody."""
    layout, tripped, network = study.layout, unlimited.tripped, study.network
    is_node = np.where(study.is_line, 0.0, layout.live)
    helped = held(unlimited.after_manual, is_node) < held(tripped, is_node)
    alike: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    for index in np.flatnonzero(helped & (study.rate + study.maintenance_rate > 0)).tolist():
        alike[unlimited.after_manual.start.item(index), tripped.start.item(index)].append(index)
    groups = list(alike.values())

    if study.manual_h != network.settings.manual_switching_h:  # an outage log has its own
        settings = replace(network.settings, manual_switching_h=study.manual_h)
        network = network.with_settings(settings)
    shared = _PlanningInput(network, study.settings.plan, study.load_scale)
    faults = [_Fault(layout.element(g[0]), study.mean_repair_h[g].max()) for g in groups]
    found = list(zip(groups, study.spread(_restore, shared, faults), strict=True))

    count = max((len(each.returns) for _, each in found), default=0)
    ends_h, by_hand = np.zeros((count, layout.size)), np.zeros((count, layout.size), np.bool_)
    stages: list[list[Change]] = [[] for _ in range(count)]
    for group, (dark, returns, _) in found:
        last = returns[-1] if returns else _Return(0.0, False, len(dark))
        for stage, (hours, crew, left) in enumerate(returns + [last] * (count - len(returns))):
            ends_h[stage, group], by_hand[stage, group] = hours, crew
            stages[stage].append((group, dark[:left], 0, left))
    never_fed: list[Change] = [(group, r.never_fed, 0, len(r.never_fed)) for group, r in found]
    return unlimited._replace(
        after_manual=with_runs(unlimited.after_manual, never_fed),
        schedules=Schedules([with_runs(tripped, each) for each in stages], ends_h, by_hand),
    )


def _restore(shared: _PlanningInput, fault: _Fault) -> _Restoration:
    network = shared.network
    scenario = Scenario(
        faults=[Place.of(fault.element)],
        load_scale=shared.load_scale,
        repair_h=min(fault.repair_h, LONGEST_REPAIR_H) or None,
    )
    situation = Situation.after_trip(network, scenario)
    # With no clock, the result does not depend on the machine.
    plans = plan_situation(situation, shared.settings).plans
    fullest = min(plans, key=lambda p: (p.criteria.weighted_unserved_kw, p.unserved_customers))
    never_fed = (network.node_index[node] for group in fullest.left_dark for node in group.nodes)
    is_lost = protection.lost_sources(network.grid, network.region(situation.faults))
    sources = network.sources[~is_lost[network.sources]]
    live = topology.trace(network.grid, situation.opened, sources).live
    waiting = set(np.flatnonzero(network.normal_supply.live & ~live).tolist())
    back, returns, by_hand = list[int](), list[_Return](), False
    for step in plans[0].steps:
        by_hand |= step.control == "manual"
        fed = [network.node_index[node] for node, source in step.fed_from.items() if source]
        if fed := [node for node in fed if node in waiting]:
            back += fed
            waiting.difference_update(fed)
            returns.append(_Return(step.minutes / 60, by_hand, len(waiting)))
            by_hand = False
    return _Restoration(indices(sorted(waiting) + back[::-1]), returns, indices(list(never_fed)))
