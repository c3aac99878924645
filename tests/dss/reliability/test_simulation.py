import math
from random import Random

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from adapters.runtime.workers import spread_over
from dss.errors import InputError
from dss.grid.elements import Element, Line, Node, Switch
from dss.grid.network import Network
from dss.reliability.indices import assess
from dss.reliability.outage_log import LoggedOutage, OutageLog
from dss.reliability.settings import StudySettings
from dss.reliability.simulation import laws
from dss.reliability.simulation.monte_carlo import simulate_network, simulate_structure
from dss.reliability.structure.decomposition import decompose
from dss.reliability.structure.load_point import load_point_structure
from dss.reliability.structure.markov import solve_markov
from dss.reliability.study import ReliabilityStudy
from dss.spread import in_turn
from tests.support.structures import random_structure, structure_of
from tests.support.studied_networks import changed, random_failing_network, shared_network, village

LOGNORMAL = {"kind": "lognormal", "spread": 0.25}


def for_years(years, **more):
    return {"max_years": years, "precision": 0} | more


def simulated(network, simulation, log=None, spread=in_turn, **settings):
    settings = StudySettings(simulation=simulation, **settings)
    return simulate_network(ReliabilityStudy(network, settings, log=log, spread=spread))


def simulated_structure(structure, years, **more):
    return simulate_structure(structure, StudySettings(simulation=for_years(years, **more)))


def near(estimate, value):
    """Within four standard errors, so that many such checks can pass together."""
    return abs(estimate.mean - value) <= estimate.high - estimate.low + 1e-9


def test_rbts2_agrees_with_the_analytic_result_at_the_precision_asked():
    result = simulated(shared_network("rbts2"), {"precision": 0.01})
    assert result.stopped_by == "precision"
    for index, value in (
        (result.saifi, 0.24821),
        (result.saidi_h, 3.61259),
        (result.ens_mwh, 37.7457),
    ):
        assert index.holds(value)
        assert index.high - index.mean < 0.01 * index.mean


def test_the_intervals_cover_the_analytic_result_95_times_in_100():
    runs = [simulated(village(), for_years(2000, seed=seed)) for seed in range(40)]
    assert 34 <= sum(run.saidi_h.holds(1.78) for run in runs) < 40


@pytest.mark.parametrize("seed", range(8))
def test_any_network_agrees_with_the_analytic_result(seed):
    work = {"maintenance_per_year": 0.1, "maintenance_h": 3.0}
    network = changed(random_failing_network(seed, loops=seed % 2), lines=lambda _: work)
    law = {"kind": ("exponential", "lognormal", "weibull", "fixed")[seed % 4]}
    chosen = {"repair": law, "switching": law, "maintenance": law}
    if seed % 3:
        chosen["failure"] = {"kind": "weibull", "spread": 0.5}
    settings = {"weather": seed % 3 == 0, "fuse_saving": seed > 3}
    result = simulated(network, for_years(8000, laws=chosen), **settings)
    expected = assess(ReliabilityStudy(network, StudySettings(**settings)))
    for name in ("saifi", "saidi_h", "maifi", "ens_mwh", "planned_saifi", "planned_saidi_h"):
        assert near(getattr(result, name), getattr(expected, name)), name
    for found, point in zip(result.load_points, expected.load_points, strict=True):
        assert near(found.outage_h_per_year, point.outage_h_per_year)


def test_a_years_interruptions_follow_poissons_law_and_their_lengths_the_repair_law():
    result = simulated_structure(structure_of("1", [(2, 3)]), 40_000)
    shares = {round(each.start): each.share for each in result.saifi.histogram if each.share.mean}
    assert all(near(shares[count], stats.poisson.pmf(count, 2)) for count in range(6))
    assert result.saifi.deviation == approx(math.sqrt(2), rel=0.02)
    for each in result.durations_h[:8]:
        assert near(each.share, math.exp(-each.start / 3) - math.exp(-each.stop / 3))
    for point in result.time_to_interruption:
        assert point.probability == approx(math.exp(-point.hours * 2 / 8760), abs=0.01)


def test_the_published_four_state_element():
    element = {"failures_per_year": 0.01, "repair_h": 11.39, "switching_h": 2}
    structure = structure_of("1", [element | {"maintenance_per_year": 2.2, "maintenance_h": 7.96}])
    short = []
    for law in ({"kind": "exponential"}, LOGNORMAL):
        chosen = dict.fromkeys(("switching", "repair", "maintenance"), law)
        switching, repair, work = simulated_structure(structure, 500_000, laws=chosen).states
        assert repair.probability.mean == approx(1.3e-5, rel=0.06)
        assert near(switching.probability, 0.01 * 2 / 8760)
        assert near(work.probability, 2.2 * 7.96 / 8760)
        assert sum(each.probability for each in repair.by_duration) == approx(
            repair.probability.mean
        )
        short.append(sum(each.per_year for each in repair.by_duration[:5]) / repair.per_year)
    assert short == approx([1 - math.exp(-5 / 11.39), 0], abs=0.025)


@pytest.mark.parametrize("seed", range(6))
def test_overlapping_outages_agree_with_markov(seed):
    structure = random_structure(
        seed, active=True, maintenance=seed > 3, scale=3 if seed > 3 else 30
    )
    ages = seed % 2 == 0
    result = simulated_structure(structure, 2000, idle_elements_age=ages)
    steady = solve_markov(structure, ages)
    assert near(result.saifi, steady.rate)
    assert near(result.saidi_h, steady.unavailability * 8760)


def test_an_idle_line_of_a_supply_path_does_not_age():
    data, shares = [(10, 87.6), (20, 87.6), (30, 87.6)], np.array([0.1, 0.2, 0.3])
    odds = (shares / (1 - shares)).sum()
    nodes = [Node("0", "source", 1.0), Node("1", "load", 1.0), Node("2", "load", 1.0)]
    nodes.append(Node("3", "load", 1.0, customers=1))
    lines = [
        Line(str(n), str(n), str(n + 1), 0, 0, failures_per_year=rate, repair_h=hours)
        for n, (rate, hours) in enumerate(data)
    ]
    for ages, q in ((True, 1 - (1 - shares).prod()), (False, odds / (1 + odds))):
        path = simulated_structure(
            structure_of("series(1, 2, 3)", data), 400, idle_elements_age=ages
        )
        assert near(path.saidi_h, q * 8760)
        network = simulated(Network(nodes, lines, []), for_years(400, idle_elements_age=ages))
        assert near(network.saidi_h, q * 8760)


def double_circuit(**data):
    nodes = [Node("s", "source", 10.0), Node("n", "load", 10.0, 100.0, customers=1)]
    lines = [Line(name, "s", "n", 0.1, 0.1, **data) for name in "ab"]
    switches = [Switch(a + b, a, b, "breaker", "closed") for a in "ab" for b in "sn"]
    return Network(nodes, lines, switches)


def test_a_double_circuit_fails_only_by_overlap():
    result = simulated(double_circuit(failures_per_year=5.0, repair_h=87.6), for_years(10_000))
    assert result.saidi_h.analytic == 0
    assert near(result.saidi_h, 0.05**2 * 8760)


def test_only_one_element_is_in_maintenance_at_a_time():
    network = double_circuit(failures_per_year=0.0, maintenance_per_year=20.0, maintenance_h=50.0)
    result = simulated(network, for_years(400))
    assert result.saifi.mean == result.planned_saifi.mean == 0
    assert result.states[2].per_year == approx(20, rel=0.05)
    assert result.warnings[-1] == "nobody had a sustained interruption in 400 years"


def test_storms_and_the_scatter_of_ageing_widen_the_years_but_keep_the_mean():
    aged = {"failures_per_year": None, "age_years": 19.0, "length_km": 100.0, "repair_h": 0.1}
    network = changed(village(), lines=lambda k: aged if k.id == "a" else {"failures_per_year": 0})
    rate = 100 * 5.2 / 19
    plain = simulated(network, for_years(4000, ageing_scatter=0)).saifi
    scattered = simulated(network, for_years(4000)).saifi
    stormy = simulated(network, for_years(4000, ageing_scatter=0), weather=True).saifi
    assert all(near(index, rate) for index in (plain, scattered, stormy))
    assert plain.deviation == approx(math.sqrt(rate), rel=0.05)
    assert scattered.deviation == approx(math.sqrt(rate + (0.2 * rate) ** 2), rel=0.05)
    assert stormy.deviation > plain.deviation


def test_the_seed_alone_decides_the_result():
    alone = simulated(village(), {"precision": 0.02, "seed": 5})
    assert simulated(village(), {"precision": 0.02, "seed": 5}, spread=spread_over(2)) == alone
    assert simulated(village(), {"precision": 0.02, "seed": 6}).saifi != alone.saifi


def test_it_says_when_the_years_run_out():
    result = simulated(village(), {"precision": 0.001, "max_years": 1000})
    assert (result.years, result.stopped_by) == (1000, "years")
    assert "allow more with --max-years" in result.warnings[0]


@pytest.mark.parametrize(
    ("kind", "draw", "spread"),
    [
        ("exponential", lambda r: r.expovariate(0.2), 1),
        ("lognormal", lambda r: r.lognormvariate(1, 0.5), 0.533),
        ("weibull", lambda r: r.weibullvariate(4, 2), 0.523),
    ],
)
def test_a_law_is_recognised_from_its_sample(kind, draw, spread):
    random = Random(3)
    law = laws.fit([draw(random) for _ in range(2000)])
    assert (law.kind, law.spread) == (kind, approx(spread, rel=0.06))
    times = law.draw(np.random.default_rng(0), 200_000)
    assert (times.mean(), times.std()) == approx((1, law.spread), rel=0.02)


def test_an_empirical_law_keeps_the_samples_shape_and_has_a_tail():
    random = np.random.default_rng(0)
    humps = np.append(random.normal(1, 0.1, 300), random.normal(10, 1, 200))
    times = laws.fit(humps, "empirical").draw(random, 100_000) * humps.mean()
    assert stats.ks_2samp(times, humps).statistic < 0.02
    assert times.mean() == approx(humps.mean(), rel=0.01)

    samples, truth = random.exponential(1, (200, 100)), -math.log(1e-3)
    with_tail = [laws.fit(s, "empirical").quantile(np.array(0.999)) * s.mean() for s in samples]
    assert np.mean(with_tail) == approx(truth, rel=0.05)
    assert np.quantile(samples, 0.999, axis=1).mean() < 0.8 * truth


def test_a_log_sets_the_laws_and_the_mean_times():
    random = Random(0)
    outages = [
        LoggedOutage(n * 1e6, random.lognormvariate(2, 0.3), Element("line", "b"), 0.5)
        for n in range(200)
    ]
    result = simulated(village(), for_years(20_000), OutageLog("log", outages))
    assert (result.laws["repair"].kind, result.laws["repair"].fitted_from) == ("lognormal", 200)
    assert result.laws["switching"].kind == "fixed"
    repair_h = np.mean([outage.duration_h for outage in outages])
    # Of each 0.76 interruptions, 0.34 last until the repair.
    assert result.saidi_h.analytic == approx(0.34 * repair_h + 0.42 * 0.5)
    assert near(result.saidi_h, result.saidi_h.analytic)


def test_a_law_needs_enough_data():
    with pytest.raises(InputError, match="log: a law needs 5 or more durations"):
        simulated(village(), {}, OutageLog("log", [LoggedOutage(0, 1.0)]))
    with pytest.raises(InputError, match="an empirical law needs 5 times"):
        simulated(village(), {"laws": {"repair": {"kind": "empirical"}}})


@pytest.mark.parametrize("seed", range(3))
def test_many_outages_at_once_agree_with_decomposition(seed):
    network = changed(
        random_failing_network(seed, loads=20, ties=6),
        lines=lambda _: {"failures_per_year": 4.0, "repair_h": 200.0},
        manual_switching_h=0.1,
    )
    study = ReliabilityStudy(network)
    for point in simulated(network, for_years(300)).load_points[::4]:
        exact = decompose(load_point_structure(study, point.node))
        assert near(point.outage_h_per_year, exact.unavailability * 8760)
