"""What really happened: each incident's timeline and losses, and the indices over a period."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import get_args

from dss.live.protocol.messages import IncidentKind, LogEntry, Outcome
from dss.live.protocol.strategy import RepeatedFault
from dss.live.state.logbook import Interruption
from dss.restoration.plans import Frozen

# EN 50160 counts an interruption as long if it lasts more than three minutes.
SUSTAINED_MIN = 3.0
OTHER_KINDS: tuple[IncidentKind, ...] = ("planned_outage", "relief")


class IncidentReport(Frozen):
    id: str
    outcome: str  # "open" until it has one
    opened_at: datetime
    ended_at: datetime | None
    customers_interrupted: int
    customer_minutes: float
    ens_mwh: float
    timeline: list[LogEntry]
    kind: IncidentKind = "fault"


class HistoryReport(Frozen):
    """Totals for the period, not yearly rates. They leave out what was switched off on purpose."""

    customers: int
    saifi: float
    saidi_h: float
    caidi_h: float | None
    maifi: float
    ens_mwh: float
    customer_minutes: float
    planned_customer_minutes: float
    incidents: list[IncidentReport]  # the faults
    other_incidents: list[IncidentReport] = []  # planned outages and reliefs
    repeated_faults: list[RepeatedFault] = []  # as they stand at the journal's end


def report(
    log: Iterable[LogEntry],
    interruptions: Iterable[Interruption],
    customers: int,
    period: tuple[float, float] = (-float("inf"), float("inf")),
    sustained_min: float = SUSTAINED_MIN,
) -> HistoryReport:
    """An incident, with all its interruptions, belongs to the period in which it began."""
    timelines: defaultdict[str, list[LogEntry]] = defaultdict(list)
    for entry in log:
        if entry.incident:
            timelines[entry.incident].append(entry)
    chosen = {
        incident: timeline
        for incident, timeline in timelines.items()
        if period[0] <= timeline[0].time.timestamp() < period[1]
    }
    by_incident: defaultdict[str | None, list[Interruption]] = defaultdict(list)
    for interruption in interruptions:
        by_incident[interruption.incident].append(interruption)
    reports = [_incident(i, timeline, by_incident[i]) for i, timeline in chosen.items()]
    faults = [each for each in reports if each.kind == "fault"]
    others = [each for each in reports if each.kind != "fault"]
    forced = [each for incident in faults for each in by_incident[incident.id]]
    planned = [each for each in by_incident[None] if period[0] <= each.start < period[1]]
    planned += [each for incident in others for each in by_incident[incident.id]]
    sustained = [each for each in forced if each.end - each.start > 60 * sustained_min]
    interrupted, served = _customers(sustained), max(customers, 1)
    customer_h = _customer_minutes(sustained) / 60
    return HistoryReport(
        customers=customers,
        saifi=round(interrupted / served, 6),
        saidi_h=round(customer_h / served, 6),
        caidi_h=round(customer_h / interrupted, 6) if interrupted else None,
        maifi=round((_customers(forced) - interrupted) / served, 6),
        ens_mwh=_ens_mwh(forced),
        customer_minutes=round(_customer_minutes(forced), 1),
        planned_customer_minutes=round(_customer_minutes(planned), 1),
        incidents=faults,
        other_incidents=others,
    )


def _incident(incident: str, timeline: list[LogEntry], own: list[Interruption]) -> IncidentReport:
    # A momentary incident opens again if its switch trips again.
    turns = [entry for entry in timeline if entry.kind in (*get_args(Outcome), "trip")]
    end = turns[-1] if turns and turns[-1].kind != "trip" else None
    return IncidentReport(
        id=incident,
        outcome=end.kind if end else "open",
        opened_at=timeline[0].time,
        ended_at=end.time if end else None,
        customers_interrupted=_customers(own),
        customer_minutes=round(_customer_minutes(own), 1),
        ens_mwh=_ens_mwh(own),
        timeline=timeline,
        kind=next((kind for kind in OTHER_KINDS if kind == timeline[0].kind), "fault"),
    )


def _customers(interruptions: list[Interruption]) -> int:
    return sum(each.customers for each in interruptions)


def _customer_minutes(interruptions: list[Interruption]) -> float:
    return sum(each.customers * (each.end - each.start) for each in interruptions) / 60


def _ens_mwh(interruptions: list[Interruption]) -> float:
    return round(sum(each.kw * (each.end - each.start) for each in interruptions) / 3.6e6, 6)
