"""The product's commands as separate processes, and a client that watches them."""

import itertools
import json
import shutil
import subprocess
import sys
from collections import defaultdict
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path
from uuid import uuid4

from adapters.mqtt.connection import Connection
from dss.live.protocol.messages import IncidentMessage
from tests.support.brokers import wait_for

GRIDMEND = str(Path(sys.executable).parent / "gridmend")
START_TIMEOUT_S = 240.0  # the first start compiles the kernels


def run(*arguments, **options):
    command = [GRIDMEND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


class Process:
    """A command that runs until it is killed. Its output goes to a file in `folder`."""

    _count = itertools.count()

    def __init__(self, folder, *arguments, **options):
        self._output = folder / f"{arguments[0]}-{next(self._count)}.log"
        with self._output.open("w") as output:
            self.popen = subprocess.Popen(
                [GRIDMEND, *map(str, arguments)], stdout=output, stderr=output, **options
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def output(self):
        return self._output.read_text()

    def wait_to_print(self, text):
        def printed():
            has_ended = self.popen.poll() is not None
            assert text in self.output or not has_ended, self.output
            return text in self.output

        wait_for(printed, repr(text), START_TIMEOUT_S)
        return self

    def stop(self):
        self.popen.terminate()
        return self.popen.wait(60)

    def kill(self):
        self.popen.kill()
        self.popen.wait()


def steady_city(folder):
    """The city with no profiles, so that a test does not depend on the time of day."""
    if not (copy := folder / "city556").exists():
        example = files("adapters") / "examples/city556"
        shutil.copytree(example, copy, ignore=shutil.ignore_patterns("profiles.csv"))
    return copy


def start_service(folder, broker, *more, network=None, **options):
    network = network or steady_city(folder)
    arguments = ("serve", network, "--broker", broker, "--db", folder / "live.db", *more)
    return Process(folder, *arguments, **options)


def ready_service(*arguments, **options):
    process = start_service(*arguments, **options)
    try:
        return process.wait_to_print('"message": "ready"')
    except BaseException:
        process.kill()
        raise


def event(kind, **fields):
    return {"id": uuid4().hex, "time": datetime.now(UTC).isoformat(), "type": kind} | fields


class Client:
    """It keeps what the service publishes, by topic."""

    TOPICS = ("status", "state", "incidents/+", "rejected", "replies/+")

    def __init__(self, broker, area="default", on_link=lambda is_up: None):
        self.heard = defaultdict(list)
        self.link = Connection(broker, area, queues_offline=True)
        self.link.open(self.TOPICS, lambda d: self.heard[d.topic].append(d), on_link)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.link.close()

    def send(self, topic, message):
        self.link.publish(topic, message if isinstance(message, bytes) else json.dumps(message))

    def all(self, topic):
        return [json.loads(each.payload) for each in list(self.heard[topic]) if each.payload]

    def latest(self, topic):
        payloads = (each.payload for each in reversed(list(self.heard[topic])) if each.payload)
        return json.loads(next(payloads, "{}"))

    def status(self, state):
        return wait_for(lambda: (s := self.latest("status")).get("state") == state and s, state)

    def incident(self, status, number=1):
        topic = f"incidents/{number}"
        found = wait_for(lambda: (i := self.latest(topic)).get("status") == status and i, status)
        return IncidentMessage.model_validate(found)

    def ask(self, topic, kind, **fields):
        """Send a request or a query, and return its reply."""
        name = uuid4().hex
        self.send(topic, {"id": name, "client": name, "type": kind} | fields)
        return wait_for(lambda: self.latest(f"replies/{name}"), f"the reply to {kind}")

    def fault_6_8(self):
        self.send("events", event("switch", switch="6-8@6", state="open", cause="protection"))
        self.send("events", event("fault", line="6-8", state="confirmed"))
