"""The result of training, as text, JSON, CSV and HTML."""

import json
from collections.abc import Sequence
from pathlib import Path

from adapters.cli.terminal import say, table
from adapters.files.writing import write_text
from adapters.reports.page import Heading, HtmlTable, Paragraph, html_text
from adapters.reports.spreadsheet import csv_text
from dss.grid.elements import Place
from knowledge_base.contingencies import Contingency, ContingencyStudy

ROWS_PRINTED = 10
LIMITS_PRINTED = 2
HEADINGS = (
    ">Rank",
    "Faults",
    ">MWh/year",
    ">At load",
    ">Dark kW",
    ">In zone",
    ">No path",
    ">Limited",
    "Limited by",
)
LIMIT_HEADINGS = ("Limit", ">Faults", ">MWh/year")
METHOD = (
    "MWh/year is the load that stays dark until the repair, as a mean over the load scales, times "
    "the hours a year that the faults are expected to be present. The kW are for the load scale "
    "at which most stays dark: inside the faulted zone, with no other path, or past a limit."
)


def report(
    name: str,
    summary: dict[str, int],
    study: ContingencyStudy,
    *,
    as_json: bool,
    csv: Path | None,
    html: Path | None,
) -> None:
    headline = (
        f"{len(study.contingencies):,} of {study.faults_studied:,} faults cannot be fully "
        "restored before their repair."
    )
    rows = [_row(rank, each) for rank, each in enumerate(study.contingencies, 1)]
    limits = [(b.limit, b.faults, f"{b.lost_mwh_per_year:.3f}") for b in study.bottlenecks]
    warnings = [
        f"{len(study.failures):,} scenarios could not be planned. "
        f"The first, {_named(failure.faults)}: {failure.error}"
        for failure in study.failures[:1]
    ]
    if csv:
        cells = (
            dict(each) | {"faults": _named(each.faults), "limited_by": ", ".join(each.limited_by)}
            for each in study.contingencies
        )
        write_text(csv, csv_text(list(Contingency.model_fields), ([*c.values()] for c in cells)))
    if html:
        blocks = (
            *(Paragraph(text, warning=True) for text in warnings),
            Paragraph(f"{headline} {METHOD}"),
            Heading("What limits restoration"),
            HtmlTable(LIMIT_HEADINGS, limits)
            if limits
            else Paragraph("No rating or voltage does."),
            Heading("Faults, by expected energy lost"),
            HtmlTable(HEADINGS, rows),
        )
        write_text(html, html_text(f"Contingency study: {name}", blocks))
    for warning in warnings:
        say(warning, "yellow", stderr=True)
    if as_json:
        print(json.dumps(summary | study.model_dump(mode="json")))
        return
    say(
        f"Trained on {summary['scenarios']:,} scenarios ({summary['scenarios_in_all']:,} in all): "
        f"{summary['new_rules']:,} new rules ({summary['rules']:,} in all).",
        "bold",
    )
    say(headline + (" The worst (--csv and --html list all):" if rows[ROWS_PRINTED:] else ""))
    if rows:
        worst = enumerate(study.contingencies[:ROWS_PRINTED], 1)
        table(HEADINGS, (_row(rank, each, LIMITS_PRINTED) for rank, each in worst))
    if limits:
        say()
        table(LIMIT_HEADINGS, limits[:ROWS_PRINTED])


def _row(rank: int, each: Contingency, limit_count: int | None = None) -> Sequence[object]:
    kw = (each.unserved_kw, each.zone_kw, each.no_path_kw, each.limited_kw)
    return (
        rank,
        _named(each.faults),
        f"{each.lost_mwh_per_year:.3f}",
        f"{each.load_scale:g}",
        *(f"{value:,.0f}" for value in kw),
        ", ".join(each.limited_by[:limit_count]),
    )


def _named(faults: list[Place]) -> str:
    return ", ".join(str(fault.element) for fault in faults)
