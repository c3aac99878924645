"""The product's commands and a broker as separate processes, as a user runs them."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection
from adapters.mqtt.embedded import LOOPBACK, free_port

GRIDMEND = Path(sys.executable).parent / "gridmend"
BROKER_SETTINGS = {
    "allow_anonymous": "true",
    "persistence": "true",
    "autosave_interval": 1,
    "set_tcp_nodelay": "true",
    "max_inflight_messages": 1000,
    "max_queued_messages": 1_000_000,
}

Value = TypeVar("Value")


def output_of(*arguments: object) -> str:
    """Run a gridmend command to its end."""
    return subprocess.check_output([GRIDMEND, *map(str, arguments)], text=True)


def first_true(poll: Callable[[], Value], timeout_s: float = 300.0) -> Value:
    for _ in range(round(timeout_s / 0.01)):
        if value := poll():
            return value
        time.sleep(0.01)
    raise TimeoutError


@contextmanager
def running(log: Path, ready: str, *command: object) -> Iterator[int]:
    """Yield a program's process id once it has printed `ready`, and kill it afterwards."""
    with (
        log.open("w") as output,
        subprocess.Popen(list(map(str, command)), stdout=output, stderr=output) as process,
    ):
        try:
            first_true(lambda: ready in log.read_text() or process.poll() is not None)
            if process.poll() is not None:
                sys.exit(log.read_text())
            yield process.pid
        finally:
            process.kill()


@contextmanager
def mosquitto(folder: Path, port: int | None = None) -> Iterator[Broker]:
    program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
    broker, config = Broker(LOOPBACK, port or free_port()), folder / "mosquitto.conf"
    settings = {"listener": f"{broker.port} {LOOPBACK}", "persistence_location": f"{folder}/"}
    settings |= {"user": "root"} if os.geteuid() == 0 else {}
    config.write_text("".join(f"{k} {v}\n" for k, v in (settings | BROKER_SETTINGS).items()))
    with running(folder / "mosquitto.log", " running", program, "-c", config):
        yield broker


class Watcher:
    """Send to the service, and keep what it publishes with the time of arrival."""

    def __init__(self, broker: Broker) -> None:
        self.heard: dict[str, list[Any]] = defaultdict(list)
        self.link = Connection(broker, "default", queues_offline=True)
        topics = ("status", "state", "incidents/+", "replies/+")
        self.link.open(topics, lambda each: self.heard[each.topic].append(each), lambda _: None)

    def send(self, topic: str, message: object) -> None:
        self.link.publish(topic, json.dumps(message))

    def latest(self, topic: str) -> dict[str, Any]:
        return json.loads(self.heard[topic][-1].payload or "{}") if self.heard[topic] else {}
