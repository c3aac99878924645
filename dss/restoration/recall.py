"""Check a remembered switching order against the present state and load, with no search."""

from collections.abc import Iterable, Sequence

from dss.restoration.explaining.dark_load import explain_dark_load
from dss.restoration.explaining.steps import describe_steps
from dss.restoration.explaining.write_up import write_up
from dss.restoration.plans import Plan
from dss.restoration.scheduling.schedule import Stepper
from dss.restoration.search.criteria import scale_for
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate
from dss.restoration.situation.scenario import Situation
from dss.restoration.situation.switching import Switching
from dss.safety.state import Action
from dss.safety.verify import verify

REMEMBERED = "from a rule"

Moves = Sequence[tuple[str, Action]]


def first_safe_plan(
    situation: Situation, settings: PlanSettings, orders: Iterable[tuple[int, Moves]]
) -> Plan | None:
    """Return the first of some rules' orders that is safe now, and leaves nothing unresolved."""
    area = Area(situation, settings)
    isolation = isolate(area, area.operable)
    for rule, moves in orders:
        if not (terminals := _terminals(area, moves)):
            continue
        schedule = Stepper(area, isolation).schedule(terminals)
        steps = [(step.switch, step.action) for step in describe_steps(schedule)]
        if verify(area.network, area.state, steps):
            continue
        switching = Switching(area, isolation)
        left_dark = explain_dark_load(area, schedule.end, switching, switching)
        plan = write_up(schedule, scale_for(area, len(schedule.charged)), [REMEMBERED], left_dark)
        proof = None if left_dark else "all_restored"
        return plan.model_copy(update={"rules": [rule], "proof": proof})
    return None


def _terminals(area: Area, moves: Moves) -> list[int]:
    """Return those of the moves that are not made already; none if a switch is out of reach."""
    terminals, opened = [], area.opened.copy()
    for switch, action in moves:
        terminal = area.terminal(switch)
        if terminal is None or not area.cutout.inside[area.grid.node_at[terminal]]:
            return []
        if opened[terminal] != (action == "open"):
            opened[terminal] = action == "open"
            terminals.append(terminal)
    return terminals
