"""The control room: a state that follows from the journal's entries, and from nothing else."""

import logging

from dss.errors import InputError
from dss.grid.network import Network
from dss.live.diagnosis.incidents import Incidents
from dss.live.entries import Action, Entry, Planned, Refused, Review
from dss.live.planning.offers import Offers
from dss.live.protocol import events, requests
from dss.live.state.network_state import NetworkState
from dss.live.state.records import STATE_RECORDS, Stamp, StateRecords, TagRecord
from dss.live.state.settings import Settings
from dss.live.telemetry import Telemetry

logger = logging.getLogger("gridmend")


class Engine:
    def __init__(
        self, network: Network, settings: Settings, records: StateRecords | None = None
    ) -> None:
        self.records = records or StateRecords()
        self.state = NetworkState(network, settings, self.records)
        self.offers = Offers(self.state)
        self.incidents = Incidents(self.state, self.offers)
        self._telemetry = Telemetry(self.state, self.incidents, self.offers)
        self.revised: set[str] = set()  # incidents with a revision that has not been published

    def apply(self, entry: Entry) -> None:
        """Raises `InputError`, having changed nothing, if the entry is refused."""
        log = self.state.log
        log.at = log.received_at = entry.received_at
        log.by = None
        try:
            match entry.item:
                case Review() as review:
                    self._review(entry.received_at, review)
                case Planned(proposal=proposal):
                    self.offers.install(proposal)
                case Refused(rejection=rejection):
                    log.note("refused", f"a message on {rejection.topic}: {rejection.reason}")
                case Action(by=by, request=request):
                    log.by = by
                    self._act(request, Stamp(log.at, self.records.stream_time, None), by)
                case event:
                    self._observe(event, entry.received_at)
        except InputError:
            raise
        except Exception:
            # One entry that meets a bug must not stop the service at every restart.
            logger.exception("an entry could not be applied")
            log.note(
                "error",
                f"internal error on a {entry.item.type} entry; see the service's log",
                alarm=True,
            )

    def next_deadline(self) -> float | None:
        """When a review will have something to do even if nothing arrives."""
        travels = (self.offers.travel_ends(offer) for offer in self.records.offers)
        return min((*self.incidents.deadlines(), *filter(None, travels)), default=None)

    def snapshot(self) -> bytes:
        """Whole only straight after a review that includes the loads."""
        self.state.loads.save()
        return STATE_RECORDS.dump_json(self.records)

    def _review(self, now: float, review: Review) -> None:
        state = self.state
        if review.timers:
            self.incidents.run_timers(now)
            self.offers.run_timers(now)
        self.incidents.review(now)
        former_scale = state.loads.scale
        if review.loads and state.loads.refit():
            self.offers.review_loads(former_scale)
        for incident in state.changed & self.records.incidents.keys():
            self.records.incidents[incident].revision += 1
            self.revised.add(incident)
        state.changed.clear()

    def _observe(self, event: events.Event, received_at: float) -> None:
        records, telemetry, claimed = self.records, self._telemetry, event.time.timestamp()
        credible = claimed <= received_at + self.state.settings.live.max_clock_skew_s
        stamp = Stamp(claimed, claimed, claimed)
        if not credible:
            stamp = Stamp(received_at, records.stream_time, claimed)
        self.state.log.at = stamp.at
        match event:
            case events.MeasurementEvent():
                telemetry.measurement(event.switch, event.current_a, stamp)
            case events.SwitchEvent():
                telemetry.switch(event.switch, event.state, event.cause, stamp)
            case events.LockoutEvent():
                telemetry.switch(event.switch, "open", "protection", stamp, lockout=True)
            case events.IndicatorEvent():
                telemetry.indicator(event.switch, event.state, stamp)
            case events.FaultEvent():
                telemetry.fault(event.element, event.state == "repaired", stamp)
            case events.TagEvent():
                self._tag(event, stamp, None)
            case events.WeatherEvent():
                telemetry.weather(event.wind_m_s, stamp)
        if credible:
            records.stream_time = max(records.stream_time, min(claimed, received_at))

    def _tag(self, tag: events.TagEvent | requests.SetTag, stamp: Stamp, by: str | None) -> None:
        zone = [place.element for place in tag.keeps_dead]
        self._telemetry.tag(
            tag.switch, TagRecord(stamp, tag.state == "set", tag.reason or "", by, zone)
        )

    def _act(self, request: requests.Request, stamp: Stamp, by: str) -> None:
        records, log, telemetry = self.records, self.state.log, self._telemetry
        match request:
            case requests.Acknowledge():
                for alarm in records.alarms:
                    if alarm.id in request.alarms:
                        log.note("acknowledged", f"acknowledged: {alarm.text}", alarm.incident)
                records.alarms = [
                    alarm for alarm in records.alarms if alarm.id not in request.alarms
                ]
            case requests.Accept():
                self.offers.accept(request.incident, request.plan, by)
            case requests.Reject():
                self.offers.reject(request.incident, request.plan, request.reason)
            case requests.ConfirmStep():
                step = self.offers.step_to_confirm(request.incident, request.plan, request.step)
                position: events.Position = "open" if step.action == "open" else "closed"
                telemetry.switch(step.switch, position, "command", stamp)
            case requests.SwitchFailed():
                telemetry.failed(request.switch, stamp)
            case requests.SetPosition():
                # A fuse that is found open has blown, unless a plan asked for it.
                blown = self.state.network.switch(request.switch).kind == "fuse"
                telemetry.switch(request.switch, request.state, None if blown else "command", stamp)
            case requests.ReportFault():
                telemetry.fault(request.element, request.state == "repaired", stamp)
            case requests.RuleOut():
                elements = [place.element for place in request.places]
                self.state.network.region(elements)
                self.incidents.rule_out(self.incidents.get(request.incident), elements)
            case requests.SetTag():
                self._tag(request, stamp, by)
            case requests.SetWeights():
                records.weights = request.weights
                self.state.changed.update(records.incidents)
                log.note("weights", f"the criteria's weights are now {request.weights}")
            case requests.CloseIncident():
                self.incidents.close(self.incidents.get(request.incident))
            case requests.ReviewRule():
                log.note("rule", f"rule {request.rule} is to be {request.status}")
