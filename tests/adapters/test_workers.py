"""A Dask cluster that has no workers, at the start or later."""

import operator
import threading

import pytest
from distributed import LocalCluster

from adapters.runtime import workers
from adapters.runtime.workers import WORKER_WAIT_VARIABLE, spread_over
from dss.errors import GridmendError, InputError
from tests.support.brokers import wait_for


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr(workers, "COUNT_WORKERS_EVERY_S", 0.02)
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **local) as cluster:
        yield cluster


def doubled(cluster, numbers, **options):
    return spread_over(scheduler=cluster.scheduler_address, **options)(operator.mul, 2, numbers)


def test_the_wait_for_a_first_worker_ends_with_the_cause(cluster, monkeypatch):
    monkeypatch.setenv(WORKER_WAIT_VARIABLE, "0.001")
    with pytest.raises(GridmendError, match=f"{cluster.scheduler_address} has no workers; start"):
        list(doubled(cluster, range(3)))


def test_so_does_the_wait_after_the_last_worker_has_gone(cluster, monkeypatch):
    monkeypatch.setenv(WORKER_WAIT_VARIABLE, "0.001")
    monkeypatch.setattr(workers, "LOOKAHEAD", 1)
    cluster.scale(1)
    cluster.wait_for_workers(1)
    results = doubled(cluster, range(1, 4))
    assert next(results) == 2
    cluster.scale(0)
    wait_for(lambda: not cluster.scheduler.workers, "the worker to go")
    with pytest.raises(GridmendError, match="has no workers; start"):
        next(results)


def test_a_cluster_that_scales_up_once_it_has_tasks_is_waited_for(cluster, caplog):
    def scale_up():
        wait_for(lambda: cluster.scheduler.tasks and "has no workers; waiting" in caplog.text)
        cluster.scale(1)

    threading.Thread(target=scale_up, daemon=True).start()
    assert list(doubled(cluster, range(3))) == [0, 2, 4]
    assert caplog.text.count("has no workers") == 1


def test_the_user_can_stop_the_wait(cluster):
    with pytest.raises(GridmendError, match=r"stopped while .* has no workers"):
        list(doubled(cluster, range(3), is_stopped=lambda: True))


@pytest.mark.parametrize("text", ["soon", "-1", "nan"])
def test_a_wait_that_is_no_time_is_refused(monkeypatch, text):
    monkeypatch.setenv(WORKER_WAIT_VARIABLE, text)
    with pytest.raises(InputError, match=f"{WORKER_WAIT_VARIABLE} must be a number of minutes"):
        spread_over(scheduler="tcp://127.0.0.1:1")
