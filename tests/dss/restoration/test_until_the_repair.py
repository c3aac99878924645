"""Plans under load profiles and emergency ratings."""

import random
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import count

import pytest

import dss
from dss.grid.elements import Element, Line, NetworkSettings, Node, Switch
from dss.grid.network import Network
from dss.grid.profiles import Curve, Profiles
from dss.restoration.first_plan import remembered_plan
from dss.restoration.planned_work.planner import plan_outage
from dss.restoration.planner import plan_situation
from dss.restoration.relieving.planner import plan_relief
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation
from tests.support.planning import altered, faulted, moves
from tests.support.random_networks import NETWORK_FEATURES, random_network, some_of
from tests.support.time_oracle import (
    MAYBE,
    SURELY,
    TimeOracle,
    daily,
    with_profiles,
    with_random_profiles,
)

EVENING = daily(default={0: 0.4, 17: 1.0, 22: 0.4})
NIGHT = "2026-01-15T04:00"
BY_THE_WEAK_TIE = [("feed@a", "open"), ("weak@a", "close")]


def two_ties(profiles=EVENING, zone="", **changes):
    """Nodes a and b draw 58 A each at the peak. The remote tie carries 80 A, the manual 200."""
    nodes = [Node("s", "source", 10.0), Node("a", "load", 10.0, 1000.0, customers=100)]
    nodes += [Node("b", "load", 10.0, 1000.0, customers=100, priority="normal")]
    nodes += [Node(name, "load", 10.0, 10.0) for name in "wx"]
    ends = {"feed": "sa", "ab": "ab", "sw": "sw", "sx": "sx", "weak": "wa", "strong": "xa"}
    lines = [Line(k, *pair, 0.05, 0.05, 80.0 if k == "weak" else 200.0) for k, pair in ends.items()]
    switches = [
        Switch(f"{k}@s", k, "s", "breaker", "closed", "remote") for k in ("feed", "sw", "sx")
    ]
    switches += [
        Switch("feed@a", "feed", "a", "load_break", "closed", "remote"),
        Switch("ab@a", "ab", "a", "load_break", "closed", "remote"),
        Switch("weak@a", "weak", "a", "load_break", "open", "remote"),
        Switch("strong@a", "strong", "a", "load_break", "open", "manual"),
    ]
    settings = NetworkSettings(time_zone=zone)
    return altered(Network(nodes, lines, switches, settings, profiles), changes)


def plans_for(network, time=NIGHT, repair_h=16, locked=()):
    result = dss.plan(network, fault_lines=["feed"], time=time, repair_h=repair_h, locked=locked)
    assert result.refused == []
    return result.plans


def test_a_slower_plan_that_holds_ranks_before_one_that_fails_in_the_evening():
    first, *others = plans_for(two_ties(), "2026-01-15T16:45", 3)
    assert moves(first) == ["open feed@a", "close strong@a"]
    assert (first.holds_for_h, first.fails, first.restored_kw) == (3, None, 800)
    assert "holds until the repair" in first.labels
    (quick,) = (plan for plan in others if "remote only" in plan.labels)
    assert quick.outage_cost < first.outage_cost
    assert (quick.holds_for_h, quick.fails.element, quick.unserved_kw) == (0.25, "line weak", 0)


def test_a_weak_tie_carries_the_night_load_until_a_crew_has_closed_the_strong_one():
    first = plans_for(two_ties())[0]
    assert moves(first) == ["open feed@a", "close weak@a", "close strong@a", "open weak@a"]
    assert (first.holds_for_h, first.customer_minutes, first.interrupted_customers) == (16, 400, 0)


def test_an_emergency_rating_that_is_used_only_between_two_steps_is_named():
    network = two_ties(Profiles(), weak={"emergency_rating_a": 120.0, "emergency_h": 2})
    first = plans_for(network, None)[0]
    assert (moves(first)[-1], first.holds_for_h) == ("open weak@a", 16)
    assert [(use.line, use.hours) for use in first.emergency] == [("weak", pytest.approx(0.467))]


def test_the_last_factor_of_a_forecast_shorter_than_a_day_holds():
    start = datetime.fromisoformat(f"{NIGHT}Z").timestamp()
    curve = Curve((start, start + 3600), (0.4, 1.0), start + 7200)
    first = plans_for(two_ties(Profiles(forecasts={"default": curve})), locked=["strong@a"])[0]
    assert (first.forecast_ends_h, first.tightest_ahead.hours) == (2, [0, 1, 16])


def test_a_plan_that_holds_is_looked_for_even_when_time_has_run_out():
    situation, clock = faulted(two_ties(), "feed", time=NIGHT, repair_h=16), count(step=60)
    first = plan_situation(situation, PlanSettings(), clock=lambda: next(clock)).plans[0]
    assert (first.unserved_kw, first.holds_for_h) == (0, 16)


def test_the_quick_plan_ranks_first_if_the_repair_comes_before_the_peak():
    first = plans_for(two_ties(), repair_h=13)[0]
    assert (moves(first)[-1], first.holds_for_h) == ("close weak@a", 13)


def test_if_none_holds_all_is_restored_now_and_the_plan_says_when_and_what_then():
    first, *others = plans_for(two_ties(), repair_h=20, locked=["strong@a"])
    assert (first.unserved_kw, first.holds_for_h, first.fails.time.hour) == (0, 13, 17)
    assert first.fails.text == "line weak will be at 116 A (limit 80 A) from 17:00"
    assert "shed" in first.fails.remedy
    assert "from 22:00" in first.fails.remedy
    assert first.tightest_ahead.hours == [0, 13, 18, 20]
    assert first.tightest_ahead.loadings == pytest.approx([0.58, 1.45, 0.58], abs=0.01)
    (lasting,) = (plan for plan in others if not plan.fails and plan.restored_kw)
    assert lasting.unserved_kw == 400
    assert "would fit now" in lasting.left_dark[0].text


def test_with_no_time_or_no_profile_the_load_is_steady():
    untimed = plans_for(two_ties(), time=None)
    assert untimed == plans_for(two_ties(Profiles()))
    assert (untimed[0].restored_kw, untimed[0].holds_for_h) == (2000, 16)
    assert not any("close weak@a" in moves(plan) and not plan.unserved_kw for plan in untimed)


def test_the_peak_of_reverse_flow_is_covered():
    profiles = daily(default={0: 0.2}, sun={0: 0, 11: 1, 15: 0})
    network = two_ties(profiles, b={"generation_kw": 2500.0, "generation_profile": "sun"})
    first, *others = plans_for(network)
    assert ("close strong@a" in moves(first), first.holds_for_h) == (True, 16)
    assert 7 in [plan.holds_for_h for plan in others]


def test_a_load_that_is_off_now_is_restored_for_the_hours_to_come():
    profiles = daily(default={0: 0, 7: 0.5})
    assert plans_for(two_ties(profiles))[0].left_dark == []


@pytest.mark.parametrize(("day", "hours"), [("03-29", 15), ("06-01", 16), ("10-25", 17)])
def test_hours_are_real_ones_when_the_clocks_change(day, hours):
    network = two_ties(zone="Europe/Warsaw")
    first = plans_for(network, f"2026-{day}T01:00", 24, ["strong@a"])[0]
    assert (first.holds_for_h, first.fails.time.hour) == (hours, 17)


def test_a_time_with_an_offset_is_read_on_the_networks_clock_or_else_as_written():
    holds = [
        plans_for(two_ties(zone=zone), "2026-01-15T04:00-05:00", 24, ["strong@a"])[0].holds_for_h
        for zone in ("Europe/Warsaw", "")
    ]
    assert holds == [7, 13]


def test_a_time_that_the_clocks_skip_is_refused():
    with pytest.raises(dss.InputError, match="no 02:30 on 2026-03-29"):
        plans_for(two_ties(zone="Europe/Warsaw"), "2026-03-29T02:30")


def test_a_forecast_must_cover_the_start_and_says_where_it_ends():
    midnight = datetime.fromisoformat("2026-01-15T00:00Z").timestamp()
    starts = (midnight, midnight + 3600, midnight + 7200)
    curve = Curve(starts, (0.4, 1.0, 0.4), midnight + 86_400)
    network = two_ties(Profiles(forecasts={"default": curve}))
    first = plans_for(network, repair_h=30, locked=["strong@a"])[0]
    assert (first.forecast_ends_h, first.holds_for_h) == (20, 21)
    with pytest.raises(dss.InputError, match=r"outside the forecast.*ends at 2026-01-16 00:00"):
        plans_for(network, "2026-01-16T04:00")


def test_a_step_is_judged_by_the_load_of_its_own_time():
    network = two_ties(**{"weak@a": {"control": "manual"}})
    first = plans_for(network, "2026-01-15T16:45", locked=["strong@a"])[0]
    assert (first.unserved_kw, first.fails) == (400, None)
    steps = [
        {"switch": switch, "action": action, "minutes": minutes}
        for (switch, action), minutes in zip(BY_THE_WEAK_TIE, (1, 30), strict=True)
    ]
    state = {"faults": [{"line": "feed"}], "time": "2026-01-15T16:45", "crews": 1}
    (violation,) = dss.verify(network, state, steps)
    assert (violation.step, violation.rule, violation.unresolved) == (2, 4, False)
    assert "by the load from 17:00" in violation.text


def test_verify_covers_the_time_until_the_repair():
    state = {"faults": [{"line": "feed"}], "time": NIGHT}
    assert dss.verify(two_ties(), state | {"repair_h": 13}, BY_THE_WEAK_TIE) == []
    (violation,) = dss.verify(two_ties(), state | {"repair_h": 14}, BY_THE_WEAK_TIE)
    assert (violation.rule, violation.element, violation.unresolved) == (4, "line weak", True)


def test_what_would_be_overloaded_without_the_fault_is_excused_but_not_made_worse():
    heavy = {"x": {"p_kw": 4000.0}, "w": {"p_kw": 4000.0}, "weak": {"rating_a": 300.0}}
    state = {"faults": [{"line": "feed"}], "time": NIGHT, "repair_h": 16}
    found = dss.verify(two_ties(**heavy), state, BY_THE_WEAK_TIE)
    assert [violation.element for violation in found] == ["line sw"]
    there_and_back = [("ab@a", "open"), ("weak@a", "close")]
    network = two_ties(**heavy, a={"p_kw": 0.0}, **{"feed@a": {"normal_state": "open"}})
    assert dss.verify(network, {"time": NIGHT, "repair_h": 16}, there_and_back) == []


def test_an_empty_order_does_not_isolate_a_work_zone():
    found = dss.verify(two_ties(), {"outages": [{"line": "feed"}]}, [])
    assert {"switch feed@s", "switch feed@a", "line feed"} == {each.element for each in found}


def test_a_rules_plan_that_does_not_hold_is_not_shown_first():
    order = [(1, tuple(BY_THE_WEAK_TIE))]
    situations = (faulted(two_ties(), "feed", time=NIGHT, repair_h=h) for h in (13, 14))
    shown = [remembered_plan(situation, PlanSettings(), order) for situation in situations]
    assert (shown[0].holds_for_h, shown[1]) == (13, None)


@pytest.mark.parametrize(("allowed_h", "repair_h", "holds"), [(5, 48, 48), (2, 20, 15)])
def test_an_emergency_rating_lasts_so_long_in_any_day(allowed_h, repair_h, holds):
    network = two_ties(weak={"emergency_rating_a": 120.0, "emergency_h": allowed_h})
    first = plans_for(network, repair_h=repair_h, locked=["strong@a"])[0]
    assert (first.unserved_kw, first.holds_for_h) == (0, holds)
    (use,) = first.emergency
    assert (use.line, use.hours, use.allowed_h, round(use.current_a)) == ("weak", 5, allowed_h, 116)
    assert first.tightest_ahead.element == "line weak"


def test_an_emergency_rating_restores_more_at_a_steady_load_and_one_within_ratings_is_listed():
    network = two_ties(Profiles(), weak={"emergency_rating_a": 120.0, "emergency_h": 2})
    first, *others = plans_for(network, None, locked=["strong@a"])
    assert (first.unserved_kw, first.holds_for_h, first.fails.time) == (0, 2, None)
    assert "2 h of emergency rating after 2 h" in first.fails.text
    assert [p.unserved_kw for p in others if "within ratings" in p.labels] == [1000]
    situation = faulted(network, "feed", locked=["strong@a"])
    used = replace(situation, emergency_used_h={"weak": 1.5})
    assert plan_situation(used, PlanSettings()).plans[0].holds_for_h == 0.5


def test_no_step_uses_an_emergency_rating_whose_time_is_up():
    network = two_ties(Profiles(), weak={"emergency_rating_a": 120.0, "emergency_h": 2})
    used = replace(faulted(network, "feed", locked=["strong@a"]), emergency_used_h={"weak": 2})
    assert plan_situation(used, PlanSettings()).plans[0].unserved_kw == 1000


@pytest.mark.parametrize(("minutes", "refused"), [(50, []), (70, [4])])
def test_no_step_adds_load_once_the_order_itself_has_used_the_time(minutes, refused):
    weak = {"rating_a": 50.0, "emergency_rating_a": 120.0, "emergency_h": 1}
    order = [("ab@a", "open", 1), ("feed@a", "open", 2), ("weak@a", "close", 3)]
    keys = ("switch", "action", "minutes")
    steps = [dict(zip(keys, step, strict=True)) for step in [*order, ("ab@a", "close", minutes)]]
    state = {"faults": [{"line": "feed"}], "crews": 1}
    found = dss.verify(two_ties(Profiles(), weak=weak), state, steps)
    assert [violation.step for violation in found if not violation.unresolved] == refused


def test_an_emergency_rating_is_not_used_where_a_plan_as_quick_does_without():
    changes = {"weak": {"emergency_rating_a": 120.0, "emergency_h": 24}}
    network = two_ties(Profiles(), **changes, **{"strong@a": {"control": "remote"}})
    assert plans_for(network, None)[0].emergency == []


def test_a_switchs_own_rating_caps_an_emergency_one():
    changes = {"weak": {"emergency_rating_a": 120.0, "emergency_h": 24}}
    network = two_ties(Profiles(), **changes, **{"weak@a": {"rating_a": 100.0}})
    assert plans_for(network, None, locked=["strong@a"])[0].unserved_kw == 1000


def test_all_searches_together_keep_to_the_budget(city):
    network = with_profiles(city, daily(default={0: 0.4, 17: 1.0}))
    situation = faulted(network, "5-467", load_scale=1.0, time="2026-01-15T12:00")
    assert plan_situation(situation, PlanSettings(max_evaluations=900)).evaluations <= 900


def check_against_the_clock(seed):
    """Return the plans of a random case, once every one has agreed with brute force."""
    chance = random.Random(seed)
    features = some_of(chance, NETWORK_FEATURES)
    network = with_random_profiles(random_network(chance, 9, 4, features), seed)
    zone = network.time_zone
    start = datetime(2026, *chance.choice([(3, 28), (10, 24), (1, 5)]), 12, tzinfo=zone)
    start += timedelta(minutes=15 * chance.randrange(48))
    repair_h = chance.choice([6, 30])
    situation = faulted(network, chance.choice(network.lines[:5]).id, time=start, repair_h=repair_h)
    if situation.assumptions:
        return []
    result, oracle = plan_situation(situation, PlanSettings()), TimeOracle(network, start)
    assert result.refused == []
    tripped = oracle.normal | set(result.tripped)
    for plan in result.plans:
        opened = tripped
        for step in plan.steps:
            before, opened = opened, opened ^ {step.switch}
            past = oracle.past(opened, step.minutes / 60, SURELY, also_excused=tripped)
            if past == pytest.approx(oracle.past(before, step.minutes / 60, SURELY, tripped)):
                continue  # the step changes nothing of it
            lines = {line.id: line for line in network.lines if line.emergency_h}
            assert all(key[1] in lines and share < 1.31 for key, share in past.items()), seed
        least, most = (oracle.holds_for_h(opened, repair_h, margin) for margin in (MAYBE, SURELY))
        assert least <= plan.holds_for_h <= most, seed
        assert bool(plan.fails) == (plan.holds_for_h < repair_h)
    first = result.plans[0]
    dark_kw = first.criteria.weighted_unserved_kw
    rivals = [plan for plan in result.plans if plan.criteria.weighted_unserved_kw <= dark_kw]
    assert not first.fails or all(plan.fails for plan in rivals)
    return result.plans


def test_random_networks_hold_as_long_as_brute_force_says():
    plans = [plan for seed in range(60) for plan in check_against_the_clock(seed)]
    assert sum(bool(plan.fails) for plan in plans) >= 10
    assert sum(bool(plan.emergency) for plan in plans) >= 3


def test_a_relief_counts_on_no_emergency_rating():
    network = two_ties(feed={"rating_a": 100.0, "emergency_rating_a": 150.0, "emergency_h": 2})
    held = faulted(network, "sw", locked=["weak@a", "strong@a"], time=NIGHT, repair_h=16)
    first = plan_relief(held, PlanSettings()).plans[0]
    assert (first.holds_for_h, first.emergency) == (13, [])


def test_an_outage_names_the_critical_load_that_it_cuts_off_and_guesses_no_window():
    start = datetime.fromisoformat(f"{NIGHT}Z")
    curve = Curve((start.timestamp(),), (0.4,), start.timestamp() + 4 * 3600)
    network = two_ties(Profiles(forecasts={"default": curve}), b={"priority": "critical"})
    situation = replace(Situation.normal(network, time=start), repair_h=3)
    result = plan_outage(situation, [Element("line", "ab")], PlanSettings())
    assert [(load.node, load.kw) for load in result.plans[0].critical_loads] == [("b", 400)]
    assert [(each.earliest_start, each.latest_end) for each in result.windows] == [
        ("04:00", "08:00")
    ]
