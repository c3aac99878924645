"""Nothing is lost when the service, the broker or the disk fails."""

import json
import resource
import sqlite3
import time
from contextlib import closing
from random import Random

import psutil

from simulator.conditions import Conditions
from simulator.simulation import FieldSimulation
from tests.support.brokers import Mosquitto, wait_for
from tests.support.driven_engine import steady
from tests.support.processes import Client, event, ready_service, start_service


def journalled_ids(folder):
    with closing(sqlite3.connect(folder / "live.db")) as db:
        keys = db.execute("SELECT key FROM journal WHERE key LIKE 'e%' ORDER BY seq")
        return [key[1:] for (key,) in keys]


def test_a_restart_rebuilds_the_incident_and_takes_up_what_was_queued(mosquitto, tmp_path):
    with Client(mosquitto.address) as client:
        with ready_service(tmp_path, mosquitto.address):
            client.fault_6_8()
            plan = client.incident("proposed").plans[0]
            client.ask("requests/Ana", "accept", incident="1", plan=plan.id)
        client.status("offline")
        client.send("events", event("switch", switch=plan.steps[0].switch, state="open"))
        with ready_service(tmp_path, mosquitto.address):
            wait_for(lambda: client.incident("switching").accepted.done == 1, "the queued step")
            accepted = client.incident("switching").accepted
            assert (accepted.plan, accepted.by) == (plan, "Ana")


def test_with_a_full_disk_nothing_is_acknowledged_until_there_is_room(mosquitto, tmp_path):
    def tags(count):
        return [event("tag", switch="4-8@8", state="set", reason="x" * 2000) for _ in range(count)]

    sent = tags(400)
    with Client(mosquitto.address) as client:
        with ready_service(tmp_path, mosquitto.address) as service:
            # Past this size a write fails, as it does on a full disk.
            limit = (400_000, resource.RLIM_INFINITY)
            psutil.Process(service.popen.pid).rlimit(resource.RLIMIT_FSIZE, limit)
            for each in sent[:300]:
                client.send("events", each)
            assert "cannot be written" in client.status("blocked")["reason"]
            assert len(journalled_ids(tmp_path)) < 300
        with ready_service(tmp_path, mosquitto.address) as service:
            wait_for(lambda: len(journalled_ids(tmp_path)) == 300, "the unacknowledged events")
            client.status("ready")
            process = psutil.Process(service.popen.pid)
            process.rlimit(resource.RLIMIT_FSIZE, (1000, resource.RLIM_INFINITY))
            client.send("events", sent[300:])
            client.status("blocked")
            process.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
            client.status("ready")
    assert journalled_ids(tmp_path) == [each["id"] for each in sent]


def storm_events(city):
    conditions = Conditions(confirm_after_s=5, transient_share=0.2, max_delay_s=1)
    simulation = FieldSimulation(
        steady(city), conditions, seed=1, now=time.time() - 600, run_id="storm"
    )
    simulation.blow(20)
    simulation.strike_at_random(15, 120)
    events = simulation.advance(time.time())
    return [each.model_dump(mode="json", exclude_none=True) for each in events]


def final_state(folder, broker, sent):
    """What a dashboard that joins now is told, without the numbers that follow from timing."""
    wait_for(lambda: len(journalled_ids(folder)) == len(sent), "every event", 240)
    with Client(broker) as client:
        client.status("ready")
        client.ask("queries", "log")  # its reply follows all that the events caused

        def planned():
            state = client.latest("state")
            incidents = [client.latest(f"incidents/{each}") for each in state["incidents"]]
            return all(each.get("plans") for each in incidents) and (state, incidents)

        state, incidents = wait_for(planned, "plans for every incident", 240)
    assert sorted(journalled_ids(folder)) == sorted(each["id"] for each in sent)
    summaries = sorted(
        json.dumps([sorted(map(str, each["faults"])), sorted(each["dark_nodes"]), each["status"]])
        for each in incidents
    )
    kept = ("switches", "tags", "indicators", "dark_nodes", "dark_kw", "wind_m_s")
    return {key: state[key] for key in kept}, summaries


def run_storm(folder, events, kills):
    """`kills` says, by the count of events sent, what is killed then."""
    folder.mkdir()
    sent, random = [], Random(0)

    def send_again(is_up):
        for each in list(sent) if is_up else ():
            gateway.send("events", each)

    with Mosquitto(folder) as mosquitto, Client(mosquitto.address, on_link=send_again) as gateway:
        service = ready_service(folder, mosquitto.address)
        try:
            mosquitto.wait_until_saved("gridmend-service")
            for count, each in enumerate(events):
                sent.append(each)
                gateway.send("events", each)
                if count in kills:
                    time.sleep(random.uniform(0, 0.05))
                if kills.get(count) in ("service", "both"):
                    service.kill()
                if kills.get(count) in ("broker", "both"):
                    mosquitto.kill()
                    mosquitto.start()
                if kills.get(count) in ("service", "both"):
                    service = start_service(folder, mosquitto.address)
                    service.wait_to_print('"message": "ready"')
            return final_state(folder, mosquitto.address, events)
        finally:
            service.kill()


def test_killing_the_service_and_the_broker_in_a_storm_changes_nothing(city, tmp_path):
    events = storm_events(city)
    moments = sorted(Random(0).sample(range(len(events)), 5))
    kills = dict(zip(moments, ["service", "broker", "both", "service", "broker"], strict=True))
    undisturbed = run_storm(tmp_path / "calm", events, {})
    assert len(undisturbed[1]) >= 8
    assert run_storm(tmp_path / "killed", events, kills) == undisturbed
