"""The service loop: take what has arrived, journal it, and only then acknowledge and publish."""

import functools
import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal

from pydantic_core import to_json

from adapters.runtime.planning_thread import Answer, PlanningThread
from adapters.runtime.publisher import Publisher
from dss.errors import GridmendError, InputError
from dss.live import jobs, what_if
from dss.live.engine import Engine
from dss.live.entries import Action, Entry, Item, Planned, Refused, Review, event_key, key_of
from dss.live.ports import Batch, Journal, JournalError, Knowledge
from dss.live.protocol import events, requests, topics
from dss.live.protocol.link import Delivery, Link
from dss.live.protocol.messages import Rejection, Reply

logger = logging.getLogger("gridmend")

MAX_ROUND_ARRIVALS = 2000
MAX_ROUND_BYTES = 2**18
LOADS_EVERY_S = 0.5
RETRY_EVERY_S = 1.0
SNAPSHOT_AFTER_ENTRIES = 5000
SNAPSHOT_SPACING_S = (5.0, 3600.0)  # the least and the most
# After a start, timers wait for what the broker has queued: it may hold a reclosure.
CATCH_UP_S = 2.0
EXCERPT_CHARACTERS = 300
MAX_NAME_CHARACTERS = 100

Arrival = Delivery | Answer | Literal["connected", "stop"]


class Service:
    def __init__(self, engine: Engine, journal: Journal, knowledge: Knowledge, link: Link) -> None:
        self._engine, self._journal, self._link = engine, journal, link
        self.inbox: queue.SimpleQueue[Arrival] = queue.SimpleQueue()
        self._planning = PlanningThread(engine, knowledge, self.inbox.put)
        self._studies = ThreadPoolExecutor(1, "study")
        self._publisher = Publisher(engine, link)
        self._stopping = threading.Event()
        self._batch = Batch()
        self._seen: dict[str, bool] = {}  # by key, in this round: is it journalled, or about to be?
        self._after_commit: list[Callable[[], None]] = []
        self._unreviewed = self._connected = False
        self._unsnapped = 0
        self._started = self._snapped_at = self._loads_at = self._asked_at = time.time()

    def stop(self) -> None:
        """Safe to call from a signal handler or another thread."""
        self._stopping.set()
        self.inbox.put("stop")

    def run(self) -> None:
        self._started = time.time()  # the warm-up is no time spent catching up
        try:
            while not self._stopping.is_set():
                self._round()
            if not self._batch.entries:
                self._review(loads=True)
                self._batch.snapshot = self._engine.snapshot()
                self._commit()
        finally:
            self._planning.stop()
            self._studies.shutdown(cancel_futures=True)

    def _round(self) -> None:
        engine, deliveries = self._engine, self._take_arrivals()
        now, wants_plan = time.time(), not self._planning.busy
        snapshot_due = self._snapshot_due(now)
        self._review(loads=snapshot_due or now >= self._loads_at + LOADS_EVERY_S)
        if wants_plan and jobs.unplanned(engine):
            self._review(loads=True)
            if job := jobs.next_job(engine):
                self._asked_at = deliveries[0].arrived_at if deliveries else now
                self._planning.start(job)
        if snapshot_due:
            self._batch.snapshot = engine.snapshot()
            self._unsnapped, self._snapped_at = 0, now
        batch = self._batch
        if not self._commit():
            return
        self._publisher.state_outdated |= bool(batch.entries)
        if self._connected:
            self._connected = False
            self._publisher.everything()
        self._publisher.changes(batch.log)
        if deliveries:
            self._link.acknowledge([delivery.receipt for delivery in deliveries])
            self._publisher.latencies_s["journal"].append(time.time() - deliveries[0].arrived_at)
        for verdict in engine.offers.verdicts:
            self._planning.later(functools.partial(self._planning.knowledge.reinforce, verdict))
        for task in self._after_commit:
            task()
        engine.offers.verdicts.clear()
        self._after_commit.clear()

    def _take_arrivals(self) -> list[Delivery]:
        arrivals = self._wait_for_arrivals()
        deliveries = [arrival for arrival in arrivals if isinstance(arrival, Delivery)]
        contents = [_items_of(delivery) for delivery in deliveries]
        # One query for all: each gives up the interpreter to the network's thread.
        items = (item for each in contents if isinstance(each, list) for item in each)
        ids = (item.get("id") for item in items if isinstance(item, dict))
        keys = [event_key(each) for each in ids if isinstance(each, str)]
        self._seen = dict.fromkeys(keys, False) | dict.fromkeys(self._journal.known(keys), True)
        unread = iter(contents)
        for arrival in arrivals:
            if isinstance(arrival, Delivery):
                self._receive(arrival, next(unread))
            elif isinstance(arrival, Answer):
                self._take_answer(arrival)
            elif arrival == "connected":
                self._connected = True
        return deliveries

    def _wait_for_arrivals(self) -> list[Arrival]:
        waits = [self._publisher.due_in_s()]
        if (deadline := self._deadline()) is not None:
            waits.append(deadline - time.time())
        if self._engine.state.loads.outdated:
            waits.append(self._loads_at + LOADS_EVERY_S - time.time())
        arrivals: list[Arrival] = []
        timeout, size_bytes = max(min(waits), 0.0), 0
        while len(arrivals) < MAX_ROUND_ARRIVALS and size_bytes < MAX_ROUND_BYTES:
            try:
                arrival, timeout = self.inbox.get(timeout=timeout), 0.0
            except queue.Empty:
                break
            arrivals.append(arrival)
            size_bytes += len(arrival.payload) if isinstance(arrival, Delivery) else 0
        return arrivals

    def _deadline(self) -> float | None:
        deadline = self._engine.next_deadline()
        return None if deadline is None else max(deadline, self._started + CATCH_UP_S)

    def _snapshot_due(self, now: float) -> bool:
        least_s, most_s = SNAPSHOT_SPACING_S
        spacing_s = least_s if self._unsnapped >= SNAPSHOT_AFTER_ENTRIES else most_s
        return bool(self._unsnapped) and now >= self._snapped_at + spacing_s

    def _record(self, item: Item) -> None:
        entry = Entry(time.time(), item)
        self._engine.apply(entry)
        self._batch.entries.append(entry)
        self._unreviewed = not isinstance(item, Review)
        self._unsnapped += 1

    def _review(self, *, loads: bool) -> None:
        """Recorded only if it has something to do."""
        now, loads = time.time(), loads and self._engine.state.loads.outdated
        deadline = self._deadline()
        if self._unreviewed or loads or (deadline is not None and now >= deadline):
            self._record(Review(loads=loads, timers=now >= self._started + CATCH_UP_S))
        if loads:
            self._loads_at = now

    def _commit(self) -> bool:
        """Keep trying. Meanwhile the broker holds what is not acknowledged. False if stopped."""
        batch, failures = self._batch, 0
        batch.log, batch.interruptions = self._engine.state.log.take()
        while batch.entries or batch.log or batch.snapshot:
            try:
                self._journal.commit(batch)
                break
            except JournalError as error:
                if not failures:
                    logger.error("events are not acknowledged", extra={"cause": str(error)})
                failures += 1
                self._publisher.status("blocked", str(error))
                if self._stopping.wait(RETRY_EVERY_S):
                    return False
        if failures:
            logger.info("the journal can be written again")
        for entry in batch.log:
            extra = {"kind": entry.kind, "incident": entry.incident, "by": entry.by}
            logger.log(
                logging.WARNING if entry.alarm else logging.INFO, "%s", entry.text, extra=extra
            )
        self._batch = Batch()
        return True

    def _take_answer(self, answer: Answer) -> None:
        self._review(loads=True)
        if not self._planning.still_holds(answer):
            self._publisher.counters["overtaken"] += 1
            return
        self._record(Planned(proposal=answer.proposal))
        self._publisher.counters["plans"] += 1
        self._publisher.latencies_s["plan"].append(time.time() - self._asked_at)
        self._after_commit.append(self._planning.lesson_to_learn(answer))

    def _receive(self, delivery: Delivery, items: list[Any] | InputError) -> None:
        kind, name = topics.split(delivery.topic)
        if isinstance(items, InputError):
            excerpt = delivery.payload[:EXCERPT_CHARACTERS].decode(errors="replace")
            self._refuse(Rejection(reason=str(items), topic=delivery.topic, excerpt=excerpt))
            return
        for index, item in enumerate(items):
            try:
                if kind == topics.EVENTS:
                    self._admit(events.read_item(events.EVENT, item), "events")
                elif kind == topics.REQUESTS:
                    self._request(events.read_item(requests.REQUEST, item), name)
                else:
                    self._query(events.read_item(requests.QUERY, item))
            except InputError as error:
                self._refuse_item(delivery.topic, item, index if len(items) > 1 else None, error)

    def _admit(self, item: Item, counter: str) -> bool:
        key = str(key_of(item))
        if self._seen[key] if key in self._seen else self._journal.known([key]):
            self._publisher.counters["duplicates"] += 1
            return False
        self._record(item)
        self._seen[key] = True
        self._publisher.counters[counter] += 1
        return True

    def _request(self, request: requests.Request, name: str) -> None:
        if not 0 < len(name.strip()) <= MAX_NAME_CHARACTERS:
            raise InputError("a request goes to requests/NAME, with the dispatcher's name")
        if "id" not in request.model_fields_set:
            raise InputError("id is missing; without one, a redelivery would act twice")
        self._review(loads=True)
        fresh = self._admit(Action(by=name, request=request), "requests")
        if fresh and isinstance(request, requests.ReviewRule):

            def review() -> dict[str, Any]:
                self._planning.knowledge.review(request.rule, request.status, name)
                return {}

            task = self._answering(request, review)
            self._after_commit.append(lambda: self._planning.later(task))
        else:
            self._after_commit.append(self._answering(request, dict))

    def _query(self, query: requests.Query) -> None:
        engine, state = self._engine, self._engine.state
        self._review(loads=True)
        match query:
            case requests.FlowQuery():
                task = self._answering(query, lambda: {"flows": what_if.flows(state, query)})
                self._after_commit.append(task)
            case requests.LogQuery():
                task = self._answering(
                    query, lambda: {"log": self._journal.latest_log(query.limit)}
                )
                self._after_commit.append(task)
            case requests.RulesQuery():
                browse = functools.partial(
                    self._planning.knowledge.browse, query.containing, query.limit
                )
                self._planning.later(self._answering(query, lambda: {"rules": browse()}))
            case requests.StudyQuery():
                study = functools.partial(
                    what_if.study, state.network, state.settings, engine.snapshot(), query
                )
                self._studies.submit(self._answering(query, lambda: {"study": study()}))

    def _answering(
        self, asked: requests.Request | requests.Query, fields: Callable[[], dict[str, Any]]
    ) -> Callable[[], None]:
        def answer() -> None:
            try:
                reply = Reply(id=asked.id, **fields())
            except Exception as error:
                if not isinstance(error, GridmendError):
                    logger.exception("a query could not be answered")
                reply = Reply(id=asked.id, refused=str(error))
            self._reply(asked.client, reply)

        return answer

    def _reply(self, client: str | None, reply: Reply) -> None:
        if client:
            self._link.publish(topics.below(topics.REPLIES, client), reply.model_dump_json())

    def _refuse_item(self, topic: str, item: Any, index: int | None, error: InputError) -> None:
        fields = item if isinstance(item, dict) else {}
        item_id, client = (
            str(fields[key])[:200] if key in fields else None for key in ("id", "client")
        )
        excerpt = to_json(item).decode()[:EXCERPT_CHARACTERS]
        if topics.split(topic)[0] != topics.EVENTS:
            reply = Reply(id=item_id or "", refused=str(error))
            self._after_commit.append(lambda: self._reply(client, reply))
        self._refuse(
            Rejection(reason=str(error), topic=topic, id=item_id, index=index, excerpt=excerpt)
        )

    def _refuse(self, rejection: Rejection) -> None:
        self._record(Refused(rejection=rejection))
        self._publisher.counters["rejected"] += 1
        payload = rejection.model_dump_json(exclude_none=True)
        self._after_commit.append(lambda: self._link.publish(topics.REJECTED, payload))


def _items_of(delivery: Delivery) -> list[Any] | InputError:
    try:
        if topics.split(delivery.topic)[0] == topics.EVENTS:
            return events.read_batch(delivery.payload)
        return [events.read_json(delivery.payload)]
    except InputError as error:
        return error
