"""Check a remembered switching order against the present state and load, with no search."""

from collections.abc import Iterable, Sequence

from dss.restoration.explaining.dark_load import explain_dark_load
from dss.restoration.explaining.write_up import Order, write_up
from dss.restoration.plans import Action, Plan
from dss.restoration.rules import Rules, UnsafeStepError
from dss.restoration.search import criteria
from dss.restoration.search.problem import SearchProblem
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate
from dss.restoration.situation.scenario import Situation

REMEMBERED = "from a rule"

Moves = Sequence[tuple[str, Action]]


def first_safe_plan(
    situation: Situation, settings: PlanSettings, orders: Iterable[tuple[int, Moves]]
) -> Plan | None:
    """`orders` are by rule. Each passes through the same checks as a plan of the search."""
    area = Area(situation, settings)
    rules = Rules(area, isolate(area, area.operable))
    for rule, moves in orders:
        if not (terminals := _terminals(area, moves)):
            continue
        try:
            order = Order(rules, terminals, rules.replay(terminals))
        except UnsafeStepError:
            continue
        problem = SearchProblem(area, rules.isolation)
        scale = criteria.scale_for(problem, order.operations)
        criteria.measure_genome(problem.forest, problem.genome_near(order.end.opened), scale)
        plan = write_up(order, scale, explain_dark_load(problem, problem, order.end))
        proof = None if plan.left_dark else "all_restored"
        return plan.model_copy(update={"labels": [REMEMBERED], "rules": [rule], "proof": proof})
    return None


def _terminals(area: Area, moves: Moves) -> list[int]:
    """Without the moves that are made already. Empty if a switch is not in the area."""
    terminals, opened = [], area.opened.copy()
    for switch, action in moves:
        (places,) = (area.cutout.terminals == area.network.terminal_of.get(switch, -1)).nonzero()
        if not len(places):
            return []
        if opened[terminal := places.item(0)] != (action == "open"):
            opened[terminal] = action == "open"
            terminals.append(terminal)
    return terminals
