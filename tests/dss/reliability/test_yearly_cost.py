import json
import math
import random

import pytest
from pytest import approx

import dss
from adapters import load_network
from dss.grid.elements import Line, NetworkSettings, Node, Switch
from dss.grid.network import Network
from dss.grid.profiles import Curve, Profiles
from dss.reliability.yearly_cost import search
from dss.reliability.yearly_cost.ens import EnsByOpenPoints
from dss.reliability.yearly_cost.load import load_year
from dss.restoration.plans import ranked
from dss.restoration.settings import DistributorPrices
from tests.support.districts import districts
from tests.support.nodal_flow import nodal_flow
from tests.support.plan_oracle import BrokenRuleError
from tests.support.samples import sized
from tests.support.studied_networks import changed, random_failing_network
from tests.support.town import town
from tests.support.yearly_cost_oracle import (
    PRICES,
    CostOracle,
    failing_network,
    open_after,
    with_open,
)

QUICK = dss.PlanSettings(patience=3)
AWKWARD = ("few_switches", "weak_switches", "generation", "charging", "capacity", "ring")


def cheapest(network, settings=QUICK, **prices):
    return dss.reconfigure(
        network, objective="yearly_cost", prices=PRICES | prices, settings=settings
    )


def parts(cost):
    return cost.loss_cost, cost.repair_cost, cost.lost_margin


def ring(rating_a=None, profiles=None):
    """Two sources, with A and B between them. The line to s2 is long, and never fails."""
    nodes = [Node(name, "source", 10.0) for name in ("s1", "s2")]
    nodes += [Node(name, "load", 10.0, 500, 0, 100) for name in "AB"]
    lines = [
        Line("a", "s1", "A", 0.5, 0.1, failures_per_year=1.0, repair_h=4),
        Line("m", "A", "B", 0.1, 0.1, failures_per_year=0.0),
        Line("b", "s2", "B", 2.0, 0.1, rating_a, failures_per_year=0.0),
    ]
    switches = [
        Switch("a@s1", "a", "s1", "breaker", "closed"),
        Switch("a@A", "a", "A", "load_break", "closed"),
        Switch("m@A", "m", "A", "load_break", "open"),
        Switch("b@s2", "b", "s2", "breaker", "closed"),
    ]
    return Network(nodes, lines, switches, NetworkSettings(manual_switching_h=1.0), profiles)


def test_no_radial_configuration_is_cheaper():
    prices, apart = PRICES | {"margin_per_kwh": 5}, 0
    for seed in range(sized(3, 100)):
        network = failing_network(seed, loads=5, rating_factor=4)
        least, by_losses = CostOracle(network, prices).cheapest()
        found = cheapest(network, dss.PlanSettings(), **prices).yearly_cost.total
        assert found == approx(least, abs=1), seed
        apart += by_losses > least + 1
    assert apart, "the loss-minimal open points were always the cheapest"


@pytest.mark.parametrize("seed", sized([1], [1, 2, 5, 10, 11]))
def test_cheaper_open_points_are_passed_over_if_no_safe_order_leads_there(seed):
    network = failing_network(seed, 7, 3, AWKWARD[:5], rating_factor=1)
    oracle = CostOracle(network, PRICES | {"margin_per_kwh": 5})
    found = cheapest(network, dss.PlanSettings(), margin_per_kwh=5).yearly_cost.total
    assert oracle.cheapest()[0] + 1 < found == approx(oracle.cheapest(oracle.reachable())[0], abs=1)


@pytest.mark.parametrize("seed", range(sized(3, 60)))
def test_the_steps_are_safe_and_the_parts_are_true(seed):
    network = failing_network(seed, 8, 3, AWKWARD[seed % 2 :: 2], rating_factor=1)
    result, oracle = cheapest(network), CostOracle(network)
    for level in (oracle.average, oracle.peak):
        level.run((step.switch, step.action) for step in result.steps)
    opened = open_after(network, result.steps)
    assert parts(result.yearly_cost) == approx(oracle.parts(opened), abs=1)
    assert parts(result.yearly_cost_before) == approx(oracle.parts(oracle.normal), abs=1)
    assert result.yearly_cost.total <= result.yearly_cost_before.total

    by_losses = dss.reconfigure(network, settings=QUICK).steps
    try:
        oracle.peak.run((step.switch, step.action) for step in by_losses)
    except BrokenRuleError:
        return  # those steps are safe only at the average load
    assert result.yearly_cost.total <= sum(oracle.parts(open_after(network, by_losses))) + 1


@pytest.mark.parametrize("probability", [0.0, 0.2])
def test_repairs_and_energy_not_sold_are_those_of_the_reliability_study(probability):
    network = changed(
        failing_network(2, 6, 2, rating_factor=4),
        switches=lambda _: {"failure_probability": probability},
    )
    settings = dss.StudySettings(load_scale=0.7, prices=PRICES, plan={"remote_switching_min": 5})
    result = dss.reconfigure(
        network,
        load_scale=0.7,
        objective="yearly_cost",
        prices=settings.prices,
        settings=settings.plan.model_copy(update={"patience": 2}),
    )
    assert result.steps
    for cost, steps in ((result.yearly_cost_before, []), (result.yearly_cost, result.steps)):
        study = dss.assess_reliability(with_open(network, open_after(network, steps)), settings)
        assert cost.ens_mwh == approx(study.ens_mwh, abs=1e-9)
        assert parts(cost)[1:] == approx((study.repair_cost, study.lost_margin), abs=0.005)


@pytest.mark.parametrize("seed", range(sized(8, 100)))
def test_the_searchs_quick_sum_is_the_studys(seed):
    network, settings = random_failing_network(seed, ties=3), dss.StudySettings()
    quick, chance, tried = EnsByOpenPoints(network, settings), random.Random(seed), 0
    while tried < 4:
        names = {each.id for each in chance.sample(network.switches, chance.randint(1, 4))}
        if (other := with_open(network, names)).normal_supply.live.all():
            expected, tried = dss.assess_reliability(other).ens_mwh, tried + 1
            assert quick.least_mwh - 1e-9 <= quick.mwh(other.normally_open) == approx(expected)


def test_a_dear_margin_moves_load_off_a_line_that_fails_although_losses_rise():
    by_losses, by_cost = dss.reconfigure(ring()), cheapest(ring(), margin_per_kwh=50)
    assert (by_losses.open_lines, by_cost.open_lines) == (["b"], ["a"])
    assert by_cost.loss_kw > by_cost.loss_before_kw > by_losses.loss_kw
    # Once a year, A waited an hour for its 500 kW.
    assert (by_cost.yearly_cost_before.ens_mwh, by_cost.yearly_cost.ens_mwh) == (0.5, 0)
    assert "yearly_cost" not in json.loads(by_losses.model_dump_json())


def test_open_points_must_carry_the_peak():
    network = ring(rating_a=65)  # both loads draw 59 A on average
    assert cheapest(network, margin_per_kwh=50, peak_to_average=1).open_lines == ["a"]
    assert cheapest(network, margin_per_kwh=50, peak_to_average=1.25).open_lines != ["a"]


def test_searching_piece_by_piece_comes_near_to_searching_the_whole(monkeypatch):
    network = failing_network(1, 6, 1, rating_factor=4)
    network = changed(districts(network, 4), lines=lambda line: {"repair_h": 4.0})
    whole = cheapest(network, margin_per_kwh=20)
    monkeypatch.setattr(search, "WHOLE_NODES", 0)
    pieces = cheapest(network, margin_per_kwh=20)
    before, best = whole.yearly_cost_before.total, whole.yearly_cost.total
    assert before - pieces.yearly_cost.total > 0.95 * (before - best) > 0
    assert not dss.verify(network, {}, pieces.steps)


def test_the_searchs_own_way_is_taken_if_no_straight_one_is_found(monkeypatch):
    monkeypatch.setattr(search, "sequence", lambda *_: None)
    result = cheapest(ring(), margin_per_kwh=50)
    assert result.open_lines == ["a"]
    assert not dss.verify(ring(), {}, result.steps)


def test_a_plan_is_priced_with_every_source_lost():
    settings = dss.PlanSettings(rank_by="yearly_cost")
    cost = dss.plan(ring(), fault_nodes=["s1", "s2"], settings=settings).plans[0].yearly_cost
    assert parts(cost) == (0, 1400, 0)


def test_a_cheap_plan_that_keeps_customers_waiting_says_so():
    nodes = [Node(name, "source", 10.0) for name in ("s1", "far", "near")]
    nodes += [Node("A", "load", 10.0, 600, 0, 100, priority="critical")]
    ohms = {"s1": 1.0, "far": 3.0, "near": 0.1}
    lines = [Line(name, name, "A", ohm, 0.1, failures_per_year=0.1) for name, ohm in ohms.items()]
    switches = [Switch(f"Q{name}", name, name, "breaker", "closed") for name in ohms]
    switches += [
        Switch("S", "s1", "A", "load_break", "closed", control="remote"),
        Switch("quick", "far", "A", "load_break", "open", control="remote"),
        Switch("slow", "near", "A", "load_break", "open", control="manual"),
    ]
    network = Network(nodes, lines, switches, NetworkSettings(manual_switching_h=2.0))
    settings = dss.PlanSettings(rank_by="yearly_cost")
    slow, quick = dss.plan(network, fault_lines=["s1"], settings=settings).plans
    assert (slow.minutes, quick.minutes, quick.ranking_note) == (120, 2, "")
    assert slow.ranking_note.startswith(
        "against plan 2, it means 118 min more for a critical load, 11,800 more customer-minutes"
    )
    assert not ranked([slow], settings.weights, "yearly_cost")[0].ranking_note

    # The long line has no power flow at such a peak. That must not pass for a fault's warning.
    result = dss.plan(
        network, fault_lines=["s1"], settings=settings, prices={"peak_to_average": 20}
    )
    assert not result.warnings and result.plans[1].yearly_cost is None
    assert "could not carry the year's peak" in result.plans[1].ranking_note


def test_transformers_stay_in_service():
    network = load_network("oakvale")
    result = dss.reconfigure(
        network,
        objective="yearly_cost",
        settings=dss.PlanSettings(patience=1),
        prices={"peak_to_average": 1},
    )
    moved = {network.line_index[step.line] for step in result.steps}
    assert moved
    assert not network.transformers[list(moved)].any()
    assert not dss.verify(network, {}, result.steps)
    study = dss.assess_reliability(with_open(network, open_after(network, result.steps)))
    assert result.yearly_cost.ens_mwh == approx(study.ens_mwh, abs=1e-9)


def loss_kw(network, scale):
    kva = {node.id: complex(node.p_kw * scale) for node in network.nodes}
    return nodal_flow(network, {("m", 0)}, kva.keys(), kva).loss_kw


def test_the_peak_and_its_hours_follow_from_the_profiles():
    network = ring(profiles=Profiles({"default": Curve((0.0, 18 * 3600.0), (0.5, 1.5))}))
    cost = dss.reconfigure(network, objective="yearly_cost", settings=QUICK).yearly_cost_before
    low, high = loss_kw(network, 0.5), loss_kw(network, 1.5)
    assert cost.peak_loss_kw == approx(high, abs=0.002)
    assert cost.loss_hours == approx(365 * (18 * low + 6 * high) / high, abs=0.1)


def test_energy_not_sold_is_at_the_profiles_average():
    # The average is 0.2: a tenth for 18 hours, and a half for 6.
    network = ring(profiles=Profiles({"default": Curve((0.0, 18 * 3600.0), (0.1, 0.5))}))
    # A's 0.1 MWh is then worth less than the losses that sparing it would add; 0.5 MWh is not.
    dear, cheap = (
        cheapest(network, margin_per_kwh=margin, peak_to_average=None) for margin in (50, 1.5)
    )
    cost = dear.yearly_cost_before
    assert (cost.peak_load_kw, cost.average_load_kw, cost.ens_mwh) == approx((500, 200, 0.1))
    assert dear.open_lines == ["a"] != cheap.open_lines


def test_a_long_forecast_is_sampled():
    factors = tuple(1 + 0.6 * math.sin(hour) for hour in range(2000))
    starts = tuple(1.8e9 + 3600 * hour for hour in range(2000))
    network = ring(profiles=Profiles({}, {"default": Curve(starts, factors, starts[-1] + 3600)}))
    year = load_year(network, 1.0, DistributorPrices())
    assert year.peak.scale.max() == max(factors)
    assert year.loss_hours == approx(8760 * (1 + 0.6**2 / 2) / 1.6**2, rel=0.01)


@pytest.mark.parametrize(
    ("given", "scale", "hours"),
    [({}, 0.8, 8760), ({"peak_to_average": 2}, 1.6, 2847), ({"loss_hours": 3000}, 0.8, 3000)],
)
def test_the_year_without_profiles(given, scale, hours):
    year = load_year(ring(), 0.8, DistributorPrices(**given))
    assert (year.peak.scale, year.loss_hours) == approx((scale, hours))


@pytest.mark.parametrize(
    ("prices", "words"),
    [
        ({"loss_per_kwh": -1}, "prices: loss_per_kwh"),
        ({"loss_hours": 9000}, "prices: loss_hours"),
        ({"loss_per_kw": math.nan}, "prices: loss_per_kw"),
        ({"losses": 1}, "prices: .*losses"),
        ({"peak_to_average": 100}, "no solution at the year's peak"),
    ],
)
def test_bad_prices_are_refused(prices, words):
    with pytest.raises(dss.InputError, match=words):
        cheapest(ring(), **prices)


def test_a_network_without_failure_data_and_an_unknown_objective_are_refused():
    sound = changed(ring(), lines=lambda _: {"failures_per_year": None})
    with pytest.raises(dss.InputError, match=r"yearly cost needs .* failures_per_year"):
        cheapest(sound)
    with pytest.raises(dss.InputError, match="objective must be"):
        dss.reconfigure(sound, objective="saidi")


@pytest.mark.parametrize("objective", ["losses", "yearly_cost"])
def test_a_search_that_is_cut_short_says_so(objective):
    results = (
        dss.reconfigure(
            town(), objective=objective, settings=dss.PlanSettings(time_limit_s=s, patience=1)
        )
        for s in (1e-9, 1e6)
    )
    assert [result.out_of_time for result in results] == [True, False]
