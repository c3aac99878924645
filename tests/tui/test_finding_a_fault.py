"""The search for a fault, key by key."""

from tests.support.driven_engine import ids
from tests.support.searches import BREAKER, long_feeder, plain_feeder, three_phase_a
from tests.tui.centre import ROOMY


def trip(centre):
    centre.report("switch", switch=BREAKER, state="open", cause="protection")
    centre.report("lockout", switch=BREAKER)


async def test_each_result_takes_one_move_and_the_advice_moves_on(centre_for):
    centre = centre_for(plain_feeder())
    trip(centre)
    async with centre.seat() as seat:
        await seat.see("locating", "enter the result of: open")
        await seat.press("2")
        await seat.see("To locate it")
        given = []
        while not (incident := seat.workspace.incident).confirmed:
            assert incident.strategy.first.text not in given
            given.append(incident.strategy.first.text)
            await seat.press("l")
            await seat.see("What did the check show?")
            await seat.answer("1")
            await seat.until(
                lambda old=incident: (
                    seat.workspace.incident.faults != old.faults
                    or seat.workspace.incident.confirmed
                )
            )
        assert len(given) > 2
        await seat.see_no("To locate it")


async def test_a_check_that_was_not_proposed_can_be_entered(centre_for):
    centre = centre_for(plain_feeder(indicators=["a3-a4@a3"]))
    trip(centre)
    async with centre.seat() as seat:
        await seat.see("locating")
        await seat.press("L")
        await seat.type("a3-a4@a3")
        await seat.see("a3-a4@a3")
        await seat.press("enter")
        await seat.see("What was found at a3-a4@a3?", "9 Its indicator shows clear", "Cancel")
        await seat.answer("2")
        await seat.logged("tested at a3-a4@a3: healthy towards node a3, faulted towards line a3-a4")
        await seat.until(lambda: ids(seat.workspace.incident.faults) == {"a3-a4", "a4"})


async def test_a_trial_close_is_marked_and_the_fault_current_is_shown(centre_for):
    centre = centre_for(long_feeder(), live={"trial_closes": 1})
    trip(centre)
    centre.report("fault_current", switch=BREAKER, current_a=three_phase_a(1.5), phases=3)
    async with centre.seat(size=ROOMY) as seat:
        await seat.see("Next: TEST, may close onto the fault")
        await seat.press("2")
        await seat.see(
            "Everybody must be clear", "Fault current: A-a1@A recorded", "With no trial:"
        )
