"""The list of commands, and how their errors end."""

import io
import sqlite3
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer

from adapters.cli import (
    dashboard,
    demo,
    history,
    networks,
    planning,
    points,
    reliability,
    rules,
    serve,
    simulate,
    train,
    verify,
)
from dss.errors import GridmendError, InputError
from dss.validation import printable

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
COMMANDS: tuple[Callable[..., None], ...] = (
    demo.demo,
    serve.serve,
    dashboard.dashboard,
    simulate.simulate,
    planning.plan,
    verify.verify,
    planning.reconfigure,
    *networks.COMMANDS,
    train.train,
    history.replay,
    history.report,
    *reliability.COMMANDS,
)
for command in COMMANDS:
    app.command()(command)
app.add_typer(points.app, name="points")
app.add_typer(rules.app, name="rules")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gridmend {version('gridmend')}")
        raise typer.Exit


@app.callback()
def gridmend(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Ranked, checked switching sequences for dispatchers of medium-voltage networks.

    It advises, and never commands field equipment. Start with: gridmend demo
    """


def run() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the locale cannot write
    try:
        app(prog_name="gridmend")
    except sqlite3.DatabaseError as error:
        sys.exit(f"gridmend: the file given as --db cannot be used: {error}")
    except GridmendError as error:
        print(f"gridmend: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
