"""The trips of all incidents: the area that each darkened, and which belong together."""

from collections.abc import Iterator

from dss.compiled import Flags
from dss.grid import topology
from dss.grid.arrays import at_far_end, far_end
from dss.grid.elements import Element
from dss.live.diagnosis.supply_side import SupplySide, feeds_anything, supply_side
from dss.live.diagnosis.tripped_area import TrippedArea
from dss.live.state.network_state import NetworkState
from dss.live.state.records import Incident, PositionChange, Stamp, Trip

# This many breakers of a busbar do not trip together for faults of their own.
TRIPS_THAT_PROVE_A_BUSBAR = 3
# One protection opens all its breakers within cycles. Time-graded relays are further apart.
UNIT_PROTECTION_S = 0.25


class Trips:
    def __init__(self, state: NetworkState) -> None:
        self._state, self._network, self._switchgear = state, state.network, state.switchgear
        self._window_s = state.settings.live.indicator_window_s
        self._areas: dict[tuple[str, Stamp], TrippedArea] = {}
        self._sides: dict[tuple[str, Stamp], SupplySide] = {}
        self._routes: dict[tuple[str, Stamp], set[str]] = {}

    def __iter__(self) -> Iterator[tuple[Incident, Trip]]:
        incidents = self._state.records.incidents.values()
        return iter([(incident, trip) for incident in incidents for trip in incident.trips])

    def new(self, switch: str, stamp: Stamp, since: float, being_closed: list[str]) -> Trip | None:
        """Make the record of a trip, or return None if the opening took supply from nothing."""
        opened = self._switchgear.network.opened_with(self._switchgear.off_normal(stamp.order))
        trip = self._new_in(opened, switch, stamp, since)
        # A dead switch does not trip: a step must be done. Any one may be, or else several.
        for closed in [*([each] for each in being_closed), being_closed] if being_closed else ():
            trial = opened & ~self._network.terminal_flags(closed)
            trip = trip or self._new_in(trial, switch, stamp, since)
        if trip:
            trip.being_closed = [other for other in being_closed if other != switch]
        return trip

    def _new_in(self, opened: Flags, switch: str, stamp: Stamp, since: float) -> Trip | None:
        network, switchgear = self._network, self._switchgear
        terminal = network.terminal(switch)
        partners = [s for s in switchgear.tripped_near(stamp.order, self._window_s) if s != switch]
        near, opened = network.terminal_flags(partners), opened.copy()
        opened[terminal] = True
        # It may have fed the fault together with a partner, or through one.
        for trial in (opened, opened | near, opened & ~near):
            supply = topology.trace(network.grid, trial, network.sources)
            live = supply.live[network.grid.node_at[[terminal, far_end(terminal)]]]
            if live[0] != (live[1] and not trial[far_end(terminal)]):
                off_normal = network.switch_ids((opened | near) ^ network.normally_open)
                received_at = self._state.log.received_at
                return Trip(switch, bool(live[0]), stamp, since, received_at, off_normal, partners)
        return None

    def revise(self, switch: str, move: PositionChange, *, may_precede: bool) -> list[Incident]:
        """Let trips learn of a move that came before them, or with them."""
        revised = []
        for incident, trip in self:
            lead = trip.stamp.order - move.order
            if switch in trip.being_closed:
                trip.being_closed.remove(switch)
            if switch == trip.switch:
                if move.tripped and 0 < lead <= self._state.settings.live.reclaim_s:
                    trip.since = min(trip.since, move.order)
            elif move.tripped and abs(lead) <= self._window_s and self._borders(trip, switch):
                trip.partners.append(switch)
                self._set_position(trip, switch, self._switchgear.is_normal(switch, "open"))
            elif may_precede and lead > 0 and switch not in trip.partners:
                position = self._switchgear.position_at(switch, trip.stamp.order)
                self._set_position(trip, switch, self._switchgear.is_normal(switch, position))
            else:
                continue
            revised.append(incident)
        return revised

    def backdate_closing(self, switch: str) -> list[Incident]:
        """A crew that was to close the switch had done so by the trip, and tells of it only now."""
        caused = [(i, t) for i, t in self if switch in t.being_closed and not t.closed_since]
        for _, trip in caused:
            self.take_as_closed(trip, switch)
        return [incident for incident, _ in caused]

    def take_as_closed(self, trip: Trip, switch: str) -> None:
        self._set_position(trip, switch, self._switchgear.is_normal(switch, "closed"))

    def area(self, trip: Trip) -> TrippedArea:
        key = (trip.switch, trip.stamp)
        if key not in self._areas:
            network, opened = self._network, self._switchgear.network.opened_with(trip.off_normal)
            live = topology.trace(network.grid, opened, network.sources).live
            live_end = live[network.grid.node_at]
            fed = network.terminal_flags(trip.partners) & (
                live_end | at_far_end(live_end & ~opened)
            )
            self._areas[key] = TrippedArea(network, opened, trip.switch, trip.feeds_line, fed)
        return self._areas[key]

    def side(self, trip: Trip) -> SupplySide:
        key = (trip.switch, trip.stamp)
        if key not in self._sides:
            opened = self._network.opened_with(trip.off_normal)
            self._sides[key] = supply_side(self._network, opened, trip.switch, trip.feeds_line)
        return self._sides[key]

    def forget(self, trip: Trip) -> None:
        self._areas.pop((trip.switch, trip.stamp), None)
        self._sides.pop((trip.switch, trip.stamp), None)
        self._routes.pop((trip.switch, trip.stamp), None)

    def busbar(self, trip: Trip) -> Element | None:
        """Return the source that the trip's switch sits at, if all its feeders opened with it."""
        side, opened = self.side(trip), self._network.opened_with(trip.off_normal)
        return (
            None if not side.source or feeds_anything(self._network, opened, side) else side.source
        )

    def may_hold(self, trip: Trip, element: Element) -> bool:
        """Say whether a fault at the element would explain the trip."""
        if element in trip.cleared:
            return False
        if element == self.side(trip).source or element in self.area(trip).place:
            return True
        leaders = self.leaders(trip)
        at_source = any(element == self.side(leader).source for leader in leaders)
        return bool(leaders) and (at_source or element in self.side(trip).zone)

    def share_a_fault(self, trip: Trip, other: Trip) -> bool:
        """Say whether two switches have opened together around one place."""
        if abs(trip.stamp.order - other.stamp.order) > self._window_s:
            return False
        source, pair = self.busbar(trip), ((trip, other), (other, trip))
        return bool(source and self.may_hold(other, source)) or any(
            self._follows(a, b) or self._from_both_sides(a, b) for a, b in pair
        )

    def touches(self, trip: Trip, switch: str) -> bool:
        """Say whether a switch lies at the edge of the area that a trip has darkened."""
        device, place = self._network.switch(switch), self.area(trip).place
        return (Element("node", device.node) in place) != (Element("line", device.line) in place)

    def _from_both_sides(self, trip: Trip, other: Trip) -> bool:
        inner = self.area(trip).elements[:1]
        return (
            bool(inner) and inner[0] in self.area(other).place and self.touches(other, trip.switch)
        )

    def _follows(self, trip: Trip, leader: Trip) -> bool:
        """Say whether a trip may be only the other side of what `leader` has cut off."""
        side, together = (
            self.side(trip),
            abs(trip.stamp.order - leader.stamp.order) <= self._window_s,
        )
        return together and not side.zone.isdisjoint(self.area(leader).elements[:1])

    def leaders(self, trip: Trip) -> list[Trip]:
        others = (other for _, other in self if other is not trip) if self.side(trip).zone else ()
        return [other for other in others if self._follows(trip, other)]

    def opened_as_a_unit(self, incident: Incident, trip: Trip) -> bool:
        """Say whether it is a breaker that a transformer's or a busbar's protection has opened."""
        side, at = self.side(trip), trip.stamp.order
        together = [
            each for each in incident.trips if abs(each.stamp.order - at) <= UNIT_PROTECTION_S
        ]
        around = {each.switch for each in together} & side.around_busbar
        is_unit = side.is_transformer or len(around) >= TRIPS_THAT_PROVE_A_BUSBAR
        return is_unit and any(leader in together for leader in self.leaders(trip))

    def add_finding(self, trip: Trip, places: list[Element]) -> None:
        """Note that some places hold a fault. If all were thought healthy, that was wrong."""
        if own := [each for each in places if each in self.area(trip).place]:
            trip.findings.append(own)
            if set(trip.cleared).issuperset(own):
                trip.cleared = [each for each in trip.cleared if each not in own]

    def _borders(self, trip: Trip, switch: str) -> bool:
        """A switch that trips later, after more has been closed, is no partner."""
        record = self._switchgear.record(switch)
        same_node = self._network.switch(switch).node == self._network.switch(trip.switch).node
        same_node |= bool(self.side(trip).source) and switch in self.side(trip).around_busbar
        reclosed = any(m.position == "closed" and m.order > trip.stamp.order for m in record.moves)
        near = same_node or switch in self.area(trip).switches
        return near and not reclosed and switch not in trip.partners and not trip.energised_count

    def _set_position(self, trip: Trip, switch: str, normal: bool) -> None:
        if normal == (switch in trip.off_normal):
            trip.off_normal = sorted(set(trip.off_normal) ^ {switch})
        self.forget(trip)

    def was_passed(self, trip: Trip, switch: str) -> bool:
        """Say whether the current of a trip's fault may have passed a switch."""
        key, network = (trip.switch, trip.stamp), self._network
        if key not in self._routes:
            opened = network.opened_with(trip.off_normal)
            opened[terminal := network.terminal(trip.switch)] = False
            supply = topology.trace(network.grid, opened, network.sources)
            route = topology.route(network.grid, supply, network.grid.node_at.item(terminal))
            self._routes[key] = {network.switch_at[t].id for t in route if t in network.switch_at}
        return switch in self.area(trip).switches or switch in self._routes[key]
