"""A pytest plugin that keeps every core busy, from a cold cache of kernels to the last test.

One worker compiles the planner's kernels, while the others take the files that do not need them.
The long files follow, so that the run ends on short ones.

A file that plans, but is listed as one that does not, compiles the kernels a second time. It then
shows as a test that takes minutes from cold.
"""

import functools
import os

import pytest
from filelock import FileLock

from adapters.runtime.workers import cores

MAX_WORKERS = 5
WITHOUT_THE_PLANNER = (
    "tests/dss/grid/",
    "tests/dss/reliability/",
    "tests/adapters/files/",
    "tests/adapters/cli/test_flow.py",
    "tests/adapters/cli/test_networks.py",
    "tests/adapters/cli/test_reliability.py",
    "tests/adapters/cli/test_petri_net.py",
    "tests/adapters/editing/",
    "tests/adapters/reports/test_structure_drawing.py",
    "tests/adapters/test_workers.py",
    "tests/tui/editor/test_network_operations.py",
    "tests/tui/editor/test_structure_editor.py",
    "tests/tui/test_typed_times.py",
    "tests/test_docs.py",
)
WITH_IT_ALL_THE_SAME = (
    "tests/adapters/files/networks/test_pandapower.py",
    "tests/adapters/files/networks/test_published_files.py",
    "tests/adapters/files/studies/test_study_files.py",
    "tests/dss/reliability/test_failing_switches.py",
    "tests/dss/reliability/test_indices.py",
    "tests/dss/reliability/test_yearly_cost.py",
)
LONG = (
    "tests/end_to_end/",
    "tests/tui/",
    "tests/dss/live/test_substations.py",
    "tests/dss/safety/test_spoilt_orders.py",
    "tests/dss/restoration/",
    "tests/dss/live/test_rehearsals.py",
    "tests/knowledge_base/",
    *WITH_IT_ALL_THE_SAME,
)


def needs_the_planner(item):
    name = item.nodeid
    return not name.startswith(WITHOUT_THE_PLANNER) or name.startswith(WITH_IT_ALL_THE_SAME)


@pytest.hookimpl(tryfirst=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, as tests of brokers and screens spend some time waiting."""
    return min(cores() + 1, MAX_WORKERS)


def pytest_collection_modifyitems(items):
    def rank(item):
        places = (place for place, start in enumerate(LONG) if item.nodeid.startswith(start))
        return next(places, len(LONG)) if needs_the_planner(item) else -1

    items.sort(key=rank)


@pytest.hookimpl(wrapper=True, tryfirst=True)  # outside the test's time limit
def pytest_runtest_protocol(item):
    if worker := os.environ.get("PYTEST_XDIST_WORKER"):
        # Until the kernels are there, only as many work as there are cores.
        has_a_core_to_spare = 0 < int(worker.removeprefix("gw")) < cores()
        if needs_the_planner(item) or not has_a_core_to_spare:
            prepare_kernels(item.config.cache.mkdir("kernels") / "lock")
    return (yield)


@functools.cache
def prepare_kernels(lock):
    """The first worker here compiles them. The others wait, and load them."""
    from dss.restoration.warm_up import warm_up

    with FileLock(lock):
        warm_up()
