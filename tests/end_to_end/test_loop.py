"""Broker, service, simulator and dispatcher, each apart from the others."""

import json
from datetime import UTC, datetime

import pytest

from adapters.mqtt.embedded import LOOPBACK, embedded_broker, free_port
from dss.live.protocol.events import MAX_BATCH, MAX_PAYLOAD_BYTES
from tests.support.brokers import Mosquitto, wait_for
from tests.support.processes import Client, Process, event, ready_service, run, steady_city


@pytest.fixture(params=["embedded", "mosquitto"])
def broker(request, tmp_path):
    if request.param == "embedded":
        with embedded_broker() as address:
            yield address
    else:
        with Mosquitto(tmp_path) as mosquitto:
            yield mosquitto.address


def test_a_fault_is_planned_switched_repaired_and_closed(broker, tmp_path):
    field = ("--fault-line", "6-8", "--step-time", 0.05, "--repair-after", 2)
    with ready_service(tmp_path, broker) as service, Client(broker) as client:
        client.status("ready")
        with Process(tmp_path, "simulate", steady_city(tmp_path), "--broker", broker, *field):
            wait_for(lambda: client.latest("incidents/1").get("confirmed"), "the confirmation")
            incident = client.incident("proposed")
            assert len(incident.dark_nodes) == 66
            assert incident.plans[0].unserved_kw == 0
            reply = client.ask("requests/Ana", "accept", incident="1", plan=incident.plans[0].id)
            assert reply["refused"] is None
            wait_for(lambda: client.latest("incidents/1")["status"] == "repaired", "the repair")
            assert "restored" in [each["status"] for each in client.all("incidents/1")]
            (way_back,) = wait_for(lambda: client.latest("incidents/1")["plans"], "the way back")
            client.ask("requests/Ana", "accept", incident="1", plan=way_back["id"])
            client.incident("closed")
        revisions = [each["revision"] for each in client.all("incidents/1")]
        assert revisions == sorted(set(revisions))
        assert service.stop() == 0
        client.status("offline")
        assert all("message" in json.loads(line) for line in service.output.splitlines())
    with Client(broker) as late:
        late.status("offline")
        assert late.all("incidents/1") == []
    check_the_history(tmp_path / "live.db", incident.dark_customers)


def check_the_history(db, dark_customers):
    replay = json.loads(run("replay", "--db", db, "--json").stdout)
    assert (replay["snapshots_matched"], replay["snapshots_differing"]) == (1, 0)
    assert (replay["incidents"], replay["state"]["switches"]) == ([], {})
    (incident,) = json.loads(run("report", "--db", db, "--json").stdout)["incidents"]
    assert incident["outcome"] == "closed"
    assert incident["customers_interrupted"] >= dark_customers
    assert incident["timeline"] == [entry for entry in replay["log"] if entry["incident"]]
    assert {entry["by"] for entry in incident["timeline"] if entry["kind"] == "accepted"} == {"Ana"}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    with (
        Mosquitto(folder) as mosquitto,
        ready_service(folder, mosquitto.address),
        Client(mosquitto.address) as client,
    ):
        yield folder, mosquitto.address, client


def nested(depth):
    return {"in": nested(depth - 1)} if depth else 1


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"\xff{", "not JSON"),
        (b"42", "not a JSON object"),
        (b"[" * 100_000, "nested more than"),
        (b" " * (MAX_PAYLOAD_BYTES + 1), "the limit is"),
        ([0] * (MAX_BATCH + 1), "the limit is"),
        (event("weather", wind_m_s=1, extra=nested(20)), "nested more than"),
        (event("earthquake"), "'earthquake' is not one of"),
        (event("switch", switch="6-8@6", state="ajar"), "state"),
        (event("switch", switch="nowhere", state="open"), "'nowhere'"),
        (event("fault", state="confirmed"), "either 'line' or 'node'"),
        (event("weather", wind_m_s=1) | {"time": "yesterday"}, "time"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_message_is_rejected_with_its_reason(served, payload, reason):
    _, _, client = served
    count = len(client.heard["rejected"])
    client.send("events/gateway", payload)
    wait_for(lambda: len(client.heard["rejected"]) > count, "the rejection")
    assert reason in client.latest("rejected")["reason"]


def test_one_bad_event_in_an_array_does_not_cost_the_others(served):
    _, _, client = served
    client.send("events", [{"type": "switch"}, event("weather", wind_m_s=7)])
    wait_for(lambda: client.latest("state")["wind_m_s"] == 7, "the good event")
    wait_for(lambda: client.latest("rejected").get("index") == 0, "the rejection")


def test_a_repeated_id_changes_nothing(served):
    _, _, client = served
    first = event("tag", switch="4-8@8", state="set", reason="'); DROP TABLE journal; --")
    again = first | {"state": "cleared", "time": datetime.now(UTC).isoformat()}
    for each in (first, again):
        client.send("events", each)
    wait_for(lambda: client.latest("status").get("counters", {}).get("duplicates"), "the counter")
    assert client.latest("state")["tags"]["4-8@8"]["reason"] == first["reason"]
    assert client.latest("status")["latency_ms"]["journal_median"] > 0


def test_a_request_that_cannot_be_met_is_refused_to_its_sender(served):
    _, _, client = served
    assert "not open" in client.ask("requests/Ana", "accept", incident="7", plan="1.1")["refused"]
    assert "name" in client.ask("requests", "acknowledge", alarms=[])["refused"]
    client.send("requests/Ana", {"type": "acknowledge", "alarms": []})
    wait_for(lambda: "id is missing" in client.latest("rejected")["reason"], "the rejection")


def test_a_second_service_on_the_same_database_is_refused(served):
    folder, address, client = served
    second = run("serve", "city556", "--broker", address, "--db", folder / "live.db")
    assert second.returncode == 1
    assert second.stderr.endswith("live.db: another service is using it\n")
    assert client.ask("queries", "log")["log"] is not None


@pytest.mark.parametrize("command", ["serve", "simulate", "dashboard"])
def test_an_unreachable_broker_is_one_clear_line(tmp_path, command):
    url = f"mqtt://{LOOPBACK}:{free_port()}"
    more = {"serve": ["city556", "--db", tmp_path / "x.db"], "simulate": ["city556"]}
    result = run(command, *more.get(command, []), "--broker", url)
    assert result.returncode in (1, 2)
    assert len(result.stderr.splitlines()) == 1
    assert url in result.stderr or "terminal" in result.stderr
