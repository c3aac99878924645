"""Find where the load beyond a work zone can go, and the steps that take it there.

The end state is searched for as if the zone were a fault that has been isolated. The steps then
start from the true state, in which all is still live.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags
from dss.grid import topology
from dss.grid.arrays import both_ends, either_end, where_set
from dss.grid.topology import Region
from dss.restoration.deadline import Deadline
from dss.restoration.explaining.plain_answers import stepper_for
from dss.restoration.planned_work.zone import Zone, to_keep_dead
from dss.restoration.scheduling.open_ends import with_open_ends_in_reach
from dss.restoration.scheduling.schedule import BreakerFirst, Schedule
from dss.restoration.scheduling.transfers import broken_ties, order_transfers
from dss.restoration.search.end_states import EndStates, Terms
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate
from dss.restoration.situation.scenario import Situation
from dss.restoration.situation.span import Span
from dss.restoration.situation.standing import sources_to_parallel, supply_in
from dss.restoration.situation.switching import Switching

MAX_SEARCHES = 3
ORDERED = 6  # end states of each search that are tried
KEEPING_OPERATIONS = 200  # that any load is worth, where the search tries to keep them all
OPERATIONS_PER_KW = 20  # where some must go, so that the least does
LEAST_KW = 0.1  # that a node counts for, if it has customers or generation and no load


class Option(NamedTuple):
    """One way to take the zone out."""

    schedule: Schedule
    target: Flags  # in the finder's area
    dark: Flags  # the network's nodes that lose their supply
    dark_kw: float  # weighted by priority

    @property
    def roughness(self) -> tuple[float, int, float, int, int]:
        schedule, area = self.schedule, self.schedule.area
        cut_off, remote = schedule.interrupted, area.grid.terminals["remote"][schedule.terminals]
        briefly = (
            int(area.customers[cut_off].sum()),
            float(area.weighted_kw[cut_off].sum() + cut_off.sum()),
        )
        return round(self.dark_kw, 3), *briefly, len(remote), int((~remote).sum())


class OutageFinder:
    """`cut_off` is the zone with all else that must go dark with it."""

    def __init__(
        self,
        situation: Situation,
        settings: PlanSettings,
        zone: Zone,
        cut_off: Region,
        deadline: Deadline,
    ) -> None:
        self.situation, self.settings, self.zone, self.cut_off = situation, settings, zone, cut_off
        self.network = network = situation.network
        border = cut_off.border(network.grid)
        centre = network.ends_of(border | (situation.opened ^ situation.before))
        centre &= ~network.grid.nodes["is_source"] | cut_off.nodes
        now = Area(situation, settings, centre | cut_off.nodes)
        self.start = situation.opened.copy()  # after the openings that cannot wait
        self.start[now.cutout.terminals] = now.opened
        faults = tuple(network.elements(cut_off))
        self.isolated = replace(situation, faults=faults, opened=self.start | border)
        self.area = area = Area(self.isolated, settings, centre)
        area.replay.excuse_reach_of(area.trace(self.start[area.cutout.terminals]))
        self.span = Span(area, situation.before[area.cutout.terminals])
        self.ends = EndStates(area, self.span, deadline)
        self._isolation = isolate(area, area.operable)
        self.switching = Switching(area, self._isolation)
        sources = sources_to_parallel(replace(situation, opened=self.start))[area.cutout.lines]
        self._breaking: Flags = sources > self.switching.parallels
        self._loaded = ~area.grid.nodes["unloaded"]
        self._worth = np.maximum(area.weighted_kw, LEAST_KW * area.weight) * self._loaded
        self._usable = _movable_under_load(area)
        self._options: dict[bytes, Option | None] = {}

    def keeping_all(self) -> list[Option]:
        """Return the ways that are found by a search for which every load counts alike."""
        return self._thoroughly(KEEPING_OPERATIONS * self._loaded * self.area.weight)

    def best(self) -> list[Option]:
        """Return the ways that are found, those that cut off least and are gentlest first."""
        found = self.keeping_all()
        if not found or self.cuts_off_more(found[0]):
            found += self._thoroughly(OPERATIONS_PER_KW * self._worth)
        if not found and self.ends.holds(self.area.opened):
            found = list(filter(None, [self._option(self.area.opened)]))
        found.sort(key=lambda option: option.roughness)
        while found and self.cuts_off_more(found[0]) and (fuller := self._fuller(found[0])):
            found.insert(0, fuller)
        return found

    def _fuller(self, option: Option) -> Option | None:
        """Keep one more section supplied, if that fits. The search's flow is not quite exact."""
        grid, live = self.area.grid, self.area.trace(option.target).live[self.area.grid.node_at]
        ties = self.switching.usable & either_end(live) & ~both_ends(live)
        for line in where_set(ties).tolist():
            target = option.target & (np.arange(len(grid.lines)) != line).repeat(2)
            fuller = self.ends.holds(target) and self._option(target)
            if fuller and fuller.dark_kw < option.dark_kw:
                return fuller
        return None

    def alternative(self, *, remote: bool) -> list[Option]:
        """Return ways that move load by remote switches alone, or else that do not mind a break."""
        usable = self._usable & (self.area.grid.terminals["remote"] | (not remote))
        terms = self._terms(usable, KEEPING_OPERATIONS * self._loaded * self.area.weight)
        targets = self.ends.find(terms if remote else terms._replace(breaking=None))
        return list(filter(None, map(self._option, filter(self.ends.holds, targets[:2]))))

    @property
    def lacked_an_order(self) -> bool:
        """Say whether some end state was given up, as no safe steps were found that lead to it."""
        return not all(self._options.values())

    def cuts_off_more(self, option: Option) -> bool:
        """Say whether it cuts off load to which there is a path."""
        can_keep = (self.switching.reachable | self.area.supplied) & self._loaded
        return bool((option.dark[self.area.cutout.nodes] & can_keep).any())

    def _terms(self, usable: Flags, dark_cost: np.ndarray) -> Terms:
        isolation = self._isolation._replace(operable=self.area.operable & usable)
        return Terms(isolation, None, self._breaking, dark_cost)

    def _thoroughly(self, dark_cost: np.ndarray) -> list[Option]:
        """Search, and again with more caution if the best end state has no safe order."""
        area, terms = self.area, self._terms(self._usable, dark_cost)
        found, is_best = self._search(terms)
        if not found and self.ends.starts_past_limits:
            found, is_best = self._search(terms := terms._replace(may_shed=True))
        if not is_best:
            plain = self._terms(area.grid.terminals["makes_load"], dark_cost).isolation
            tripped = [area.power + area.generation * area.lost]  # by a break
            found += self._search(terms._replace(isolation=plain, more_powers=tripped))[0]
        return sorted(found, key=lambda option: option.roughness)

    def _search(self, terms: Terms) -> tuple[list[Option], bool]:
        """Return some ways, and whether the best end state that was found is among them."""
        found, is_best = list[Option](), False
        for _ in range(MAX_SEARCHES):
            targets = filter(self.ends.holds, self.ends.find(terms)[:ORDERED])
            options = enumerate(map(self._option, targets))
            place, option = next(((n, each) for n, each in options if each), (0, None))
            if option is None:
                break
            found.append(option)
            is_best |= not place
            broken = np.isin(self.area.cutout.lines, list(broken_ties(option.schedule)))
            if not (broken & ~self._breaking).any() or self.ends.deadline.reason():
                break
            self._breaking |= broken  # so the next search looks for a tie that needs no break
        return found, is_best

    def _option(self, target: Flags) -> Option | None:
        if (key := target.tobytes()) not in self._options:
            self._options[key] = self._ordered(target)
        return self._options[key]

    def _ordered(self, own: Flags) -> Option | None:
        network, situation, zone = self.network, self.situation, self.zone
        target = self.isolated.opened.copy()
        target[self.area.cutout.terminals] = own
        live = supply_in(situation, target | zone.points, zone.sources).live
        # Beyond the points of isolation, a switch with no voltage at it stays as it is.
        grid, fed = network.grid, supply_in(situation, target | zone.points).live
        matters = fed[grid.node_at] | topology.energised_lines(grid, target, fed).repeat(2)
        target = np.where(matters, target, self.start) | zone.points
        assert situation.to_restore is not None
        dark = situation.to_restore & ~live
        dark &= ~(network.grid.nodes["busbar"] | network.spare_nodes) | zone.region.nodes
        declared = to_keep_dead(network, zone.region, zone.points, dark)
        area = Area(
            replace(situation, keep_dead=(*situation.keep_dead, *declared)),
            self.settings.model_copy(update={"reach": 1}),
            network.ends_of((target ^ self.start) | zone.points) & ~network.stiff_sources
            | zone.sources,
        )
        stepper, target = stepper_for(area), target[area.cutout.terminals]
        schedule = order_transfers(BreakerFirst(area, stepper.isolation), target)
        schedule = schedule or order_transfers(stepper, target)
        dark_kw = float(self._worth[dark[self.area.cutout.nodes]].sum())
        return Option(with_open_ends_in_reach(schedule), own, dark, dark_kw) if schedule else None


def _movable_under_load(area: Area) -> Flags:
    """Flag the switches that an end state may count on. In truth, nothing is dead to begin with."""
    grid, devices = area.grid, area.grid.terminals
    is_link, dark = grid.lines["is_link"].repeat(2), ~area.supplied[grid.node_at]
    # A fuse or a disconnector closes beside a load switch, in a bay, or onto a fed tie.
    closes = either_end(devices["makes_load"] & area.operable) | ~both_ends(dark)
    closes |= either_end(grid.nodes["busbar"][grid.node_at])
    # One opens only to change a bay's busbar, as elsewhere the bay's breaker will do.
    selectors = either_end(area.opened & is_link & ~devices["breaks_load"]).repeat(2)
    bays = topology.at_nodes(grid, grid.node_at[selectors]).nodes
    opens = is_link & either_end(bays[grid.node_at]).repeat(2)
    movable: Flags = devices["breaks_load"] | np.where(area.opened, closes.repeat(2), opens)
    return movable
