"""The command that places switches."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from adapters.cli import options, studying
from dss.errors import InputError


def place_switches(
    network: options.NetworkSource,
    count: Annotated[
        int, Option("--count", "-m", min=1, max=500, metavar="M", help="Place 1 to M devices.")
    ] = 5,
    motorise: Annotated[
        bool, Option("--motorise", help="Choose manual switches to motorise, not new places.")
    ] = False,
    objective: Annotated[
        str, Option(metavar="INDEX", help="saifi, saidi, ens, a mix as saifi=2,ens=1, or cost.")
    ] = "saidi",
    backfeed: Annotated[
        Literal["unlimited", "none"] | None,
        Option(
            help="What ties carry: any load (the default), or nothing, which is solved exactly."
        ),
    ] = None,
    device_cost: Annotated[
        float | None,
        Option(
            min=0, max=1e15, callback=options.finite, metavar="X", help="One device, installed."
        ),
    ] = None,
    failure_probability: Annotated[
        float | None,
        Option(
            min=0,
            max=1,
            callback=options.finite,
            metavar="P",
            help="The chance that a new device fails to operate.",
        ),
    ] = None,
    site_costs: Annotated[
        Path | None, Option(metavar="FILE", help="A table of line (or switch) and cost.")
    ] = None,
    budget: Annotated[
        float | None,
        Option(min=0, callback=options.finite, metavar="X", help="The most to invest."),
    ] = None,
    method: Annotated[
        Literal["auto", "exact", "evolution"], Option(help="auto is exact wherever it can be.")
    ] = "auto",
    weather: studying.Weather = False,
    wind: studying.WindFile = None,
    outages: studying.OutageFile = None,
    years_ahead: studying.YearsAhead = None,
    load_scale: options.LoadScale = None,
    study_file: studying.StudyFile = None,
    currency: studying.Currency = None,
    seed: options.Seed = None,
    as_json: options.AsJson = False,
    csv: options.CsvFile = None,
    html: options.HtmlFile = None,
) -> None:
    """The best places for automatic sectionalisers, or the best switches to motorise.

    Example: gridmend place-switches city556 --motorise -m 8 --device-cost 6000
    """
    from adapters.files.studies.records import load_site_costs
    from adapters.reports.studies import placement as report
    from adapters.reports.studies.parts import sheet_of
    from dss.reliability.placement.curve import Placement, place
    from dss.reliability.placement.problem import PlacementProblem

    read = (network, study_file, wind, outages, site_costs)
    outputs, weights = studying.Outputs(as_json, csv, html, read=read), _weights(objective)
    given = {
        "backfeed": backfeed,
        "weather": weather or None,
        "years_ahead": years_ahead,
        "load_scale": load_scale,
        "prices.currency": currency,
    }
    study = studying.Inputs(network, study_file, given, wind, outages).study()
    column = "switch" if motorise else "line"
    costs = load_site_costs(site_costs, study.network, column) if site_costs else None
    with studying.working("Placing") as tell:
        problem = PlacementProblem(
            study,
            "motor" if motorise else "sectionaliser",
            weights,
            device_cost,
            costs,
            failure_probability,
        )
        curve = place(
            problem,
            count,
            budget,
            method,
            seed or 0,
            lambda m, most: tell(f"Placing {m} of {most}"),
        )
    aim = " + ".join(
        f"{weight:g} × " * (len(weights) > 1) + (name.upper() if name != "cost" else "yearly cost")
        for name, weight in weights.items()
    )
    outputs.write(
        f"Switch placement in {study.network.settings.name or network}",
        {"objective": weights} | curve.model_dump(),
        lambda *_: report.blocks(study, curve, aim, count),
        lambda: sheet_of(Placement, curve.placements),
    )


def _weights(objective: str) -> dict[str, float]:
    weights = {}
    for part in objective.lower().split(","):
        name, given, weight = map(str.strip, part.partition("="))
        try:
            weights[name] = float(weight) if given else 1.0
        except ValueError:
            raise InputError(f"--objective: the weight {weight!r} is not a number") from None
    return weights
