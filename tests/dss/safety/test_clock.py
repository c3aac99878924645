"""The rules for an order's times and for `after`, each with an order that only it refuses."""

import pytest

import dss
from tests.support.town import town

FAULT = [{"line": "a1-a2"}]
BY_HAND = ["a1-a2@a1", "a1-a2@a2", "a2-a3@a2", "c1-c2@c1", "c2-b2@c2"]
RESTORE = ("open a1-a2@a1", "close A-a1@A", "open a1-a2@a2", "close a4-b3@a4")
BREAK_FIRST = ("open c1-c2@c1", "close c2-b2@c2")


def violations(order, crews=1, faults=FAULT, manual=BY_HAND, settings=None, **columns):
    steps = [
        dict(zip(("action", "switch"), step.split(), strict=True))
        | {name: values[index] for name, values in columns.items()}
        for index, step in enumerate(order)
    ]
    state = {"faults": faults, "crews": crews}
    found = dss.verify(town(manual=manual), state, steps, settings=settings)
    return [(each.step, each.rule, each.text) for each in found]


def test_times_that_can_be_kept():
    assert violations(RESTORE, minutes=[30, 31, 60, 61]) == []
    assert violations(RESTORE, crews=2, minutes=[30, 31, 32, 33], crew=[1, None, 2, None]) == []


def test_a_step_comes_a_minute_after_the_last_at_the_soonest():
    ((step, rule, text),) = violations(RESTORE, minutes=[30, 30.5, 60, 61])
    assert (step, rule) == (2, 8) and "cannot be moved before 31" in text


def test_a_crew_needs_time_to_travel_unless_it_is_there():
    assert violations(RESTORE, crews=2, minutes=[30, 31, 32, 33]) == [
        (3, 8, "crew 1 cannot reach a1-a2@a2 before minute 60")
    ]
    assert violations(RESTORE, minutes=[29, 31, 60, 61])[0][:2] == (1, 8)
    at_a2 = ("open a1-a2@a2", "open a2-a3@a2", "open a1-a2@a1")
    assert violations(at_a2, minutes=[30, 31, 61]) == []


def test_a_crew_must_exist():
    assert violations(RESTORE, minutes=[30, 31, 32, 33], crew=[1, None, 2, None]) == [
        (3, 8, "a1-a2@a2 is given to crew 2, but `crews` is 1")
    ]


def test_a_break_lasts_three_minutes_at_most():
    assert violations(BREAK_FIRST, 2, [], minutes=[30, 33], crew=[1, 2]) == []
    assert violations(BREAK_FIRST, 1, [], minutes=[30, 60]) == [
        (2, 5, "node c2 had supply, and is without for 30 minutes: 3 at most")
    ]


def test_a_step_with_no_time_does_not_hide_a_long_break():
    found = violations(
        (*BREAK_FIRST, *RESTORE),
        2,
        minutes=[30, 47, None, None, None, None],
        crew=[1, 2, 1, None, 1, None],
    )
    assert [each[:2] for each in found] == [(2, 5)]


def test_an_order_with_no_times_is_not_held_to_the_clock():
    assert violations(BREAK_FIRST, 1, []) == []


def test_the_two_sides_of_a_fault_may_be_done_in_either_order():
    assert violations(RESTORE, after=[[], [1], [], [3]]) == []


def test_after_may_not_let_a_closing_come_before_its_isolation():
    ((step, rule, text),) = violations(RESTORE, after=[[], [1], [], [1]])
    assert (step, rule) == (4, 8)
    assert "allows the order 1, 4, in which closing a4-b3@a4 energises line a1-a2" in text


def test_after_may_turn_round_steps_on_one_feeder_if_that_is_safe():
    order = ("open a1-a2@a1", "open a1-a2@a2", "open a2-a3@a2", "close a4-b3@a4", "close A-a1@A")
    assert violations(order, after=[[], [], [2], [2, 3], [1]]) == []
    ((_, rule, text),) = violations(order, after=[[], [], [2], [2], [1]])
    assert rule == 8 and "allows the order 2, 4, 1, 3" in text


def test_nothing_may_come_between_the_steps_of_a_transfer():
    order, after = (*BREAK_FIRST, *RESTORE), [[], [1], [], [3], [], [2, 5]]
    assert violations(order, after=after, holds=[True] + [False] * 5) == []
    ((_, rule, text),) = violations(order, after=after)
    assert rule == 8 and "does not feed node c2 again" in text


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"after": [[2], [1], [], [3]]}, "waits for step 2, which does not come before it"),
        ({"after": [[], [1], [], [2, 3]], "holds": [0, 0, 1, 0]}, "must wait for that alone"),
    ],
)
def test_after_that_would_stall(columns, words):
    ((_, rule, text),) = violations(RESTORE, **columns)
    assert rule == 8 and words in text


def test_part_of_a_plan_can_be_verified_by_a_caller_who_states_no_crews():
    network = town(manual=BY_HAND)
    steps = (
        dss.plan(network, fault_lines=["a1-a2"], settings=dss.PlanSettings(crews=2)).plans[0].steps
    )
    state = {"faults": FAULT, "off_normal": ["A-a1@A", steps[0].switch]}
    assert dss.verify(network, state, steps[1:]) == []
    assert dss.verify(network, {"faults": FAULT, "crews": 2}, steps) == []
    assert dss.verify(network, {"faults": FAULT, "crews": 1}, steps)[0].rule == 8
