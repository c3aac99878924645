"""The command that builds, simulates and exports the Petri net of a supply path."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import ValidationError
from typer import Argument, Option

from adapters.cli import options, studying
from adapters.files.writing import check_outputs, write_text
from dss.errors import InputError
from dss.grid.naming import Names
from dss.validation import explain, shorten

if TYPE_CHECKING:
    from dss.reliability.settings import LawChoice

LAW = "[SECTION=]LAW[:SPREAD]"


def petri_net(
    source: Annotated[
        str,
        Argument(
            metavar="FILE", help="A structure of elements in series, or a network with --node."
        ),
    ],
    node: Annotated[
        str | None, Option(metavar="ID", help="The network's node whose path to take.")
    ] = None,
    by: Annotated[
        Literal["level", "element"] | None,
        Option(help="A section for each voltage level (the default), or each line and node."),
    ] = None,
    failure_law: Annotated[
        list[str] | None,
        Option(
            metavar=LAW,
            help="Of times to failure: exponential, lognormal, weibull, empirical or fixed, "
            "as in weibull:0.5 or '20 kV=fixed'. May be repeated.",
        ),
    ] = None,
    repair_law: Annotated[
        list[str] | None, Option(metavar=LAW, help="Of times to repair, in the same way.")
    ] = None,
    per_working_year: Annotated[
        bool, Option("--per-working-year", help="Rates are per year of work, not calendar year.")
    ] = False,
    interruptions: Annotated[
        int | None,
        Option(min=1000, max=5_000_000, metavar="N", help="How many to simulate (100,000)."),
    ] = None,
    seed: Annotated[
        int | None, Option(min=0, max=2**63 - 1, metavar="N", help="The seed of the delays (0).")
    ] = None,
    outages: studying.OutageFile = None,
    years_ahead: studying.YearsAhead = None,
    study_file: studying.StudyFile = None,
    catalogue: studying.CatalogueFile = None,
    pnml: Annotated[Path | None, Option(metavar="FILE", help="Also write the net as PNML.")] = None,
    top: studying.Top = 10,
    as_json: options.AsJson = False,
    csv: options.CsvFile = None,
    html: options.HtmlFile = None,
) -> None:
    """A supply path as a timed Petri net: its working, idle and interruption times.

    Example: gridmend petri-net city556 --node 100 --repair-law lognormal:0.5 --html net.html
    """
    from adapters.files.studies.pnml import pnml_text
    from adapters.files.studies.records import load_outage_log
    from adapters.files.studies.settings import load_study_settings
    from adapters.files.studies.structures import is_structure_file, load_structure
    from adapters.reports.studies import petri as report
    from dss.reliability.petri.delays import section_laws
    from dss.reliability.petri.layout import centres
    from dss.reliability.petri.net import path_net
    from dss.reliability.petri.path import network_path, structure_path
    from dss.reliability.petri.simulation import simulate_path

    read = (source, outages, study_file, catalogue)
    outputs = studying.Outputs(as_json, csv, html, top, read=read)
    check_outputs([pnml], (*read, csv, html))
    failures, repairs = _choices("--failure-law", failure_law), _choices("--repair-law", repair_law)
    # No tie is closed on a path, so a study file's backfeed has no say.
    given = {"simulation.seed": seed, "years_ahead": years_ahead, "backfeed": "none"}
    if is_structure_file(source):
        for option, value in (("--node", node), ("--by", by), ("--years-ahead", years_ahead)):
            if value is not None:
                raise InputError(f"{option} applies to a network, not to a structure")
        structure = load_structure(Path(source), catalogue)
        try:
            path = structure_path(structure, per_working_year)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        settings, names, name = load_study_settings(study_file, given), Names(), structure.name
        log = load_outage_log(outages) if outages else None
    elif catalogue:
        raise InputError("--catalogue applies to a structure file, not to a network")
    elif node is None:
        raise InputError(
            "give a structure's TOML file, or a network and the path's end with --node"
        )
    else:
        study = studying.Inputs(source, study_file, given, outages=outages).study()
        path = network_path(study, node, by != "element", per_working_year)
        settings, names, log = study.settings, study.network.names, study.log
        name = f"node {names.node(node)} of {study.network.settings.name or source}"

    usual = settings.simulation.laws
    failure_laws = section_laws(path, "failure", failures.pop("", usual.failure), failures, log)
    repair_laws = section_laws(path, "repair", repairs.pop("", usual.repair), repairs, log)
    net = path_net(path, failure_laws, repair_laws, names)
    with studying.working("Firing the net"):
        result = simulate_path(path, net, names, interruptions, settings.simulation.seed)
    if pnml:
        write_text(pnml, pnml_text(net, name, centres(len(path.sections))))
    outputs.write(
        f"Petri net: {name}",
        result.model_dump(),
        lambda _, rows: report.blocks(result, net, names, node is not None, rows),
        lambda: report.sheet(result),
    )


def _choices(option: str, texts: list[str] | None) -> dict[str, "LawChoice"]:
    """Read the laws by section. That for all the sections is under the empty name."""
    from dss.reliability.settings import LawChoice

    choices = {}
    for text in texts or ():
        section, _, law = (part.strip() for part in text.rpartition("="))
        kind, colon, spread = (part.strip() for part in law.lower().partition(":"))
        place = f"{option} {shorten(text, 60)!r}"
        if section in choices:
            whose = "this section" if section else "all sections"
            raise InputError(f"{place}: the law of {whose} is given twice")
        try:
            values = {"kind": kind, "spread": spread if colon else None}
            choices[section] = LawChoice.model_validate(values)
        except ValidationError as error:
            raise InputError(f"{place}: {explain(error)}") from None
    return choices
