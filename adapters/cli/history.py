"""The commands that look back through a journal: replay and report."""

import json
from contextlib import closing
from datetime import tzinfo
from typing import Annotated

from typer import Option

from adapters.cli import options
from adapters.cli.period import period_as_read, period_between
from adapters.cli.terminal import say, table
from adapters.files.writing import check_outputs, write_text
from dss.grid.findings import counted
from dss.live.history import SUSTAINED_MIN
from dss.live.protocol.messages import LogEntry

OneIncident = Annotated[str | None, Option("--incident", metavar="ID", help="Only this incident.")]
Until = Annotated[
    str | None, Option(metavar="TIME", help="ISO 8601; by this computer's clock if it has no zone.")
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
    from tui.model.clock import zone_named

    _, end = period_between(None, until)
    with closing(JournalReader(db)) as journal:
        rerun, log = JournalReplay(journal, end), []
        zone = zone_named(views.zone_name(rerun.engine.state.network))
        if until and not as_json:
            say(period_as_read("Entries", None, until, zone))
        for entry in rerun:
            if incident in (None, entry.incident):
                if as_json:
                    log.append(entry.model_dump(mode="json"))
                else:
                    print_log_entry(entry, zone)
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
        f"{counted(rerun.entries, 'entry', 'entries')} rerun. Snapshots: "
        f"{counted(rerun.snapshots_matched, 'agrees', 'agree')}, "
        f"{counted(rerun.snapshots_differing, 'differs', 'differ')}.",
        "bold",
    )
    say(
        f"At the end: {counted(state.dark_customers, 'customer')} without supply, "
        f"{counted(len(state.switches), 'switch', 'switches')} not in the normal position."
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
    html: options.HtmlFile = None,
) -> None:
    """Each incident's timeline and losses, and the SAIFI, SAIDI and ENS that occurred.

    Example: gridmend report --db city.db --since 2026-01-01 --html january.html
    """
    from adapters.journal.history import history_of
    from adapters.journal.reader import JournalReader
    from adapters.reports.history import HistoryText
    from dss.live.views import zone_name
    from tui.model.clock import zone_named

    period = period_between(since, until)
    check_outputs([html], [db])
    with closing(JournalReader(db)) as journal:
        engine = journal.latest_engine()
        result = history_of(journal, engine, incident, period, sustained_min)
    network = engine.state.network
    zone = zone_named(zone_name(network))
    worded = HistoryText(result, period, sustained_min, zone, incident)
    if html:
        write_text(html, worded.html(network.settings.name))
    if as_json:
        print(result.model_dump_json(ensure_ascii=True))
        return
    if since or until:
        say(period_as_read("Incidents", since, until, zone))
    for each in worded.incidents:
        say(f"{worded.heading(each)}: {worded.losses(each)}", "bold")
        for entry in each.timeline:
            print_log_entry(entry, zone)
        say()
    table(["For the period", ">Value", ""], worded.totals())
    for caveat in (*worded.caveats(), *(f"{each.text}." for each in result.repeated_faults)):
        say(caveat, "yellow")


def print_log_entry(entry: LogEntry, zone: tzinfo | None = None) -> None:
    where = f"#{entry.incident}" if entry.incident else ""
    by = f" ({entry.by})" if entry.by else ""
    line = f"{entry.time.astimezone(zone):%Y-%m-%d %H:%M:%S %Z} {where:>5} {entry.text}{by}"
    say(line, "yellow" if entry.alarm else "")
