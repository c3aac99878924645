import pytest

from tests.support.brokers import Mosquitto


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
def broker(mosquitto):
    return mosquitto.address
