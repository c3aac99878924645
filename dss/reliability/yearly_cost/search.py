"""The open points of the lowest yearly cost: branch exchange, a few feeders at a time."""

from dataclasses import replace
from random import Random
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices
from dss.grid import protection
from dss.grid.arrays import both_ends, either_end
from dss.grid.load_level import LoadLevel
from dss.reliability.yearly_cost.exchange import Exchanges
from dss.reliability.yearly_cost.valuation import Valuation
from dss.restoration.deadline import Clock, Deadline
from dss.restoration.plans import Reconfiguration
from dss.restoration.reconfiguration import ROUNDS, Reconfigurer, loss_minimal_targets
from dss.restoration.scheduling.schedule import Schedule
from dss.restoration.scheduling.sequencer import sequence
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.area import Area
from dss.restoration.situation.scenario import Situation
from dss.safety.limits import Limits
from dss.safety.replay import Loading
from dss.safety.state import Metering

WHOLE_NODES = 150  # a network up to this size is searched in one piece
REACH = 1  # of a piece: the open points from the feeders of its tie
NODES_PER_LIMIT = 1000  # a larger network gets more time, in proportion
TIDIED_STEPS = 300  # taking the detours out of a longer order would outlast the search


class _Found(NamedTuple):
    total: float
    opened: Flags  # of the whole network
    terminals: list[int]  # a way there from the normal state


def cheapest_open_points(
    valuation: Valuation, settings: PlanSettings, clock: Clock
) -> Reconfiguration:
    """Find the open points with the lowest yearly cost, and a safe sequence from the normal state.

    They are within the limits at the load scale, at the peak and at the profiles' extremes.
    """
    limit_s = ROUNDS * settings.time_limit_s
    deadline, search = Deadline(clock, limit_s), _Search(valuation, settings)
    switching, area = search.switching, search.switching.area

    # The search for the lowest losses is far quicker than this one, so it gives the start.
    plain = Area(search.at_load_scale, settings, valuation.network.normal_supply.live)
    targets, evaluations = loss_minimal_targets(plain, deadline)
    out_of_time = bool(deadline.reason())
    known = [switching.stepper.schedule([]), switching.first_safe(filter(search.fits, targets))]
    known.sort(key=search.total_after)
    # A small network is quickly searched from both.
    starts = known if search.is_whole and known[0].terminals != known[1].terminals else known[:1]
    best = known[0]
    later = Deadline(clock, limit_s * max(len(valuation.network.nodes) / NODES_PER_LIMIT, 1))
    improved = sorted((search.improved(each, later) for each in starts), key=lambda f: f.total)
    out_of_time |= bool(later.reason())
    for found in improved:
        if found.total < search.total_after(best):
            best = search.way_to(found) or best

    result = switching.result(best, evaluations + search.evaluations, deadline, out_of_time)
    costs = {
        "yearly_cost": valuation.cost_of(area.opened_in_network(best.end.opened)),
        "yearly_cost_before": valuation.cost_of(valuation.network.normally_open),
    }
    return result.model_copy(update=costs)


class _Search:
    """Terminals and lines are the whole network's."""

    def __init__(self, valuation: Valuation, settings: PlanSettings) -> None:
        self.valuation, self.settings = valuation, settings
        self.network = network = valuation.network
        self.at_load_scale = Situation.normal(network, valuation.load_scale)
        stated, year = LoadLevel(valuation.load_scale), valuation.year
        levels = [each for each in (year.peak, *year.extremes) if not _is_same(each, stated)]
        self._peak_level = int(not _is_same(year.peak, stated))
        self._normal = replace(self.at_load_scale, metering=Metering(other_levels=levels))
        self.switching = Reconfigurer(self._normal, settings)
        self.is_whole = len(network.nodes) <= WHOLE_NODES or network.circuit is not None
        self.evaluations, self._chance = 0, Random(settings.seed)

        grid, live = network.grid, network.normal_supply.live
        in_service = ~either_end(network.normally_open) & both_ends(live[grid.node_at])
        self._held = (protection.transformer_bays(grid, in_service) & in_service).repeat(2)
        self._held |= grid.lines["standing"].repeat(2)
        cutout = self.switching.area.cutout
        self._own_node = _places(cutout.nodes, len(network.nodes))
        self._own_line = _places(cutout.lines, len(network.lines))
        self._own_terminal = _places(cutout.terminals, len(grid.node_at))

    def fits(self, target: Flags) -> bool:
        """Say whether an end state is within the limits, before an order is sought in vain."""
        area = self.switching.area
        loading = Loading(area, target, area.trace(target), area.load_cases())
        return not any(loading.breaches(area.replay.limits))

    def total_after(self, schedule: Schedule) -> float:
        return self._total(schedule.area.opened_in_network(schedule.end.opened))

    def improved(self, start: Schedule, deadline: Deadline) -> _Found:
        """Improve one piece after another, until no tie's feeders have changed since its turn."""
        node_at = self.network.grid.node_at
        opened = start.area.opened_in_network(start.end.opened)
        terminals = start.area.cutout.terminals[start.terminals].tolist()
        waiting, unshaken = np.ones((2, len(self.network.lines)), np.bool_)
        seen = {hash(opened.tobytes())}
        while (waiting & either_end(opened)).any() and not deadline.reason():
            tie = int((waiting & either_end(opened)).argmax())
            piece = self._piece(opened, tie, deadline)
            cutout, within = piece.area.cutout, piece.area.within
            # Each tie earns its share of random moves once, so that the work grows as the ties do.
            fresh = within & unshaken[cutout.lines]
            steps = piece.improve(waiting[cutout.lines], fresh, self._chance)
            self.evaluations += piece.evaluations
            waiting[tie] = waiting[cutout.lines[within]] = unshaken[cutout.lines[within]] = False
            moved = cutout.terminals[steps]
            np.logical_xor.at(opened, moved, True)
            terminals += moved.tolist()
            # A piece takes the feeders around it as never failing, so two might undo each other.
            if (key := hash(opened.tobytes())) not in seen:
                seen.add(key)
                changed = np.zeros(len(self.network.nodes), np.bool_)
                changed[cutout.nodes] = piece.changed_feeders()
                waiting[cutout.lines[~within]] |= either_end(changed[node_at])[
                    cutout.lines[~within]
                ]
        return _Found(self._total(opened), opened, terminals)

    def way_to(self, found: _Found) -> Schedule | None:
        """Return checked steps: straight there if they can be, or else as the search went."""
        switching, stepper = self.switching, self.switching.stepper
        direct = sequence(stepper, found.opened[switching.area.cutout.terminals])
        if direct and switching.is_admitted(direct):
            return direct
        terminals = self._own_terminal[found.terminals].tolist()
        if not stepper.is_safe(terminals):
            return None
        finished = stepper.without_detours if len(terminals) <= TIDIED_STEPS else stepper.schedule
        roundabout = finished(terminals)
        return roundabout if switching.is_admitted(roundabout) else None

    def _total(self, opened: Flags) -> float:
        cost = self.valuation.cost_of(opened)
        return cost.total if cost else np.inf

    def _piece(self, opened: Flags, tie: int, deadline: Deadline) -> Exchanges:
        network = self.network
        centre = network.normal_supply.live
        if not self.is_whole:
            centre = np.zeros_like(centre)
            centre[network.grid.node_at[2 * tie : 2 * tie + 2]] = True
        settings = self.settings.model_copy(update={"reach": REACH})
        area = Area(replace(self._normal, opened=opened.copy()), settings, centre)
        # What is past a limit may get no worse than in the normal state, and not than it is now.
        nodes, lines = self._own_node[area.cutout.nodes], self._own_line[area.cutout.lines]
        area.replay.limits = [
            Limits(
                each.current[lines], each.floor[nodes], each.ceiling[nodes], each.capacity[nodes]
            )
            for each in self.switching.area.replay.limits
        ]
        held = self._held[area.cutout.terminals]
        return Exchanges(area, self.valuation, self._peak_level, held, deadline)


def _is_same(level: LoadLevel, other: LoadLevel) -> bool:
    return all(np.all(own == its) for own, its in zip(level, other, strict=True))


def _places(chosen: Indices, size: int) -> Indices:
    """Return for each element of the network its place among the chosen."""
    places = np.zeros(size, np.int32)
    places[chosen] = np.arange(len(chosen))
    return places
