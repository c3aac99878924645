"""The live load follows the profiles, as measurements and forecasts correct them."""

import pytest

from dss.errors import InputError
from dss.live import what_if
from dss.live.carry_over import carry_over
from dss.live.protocol.requests import FlowQuery, StudyQuery
from dss.restoration.planner import plan_situation
from tests.support.daily_town import HOUR_S, Day, daily, daily_town
from tests.support.driven_engine import steady
from tests.support.town import town

B = "B-b1@B"


def about(current_a):
    return pytest.approx(current_a, rel=0.02)


def foreseen_a(day, hour):
    """Feeder b's three loads at a later time, at 10 A each for a factor of 1."""
    scale = day.engine.state.loads.forecast.level_at(day.at(hour)).scale
    return 30 * scale[day.network.node_index["b2"]]


def test_the_load_moves_on_with_no_measurement():
    day = Day(daily_town())
    day.until(16.99)
    assert day.current_a("B-b1") == about(15)
    assert day.engine.next_deadline() == day.at(17).timestamp()
    day.until(17)
    assert day.current_a("B-b1") == about(30)


def test_a_reading_is_fitted_against_the_profile_of_its_own_time():
    day = Day(daily_town())
    day.until(17.01)
    day.measure(B, 18, age_s=120)
    assert day.current_a("B-b1") == about(36)
    day.measure(B, 33)
    assert day.current_a("B-b1") == about(33)
    assert day.survives_restarts()


def test_a_low_morning_promises_no_low_evening_but_a_high_one_warns_of_a_high_one():
    day = Day(daily_town())
    day.measure(B, 9)
    assert [foreseen_a(day, 9), foreseen_a(day, 18)] == [about(9), pytest.approx(30, rel=0.03)]
    day.measure(B, 18)
    assert foreseen_a(day, 18) == about(36)


def test_one_bad_reading_does_not_poison_the_day():
    day = Day(daily_town())
    day.measure(B, 90)
    assert foreseen_a(day, 18) < 1.6 * 30
    day.until(8.3)
    day.measure(B, 15)
    assert foreseen_a(day, 18) == pytest.approx(30, rel=0.05)


def test_a_load_that_is_low_for_days_is_believed():
    day = Day(daily_town(profiles=daily(default={0: 1.0})))
    for _ in range(72):
        day.measure(B, 18)
        day.wait(HOUR_S)
    assert foreseen_a(day, 80 + 12) == pytest.approx(18, rel=0.05)


def test_the_night_neither_breaks_the_fit_of_solar_nor_wipes_its_correction():
    profiles = daily(default={0: 0.5}, sun={0: 0.0, 6: 0.8, 9: 0.0, 10: 0.8})
    day = Day(daily_town({"b3": {"generation_kw": 2600, "generation_profile": "sun"}}, profiles))
    day.measure(B, 25, p_kw=-650)  # 40 A of sun, where the profile has 80 A
    day.until(9.1)
    day.measure(B, 15, p_kw=390)
    assert day.current_a("B-b1") == about(15)
    day.until(10)
    assert day.current_a("B-b1") == pytest.approx(25, rel=0.05)


def test_a_small_error_at_a_small_factor_is_carried_on_in_kw():
    day = Day(daily_town(profiles=daily(default={0: 0.02, 9: 1.0})))
    day.measure(B, 1.2)  # twice the profile's
    assert 30 < foreseen_a(day, 9.5) < 36


def test_forecasts_are_laid_over_the_profile_and_over_each_other():
    day = Day(daily_town())
    day.forecast({9: 0.6, 10: 0.7, 11: 0.8})
    day.forecast({10.5: 0.2, 11: 0.3})
    day.forecast({9: 0.9, 12: 0.9}, age_s=600)  # made earlier, so it only fills in
    day.forecast({19: 0.1, 20: 0.1})
    hours = (8.5, 9, 10, 10.5, 11, 11.5, 12, 15, 18, 19, 21)
    factors = [foreseen_a(day, hour) / 30 for hour in hours]
    assert factors == pytest.approx([0.5, 0.6, 0.7, 0.2, 0.3, 0.8, 0.9, 0.5, 1.0, 0.1, 0.5])
    day.wait(72 * HOUR_S)
    day.forecast({81: 0.6, 82: 0.7})
    assert len(day.engine.records.forecasts["default"].spans) == 2


def test_a_forecast_needs_no_profile_and_leaves_the_measured_load_as_it_is():
    day = Day(town())
    day.measure(B, 12)
    day.move("A-d1@A", "open")
    day.forecast({8: 0.4, 9: 0.8})
    assert [day.current_a("B-b1"), day.current_a("A-c1")] == [about(12), about(8)]
    day.until(11)
    assert day.current_a("B-b1") == about(24)
    assert day.survives_restarts()
    changed = carry_over(day.engine, town(without=["c2-b2"]), day.settings, day.now)
    assert changed.state.loads.kw.sum() == about(day.engine.state.loads.kw.sum())


def test_a_network_may_lose_its_profiles():
    day = Day(daily_town(b_rating_a=25))
    day.until(16.5)
    assert day.standing == ["limit_ahead"]
    changed = carry_over(day.engine, steady(daily_town()), day.settings, day.now)
    assert changed.records.dangers == []


@pytest.mark.parametrize(
    ("factors", "more", "cause"),
    [
        ({9: 1, 10: 1}, {"profile": "wind"}, "no profile 'wind'; it has default"),
        ({10: 1, 9: 1}, {}, "values.1.time: .* does not come after"),
        (dict.fromkeys([9, 10, 11, 12, 14, 15, 16], 1), {}, "values.4.time: .* leaves a gap"),
        ({9: 1, 60: 1}, {}, "leaves a gap"),
        ({1: 1, 2: 1}, {}, "has ended already"),
        ({9000: 1, 9001: 1}, {}, "more than 370 days ahead"),
    ],
)
def test_a_bad_forecast_is_refused(factors, more, cause):
    day = Day(daily_town())
    with pytest.raises(InputError, match=cause):
        day.forecast(factors, **more)
    assert day.engine.records.forecasts == {}


def backfed():
    """From 17:00, the backfeed puts 70 A on B-b1."""
    day = Day(daily_town(b_rating_a=60, without=["c2-b2"]))
    day.fault("A-a1@A", line="a1-a2")
    day.wait(1)
    return day


def test_plans_follow_the_time_of_the_repair():
    day = backfed()
    plan = day.incident.plans[0]
    assert (plan.holds_for_h, plan.fails.time) == (pytest.approx(9, abs=0.01), day.at(17))
    assert day.incident.repair_at.timestamp() == pytest.approx(day.at(20).timestamp(), abs=1)
    day.request("repair_time", incident="1", time=day.at(15))
    assert (day.incident.plans[0].holds_for_h, day.incident.plans[0].fails) == (7, None)
    assert (day.incident.repair_at, day.incident.repair_at_by) == (day.at(15), "dispatcher")
    with pytest.raises(InputError, match="has passed"):
        day.request("repair_time", incident="1", time=day.at(7))


def test_an_accepted_plan_goes_on_with_new_figures():
    day = backfed()
    day.accept()
    day.request("repair_time", incident="1", time=day.at(15))
    assert day.incident.accepted.plan.fails is None


def test_the_passing_of_time_leaves_an_offer_its_id():
    day = Day(daily_town(profiles=daily(default={0: 0.5, 9: 0.7, 10: 1.0, 11: 0.4})))
    day.fault("A-a1@A", line="a1-a2")
    offered = day.incident.plans[0].id
    day.until(12)
    assert (day.incident.plans[0].id, day.incident.plans[0].holds_for_h) == (offered, 8)


def test_plans_follow_a_forecast_and_a_notable_correction():
    day = backfed()
    offered = day.incident.plans[0].id
    day.forecast({17: 0.8, 19: 0.8})
    assert (day.incident.plans[0].id, day.incident.plans[0].fails) == (offered, None)
    day.measure("B-b1@B", 18.5)
    assert day.incident.plans[0].fails.time == day.at(17)


def test_an_incident_shows_what_lies_ahead_until_its_repair_and_says_when_that_is_overdue():
    day = backfed()
    day.carry_out()
    day.request("repair_time", incident="1", time=day.at(18))
    curve = day.incident.tightest_ahead
    assert (curve.element, curve.hours[-1], max(curve.loadings)) == (
        "line B-b1",
        10,
        about(70 / 60),
    )
    assert day.incident.fails.time == day.at(17)
    day.request("repair_time", incident="1", time=day.at(13.5))
    assert day.incident.fails is None
    day.until(13.6)
    assert day.incident.overdue and "overdue since" in day.incident.warnings[-1]
    assert (day.incident.fails.time, len(day.raised("overdue"))) == (day.at(17), 1)
    assert day.survives_restarts()


def test_with_no_profile_a_late_repair_changes_nothing():
    day = Day(town())
    day.fault("A-a1@A", line="a1-a2")
    day.wait(13 * HOUR_S)
    assert (day.incident.plans[0].repair_h, day.incident.overdue) == (12, False)
    assert day.engine.next_deadline() is None


def test_a_return_to_normal_waits_until_it_will_hold():
    day = Day(daily_town({"A-a1": {"rating_a": 45.0}}), warn_ahead_h=0)
    day.fault("A-a1@A", line="a1-a2")
    day.carry_out()
    day.until(12)
    day.event("fault", line="a1-a2", state="repaired")
    assert day.incident.plans
    day.until(14)
    assert day.incident.plans == []
    assert "may put line A-a1 at 53 A (limit 45 A) from 17:00" in day.incident.warnings[0]
    day.until(21.1)
    day.carry_out()
    assert day.incident.status == "closed"


def test_queries_use_the_load_of_their_time():
    day = Day(daily_town(b_rating_a=60, without=["c2-b2"]))
    day.until(16.5)
    present = what_if.Present.of(day.engine.state)
    assert what_if.flows(present, FlowQuery(nodes=["b1"])).current_a["B-b1"] == about(15)
    query = StudyQuery(positions={"a1-a2@a2": "open", "a4-b3@a4": "closed"})
    given = (day.network, day.settings, day.engine.snapshot(), query, plan_situation, day.now)
    (finding,) = what_if.study(*given).state.alarms
    assert finding.text.startswith("line B-b1 will be at 70 A (limit 60 A) from 17:00")
