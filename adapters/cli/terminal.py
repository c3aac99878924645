"""Text, tables and progress. Names from a network are printed as text, never as markup."""

import signal
import sys
import time
from collections.abc import Callable, Iterable, Sequence

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from adapters.cli.start_up import starting_up
from dss.validation import printable

UNWRAPPED_COLUMNS = 1000
# Kernels that are cached load faster than this.
QUIET_S = 1.5


def console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else UNWRAPPED_COLUMNS
    return Console(file=stream, markup=False, highlight=False, emoji=False, width=width)


def say(text: str = "", style: str = "", *, stderr: bool = False) -> None:
    console(stderr=stderr).print(Text(printable(text), style), soft_wrap=True)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A heading that begins with `>` is aligned right."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in headings:
        right = heading.startswith(">")
        grid.add_column(heading.lstrip(">"), justify="right" if right else "left", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(printable(str(cell))) for cell in row))
    console().print(grid)


def progress() -> Progress:
    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
    )
    return Progress(
        *columns, console=console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    )


def warm_up_with_progress() -> None:
    from dss.restoration.warm_up import warm_up

    started = time.monotonic()
    with starting_up(), progress() as bar:
        task = bar.add_task("Loading the kernels", total=None)

        def show(done: int, total: int, stage: str) -> None:
            if time.monotonic() - started > QUIET_S:
                text = f"Compiling the kernels, once only (about two minutes): {stage}"
                bar.update(task, description=text, completed=done, total=total)
                if bar.disable:
                    say(text, stderr=True)

        warm_up(show)


def on_stop_signal(stop: Callable[[], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop())
