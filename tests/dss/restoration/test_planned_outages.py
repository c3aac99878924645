"""Planned outages: by hand, on every place of the examples, and against trying everything."""

import random
from dataclasses import replace
from datetime import UTC, datetime

import pytest

import dss
from adapters import load_network
from dss.errors import InputError
from dss.grid.elements import Element, Place
from dss.grid.network import Network
from dss.grid.profiles import Curve, Profiles
from dss.restoration.planned_work.planner import plan_outage
from dss.restoration.planned_work.zone import declared_dead
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation
from tests.support.pandapower_twin import Twin
from tests.support.planning import altered, case, moves
from tests.support.random_networks import random_case, random_fault, small_case, substation_case
from tests.support.town import town
from tests.support.work_oracle import best_outage, check_outage, steps_of

ANY, DEFAULT = PlanSettings(parallels="any"), PlanSettings()
BRIEF = {"max_evaluations": 8000, "max_plans": 2}
CASES = ("double_busbar", "lv_backfeed", "no_breaker", "open_end", "town", "twin")


def line(name):
    return Element("line", name)


def node(name):
    return Element("node", name)


def planned(situation, *places, settings=ANY):
    """Every plan has passed the oracle."""
    situation = Situation.normal(situation) if isinstance(situation, Network) else situation
    result = plan_outage(situation, places, settings)
    for plan in result.plans:
        if plan.work:
            check_outage(situation, places, settings, plan)
    return result


def dark(plan):
    return {group.reason: group.nodes for group in plan.left_dark}


def places_of(network):
    return [line(each.id) for each in network.lines] + [node(each.id) for each in network.nodes]


def steady(network):
    return Network(network.nodes, network.lines, network.switches, network.settings)


def with_an_evening_peak(network):
    """Half the load, but all of it from 17:00 to 21:00."""
    profiles = Profiles({"default": Curve((17 * 3600.0, 21 * 3600.0), (1.0, 0.5))})
    return Network(network.nodes, network.lines, network.switches, network.settings, profiles)


def test_the_load_moves_with_no_interruption_and_all_is_put_back():
    result = planned(town(), line("a2-a3"))
    (plan,) = result.plans
    assert moves(plan)[0] == "close a4-b3@a4"
    assert [step.purpose for step in plan.steps] == ["transfer", "isolate", "isolate"]
    assert plan.work.tag == ["a2-a3@a2", "a2-a3@a3"]
    assert [(each.line, each.node) for each in plan.work.earth] == [
        ("a2-a3", n) for n in ("a2", "a3")
    ]
    assert (plan.interrupted_customers, plan.left_dark, result.windows) == (0, [], None)
    assert [step.holds for step in plan.put_back] == [None, "parallel", None]


@pytest.mark.parametrize(
    ("may_parallel", "settings", "bar"),
    [(None, DEFAULT, "`parallels`"), (False, ANY, "`may_parallel`"), (True, DEFAULT, None)],
)
def test_a_break_is_made_only_where_no_parallel_is_allowed(may_parallel, settings, bar):
    network = altered(town(), {"a4-b3@a4": {"may_parallel": may_parallel}})
    plan = planned(network, line("a2-a3"), settings=settings).plans[0]
    assert plan.interrupted_customers == (200 if bar else 0)
    way_out = [text for text in plan.warnings if not text.startswith("putting it back")]
    assert [bar in text for text in way_out] == [True] * bool(bar)
    breaks_back = any(step.holds == "interruption" for step in plan.put_back)
    assert len(plan.warnings) - len(way_out) == breaks_back


def test_who_must_lose_supply_is_said_with_the_reason():
    plan = planned(town(b_rating_a=45.0, without=["c2-b2"]), node("a2")).plans[0]
    assert dark(plan) == {"work_zone": ["a2"], "no_path": ["f1"], "current": ["a3"]}
    assert (plan.unserved_kw, plan.unserved_customers) == (780, 300)


def test_a_small_load_is_kept_whatever_the_switching_costs():
    network = altered(town(), {"c2": {"p_kw": 0.5}})
    assert planned(network, line("c1-c2")).plans[0].left_dark == []


def test_a_switch_that_is_open_already_is_tagged_too():
    plan = planned(town(), line("a4-b3")).plans[0]
    assert (moves(plan), plan.work.tag) == (["open a4-b3@b3"], ["a4-b3@a4", "a4-b3@b3"])


def test_a_locked_switch_widens_the_zone_or_bars_the_work():
    situation = Situation.normal(network := town())
    locked = replace(situation, locked=network.terminal_flags(["a3-a4@a4"]))
    result = planned(locked, line("a3-a4"))
    assert dark(result.plans[0]) == {"work_zone": ["a4"]}
    assert "a3-a4@a4 is locked" in result.warnings[0]
    result = planned(replace(situation, locked=network.terminal_flags(["A-a1@A"])), line("A-a1"))
    (plan,) = result.plans
    assert (plan.steps, plan.work) == ([], None)
    assert "source A, as A-a1@A is locked" in plan.unresolved[0].text


def test_a_line_with_no_switch_at_its_source_cannot_be_taken_out_alone():
    whole = town()
    switches = [switch for switch in whole.switches if switch.id != "A-d1@A"]
    network = Network(whole.nodes, whole.lines, switches)
    assert "no switch parts line A-d1 from source A" in planned(network, line("A-d1")).warnings[0]


def test_a_source_is_emptied_and_is_said_to_be_still_live():
    result = planned(town(), node("B"))
    assert result.plans[0].unserved_kw == 0
    assert "source B is still live" in result.warnings[0]


def test_generation_in_the_zone_is_named():
    network = altered(town(), {"a3": {"generation_kw": 100.0}})
    assert "generation inside the work zone, at a3" in planned(network, node("a3")).warnings[0]


def test_a_disconnector_that_would_break_load_costs_the_load_behind_it():
    weak = {"kind": "disconnector"}
    network = altered(town(), {"a3-a4@a3": weak, "a3-a4@a4": weak})
    plan = planned(network, node("a4")).plans[0]
    assert dark(plan) == {"work_zone": ["a4"], "no_path": ["a3"]}
    assert "may not break load" in plan.left_dark[1].text


def test_a_fault_elsewhere_and_another_work_zone_stay_dead():
    situation = Situation.normal(network := town())
    opened = situation.opened | network.terminal_flags(["b2-b3@b2", "b2-b3@b3", "A-d1@A"])
    others = {"faults": (line("b2-b3"),), "keep_dead": (node("d1"),), "opened": opened}
    plan = planned(replace(situation, **others), line("a3-a4")).plans[0]
    assert dark(plan) == {"no_path": ["a4"]}
    assert {step.switch for step in plan.steps + plan.put_back} == set(plan.work.tag)


@pytest.mark.parametrize("done", [1, 2, 3, 4])
def test_it_is_planned_again_from_any_of_its_own_steps(done):
    situation = Situation.normal(network := town())
    first = planned(situation, node("a3")).plans[0]
    moved = network.terminal_flags(step.switch for step in first.steps[:done])
    half_done = replace(situation, opened=situation.opened ^ moved)
    again = plan_outage(half_done, [node("a3")], ANY, put_back_to=situation.opened).plans[0]
    assert (again.work, again.left_dark) == (first.work, first.left_dark)
    assert sorted(s.switch for s in again.put_back) == sorted(s.switch for s in first.put_back)
    assert bool(again.steps) == (done < len(first.steps))


@pytest.mark.parametrize("place", [node("a2"), node("A"), line("a1-a2")], ids=str)
def test_verify_passes_the_order_as_declared_and_not_with_a_step_left_out(place):
    plan = planned(network := town(), place).plans[0]
    dead = [Place.of(each).model_dump() for each in declared_dead(network, plan)]
    state = {"keep_dead": dead, "work_zone": [each.model_dump() for each in plan.work.zone]}
    assert dss.verify(network, state, plan.steps, settings=ANY) == []
    shortened = [(step.switch, step.action) for step in plan.steps[:-1]]
    assert 1 in {each.rule for each in dss.verify(network, state, shortened, settings=ANY)}


def test_bad_places_are_errors():
    with pytest.raises(InputError, match="needs a line or a node"):
        planned(town())
    with pytest.raises(InputError, match="no line 'Z'"):
        planned(town(), line("Z"))


@pytest.mark.parametrize(("hour", "unserved"), [(12, []), (14, ["a3"]), (21, [])])
def test_the_end_state_holds_for_the_whole_length_and_the_window_says_when(hour, unserved):
    network = with_an_evening_peak(town(b_rating_a=45.0, without=["c2-b2"]))
    situation = replace(
        Situation.normal(network, time=datetime(2026, 1, 5, hour, tzinfo=UTC)), repair_h=4.0
    )
    result = planned(situation, line("a2-a3"))
    plan, (window,) = result.plans[0], result.windows
    assert (dark(plan).get("current", []), plan.holds_for_h, plan.fails) == (unserved, 4.0, None)
    assert [*window.model_dump().values()] == ["21:00", "13:00", "17:00", False]
    assert plan.put_back


@pytest.mark.parametrize(
    ("b_rating_a", "length_h", "any_hour"), [(400.0, 30.0, [True]), (45.0, 21.0, []), (22, 1, [])]
)
def test_windows_are_given_with_no_start_too(b_rating_a, length_h, any_hour):
    network = with_an_evening_peak(town(b_rating_a=b_rating_a, without=["c2-b2"]))
    result = planned(replace(Situation.normal(network), repair_h=length_h), line("a2-a3"))
    assert [window.any_hour for window in result.windows] == any_hour


def test_a_put_back_that_cold_load_bars_is_not_offered():
    network = altered(town(), {"A-d1": {"rating_a": 12.0}})
    plan = planned(network, node("d1"), settings=PlanSettings(cold_load_factor=1.5)).plans[0]
    assert plan.put_back == []
    assert "until cold load has passed" in plan.warnings[0]


@pytest.mark.parametrize("name", CASES)
def test_every_place_of_a_case_can_be_taken_out_and_put_back(name):
    for place in places_of(network := case(name)):
        plan = planned(network, place, settings=PlanSettings(**BRIEF)).plans[0]
        assert plan.work
        assert plan.put_back or not plan.steps


def test_pandapower_finds_the_zone_dead_and_no_limit_passed_there_and_back():
    network = case("town")
    twin, normal = Twin(network), set(network.switch_ids(network.normally_open))
    for place in [line(each.id) for each in network.lines[:2]]:
        plan = planned(network, place).plans[0]
        twin.replay(normal, (), steps_of(plan.steps + plan.put_back))
        assert not twin.strains(normal ^ {step.switch for step in plan.steps}, [tuple(place)])


def test_a_search_that_is_cancelled_still_gives_a_safe_plan():
    result = plan_outage(Situation.normal(town()), [line("a1-a2")], ANY, cancelled=lambda: True)
    assert result.stopped_by == "cancel"
    check_outage(Situation.normal(town()), [line("a1-a2")], ANY, result.plans[0])


def test_a_transformer_is_switched_by_its_breakers_and_never_by_a_disconnector():
    plan = planned(steady(load_network("oakvale")), line("ASH.T1"), settings=DEFAULT).plans[0]
    assert plan.work.tag == ["ASH.T1H.Q9", "ASH.T1L.Q9"]
    out, back = ([step.switch for step in steps] for steps in (plan.steps, plan.put_back))
    for side in ("ASH.T1H", "ASH.T1L"):
        assert out.index(f"{side}.Q0") < out.index(f"{side}.Q9")
        assert back.index(f"{side}.Q0") > back.index(f"{side}.Q9")


def test_work_in_oakvale_s_substations_cuts_nobody_off():
    network = steady(load_network("oakvale"))
    for place in (node("ASH.B1"), line("BRK.T2")):
        plan = planned(Situation.normal(network, 0.6), place, settings=DEFAULT).plans[0]
        assert (plan.interrupted_customers, plan.unserved_kw) == (0, 0)
        assert plan.put_back


@pytest.mark.parametrize(("name", "stride"), [("oakvale", 9), ("city556", 60)])
def test_a_sample_of_each_example_can_be_taken_out_and_put_back(name, stride):
    """The oracle's power flow is too slow for these, so the safety check alone judges them."""
    situation = Situation.normal(network := steady(load_network(name)))
    for place in places_of(network)[::stride]:
        result = plan_outage(situation, [place], PlanSettings(**BRIEF))
        assert result.plans[0].work
        assert result.plans[0].put_back
        assert not result.refused


@pytest.mark.parametrize("seed", range(30))
def test_random_outages_are_safe(seed):
    situation, settings = (substation_case if seed % 3 == 0 else random_case)(seed)
    network, chance = situation.network, random.Random(seed)
    places = [random_fault(chance, network) for _ in range(1 + seed % 2)]
    result = planned(
        Situation.normal(network, 0.7), *places, settings=settings.model_copy(update=BRIEF)
    )
    assert not result.refused
    assert result.plans[0].work or result.plans[0].unresolved


@pytest.mark.parametrize("seed", range(16))
def test_no_order_as_short_cuts_off_less_or_spares_a_break(seed):
    situation, settings = small_case(seed, [(), ("few_switches",), ("weak_switches",)][seed % 3])
    situation, place = Situation.normal(situation.network), line(f"l{seed % 4}")
    plan = planned(situation, place, settings=settings).plans[0]
    refed = (any(step.fed_from.values()) for step in plan.steps[1:])
    breaks = any(
        step.holds == "interruption" and fed for step, fed in zip(plan.steps, refed, strict=False)
    )
    loaded = ~situation.network.grid.nodes["unloaded"]
    nodes = situation.network.node_flags(n for group in plan.left_dark for n in group.nodes)
    kw = round(plan.criteria.weighted_unserved_kw, 2)
    own = (kw, (nodes & loaded).sum(), breaks, len(plan.steps))
    best = best_outage(situation, [place], settings, min(len(plan.steps), 5))
    assert best is None or own <= best
