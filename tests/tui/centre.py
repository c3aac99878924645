"""A control centre for tests: a real service and broker, a field, and dashboards to sit at."""

import asyncio
import re
import threading
import time
from contextlib import ExitStack, asynccontextmanager, closing
from datetime import UTC, datetime
from uuid import uuid4

from pydantic_core import to_json
from textual import events

from adapters.mqtt.connection import Connection
from adapters.reports.switching_order import write_order
from adapters.runtime.wiring import open_service
from dss import PlanSettings
from dss.grid.elements import Element
from dss.live.protocol import topics
from dss.live.state.settings import LiveSettings, Settings
from simulator.conditions import Conditions
from simulator.simulation import FieldSimulation
from tui.app import Dashboard
from tui.dialogs.confirm import Confirm
from tui.model.client import Client

SMALL, ROOMY, WIDE = (80, 24), (160, 45), (200, 50)
PATIENCE_S = 60.0


def screen_text(app):
    return "\n".join(strip.text for strip in app.screen._compositor.render_strips())


class Centre:
    def __init__(self, broker, network, folder, live=None, **plan):
        self.broker, self.network, self.area = broker, network, uuid4().hex[:6]
        self._settings = Settings(plan=PlanSettings(**plan), live=LiveSettings(**live or {}))
        self.db = folder / f"{self.area}.db"
        self._field = Connection(broker, self.area, queues_offline=True)
        self._running = ExitStack()

    def __enter__(self):
        self._field.open([topics.REJECTED], lambda delivery: None)
        self.start_service()
        return self

    def __exit__(self, *_):
        self.stop_service()
        self._field.close()

    def start_service(self):
        arguments = (self.network, self._settings, self.db, self.broker, self.area)
        self.service = self._running.enter_context(open_service(*arguments, warm_up=lambda: None))
        self._thread = threading.Thread(target=self.service.run, daemon=True)
        self._thread.start()
        self._running.callback(self.freeze_service)

    def freeze_service(self):
        """Its connection stays up, and its last word stays `ready`."""
        self.service.stop()
        self._thread.join()

    def stop_service(self):
        self._running.close()

    def publish(self, topic, payload, **options):
        self._field.publish(topic, payload, **options)

    def report(self, kind, **fields):
        event = {"id": uuid4().hex, "time": datetime.now(UTC), "type": kind, **fields}
        self.publish(topics.EVENTS, to_json(event))

    def act(self, by, request):
        self.publish(topics.below(topics.REQUESTS, by), request.model_dump_json())

    def carry_out(self, steps):
        for step in steps:
            state = "open" if step.action == "open" else "closed"
            self.report("switch", switch=step.switch, state=state, cause="command")

    def strike(self, *lines, confirmed=True):
        """What the field reports of faults on these lines. No crew follows."""
        conditions, now = Conditions(confirm_after_s=0.0 if confirmed else None), time.time()
        field = FieldSimulation(self.network, conditions, seed=0, now=now, run_id=uuid4().hex)
        field.strike([Element("line", line) for line in lines])
        self.publish(topics.EVENTS, to_json(field.advance(now + 1), exclude_none=True))

    @asynccontextmanager
    async def seat(self, name="Day desk", size=SMALL, *, demo=False, until="LIVE"):
        async with seat_at(self.broker, self.area, name, size, demo=demo, until=until) as seat:
            yield seat


@asynccontextmanager
async def seat_at(broker, area, name, size, *, demo=False, until="LIVE"):
    with closing(Connection(broker, area)) as link:
        client = Client(link, name)
        client.open()
        app = Dashboard(client, area, write_order, demo=demo)
        async with app.run_test(size=size, notifications=True) as pilot:
            seat = Seat(pilot)
            await seat.see(until)
            yield seat


class Seat:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app
        self.workspace = self.app.workspace

    @property
    def text(self):
        return screen_text(self.app)

    @property
    def log(self):
        return self.workspace.client.log

    async def until(self, condition, what="a condition"):
        end = time.monotonic() + PATIENCE_S
        while not (value := condition()):
            assert self.app.is_running, "the dashboard has ended"
            assert time.monotonic() < end, f"waited in vain for {what}:\n{self.text}"
            await asyncio.sleep(0.04)
        return value

    async def see(self, *words):
        await self.until(lambda: all(map(self.text.__contains__, words)), words)

    async def read(self, *sentences):
        """Like `see`, for words that may be wrapped within the leftmost panel or a dialog."""

        def flowing():
            cells = (re.split("[│┃]+", line.strip()) for line in self.text.splitlines())
            return " ".join(" ".join(row[1] for row in cells if row[2:]).split())

        await self.until(lambda: all(map(flowing().__contains__, sentences)), sentences)

    async def see_no(self, words):
        await self.until(lambda: words not in self.text, f"{words!r} to go")

    async def logged(self, words):
        return await self.until(lambda: next((e for e in self.log if words in e.text), None), words)

    async def press(self, *keys):
        await self.pilot.press(*keys)

    async def type(self, words):
        """As a quick typist does, without waiting for the screen between keys."""
        for character in words:
            self.app.post_message(events.Key(character, character))
        await self.pilot.pause()

    async def answer(self, key="y"):
        await self.until(lambda: isinstance(self.app.screen, Confirm) and self.app.screen.drawn_at)
        await self.press(key)

    async def click_on(self, words):
        await self.see(words)
        row, line = next(pair for pair in enumerate(self.text.split("\n")) if words in pair[1])
        await self.pilot.click(offset=(line.index(words), row))

    async def full_list(self):
        """Wait for the search to end, and return the chosen plan."""

        def is_final():
            incident = self.workspace.incident
            return incident and incident.search and not incident.search.running

        await self.until(is_final, "the full list")
        return self.workspace.plan

    async def settled_plans(self):
        """A first plan from a rule may come ahead of the list."""
        await self.until(lambda: len(self.workspace.plans) > 1, "plans")
        await self.see("accept plan")
        return self.workspace.plans
