"""A service that ranks plans by their yearly cost, as the dispatcher sees it."""

from tests.support.town import town
from tests.tui.centre import ROOMY, Centre


async def test_live_and_studied_plans_show_it(dashboard_broker, dashboard_city, tmp_path):
    with Centre(dashboard_broker, town(), tmp_path, rank_by="yearly_cost") as centre:
        centre.strike("a1-a2")
        async with centre.seat(size=ROOMY) as seat:
            total = (await seat.full_list()).yearly_cost.total
            await seat.press("3")
            await seat.see("Yearly cost", f"{total:,.0f}")
            await seat.press("s", "C")
            await seat.type("2")
            await seat.answer("enter")
            await seat.see("Tried: 2 crews")
            assert seat.workspace.plan.yearly_cost.total == total
