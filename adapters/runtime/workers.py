"""Spread tasks over this machine's cores, or over a Dask cluster."""

import itertools
import logging
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

from adapters.runtime import extras
from dss.errors import GridmendError, InputError
from dss.spread import Result, Shared, Spread, Task, in_turn

# Tasks under way for each worker, so that a slow one does not leave the others idle: the loss of
# a source takes hundreds of times as long to plan as a usual fault.
LOOKAHEAD = 400
MAX_CLUSTER_LOOKAHEAD = 20_000
CONNECT_TIMEOUT_S = 10
# A cluster that scales up from zero starts workers only once it has tasks, which takes a while.
WORKER_WAIT_MIN = 10.0
WORKER_WAIT_VARIABLE = "GRIDMEND_WORKER_WAIT_MIN"
COUNT_WORKERS_EVERY_S = 2.0

logger = logging.getLogger("gridmend")

_shared: Any = None  # in a worker process


def spread_over(
    workers: int | None = None,
    scheduler: str | None = None,
    is_stopped: Callable[[], bool] = lambda: False,
) -> Spread:
    """Spread tasks over workers. They load the kernels from the cache, so compile those first.

    `is_stopped` ends the wait for a cluster that has no workers.
    """
    if scheduler and workers:
        raise InputError("give --workers or --scheduler, not both")
    if scheduler:
        extras.require("cluster", "--scheduler")
        return partial(_on_cluster, scheduler, _worker_wait_min(), is_stopped)
    count = workers or cores()
    return in_turn if count == 1 else partial(_on_cores, count)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _worker_wait_min() -> float:
    text = os.environ.get(WORKER_WAIT_VARIABLE) or str(WORKER_WAIT_MIN)
    with suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise InputError(f"{WORKER_WAIT_VARIABLE} must be a number of minutes, not {text[:60]!r}")


def _in_order(
    submit: Callable[[Task], Any],
    tasks: Iterable[Task],
    ahead: int,
    result_of: Callable[[Any], Any] = Future.result,
) -> Generator[Any, None, None]:
    waiting, futures = iter(tasks), deque[Any]()
    while True:
        futures.extend(map(submit, itertools.islice(waiting, ahead - len(futures))))
        if not futures:
            return
        yield result_of(futures.popleft())


def _on_cores(
    count: int, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task], /
) -> Generator[Result, None, None]:
    context = multiprocessing.get_context("spawn")  # a fork would copy other threads' locks
    pool = ProcessPoolExecutor(count, context, _start_worker, (pickle.dumps(shared),))
    try:
        yield from _in_order(lambda task: pool.submit(_run, work, task), tasks, LOOKAHEAD * count)
    except BrokenProcessPool:
        raise GridmendError("a worker process was killed; is memory short?") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(packed: bytes) -> None:
    global _shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=end_with_parent, daemon=True).start()
    _shared = pickle.loads(packed)


def end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(work: Callable[[Any, Task], Result], task: Task) -> Result:
    return work(_shared, task)


def _on_cluster(
    address: str,
    wait_min: float,
    is_stopped: Callable[[], bool],
    work: Callable[[Shared, Task], Result],
    shared: Shared,
    tasks: Iterable[Task],
    /,
) -> Generator[Result, None, None]:
    from distributed import Client, KilledWorker

    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GridmendError(f"cannot use the Dask scheduler at {address}: {error}") from None
    with client:
        # As a task's result, not scattered, it is made again if the workers that hold it die.
        packed = client.submit(bytes, pickle.dumps(shared), pure=False)

        def submit(task: Task) -> Any:
            return client.submit(_run_packed, work, packed, pickle.dumps(task), pure=False)

        try:
            threads = sum(client.nthreads().values())
            ahead = min(LOOKAHEAD * max(threads, 1), MAX_CLUSTER_LOOKAHEAD)
            result_of = partial(_await_result, client, address, wait_min, is_stopped)
            yield from _in_order(submit, tasks, ahead, result_of)
        except KilledWorker:
            raise GridmendError("one task killed several Dask workers; is memory short?") from None
        except (OSError, CancelledError):
            raise GridmendError(f"the Dask scheduler at {address} is lost") from None


def _await_result(
    client: Any, address: str, wait_min: float, is_stopped: Callable[[], bool], future: Any
) -> Any:
    """Return a task's result. Dask alone would wait for ever, in silence, without workers."""
    lack, lacking_since = f"the Dask cluster at {address} has no workers", None
    timeout_s = COUNT_WORKERS_EVERY_S
    while True:
        try:
            return future.result(timeout_s)
        except TimeoutError:
            if future.status == "error":  # it has only just failed, or with a timeout of its own
                return future.result()
        # A result that is there but slow to fetch must get the time for that.
        timeout_s = 2 * timeout_s if future.status == "finished" else COUNT_WORKERS_EVERY_S
        if client.nthreads():
            lacking_since = None
            continue
        if lacking_since is None:
            lacking_since = time.monotonic()
            logger.warning("%s; waiting up to %g min for one", lack, wait_min)
        if is_stopped():
            raise GridmendError(f"stopped while {lack}")
        if time.monotonic() - lacking_since >= 60 * wait_min:
            raise GridmendError(
                f"{lack}; start some with `dask worker {address}`, or set "
                f"{WORKER_WAIT_VARIABLE} to wait longer than {wait_min:g} min"
            )


def _run_packed(work: Callable[[Any, Any], Result], packed: bytes, task: bytes) -> Result:
    return work(_unpacked(packed), pickle.loads(task))


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Any:
    return pickle.loads(packed)
