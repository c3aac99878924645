import os

import pytest
from hypothesis import settings

from adapters.files.networks.folder import load_network
from tests.support.samples import sized

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has Mosquitto and the shared material, so there a skipped test is a failure."""
    report = yield
    if report.skipped and os.environ.get("GRIDMEND_FORBID_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, which GRIDMEND_FORBID_SKIPS forbids: {report.longrepr}"
    return report


def pytest_collection_modifyitems(config, items):
    if sized(True, False):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]


@pytest.fixture(scope="session")
def city():
    return load_network("city556")
