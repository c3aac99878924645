"""The scenarios, a run that is interrupted or spread out, and the contingency study."""

import itertools
from contextlib import closing
from dataclasses import replace

import pytest

from adapters.runtime.workers import spread_over
from dss.grid.elements import Element
from dss.grid.network import Network
from dss.grid.profiles import Curve, Profiles
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Scenario, Situation
from knowledge_base.contingencies import study
from knowledge_base.coverage import coverage
from knowledge_base.fitting import fit_rules
from knowledge_base.rule_base import RuleBase
from knowledge_base.store import RuleStore
from knowledge_base.training import Training
from simulator.curriculum import Curriculum
from simulator.faults import failure_rates
from tests.support.town import town

NETWORK = town(b_rating_a=55, rates={"a1": 0.01, "a1-a2": 0.5})
CURRICULUM = Curriculum(NETWORK, [1.0, 0.5])


def train(path, workers=1, stop_after=None):
    with closing(RuleStore(path)) as store:
        training = Training(RuleBase(store), NETWORK, PlanSettings(), spread_over(workers))

        def stages():
            yield from training.run(CURRICULUM.singles(), seeded=False)
            yield from training.run(itertools.islice(CURRICULUM.doubles(), 30), seeded=True)

        with closing(stages()) as findings:
            count = len(list(itertools.islice(findings, stop_after)))
        return count, list(store), training.findings


def studied(findings, curriculum):
    rates = curriculum.hours_per_year, curriculum.has_failure_rate
    return study(findings, *rates, curriculum.supplies)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return train(tmp_path_factory.mktemp("whole") / "rules.db")


def test_every_line_and_node_is_a_single_fault_at_every_load():
    singles = list(CURRICULUM.singles())
    assert len({each.id for each in singles}) == 2 * (len(NETWORK.lines) + len(NETWORK.nodes))
    # The sources have no failure rate, and come first so that no budget leaves them out.
    assert [each.faults[0].element.id for each in singles[:3]] == ["A", "B", "a1-a2"]


def test_doubles_come_likeliest_first_and_only_where_they_can_interact():
    pairs = [[f.element for f in each.faults] for each in Curriculum(NETWORK, [1.0]).doubles()]
    hours = [CURRICULUM.hours_per_year(pair) for pair in pairs]
    assert hours == pytest.approx(sorted(hours, reverse=True))
    named = [frozenset(fault.id for fault in pair) for pair in pairs]
    assert len(set(named)) == len(named)
    assert {"a1-a2", "b1-b2"} in named
    assert {"a1", "a3-a4"} in named
    assert not any("A-d1" in pair for pair in named)
    assert {"a1-a2", "c1-c2"} not in named


def test_the_rules_do_not_depend_on_the_number_of_workers(whole, tmp_path):
    assert train(tmp_path / "rules.db", workers=2) == whole
    assert any(len(rule.faults) == 2 for rule in whole[1])


def test_an_interrupted_run_goes_on_to_the_same_rules(whole, tmp_path):
    counts = [train(tmp_path / "rules.db", stop_after=35)[0] for _ in range(2)]
    rest, *result = train(tmp_path / "rules.db")
    assert (sum(counts) + rest, *result) == whole


def test_the_study_ranks_by_expected_energy_and_names_the_limiting_line(whole):
    result = studied(whole[2].values(), CURRICULUM)
    by_faults = {tuple(f.element.id for f in each.faults): each for each in result.contingencies}
    energies = [each.lost_mwh_per_year for each in result.contingencies]
    assert energies == sorted(energies, reverse=True)
    # A lateral with no tie: 0.1 faults a year, 12 hours, and a mean of 260 kW and 130 kW.
    lateral = by_faults["a2-f1",]
    assert (lateral.no_path_kw, lateral.limited_by) == (260, [])
    assert lateral.lost_mwh_per_year == pytest.approx(0.1 * 12 * 0.195)
    assert by_faults["A",].limited_by == ["line B-b1"]
    assert result.bottlenecks[0].limit == "line B-b1"
    assert ("c1-c2",) not in by_faults


def test_sources_are_listed_and_marked_though_they_have_no_failure_rate(whole):
    result = studied(whole[2].values(), CURRICULUM)
    listed = [
        (e.faults[0].node, e.kind, e.has_failure_rate) for e in result.sources_and_transformers
    ]
    assert listed == [("A", "source", False), ("B", "source", False)]
    assert [each.unserved_kw > 0 for each in result.sources_and_transformers] == [True, False]
    assert not result.at_peak


def peaked(**nodes):
    """Feeder c peaks at 09:00 and all else at 18:00. The sun shines at 12:00."""
    starts_s = tuple(3600.0 * hour for hour in (0, 9, 12, 18))
    factors = {"default": (0.4, 0.5, 0.5, 1.5), "shops": (0.2, 2.2, 1, 1), "sun": (0, 0, 1, 0)}
    changes = {"c1": {"profile": "shops"}, "c2": {"profile": "shops"}} | nodes
    plain = town(b_rating_a=55, without=["a4-b3"])
    return Network(
        [replace(node, **changes.get(node.id, {})) for node in plain.nodes],
        *(plain.lines, plain.switches, plain.settings),
        Profiles({name: Curve(starts_s, own) for name, own in factors.items()}),
    )


def scenarios_of(curriculum, line):
    return [each for each in curriculum.singles() if each.faults[0].line == line]


def test_a_fault_is_taken_at_the_peaks_of_its_feeder_of_its_neighbours_and_of_export():
    curriculum = Curriculum(
        peaked(c2={"profile": "shops", "generation_kw": 900, "generation_profile": "sun"}), [1]
    )
    hours = {k: [each.time.hour for each in scenarios_of(curriculum, k)] for k in ("A-c1", "A-d1")}
    assert hours == {"A-c1": [9, 18, 12], "A-d1": [18]}


def test_the_study_gives_the_worst_peak_and_its_rules_serve_at_night(base):
    network = peaked()
    curriculum = Curriculum(network, [1.0])
    scenarios = [each for k in ("A-c1", "a2-f1", "B-b1") for each in scenarios_of(curriculum, k)]
    result = studied(
        Training(base, network, PlanSettings()).run(scenarios, seeded=False), curriculum
    )
    by_line = {each.faults[0].line: each for each in result.contingencies}
    assert result.at_peak
    assert (by_line["a2-f1"].peak, by_line["a2-f1"].unserved_kw) == ("18:00", 1.5 * 260)
    # B-b1 may carry 55 A. At 09:00 the shops would add 44 A to its 15, and at 18:00 20 A to its 45.
    assert by_line["A-c1"].limited_by == ["line B-b1"]
    assert by_line["A-c1"].peak == "09:00"
    night = Scenario(faults=[{"line": "B-b1"}], time="2026-07-01T03:00", repair_h=20)
    situation = Situation.after_trip(network, night)
    assert base.recall(situation, PlanSettings()).holds_for_h == 20
    assert base.plan(situation, PlanSettings()).load_scale == pytest.approx(1.5)


def test_a_load_that_no_flow_can_carry_is_reported_and_does_not_end_the_run(base):
    training = Training(base, NETWORK, PlanSettings())
    findings = list(training.run(Curriculum(NETWORK, [1e4, 1]).singles(), seeded=False))
    assert "no solution" in findings[0].error
    assert len(base.store) > 0


def test_coverage_grows_to_the_whole_network(base):
    rates = failure_rates(NETWORK)
    fit_rules(base.store, NETWORK)
    before = coverage(base.store, NETWORK, rates)
    assert (before.share_of_failures, before.uncovered[0].element) == (0, Element("line", "a1-a2"))
    list(Training(base, NETWORK, PlanSettings()).run(CURRICULUM.singles(), seeded=False))
    after = coverage(base.store, NETWORK, rates)
    assert (after.share_of_failures, after.uncovered) == (1, [])
    assert after.with_rule + after.need_none == after.single_faults
