"""An outage cost that no plan can beat, whatever the limits allow.

A *piece* is a part of the dark area that the faults' zones and the open switches bound. Before any
of it has supply, it needs a closing of its own, and an opening too if it is joined to a zone.
"""

import math

import numpy as np

from dss.compiled import Flags, Reals
from dss.grid import topology
from dss.grid.arrays import at_far_end, either_end
from dss.restoration.search.bounds import within_reach
from dss.restoration.situation.area import Area
from dss.safety.state import LONGEST_BREAK_MIN


def least_outage_kwh(area: Area) -> float:
    """Return the bound, rounded down as plans give it."""
    return math.floor(100 * _least_kw_min(area) / 60) / 100


def _least_kw_min(area: Area) -> float:
    grid, roster, costs = area.grid, area.state.roster, area.settings.outage_costs
    dead, remote = (area.faulted | area.kept_dead) - area.replay.energised, grid.terminals["remote"]
    (zone, passable), (remote_zone, remotely) = (
        _passable(area, dead, movable) for movable in (area.free, area.free & remote)
    )
    repair_min, step_min = 60 * area.repair_h, min(roster.step_min, LONGEST_BREAK_MIN)
    travel_min = 60 * area.network.settings.manual_switching_h
    kw = area.weighted_kw * area.lost
    if area.urgent:  # another plan might cut off other nodes
        kw *= ~area.trace(area.given_open).live
    reachable = within_reach(area, passable) & ~zone.nodes
    kw_min, kw = kw[~reachable].sum() * repair_min, kw * reachable
    if area.urgent or area.uncertain.any():
        return float(kw_min + kw.sum() * min(step_min, repair_min))

    piece = topology.islands(grid, passable & ~either_end(area.opened))
    at_once = within_reach(area, remotely) & ~remote_zone.nodes
    borders = zone.border(grid) & ~area.opened
    sides = ~zone.nodes[grid.node_at] & ~area.opened & (borders | at_far_end(borders))
    steps = np.ones(len(piece))
    steps[piece[grid.node_at[sides]]] = 2
    # A crew at a faulted node can isolate several pieces in one visit.
    shares_a_visit = np.zeros(len(piece), np.bool_)
    shares_a_visit[piece[grid.node_at[sides & ~borders]]] = True
    own_visit = remote_zone.nodes & ~shares_a_visit[piece]

    def by_piece(nodes: Flags) -> Reals:
        return np.bincount(piece, kw * nodes, len(piece)).astype(np.float64)

    first, visited, rest = by_piece(at_once), by_piece(own_visit), by_piece(~at_once & ~own_visit)
    least_kwh = min(costs.remote_kwh, costs.manual_kwh)
    kw_min += rest.sum() * min(travel_min, repair_min)
    kw_min += _in_turn(first, steps * step_min, 1, 60 * least_kwh * steps, repair_min)
    visit_kwh = costs.manual_kwh + np.where(first > 0, -least_kwh, least_kwh)
    travels = np.full(len(piece), travel_min)
    kw_min += _in_turn(visited, travels, roster.crews, 60 * visit_kwh, repair_min, step_min)
    return float(kw_min)


def _passable(area: Area, dead: topology.Region, movable: Flags) -> tuple[topology.Region, Flags]:
    """Return the zone that some switches can enclose, and the lines that they can energise."""
    zone = topology.flood(area.grid, movable | area.opened, dead)
    barred = zone.nodes[area.grid.node_at] | (area.opened & ~movable)
    return zone, ~zone.lines & ~either_end(barred)


def _in_turn(
    kw: Reals, minutes: Reals, hands: int, prices: Reals, repair_min: float, then_min: float = 0.0
) -> float:
    """Return the least kW-minutes and prices of jobs that wait for each other, or are left undone.

    The most kW a minute go first. With more than one hand, the jobs must be equally long.
    """
    kw, minutes, prices = kw[kw > 0], minutes[kw > 0], prices[kw > 0]
    pays = kw * (repair_min - minutes.sum() - then_min) >= prices  # even if it comes last
    alone = np.minimum(kw * repair_min, prices + kw * (minutes + then_min))[~pays].sum()
    order = np.argsort((minutes / kw)[pays], kind="stable")
    ends = (minutes[pays][order] * (np.arange(len(order)) % hands == 0)).cumsum() + then_min
    return float(alone + kw[pays][order] @ ends + prices[pays].sum())
