"""Run an editor in the terminal, so that no way of ending it loses work."""

import sys
import tempfile
from contextlib import suppress
from logging import NullHandler
from pathlib import Path
from typing import Any

from typer import Exit

from adapters.runtime.logs import log_to
from adapters.runtime.terminal_app import run_until_signalled
from dss.errors import GridmendError, InputError
from dss.validation import printable
from tui.editor.shell import Editor, free_path


def run_editor(editor: Editor[Any, Any]) -> None:
    """Run it to its end. If it is ended with no chance to ask, unsaved edits go to a copy."""
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise InputError("the editor needs a terminal, and its input or output is not one")
    log_to(NullHandler())  # a log line would be written across the screen
    try:
        run_until_signalled(editor, on_interrupt=editor.action_quit)
    finally:
        if editor.would_lose_work and not editor.is_discarded:
            words = _rescue(editor)
            with suppress(OSError):  # the terminal may be gone
                print(f"gridmend: {printable(words)}", file=sys.stderr)
    if editor.return_code:
        raise Exit(editor.return_code)


def _rescue(editor: Editor[Any, Any]) -> str:
    beside = free_path(editor.path, "unsaved")
    try:
        try:
            editor.backend.save_copy(editor.state, path := beside)
        except (GridmendError, OSError):
            path = Path(tempfile.mkdtemp(prefix="gridmend-")) / beside.name
            editor.backend.save_copy(editor.state, path)
    except (GridmendError, OSError) as error:
        return f"the unsaved edits could not be kept: {error}"
    return f"the unsaved edits are kept in {path}"
