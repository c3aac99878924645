"""One sentence on what would keep a state within its limits, from a short search."""

from dss.compiled import Flags
from dss.errors import InputError
from dss.restoration.deadline import Deadline, stopped_clock
from dss.restoration.explaining.steps import describe_steps
from dss.restoration.relieving.finder import ReliefFinder, troubled_nodes, with_no_excuse
from dss.restoration.screening import Screening
from dss.restoration.search.end_states import Terms
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation

EVALUATIONS = 600
MOST_STEPS = 6


def remedy_for(situation: Situation, settings: PlanSettings, centre: Flags | None) -> str:
    """Word the transfers that end the breaches on some nodes' feeders, or else the load to shed."""
    situation = with_no_excuse(situation)
    brief = {"patience": 1, "reach": min(settings.reach, 2), "max_evaluations": EVALUATIONS}
    settings = settings.model_copy(update=brief)
    if not (troubled := troubled_nodes(situation, settings, centre)).any():
        return ""
    try:
        finder = ReliefFinder(situation, settings, troubled, Deadline(stopped_clock, 1.0))
    except InputError:
        return "shed load, as the voltage would collapse"
    screening = Screening(situation.network, finder.area.state)
    terms = Terms(finder.stepper.isolation, breaking=finder.breaking)
    if schedule := next(finder.ordered(terms, 1.0), None):
        steps = describe_steps(schedule)
        is_short = 0 < len(steps) <= MOST_STEPS
        if is_short and screening.admit_timed(steps, schedule.timetable.extra_crews) is not None:
            how = "with a brief break" if schedule.interrupted.any() else "with no interruption"
            return f"move load {how}: " + ", ".join(f"{s.action} {s.switch}" for s in steps)
    shed = finder.priced(finder.stepper.schedule([])).shed
    return shed.text if shed else ""
