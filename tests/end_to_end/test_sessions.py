"""The service's session on the broker: lost, wanted by another, or refused a packet."""

import time
from contextlib import closing
from dataclasses import replace

import pytest

from adapters.journal.reader import JournalReader
from adapters.mqtt.connection import Connection
from adapters.mqtt.embedded import embedded_broker
from adapters.mqtt.size_probe import SizeProbe
from adapters.scada.listener import Listener
from dss.errors import InputError
from dss.live.state.links import POSITIONS_IN_DOUBT
from knowledge_base.backup import back_up
from tests.support.brokers import OPEN_SETTINGS, Mosquitto, wait_for
from tests.support.gateway_bench import BREAKER
from tests.support.processes import Client, event
from tests.support.services import alarms, town_service

SESSION = "gridmend-service-default"
BY_ACCOUNT = OPEN_SETTINGS + "use_username_as_clientid true\n"
FORGETFUL = "allow_anonymous true\n"


def send_weather(client, count):
    for _ in range(count):
        client.send("events", event("weather", wind_m_s=1))


def wait_for_count(client, count):
    wait_for(lambda: client.latest("status").get("counters", {}).get("events") == count, "events")


def test_a_session_that_is_lost_while_the_service_is_away_raises_an_alarm(tmp_path):
    with Mosquitto(tmp_path, FORGETFUL) as mosquitto:
        with town_service(tmp_path / "a.db", mosquitto.address), Client(mosquitto.address) as first:
            wait_for(lambda: first.latest("state"))
            assert first.latest("state")["alarms"] == []
        mosquitto.kill()
        mosquitto.start()
        with (
            town_service(tmp_path / "a.db", mosquitto.address),
            Client(mosquitto.address) as client,
        ):
            (alarm,) = wait_for(lambda: alarms(client, "events_lost"))
            assert "may be wrong" in alarm["text"]
            client.send("events", event("lockout", switch=BREAKER))
            client.send("events", event("fault", line="a1-a2", state="confirmed"))
            assert POSITIONS_IN_DOUBT in client.incident("proposed").warnings
            client.ask("requests/Ana", "acknowledge", alarms=[alarm["id"]])
            assert POSITIONS_IN_DOUBT not in client.incident("proposed").warnings


@pytest.mark.parametrize("forgets", [True, False])
def test_a_broker_that_restarts_raises_an_alarm_only_if_it_forgets(tmp_path, forgets):
    with (
        Mosquitto(tmp_path, FORGETFUL if forgets else OPEN_SETTINGS) as mosquitto,
        town_service(tmp_path / "a.db", mosquitto.address),
    ):
        mosquitto.stop()
        mosquitto.start()
        with Client(mosquitto.address) as client:
            wait_for(lambda: client.latest("status").get("counters", {}).get("broker_losses"))
            kinds = [entry["kind"] for entry in client.ask("queries", "log")["log"]]
            assert kinds == ["events_lost"] * forgets


def test_a_restored_backup_raises_an_alarm_once(tmp_path):
    with Mosquitto(tmp_path) as mosquitto, Client(mosquitto.address) as client:
        with town_service(tmp_path / "a.db", mosquitto.address):
            client.ask("queries", "log")
            back_up(tmp_path / "a.db", tmp_path / "copy.db")
        for _ in range(2):
            with town_service(tmp_path / "copy.db", mosquitto.address):
                (entry,) = client.ask("queries", "log")["log"]
                assert (entry["kind"], "is a backup" in entry["text"]) == ("events_lost", True)


def test_a_restart_on_the_embedded_broker_raises_no_alarm(tmp_path):
    with embedded_broker() as broker, Client(broker) as client:
        for _ in range(2):
            with town_service(tmp_path / "a.db", broker):
                assert client.ask("queries", "log")["log"] == []


@pytest.mark.parametrize("accounts", [(None, None), ("one", "two")])
def test_a_second_service_is_refused_and_the_first_loses_nothing(tmp_path, accounts):
    with (
        Mosquitto(tmp_path, BY_ACCOUNT if accounts[0] else OPEN_SETTINGS) as mosquitto,
        Client(replace(mosquitto.address, username="gateway")) as client,
    ):
        first, second = (replace(mosquitto.address, username=each) for each in accounts)
        with town_service(tmp_path / "a.db", first):
            instance = client.status("ready")["instance"]
            send_weather(client, 200)
            with (
                pytest.raises(InputError, match="another service is looking after the area"),
                town_service(tmp_path / "b.db", second, warm_up=lambda: time.sleep(1)),
            ):
                pass
            send_weather(client, 200)
            wait_for_count(client, 400)
            assert {each.get("instance") for each in client.all("status")} <= {instance, None}
            assert client.latest("state")["alarms"] == []
            assert client.latest("status")["counters"]["broker_losses"] <= 2


def test_a_service_with_another_database_in_between_raises_an_alarm(tmp_path):
    with Mosquitto(tmp_path) as mosquitto, Client(mosquitto.address) as client:
        for name, kinds in (("a", []), ("b", []), ("a", ["events_lost"])):
            with town_service(tmp_path / f"{name}.db", mosquitto.address):
                assert [entry["kind"] for entry in client.ask("queries", "log")["log"]] == kinds


def test_the_loss_of_the_session_is_journalled_even_during_the_warm_up(tmp_path):
    def alarm_is_kept():
        with closing(JournalReader(tmp_path / "a.db")) as journal:
            return [entry.kind for entry in journal.latest_log(5)] == ["events_lost"]

    def warm_up():
        mosquitto.kill()
        mosquitto.start()
        wait_for(alarm_is_kept, timeout_s=20)

    with (
        Mosquitto(tmp_path, FORGETFUL) as mosquitto,
        town_service(tmp_path / "a.db", mosquitto.address, warm_up=warm_up),
    ):
        assert alarm_is_kept()


def test_a_client_that_keeps_taking_the_session_raises_an_alarm(tmp_path):
    with (
        Mosquitto(tmp_path) as mosquitto,
        Client(mosquitto.address) as client,
        town_service(tmp_path / "a.db", mosquitto.address),
        closing(Connection(mosquitto.address, "default", session=SESSION)) as other,
    ):
        other.open()
        assert "another client" in wait_for(lambda: alarms(client, "events_lost"))[0]["text"]


def test_listening_with_the_account_of_the_service_is_refused_and_wipes_nothing(tmp_path):
    with (
        Mosquitto(tmp_path, BY_ACCOUNT) as mosquitto,
        Client(replace(mosquitto.address, username="gateway")) as client,
    ):
        broker = replace(mosquitto.address, username="service")
        with town_service(tmp_path / "a.db", broker):
            client.status("ready")
        send_weather(client, 20)
        with pytest.raises(InputError, match="would wipe"):
            Listener([], print, asks_for_births=False).run(broker, ["#"], [], 0.1)
        for _ in range(2):  # the look for a session must leave none behind
            listener = Listener([], print, asks_for_births=False)
            listener.run(replace(broker, username="listener"), ["#"], [], 0.01)
        send_weather(client, 20)
        with town_service(tmp_path / "a.db", broker):
            wait_for_count(client, 40)
            assert client.latest("state")["alarms"] == []


@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
def test_a_packet_over_the_brokers_limit_is_named_and_events_still_come(tmp_path, limit):
    with (
        Mosquitto(tmp_path, OPEN_SETTINGS + f"{limit} 1800\n") as mosquitto,
        Client(mosquitto.address) as client,
        town_service(tmp_path / "a.db", mosquitto.address),
    ):
        (alarm,) = wait_for(lambda: alarms(client, "broker"))
        assert "gridmend/default/network cannot be published" in alarm["text"]
        assert limit in alarm["text"]
        send_weather(client, 5)
        wait_for_count(client, 5)
        assert client.latest("status")["reason"] == alarm["text"]
        assert not alarms(client, "events_lost")


@pytest.mark.parametrize(("size_bytes", "verdict"), [(6000, None), (6001, ("state", 6001))])
def test_a_message_that_is_one_byte_over_the_limit_is_found(size_bytes, verdict):
    probe = SizeProbe()
    echoes = [each for each in probe.payloads("state", size_bytes) if len(each) <= 6000]
    assert [probe.heard(each) for each in echoes][-1] == verdict
