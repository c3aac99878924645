"""A relief's life: from a danger to a limit, through the wait for lighter load, to its closure."""

from collections.abc import Iterator

from dss.grid.elements import Element
from dss.live.diagnosis.incidents import Incidents
from dss.live.planning.offers import Offers
from dss.live.protocol.messages import DangerKind
from dss.live.state.network_state import REPEAT_WITHIN_S, NetworkState
from dss.live.state.records import Danger, Incident

KINDS: tuple[DangerKind, ...] = ("overload", "low_voltage", "high_voltage", "limit_ahead")
PLACES_KEPT = 200


class Reliefs:
    def __init__(self, state: NetworkState, incidents: Incidents, offers: Offers) -> None:
        self._state, self._records = state, state.records
        self._incidents, self._offers = incidents, offers

    def review(self) -> None:
        records = self._records
        dangers = [danger for danger in records.dangers if self._calls_for_relief(danger)]
        for danger in dangers:
            if danger.relief is None and danger.within_limit_since is None:
                self._take_up(danger)
        for incident in [each for each in records.incidents.values() if each.kind == "relief"]:
            self._follow(incident, [danger for danger in dangers if danger.relief == incident.id])
            self._incidents.close_if_over(incident)

    def deadlines(self) -> Iterator[float]:
        dues = map(self._calm_at, self._records.incidents.values())
        return (due for due in dues if due > self._state.log.received_at)

    def _calls_for_relief(self, danger: Danger) -> bool:
        is_announced = danger.on_emergency and self._state.emergency.announcer(danger.elements)
        return danger.kind in KINDS and danger.alarm is not None and not is_announced

    def _take_up(self, danger: Danger) -> None:
        """Give a danger to the relief that is at work on its feeder, or else to a new one."""
        network, feeders = self._state.network, self._state.feeders()
        own = set(map(feeders.of, danger.elements))

        def is_beside(incident: Incident) -> bool:
            ends = feeders.loads_of(feeders.ends(network.terminal_flags(incident.moved)))
            places = incident.strained + [Element("node", n) for n in network.node_ids(ends)]
            return incident.kind == "relief" and not own.isdisjoint(map(feeders.of, places))

        incident = next(filter(is_beside, self._records.incidents.values()), None)
        if incident is None:
            incident = self._incidents.open_for("relief", "relieving", danger.text)
        elif (offer := self._records.offer_for(incident.id)) and not offer.proposal.has_steps:
            self._offers.ask_anew(incident, danger.text)
        danger.relief = incident.id
        incident.is_repeat |= danger.is_repeat

    def _calm_at(self, incident: Incident) -> float:
        """Return when a relief may end, if its danger has come back before."""
        if not incident.is_repeat or incident.stage != "relieving":
            return 0.0
        cleared = (self._records.cleared_at.get(str(each), 0.0) for each in incident.strained)
        return max(cleared, default=0.0) + REPEAT_WITHIN_S

    def _follow(self, incident: Incident, dangers: list[Danger]) -> None:
        state, offer = self._state, self._records.offer_for(incident.id)
        present = [danger for danger in dangers if danger.within_limit_since is None]
        if present:
            places = [element for danger in present for element in danger.elements]
            strained = list(dict.fromkeys(places + incident.strained))[:PLACES_KEPT]
            # The text follows each reading, which is too often to publish the plans again.
            if set(strained) != set(incident.strained):
                state.changed.add(incident.id)
            incident.strained, incident.reason = strained, present[-1].text
        if present and incident.stage != "relieving":
            incident.stage = "relieving"
            state.log.note("relief", f"relief is needed again: {incident.reason}", incident.id)
            self._offers.ask_anew(incident, incident.reason)
        elif not present and incident.stage == "relieving":
            # A load that hovers at its limit must not take the plans away and bring them back.
            is_carried_out = offer is None and bool(state.to_put_back(incident))
            if is_carried_out or (not dangers and state.log.received_at >= self._calm_at(incident)):
                incident.stage = "returning"
                state.log.note("relief", "no limit is in danger any more", incident.id)
                self._offers.ask_anew(incident, "no limit is in danger any more")
