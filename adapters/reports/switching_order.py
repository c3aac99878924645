"""A switching order as a page to print and sign, and as a table."""

import os
from pathlib import Path

from adapters.files.writing import check_writable, write_text
from adapters.reports import page
from adapters.reports.spreadsheet import csv_text
from dss.errors import InputError
from tui.order import OrderRow, SwitchingOrder, WorkOrder

SUFFIXES = (".html", ".csv")
PAGE_HEADINGS = (
    *(">Step", "=Device", "Kind", "Place", "Action", "Expected effect"),
    *(">Minutes", ">Crew", "After", "Fault", ">Incident", "_Time", "_Signature"),
)
CSV_HEADINGS = (
    *("step", "device", "kind", "place", "action", "expected_effect", "time", "signature"),
    *("order", "standing", "start", "minutes", "crew", "after", "fault", "incident", "part"),
)
BEFORE_TIME = CSV_HEADINGS.index("time")  # new columns come last, so that none changes its place
AS_PLANNED = "AS PLANNED: end the work first, and switch by the order that is offered then"


def write_order(order: SwitchingOrder, name: str) -> list[Path]:
    """An order that exists may have been issued, so it is never replaced."""
    name = os.path.expanduser(name.strip())  # noqa: PTH111 (Path's raises on an unknown user)
    if not name or name.endswith(("/", os.sep)) or not name.isprintable():
        raise InputError("give a file name")
    stem = next((name[: -len(s)] for s in SUFFIXES if name.lower().endswith(s)), name)
    html, csv = paths = [Path(stem + suffix) for suffix in SUFFIXES]
    check_writable(*paths)
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists already")
    write_text(html, order_html(order))
    write_text(csv, order_csv(order))
    return paths


def order_html(order: SwitchingOrder) -> str:
    blocks: list[page.Block] = [
        *(page.Paragraph(words, warning=True) for words in (order.standing, *order.warnings)),
        *map(page.Paragraph, order.notes),
        _steps_table(order.steps),
        *(_work_blocks(order.work) if order.work else ()),
        page.HtmlTable(
            ("Role", "_Name", "_Time", "_Signature"),
            [(role, "", "", "") for role in ("Checked by", "Issued by", "Completed by")],
        ),
    ]
    later = {"put_back_start": order.work.start} if order.work and order.work.put_back else {}
    return page.html_text(order.title, blocks, start=order.start, **later)


def _steps_table(steps: list[OrderRow]) -> page.HtmlTable:
    return page.HtmlTable(PAGE_HEADINGS, [(*step, "", "") for step in steps])


def _work_blocks(work: WorkOrder) -> list[page.Block]:
    def checklist(rows: list[OrderRow]) -> page.HtmlTable:
        headings = (*PAGE_HEADINGS[:BEFORE_TIME], *PAGE_HEADINGS[-2:])
        return page.HtmlTable(headings, [(*row[:BEFORE_TIME], "", "") for row in rows])

    put_back: list[page.Block] = [
        page.Heading("To put it back"),
        page.Paragraph(AS_PLANNED, warning=True),
        _steps_table(work.put_back),
    ]
    return [
        page.Heading("Before the work"),
        checklist(work.precautions),
        page.Heading("After the work, once everybody is clear"),
        checklist(work.removals),
        *(put_back if work.put_back else ()),
    ]


def order_csv(order: SwitchingOrder) -> str:
    parts = [("switching", order.steps, order.standing, order.start)]
    if work := order.work:
        parts.append(("work", work.precautions + work.removals, order.standing, ""))
        parts.append(("put_back", work.put_back, AS_PLANNED, work.start))
    rows = [
        (*row[:BEFORE_TIME], "", "", order.title, standing, start, *row[BEFORE_TIME:], part)
        for part, own, standing, start in parts
        for row in own
    ]
    return csv_text(CSV_HEADINGS, rows)
