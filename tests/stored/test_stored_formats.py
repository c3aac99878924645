"""What users stored with a release opens whole. These files are never written again: a new
format gets new files beside them."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from filelock import FileLock

from adapters.files.rules import read_rules
from adapters.journal.feedback import learn_feedback
from adapters.journal.reader import JournalReader
from adapters.journal.replay import JournalReplay
from adapters.journal.writer import JournalWriter
from dss import PlanSettings
from dss.errors import GridmendError
from dss.live import views
from dss.live.state.records import Verdict
from dss.live.state.settings import Settings
from knowledge_base.classifier import REWARD
from knowledge_base.contingencies import ScenarioResult
from knowledge_base.rule_base import RuleBase
from knowledge_base.store import RuleStore
from tests.support.planning import faulted
from tests.support.town import town

HERE = Path(__file__).parent


@pytest.fixture
def database_1(tmp_path):
    with closing(sqlite3.connect(tmp_path / "stored.db")) as db:
        db.executescript((HERE / "database-1.sql").read_text())
    return tmp_path / "stored.db"


def test_a_journal_of_format_1_gives_its_incident_and_its_history(database_1):
    with closing(JournalReader(database_1)) as journal:
        engine = journal.latest_engine()
        accepted = views.incident_message(engine, engine.records.incidents["1"]).accepted
        assert (accepted.by, accepted.done, len(accepted.plan.steps)) == ("dispatcher", 2, 4)
        kinds = [entry.kind for entry in JournalReplay(journal)]
        assert {"weather", "refused", "lockout", "fault", "accepted", "step"} <= set(kinds)
        assert "error" not in kinds
        assert [each.customers for each in journal.interruptions()] == [400]


def test_the_service_starts_on_a_journal_of_format_1(database_1):
    with closing(JournalWriter(database_1, Settings())) as journal:
        state = views.state_message(journal.restore(town()))
    assert (state.incidents, state.tags["A-d1@d1"].reason, state.wind_m_s) == (["1"], "painting", 9)
    assert state.dark_nodes == ["a1"]


def test_the_events_of_a_journal_of_format_1_are_still_known_as_repeats(database_1):
    with closing(sqlite3.connect(database_1)) as db:
        stored = sorted(key for (key,) in db.execute("SELECT key FROM journal") if key)
    with closing(JournalWriter(database_1, Settings())) as journal:
        assert stored
        assert sorted(journal.known([*stored, "enew"])) == stored


def test_a_journal_that_an_older_service_has_open_is_not_migrated_under_it(database_1):
    before = database_1.read_bytes()
    with FileLock(f"{database_1}.lock"), pytest.raises(GridmendError, match="another service"):
        JournalWriter(database_1, Settings())
    assert database_1.read_bytes() == before


def test_rules_of_format_1_open_from_the_database_and_from_an_export(database_1):
    with closing(RuleStore(database_1)) as store:
        rules, findings = list(store), store.findings()
    assert rules == read_rules(HERE / "rules-1.jsonl")
    assert [(rule.status, len(rule.steps)) for rule in rules] == [("approved", 4), ("retired", 2)]
    assert ScenarioResult.model_validate_json(findings["line a1-a2 at 1"]).restored_kw == 1300


def test_a_rule_base_of_format_1_migrates_and_goes_on_learning(database_1):
    situation = faulted(town(), "a1-a2")
    with closing(RuleStore(database_1, read_only=True)) as store:
        assert RuleBase(store).recall(situation, PlanSettings()).rules == [1]
    with closing(RuleStore(database_1)) as store:
        base = RuleBase(store)
        base.learn(run := base.plan(situation, PlanSettings()))
        base.reinforce(Verdict(list(situation.faults), run.result.plans[0], False))
        assert (len(store), store.get(1).soonest_at, store.get(1).rejections) == (2, (1.0,), 1)


def test_a_rule_of_format_1_that_rejections_have_drained_is_not_recalled(database_1):
    with closing(sqlite3.connect(database_1)) as db, db:
        db.execute("UPDATE rules SET status = 'learned', strength = 0.01 WHERE id = 1")
    with closing(RuleStore(database_1)) as store:
        assert RuleBase(store).recall(faulted(town(), "a1-a2"), PlanSettings()) is None


def test_rules_of_format_2_open_from_the_database_and_from_an_export(tmp_path):
    with closing(sqlite3.connect(tmp_path / "stored.db")) as db:
        db.executescript((HERE / "rule-base-2.sql").read_text())
    with closing(RuleStore(tmp_path / "stored.db")) as store:
        rules = list(store)
    assert rules == read_rules(HERE / "rules-2.jsonl")
    assert [(rule.soonest_at, rule.rejections) for rule in rules] == [((), 0), ((1.0,), 1), ((), 0)]


def test_a_journal_of_format_2_gives_its_alarms_its_runs_and_its_waiting_feedback(tmp_path):
    path = tmp_path / "stored.db"
    with closing(sqlite3.connect(path)) as db:
        db.executescript((HERE / "journal-2.sql").read_text())
    with closing(JournalWriter(path, Settings())) as journal, closing(RuleStore(path)) as store:
        state = views.state_message(journal.restore(town()))
        assert (journal.runs(), journal.known(["ee0"])) == ({"0a1b2c3d4e5f"}, ["ee0"])
        before = store.get(1).strength
        learn_feedback(RuleBase(store))
        assert (store.get(1).status, store.get(1).strength) == ("approved", before + REWARD)
    assert (state.incidents, list(state.lost_links)) == (["1"], ["rtu 4"])
    assert state.alarms[0].kind == "events_lost"
