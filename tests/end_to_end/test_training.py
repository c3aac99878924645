"""`train` and `rules` as users run them: beside a service, killed, and on a Dask cluster."""

import csv
import json
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest
from distributed import Client as Cluster
from typer.testing import CliRunner

from adapters.cli.main import app
from adapters.files.networks.folder import EXAMPLES
from adapters.mqtt.embedded import LOOPBACK, embedded_broker, free_port
from dss.grid import protection
from knowledge_base.store import RuleStore
from tests.support.brokers import wait_for
from tests.support.processes import Client, Process, event, ready_service, run

SCENARIOS = 100
TRAIN = ("train", "city556", "--max-scenarios", SCENARIOS, "--load-scale", 0.5)


def rules_in(db):
    with closing(RuleStore(db, read_only=True)) as store:
        return list(store)


def scenarios_done(db):
    try:
        with closing(sqlite3.connect(f"{db.as_uri()}?mode=ro", uri=True)) as connection:
            return connection.execute("SELECT count(*) FROM trained").fetchone()[0]
    except sqlite3.OperationalError:
        return 0


def succeeded(*arguments):
    """In this process, which is quicker to start."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        result = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    assert result.exit_code == 0, result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    outputs = ("--json", "--csv", folder / "study.csv", "--html", folder / "study.html")
    study = json.loads(succeeded(*TRAIN, "--db", folder / "rules.db", "--workers", 1, *outputs))
    return folder / "rules.db", study


def test_the_study_comes_as_json_csv_and_html(trained):
    db, study = trained
    assert (study["scenarios"], study["rules"]) == (SCENARIOS, len(rules_in(db)))
    with db.with_name("study.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["lost_mwh_per_year"]) for row in rows] == [
        each["lost_mwh_per_year"] for each in study["contingencies"]
    ]
    assert f"<td>{rows[0]['faults']}</td>" in db.with_name("study.html").read_text()


def test_killed_and_interrupted_training_goes_on_to_the_same_rules(trained, tmp_path):
    db = tmp_path / "rules.db"
    for number in (signal.SIGKILL, signal.SIGINT):
        before = scenarios_done(db)
        with Process(tmp_path, *TRAIN, "--db", db, "--workers", 1) as training:
            wait_for(lambda least=before: scenarios_done(db) > least, "some progress")
            training.popen.send_signal(number)
            training.popen.wait(60)
    assert "run the same command to go on" in training.output
    assert scenarios_done(db) < SCENARIOS
    succeeded(*TRAIN, "--db", db, "--workers", 1)
    assert rules_in(db) == rules_in(trained[0])


@pytest.mark.long
def test_a_dask_cluster_gives_the_same_rules_though_a_worker_is_killed(trained, tmp_path):
    db, port = tmp_path / "rules.db", free_port()
    address, local = f"tcp://{LOOPBACK}:{port}", ["--host", LOOPBACK, "--no-dashboard"]
    local += ["--dashboard-address", f"{LOOPBACK}:0"]
    with ExitStack() as stack:

        def dask(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *local]
            process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        dask("scheduler", "--port", str(port))
        workers = [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        cluster = stack.enter_context(Cluster(address, timeout=120, set_as_default=False))
        cluster.wait_for_workers(2, timeout=120)
        training = Process(tmp_path, *TRAIN, "--db", db, "--scheduler", address)
        stack.enter_context(training)
        wait_for(lambda: all(cluster.processing().values()), "both to be at work", 120)
        workers[0].kill()
        assert scenarios_done(db) < SCENARIOS
        assert training.popen.wait(200) == 0, training.output
    assert rules_in(db) == rules_in(trained[0])


def test_the_service_offers_at_once_a_rule_that_was_trained_while_it_ran(city, tmp_path):
    # With no profiles, the rule's plan is the best one at whatever hour this runs.
    steady = tmp_path / "steady"
    shutil.copytree(EXAMPLES / "city556", steady, ignore=shutil.ignore_patterns("profiles.csv"))
    with (
        embedded_broker() as broker,
        ready_service(tmp_path, broker, network=steady),
        Client(broker) as client,
    ):
        db = tmp_path / "live.db"
        with Process(tmp_path, "train", steady, *TRAIN[2:], "--db", db, "--workers", 1):
            rule = wait_for(lambda: [r for r in rules_in(db) if r.soonest_at], "a rule")[0]
        tripped = protection.trip(city.grid, city.normally_open, city.region(rule.faults))
        trips = [event("lockout", switch=switch) for switch in city.switch_ids(tripped)]
        (fault,) = rule.faults
        client.send("events", [*trips, event("fault", state="confirmed", **{fault.kind: fault.id})])
        wait_for(lambda: (client.latest("incidents/1").get("search") or {}).get("evaluations"))
        first = next(each for each in client.all("incidents/1") if each["plans"])
        assert (first["search"]["running"], first["plans"][0]["rules"]) == (True, [rule.id])

        def stored():
            return next(each for each in rules_in(db) if each.id == rule.id)

        wait_for(lambda: stored().strength != rule.strength, "the auction's credit")
        strength = stored().strength
        reply = client.ask("requests/Ana", "reject", incident="1", plan=first["plans"][0]["id"])
        assert reply["refused"] is None
        wait_for(lambda: stored().strength == pytest.approx(strength - 2), "the penalty")
        assert stored().rejections == 1


def test_a_damaged_database_is_one_clear_line(trained, tmp_path):
    whole, damaged = trained[0].read_bytes(), tmp_path / "damaged.db"
    damaged.write_bytes(whole[:40_000] + b"\xff" * (len(whole) - 40_000))
    result = run("rules", "list", "--db", damaged)
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)
    assert "malformed" in result.stderr


def test_rules_are_reviewed_exported_and_imported_whole(trained, tmp_path):
    file, first, second = tmp_path / "rules.jsonl", tmp_path / "first.db", tmp_path / "second.db"
    succeeded("rules", "export", file, "--db", trained[0])
    succeeded("rules", "import", file, "--db", first)
    assert rules_in(first) == rules_in(trained[0])
    succeeded("rules", "approve", 1, "--db", first)
    succeeded("rules", "retire", 2, "--db", first)
    listed = json.loads(succeeded("rules", "list", "--db", first, "--status", "approved", "--json"))
    assert [rule["id"] for rule in listed] == [1]
    assert "retired by" in succeeded("rules", "show", 2, "--db", first)
    assert succeeded("rules", "import", file, "--db", first).startswith("0 of")
    coverage = json.loads(succeeded("rules", "coverage", "city556", "--db", first, "--json"))
    assert 0 < coverage["with_rule"] <= SCENARIOS

    file.write_text(file.read_text().replace('"strength":10.0', '"strength":-1', 1))
    refused = run("rules", "import", file, "--db", second)
    assert (refused.returncode, second.exists()) == (2, False)
    assert "line 2: strength" in refused.stderr
