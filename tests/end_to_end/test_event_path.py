"""What may not act on the state, hold up its events, or be lost beside them."""

import json
import sqlite3
import threading
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from adapters.journal.reader import JournalReader
from adapters.journal.writer import JournalError, JournalWriter
from adapters.mqtt.connection import Connection
from adapters.runtime import queries, service
from adapters.scada.running import Scada
from knowledge_base.classifier import REWARD
from knowledge_base.store import RuleStore
from tests.support.brokers import wait_for
from tests.support.gateway_bench import BREAKER, points_of
from tests.support.processes import Client, event
from tests.support.services import town_service

TIE = "a4-b3@a4"


@pytest.fixture
def client(broker):
    with Client(broker) as client:
        yield client


@pytest.fixture
def db(tmp_path):
    return tmp_path / "live.db"


def fault(client):
    client.send("events", event("lockout", switch=BREAKER))
    client.send("events", event("fault", line="a1-a2", state="confirmed"))
    return wait_for(lambda: not (each := client.incident("proposed")).search.running and each)


def test_nothing_that_is_retained_frees_a_place_or_is_carried_out(db, broker, client):
    def ago(hours):
        return {"time": (datetime.now(UTC) - timedelta(hours=hours)).isoformat()}

    clearing = {"switch": TIE, "state": "cleared"}
    retained = {
        "events/1": event("tag", switch=TIE, state="set") | ago(5),
        "events/2": event("tag", **clearing),
        "events/3": event("fault", line="a1-a2", state="repaired"),
        "events/4": event("weather", wind_m_s=9) | ago(-5),
        "events/5": event("switch", switch="A-d1@d1", state="open", cause="command") | ago(5),
        "requests/Ana": {"id": "1", "type": "tag"} | clearing,
        "queries": {"id": "2", "type": "log", "client": "old"},
    }
    with closing(Connection(broker, "default")) as link:
        link.open()
        for topic, message in retained.items():
            link.publish(topic, json.dumps(message), retain=True)
    with town_service(db, broker):
        client.ask("queries", "log")
        state = wait_for(lambda: (each := client.latest("state")).get("switches") and each)
    assert (list(state["tags"]), state["wind_m_s"]) == ([TIE], None)
    refused = {each["topic"] for each in client.all("rejected") if "retained" in each["reason"]}
    assert refused == retained.keys() - {"events/1", "events/5"}
    assert not client.all("replies/old")


def test_queries_that_hang_hold_up_no_plan_and_no_other_type(db, broker, client, monkeypatch):
    release, room = threading.Event(), queries.MAX_WAITING["log"]
    monkeypatch.setattr(JournalReader, "latest_log", lambda *_: release.wait(60) and [])
    with town_service(db, broker):
        try:
            for number in range(200):
                client.send("queries", {"id": number, "client": "viewer", "type": "log"})
            assert fault(client).plans
            assert client.ask("queries", "flows", nodes=["b1"])["flows"]["voltage_pu"]
            refusals = [each["refused"] for each in client.all("replies/viewer")]
            assert refusals == [queries.BUSY] * (200 - room)
        finally:
            release.set()
        wait_for(lambda: len(client.all("replies/viewer")) == 200, "the answers that waited")
        assert client.ask("queries", "log")["refused"] is None


def test_a_reward_and_a_review_count_once_if_the_service_dies_first(
    db, broker, client, monkeypatch
):
    def rules():
        with closing(RuleStore(db, read_only=True)) as store:
            return list(store)

    with monkeypatch.context() as patch:
        patch.setattr(service, "learn_feedback", lambda rules: None)
        with town_service(db, broker):
            plan = fault(client).plans[0]
            rule = wait_for(rules)[0]
            client.ask("requests/Ana", "accept", incident="1", plan=plan.id)
            for step in range(1, len(plan.steps) + 1):
                client.ask("requests/Ana", "confirm_step", incident="1", plan=plan.id, step=step)
            client.ask("requests/Ana", "rule", rule=rule.id, status="approved")
            assert (
                "no rule"
                in client.ask("requests/Ana", "rule", rule=99, status="retired")["refused"]
            )
    before = rules()[0]
    assert before.status == "learned"
    for _ in range(2):
        with town_service(db, broker):
            client.ask("queries", "log")
        assert (rules()[0].strength, rules()[0].status) == (before.strength + REWARD, "approved")
    with closing(sqlite3.connect(db)) as raw:
        assert raw.execute("SELECT count(*) FROM feedback").fetchone() == (0,)


def test_the_sparkplug_host_is_offline_while_the_journal_is_blocked(
    tmp_path, db, broker, client, monkeypatch
):
    def full(*_):
        raise JournalError("the disk is full")

    heard, scada = [], Scada(points_of(tmp_path, "sparkplug"), "host", 0.1)

    def states():
        return [json.loads(m.payload)["online"] for m in list(heard) if "/STATE/" in m.topic]

    monkeypatch.setattr(service, "RETRY_EVERY_S", 0.05)
    with closing(Connection(broker, None)) as link:
        link.also_hear(["spBv1.0/#"], heard.append)
        link.open()
        with town_service(db, broker, scada=scada):
            wait_for(lambda: len(heard) == 2, "the state, and the request for a birth")
            with monkeypatch.context() as patch:
                patch.setattr(JournalWriter, "commit", full)
                client.send("events", event("weather", wind_m_s=1))
                wait_for(lambda: len(client.all("status")) > 8)
                assert states() == [True, False]
            wait_for(lambda: len(heard) == 5, "both again")
            assert states() == [True, False, True]
