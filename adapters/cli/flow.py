"""The flow command: the power flow and the fault levels of any switching state."""

import json
from pathlib import Path
from typing import Annotated

from typer import Option

from adapters.cli import options
from adapters.cli.terminal import paragraph, say, table
from adapters.files.writing import check_outputs, write_text
from dss.errors import InputError


def flow(
    network: options.NetworkSource,
    opening: Annotated[
        list[str] | None, Option("--open", metavar="ID", help="Open a switch. May be repeated.")
    ] = None,
    closing: Annotated[
        list[str] | None, Option("--close", metavar="ID", help="Close a switch. May be repeated.")
    ] = None,
    load_scale: options.LoadScale = None,
    time: Annotated[
        str | None,
        Option(
            "--time", metavar="WHEN", help="Follow the profiles: 2026-01-15T18:00, 18:00 or now."
        ),
    ] = None,
    as_json: options.AsJson = False,
    csv: Annotated[
        Path | None,
        Option("--csv", metavar="FILE", help="Also write a row for each node and line."),
    ] = None,
    html: options.HtmlFile = None,
) -> None:
    """Show voltages, currents and IEC 60909 fault levels, in the normal state or another.

    Example: gridmend flow oakvale --open D2.D3 --close D5.V4 --html flow.html
    """
    from adapters.files.networks.folder import load_network
    from adapters.reports import flow as report
    from adapters.reports.page import html_text
    from adapters.reports.spreadsheet import csv_text
    from dss.grid.readings import LineReading, NodeReading, read_network
    from dss.restoration.situation.scenario import Situation

    check_outputs((csv, html), [network])
    opening, closing = opening or [], closing or []
    if both := set(opening) & set(closing):
        raise InputError(f"switch {min(both)!r} is given to both --open and --close")
    model = load_network(network)
    moves = [(name, "open") for name in opening] + [(name, "close") for name in closing]
    at = options.read_start(time, model.time_zone)
    situation = Situation.normal(model, load_scale, at)
    level = situation.metering.at(situation.load_scale)
    readings = read_network(model, model.opened_after(situation.opened, moves), level)

    changes = ", ".join(
        f"{model.names.switch(name)} {'open' if do == 'open' else 'closed'}" for name, do in moves
    )
    scale = model.settings.load_scale if load_scale is None else load_scale
    state = f"The normal state{f', but with {changes}' * bool(moves)}, at load scale {scale:g}"
    state += f" and the profiles of {at:%Y-%m-%d %H:%M}." if at and model.profiles else "."
    title = f"Power flow of {model.settings.name or network}"
    nodes, lines = ([each._asdict() for each in own] for own in (readings.nodes, readings.lines))
    if csv:
        columns = list(dict.fromkeys((*NodeReading._fields, *LineReading._fields)))
        parts = [("node", each) for each in nodes] + [("line", each) for each in lines]
        rows = ([kind, *map(values.get, columns)] for kind, values in parts)
        write_text(csv, csv_text(["element", *columns], rows))
    if html:
        write_text(html, html_text(title, report.page_blocks(model, readings, state)))
    if as_json:
        print(json.dumps({"nodes": nodes, "lines": lines, "loss_kw": readings.loss_kw}))
        return
    say(title, "bold")
    paragraph(state)
    for each in (report.node_table(readings.nodes, model.names), report.line_table(readings.lines)):
        say()
        table(*each)
    say()
    for text, is_warning in report.summary(model, readings):
        paragraph(text, "yellow" * is_warning)
