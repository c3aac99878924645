"""Where in a tripped area the fault lies. docs/incidents.md gives the reasoning."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from dss.grid.elements import Element, Place
from dss.live.diagnosis.tripped_area import TOP, TrippedArea
from dss.live.protocol.events import IndicatorState
from dss.live.protocol.messages import FaultZone, NextCheck
from dss.live.state.records import Diagnosis
from dss.live.state.settings import LiveSettings

# Odds that an indicator on the fault's route says nothing, and that a breaker on it stays closed.
SILENCE_ODDS = 0.1
BREAKER_FAILURE_ODDS = 0.05
SECOND_FAULT_ODDS = 0.05
# A zone behind this many of them is no suspect for want of evidence alone.
FAILURES_RULED_OUT = 2
LEAST_LISTED = 0.001
# An element with no failure rate can still fail.
LEAST_RATE_SHARE = 0.01


class Evidence(NamedTuple):
    readings: Mapping[str, IndicatorState]  # the fresh ones, by switch
    known: Collection[Element]  # faults that were found
    healthy: Collection[Element]
    failure_rate: Callable[[Element], float]


def locate(area: TrippedArea, evidence: Evidence, settings: LiveSettings) -> Diagnosis:
    return _Locator(area, evidence, settings).run()


class _Locator:
    def __init__(self, area: TrippedArea, evidence: Evidence, settings: LiveSettings) -> None:
        self.area, self.evidence, self.settings = area, evidence, settings
        self.votes = [self._vote(place) for place in range(len(area.elements))]
        self.zones: dict[int, list[int]] = {}
        head: list[int] = []
        for place, (element, via) in enumerate(zip(area.elements, area.via, strict=True)):
            divides = self._tells(place) or self._protects(place) or area.parent[place] == TOP
            head.append(place if divides and via else head[area.parent[place]])
            if element not in evidence.healthy and element not in evidence.known:
                self.zones.setdefault(head[-1], []).append(place)
        rates = {p: evidence.failure_rate(area.elements[p]) for z in self.zones.values() for p in z}
        floor = LEAST_RATE_SHARE * (sum(rates.values()) / max(len(rates), 1)) or 1.0
        total = sum(max(rate, floor) for rate in rates.values())
        self.prior = {place: max(rate, floor) / total for place, rate in rates.items()}

    def run(self) -> Diagnosis:
        """Explain the trip with one fault, then each `passed` that is left with one more."""
        area = self.area
        found = [area.place[fault] for fault in self.evidence.known if fault in area.place]
        explained = {place for fault in found for place in area.route(fault)}
        chance: dict[int, float] = {}
        suspected: set[int] = set()
        while self.zones:
            support, probability = self._weigh(explained)
            most = max(support.values())
            if explained and most <= 0:
                break
            best = [zone for zone in self.zones if support[zone] == most]
            likely = [z for z in self.zones if probability[z] >= self.settings.min_suspicion]
            plausible = [z for z in best if most > 0 or self._untripped(z) < FAILURES_RULED_OUT]
            suspected.update(
                plausible or best, [zone for zone in likely if not explained or support[zone] > 0]
            )
            chance = {zone: max(p, chance.get(zone, 0.0)) for zone, p in probability.items()}
            explained.update(area.route(max(best, key=probability.__getitem__)))
        listed = [zone for zone in chance if zone in suspected or chance[zone] >= LEAST_LISTED]
        listed.sort(key=lambda zone: -chance[zone])
        return Diagnosis(
            suspects=[area.elements[p] for z in listed if z in suspected for p in self.zones[z]],
            candidates=[self._candidate(z, chance[z], z in suspected) for z in listed],
            check=self._best_check({zone: chance[zone] for zone in listed if zone in suspected}),
            failed_breakers=self._failed_breakers(found, suspected),
        )

    def _tells(self, place: int) -> bool:
        via = self.area.via[place]
        return bool(via and (via.fault_indicator or via.id in self.evidence.readings))

    def _protects(self, place: int) -> bool:
        via = self.area.via[place]
        below_top = self.area.parent[place] != TOP
        return bool(via and below_top and via.kind in ("breaker", "recloser", "fuse"))

    def _untripped(self, zone: int) -> int:
        """Count the protective switches above a zone that would have failed to trip."""
        return sum(map(self._protects, self.area.route(zone)))

    def _vote(self, place: int) -> int:
        """Return 1 if the indicator above an element puts the fault beyond it, and -1 if not."""
        via = self.area.via[place]
        if not via or not self._tells(place) or not self.area.radial:
            return 0
        reading = self.evidence.readings.get(via.id, self.settings.silent_indicator)
        return {"passed": 1, "clear": -1}.get(reading, 0) * (self.area.parent[place] != TOP)

    def _weigh(self, explained: set[int]) -> tuple[dict[int, int], dict[int, float]]:
        """Return each zone's votes on the unexplained part of its route, and its probability."""
        error = self.settings.indicator_error_rate
        votes, log_odds = {TOP: 0}, {TOP: 0.0}
        for place, parent in enumerate(self.area.parent):
            votes[place], log_odds[place] = votes[parent], log_odds[parent]
            if place in explained or parent == TOP:
                continue
            votes[place] += self.votes[place]
            log_odds[place] += self.votes[place] * math.log((1 - error) / error)
            if self._tells(place) and not self.votes[place] and self.area.radial:
                log_odds[place] += math.log(SILENCE_ODDS)
            if self._protects(place):
                log_odds[place] += math.log(BREAKER_FAILURE_ODDS)
        top = max(log_odds[zone] for zone in self.zones)
        weights = {
            zone: math.exp(log_odds[zone] - top) * sum(self.prior[place] for place in places)
            for zone, places in self.zones.items()
        }
        no_other = math.exp(min(-top, 100)) / SECOND_FAULT_ODDS if explained else 0.0
        total = sum(weights.values()) + no_other
        return {z: votes[z] for z in self.zones}, {z: w / total for z, w in weights.items()}

    def _candidate(self, zone: int, probability: float, suspected: bool) -> FaultZone:
        elements = [self.area.elements[place] for place in self.zones[zone]]
        via, text = self.area.via[zone], str(elements[0])
        if len(elements) > 1 and via:
            text = f"{len(elements)} lines and nodes behind {via.id}"
        return FaultZone(
            probability=round(probability, 4),
            suspected=suspected,
            places=[Place.of(element) for element in elements],
            text=text,
        )

    def _best_check(self, chance: dict[int, float]) -> NextCheck | None:
        """The switch that parts the suspects most evenly; reading an indicator is the less work."""
        if not chance:
            return None
        area, below = self.area, [0.0] * len(self.area.elements)
        for zone, probability in chance.items():
            total = sum(self.prior[place] for place in self.zones[zone])
            for place in self.zones[zone]:
                below[place] = max(probability, LEAST_LISTED) * self.prior[place] / total
        likeliest, total = area.elements[below.index(max(below))], sum(below)
        options = []
        for place in reversed(range(len(below))):
            via, share = area.via[place], below[place] / total
            if via and area.radial and 1e-9 < share < 1 - 1e-9:
                unread = via.fault_indicator and not self.votes[place]
                options.append((min(share, 1 - share) * (2 if unread else 1), unread, via.id))
            if area.parent[place] != TOP:
                below[area.parent[place]] += below[place]
        if not options:
            return NextCheck(action="inspect", target=likeliest.id, text=f"inspect {likeliest}")
        _, unread, switch = max(options)
        if unread:
            text = f"read the fault indicator at {switch}"
            return NextCheck(action="read_indicator", target=switch, text=text)
        text = f"open {switch} and test the insulation on each side"
        return NextCheck(action="open_and_test", target=switch, text=text)

    def _failed_breakers(self, found: list[int], suspected: set[int]) -> list[str]:
        """List the breakers that should have tripped first. One without telemetry may have."""
        passed = {place for fault in found for place in self.area.route(fault)}
        if suspected:
            passed |= set.intersection(*(set(self.area.route(zone)) for zone in suspected))
        switches = (self.area.via[place] for place in sorted(passed) if self._protects(place))
        return [
            via.id for via in switches if via and via.control == "remote" and via.kind != "fuse"
        ]
