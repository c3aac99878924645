from contextlib import ExitStack

import pytest

from adapters import load_network
from adapters.mqtt.embedded import embedded_broker
from dss.restoration.warm_up import warm_up
from tests.support.driven_engine import steady
from tests.tui.centre import Centre


@pytest.fixture(scope="session")
def dashboard_city():
    """The city at a steady load, so that no test minds the time of day."""
    warm_up()
    return steady(load_network("city556"))


@pytest.fixture(scope="session")
def dashboard_broker():
    with embedded_broker() as broker:
        yield broker


@pytest.fixture
def centre_for(dashboard_broker, dashboard_city, tmp_path, monkeypatch):
    """Return a function that serves a network. Orders are written in the test's own folder."""
    monkeypatch.chdir(tmp_path)
    with ExitStack() as running:
        yield lambda network, **settings: running.enter_context(
            Centre(dashboard_broker, network, tmp_path, **settings)
        )


@pytest.fixture
def centre(request, dashboard_broker, dashboard_city, tmp_path):
    """A test may give settings for the planner as an indirect parameter."""
    with Centre(
        dashboard_broker, dashboard_city, tmp_path, **getattr(request, "param", {})
    ) as centre:
        yield centre
