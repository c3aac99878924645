"""Learning, seeding, recalling, crowding, and a network that changes."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from dss.grid.elements import Element, Place
from dss.grid.network import Network
from dss.live.state.records import Verdict
from dss.restoration.seeds import Seed
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Scenario, Situation
from knowledge_base.classifier import MAX_REJECTIONS, Rule
from knowledge_base.fitting import fit_rules
from knowledge_base.matching import matching, neighbours_of
from knowledge_base.rule_base import RULES_PER_FAULT_SET, RuleBase
from tests.support.driven_engine import moves
from tests.support.town import town

SETTINGS = PlanSettings()


def after(*lines, network=None, **more):
    scenario = Scenario(faults=[Place(line=line) for line in lines], **more)
    return Situation.after_trip(network or town(), scenario)


def learn(base, situation):
    planning_run = base.plan(situation, SETTINGS)
    base.learn(planning_run)
    return min(planning_run.result.plans, key=lambda plan: plan.cost)


def made_up(fault, tie="tie", **fields):
    return Rule((Element("line", fault),), (fault,), (tie,), (), **fields)


def test_a_result_becomes_a_rule_once(base):
    for _ in range(2):
        learn(base, after("a1-a2"))
    (rule,) = base.store
    assert set(rule.close_lines) == {"A-a1", "a4-b3"}
    assert set(rule.routed_nodes) == {"a1", "a2", "a3", "a4", "f1"}
    assert (rule.wins, rule.cheapest_at) == (1, (1.0,))
    assert rule.strength == pytest.approx(9 * 0.99 + 2)


def test_alternatives_become_rules_too(base, city):
    plans = base.plan(after("6-8", network=city), SETTINGS).result.plans
    learn(base, after("6-8", network=city))
    assert len(base.store) == len(plans) > 1
    assert sum(bool(rule.cheapest_at) for rule in base.store) == 1


def test_two_single_rules_together_answer_a_double_fault_at_once(base, city):
    lines = ("9-81", "2-309")
    unseeded = base.plan(after(*lines, network=city), SETTINGS).result
    for line in lines:
        learn(base, after(line, network=city))
    seeded = base.plan(after(*lines, network=city), SETTINGS).result
    cheapest = min(seeded.plans, key=lambda plan: plan.cost)
    assert cheapest.cost == min(plan.cost for plan in unseeded.plans)
    assert seeded.evaluations_to_best <= 2 < unseeded.evaluations_to_best
    assert {base.store.get(rule).faults[0].id for rule in cheapest.rules} == set(lines)


def test_an_untrained_fault_borrows_the_rules_of_what_touches_it(base):
    learn(base, after("a1-a2"))
    at_a1 = Situation.after_trip(town(), Scenario(faults=[Place(node="a1")]))
    assert len(matching(base.store.with_faults, at_a1)) == 1
    assert matching(base.store.with_faults, after("c1-c2")) == []


def test_a_neighbouring_feeders_rule_says_how_to_make_room_on_it(base):
    learn(base, after("B-b1", locked=["a4-b3@a4"]))
    seed = Seed((9,), ("a4-b3",), ())
    (wider,) = neighbours_of(base.store.with_faults, after("a1-a2"), seed, 1.0)
    assert (wider.close_lines, wider.open_lines) == (("c2-b2", "a4-b3"), ("B-b1",))


def test_a_rule_is_recalled_as_the_plan_that_it_was(base, city):
    situation = after("6-8", network=city, load_scale=1.0)
    plan, recalled = learn(base, situation), base.recall(situation, SETTINGS)
    unsaid = {"rank", "labels", "rules"}
    assert recalled.model_dump(exclude=unsaid) == plan.model_dump(exclude=unsaid)


def test_a_rule_is_not_recalled_if_the_present_state_or_load_forbids_it(base):
    network = town(b_rating_a=75)
    learn(base, situation := after("a1-a2", network=network))
    assert base.recall(situation, SETTINGS)
    assert base.recall(replace(situation, load_scale=1.2), SETTINGS) is None
    for flags in ("locked", "uncertain"):
        held = replace(situation, **{flags: network.terminal_flags(["a4-b3@a4"])})
        assert base.recall(held, SETTINGS) is None
    assert base.recall(replace(situation, keep_dead=(Element("node", "f1"),)), SETTINGS) is None


def test_a_recalled_plan_leaves_out_what_is_done_already(base):
    plan = learn(base, situation := after("a1-a2"))
    opened = situation.opened | situation.network.terminal_flags([plan.steps[0].switch])
    assert moves(base.recall(replace(situation, opened=opened), SETTINGS)) == moves(plan)[1:]


def test_a_retired_rule_is_neither_used_nor_learned_again(base):
    learn(base, situation := after("a1-a2"))
    base.review(1, "retired", "Ana")
    assert learn(base, situation).rules == []
    assert base.recall(situation, SETTINGS) is None
    assert [(rule.status, rule.reason) for rule in base.store] == [("retired", "by Ana")]


def test_a_rule_that_is_rejected_again_and_again_is_used_no_more(base):
    plan = learn(base, situation := after("a1-a2"))
    rejection = Verdict([Element("line", "a1-a2")], plan, False)
    for count in range(MAX_REJECTIONS):
        assert base.recall(situation, SETTINGS).rejections == count
        base.reinforce(rejection)
    for _ in range(20):  # finding the plan again is no pardon
        again = learn(base, situation)
    assert (again.rules, again.rejections) == ([], MAX_REJECTIONS)
    assert base.recall(situation, SETTINGS) is None and len(base.store) == 1
    base.review(1, "approved", "Ana")
    assert base.recall(situation, SETTINGS).rejections == 0


def test_one_rejection_puts_a_rule_behind_the_next_until_it_is_carried_out(base):
    situation = after("a1-a2", network=town(manual=["a1-a2@a2"]))
    learn(base, situation)
    staged = base.recall(situation, SETTINGS)
    assert moves(staged) == moves(base.plan(situation, SETTINGS).result.plans[0])
    base.reinforce(Verdict([Element("line", "a1-a2")], staged, False))
    assert len(base.recall(situation, SETTINGS).steps) == 4 < len(staged.steps)
    base.reinforce(Verdict([Element("line", "a1-a2")], staged, True))
    assert moves(base.recall(situation, SETTINGS)) == moves(staged)


def test_rules_for_single_faults_shorten_the_search_for_a_storm(base, city):
    lines = ("361-362", "205-206", "41-42", "167-168", "330-331", "424-437", "5-467", "133-139")
    storm = after(*lines, network=city, crews=3)
    unseeded = base.plan(storm, SETTINGS).result
    for line in lines:
        learn(base, after(line, network=city))
    seeded = base.plan(storm, SETTINGS).result
    assert seeded.evaluations < 0.7 * unseeded.evaluations
    assert seeded.plans[0].outage_cost <= 1.005 * unseeded.plans[0].outage_cost


@pytest.mark.parametrize(("good", "strength"), [(True, 12), (False, 8)])
def test_a_dispatchers_verdict_reaches_the_rule_that_the_plan_became(base, good, strength):
    plan = learn(base, after("a1-a2"))
    base.reinforce(Verdict([Element("line", "a1-a2")], plan, good))
    assert base.store.get(1).strength == strength


def test_a_full_base_crowds_out_weak_rules_and_never_an_approved_one(base):
    small = RuleBase(base.store, capacity=10)
    with base.store.writing():
        small.keep(made_up("approved", status="approved", strength=0.1))
        small.keep(made_up("strong", strength=99))
        for number in range(200):
            assert small.keep(made_up(str(number)))
    assert len(base.store) == 10
    assert {"approved", "strong"} <= {rule.faults[0].id for rule in base.store}


def test_one_fault_keeps_a_bounded_number_of_rules(base):
    with base.store.writing():
        base.keep(made_up("x", "approved", status="approved", strength=0.1))
        base.keep(made_up("x", "cheapest", cheapest_at=(1.0,), strength=0.1))
        for number in range(50):
            base.keep(made_up("x", str(number)))
    assert len(base.store) == RULES_PER_FAULT_SET + 1
    assert {("approved",), ("cheapest",)} <= {rule.close_lines for rule in base.store}


def test_a_changed_network_retires_just_the_rules_that_no_longer_apply(base):
    for line in ("a1-a2", "A-c1"):
        learn(base, after(line))
    base.review(1, "approved", "Ana")
    assert fit_rules(base.store, town()) == (0, 0)
    assert fit_rules(base.store, town(without=["a4-b3"])) == (1, 0)
    assert [(rule.status, rule.reason) for rule in base.store] == [
        ("retired", "the network has no line 'a4-b3'"),
        ("learned", ""),
    ]
    assert fit_rules(base.store, town()) == (0, 1)
    assert base.store.get(1).status == "approved"


def test_a_fault_is_learned_again_when_a_switch_of_its_rule_is_renamed(base):
    learn(base, after("a1-a2"))
    old = town()
    switches = [replace(s, id="new") if s.id == "a4-b3@a4" else s for s in old.switches]
    fit_rules(base.store, network := Network(old.nodes, old.lines, switches))
    learn(base, situation := after("a1-a2", network=network))
    assert ("close", "new") in moves(base.recall(situation, SETTINGS))


def test_an_approved_rule_is_imported_however_many_its_fault_has(base):
    base.adopt(made_up("x", str(n), cheapest_at=(1.0,)) for n in range(RULES_PER_FAULT_SET))
    assert base.adopt([made_up("x", "approved", status="approved")]) == 1
    assert len(base.store) == RULES_PER_FAULT_SET + 1


def test_a_full_base_remembers_what_a_person_retired(base):
    RuleBase(base.store, capacity=3).adopt(
        [made_up("bad", status="retired", strength=0.1), *(made_up(str(n)) for n in range(50))]
    )
    assert base.store.get(1).status == "retired"


def test_a_moved_open_point_retires_a_rule_whose_ids_all_exist(base):
    learn(base, after("a1-a2"))
    old, moved = town(), {"a4-b3@a4": "closed", "a3-a4@a4": "open"}
    switches = [replace(s, normal_state=moved.get(s.id, s.normal_state)) for s in old.switches]
    fit_rules(base.store, Network(old.nodes, old.lines, switches))
    assert "closed already" in base.store.get(1).reason


def test_plans_still_come_when_the_base_cannot_be_read(base, tmp_path):
    with closing(sqlite3.connect(tmp_path / "rules.db")) as db:
        db.execute("DROP TABLE rules")
    assert base.plan(after("a1-a2"), SETTINGS).result.plans[0].unserved_kw == 0
