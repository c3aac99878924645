"""The command that works out a supply structure."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from adapters.cli import options, studying
from adapters.cli.terminal import say
from adapters.files.writing import write_text
from adapters.reports.spreadsheet import csv_text
from dss.errors import InputError
from dss.grid.naming import Names


def structure(
    source: Annotated[
        str | None, Argument(metavar="FILE", help="A structure file, or a network with --node.")
    ] = None,
    node: Annotated[
        str | None, Option(metavar="ID", help="The network's load point to work out.")
    ] = None,
    catalogue: studying.CatalogueFile = None,
    new_catalogue: Annotated[
        Path | None, Option(metavar="FILE", help="Write the catalogue as a table to edit.")
    ] = None,
    backfeed: Annotated[
        Literal["unlimited", "none"] | None,
        Option(help="Whether a network's ties are paths (the default), or not."),
    ] = None,
    study_file: studying.StudyFile = None,
    top: studying.Top = 10,
    as_json: options.AsJson = False,
    csv: options.CsvFile = None,
    html: options.HtmlFile = None,
) -> None:
    """One load's minimal cut sets and exact unavailability, in a structure or a network.

    Example: gridmend structure city556 --node 100
    """
    from adapters.files.studies.structures import load_catalogue, load_structure
    from adapters.reports.studies import structure as report
    from adapters.reports.studies.parts import sheet_of
    from dss.reliability.structure.analysis import CutSet, analyse
    from dss.reliability.structure.catalogue import ComponentType
    from dss.reliability.structure.load_point import load_point_structure

    outputs = studying.Outputs(as_json, csv, html, top, read=(source, catalogue, study_file))
    if new_catalogue:
        if new_catalogue.is_file():
            raise InputError(f"{new_catalogue} exists already, and may hold your changes")
        write_text(
            new_catalogue, csv_text(ComponentType._fields, load_catalogue(catalogue).values())
        )
        say(f"Wrote {new_catalogue}; use it with --catalogue", stderr=True)
        if source is None:
            return
    if source is None:
        raise InputError("give a structure file, or a network and --node")
    if node is not None:
        if catalogue:
            raise InputError("--catalogue applies to a structure file, not to a network")
        study = studying.Inputs(source, study_file, {"backfeed": backfeed}).study()
        supply, names = load_point_structure(study, node), study.network.names
        title = f"node {names.node(node)} of {study.network.settings.name or source}"
    elif source in ("city556", "oakvale") or Path(source).is_dir() or backfeed or study_file:
        raise InputError("for a network, name the load point with --node")
    else:
        supply, names = load_structure(Path(source), catalogue), Names()
        title = supply.name
    with studying.working("Finding the cut sets"):
        result = analyse(supply, max(top, studying.PAGE_ROWS))
    outputs.write(
        f"Supply structure: {title}",
        result.model_dump(),
        partial(report.blocks, result, supply if html else None, names),
        lambda: sheet_of(CutSet, result.cut_sets, "elements", "active", "in_maintenance"),
    )
