"""`report`, `orders` and `handover`, on the journal of a night's work."""

import csv
import json
import time
from contextlib import closing
from dataclasses import replace
from datetime import datetime

import pytest
from typer.testing import CliRunner

from adapters.cli.main import app
from adapters.journal.writer import JournalWriter
from dss.errors import InputError
from dss.grid.network import Network
from tests.support.driven_engine import START, DrivenEngine
from tests.support.paper import journalled
from tests.support.town import town

CLINIC = "<i>[b]Clinic"


def labelled_town():
    plain = town(manual=["a1-a2@a2"])
    nodes = [
        replace(n, label=CLINIC, priority="critical") if n.id == "a3" else n for n in plain.nodes
    ]
    switches = [replace(s, label=f"=Bay {s.node}") for s in plain.switches]
    return Network(nodes, plain.lines, switches, plain.settings)


def printed(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture
def night():
    """A plan is accepted a minute after the fault, and its first step is done a minute later."""
    night = DrivenEngine(labelled_town())
    night.dictate("open a1-a2@a1", "open a1-a2@a2", "close A-a1@A", "close a4-b3@a4")
    night.fault("A-a1@A", line="a1-a2")
    night.wait(60)
    night.accept()
    night.wait(60)
    night.move("a1-a2@a1", "open")
    return night


def test_the_report_counts_the_dark_until_the_service_stopped(night, tmp_path, monkeypatch):
    db, page = journalled(night, tmp_path / "live.db"), tmp_path / "report.html"
    monkeypatch.setattr(time, "time", lambda: START + 3600)
    result = json.loads(printed("report", "--db", db, "--json", "--html", page))
    assert (result["maifi"], result["saifi"], result["customers_undecided"]) == (0, 0, 500)
    assert result["customer_minutes"] == pytest.approx(1000, abs=1)
    for text in (printed("report", "--db", db), page.read_text()):
        assert "MWh not supplied so far; 500 still without supply" in text
        assert "neither SAIFI nor MAIFI" in text
    assert "&lt;i&gt;[b]Clinic" in page.read_text() and "<i>" not in page.read_text()
    with closing(JournalWriter(db, night.settings)) as running:
        running.take_into_service("another run")
        result = json.loads(printed("report", "--db", db, "--json"))
    assert result["customer_minutes"] == pytest.approx(30_000, abs=1)


def test_a_withdrawn_fault_is_no_fault_but_its_switching_shows(tmp_path):
    day = DrivenEngine(town())
    day.event("fault", state="confirmed", line="A-d1")
    day.move("A-d1@A", "open")
    day.wait(600)
    day.request("withdraw_fault", line="A-d1")
    day.move("A-d1@A", "close")
    db = journalled(day, tmp_path / "live.db")
    result = json.loads(printed("report", "--db", db, "--json"))
    assert (result["faults"], result["saifi"], len(result["withdrawn_incidents"])) == (0, 0, 1)
    lost = result["withdrawn_customer_minutes"] + result["planned_customer_minutes"]
    assert lost == pytest.approx(1000, abs=1)
    assert "Incident 1 (fault withdrawn, closed)" in printed("report", "--db", db)


def test_an_abandoned_order_has_its_times_names_and_reason(night, tmp_path):
    plan = night.incident.accepted.plan.id
    night.wait(600)
    night.request("confirm_step", incident="1", plan=plan, step=2)
    night.request("reject", incident="1", plan=plan, reason="flooded road")
    db, table, page = journalled(night, tmp_path / "a.db"), tmp_path / "o.csv", tmp_path / "o.html"
    text = printed("orders", "--db", db, "--plan", "a", "--csv", table, "--html", page)
    for words in ("incident 1, plan A", "flooded road. Not done: steps 3 and 4", "=Bay a1"):
        assert words in text and words in page.read_text()
    rows = list(csv.DictReader(table.read_text("utf-8-sig").splitlines()))
    assert [row["reported_by"] for row in rows] == ["the field", "dispatcher", "", ""]
    times = [rows[0]["accepted_at"], *(row["done_at"] for row in rows[:2])]
    assert [datetime.fromisoformat(each).timestamp() - START for each in times] == [60, 120, 720]
    assert rows[0]["label"] == "'=Bay a1"
    assert json.loads(printed("orders", "--db", db, "--since", "2030-01-01", "--json")) == {
        "orders": []
    }


def test_times_are_on_the_networks_clock_and_the_period_is_given_as_it_was_read(tmp_path):
    plain = town()
    settings = replace(plain.settings, time_zone="Asia/Kathmandu")
    day = DrivenEngine(Network(plain.nodes, plain.lines, plain.switches, settings))
    day.fault("A-a1@A", line="a1-a2")
    day.accept()
    db, page = journalled(day, tmp_path / "live.db"), tmp_path / "page.html"
    here = time.strftime("%Y-%m-%dT%H:%M", time.localtime(START + 60))
    for command, *output in (["replay"], ["report", "--html", page], ["orders", "--html", page]):
        text = " ".join(printed(command, "--db", db, "--until", here, *output).split())
        assert "until 2027-01-15 13:46:00 +0545. A time with no zone is read on this" in text
        assert "2027-01-15 13:45:00 +0545" in text
        assert not output or "+0545 by gridmend" in page.read_text()
    assert "no zone" not in printed("orders", "--db", db, "--since", "2027-01-15T08:00Z")


def test_the_handover_has_all_that_stands(night, tmp_path):
    night.event(
        "tag", switch="A-d1@d1", state="set", reason="painting", keeps_dead=[{"node": "d1"}]
    )
    night.event("link", link="rtu 4", state="lost")
    night.request("acknowledge", alarms=[alarm.id for alarm in night.state.alarms])
    night.request("outage", places=[{"line": "c1-c2"}], start=night.ago(-86400), length_h=2)
    night.event("switch", switch="A-d1@A", state="bad")
    page = tmp_path / "handover.html"
    text = printed("handover", "--db", journalled(night, tmp_path / "live.db"), "--html", page)
    for words in (
        "STALE DATA: no service has this journal open",
        f"Critical loads without supply: ★ a3 ({CLINIC})",
        "Stage: switching 1/4",
        "step 2, open a1-a2@a2 (=Bay a2), by crew 1",
        "Repair expected: ",
        "Work on line c1-c2",
        "a1-a2@a1 (=Bay a1) OPEN  Normally: closed  Since: ",
        "Reason: painting  Keeps dead: node d1",
        "Crew 1 has left: step 2 of plan A for incident 1",
    ):
        assert words in text
    alarms = text.partition("Standing alarms")[2].splitlines()
    answered = {line.split("  ")[0]: line.split(": ")[-1] for line in alarms if "State:" in line}
    assert answered == {"work zone": "stands", "lost link": "stands", "switch": "NOT ACKNOWLEDGED"}
    assert "Handed over by" in page.read_text() and "Taken over by" in page.read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["report", "--html", "live.db"], "a file of its own"),
        (["handover", "--html", "live.db"], "a file of its own"),
        (["orders", "--html", "x", "--csv", "x"], "a file of its own"),
        (["orders", "--incident", "9"], "no order was accepted for incident '9'"),
        (["report", "--since", "2027-02-01", "--until", "2027-01-01"], "is not before"),
    ],
)
def test_a_slip_is_refused_with_its_cause(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    journalled(DrivenEngine(town()), tmp_path / "live.db")
    with pytest.raises(InputError, match=cause):
        printed(*arguments, "--db", "live.db")
