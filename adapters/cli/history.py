"""The commands that look back through a journal: replay and report."""

import json
import time
from contextlib import closing
from datetime import datetime
from typing import Annotated

from typer import Option

from adapters.cli import options
from adapters.cli.terminal import say, table
from dss.errors import InputError
from dss.live.history import SUSTAINED_MIN
from dss.live.protocol.messages import LogEntry

OneIncident = Annotated[str | None, Option("--incident", metavar="ID", help="Only this incident.")]
Until = Annotated[
    str | None, Option(metavar="TIME", help="ISO 8601; local time if it has no zone.")
]


def replay(
    db: options.Database,
    until: Until = None,
    incident: OneIncident = None,
    as_json: options.AsJson = False,
) -> None:
    """Rerun a journal, and print what happened and the state that it ends in.

    Example: gridmend replay --db city.db --until 2026-01-31T14:05
    """
    from adapters.journal.reader import JournalReader
    from adapters.journal.replay import JournalReplay
    from dss.live import views

    end = _seconds("--until", until, float("inf"))
    with closing(JournalReader(db)) as journal:
        rerun, log = JournalReplay(journal, end), []
        for entry in rerun:
            if incident in (None, entry.incident):
                if as_json:
                    log.append(entry.model_dump(mode="json"))
                else:
                    print_log_entry(entry)
    engine = rerun.engine
    state = views.state_message(engine)
    incidents = [views.incident_message(engine, each) for each in engine.records.incidents.values()]
    if as_json:
        counts = {
            n: getattr(rerun, n) for n in ("entries", "snapshots_matched", "snapshots_differing")
        }
        dumped = [each.model_dump(mode="json") for each in incidents]
        print(
            json.dumps(
                counts | {"log": log, "state": state.model_dump(mode="json"), "incidents": dumped}
            )
        )
        return
    say(
        f"{rerun.entries:,} entries rerun. "
        f"Snapshots: {rerun.snapshots_matched} agree, {rerun.snapshots_differing} differ.",
        "bold",
    )
    say(
        f"At the end: {state.dark_customers:,} customers without supply, "
        f"{len(state.switches)} switches out of their normal position."
    )
    for each in incidents:
        say(f"Incident {each.id} is open: {each.status.replace('_', ' ')}.")


def report(
    db: options.Database,
    since: Until = None,
    until: Until = None,
    incident: OneIncident = None,
    sustained_min: Annotated[
        float,
        Option(
            min=0,
            callback=options.finite,
            metavar="MINUTES",
            help="A longer interruption counts in SAIFI and SAIDI.",
        ),
    ] = SUSTAINED_MIN,
    as_json: options.AsJson = False,
) -> None:
    """Each incident's timeline and losses, and the SAIFI, SAIDI and ENS that occurred.

    Example: gridmend report --db city.db --since 2026-01-01
    """
    from adapters.journal.reader import JournalReader
    from dss.live import history
    from dss.live.state import outages
    from dss.live.views import repeated_faults

    period = (_seconds("--since", since, -float("inf")), _seconds("--until", until, float("inf")))
    with closing(JournalReader(db)) as journal:
        state = journal.latest_engine().state
        interruptions = [
            *journal.interruptions(),
            *outages.interruptions(state, state.records.outages, time.time()),
        ]
        log = [entry for entry in journal.incident_log() if incident in (None, entry.incident)]
    if incident and not log:
        raise InputError(f"{db}: the journal has no incident {incident!r}")
    result = history.report(
        log, interruptions, int(state.network.customers.sum()), period, sustained_min
    )
    result = result.model_copy(update={"repeated_faults": repeated_faults(state.records)})
    if as_json:
        print(result.model_dump_json(ensure_ascii=True))
        return
    for each in sorted(result.incidents + result.other_incidents, key=lambda each: int(each.id)):
        kind = "" if each.kind == "fault" else f"{each.kind.replace('_', ' ')}, "
        say(
            f"Incident {each.id} ({kind}{each.outcome}): "
            f"{each.customer_minutes:,.1f} customer-minutes, {each.ens_mwh:.3f} MWh not supplied",
            "bold",
        )
        for entry in each.timeline:
            print_log_entry(entry)
        say()
    long = f"interruptions over {sustained_min:g} min"
    table(
        ["For the period", ">Value", ""],
        [
            ("Incidents", len(result.incidents), "with a trip or a fault"),
            ("SAIFI", f"{result.saifi:.4f}", f"{long} per customer"),
            ("SAIDI", f"{result.saidi_h:.4f}", f"hours of {long} per customer"),
            ("MAIFI", f"{result.maifi:.4f}", "shorter interruptions per customer"),
            ("ENS", f"{result.ens_mwh:.3f}", "MWh not supplied"),
            (
                "Customer-minutes",
                f"{result.customer_minutes:,.1f}",
                f"among {result.customers:,} customers",
            ),
            (
                "Planned",
                f"{result.planned_customer_minutes:,.1f}",
                "customer-minutes, not counted above",
            ),
        ],
    )
    for repeated in result.repeated_faults:
        say(f"{repeated.text}.", "yellow")


def print_log_entry(entry: LogEntry) -> None:
    where = f"#{entry.incident}" if entry.incident else ""
    by = f" ({entry.by})" if entry.by else ""
    line = f"{entry.time.astimezone():%Y-%m-%d %H:%M:%S} {where:>5} {entry.text}{by}"
    say(line, "yellow" if entry.alarm else "")


def _seconds(option: str, text: str | None, default: float) -> float:
    try:
        return default if text is None else datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"{option} {text!r} is not a time such as 2026-01-31T14:05") from None
