"""The gate before a person: steps that `verify` refuses are dropped, and the reasons kept."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from dss.grid.network import Network
from dss.restoration import foresight
from dss.restoration.plans import Plan, Step, Unresolved
from dss.safety.checks import ISOLATION, LIMITS
from dss.safety.clock import Timing
from dss.safety.outlook import Outlook
from dss.safety.state import Action, StartingState
from dss.safety.verify import Verifier
from dss.safety.violations import Violation

NOT_RELIEVED = ", and cannot be brought within its limit by any safe switching that was found"


class Screening:
    """Pass steps from one state through the safety check, and keep the reasons for refusals."""

    def __init__(self, network: Network, state: StartingState) -> None:
        self._network, self._state = network, state
        self._verifiers: dict[int, Verifier] = {}
        self.refused: list[str] = []

    def admit(
        self, steps: Sequence[Step], done: int = 0, undone: int = 0, *, whole: bool = True
    ) -> list[Unresolved] | None:
        """Return what safe steps leave unresolved, or None if they are refused.

        The first `done` are carried out. The state is that before the last `undone` of those.
        Steps that are not a `whole` plan may leave the isolation to the next. Their times are not
        checked, as those count from when the plan was made.
        """
        moves = [(step.switch, step.action) for step in steps[done - undone :]]
        violations = self._verifier().violations(moves, undone)
        if not whole:
            violations = [v for v in violations if not _is_about_isolation(v)]
        return self._verdict(violations, done - undone)

    def admit_timed(self, steps: Sequence[Step], extra_crews: int = 0) -> list[Unresolved] | None:
        """The same for a whole order that is yet to begin, with its times, crews and `after`."""
        moves = [(step.switch, step.action) for step in steps]
        timings = [Timing(s.minutes, s.crew, s.after, s.holds is not None) for s in steps]
        return self._verdict(self._verifier(extra_crews).violations(moves, timings=timings), 0)

    def passed(self, plans: Iterable[Plan]) -> list[Plan]:
        """Return the safe plans, each with what it leaves unresolved and how long it holds."""
        return [
            self.foreseen(plan.model_copy(update={"unresolved": unresolved}))
            for plan in plans
            if (unresolved := self.admit_timed(plan.steps, plan.extra_crews)) is not None
        ]

    def outlook(self, moves: Sequence[tuple[str, Action]]) -> Outlook | None:
        """Return how the state after some moves will fare; None if time can change nothing."""
        return self._verifier().outlook(moves)

    def foreseen(self, plan: Plan) -> Plan:
        """Return a plan with what the time until the repair will bring."""
        if outlook := self.outlook(moves := plan.moves):
            brief = self._verifier().emergencies_on_the_way(moves, [s.minutes for s in plan.steps])
            loadings = {each.line: each for each in (*brief, *outlook.emergencies)}.values()
            return plan.model_copy(
                update={
                    "holds_for_h": round(outlook.holds_for_h, 3),
                    "fails": foresight.failure_of(outlook),
                    "emergency": foresight.emergency_uses(self._network, loadings),
                    "tightest_ahead": foresight.loading_curve(outlook),
                    "forecast_ends_h": foresight.forecast_ends_h(outlook),
                }
            )
        is_past_a_limit = any(each.rule == LIMITS.rule for each in plan.unresolved)
        return plan.model_copy(update={"holds_for_h": 0.0 if is_past_a_limit else plan.repair_h})

    def _verifier(self, extra_crews: int = 0) -> Verifier:
        if extra_crews not in self._verifiers:
            roster = replace(self._state.roster, crews=self._state.roster.crews + extra_crews)
            state = replace(self._state, roster=roster)
            self._verifiers[extra_crews] = Verifier(self._network, state)
        return self._verifiers[extra_crews]

    def _verdict(self, violations: list[Violation], skipped: int) -> list[Unresolved] | None:
        if caused := [violation for violation in violations if not violation.unresolved]:
            self.refused.append(str(caused[0]._replace(step=skipped + caused[0].step)))
            return None
        return [_unresolved(violation) for violation in violations]


def _is_about_isolation(violation: Violation) -> bool:
    """Say whether it names a switch that is still closed, and not something energised."""
    return violation.rule == ISOLATION.rule and violation.element.startswith("switch ")


def _unresolved(violation: Violation) -> Unresolved:
    text = violation.text + NOT_RELIEVED * (violation.rule == LIMITS.rule)
    return Unresolved(rule=violation.rule, text=text, element=violation.element)
