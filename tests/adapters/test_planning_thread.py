"""A real service on a real broker, whose planning meets a bug."""

import threading
from contextlib import contextmanager

import pytest

from adapters.runtime import planning_thread
from adapters.runtime.wiring import open_service
from dss.live.state.settings import Settings
from dss.restoration.explaining import write_up
from tests.support.brokers import Mosquitto, wait_for
from tests.support.processes import Client


@contextmanager
def serving(network, folder):
    with Mosquitto(folder) as mosquitto, Client(mosquitto.address) as client:
        given = (network, Settings(), folder / "live.db", mosquitto.address, "default")
        with open_service(*given, warm_up=lambda: None) as service:
            thread = threading.Thread(target=service.run)
            thread.start()
            try:
                client.status("ready")
                yield client
            finally:
                service.stop()
                thread.join()


def alarms(client):
    return [alarm["text"] for alarm in client.latest("state").get("alarms", [])]


@pytest.mark.parametrize("bug", [ZeroDivisionError("a bug"), SystemExit("a bug")])
def test_an_exception_raises_an_alarm_and_planning_goes_on(city, tmp_path, monkeypatch, bug):
    def broken(*_):
        raise bug

    with serving(city, tmp_path) as client:
        with monkeypatch.context() as patch:
            patch.setattr(planning_thread, "propose", broken)
            patch.setattr(planning_thread, "propose_at_once", broken)
            client.fault_6_8()
            wait_for(lambda: any("a bug" in text for text in alarms(client)), "the alarm")
            assert client.incident("planning").plans == []
        assert client.incident("proposed").plans[0].unserved_kw == 0
        assert sum("no plan could be made" in text for text in alarms(client)) == 1


def test_the_status_counts_refused_plans(city, tmp_path, monkeypatch):
    sound = write_up.describe_steps
    monkeypatch.setattr(write_up, "describe_steps", lambda schedule: sound(schedule)[::-1])
    with serving(city, tmp_path) as client:
        assert not client.latest("status")["counters"].get("unsafe_plans")
        client.fault_6_8()
        wait_for(lambda: client.latest("status")["counters"].get("unsafe_plans"), "the count")
        assert not any(
            plan["steps"] for each in client.all("incidents/1") for plan in each["plans"]
        )
