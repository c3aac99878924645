"""What each trip says: the area that it darkened, and the evidence on where the fault is."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from dss.compiled import Flags
from dss.grid import topology
from dss.grid.arrays import at_far_end, far_end
from dss.grid.elements import Element, Place
from dss.grid.weather import weather_at
from dss.live.diagnosis.fault_currents import UnusableCurrentError, described, fit_current
from dss.live.diagnosis.location import Evidence, Located, locate
from dss.live.diagnosis.supply_side import SupplySide, feeds_anything, supply_side
from dss.live.diagnosis.tripped_area import TrippedArea
from dss.live.protocol.events import IndicatorState
from dss.live.protocol.messages import FaultZone
from dss.live.protocol.strategy import FaultCurrent
from dss.live.state.network_state import NetworkState
from dss.live.state.records import Diagnosis, Incident, PositionChange, RecordedCurrent, Stamp, Trip

# This many breakers of a busbar do not trip together for faults of their own.
TRIPS_THAT_PROVE_A_BUSBAR = 3
SAME_MOMENT_S = 0.2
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
            self._set_position(trip, switch, self._switchgear.is_normal(switch, "closed"))
        return [incident for incident, _ in caused]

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
        leaders = self._leaders(trip)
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

    def _leaders(self, trip: Trip) -> list[Trip]:
        others = (other for _, other in self if other is not trip) if self.side(trip).zone else ()
        return [other for other in others if self._follows(trip, other)]

    def _opened_as_a_unit(self, incident: Incident, trip: Trip) -> bool:
        """Say whether it is a breaker that a transformer's or a busbar's protection has opened."""
        side, at = self.side(trip), trip.stamp.order
        together = [
            each for each in incident.trips if abs(each.stamp.order - at) <= UNIT_PROTECTION_S
        ]
        around = {each.switch for each in together} & side.around_busbar
        is_unit = side.is_transformer or len(around) >= TRIPS_THAT_PROVE_A_BUSBAR
        return is_unit and any(leader in together for leader in self._leaders(trip))

    def add_finding(self, trip: Trip, places: list[Element]) -> None:
        """Note that some places hold a fault. If all were thought healthy, that was wrong."""
        if own := [each for each in places if each in self.area(trip).place]:
            trip.findings.append(own)
            if set(trip.cleared).issuperset(own):
                trip.cleared = [each for each in trip.cleared if each not in own]

    def chances(self, incident: Incident) -> dict[Element, float]:
        """Return how likely each of an incident's suspects is."""
        parts = [self._diagnose_trip(incident, trip).chances for trip in incident.trips]
        suspects = incident.diagnosis.suspects
        known = {e: max((part.get(e, 0.0) for part in parts), default=0.0) for e in suspects}
        return {element: chance or 1 / len(suspects) for element, chance in known.items()}

    def unread_indicators(self, incident: Incident) -> list[str]:
        """List those that have said nothing of an incident, and that could tell a crew."""
        unread, records = [], self._state.records.indicators
        if self._state.settings.live.silent_indicator == "clear":
            return []
        for trip in (each for each in incident.trips[:1] if self.area(each).radial):
            readings = self._readings(trip)
            for switch in self.area(trip).switches.difference(incident.read_by_crew):
                is_latched = switch in records and records[switch].state == "passed"
                is_unread = readings.get(switch, "bad") == "bad" and not is_latched
                unread += [switch] * (is_unread and self._network.switch(switch).fault_indicator)
        return unread

    def diagnose(self, incident: Incident) -> Diagnosis:
        whole = Diagnosis()
        for trip in incident.trips:
            part = self._diagnose_trip(incident, trip).diagnosis
            whole.suspects += [e for e in part.suspects if e not in whole.suspects]
            whole.candidates += [c for c in part.candidates if c not in whole.candidates]
            whole.fault_current = _more_telling(whole.fault_current, part.fault_current)
            whole.failed_breakers += part.failed_breakers
            whole.companions += part.companions
        if inherited := [each for each in incident.inherited if each not in whole.suspects]:
            text = "what was suspected before the network changed"
            places, share = [Place.of(each) for each in inherited], 0.5 if whole.suspects else 1.0
            whole.suspects += inherited
            whole.candidates.append(
                FaultZone(probability=share, suspected=True, places=places, text=text)
            )
        whole.candidates.sort(key=lambda candidate: -candidate.probability)
        return whole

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

    def _diagnose_trip(self, incident: Incident, trip: Trip) -> Located:
        area, faults = self.area(trip), self._state.records.faults
        mended = [e for e in incident.repaired if faults[str(e)].stamp.at >= trip.stamp.at]
        known = {*incident.confirmed, *mended}
        readings, record = self.signs(trip)
        energised = area.within(self._switchgear.energised).tolist()
        healthy = {
            *trip.cleared,
            *(e for e, on in zip(area.elements, energised, strict=True) if on),
        }
        later = incident.trips[incident.trips.index(trip) + 1 :]
        elsewhere = [each.findings[0] for each in later if each.is_trial]
        evidence = Evidence(
            readings, known, healthy, self._failure_rate, None, trip.findings, elsewhere
        )
        if trip.is_trial:  # what the first trip showed still holds
            first = incident.trips[0]
            earlier = self.chances_by(first, *self.signs(first), {})
            evidence = evidence._replace(failure_rate=lambda element: earlier.get(element, 0.0))
        own_signs = "passed" in readings.values() or not known.isdisjoint(area.place)
        own_signs |= bool(trip.findings)
        side = self.side(trip)
        if not own_signs and any(self.may_hold(trip, fault) for fault in known):
            return Located(Diagnosis(), {})
        if not own_signs and readings.get(trip.switch) == "clear" and self._leaders(trip):
            return Located(Diagnosis(), {})
        if not own_signs and self._opened_as_a_unit(incident, trip):
            return Located(Diagnosis(companions=[trip.switch]), {})
        feeder = self._locate(trip, evidence, record)
        source = None if own_signs else self.busbar(trip)
        siblings = [other for other in incident.trips if source and self.busbar(other) == source]
        # Only a feeder closed at the busbar clears it; one fed through a tie says nothing of it.
        if (
            not source
            or any(source in sibling.cleared for sibling in siblings)
            or feeds_anything(self._network, self._switchgear.opened, side)
        ):
            return feeder
        alone = len(siblings) >= TRIPS_THAT_PROVE_A_BUSBAR or readings.get(trip.switch) == "clear"
        return _with_source(source, Located(Diagnosis(), {}) if alone else feeder)

    def chances_by(
        self,
        trip: Trip,
        readings: Mapping[str, IndicatorState],
        record: RecordedCurrent | None,
        before: Mapping[Element, float],
    ) -> dict[Element, float]:
        """Return each place's chance by some signs of a trip, and by its chance `before` if any."""
        rate = (lambda element: before.get(element, 0.0)) if before else self._failure_rate
        return self._locate(trip, Evidence(readings, (), (), rate), record).chances

    def _locate(self, trip: Trip, evidence: Evidence, record: RecordedCurrent | None) -> Located:
        network, area, settings = self._network, self.area(trip), self._state.settings.live
        if record is None:
            return locate(area, evidence, settings)
        closed = network.terminal_flags([trip.switch, *trip.partners])
        try:
            before = network.opened_with(trip.off_normal) & ~closed
            fit, why = fit_current(network, before, area, record, settings), ""
        except UnusableCurrentError as error:
            fit, why = None, str(error)
        located = locate(area, evidence._replace(current=fit), settings)
        located.diagnosis.fault_current = described(
            record, settings.fault_current_tolerance, why, area, fit, located.chances
        )
        return located

    def signs(self, trip: Trip) -> tuple[dict[str, IndicatorState], RecordedCurrent | None]:
        """Return what the indicators say of a trip, and the record of its current, if any."""
        return self._readings(trip), self._current(trip)

    def _current(self, trip: Trip) -> RecordedCurrent | None:
        """Return the record nearest to a trip in time: for choice, that of its own switch."""
        currents = self._state.records.fault_currents
        rivals = [other for _, other in self if other is not trip]
        own = [
            record
            for switch in currents
            if self._was_passed(trip, switch)
            for record in currents[switch]
            if trip.since - self._window_s <= record.at
            and (switch == trip.switch or record.at <= trip.stamp.at + self._window_s)
            and not any(
                abs(record.at - other.stamp.at) < abs(record.at - trip.stamp.at)
                and self._was_passed(other, switch)
                for other in rivals
            )
        ]
        return min(
            reversed(own),
            key=lambda r: (r.switch != trip.switch, round(abs(r.at - trip.stamp.at))),
            default=None,
        )

    def _was_passed(self, trip: Trip, switch: str) -> bool:
        """Say whether the current of a trip's fault may have passed a switch."""
        key, network = (trip.switch, trip.stamp), self._network
        if key not in self._routes:
            opened = network.opened_with(trip.off_normal)
            opened[terminal := network.terminal(trip.switch)] = False
            supply = topology.trace(network.grid, opened, network.sources)
            route = topology.route(network.grid, supply, network.grid.node_at.item(terminal))
            self._routes[key] = {network.switch_at[t].id for t in route if t in network.switch_at}
        return switch in self.area(trip).switches or switch in self._routes[key]

    def _readings(self, trip: Trip) -> dict[str, IndicatorState]:
        """Return what each indicator says of a trip. `clear` after `passed` is only a reset."""
        indicators, switches = self._state.records.indicators, self.area(trip).switches
        others = [other for _, other in self if other is not trip]
        readings: dict[str, IndicatorState] = {}
        for switch in switches & indicators.keys():
            rivals = [other.stamp.at for other in others if switch in self.area(other).switches]
            passed_at: float | None = None
            for at, state in indicators[switch].readings:
                distance = abs(at - trip.stamp.at)
                if at < trip.since - self._window_s or any(abs(at - r) < distance for r in rivals):
                    continue
                if state != "clear" or passed_at is None:
                    readings[switch] = state
                elif passed_at < trip.stamp.at - SAME_MOMENT_S <= at and distance <= self._window_s:
                    readings[switch] = "bad"  # its `passed` may have been for an earlier fault
                if state == "passed":
                    passed_at = at
            if indicators[switch].state != "clear":  # latched since before, it can tell nothing
                readings.setdefault(switch, "bad")
        return readings

    def _failure_rate(self, element: Element) -> float:
        network, position = self._network, self._network.position(element)
        if element.kind == "node":
            return network.failures_per_year(network.nodes[position])
        multiplier = weather_at(self._state.records.wind_m_s).rate_multiplier
        return network.failures_per_year(network.lines[position]) * multiplier


def _more_telling(one: FaultCurrent | None, other: FaultCurrent | None) -> FaultCurrent | None:
    return max(filter(None, (other, one)), key=lambda each: bool(each.places), default=None)


def _with_source(source: Element, located: Located) -> Located:
    feeder = located.diagnosis
    share = 0.5 if feeder.suspects else 1.0
    candidates = [
        FaultZone(
            probability=share, suspected=True, places=[Place.of(source)], text=f"source {source.id}"
        ),
        *(c.model_copy(update={"probability": c.probability / 2}) for c in feeder.candidates),
    ]
    chances = {element: chance / 2 for element, chance in located.chances.items()}
    both = replace(feeder, suspects=[source, *feeder.suspects], candidates=candidates)
    return Located(both, chances | {source: share})
