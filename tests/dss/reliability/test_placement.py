import itertools
from random import Random

import pytest
from pytest import approx

from dss.errors import InputError
from dss.grid.elements import Switch
from dss.grid.network import Network
from dss.reliability.indices import assess
from dss.reliability.placement import curve, exact
from dss.reliability.placement.curve import place
from dss.reliability.placement.evolution import evolve
from dss.reliability.placement.gains import estimated_gains
from dss.reliability.placement.problem import PlacementProblem
from dss.reliability.settings import StudySettings
from dss.reliability.study import ReliabilityStudy
from tests.support.stuck_switches import with_failing
from tests.support.studied_networks import (
    changed,
    random_failing_network,
    shared_network,
    unswitched_feeder,
    village,
)

OBJECTIVES = ({"saifi": 1}, {"saidi": 1}, {"ens": 1}, {"saifi": 2, "ens": 1}, {"cost": 1})


def problem_of(network, device="sectionaliser", objective=None, settings=None, **costs):
    study = ReliabilityStudy(network, StudySettings(**settings or {}))
    return PlacementProblem(study, device, objective or {"saidi": 1}, **costs)


def least_value(problem, count, allowed=lambda choice: True):
    choices = itertools.combinations(range(len(problem.names)), count)
    return min(map(problem.value, filter(allowed, choices)))


def choice_of(problem, placement):
    return tuple(problem.names.index(site.id) for site in placement.sites)


def rebuilt(network, device, sites):
    """The network with the devices really in it."""
    if device == "motor":
        names = {site.id for site in sites}
        return changed(network, switches=lambda s: {"control": "remote"} if s.id in names else {})
    switches = {(switch.line, switch.node): switch for switch in network.switches}
    for site in sites:
        new = Switch(f"new {site.line}", site.line, site.node, "breaker", "closed", "remote")
        switches[site.line, site.node] = new
    return Network(network.nodes, network.lines, list(switches.values()), network.settings)


@pytest.mark.parametrize("seed", range(40))
def test_the_exact_programme_equals_exhaustive_search(seed):
    device = ("sectionaliser", "motor")[seed % 4 == 3]
    network = random_failing_network(seed, loads=14, all_remote_protection=device == "motor")
    settings = {"backfeed": "none", "weather": seed % 3 == 0, "fuse_saving": seed % 2 == 0}
    plain = problem_of(network, device)
    costs = {name: Random(name).uniform(0, 30_000) for name in plain.names}
    problem = problem_of(network, device, OBJECTIVES[seed % 5], settings, site_costs=costs)
    assert exact.obstacle(problem) is None
    most = min(3, len(problem.names))
    choices = exact.solve(problem, most)
    assert list(map(len, choices)) == list(range(1, most + 1))
    for choice in choices:
        assert problem.value(choice) == approx(least_value(problem, len(choice)))


@pytest.mark.parametrize("seed", range(30))
def test_whatever_is_called_optimal_is_so_and_does_what_it_says(seed):
    device, name = ("sectionaliser", "motor")[seed % 2], ("saifi", "saidi", "ens")[seed % 3]
    network = random_failing_network(seed, loads=12, ties=1 + seed % 2, loops=seed % 7 == 0)
    if seed % 4 == 0:
        network = changed(network, switches=lambda s: {"control": "manual"})
    problem = problem_of(network, device, {name: 1})
    last = place(problem, 2).placements[-1]
    assert last.optimal
    assert problem.value(choice_of(problem, last)) == approx(least_value(problem, last.count))
    before, after = (
        assess(ReliabilityStudy(n)) for n in (network, rebuilt(network, device, last.sites))
    )
    assert (last.saifi, last.saidi_h, last.ens_mwh) == approx(
        (after.saifi, after.saidi_h, after.ens_mwh)
    )
    field = {"saifi": "saifi", "saidi": "saidi_h", "ens": "ens_mwh"}[name]
    assert last.gain == approx(1 - getattr(after, field) / getattr(before, field), abs=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_evolution_equals_exhaustive_search_with_ties(seed):
    network = random_failing_network(seed, loads=18, ties=3)
    problem = problem_of(network, ("sectionaliser", "motor")[seed % 2])
    assert exact.obstacle(problem)
    assert problem.value(evolve(problem, 3, Random(seed))) == approx(least_value(problem, 3))


def test_evolution_comes_within_the_published_scatter_of_the_exact_programme():
    problem = problem_of(unswitched_feeder(), settings={"weather": True})
    choices = exact.solve(problem, 12)
    for count in (3, 7, 12):
        best = problem.value(choices[count - 1])
        assert best - 1e-9 <= problem.value(evolve(problem, count, Random(0))) <= 1.02 * best
    gains = [1 - problem.value(choice) for choice in choices]
    assert gains == sorted(gains)
    assert gains[5] > 0.8 * gains[11] > 0.8 * 0.7


def test_a_sectionaliser_worked_by_hand():
    curve = place(problem_of(village(tie=False), objective={"saifi": 1}), 5)
    # At b it spares A and D, half of the customers, from 0.5 failures a year.
    assert [site.id for site in curve.placements[1].sites] == ["b"]
    assert [each.saifi for each in curve.placements] == approx([0.76, 0.51, 0.45])
    assert curve.optimal
    assert curve.warnings == ["there are sites for only 2 of the 5 devices"]


def test_the_count_that_pays_best():
    prices = {"interest_rate": 0, "device_life_years": 10, "margin_per_kwh": 0}
    settings = {"prices": prices | {"damage_per_kw": [(0, 0), (1, 1)]}}
    # The first device saves 250 kWh a year, and the second 60.
    for cost, best in ((500, 2), (1000, 1), (3000, 0)):
        problem = problem_of(village(tie=False), settings=settings, device_cost=cost)
        curve = place(problem, 2)
        assert curve.best_count == best
        assert curve.placements[2].net_benefit == approx(310 - cost / 5)


def test_a_budget_is_kept():
    network = unswitched_feeder()
    costs = {line.id: Random(line.id).choice([1, 2, 9]) for line in network.lines[:30]}
    problem = problem_of(network, site_costs=costs)
    curve = place(problem, 3, budget=4)
    last = curve.placements[3]
    assert (last.method, curve.optimal, curve.candidates) == ("evolution", False, 30)
    assert last.investment <= 4
    fits = least_value(problem, 3, lambda choice: problem.costs[list(choice)].sum() <= 4)
    assert problem.value(choice_of(problem, last)) == approx(fits)
    assert len(place(problem, 3, budget=0.5).placements) == 1


def test_wrong_requests_are_refused():
    with pytest.raises(InputError, match="does not apply: ties backfeed load"):
        place(problem_of(village(control="remote")), 1, method="exact")
    with pytest.raises(InputError, match="a budget needs costs"):
        place(problem_of(village()), 1, budget=5)
    with pytest.raises(InputError, match="no manual switch"):
        problem_of(village(control="remote"), "motor")
    with pytest.raises(InputError, match="'caidi' is not one of"):
        problem_of(village(), objective={"caidi": 1})


def test_motors_that_gain_only_in_pairs_are_found():
    curve = place(problem_of(shared_network("rbts4"), "motor"), 3)
    assert [each.method for each in curve.placements[1:]] == ["exhaustive"] * 2 + ["evolution"]
    # The last is the best of all 37,820 choices.
    gains = [each.gain for each in curve.placements]
    assert gains == approx([0, 0, 0.00701, 0.01309], abs=1e-5)


@pytest.mark.parametrize("device", ["sectionaliser", "motor"])
@pytest.mark.parametrize("seed", range(6))
def test_one_pass_gives_every_sites_gain(seed, device):
    network = random_failing_network(seed, ties=0)
    problem = problem_of(network, device, {"saidi": 1, "ens": 1})
    sites = range(1, len(problem.names))
    gains = [problem.value((0,)) - problem.value((0, site)) for site in sites]
    assert estimated_gains(problem, (0,))[1:] == approx(gains, abs=1e-5)


@pytest.mark.parametrize("device", ["sectionaliser", "motor"])
@pytest.mark.parametrize("seed", range(6))
def test_a_short_list_holds_the_best_site_with_ties_and_failing_switches(seed, device, monkeypatch):
    monkeypatch.setattr(curve, "SITES_TRIED", 4)
    problem = problem_of(with_failing(random_failing_network(seed, loads=20), seed), device)
    listed = curve._PlacementSearch(problem, None, Random(0)).shortlist(())
    assert len(listed) == 4
    assert min(problem.value((site,)) for site in listed) == approx(least_value(problem, 1))


def test_devices_that_make_matters_worse_get_a_warning():
    problem = problem_of(village(), "motor", failure_probability=1)
    found = place(problem, len(problem.names))
    assert found.placements[-1].gain < 0
    assert "fail more often" in found.warnings[-1]
