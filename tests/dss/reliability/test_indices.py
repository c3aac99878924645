import numpy as np
import pytest
from pytest import approx

from dss import PlanSettings
from dss.errors import InputError
from dss.grid.elements import Line, Node, Switch
from dss.grid.network import Network
from dss.grid.weather import STATES
from dss.reliability.climate import PUBLISHED, fit_climate
from dss.reliability.indices import assess
from dss.reliability.outage_log import LoggedOutage, OutageLog
from dss.reliability.routes import backup_routes
from dss.reliability.settings import Prices, StudySettings
from dss.reliability.study import ReliabilityStudy
from tests.support.studied_networks import (
    changed,
    interruptions_by_hand,
    random_failing_network,
    shared_network,
    unswitched_feeder,
    village,
)


def assessed(network, **settings):
    return assess(ReliabilityStudy(network, StudySettings(**settings)))


def by_node(result, field):
    return {point.node: getattr(point, field) for point in result.load_points}


@pytest.mark.parametrize(
    ("name", "transformer_h", "saifi", "saidi_h", "ens_mwh"),
    [
        ("rbts2", 200, 0.24821, 3.61259, 37.7457),
        ("rbts2", 10, 0.24821, 0.76557, 8.8438),
        ("rbts4", 200, 0.29966, 3.46525, 54.2933),
    ],
)
def test_rbts(name, transformer_h, saifi, saidi_h, ens_mwh):
    result = assessed(changed(shared_network(name), nodes=lambda _: {"repair_h": transformer_h}))
    assert (result.saifi, result.saidi_h) == approx((saifi, saidi_h), abs=6e-6)
    assert result.ens_mwh == approx(ens_mwh, abs=6e-5)


def test_a_feeder_worked_by_hand():
    prices = Prices(repair=100, repair_per_h=10, margin_per_kwh=0.1, damage_per_kw=[(1, 2), (2, 3)])
    result = assessed(village(), prices=prices)
    assert by_node(result, "failures_per_year") == approx({"A": 0.6, "B": 0.6, "C": 0.6, "D": 1.0})
    assert by_node(result, "outage_h_per_year") == approx({"A": 0.9, "B": 1.2, "C": 1.5, "D": 2.5})
    assert by_node(result, "duration_h")["B"] == approx(2)
    assert (result.saifi, result.saidi_h, result.ens_mwh) == approx((0.76, 1.78, 1.78))
    assert (result.caidi_h, result.asai, result.maifi) == approx((1.78 / 0.76, 1 - 1.78 / 8760, 0))
    # The damage is 1 + hours for each kW.
    assert (result.ecost, result.iear_per_kwh) == approx((760 + 1780, 2540 / 1780))
    assert result.distributor_cost == approx(140 + 178)
    assert [(each.id, each.saidi_h) for each in result.contributions] == [
        ("d", approx(0.64)),
        ("c", approx(0.57)),
        ("b", approx(0.32)),
        ("a", approx(0.25)),
    ]


def test_remote_switching_makes_interruptions_momentary_only_if_it_is_quick():
    quick = assessed(village(control="remote"))
    assert by_node(quick, "failures_per_year") == approx({"A": 0.1, "B": 0.2, "C": 0.3, "D": 0.5})
    assert quick.saifi + quick.maifi == approx(0.76)
    slow = assessed(village(control="remote"), plan={"remote_switching_min": 6})
    assert (slow.saifi, slow.maifi) == approx((0.76, 0))
    assert by_node(slow, "outage_h_per_year")["A"] == approx(0.4 + 0.5 * 0.1)


@pytest.mark.parametrize("seed", range(60))
def test_any_network_agrees_with_searching_fault_by_fault(seed):
    network = random_failing_network(seed, ties=seed % 4, loops=seed % 3 // 2 * 2)
    ties = seed % 5 > 0
    result = assessed(network, backfeed="unlimited" if ties else "none")
    expected = interruptions_by_hand(network, ties)
    for point in result.load_points:
        rates, hours = np.array(expected[point.node]).T
        lasting = rates * (hours > 0.05)
        found = (point.failures_per_year, point.outage_h_per_year, point.momentary_per_year)
        assert found == approx((lasting.sum(), lasting @ hours, (rates - lasting).sum()), abs=1e-8)
    assert sum(each.saidi_h for each in result.contributions) == approx(result.saidi_h)
    assert sum(each.ecost for each in result.load_points) == approx(result.ecost)


@pytest.mark.parametrize(
    ("head", "saving", "sustained", "momentary"),
    [
        ("recloser", False, 1.0 + 2, {"A": 0, "D": 0}),
        ("recloser", True, 1.0, {"A": 2 + 0.4, "D": 2}),
        ("breaker", True, 1.0 + 2, {"A": 0, "D": 0}),
    ],
)
def test_a_recloser_can_save_a_fuse(head, saving, sustained, momentary):
    network = changed(
        village(head=head), lines=lambda line: {"temporary_failures_per_year": 2 * (line.id == "d")}
    )
    result = assessed(network, fuse_saving=saving)
    assert by_node(result, "failures_per_year")["D"] == approx(sustained)
    assert {n: by_node(result, "momentary_per_year")[n] for n in "AD"} == approx(momentary)


def test_cable_ages_by_the_weibull_law():
    aged = {"failures_per_year": None, "age_years": 9.0, "length_km": 2.0}
    network = changed(village(), lines=lambda line: aged if line.id == "d" else {})
    for ahead, rate in ((0, 2 * 5.2 / 19 * (9 / 19) ** 4.2), (10, 2 * 5.2 / 19)):
        result = assessed(network, years_ahead=ahead)
        assert by_node(result, "failures_per_year")["D"] == approx(0.6 + rate)
    assert "no line ages" in assessed(village(), years_ahead=5).warnings[0]


def test_maintenance_counts_apart_and_spares_whoever_can_be_backfed():
    work = {"maintenance_per_year": 2.0, "maintenance_h": 5.0}
    result = assessed(changed(village(), lines=lambda line: work if line.id == "b" else {}))
    assert (result.planned_saifi, result.planned_saidi_h, result.saifi) == approx((0.4, 2, 0.76))


def test_planned_backfeed_takes_the_time_of_each_schedule():
    """For a fault on b, one crew opens b@A, closes the breaker, opens c@B and closes the tie."""

    def hours(crews, **network):
        result = assessed(village(**network), backfeed="planned", plan=PlanSettings(crews=crews))
        return by_node(result, "outage_h_per_year")

    # A is dark for all 4 h after a fault on a, and until the second step after one on b or c.
    assert hours(1, tie=False)["A"] == approx(0.1 * 4 + (0.2 + 0.3) * 2)
    assert hours(2, tie=False)["A"] == approx(0.1 * 4 + (0.2 + 0.3) * 61 / 60)
    unlimited = by_node(assessed(village()), "outage_h_per_year")
    assert hours(4) == approx(unlimited, abs=0.025)
    assert all(hours(1)[node] > hours(4)[node] > unlimited[node] for node in "ABC")


def test_the_planner_backfeeds_only_what_the_tie_can_carry():
    # 20 A carries C's 300 kW, but not B's 200 kW as well.
    result = assessed(village(tie_rating_a=20), backfeed="planned", plan=PlanSettings(crews=4))
    expected = {"A": 0.9, "B": 1.5, "C": 1.5, "D": 2.5}
    assert by_node(result, "outage_h_per_year") == approx(expected, abs=0.025)
    # The second side of a fault is back at minute 4, which is no longer a brief interruption.
    remote = assessed(village(control="remote", tie_rating_a=20), backfeed="planned")
    assert by_node(remote, "failures_per_year") == approx({"A": 0.1, "B": 0.3, "C": 0.5, "D": 0.5})


def test_with_crews_enough_the_planner_is_within_minutes_of_the_textbook():
    result = assessed(shared_network("rbts4"), backfeed="planned", plan=PlanSettings(crews=4))
    assert 0 < result.saidi_h - 3.46525 < result.saifi * 4 / 60


def test_the_published_weather():
    assert PUBLISHED.multiplier == approx([0.655, 2.201, 19.71], rel=5e-4)
    assert PUBLISHED.multiplier == approx([state.rate_multiplier for state in STATES], rel=5e-4)
    for repair in ("scaled", "stated"):
        result = assessed(unswitched_feeder(), weather=True, weather_repair=repair)
        assert (result.saifi, result.saidi_h) == approx((2.390, 2.380), abs=5e-4)
        assert sum(state.saidi_h for state in result.weather) == approx(result.saidi_h)
    lines, nodes = 0.031 * 37.777, 0.001 + 39 * 0.002 + 38 * 0.03
    assert result.weather[2].saifi == approx(lines * 402 / 2775 + nodes * 129 / 17544)
    assert [state.repair_h * 60 for state in result.weather] == approx([55, 60, 90])


def test_weather_leaves_saifi_alone_and_changes_saidi_through_repair_times():
    result = assessed(village(tie=False), weather=True, weather_repair="stated")
    assert result.saifi == approx(0.76)
    assert result.weather[0].saidi_h == approx(0.76 * 1563 / 2775 * 55 / 60)


def test_weather_fitted_from_records_gives_the_published_table():
    wind, outages = [], []
    for speed, hours, failures, minutes in (
        (7.9, 15088, 1563, 55),
        (8.0, 2327, 810, 60),
        (13.9, 129, 402, 90),
    ):
        first = len(wind)
        wind += [(3600.0 * (first + hour), speed) for hour in range(hours)]
        outages += [
            LoggedOutage(3600 * (first + n % hours) + 3599, minutes / 60) for n in range(failures)
        ]
    climate = fit_climate(wind, OutageLog("log", [*outages, LoggedOutage(-1.0, 9.0)]))
    assert climate.multiplier == approx(PUBLISHED.multiplier)
    assert climate.repair_h == approx(PUBLISHED.repair_h)
    assert climate.notes == ("left out, as outside the wind record: 1 line failure",)
    with pytest.raises(InputError, match="log: no line failure falls in an hour of the wind"):
        fit_climate(wind, OutageLog("log", [LoggedOutage(-1.0, 9.0)]))


def test_backup_routes_keep_within_limits():
    found = backup_routes(ReliabilityStudy(village()), "B")
    (route,) = found.routes
    assert (route.nodes, route.close, route.open) == (["T", "C", "B"], ["t@C"], ["b@A"])
    assert (route.failures_per_year, route.outage_h_per_year) == approx((0.3, 1.2))
    weak = backup_routes(ReliabilityStudy(village(tie_rating_a=20)), "B")
    assert not weak.routes
    assert weak.refused[0].beyond_limits == "line t would carry 29 A"
    assert backup_routes(ReliabilityStudy(village(tie=False)), "B").routes == []


def test_backup_routes_come_most_reliable_first():
    from adapters import load_network

    routes = backup_routes(ReliabilityStudy(load_network("city556")), "100").routes
    hours = [route.outage_h_per_year for route in routes]
    assert len(hours) == 5
    assert hours == sorted(hours)
    assert all(route.close and route.nodes[-1] == "100" for route in routes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nodes": lambda _: {"customers": 0}}, "no supplied node has customers"),
        ({"lines": lambda _: {"failures_per_year": None}}, "no line or node ever fails"),
        ({"lines": lambda _: {"repair_h": 30_000}}, "line d: .* 12,000 hours a year"),
    ],
)
def test_impossible_data_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        assessed(changed(village(), **changes))


def test_doubtful_data_is_pointed_out():
    odd = {"a": {"failures_per_year": None}, "d": {"repair_h": 300}}
    warnings = assessed(changed(village(), lines=lambda line: odd.get(line.id, {}))).warnings
    assert [warning.split(",")[0] for warning in warnings] == [
        "line d: out for over 1% of the time",
        "line a: no failure data",
    ]


def test_backup_routes_run_along_long_chains():
    """A ring of 300 lines with a spur at each node, open between its last node and the source."""
    ring = [str(n) for n in range(300)]
    nodes = [Node("0", "source", 10.0), *(Node(n, "load", 10.0, 1.0, 0.0, 1) for n in ring[1:])]
    nodes += [Node(f"s{n}", "load", 10.0) for n in ring]
    pairs = [*zip(ring, [*ring[1:], "0"], strict=True), *((n, f"s{n}") for n in ring)]
    lines = [Line(f"{a}-{b}", a, b, 0.001, 0.001, failures_per_year=0.01) for a, b in pairs]
    switches = [
        Switch("tie", "299-0", "299", "load_break", "open", failure_probability=0.1),
        Switch("cut", "149-150", "150", "load_break", "closed"),
    ]
    (route,) = backup_routes(ReliabilityStudy(Network(nodes, lines, switches)), "150").routes
    assert (route.nodes, route.close, route.open) == (["0", *ring[:149:-1]], ["tie"], ["cut"])
    assert (route.failures_per_year, route.switching_probability) == approx((1.5, 0.9))
