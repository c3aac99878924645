"""When each repair, or each planned work, is expected to end."""

from collections.abc import Iterator

from dss.errors import InputError
from dss.grid.profiles import HOUR_S
from dss.live.planning.offers import Offers
from dss.live.state.network_state import NetworkState
from dss.live.state.records import Incident

LONGEST_H = 10_000.0


class RepairTimes:
    def __init__(self, state: NetworkState, offers: Offers) -> None:
        self._state, self._offers = state, offers

    def set(self, incident: Incident, time_s: float, by: str) -> None:
        state, now = self._state, self._state.log.received_at
        when, what = state.clock_text(time_s), _what(incident)
        if incident.kind == "relief":
            raise InputError(f"incident {incident.id} is a relief, which waits for no repair")
        if not incident.awaits_repair:
            raise InputError(f"{what} of incident {incident.id} is over")
        if time_s <= now:
            raise InputError(f"time: {when} has passed; it is {state.clock_text(now)}")
        if time_s > now + LONGEST_H * HOUR_S:
            raise InputError(f"time: {when} is more than {LONGEST_H:,.0f} h ahead")
        if incident.outage and time_s <= incident.outage.start:
            start = state.clock_text(incident.outage.start)
            raise InputError(f"time: {when} is not after the work's start, {start}")
        incident.repair_at, incident.repair_at_by, incident.overdue = time_s, by, False
        if incident.outage:
            incident.outage.end_follows_start = False
        state.log.retract(lambda alarm: (alarm.kind, alarm.incident) == ("overdue", incident.id))
        state.outdate_outlook(changed=True)
        state.log.note("repair_time", f"{what} is now expected to end at {when}", incident.id)
        self._offers.ask_anew(incident, f"{what} is now expected to end at {when}")

    def review(self, now: float) -> None:
        state = self._state
        for incident in state.records.incidents.values():
            if incident.repair_at is None and incident.kind == "fault":
                usual_s = state.settings.plan.repair_h * HOUR_S
                # An opening that is older than a whole repair comes from a wrong clock.
                since = incident.opened_at if now < incident.opened_at + usual_s else now
                incident.repair_at = since + usual_s
            if (due := self._overdue_at(incident)) and now >= due:
                incident.overdue = True
                state.outdate_outlook(changed=True)
                state.log.note("overdue", overdue_text(state, incident), incident.id, alarm=True)
                state.changed.add(incident.id)

    def deadlines(self) -> Iterator[float]:
        return filter(None, map(self._overdue_at, self._state.records.incidents.values()))

    def _overdue_at(self, incident: Incident) -> float | None:
        counts = self._state.times_the_repair(incident) and incident.awaits_repair
        if incident.outage and incident.outage.end_follows_start:  # it has yet to begin
            counts &= incident.stage == "working"
        return incident.repair_at if counts and not incident.overdue else None


def overdue_text(state: NetworkState, incident: Incident) -> str:
    when, hours = state.clock_text(incident.repair_at or 0.0), state.settings.live.must_hold_h
    return (
        f"{_what(incident)} is overdue since {when}: enter a new time; "
        f"until then, plans are checked for the next {hours:g} h"
    )


def _what(incident: Incident) -> str:
    return "the work" if incident.outage else "the repair"
