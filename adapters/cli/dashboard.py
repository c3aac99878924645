"""The `dashboard` command."""

import getpass
import sys
from contextlib import closing
from logging import NullHandler
from typing import Annotated

from typer import Exit, Option

from adapters.cli import options
from adapters.mqtt.broker import Broker
from adapters.runtime.logs import log_to
from adapters.runtime.terminal_app import run_until_signalled
from dss.errors import InputError

MAX_NAME_CHARACTERS = 100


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
        run_until_signalled(app)
    if app.return_code:
        raise Exit(app.return_code)
