"""A forecast and a planned outage over a real broker, with the service killed during the work."""

import json
from datetime import UTC, datetime, timedelta

from tests.support.brokers import Mosquitto, wait_for
from tests.support.processes import Client, event, ready_service, run


def forecast(*factors, **more):
    """One factor for each hour, from half an hour ago."""
    start = datetime.now(UTC) - timedelta(minutes=30)
    times = ((start + timedelta(hours=hour)).isoformat() for hour in range(len(factors)))
    values = [{"time": time, "factor": f} for time, f in zip(times, factors, strict=True)]
    return event("forecast", values=values, **more)


def carry_out(client, status):
    plan = wait_for(lambda: client.incident(status).plans, "plans")[0]
    assert client.ask("requests/Ana", "accept", incident="1", plan=plan.id)["refused"] is None
    for step in plan.steps:
        state = "open" if step.action == "open" else "closed"
        client.send("events", event("switch", switch=step.switch, state=state, cause="command"))
    return plan


def test_planned_work_and_a_forecast_outlast_a_kill(tmp_path):
    with Mosquitto(tmp_path) as mosquitto, Client(mosquitto.address) as client:
        with ready_service(tmp_path, mosquitto.address):
            client.send("events", forecast(1, 1, profile="wind"))
            assert (
                "no profile 'wind'" in wait_for(lambda: client.latest("rejected"), "it")["reason"]
            )
            client.send("events", forecast(*[0.5] * 10))
            client.ask("requests/Ana", "outage", places=[{"line": "6-8"}], length_h=3)
            plan = carry_out(client, "proposed")
            assert plan.holds_for_h == plan.repair_h
            assert client.incident("restored").stage == "working"
        client.status("offline")
        with ready_service(tmp_path, mosquitto.address) as service:
            client.status("ready")
            assert set(client.latest("state")["tags"]) == set(plan.work.tag)
            assert client.ask("requests/Ana", "end_work", incident="1")["refused"] is None
            assert carry_out(client, "repaired").tightest_ahead
            client.incident("closed")
            client.send("events", forecast(0.5, 2.2))
            assert client.incident("proposed", 2).kind == "relief"
            assert client.latest("state")["dangers"][0]["kind"] == "limit_ahead"
            assert service.stop() == 0
    db = tmp_path / "live.db"
    assert json.loads(run("replay", "--db", db, "--json").stdout)["snapshots_differing"] == 0
    report = json.loads(run("report", "--db", db, "--json").stdout)
    assert (report["incidents"], report["other_incidents"][0]["kind"]) == ([], "planned_outage")
