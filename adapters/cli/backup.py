"""The `backup` command."""

import signal
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from adapters.cli import options
from adapters.cli.terminal import say


def backup(
    copy: Annotated[Path, Argument(metavar="COPY", help="The file to write.")],
    db: options.Database,
    force: Annotated[
        bool, Option("--force", help="Replace COPY if it exists and is not in use.")
    ] = False,
) -> None:
    """Copy the journal and the rule base, even while the service runs.

    To restore, stop the service and copy the other way, with --force.

    Example: gridmend backup --db city.db city-monday.db
    """
    from knowledge_base.backup import back_up

    # As after Ctrl-C, the unfinished copy is then removed.
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        back_up(db, copy, replace=force)
    finally:
        signal.signal(signal.SIGTERM, usual)
    say(f"Copied {db} to {copy}, and checked the copy: {copy.stat().st_size / 2**20:,.1f} MiB.")
