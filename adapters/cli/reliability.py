"""The reliability studies' commands."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from adapters.cli import options, studying
from dss.errors import InputError
from dss.grid.naming import Names


def reliability(
    network: options.NetworkSource,
    backfeed: studying.Backfeed = None,
    routes: Annotated[
        str | None, Option(metavar="NODE", help="Also list the best backup routes to this node.")
    ] = None,
    weather: studying.Weather = False,
    wind: studying.WindFile = None,
    outages: studying.OutageFile = None,
    years_ahead: studying.YearsAhead = None,
    load_scale: options.LoadScale = None,
    study_file: studying.StudyFile = None,
    currency: studying.Currency = None,
    workers: options.Workers = None,
    top: studying.Top = 10,
    as_json: options.AsJson = False,
    csv: options.CsvFile = None,
    html: options.HtmlFile = None,
) -> None:
    """SAIFI, SAIDI, ENS and costs; each load point; and the elements that matter most.

    Example: gridmend reliability city556 --weather --routes 100 --html report.html
    """
    from adapters.reports.studies import indices as report
    from adapters.reports.studies.parts import sheet_of
    from dss.reliability.indices import LoadPoint, assess
    from dss.reliability.routes import backup_routes

    outputs = studying.Outputs(as_json, csv, html, top, read=(network, study_file, wind, outages))
    given = {
        "backfeed": backfeed,
        "weather": weather or None,
        "years_ahead": years_ahead,
        "load_scale": load_scale,
        "prices.currency": currency,
    }
    inputs = studying.Inputs(network, study_file, given, wind, outages)
    study = inputs.study(studying.workers_for(workers, None))
    with studying.working("Working through every failure"):
        backups = None if routes is None else backup_routes(study, routes)
        result = assess(study)
    outputs.write(
        f"Reliability of {study.network.settings.name or network}",
        result.model_dump() | ({"backup_routes": backups.model_dump()} if backups else {}),
        partial(report.blocks, study, result, backups),
        lambda: sheet_of(LoadPoint, result.load_points),
    )


def monte_carlo(
    source: Annotated[
        str, Argument(metavar="NETWORK", help="A network, city556, or a structure's TOML file.")
    ],
    precision: Annotated[
        float | None,
        Option(
            min=0,
            max=1,
            callback=options.finite,
            metavar="SHARE",
            help="Stop once the 95% intervals are this narrow (0.01); 0 runs all the years.",
        ),
    ] = None,
    max_years: Annotated[
        int | None,
        Option(min=20, max=20_000_000, metavar="N", help="Stop here in any case (2,000,000)."),
    ] = None,
    law: Annotated[
        Literal["exponential", "lognormal", "weibull", "empirical", "fixed"] | None,
        Option(help="Of switching, repair and maintenance times. By default, the log's best fit."),
    ] = None,
    petri: Annotated[
        bool, Option("--petri", help="An element does not age while it is idle.")
    ] = False,
    outages: studying.OutageFile = None,
    backfeed: studying.Backfeed = None,
    weather: studying.Weather = False,
    wind: studying.WindFile = None,
    years_ahead: studying.YearsAhead = None,
    load_scale: options.LoadScale = None,
    study_file: studying.StudyFile = None,
    currency: studying.Currency = None,
    catalogue: studying.CatalogueFile = None,
    seed: Annotated[
        int | None, Option(min=0, max=2**63 - 1, metavar="N", help="The draws' seed (0).")
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    top: studying.Top = 10,
    as_json: options.AsJson = False,
    csv: options.CsvFile = None,
    html: options.HtmlFile = None,
) -> None:
    """Simulate many years, for the distributions of the indices and of outage durations.

    Example: gridmend monte-carlo city556 --weather --law lognormal --html years.html
    """
    from adapters.files.studies.records import load_outage_log
    from adapters.files.studies.settings import load_study_settings
    from adapters.files.studies.structures import is_structure_file, load_structure
    from adapters.reports.studies import simulation as report
    from adapters.reports.studies.parts import assumptions, price_note, unpriced_maintenance
    from dss.reliability.simulation.monte_carlo import simulate_network, simulate_structure

    outputs = studying.Outputs(
        as_json, csv, html, top, read=(source, study_file, wind, outages, catalogue)
    )
    of_networks = {
        "backfeed": backfeed,
        "weather": weather or None,
        "years_ahead": years_ahead,
        "load_scale": load_scale,
    }
    given = of_networks | {
        "prices.currency": currency,
        "simulation.precision": precision,
        "simulation.max_years": max_years,
        "simulation.seed": seed,
        "simulation.idle_elements_age": False if petri else None,
    }
    laws = {f"simulation.laws.{n}": {"kind": law} for n in ("switching", "repair", "maintenance")}
    inputs = studying.Inputs(source, study_file, given | laws if law else given, wind, outages)
    spread, study = studying.workers_for(workers, scheduler), None
    if not is_structure_file(source):
        if catalogue:
            raise InputError("--catalogue applies to a structure file, not to a network")
        study = inputs.study(spread)
    elif unfit := [n for n, value in (of_networks | {"wind": wind}).items() if value is not None]:
        raise InputError(f"--{unfit[0].replace('_', '-')} applies to a network, not to a structure")

    with studying.working("Simulating") as tell:

        def progress(years: int, reached: float | None) -> None:
            tell(f"{years:,} years" + ("" if reached is None else f", to within {reached:.2%}"))

        if study:
            name, settings = study.network.settings.name or source, study.settings
            result = simulate_network(study, progress)
        else:
            supply = load_structure(Path(source), catalogue)
            name, settings = supply.name, load_study_settings(study_file, inputs.options)
            log = load_outage_log(outages) if outages else None
            result = simulate_structure(supply, settings, log, spread, progress)
    notes = [assumptions(study)] if study else []
    notes_on_money = list(price_note(settings.prices, "damage_per_kw")) if result.ecost.mean else []
    notes_on_money += unpriced_maintenance(settings.prices, result.planned_ens_mwh.mean)
    names, money = study.network.names if study else Names(), settings.prices.currency
    outputs.write(
        f"Simulated years of {name}",
        result.model_dump(),
        lambda _, rows: [*notes, *notes_on_money, *report.blocks(result, names, money, rows)],
        lambda: report.sheet(result),
    )
