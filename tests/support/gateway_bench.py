"""A points table and an engine on a virtual clock, with the test as the gateway."""

import itertools
import json

from adapters.mqtt.connection import OutsideMessage, Receipt
from adapters.scada.intake import Intake
from adapters.scada.interpreter import Interpreter
from adapters.scada.sparkplug.host import Host
from adapters.scada.starter import starter_table
from adapters.scada.table import load_points
from dss.errors import InputError
from dss.live.protocol import events
from dss.live.state.entries import CurrentIndicators
from tests.support.driven_engine import START, DrivenEngine
from tests.support.town import town

BREAKER = "A-a1@A"


def points_of(folder, table, network=None):
    """`table` is the text of a table, or the form of the starter table."""
    network, path = network or town(), folder / "points.csv"
    path.write_text(table if "\n" in table else starter_table(network, table)[0])
    return load_points(path, network)


class Bench:
    def __init__(self, folder, table):
        self.points, self.driven = points_of(folder, table), DrivenEngine(town())
        self.ids, self.rejected, self.receipts, self.asked = [], [], [], []
        self._packets, self._told = itertools.count(1), []
        self.restart()

    def restart(self):
        """Forget all but the journal."""
        self.driven.new_trips.clear()
        interpreter = Interpreter(self.points, self.driven.engine, START, self.ids.__contains__)
        self.intake = Intake(self.points, interpreter, self.ids, self._deliver, self.driven.now)
        self.driven.apply(CurrentIndicators(switches=sorted(interpreter.current_indicators)))
        self.host = Host(
            self.points,
            lambda topic, heard: self.intake.tell(topic, heard, self.driven.now),
            self.asked.append,
            reorder_timeout_s=2.0,
            tell_link=lambda name, why: self.intake.tell_link(name, why, self.driven.now),
        )

    def message(self, topic, value, retained=False):
        self.driven.now += 0.01
        payload = value if isinstance(value, bytes) else json.dumps(value).encode()
        return OutsideMessage(
            topic, payload, Receipt(0, next(self._packets), 1), self.driven.now, retained
        )

    def send(self, topic, value, retained=False):
        message = self.message(topic, value, retained)
        (self.host.hear if topic.startswith("spBv1.0/") else self.intake.take)(message)
        return message

    def set(self, signal, value, switch=BREAKER, retained=False):
        return self.send(f"scada/{switch}/{signal}", value, retained)

    def redeliver(self, messages):
        for message in messages:
            self.intake.take(message._replace(redelivered=True, arrived_at=self.driven.now))
        self.intake.release()

    def wait(self, seconds):
        self.driven.wait(seconds)
        self.follow_up_trips()
        self.intake.expire(self.driven.now)
        self.host.run_timers(self.driven.now)

    def told(self):
        """The events since the last call, each as a few words."""
        told, self._told = self._told, []
        return told

    def _deliver(self, delivery):
        for item in events.read_batch(delivery.payload):
            try:
                event = events.read_item(events.EVENT, item)
            except InputError as error:
                self.rejected.append(str(error))
                continue
            if event.id not in self.ids:
                self.ids.append(event.id)
                self.driven.apply(event)
                words = event.model_dump(
                    exclude={"id", "time", "switch", "unseen"}, exclude_none=True
                )
                told = " ".join(map(str, words.values())).removeprefix("switch ")
                self._told += [told] * (event.type != "link")
        self.driven.settle()
        self.receipts.append(delivery.receipt)

    def follow_up_trips(self):
        """Do what the service does once a trip is committed."""
        self.intake.trips.extend(self.driven.new_trips)
        self.driven.new_trips.clear()
        for sender in self.intake.confirm_clear(self.driven.now):
            self.host.ask_afresh(sender, self.driven.now)
