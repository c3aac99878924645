"""The result of training, as text, JSON, CSV and HTML."""

import json
from collections.abc import Sequence
from pathlib import Path

from adapters.cli.terminal import say, table
from adapters.files.writing import write_text
from adapters.reports.page import Heading, HtmlTable, Paragraph, html_text
from adapters.reports.spreadsheet import csv_text
from dss.grid.elements import Place
from knowledge_base.contingencies import Contingency, ContingencyStudy, SupplyLoss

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
SUPPLY_HEADINGS = (
    "Source or transformer",
    ">MWh/year",
    ">At load",
    ">Dark kW",
    "Limited by",
    "Left past a limit",
)
NO_RATE = "no rate"
AT_PEAK = (
    "Each fault is studied at the peak of the load profiles: that of the feeders that it strikes, "
    "that of those and their tied neighbours together, and that of reverse flow if they export. "
    "The worst counts, and is taken to last until the repair."
)
METHOD = (
    "MWh/year is the load that stays dark until the repair, as a mean over the load scales, times "
    "the hours a year that the faults are expected to be present. The kW are for the load scale "
    "at which most stays dark: inside the faulted zone, with no other path, or past a limit. "
    f"A fault marked '{NO_RATE}' has no failure rate, so judge it by its kW."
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
    losses = study.sources_and_transformers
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
            *[Paragraph(AT_PEAK)] * study.at_peak,
            Heading("What limits restoration"),
            HtmlTable(LIMIT_HEADINGS, limits)
            if limits
            else Paragraph("No rating or voltage does."),
            Heading("Sources and transformers, by the load that stays dark"),
            HtmlTable(SUPPLY_HEADINGS, list(map(_supply_row, losses))),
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
    if study.at_peak:
        say(AT_PEAK)
    say(headline + (" The worst (--csv and --html list all):" if rows[ROWS_PRINTED:] else ""))
    if rows:
        worst = enumerate(study.contingencies[:ROWS_PRINTED], 1)
        table(HEADINGS, (_row(rank, each, LIMITS_PRINTED) for rank, each in worst))
    if limits:
        say()
        table(LIMIT_HEADINGS, limits[:ROWS_PRINTED])
    if losses:
        say()
        # Those with no rate are at the foot of the ranking above, so more of them are shown here.
        unrated = [each for each in losses[ROWS_PRINTED:] if not each.has_failure_rate]
        shown = losses[:ROWS_PRINTED] + unrated[:ROWS_PRINTED]
        table(SUPPLY_HEADINGS, (_supply_row(each, LIMITS_PRINTED) for each in shown))
        if more := len(losses) - len(shown):
            say(f"And {more:,} more, which --html and --json list.")


def _row(rank: int, each: Contingency, limit_count: int | None = None) -> Sequence[object]:
    kw = (each.unserved_kw, each.zone_kw, each.no_path_kw, each.limited_kw)
    return (
        rank,
        _named(each.faults),
        *_energy_and_load(each),
        *(f"{value:,.0f}" for value in kw),
        ", ".join(each.limited_by[:limit_count]),
    )


def _supply_row(each: SupplyLoss, limit_count: int | None = None) -> Sequence[object]:
    return (
        f"{each.kind} {each.faults[0].element.id}",
        *_energy_and_load(each),
        f"{each.unserved_kw:,.0f}",
        ", ".join(each.limited_by[:limit_count]),
        ", ".join(each.past_limits[:limit_count]),
    )


def _energy_and_load(each: Contingency) -> tuple[str, str]:
    energy = f"{each.lost_mwh_per_year:.3f}"
    if not each.has_failure_rate:  # in a network with none at all, each line counts as one a year
        energy = f"{energy} ({NO_RATE})" if each.hours_per_year else NO_RATE
    return energy, f"{each.load_scale:g}" + f", {each.peak}" * bool(each.peak)


def _named(faults: list[Place]) -> str:
    return ", ".join(str(fault.element) for fault in faults)
