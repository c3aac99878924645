from pytest import approx

from dss import StudySettings, assess_reliability, place_switches, simulate_reliability
from tests.support.studied_networks import changed, village

PRICES = {"planned_per_kwh": 2, "unplanned_per_kwh": 5}


def maintained(**options):
    work = {"maintenance_per_year": 2.0, "maintenance_h": 5.0}
    return changed(village(**options), lines=lambda line: work if line.id == "b" else {})


def test_each_kind_of_energy_has_its_own_price():
    plain = assess_reliability(maintained())
    priced = assess_reliability(maintained(), StudySettings(prices=PRICES))
    assert (plain.planned_ens_mwh, plain.planned_cost) == approx((2, 0))
    assert plain.customer_cost == plain.unplanned_cost == plain.ecost == priced.ecost
    assert (priced.unplanned_cost, priced.planned_cost) == approx((1780 * 5, 2000 * 2))
    assert priced.customer_cost == approx(12_900)


def test_the_simulation_prices_both_kinds():
    settings = StudySettings(prices=PRICES, simulation={"max_years": 20_000, "precision": 0})
    result = simulate_reliability(maintained(), settings)
    for index, value in (
        (result.planned_ens_mwh, 2),
        (result.unplanned_cost, 8900),
        (result.planned_cost, 4000),
        (result.customer_cost, 12_900),
    ):
        assert index.analytic == approx(value)
        assert index.mean == approx(value, rel=0.04)


def test_placement_counts_the_planned_energy_that_a_device_saves():
    """Without c@B, work on c darkens B too. A device there saves its 200 kW for 10 h a year."""
    old = village(tie=False)
    work = {"maintenance_per_year": 2.0, "maintenance_h": 5.0}
    bare = type(old)(old.nodes, old.lines, [s for s in old.switches if s.id != "c@B"], old.settings)
    network = changed(bare, lines=lambda line: work if line.id == "c" else {})
    prices = {"planned_per_kwh": 2, "unplanned_per_kwh": 0, "margin_per_kwh": 0}
    curve = place_switches(
        network, 1, StudySettings(prices=prices), objective="cost", device_cost=1
    )
    best = curve.placements[1]
    assert (best.sites[0].id, best.saving, best.method) == ("c", approx(4000), "exact")
