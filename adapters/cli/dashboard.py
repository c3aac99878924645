"""The `dashboard` command."""

import asyncio
import getpass
import io
import signal
import sys
from contextlib import closing
from logging import NullHandler
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from adapters.cli import options
from adapters.mqtt.broker import Broker
from adapters.runtime.logs import log_to
from dss.errors import InputError

if TYPE_CHECKING:
    from tui.app import Dashboard

MAX_NAME_CHARACTERS = 100
STOP_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]


def dashboard(
    broker: options.BrokerUrl,
    area: options.Area = "default",
    dispatcher: Annotated[
        str | None,
        Option(metavar="NAME", help="Signs your actions. By default --username, or your login."),
    ] = None,
    username: options.Username = None,
    password_file: options.PasswordFile = None,
    ca_file: options.CaFile = None,
    cert_file: options.CertFile = None,
    key_file: options.KeyFile = None,
) -> None:
    """Work the incidents of an area. It needs no network file.

    Example: gridmend dashboard --broker mqtt://localhost:1883
    """
    target = Broker.from_options(broker, username, password_file, ca_file, cert_file, key_file)
    run_dashboard(target, area, dispatcher or username or _login())


def _login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        raise InputError("your login has no name; give one with --dispatcher") from None


def run_dashboard(broker: Broker, area: str, dispatcher: str, *, demo: bool = False) -> None:
    from adapters.mqtt.connection import Connection
    from adapters.reports.switching_order import write_order
    from tui.app import Dashboard
    from tui.model.client import Client

    if not 0 < len(dispatcher.strip()) <= MAX_NAME_CHARACTERS or not dispatcher.isprintable():
        raise InputError(
            f"--dispatcher: a name has 1 to {MAX_NAME_CHARACTERS} printable characters"
        )
    log_to(NullHandler())  # a log line would be written across the screen
    with closing(Connection(broker, area)) as link:
        client = Client(link, dispatcher.strip())
        client.open()
        if not (sys.stdin.isatty() and sys.stdout.isatty()):
            raise InputError("the dashboard needs a terminal")
        app = Dashboard(client, area, write_order, demo=demo)
        asyncio.run(_run_until_signalled(app))
    if app.return_code:
        raise Exit(app.return_code)


class _Terminal(io.FileIO):
    """Output that is dropped once the window is gone. An error would hang Textual for good."""

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


async def _run_until_signalled(app: "Dashboard") -> None:
    """A signal ends the app as `q` does, so that the terminal is put back."""
    loop = asyncio.get_running_loop()

    def stop(number: int, _: object) -> None:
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
