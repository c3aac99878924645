"""Answer queries on threads of their own, so that events and plans never wait for one."""

import functools
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

from adapters.journal.reader import JournalReader
from adapters.runtime.pricing import pricing_for
from dss.errors import GridmendError
from dss.live import what_if
from dss.live.engine import Engine
from dss.live.feeder_loading import feeder_loadings
from dss.live.protocol import requests
from dss.live.protocol.messages import BUSY, Reply
from dss.restoration.planner import plan_situation
from knowledge_base.rule_base import RuleBase
from knowledge_base.store import RuleStore

logger = logging.getLogger("gridmend")

# Each type has its own queue, so that a flood of one does not keep the others out.
MAX_WAITING = {"flows": 64, "study": 8, "log": 64, "rules": 64, "feeders": 16, "orders": 16}
# All threads share the interpreter, so a query waits for a search, but no longer than this.
GIVES_WAY_S = 1.0
LOOK_UP_EVERY_S = 0.01

Fields = Callable[[], dict[str, Any]]


class Queries:
    def __init__(
        self,
        engine: Engine,
        db: Path,
        reply: Callable[[str | None, Reply], None],
        is_planning: Callable[[], bool],
    ) -> None:
        self._engine, self._db, self._reply, self._is_planning = engine, db, reply, is_planning
        self._threads = {each: ThreadPoolExecutor(1, f"{each} queries") for each in MAX_WAITING}
        self._room = {each: threading.Semaphore(most) for each, most in MAX_WAITING.items()}
        self._stopping = threading.Event()
        self._pricing = pricing_for(engine.state.network, engine.state.settings)

    def admit(self, query: requests.Query, review: Callable[[], None]) -> Callable[[], None] | None:
        """Copy what a query needs of the state, and return the task that queues it.

        If there is no room, refuse it and return None.
        """
        if not self._room[query.type].acquire(blocking=False):
            self._reply(query.client, Reply(id=query.id, refused=BUSY))
            return None
        if isinstance(query, requests.FlowQuery | requests.FeedersQuery | requests.StudyQuery):
            review()
        answer = functools.partial(self._answer, query, self._prepared(query))

        def queue() -> None:
            self._threads[query.type].submit(answer)

        return queue

    def stop(self) -> None:
        self._stopping.set()
        for thread in self._threads.values():
            thread.shutdown(cancel_futures=True)

    def _prepared(self, query: requests.Query) -> Fields:
        state = self._engine.state
        match query:
            case requests.FlowQuery():
                present = what_if.Present.of(state)
                return lambda: {"flows": what_if.flows(present, query)}
            case requests.FeedersQuery():
                present = what_if.Present.of(state)
                return lambda: {"feeders": feeder_loadings(present)}
            case requests.OrdersQuery():
                return functools.partial(self._orders, query)
            case requests.StudyQuery():
                planner = functools.partial(plan_situation, clock=time.perf_counter)
                given = state.network, state.settings, self._engine.snapshot(), query
                price = self._pricing.add_to if self._pricing else None
                return lambda: {"study": what_if.study(*given, planner, time.time(), price)}
            case requests.LogQuery():
                return functools.partial(self._log, query)
            case requests.RulesQuery():
                return functools.partial(self._rules, query)

    def _log(self, query: requests.LogQuery) -> dict[str, Any]:
        with closing(JournalReader(self._db)) as journal:
            return {"log": journal.latest_log(query.limit)}

    def _orders(self, query: requests.OrdersQuery) -> dict[str, Any]:
        with closing(JournalReader(self._db)) as journal:
            return {"orders": journal.orders(query.incident, query.limit)}

    def _rules(self, query: requests.RulesQuery) -> dict[str, Any]:
        with closing(RuleStore(self._db, read_only=True)) as store:
            return {"rules": RuleBase(store).browse(query.containing, query.limit)}

    def _answer(self, query: requests.Query, fields: Fields) -> None:
        end = time.monotonic() + GIVES_WAY_S
        while self._is_planning() and time.monotonic() < end:
            if self._stopping.wait(LOOK_UP_EVERY_S):
                return
        try:
            reply = reply_with(query.id, fields)
        finally:
            self._room[query.type].release()
        self._reply(query.client, reply)


def reply_with(asked: str, fields: Fields) -> Reply:
    """Return the reply that has these fields, or the refusal that says why they cannot be had."""
    try:
        return Reply(id=asked, **fields())
    except Exception as error:
        if not isinstance(error, GridmendError):
            logger.exception("a query could not be answered")
        return Reply(id=asked, refused=str(error))
