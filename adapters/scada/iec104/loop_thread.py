"""An asyncio loop on a thread of its own."""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from typing import Any, TypeVar

Result = TypeVar("Result")


class LoopThread:
    def __init__(self, name: str) -> None:
        self._loop = asyncio.new_event_loop()
        self._started: list[Future[Any]] = []  # the loop holds its tasks only weakly
        self._thread = threading.Thread(target=self._loop.run_forever, name=name, daemon=True)
        self._thread.start()

    def start(self, work: Coroutine[Any, Any, Result]) -> Future[Result]:
        self._started.append(future := asyncio.run_coroutine_threadsafe(work, self._loop))
        return future

    def call(self, task: Callable[[], None]) -> None:
        self._loop.call_soon_threadsafe(task)

    def close(self) -> None:
        """Cancel all work, and wait until it has ended."""
        self.start(_cancel_the_rest()).result()
        self.call(self._loop.stop)
        self._thread.join()
        self._loop.close()


async def _cancel_the_rest() -> None:
    rest = asyncio.all_tasks() - {asyncio.current_task()}
    for task in rest:
        task.cancel()
    await asyncio.gather(*rest, return_exceptions=True)
