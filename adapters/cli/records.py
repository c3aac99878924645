"""The commands that print records from a journal: orders and handover."""

import json
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

from typer import Option

from adapters.cli import options
from adapters.cli.history import OneIncident, Until
from adapters.cli.period import period_as_read, period_between
from adapters.cli.terminal import console, say
from adapters.files.writing import check_outputs, write_text
from dss.errors import InputError

if TYPE_CHECKING:
    from tui.records.document import Document


def orders(
    db: options.Database,
    incident: OneIncident = None,
    plan: Annotated[
        str | None, Option(metavar="NAME", help="Only the plans with this name, such as B.")
    ] = None,
    since: Until = None,
    until: Until = None,
    as_json: options.AsJson = False,
    csv: options.CsvFile = None,
    html: options.HtmlFile = None,
) -> None:
    """The orders that were accepted, with each step's time and who reported it.

    Example: gridmend orders --db city.db --incident 3 --html order-3.html
    """
    from adapters.journal.orders import all_orders
    from adapters.journal.reader import JournalReader
    from adapters.reports.document import document_html, table_csv
    from dss.live.views import network_message
    from tui.model.clock import Clock
    from tui.model.network_index import NetworkIndex
    from tui.records.document import Section
    from tui.records.executed import executed_orders

    start, end = period_between(since, until)
    check_outputs((csv, html), [db])
    with closing(JournalReader(db)) as journal:
        known, (model, _) = all_orders(journal), journal.setup(journal.snapshots()[-1]).build()
    chosen = [
        order
        for order in known
        if incident in (None, *order.incidents)
        and (plan is None or plan.upper() in (order.name, order.plan))
        and start <= order.accepted_at.timestamp() < end
    ]
    if not chosen and (incident or plan):
        asked = (f"incident {incident!r}" * bool(incident), f"plan {plan!r}" * bool(plan))
        raise InputError(f"{db}: no order was accepted for {', '.join(filter(None, asked))}")
    network = NetworkIndex(network_message(model))
    record = executed_orders(chosen, network, Clock(network.zone))
    if since or until:
        scope = period_as_read("Orders accepted", since, until, network.zone)
        record.sections.insert(0, Section(notes=[scope]))
    if html:
        write_text(html, document_html(record))
    if csv and record.spreadsheet:
        write_text(csv, table_csv(record.spreadsheet))
    if as_json:
        print(json.dumps({"orders": [order.model_dump(mode="json") for order in chosen]}))
    else:
        _print(record)


def handover(db: options.Database, html: options.HtmlFile = None) -> None:
    """The shift handover: open incidents, planned work, abnormal switches, tags and alarms.

    Example: gridmend handover --db city.db --html handover.html
    """
    from adapters.journal.reader import JournalReader
    from adapters.reports.document import document_html
    from dss.live import views
    from dss.live.state.logbook import moment
    from tui.model.clock import Clock
    from tui.model.network_index import NetworkIndex
    from tui.model.shown_state import ShownState
    from tui.records import in_full
    from tui.records.handover import handover as handover_of

    check_outputs([html], [db])
    with closing(JournalReader(db)) as journal:
        engine, written_at = journal.latest_engine(), journal.written_at()
    stale = None if journal.is_in_service else "no service has this journal open"
    network = NetworkIndex(views.network_message(engine.state.network))
    incidents = {i: views.incident_message(engine, e) for i, e in engine.records.incidents.items()}
    shown, clock = ShownState(network, views.state_message(engine), incidents), Clock(network.zone)
    written = in_full.to_the_second(moment(written_at), clock)
    source = f"From the journal {db.name}, whose last entry is of {written}."
    record = handover_of(shown, clock, source, stale)
    if html:
        write_text(html, document_html(record))
    _print(record)


def _print(record: "Document") -> None:
    from tui.records.document import paragraphs

    say(record.title, "bold")
    terminal = console()
    for line in paragraphs(record):
        terminal.print(line, soft_wrap=True)
