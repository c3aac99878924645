"""A process that does an editor's sums, so that they never hold up a key.

    with Worker(Analyst, folder) as worker:         # before the app runs
        figures = await worker.ask(Analyst.analyse, state)

The process makes `Analyst(folder)` once, and `ask` calls `Analyst.analyse(analyst, state)` there.
`Worker()` makes nothing, and `ask(function, state)` then calls `function(state)`. Functions,
arguments and results must be picklable.
"""

import asyncio
import gc
import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, Self, TypeVar

from adapters.cli.start_up import OBJECTS_BETWEEN_COLLECTIONS
from adapters.runtime.workers import end_with_parent
from dss.errors import GridmendError

R = TypeVar("R")
NICENESS = 10


class Worker:
    """Calls are answered in turn. If the process dies, the next call starts another."""

    def __init__(self, make: Callable[..., object] | None = None, *arguments: object) -> None:
        self._setup = pickle.dumps((make, arguments))  # now, as it would hold up a key later
        self._caller = ThreadPoolExecutor(1, "editor-worker")
        self._lock, self._is_closed = threading.Lock(), False
        self._process: BaseProcess | None = None
        self._pipe: Connection | None = None
        if os.name == "posix":
            resource_tracker.ensure_running()  # it cannot start once Textual has taken stderr

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    async def ask(self, function: Callable[..., R], *arguments: object) -> R:
        """Return a call's result. Whatever it raises comes as a `GridmendError`."""
        loop = asyncio.get_running_loop()
        result: R = await loop.run_in_executor(self._caller, self._call, function, arguments)
        return result

    def interrupt(self) -> None:
        """End the process, and with it the call that is under way."""
        with self._lock:
            if self._process:
                self._process.kill()
                self._process.join()
                self._process = None

    def close(self) -> None:
        self._is_closed = True
        self.interrupt()
        self._caller.shutdown(cancel_futures=True)
        if self._pipe:
            self._pipe.close()

    def _call(self, function: Callable[..., object], arguments: tuple[object, ...]) -> Any:
        try:
            pipe = self._connected()
            pipe.send((function, arguments))
            failure, result = pipe.recv()
        except (EOFError, OSError):
            self.interrupt()
            raise GridmendError("the process that works out the figures was ended") from None
        if failure:
            raise GridmendError(failure)
        return result

    def _connected(self) -> Connection:
        with self._lock:
            if self._is_closed:
                raise EOFError
            if self._pipe and self._process and self._process.is_alive():
                return self._pipe
            context = multiprocessing.get_context("spawn")  # a fork would copy threads' locks
            self._pipe, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs,), daemon=True)
            with theirs:
                process.start()
            self._process = process
        self._pipe.send_bytes(self._setup)
        return self._pipe


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    for stream in (1, 2):  # a warning would be written across the screen
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)  # else it walks a large network again and again
    make, setup = pickle.loads(pipe.recv_bytes())
    made: list[object] = []
    while True:
        function, arguments = pipe.recv()
        try:
            if make and not made:
                made.append(make(*setup))
            pipe.send(("", function(*made, *arguments)))
        except GridmendError as error:
            pipe.send((str(error), None))
        except Exception as error:  # the edits must outlive a fault in the sums
            pipe.send((f"the figures cannot be worked out: {error!r}", None))
