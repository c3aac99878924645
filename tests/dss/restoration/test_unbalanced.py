"""Plans and studies on unbalanced networks."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from adapters import load_network
from dss import PlanSettings, assess_reliability, plan, reconfigure
from dss.grid.elements import Element
from dss.restoration.first_plan import quick_plan
from dss.restoration.search.equivalent import CondensedProblem
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate
from dss.restoration.situation.scenario import Scenario, Situation
from simulator.conditions import Conditions
from tests.support.circuits import RandomFeeders, loaded, solved, two_feeders
from tests.support.rehearsal import Rehearsal
from tests.support.samples import sized
from tests.support.shared import SHARED, needs_shared

REFEREE_PYTHON = Path(sys.prefix, "opendss-referee/bin/python")
MODELS = SHARED / "formats/opendss"
IEEE_9500 = MODELS / "ieee9500/Master-unbal-initial-config.dss"


def states_of(steps, opened):
    for step in steps:
        opened = opened ^ {step.switch}
        if step.holds is None:
            yield opened


@pytest.mark.parametrize("seed", range(12))
def test_the_cheapest_plan_is_that_of_an_exhaustive_search(tmp_path, seed):
    feeders, zone = RandomFeeders(seed), f"{'abc'[seed % 3]}1"
    found = plan(loaded(tmp_path, feeders.text), fault_lines=[f"l{zone}"])
    assert min(each.cost for each in found.plans) <= feeders.least_cost(zone) + 1e-6
    for each in found.plans:
        assert all(map(feeders.holds, states_of(each.steps, feeders.ties | {f"s{zone}"})))


def test_a_first_plan_comes_before_the_list(tmp_path):
    network = loaded(tmp_path, two_feeders())
    situation = Situation.after_trip(network, Scenario(faults=[{"line": "la1"}]))
    first = quick_plan(situation, PlanSettings())
    assert [(s.switch, s.action) for s in first.steps] == [("sa2", "open"), ("tie", "close")]
    solutions = network.circuit.solutions
    assert plan(network, fault_lines=["la1"]).plans[0].steps == first.steps
    assert network.circuit.solutions == solutions == 3  # before, after the trip, and at the end


def test_a_reconfiguration_reports_the_losses_of_the_circuit(tmp_path):
    feeders = RandomFeeders(3)
    found = reconfigure(loaded(tmp_path, feeders.text))
    *_, opened = feeders.ties, *states_of(found.steps, feeders.ties)
    loss_kw = solved(feeders.text, opened).reals("Circuit_Get_Losses")[0] / 1e3
    assert found.loss_kw == pytest.approx(loss_kw, rel=1e-3)


def test_reliability_counts_on_no_tie_that_lacks_phases(tmp_path):
    def hours(tie):
        points = assess_reliability(loaded(tmp_path, two_feeders(tie=tie))).load_points
        return next(each.outage_h_per_year for each in points if each.node == "a4")

    # 1 km of line fails 0.02 times a year, for 12 h. Only la2 is left if the tie can serve.
    assert hours(("a4", "b2")) == pytest.approx(0.24)
    assert hours(("a4.1", "b2.1")) == pytest.approx(0.48)


@needs_shared
@pytest.mark.skipif(not REFEREE_PYTHON.exists(), reason="`make test` installs the OpenDSS referee")
@pytest.mark.parametrize(
    ("model", "name", "every"),
    [(MODELS / "ieee123/IEEE123Switches.dss", "ieee123", 1), (IEEE_9500, "ieee9500", sized(6, 3))],
)
def test_the_referee_finds_nothing_unsafe_and_all_matched(tmp_path, model, name, every):
    rows = (SHARED / f"scenarios/{name}.jsonl").read_text().splitlines()[::every]
    (scenarios := tmp_path / "scenarios.jsonl").write_text("\n".join(rows))
    (settings := tmp_path / "settings.toml").write_text("[plan]\ntime_limit_s = 200\n")
    command = [Path(sys.executable).with_name("gridmend"), "plan", model, "--json"]
    with (results := tmp_path / "results.jsonl").open("w") as output:
        subprocess.run(
            [*command, "--scenarios", scenarios, "--settings", settings], stdout=output, check=True
        )
    referee = [
        REFEREE_PYTHON,
        "-B",
        SHARED / "referee/opendss_referee.py",
        model,
        scenarios,
        results,
    ]
    said = subprocess.run(referee, capture_output=True, text=True, cwd=tmp_path, check=False).stdout
    counts = json.loads(said.splitlines()[-1])
    assert (counts["unsafe"], counts["misreported"], counts["matched"]) == (0, 0, len(rows)), said


@needs_shared
@pytest.mark.long
def test_an_incident_on_the_9500_node_feeder_goes_from_the_trip_to_normal():
    network = load_network(IEEE_9500)
    rehearsal = Rehearsal(network, Conditions(confirm_after_s=0.0, repair_after_s=300.0), seed=0)
    rehearsal.simulation.strike([Element("line", "ln5714075-1")])
    rehearsal.run(100)
    assert rehearsal.driven.state.dark_kw == pytest.approx(40.6, abs=0.1)
    rehearsal.run(2000)
    assert rehearsal.driven.incident.status == "closed"
    assert (rehearsal.simulation.field.opened == network.normally_open).all()
    assert not rehearsal.simulation.closed_onto_fault


def test_searches_with_and_without_transfers_share_their_genomes(tmp_path):
    """The alternatives start from the answer of either, and kernels check no bounds."""
    network = loaded(tmp_path, RandomFeeders(103).text)
    area = Area(Situation.after_trip(network, Scenario(faults=[{"line": "lb1"}])), PlanSettings())
    whole, plain = (
        CondensedProblem(area, isolate(area, area.operable), transfers=each)
        for each in (True, False)
    )
    assert len(whole.start) < len(network.nodes)
    assert whole.start.tolist() == plain.start.tolist()
    assert whole.kept_lines.tolist() == plain.kept_lines.tolist()
    assert whole.forest.flows["power"][0].real.sum() == pytest.approx(
        area.power.real[area.supplied | whole.dark].sum(), rel=0.01
    )
