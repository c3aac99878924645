"""Dispatchers' names in the access list of a real Mosquitto, in either spelling."""

import json
import subprocess
from contextlib import closing
from dataclasses import replace

import pytest

from adapters.mqtt.connection import Connection
from dss.live.protocol import requests, topics
from dss.live.protocol.messages import Reply
from tests.support.brokers import Mosquitto, wait_for
from tests.support.town import town
from tests.tui.centre import SMALL, Centre, seat_at
from tui.model import outbox
from tui.model.client import Client
from tui.model.outbox import DOUBT_AFTER_S, NO_ANSWER, RESPELL_AFTER_S, Outbox

# Each account's own topics. The pattern with %u serves the first two.
ALLOWED = {
    "ana@utility.example": [],
    "Zoë Ng 100%": [],
    "old@utility.example": ["old%40utility.example"],
    "both@utility.example": ["both%40utility.example", "both@utility.example"],
    "north/ana": ["north/ana"],
    "a%41": ["a%2541"],
    "desk+1 #2": ["desk%2B1%20%232"],
}
SETTINGS = "password_file {folder}/passwords\nacl_file {folder}/acl\nset_tcp_nodelay true\n"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    mosquitto, accounts = Mosquitto(folder, SETTINGS), ALLOWED | {"viewer": []}
    acl = ["user service", "topic readwrite #"]
    for account, levels in accounts.items():
        acl += [f"user {account}", "topic read gridmend/#", "topic write gridmend/+/queries"]
        acl += (f"topic write gridmend/+/requests/{level}" for level in levels)
    acl += ["pattern write gridmend/+/requests/%u"]
    (folder / "acl").write_text("\n".join(acl) + "\n", "utf-8")
    lines = "".join(f"{account}:secret\n" for account in ("service", *accounts))
    (folder / "passwords").write_text(lines, "utf-8")
    subprocess.run(["mosquitto_passwd", "-U", folder / "passwords"], check=True)
    broker = replace(mosquitto.address, username="service", password="secret")
    with mosquitto, Centre(broker, town(), folder) as centre:
        yield centre


@pytest.mark.parametrize("name", ALLOWED)
def test_a_request_acts_once_under_the_dispatchers_own_name(site, name, monkeypatch):
    monkeypatch.setattr(outbox, "RESPELL_AFTER_S", 0.0)
    with closing(Connection(replace(site.broker, username=name), site.area)) as link:
        client, replies = Client(link, name), []
        client.open()
        wait_for(lambda: client.pump() or not client.stale, "the service")
        for state in ("set", "cleared"):
            client.request(requests.SetTag(switch="A-d1@d1", state=state), replies.append)
            wait_for(lambda: client.pump() or replies, "an answer")
            assert replies.pop().refused is None
        client.ask(requests.LogQuery(), replies.append)
        wait_for(lambda: client.pump() or replies, "the log")
    assert [entry.kind for entry in replies[0].log if entry.by == name] == ["tag", "tag"]


async def test_a_dropped_request_names_the_access_list_and_the_topics(site, monkeypatch):
    monkeypatch.setattr(outbox, "DOUBT_AFTER_S", 0.0)
    viewer = replace(site.broker, username="viewer")
    async with seat_at(viewer, site.area, "eve@utility.example", SMALL) as seat:
        await seat.press("t")
        await seat.type("A-c1@c1")
        await seat.press("enter")
        await seat.type("dig")
        await seat.answer("enter")
        prefix = f"gridmend/{site.area}/requests"
        await seat.see("(ACL)", f"{prefix}/eve@utility.example", f"{prefix}/eve%40utility.example")


def test_replies_go_where_they_always_went():
    assert topics.below(topics.REPLIES, "ana@desk 1") == "replies/ana%40desk%201"


class Desk:
    """An outbox on a clock of its own, with what it has sent and has been told."""

    ENCODED, PLAIN = "requests/a%40b", "requests/a@b"

    def __init__(self):
        self.sent, self.told = [], []
        self.outbox = Outbox(lambda topic, text: self.sent.append((topic, json.loads(text))), "a@b")

    def send(self, name, now):
        request = requests.Acknowledge(id=name, alarms=[])
        self.outbox.send(request, lambda reply: self.told.append(reply.refused), self.doubt, now)

    def doubt(self):
        self.told.append("doubt")

    def answer(self, position, refused=None):
        request = self.sent[position][1]
        self.outbox.hear(request["client"], Reply(id=request["id"], refused=refused))

    @property
    def trail(self):
        return [(request["id"], topic) for topic, request in self.sent]


def test_the_spelling_that_is_answered_is_kept_and_no_request_overtakes_another():
    desk = Desk()
    desk.send("1", 0.0)
    desk.send("2", RESPELL_AFTER_S / 2)
    desk.outbox.follow_up(RESPELL_AFTER_S)
    desk.answer(2)
    desk.send("3", RESPELL_AFTER_S)
    desk.outbox.follow_up(3 * RESPELL_AFTER_S)
    assert desk.trail == [(n, Desk.ENCODED) for n in "12"] + [(n, Desk.PLAIN) for n in "123"]


def test_a_broker_that_allows_the_encoded_name_never_sees_the_other():
    desk = Desk()
    desk.send("1", 0.0)
    desk.answer(0)
    desk.send("2", 0.0)
    desk.outbox.follow_up(2 * DOUBT_AFTER_S)
    desk.answer(1)
    assert desk.trail == [("1", Desk.ENCODED), ("2", Desk.ENCODED)]
    assert desk.told == [None, "doubt", None]


@pytest.mark.parametrize(("second", "told"), [("no", ["no"]), (None, ["no", None])])
def test_after_a_refusal_the_second_copy_is_news_only_if_it_acts(second, told):
    desk = Desk()
    desk.send("1", 0.0)
    desk.outbox.follow_up(RESPELL_AFTER_S)
    desk.answer(0, "no")
    desk.answer(1, second)
    desk.outbox.follow_up(2 * outbox.PATIENCE_S)
    assert desk.told == told


def test_nothing_is_sent_again_after_a_break():
    desk = Desk()
    desk.send("1", 0.0)
    desk.outbox.expire()
    desk.outbox.follow_up(RESPELL_AFTER_S)
    assert (desk.trail, desk.told) == ([("1", Desk.ENCODED)], [NO_ANSWER])
