"""The list of commands, and how their errors end."""

import gc
import importlib
import io
import sqlite3
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from adapters.cli.start_up import starting_up
from dss.errors import GridmendError, InputError
from dss.validation import printable

# The module of `adapters.cli` that has each command, and its name there.
COMMANDS = {
    "demo": ("demo", "demo"),
    "serve": ("serve", "serve"),
    "dashboard": ("dashboard", "dashboard"),
    "simulate": ("simulate", "simulate"),
    "plan": ("planning", "plan"),
    "verify": ("verify", "verify"),
    "reconfigure": ("planning", "reconfigure"),
    "check": ("networks", "check"),
    "edit": ("edit", "edit"),
    "flow": ("flow", "flow"),
    "import": ("networks", "import_network"),
    "train": ("train", "train"),
    "replay": ("history", "replay"),
    "report": ("history", "report"),
    "orders": ("records", "orders"),
    "handover": ("records", "handover"),
    "backup": ("backup", "backup"),
    "reliability": ("reliability", "reliability"),
    "monte-carlo": ("reliability", "monte_carlo"),
    "place-switches": ("placement", "place_switches"),
    "structure": ("structure", "structure"),
    "petri-net": ("petri", "petri_net"),
    "points": ("points", "app"),
    "rules": ("rules", "app"),
}


class Commands(TyperGroup):
    """Import each command when it is asked for, so that none waits for another's dependencies."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        # A misspelt name is compared with all the others.
        for name in [cmd_name] if cmd_name in COMMANDS else COMMANDS:
            if name not in self.commands:
                self._load(name)
        return self.commands.get(cmd_name)

    def _load(self, name: str) -> None:
        module, attribute = COMMANDS[name]
        with starting_up():
            found = getattr(importlib.import_module(f"adapters.cli.{module}"), attribute)
        holder = typer.Typer(rich_markup_mode=None)
        if isinstance(found, typer.Typer):
            holder.add_typer(found, name=name)
        else:
            holder.command(name)(found)
        self.add_command(typer.main.get_group(holder).commands[name])


app = typer.Typer(
    cls=Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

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
    finally:
        gc.freeze()  # or the interpreter walks all of numba's objects several times as it exits
