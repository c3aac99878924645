"""The `demo` command: every part together, talking through an embedded broker."""

import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from logging import NullHandler
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal
from uuid import uuid4

from typer import Argument, Option

from adapters.cli.dashboard import run_dashboard
from adapters.cli.terminal import warm_up_with_progress
from adapters.mqtt.broker import Broker
from adapters.runtime.logs import log_to
from adapters.runtime.terminal_app import STOP_SIGNALS
from dss.grid.elements import Element
from dss.live.state.settings import Settings
from simulator.conditions import Conditions

if TYPE_CHECKING:
    from dss.grid.network import Network

AREA = "demo"
LOCAL_HOUR = 17  # both examples peak at 18:00
# Each example's first fault, and how the text introduces the network.
FIRST_FAULTS = {
    "city556": (Element("line", "6-8"), "a 556-node city network"),
    "oakvale": (Element("node", "ASH.B2"), "Oakvale, an invented network"),
}
FIRST_FAULT_AFTER_S = 2.0
BREEZE_M_S = 3.0
SHOW_CURSOR = b"\x1b[?25h"
WATCHED = Conditions(step_s=1.5, confirm_after_s=0.0, repair_after_s=45.0)
NARRATED = Conditions(step_s=0.1, confirm_after_s=0.0, repair_after_s=0.5)


def demo(
    network: Annotated[
        Literal["city556", "oakvale"],
        Argument(help="A real city's cables, or an invented network with substations."),
    ] = "city556",
    text: Annotated[
        bool, Option("--text", help="Print one incident, as without a terminal.")
    ] = False,
) -> None:
    """See the whole loop on an example network. Nothing needs setting up.

    Example: gridmend demo oakvale
    """
    from adapters.cli.demo_text import narrate
    from adapters.files.networks.folder import load_network

    watched = sys.stdin.isatty() and sys.stdout.isatty() and not text
    log_to(NullHandler())
    _on_stop_signals(_leave_at_once)
    warm_up_with_progress()
    # As an exception, a signal unwinds through everything that is started from here on.
    _on_stop_signals(lambda number, _: sys.exit(128 + number))
    fault, title = FIRST_FAULTS[network]
    loop = running_loop(NARRATED, [], example=network)
    if watched:
        loop = running_loop(WATCHED, [fault], BREEZE_M_S, network)
    with loop as broker:
        if watched:
            run_dashboard(broker, AREA, "demo dispatcher", demo=True)
        else:
            narrate(broker, AREA, fault, title, load_network(network).names)


def _on_stop_signals(handler: Callable[[int, object], None]) -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, handler)


def _leave_at_once(number: int, _: object) -> None:
    """Exit now. The compiler may swallow an exception, and nothing needs ending yet."""
    with suppress(OSError):
        if sys.stderr.isatty():
            os.write(sys.stderr.fileno(), SHOW_CURSOR + b"\n")
    os._exit(128 + number)


@contextmanager
def running_loop(
    conditions: Conditions,
    first_faults: list[Element],
    wind_m_s: float | None = None,
    example: str = "city556",
) -> Iterator[Broker]:
    """A broker, with the service and the simulator at work in the demo's area."""
    from adapters.files.networks.folder import EXAMPLES, load_network
    from adapters.mqtt.embedded import embedded_broker
    from adapters.runtime.simulator import RunningSimulator
    from adapters.runtime.wiring import open_service
    from dss.restoration.warm_up import warm_up
    from simulator.simulation import FieldSimulation

    warm_up()
    network = before_the_peak(load_network(EXAMPLES / example), datetime.now(UTC))
    with ExitStack() as stack:
        db = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridmend-"))) / "demo.db"
        broker = stack.enter_context(embedded_broker())
        service = stack.enter_context(
            open_service(network, Settings(), db, broker, AREA, warm_up=lambda: None)
        )
        stack.enter_context(_in_thread(service.run, service.stop))
        simulation = FieldSimulation(
            network, conditions, seed=0, now=time.time(), run_id=uuid4().hex[:8]
        )
        simulator = stack.enter_context(closing(RunningSimulator(simulation, broker, AREA)))
        simulator.open()
        if wind_m_s is not None:
            simulation.blow(wind_m_s)
        simulation.agenda.after(FIRST_FAULT_AFTER_S, lambda: simulation.strike(first_faults))
        stack.enter_context(_in_thread(simulator.run, simulator.stop))
        yield broker


def before_the_peak(network: "Network", now: datetime) -> "Network":
    """Move a network to where it is late afternoon, so that the demo shows the same at any hour."""
    west_h = (now.astimezone(UTC).hour - LOCAL_HOUR + 12) % 24 - 12
    settings = replace(network.settings, time_zone=f"Etc/GMT{west_h:+}")
    return network.with_settings(settings)


@contextmanager
def _in_thread(run: Callable[[], None], stop: Callable[[], None]) -> Iterator[None]:
    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop()
        thread.join()
