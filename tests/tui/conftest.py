import pytest

from adapters import load_network
from adapters.mqtt.embedded import embedded_broker
from dss.restoration.warm_up import warm_up
from tests.tui.centre import Centre


@pytest.fixture(scope="session")
def dashboard_city():
    warm_up()
    return load_network("city556")


@pytest.fixture(scope="session")
def dashboard_broker():
    with embedded_broker() as broker:
        yield broker


@pytest.fixture
def centre(request, dashboard_broker, dashboard_city, tmp_path):
    """A test may give settings for the planner as an indirect parameter."""
    with Centre(
        dashboard_broker, dashboard_city, tmp_path, **getattr(request, "param", {})
    ) as centre:
        yield centre
