"""What the reliability commands share: options, inputs, workers and output."""

import json
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from typer import Option

from adapters.cli import options, terminal
from adapters.files.writing import check_outputs, write_text
from adapters.reports import page
from adapters.reports.spreadsheet import csv_text
from dss.errors import InputError
from dss.spread import Result, Shared, Spread, Task, in_turn

if TYPE_CHECKING:
    from adapters.reports.studies.parts import Sheet
    from dss.reliability.study import ReliabilityStudy

# Work that is done sooner is not worth starting other processes for.
ALONE_S = 5.0
PAGE_TOP, PAGE_ROWS = 25, 1000

StudyFile = Annotated[
    Path | None, Option("--study", metavar="FILE", help="A TOML file of prices, laws and times.")
]
Backfeed = Annotated[
    Literal["unlimited", "planned", "none"] | None,
    Option(help="What ties carry: any load (the default), what the planner finds, or nothing."),
]
YearsAhead = Annotated[
    float | None,
    Option(min=0, max=200, callback=options.finite, metavar="N", help="Let lines age N years."),
]
Weather = Annotated[bool, Option("--weather", help="Use the published three-state weather.")]
WindFile = Annotated[
    Path | None,
    Option("--wind", metavar="FILE", help="Fit the weather to this hourly record and --outages."),
]
OutageFile = Annotated[
    Path | None,
    Option("--outages", metavar="FILE", help="Take times from this outage log or journal."),
]
CatalogueFile = Annotated[
    Path | None,
    Option("--catalogue", metavar="FILE", help="Add to, or change, the catalogue of elements."),
]
Currency = Annotated[str | None, Option(metavar="NAME", help="The prices' currency, such as EUR.")]
Top = Annotated[int, Option(min=1, metavar="N", help="Rows of each long table to print.")]


class Inputs(NamedTuple):
    network: str
    study_file: Path | None
    options: Mapping[str, Any]
    wind: Path | None = None
    outages: Path | None = None

    def study(self, spread: Spread = in_turn) -> "ReliabilityStudy":
        from adapters import load_network
        from adapters.files.studies import records
        from adapters.files.studies.settings import load_study_settings
        from dss.reliability.climate import fit_climate
        from dss.reliability.study import ReliabilityStudy

        settings = load_study_settings(self.study_file, self.options)
        if self.wind and not self.outages:
            raise InputError("--wind needs the failures of the same period: give --outages too")
        log = records.load_outage_log(self.outages) if self.outages else None
        climate = fit_climate(records.load_wind(self.wind), log) if self.wind and log else None
        network = load_network(self.network)
        study = ReliabilityStudy(network, settings, climate=climate, log=log, spread=spread)
        if settings.backfeed == "planned":
            terminal.warm_up_with_progress()
        return study


def workers_for(workers: int | None, scheduler: str | None) -> Spread:
    """Choose the workers. By default, begin alone and call in the other cores if the work lasts."""
    from adapters.runtime.workers import spread_over

    helpers = spread_over(workers, scheduler)

    def spread(
        work: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task], /
    ) -> Generator[Result, None, None]:
        waiting, until = iter(tasks), time.monotonic() + ALONE_S
        for task in waiting:
            yield work(shared, task)
            if time.monotonic() > until:
                yield from helpers(work, shared, waiting)

    return helpers if workers or scheduler else spread


@contextmanager
def working(text: str) -> Iterator[Callable[[str], None]]:
    """A spinner, and the means to change its text."""
    with terminal.progress() as bar:
        task = bar.add_task(f"{text} (the first run also compiles)", total=None)
        yield lambda news: bar.update(task, description=news)


class Outputs:
    """Where a study's results go. `read` are its inputs, which no output may replace."""

    def __init__(
        self,
        as_json: bool,
        csv: Path | None,
        html: Path | None,
        top: int = 10,
        *,
        read: Iterable[Path | str | None],
    ) -> None:
        check_outputs((csv, html), read)
        self.as_json, self.csv, self.html, self.top = as_json, csv, html, top

    def write(
        self,
        title: str,
        data: dict[str, Any],
        blocks: Callable[[int, int], Iterable[page.Block]],
        sheet: Callable[[], "Sheet"],
    ) -> None:
        """Write the reports. `blocks` is told the rows wanted of a ranking and the main table."""
        if self.csv:
            write_text(self.csv, csv_text(*sheet()))
        if self.html:
            warnings = [page.Paragraph(f"Warning: {text}", True) for text in data["warnings"]]
            body = [*warnings, *blocks(max(PAGE_TOP, self.top), max(PAGE_ROWS, self.top))]
            write_text(self.html, page.html_text(title, body))
        if self.as_json:
            print(json.dumps(data, allow_nan=False))
        else:
            terminal.say(title, "bold")
            for block in blocks(self.top, self.top):
                _print(block)
        for warning in data["warnings"]:
            terminal.say(f"Warning: {warning}", "yellow", stderr=True)


def _print(block: page.Block) -> None:
    match block:
        case page.Heading():
            terminal.say()
            terminal.say(block.text, "bold")
        case page.Paragraph():
            terminal.paragraph(block.text)
        case page.HtmlTable():
            terminal.table(*block)
