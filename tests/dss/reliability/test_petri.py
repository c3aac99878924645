"""The Petri net of a path, against the closed form, Markov models and a plain simulation."""

import math
import random

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from adapters import load_network
from dss.errors import InputError
from dss.grid.elements import Element
from dss.grid.naming import Names
from dss.reliability.indices import assess
from dss.reliability.outage_log import LoggedOutage, OutageLog
from dss.reliability.petri.delays import section_laws
from dss.reliability.petri.firing import fire
from dss.reliability.petri.net import Delay, Net, Place, Transition, path_net
from dss.reliability.petri.path import network_path, structure_path
from dss.reliability.petri.simulation import ClosedForm, simulate_path
from dss.reliability.settings import LawChoice, StudySettings
from dss.reliability.simulation.laws import Law, with_spread
from dss.reliability.simulation.monte_carlo import simulate_structure
from dss.reliability.structure.markov import solve_markov
from dss.reliability.study import ReliabilityStudy
from tests.support.samples import sized
from tests.support.structures import structure_of
from tests.support.studied_networks import changed, village

# Out so often that idle sections matter: if they aged, the availability would be 0.59, not 0.63.
DATA = [(4, 400), (10, 150), (2, 600)]
SERIES = structure_of("series(1, 2, 3)", DATA)
EXPONENTIAL, FIXED = Law("exponential"), Law("fixed")


def simulated(path, failures=None, repairs=None, interruptions=20_000, seed=0):
    usual = [EXPONENTIAL] * len(path.sections)
    net = path_net(path, failures or usual, repairs or usual, Names())
    return simulate_path(path, net, Names(), interruptions, seed)


def is_near(estimate, value):
    """Within twice the interval, which chance alone misses once in 10,000 times."""
    return abs(estimate.mean - value) <= 2 * (estimate.mean - estimate.low) + 1e-9 * value


def means_of(result):
    found = [result.availability, result.interruptions_per_year, result.outage_h_per_year]
    found += [result.supply_h, result.interruption_h, result.interruptions_in_a_year]
    for each in result.sections:
        found += [each.working_h, each.until_stopped_h, each.idle_h, *each.probabilities.values()]
    return found


def test_a_clock_stops_while_its_transition_is_disabled():
    """`slow` needs 5 h, and has the token for 2 h in every 3."""
    net = Net(
        [Place("on", "", 1), Place("off", ""), Place("ready", "", 1), Place("done", "")],
        [
            Transition("leave", "", ("on",), ("off",), Delay(FIXED, 2.0)),
            Transition("return", "", ("off",), ("on",), Delay(FIXED, 1.0)),
            Transition("slow", "", ("on", "ready"), ("on", "done"), Delay(FIXED, 5.0)),
        ],
    )
    record = fire(net, 1, 6, np.random.default_rng(0), {})
    assert record.held_h.tolist() == [[2, 1, 2, 1, 1, 1]]
    assert record.marked("done").tolist() == [[False] * 5 + [True] * 2]


@pytest.mark.parametrize(
    "law",
    [EXPONENTIAL, FIXED, with_spread("weibull", 0.4), with_spread("lognormal", 1.0)],
    ids=lambda law: law.kind,
)
def test_every_mean_agrees_with_the_closed_form_under_any_law(law):
    result = simulated(structure_path(SERIES, per_working_year=True), [law] * 3, [law] * 3)
    published = 1 / (1 + sum(rate * hours for rate, hours in DATA) / 8760)
    assert result.availability.closed_form == approx(published)
    assert result.availability.high - result.availability.low < 0.015
    assert [each for each in means_of(result) if not is_near(each, each.closed_form)] == []
    assert [each.working_h.closed_form for each in result.sections] == approx([2190, 876, 4380])


def reachability_chain(net):
    """The markings in which time passes, and the rates between them, one firing at a time."""

    def after(marking, transition):
        left = marking - set(transition.inputs)
        assert not left & set(transition.outputs), "a place would hold two tokens"
        marking = left | set(transition.outputs)
        ready = [t for t in net.transitions if not t.delay and marking >= set(t.inputs)]
        return after(marking, ready[-1]) if ready else marking

    markings, rates = [frozenset(place.id for place in net.places if place.tokens)], {}
    for origin, marking in enumerate(markings):
        for transition in (t for t in net.transitions if marking >= set(t.inputs)):
            if (target := after(marking, transition)) not in markings:
                markings.append(target)
            rates[origin, markings.index(target)] = 1 / transition.delay.mean_h
    generator = np.zeros((len(markings),) * 2)
    for pair, rate in rates.items():
        generator[pair] = rate
    return markings, generator - np.diag(generator.sum(axis=1))


def test_the_net_agrees_with_its_own_markov_chain_and_with_the_structures():
    path = structure_path(SERIES)
    markings, generator = reachability_chain(path_net(path, *[[EXPONENTIAL] * 3] * 2, Names()))
    assert len(markings) == 4
    chances = np.linalg.solve(np.vstack([generator.T[1:], np.ones(4)]), [0, 0, 0, 1])
    result = simulated(path)
    for number, section in enumerate(result.sections, 1):
        for state, found in section.probabilities.items():
            exact = chances @ [f"{state}_{number}" in marking for marking in markings]
            assert found.closed_form == approx(exact)
            assert is_near(found, exact)
    steady = solve_markov(SERIES, idle_elements_age=False)
    assert result.availability.closed_form == approx(1 - steady.unavailability)
    assert result.interruptions_per_year.closed_form == approx(steady.rate)
    assert not is_near(result.availability, 1 - solve_markov(SERIES).unavailability)

    # The chain also gives whole distributions: supply is exponential, an interruption a mixture.
    leaving, entered = -np.diag(generator), generator[0, 1:] / -generator[0, 0]
    for found, survival in (
        (result.supply_h, lambda hours: math.exp(-leaving[0] * hours)),
        (result.interruption_h, lambda hours: entered @ np.exp(-leaving[1:] * hours)),
    ):
        for each in found.histogram:
            assert is_near(each.share, survival(each.start) - survival(each.stop or math.inf))


def plain_simulation(working, repair, interruptions):
    """Each section has hours left to work, which run down only while the customer has supply."""
    left, now = [draw() for draw in working], 0.0
    lives, idle = [[] for _ in left], [[] for _ in left]
    drawn, supply, outages, years = list(left), [], [], []
    for _ in range(interruptions):
        supply.append(hours := min(left))
        failed = left.index(hours)
        left = [each - hours for each in left]
        lives[failed].append(drawn[failed])
        left[failed] = drawn[failed] = working[failed]()
        outages.append(repair[failed]())
        years.append(int((now + hours) // 8760))
        now += hours + outages[-1]
        for other in set(range(len(left))) - {failed}:
            idle[other].append(outages[-1])
    return supply, outages, np.bincount(years)[:-1], lives, idle


def test_the_five_distributions_agree_with_a_plain_simulation_of_other_laws():
    chance, count = random.Random(1), sized(30_000, 300_000)
    working = [
        lambda: chance.weibullvariate(2190 / math.gamma(1 + 1 / 3), 3),
        lambda: chance.lognormvariate(math.log(876) - 0.5**2 / 2, 0.5),
        lambda: chance.expovariate(1 / 4380),
    ]
    repair = [
        lambda: 400,
        lambda: chance.weibullvariate(150 / math.gamma(1 + 1 / 0.8), 0.8),
        lambda: chance.lognormvariate(math.log(600) - 0.3**2 / 2, 0.3),
    ]
    supply, outages, yearly, lives, idle = plain_simulation(working, repair, count)
    result = simulated(
        structure_path(SERIES, per_working_year=True),
        [Law("weibull", 3), Law("lognormal", 0.5), EXPONENTIAL],
        [FIXED, Law("weibull", 0.8), Law("lognormal", 0.3)],
        count,
    )
    pairs = [(result.supply_h, supply), (result.interruption_h, outages)]
    pairs.append((result.interruptions_in_a_year, yearly))
    for section, own_lives, own_idle in zip(result.sections, lives, idle, strict=True):
        pairs += [(section.working_h, own_lives), (section.idle_h, own_idle)]
        pairs.append((section.until_stopped_h, supply))
    for found, sample in pairs:
        values, tolerance = np.array(sample), 2.8 / math.sqrt(len(sample))  # Smirnov's, at 0.1%
        below = np.cumsum([each.share.mean for each in found.histogram])
        expected = [np.mean(values < (each.stop or math.inf)) for each in found.histogram]
        assert below == approx(expected, abs=tolerance)
        assert found.deviation == approx(values.std(), rel=0.08)
        for level, value in found.percentiles.items():
            low, high = np.mean(values < value), np.mean(values <= value)
            assert low - tolerance <= int(level) / 100 <= high + tolerance


def test_short_runs_are_unbiased_and_their_intervals_hold_19_times_in_20():
    """Section 1 fails about once in a run, so a run that began as new would miss its long lives."""
    path = structure_path(structure_of("series(1, 2)", [(0.1, 100), (1, 10)]))
    laws, seeds = [with_spread("lognormal", 0.6)] * 2, range(sized(40, 400))
    results = [simulated(path, laws, laws, 1000, seed) for seed in seeds]
    lives = [result.sections[0].working_h for result in results]
    for found in (lives, [result.outage_h_per_year for result in results]):
        assert np.mean([each.mean for each in found]) == approx(found[0].closed_form, rel=0.03)
        held = sum(each.holds(each.closed_form) for each in found)
        assert stats.binomtest(held, len(found), 0.95).pvalue > 0.001


@pytest.mark.parametrize("kind", ["exponential", "weibull"])
def test_monte_carlo_with_the_petri_rule_agrees_with_the_net(kind):
    laws = {"failure": {"kind": kind}, "repair": {"kind": kind}}
    simulation = {"idle_elements_age": False, "max_years": 4000, "precision": 0, "laws": laws}
    theirs = simulate_structure(SERIES, StudySettings(simulation=simulation))
    ours = simulated(structure_path(SERIES), *[[with_spread(kind, 0.25)] * 3] * 2)
    for index, own in (
        (theirs.saifi, ours.interruptions_per_year),
        (theirs.saidi_h, ours.outage_h_per_year),
    ):
        assert abs(index.mean - own.mean) < index.high - index.low + own.high - own.low
        assert own.mean == approx(index.mean, rel=0.025)
    assert ours.interruptions_in_a_year.deviation == approx(theirs.saifi.deviation, rel=0.08)


def test_one_seed_gives_one_result():
    first, again, other = (
        simulated(structure_path(SERIES), None, None, 1000, s) for s in (1, 1, 2)
    )
    assert first == again
    assert first.availability != other.availability


def test_extreme_data_give_finite_results():
    data = [(1e-12, 5), (1e-9, 0)]
    rare = simulated(structure_path(structure_of("series(1, 2)", data)), interruptions=1000)
    assert rare.interruptions_in_a_year.mean == approx(1e-9, rel=0.15)
    assert rare.interruption_h.percentiles["95"] == 0
    assert rare.sections[0].working_h is None
    assert "fewer than 30 failures" in rare.warnings[0]
    busy = simulated(structure_path(structure_of("1", [(5000, 1)])), interruptions=1000)
    assert (busy.interruptions_in_a_year, busy.sections[0].idle_h) == (None, None)
    assert is_near(busy.availability, 1 - 5000 / 8760)


def test_a_structure_gives_its_failing_elements_from_the_source():
    active = {"failures_per_year": 2, "repair_h": 10, "switching_h": 4, "active_share": 0.5}
    kept = {"failures_per_year": 1, "repair_h": 6, "maintenance_per_year": 1, "maintenance_h": 8}
    path = structure_path(structure_of("series(3, 2, 1)", [active, (0, 0), kept]))
    assert [(s.id, s.working_h, s.repair_h) for s in path.sections] == [
        ("3", 8754, 6),
        ("1", 4368, 12),
    ]
    assert [text.split(": ")[0] for text in path.warnings] == ["1", "3"]
    with pytest.raises(InputError, match="a path without each of '1', '2';"):
        structure_path(structure_of("series(parallel(1, 2), 3)", DATA))


def test_a_networks_path_leaves_out_ties_and_the_faults_of_neighbours():
    study = ReliabilityStudy(village())
    path = network_path(study, "B", by_level=False, per_working_year=True)
    assert [(s.id, 8760 / s.working_h, s.repair_h) for s in path.sections] == [
        ("line a", approx(0.1), 4),
        ("line b", approx(0.2), 4),
    ]
    assert path.warnings == []
    point = next(point for point in assess(study).load_points if point.node == "B")
    assert point.failures_per_year == approx(0.6)
    with pytest.raises(InputError, match="nothing on the path to node S ever fails"):
        network_path(study, "S")
    looped = changed(village(), switches=lambda _: {"normal_state": "closed"})
    assert "closed loop" in network_path(ReliabilityStudy(looped), "A").warnings[0]
    blank = changed(village(), lines=lambda x: {"failures_per_year": None} if x.id == "a" else {})
    assert "line a: no failure data" in network_path(ReliabilityStudy(blank), "B").warnings[0]


def test_voltage_levels_keep_the_closed_form_of_their_elements():
    study = ReliabilityStudy(load_network("oakvale"))
    levels, parts = (network_path(study, "M1.LV", by_level).sections for by_level in (True, False))
    assert [each.id for each in levels] == ["110 kV", "20 kV", "0.4 kV"]
    assert [name for each in levels for name in each.elements] == [each.id for each in parts]
    assert (levels[1].elements[0], levels[2].elements) == ("line ASH.T1", ("line M1.T",))
    assert ClosedForm.of(levels) == approx(ClosedForm.of(parts))


def test_a_named_section_takes_its_law_from_its_own_rows_of_the_log():
    hours = {"1": [5, 5, 5, 5, 6, 6], "2": [1, 2, 4, 8, 16, 32, 64], "3": [3]}
    rows = [LoggedOutage(0, h, Element("line", name)) for name, own in hours.items() for h in own]
    path, empirical = structure_path(SERIES), LawChoice(kind="empirical")
    named = {"1": empirical, "3": empirical}
    laws = section_laws(path, "repair", LawChoice(kind="fixed"), named, OutageLog("log", rows))
    assert [(law.kind, law.sample_size) for law in laws] == [
        ("empirical", 6),
        ("fixed", 14),
        ("empirical", 14),
    ]
    result = simulated(path, None, laws)
    assert is_near(result.interruption_h, result.interruption_h.closed_form)
