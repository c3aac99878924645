"""A switching order as a page to print and sign, and as a table."""

import os
from pathlib import Path

from adapters.files.writing import check_writable, write_text
from adapters.reports import page
from adapters.reports.spreadsheet import csv_text
from dss.errors import InputError
from tui.order import SwitchingOrder

SUFFIXES = (".html", ".csv")
PAGE_HEADINGS = (
    *(">Step", "=Device", "Kind", "Place", "Action", "Expected effect"),
    *(">Minutes", ">Crew", "After", "Fault", ">Incident", "_Time", "_Signature"),
)
CSV_HEADINGS = (
    *("step", "device", "kind", "place", "action", "expected_effect", "time", "signature"),
    *("order", "standing", "start", "minutes", "crew", "after", "fault", "incident"),
)
BEFORE_TIME = CSV_HEADINGS.index("time")  # new columns come last, so that none changes its place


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
        page.HtmlTable(PAGE_HEADINGS, [(*step, "", "") for step in order.steps]),
        page.HtmlTable(
            ("Role", "_Name", "_Time", "_Signature"),
            [(role, "", "", "") for role in ("Checked by", "Issued by", "Completed by")],
        ),
    ]
    return page.html_text(order.title, blocks, start=order.start)


def order_csv(order: SwitchingOrder) -> str:
    about = (order.title, order.standing, order.start)
    rows = [(*step[:BEFORE_TIME], "", "", *about, *step[BEFORE_TIME:]) for step in order.steps]
    return csv_text(CSV_HEADINGS, rows)
