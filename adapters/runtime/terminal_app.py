"""Run a Textual app in a terminal that may go away."""

import asyncio
import io
import signal
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from textual.app import App

STOP_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]


class _Terminal(io.FileIO):
    """Output that is dropped once the window is gone. An error would hang Textual for good."""

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


def run_until_signalled(app: "App[None]", on_interrupt: Callable[[], object] | None = None) -> None:
    """Run an app. A signal ends it in good order, so that the terminal is put back."""
    asyncio.run(_run(app, on_interrupt))


async def _run(app: "App[None]", on_interrupt: Callable[[], object] | None) -> None:
    loop = asyncio.get_running_loop()

    def stop(number: int, _: object) -> None:
        if number == signal.SIGINT and on_interrupt:
            loop.call_soon_threadsafe(app.call_later, on_interrupt)
        else:
            loop.call_soon_threadsafe(lambda: app.exit(return_code=128 + number))

    terminal = io.BufferedWriter(_Terminal(sys.stderr.fileno(), "w", closefd=False))
    # Textual draws on this stream.
    sys.__stderr__ = io.TextIOWrapper(terminal, sys.stderr.encoding, sys.stderr.errors)  # type: ignore
    former = {number: signal.signal(number, stop) for number in STOP_SIGNALS}
    try:
        await app.run_async()
    finally:
        for number, handler in former.items():
            signal.signal(number, handler)
