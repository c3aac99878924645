"""The service and the simulator, speaking through a points table over a real broker."""

import json
import time
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

from adapters.mqtt.connection import Connection
from adapters.mqtt.embedded import embedded_broker
from adapters.runtime.simulator import RunningSimulator
from adapters.scada.points import Reading
from adapters.scada.running import Scada
from adapters.scada.sparkplug.edge import EdgeNode
from adapters.scada.sparkplug.payload import decode
from dss.live.state.settings import LiveSettings, Settings
from simulator.conditions import Conditions
from simulator.simulation import FieldSimulation
from tests.support.brokers import Mosquitto, wait_for
from tests.support.driven_engine import ids
from tests.support.gateway_bench import BREAKER, points_of
from tests.support.processes import (
    START_TIMEOUT_S,
    Client,
    Process,
    event,
    ready_service,
    run,
    steady_city,
)
from tests.support.services import in_thread, town_service
from tests.support.town import town

POSITION = f"scada/{BREAKER}/position"


@pytest.fixture
def broker(request):
    if getattr(request, "param", "") == "embedded":
        with embedded_broker() as address:
            yield address
    else:
        yield request.getfixturevalue("mosquitto").address


def serving(folder, broker, points):
    settings = Settings(live=LiveSettings(min_suspicion=0.05))
    return town_service(folder / "live.db", broker, settings, scada=Scada(points, "host", 0.1))


@contextmanager
def simulating(broker, points, **conditions):
    field = Conditions(step_s=0.02, **conditions)
    simulation = FieldSimulation(town(), field, seed=0, now=time.time(), run_id="r")
    with closing(RunningSimulator(simulation, broker, "default", points)) as simulator:
        simulator.open()
        with in_thread(simulator):
            yield simulation


@contextmanager
def outsider(broker, *filters):
    """A client outside the area, and the messages that it has heard."""
    heard = []
    with closing(Connection(broker, None)) as link:
        link.also_hear(filters, heard.append)
        link.open()
        yield link, heard


def switches_become(client, expected):
    wait_for(lambda: client.latest("state").get("switches") == expected, expected)


def accept_when_offered(client, condition):
    """A plan may be withdrawn while the last signals are still coming in."""

    def accepted():
        incident = client.latest("incidents/1")
        if incident.get("plans") and condition(incident):
            plan = incident["plans"][0]["id"]
            return not client.ask("requests/Ana", "accept", incident="1", plan=plan)["refused"]
        return False

    wait_for(accepted, "a plan to be accepted", START_TIMEOUT_S)


@pytest.mark.parametrize(
    ("form", "broker"),
    [("topics", "embedded"), ("json", ""), ("sparkplug", ""), ("sparkplug", "embedded")],
    indirect=["broker"],
)
def test_the_whole_loop(tmp_path, broker, form):
    points = points_of(tmp_path, form)
    with (
        serving(tmp_path, broker, points),
        Client(broker) as client,
        outsider(broker, "gridmend/default/events") as (_, own_format),
        simulating(broker, points) as simulation,
    ):
        client.send("simulator", {"faults": [{"line": "a1-a2"}], "count": 0})
        accept_when_offered(client, lambda incident: incident["confirmed"] and incident["trips"])
        incident = client.incident("restored")
        assert [trip.switch for trip in incident.trips] == [BREAKER]
        assert simulation.field.supply().live.all()
        client.ask("requests/Ana", "fault", line="a1-a2", state="repaired")
        accept_when_offered(client, lambda incident: incident["status"] == "repaired")
        client.incident("closed")
        switches_become(client, {})
        assert not simulation.closed_onto_fault
        assert not (simulation.field.opened ^ simulation.network.normally_open).any()
        assert not client.all("incidents/2") + client.all("rejected")
        assert {json.loads(each.payload)["type"] for each in own_format} == {"fault"}


@pytest.mark.parametrize("form", ["json", "sparkplug"])
def test_a_recloser_locks_out_and_the_indicators_place_the_fault(tmp_path, broker, form):
    points = points_of(tmp_path, form)
    with (
        serving(tmp_path, broker, points),
        Client(broker) as client,
        simulating(broker, points, dead_time_s=0.02, confirm_after_s=None),
    ):
        client.send("simulator", {"faults": [{"line": "a2-a3"}]})
        incident = client.incident("proposed")
    assert [(trip.switch, trip.lockout) for trip in incident.trips] == [("a2-a3@a2", "reported")]
    assert "a2-a3" in ids(incident.faults)
    assert "a3-a4" not in ids(incident.faults)


def test_retained_values_are_the_start_and_the_broker_keeps_what_follows(tmp_path, broker):
    points, other = points_of(tmp_path, "topics"), "A-c1@A"
    with Client(broker) as client, outsider(broker, "scada/#") as (gateway, echoes):
        gateway.publish(POSITION, "1", retain=True)
        gateway.publish(f"scada/{BREAKER}/trip", "true", retain=True)
        wait_for(lambda: len(echoes) == 2)
        with serving(tmp_path, broker, points):
            switches_become(client, {BREAKER: "open"})
            assert client.latest("state")["incidents"] == []
        for value in "121":
            gateway.publish(f"scada/{other}/position", value, retain=True)
        gateway.publish(f"scada/{other}/current", "lots")
        wait_for(lambda: len(echoes) == 6)
        with serving(tmp_path, broker, points):
            rejection = wait_for(lambda: client.latest("rejected"))
            log = client.ask("queries", "log")["log"]
    assert rejection["reason"] == f"the current of {other}: 'lots' is not a number"
    assert rejection["topic"] == f"events/scada/{other}/current"
    assert [entry["text"] for entry in log if entry["kind"] in ("trip", "reclosed")] == [
        f"{other} has {verb}" for verb in ("tripped", "reclosed", "tripped")
    ]


def test_what_was_committed_but_not_acknowledged_counts_once(tmp_path, broker, monkeypatch):
    points = points_of(tmp_path, "topics")
    with Client(broker) as client, outsider(broker) as (gateway, _):
        with monkeypatch.context() as patch:
            patch.setattr(Connection, "acknowledge", lambda *_: None)
            with serving(tmp_path, broker, points):
                for value in "21213":
                    gateway.publish(POSITION, value)
                switches_become(client, {BREAKER: "bad"})
        with serving(tmp_path, broker, points):
            gateway.publish(POSITION, "0")
            switches_become(client, {BREAKER: "intermediate"})
            log = client.ask("queries", "log")["log"]
    assert [entry["kind"] for entry in log].count("trip") == 2


def test_the_host_keeps_its_state_asks_for_births_and_commands_nothing(tmp_path, broker):
    points = points_of(tmp_path, "sparkplug")
    with Client(broker) as client, outsider(broker, "spBv1.0/#") as (link, heard):

        def of(kind):
            return [message for message in list(heard) if f"/{kind}/" in message.topic]

        with simulating(broker, points):
            wait_for(lambda: of("NBIRTH"))
        with serving(tmp_path, broker, points):
            wait_for(lambda: of("STATE"))
            link.publish("spBv1.0/STATE/host", '{"online": false, "timestamp": 1}', retain=True)
            wait_for(lambda: len(of("STATE")) == 3, "the host to put its state right")
            with simulating(broker, points):
                wait_for(lambda: len(of("NBIRTH")) == 2)
            switches_become(client, {switch.id: "bad" for switch in town().switches})
        with simulating(broker, points), serving(tmp_path, broker, points):
            switches_become(client, {})  # only a rebirth can have told it
        wait_for(lambda: len(of("STATE")) == 6)
    states = [json.loads(message.payload) for message in of("STATE")]
    assert [state["online"] for state in states] == [True, False] * 3
    assert states[0]["timestamp"] == states[3]["timestamp"] < states[4]["timestamp"]
    commands = [(m.name, m.value) for each in of("NCMD") for m in decode(each.payload).metrics]
    assert (commands, of("DCMD")) == ([("Node Control/Rebirth", True)] * 2, [])


def test_a_sparkplug_loop_outlives_its_broker(tmp_path, mosquitto):
    points, broker = points_of(tmp_path, "sparkplug"), mosquitto.address
    with serving(tmp_path, broker, points), simulating(broker, points):
        mosquitto.kill()
        mosquitto.start()
        with Client(broker) as client:
            wait_for(lambda: client.latest("status").get("counters", {}).get("broker_losses"))
            wait_for(lambda: "is up again" in str(client.ask("queries", "log")), "a new birth")
            switches_become(client, {})
            assert client.latest("state")["incidents"] == []


def test_the_host_has_its_own_account_where_each_may_connect_once(tmp_path):
    points = points_of(tmp_path, "sparkplug")
    with Mosquitto(tmp_path, "allow_anonymous true\nuse_username_as_clientid true\n") as mosquitto:
        with serving(tmp_path, replace(mosquitto.address, username="service"), points):
            wait_for(lambda: " as service-sparkplug " in mosquitto.log.read_text())
        assert "already connected" not in mosquitto.log.read_text()


def test_the_commands_take_a_user_from_a_starter_table_to_an_incident(tmp_path, broker):
    table, reach = tmp_path / "points.csv", (steady_city(tmp_path), "--broker", broker)
    assert run("points", "starter", "city556", table, "--form", "json").returncode == 0
    with (
        ready_service(tmp_path, broker, "--points", table),
        Client(broker) as client,
        Process(tmp_path, "simulate", *reach, "--points", table, "--fault-line", "6-8"),
    ):
        wait_for(lambda: client.latest("incidents/1").get("confirmed"), "the confirmation")
        assert client.incident("proposed").plans[0].unserved_kw == 0


def test_the_simulated_node_sends_only_changes(tmp_path, broker):
    point = points_of(tmp_path, "sparkplug")[0]
    closed = Reading(point, "on", time.time())
    with (
        outsider(broker, "spBv1.0/+/DDATA/#") as (_, heard),
        closing(EdgeNode(broker, point.device.edge, [closed])) as node,
    ):
        node.open()
        for value in ("on", "off", "off", "on"):
            node.send(closed._replace(value=value))
        wait_for(lambda: len(heard) >= 2)
        assert [decode(each.payload).metrics[0].value for each in heard] == [1, 2]


@pytest.mark.parametrize("broker", ["embedded"], indirect=True)
def test_the_simulator_takes_over_only_the_incidents_that_the_state_lists(tmp_path, broker):
    with town_service(tmp_path / "first.db", broker), Client(broker) as client:
        client.send("events", event("fault", line="a1-a2", state="confirmed"))
        client.incident("proposed")
        wait_for(lambda: client.latest("state").get("incidents") == ["1"], "the state")
        with simulating(broker, ()) as simulation:
            assert len(simulation.field.faults) == 1
    with town_service(tmp_path / "second.db", broker), Client(broker) as client:
        wait_for(lambda: client.latest("state").get("incidents") == [], "the new state")
        client.incident("proposed")  # the first database's is still retained
        with simulating(broker, ()) as simulation:
            assert simulation.field.faults == []
