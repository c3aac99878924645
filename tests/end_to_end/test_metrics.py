"""`serve --metrics`, read with Prometheus's own parser."""

import http.client
import socket
from contextlib import closing

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from adapters.mqtt.embedded import LOOPBACK, free_port
from adapters.runtime.metrics import Endpoint, serving_metrics
from adapters.runtime.vitals import STALLED_AFTER_S, Vitals
from dss.errors import GridmendError, InputError
from tests.support.brokers import Mosquitto, wait_for
from tests.support.driven_engine import DrivenEngine
from tests.support.gateway_bench import BREAKER
from tests.support.processes import Client, event
from tests.support.services import town_service
from tests.support.town import town


def get(port, path):
    with closing(http.client.HTTPConnection(LOOPBACK, port)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode()


def samples(port):
    families = text_string_to_metric_families(get(port, "/metrics")[1])
    return {sample.name: sample.value for family in families for sample in family.samples}


def test_metrics_and_health_follow_the_service_on_loopback_alone(tmp_path):
    port = free_port()
    with (
        Mosquitto(tmp_path) as mosquitto,
        town_service(tmp_path / "a.db", mosquitto.address, metrics=Endpoint.read(str(port))),
        Client(mosquitto.address) as client,
    ):
        listening = (c for c in psutil.Process().net_connections() if c.status == "LISTEN")
        assert [c.laddr.ip for c in listening if c.laddr.port == port] == [LOOPBACK]
        client.send("events", [event("lockout", switch=BREAKER), {"type": "nonsense"}])
        now = wait_for(lambda: (each := samples(port))["gridmend_open_incidents"] and each)
        names = ("events_total", "rejected_total", "dark_customers", "healthy")
        assert [now[f"gridmend_{name}"] for name in names] == [1, 1, 500, 1]
        assert now["gridmend_journal_latency_seconds_count"] == 1
        assert (get(port, "/health"), get(port, "/")[0]) == ((200, "ready\n"), 404)
        mosquitto.kill()
        wait_for(lambda: get(port, "/health") == (503, "the broker is lost\n"))


def test_a_service_that_is_starting_stalled_or_blocked_is_not_healthy():
    vitals = Vitals(lambda: None)
    vitals.is_connected = True
    assert vitals.ailment(0) == "starting"
    vitals.beat(DrivenEngine(town()).engine, 0)
    assert vitals.ailment(STALLED_AFTER_S) is None
    assert vitals.ailment(STALLED_AFTER_S + 1) == "stalled for 31 s"
    vitals.blocked_because = "the disk is full"
    assert vitals.ailment(0) == "blocked: the disk is full"


@pytest.mark.parametrize("text", ["", "0", "65536", "http", "localhost", "²", "1000000"])
def test_a_bad_port_is_refused(text):
    with pytest.raises(InputError, match="is not PORT or HOST:PORT"):
        Endpoint.read(text)


def test_a_host_may_be_given_and_a_port_in_use_is_named():
    assert Endpoint.read("[::1]:9100") == ("::1", 9100)
    with socket.create_server((LOOPBACK, 0)) as taken:
        endpoint = Endpoint(*taken.getsockname())
        with (
            pytest.raises(GridmendError, match="address already in use"),
            serving_metrics(endpoint, Vitals(lambda: None)),
        ):
            pass
