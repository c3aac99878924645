"""The yearly cost in `plan`, `reconfigure`, the settings and the service."""

import json
import subprocess
import sys
from dataclasses import replace

import pytest
from pytest import approx
from typer.testing import CliRunner

import dss
from adapters import load_network
from adapters.cli.main import app
from adapters.files.settings import load_settings
from adapters.files.studies.settings import load_study_settings
from adapters.journal.setup import Setup
from adapters.runtime.pricing import pricing_for
from dss.live.planning.joint_planning import propose
from dss.live.state.settings import Settings
from dss.restoration.planner import plan_situation
from dss.restoration.plans import PlanSet, ranked
from tests.support.circuits import loaded, two_feeders
from tests.support.driven_engine import DrivenEngine
from tests.support.studied_networks import changed
from tests.support.town import town
from tests.support.yearly_cost_oracle import open_after, with_open

TOWN = "tests/cases/town"
BY_COST = dss.PlanSettings(rank_by="yearly_cost", patience=3)
SETTINGS = """
[plan]
rank_by = "yearly_cost"
patience = 2
[prices]
currency = "[b]EUR"
margin_per_kwh = "0,5"
interest_rate = 0.04
"""


def printed(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False).stdout


@pytest.fixture
def settings(tmp_path):
    (path := tmp_path / "settings.toml").write_text(SETTINGS)
    return path


def test_one_table_of_prices_serves_the_settings_and_the_study(settings):
    settings.write_text(SETTINGS.replace('"0,5"', "0.5"))
    own, study = load_settings(settings).prices, load_study_settings(settings, {}).prices
    assert dict(own).items() < dict(study).items()
    assert (own.margin_per_kwh, study.interest_rate) == (0.5, 0.04)
    assert Setup.of(town(), load_settings(settings)).build()[1] == load_settings(settings)


@pytest.mark.parametrize("line", ["loss_per_kw = -1", "los_hours = 1", 'damage_per_kw = [["x"]]'])
def test_a_bad_price_is_named(settings, line):
    settings.write_text(f"[prices]\n{line}\n")
    with pytest.raises(dss.InputError, match=rf"settings.toml: .*{line.split()[0]}"):
        load_settings(settings)


def test_reconfigure_shows_the_parts_before_and_after(settings):
    command = "reconfigure", TOWN, "--objective", "yearly-cost", "--settings", settings
    lines = [" ".join(line.split()) for line in printed(*command).splitlines()]
    study = dss.assess_reliability(load_network(TOWN))
    assert lines[0].startswith("The yearly cost ") and lines[0].endswith("[b]EUR")
    assert f"Repairs {study.repair_cost:,.0f} {study.repair_cost:,.0f} +0" in lines
    assert any(line.startswith(f"Energy not sold {study.ens_mwh * 500:,.0f} ") for line in lines)


def test_plans_are_ranked_by_the_yearly_cost_of_their_end_states(city):
    command = "plan", "city556", "--fault-line", "6-8"
    plans = PlanSet.model_validate_json(
        printed(*command, "--rank-by", "yearly-cost", "--json")
    ).plans
    totals = [plan.yearly_cost.total for plan in plans]
    assert totals == sorted(set(totals)) and "least outage" not in plans[0].labels
    words = " ".join(printed(*command, "--rank-by", "yearly-cost").split())
    assert f"end state: {totals[0]:,.0f} (losses" in words
    assert "Ranked by yearly cost: against plan" in words
    result = dss.plan(city, fault_lines=["6-8"], settings=BY_COST, prices={"peak_to_average": 1})
    for plan in result.plans:
        opened = open_after(city, plan.steps) ^ set(result.tripped)
        study = dss.assess_reliability(with_open(city, opened))
        assert plan.yearly_cost.ens_mwh == approx(study.ens_mwh, abs=1e-9)


def test_leaving_load_dark_ranks_lower_however_cheap():
    plans = dss.plan(load_network(TOWN), fault_lines=["C02"], settings=BY_COST).plans
    assert [plan.unserved_kw for plan in plans] == [0, 0, 400]
    for_nothing = plans[-1].yearly_cost.model_copy(update={"total": 0.0})
    dark = plans[-1].model_copy(update={"yearly_cost": for_nothing})
    # Customers count even where no load is stated for them.
    unloaded = dark.model_copy(update={"unserved_kw": 0, "criteria": plans[0].criteria})
    for rival in (dark, unloaded):
        assert ranked([rival, plans[0]], BY_COST.weights, "yearly_cost")[0].steps == plans[0].steps


@pytest.mark.parametrize(
    "job", [("--outage-line", "C02"), ("--relieve",), ("--fault-node", "North")]
)
def test_planned_work_relief_and_a_lost_source_are_priced(settings, job):
    line = json.loads(printed("plan", TOWN, *job, "--settings", settings, "--json"))
    assert [plan["rank"] for plan in line["plans"]] == [*range(1, len(line["plans"]) + 1)]
    for cost in (plan["yearly_cost"] for plan in line["plans"]):
        assert cost["lost_margin"] == approx(500 * cost["ens_mwh"], abs=0.01) != 0


def test_an_unbalanced_network_is_reconfigured(tmp_path):
    model = loaded(tmp_path, two_feeders())
    lines = [replace(line, failures_per_year=0.1) for line in model.lines]
    tables_of = model.nodes, lines, model.switches, model.settings, model.profiles, model.circuit
    network = type(model)(*tables_of)
    result = dss.reconfigure(network, objective="yearly_cost", settings=BY_COST)
    assert result.yearly_cost.peak_loss_kw == approx(result.loss_kw, abs=0.01)
    assert result.yearly_cost.total <= result.yearly_cost_before.total
    assert not dss.verify(network, {}, result.steps)


@pytest.mark.parametrize("is_planned", [False, True])
def test_priced_plans_replay_from_the_journal(is_planned):
    driven = DrivenEngine(town(), BY_COST)
    pricing = pricing_for(driven.network, driven.settings)

    def planner(request):
        pricing.add_to(proposal := propose(request, plan_situation), request)
        return proposal

    driven.planner = planner
    if is_planned:
        driven.request("outage", places=[{"line": "a1-a2"}], length_h=4)
    else:
        driven.fault("A-a1@A", line="a1-a2")
    assert driven.incident.plans[0].yearly_cost.total > 0
    assert driven.restarted().offers == driven.engine.records.offers


def test_the_service_refuses_a_network_without_failure_data():
    sound = changed(town(), lines=lambda _: {"failures_per_year": None})
    assert pricing_for(sound, Settings()) is None
    with pytest.raises(dss.InputError, match="needs failure data"):
        pricing_for(sound, Settings(plan=BY_COST))


def test_nothing_is_added_or_loaded_unless_it_is_asked_for():
    assert "yearly_cost" not in printed("plan", TOWN, "--fault-line", "C02", "--json")
    assert "prices" not in Settings().model_dump_json()
    script = "import sys, dss.studies, adapters.cli.planning, adapters.runtime.pricing\n"
    script += "sys.exit('dss.reliability' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
