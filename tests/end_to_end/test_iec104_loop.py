"""The commands and the service, with IEC 104 stations on loopback."""

import json
import threading
import time
from contextlib import closing

import c104
from typer.testing import CliRunner

from adapters.cli import points as commands
from adapters.journal.writer import JournalError, JournalWriter
from adapters.mqtt.embedded import LOOPBACK, free_port
from adapters.runtime import service
from adapters.runtime.simulator import RunningSimulator
from adapters.scada.running import Scada
from adapters.scada.starter import STATION, starter_table
from dss.live.state.settings import LiveSettings, Settings
from simulator.conditions import Conditions
from simulator.simulation import FieldSimulation
from tests.support.brokers import wait_for
from tests.support.driven_engine import ids
from tests.support.gateway_bench import BREAKER, points_of
from tests.support.processes import Client, Process, ready_service
from tests.support.services import alarms, in_thread, town_service
from tests.support.stations import (
    IS_CLOSED,
    OPENS,
    QUICK,
    RawStation,
    c104_station,
    report,
)
from tests.support.town import town

BAY = {
    (1, 1): (c104.Type.M_DP_TB_1, c104.Double.ON),
    (1, 2): (c104.Type.M_SP_TB_1, False),
    (1, 3): (c104.Type.M_SP_TB_1, False),
    (1, 4): (c104.Type.M_ME_NC_1, 12.5),
}


def bay_table(folder, port, switch="6-8@6", more=()):
    station, rows = f"iec104://{LOOPBACK}:{port}/1", ["switch,signal,metric,coding,topic"]
    rows += [f"{switch},{cells},{station}" for cells in ("position,1,iec104", *more)]
    (folder / "points.csv").write_text("\n".join(rows))
    return folder / "points.csv"


def serving(folder, broker, points):
    return town_service(folder / "live.db", broker, scada=Scada(points, "", 0, None, QUICK))


def state_becomes(client, switches, *, link_is_lost):
    def agrees():
        is_lost = bool(alarms(client, "link"))
        return (client.latest("state").get("switches"), is_lost) == (switches, link_is_lost)

    wait_for(agrees, (switches, link_is_lost))


def test_serve_plans_for_a_stations_trip_and_outlives_its_link(tmp_path, broker):
    port = free_port()
    table = bay_table(tmp_path, port, more=("trip,2,", "lockout,3,"))
    with (
        c104_station(port, BAY) as (server, points),
        Client(broker) as client,
        ready_service(tmp_path, broker, "--points", table),
    ):
        wait_for(lambda: server.has_active_connections)
        for address, value in ((2, True), (1, c104.Double.OFF), (3, True)):
            report(points[1, address], value)
        incident = client.incident("proposed")
        assert [(trip.switch, trip.lockout) for trip in incident.trips] == [("6-8@6", "reported")]
        assert incident.plans
        server.stop()
        state_becomes(client, {"6-8@6": "bad"}, link_is_lost=True)
        server.start()
        state_becomes(client, {"6-8@6": "open"}, link_is_lost=False)
        assert not client.all("incidents/2") + client.all("rejected")


def test_a_full_disk_leaves_the_event_with_the_station(tmp_path, broker, monkeypatch):
    is_full, commit = threading.Event(), JournalWriter.commit

    def commit_unless_full(*given):
        if is_full.is_set():
            raise JournalError("the disk is full")
        commit(*given)

    monkeypatch.setattr(JournalWriter, "commit", commit_unless_full)
    monkeypatch.setattr(service, "RETRY_EVERY_S", 0.02)
    with RawStation(IS_CLOSED) as station, Client(broker) as client:
        points = points_of(tmp_path, bay_table(tmp_path, station.port, BREAKER).read_text())
        with serving(tmp_path, broker, points):
            wait_for(lambda: station.acknowledged == 3)
            is_full.set()
            station.send(OPENS)
            wait_for(lambda: [s["state"] for s in client.all("status")].count("blocked") > 2)
            assert station.acknowledged == 3
            is_full.clear()
            wait_for(lambda: station.acknowledged == 4)
            state_becomes(client, {BREAKER: "open"}, link_is_lost=False)


def test_the_simulator_is_the_station_of_a_starter_table(tmp_path, broker):
    text = starter_table(town(), "iec104")[0]
    points = points_of(tmp_path, text.replace(str(STATION.endpoint), f"{LOOPBACK}:{free_port()}"))
    simulation = FieldSimulation(town(), Conditions(), seed=0, now=time.time(), run_id="r")
    with (
        closing(RunningSimulator(simulation, broker, "default", points)) as simulator,
        Client(broker) as client,
    ):
        simulator.open()
        with serving(tmp_path, broker, points), in_thread(simulator):
            client.send("simulator", {"faults": [{"line": "a1-a2"}], "count": 0})
            wait_for(lambda: client.latest("incidents/1").get("trips"), "the trip")
            assert [trip.switch for trip in client.incident("proposed").trips] == [BREAKER]
            assert not client.all("rejected")


def test_listen_needs_no_broker_and_shows_what_is_unmapped_missing_and_lost(tmp_path):
    port, dead = free_port(), f"iec104://{LOOPBACK}:{free_port()}/5"
    table = bay_table(tmp_path, port, more=("trip,9,",))
    with (
        c104_station(port, BAY),
        Process(
            tmp_path, "points", "listen", "city556", "--points", table, "--topic", dead
        ) as each,
    ):
        each.wait_to_print(" up ")
        assert each.stop() == 0
    for line in (
        "may send them here",
        f"mapped iec104://{LOOPBACK}:{port}/1 1 = 2 -> 6-8@6 position closed",
        f"unmapped iec104://{LOOPBACK}:{port}/1 4 = 12.5 (measured value)",
        "6-8@6 trip bad: the interrogation did not return address 9",
        f"lost {dead}: cannot connect: Connection refused",
        f"Silent: iec104://{LOOPBACK}:{port}/1 9",
    ):
        assert line in " ".join(each.output.split())


def test_check_reads_a_starter_table_and_listen_names_what_it_lacks(tmp_path):
    def invoke(*arguments):
        return CliRunner().invoke(commands.app, list(map(str, arguments)))

    table = tmp_path / "points.csv"
    assert invoke("starter", "city556", table, "--form", "iec104").exit_code == 0
    checked = invoke("check", "city556", table, "--json")
    first = json.loads(checked.stdout)["points"][0]
    assert (first["topic"], first["metric"], checked.stderr) == (str(STATION), "1", "")
    assert "give --broker" in str(invoke("listen", "city556").exception)
    assert "names no IEC 104" in str(invoke("listen", "city556", "--topic", "iec104:").exception)


def test_another_station_is_interrogated_after_a_trip_and_its_indicators_then_count(
    tmp_path, broker
):
    ports, behind = (free_port(), free_port()), ("a1-a2@a1", "a2-a3@a2")
    table = bay_table(tmp_path, ports[0], BREAKER, ("lockout,3,",)).read_text()
    for address, switch in enumerate(behind, 1):
        table += f"\n{switch},indicator,{address},,iec104://{LOOPBACK}:{ports[1]}/1"
    poles = {(1, address): (c104.Type.M_SP_TB_1, False) for address in (1, 2)}
    settings = Settings(live=LiveSettings(indicator_delay_s=0.1))
    scada = Scada(points_of(tmp_path, table), "", 0, None, QUICK)
    with (
        c104_station(ports[0], BAY) as (_, bay),
        c104_station(ports[1], poles),
        Client(broker) as client,
        town_service(tmp_path / "live.db", broker, settings, scada=scada),
    ):
        wait_for(lambda: client.latest("status").get("counters", {}).get("events", 0) >= 5)
        report(bay[1, 1], c104.Double.OFF)
        report(bay[1, 3], True)
        assert "a2-a3" not in ids(client.incident("proposed").faults)
