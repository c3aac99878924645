"""The control room and the crews, who carry out the plans that are accepted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from random import Random

from dss.live.protocol.messages import IncidentMessage
from dss.live.protocol.progress import Progress
from simulator.agenda import Agenda
from simulator.conditions import Conditions

# Opens a switch or closes it, and says whether that went well.
Operate = Callable[[str, bool], bool]


@dataclass
class _Job:
    incident: str
    plan: str
    begun_at: float
    done: list[int]  # the service hears of them later
    operate: Operate


class Crews:
    """Crews travel at the same time, each to one place at a time, whichever plan that is for."""

    def __init__(
        self,
        agenda: Agenda,
        conditions: Conditions,
        random: Random,
        incidents: Mapping[str, IncidentMessage],
    ) -> None:
        self._agenda, self._conditions, self._random = agenda, conditions, random
        self._incidents = incidents
        self._taken_up: set[str] = set()
        self._free_at: dict[int, float] = {}

    def take_up(self, incident: IncidentMessage, operate: Operate) -> None:
        """Begin an incident's accepted plan, unless it is begun already."""
        if (accepted := incident.accepted) and accepted.plan.id not in self._taken_up:
            self._taken_up.add(accepted.plan.id)
            done = list(accepted.progress.done)
            self._set_out(_Job(incident.id, accepted.plan.id, self._agenda.now, done, operate))

    def _progress(self, job: _Job) -> Progress | None:
        """Return how far a job is, or None once its plan is no longer the accepted one."""
        incident = self._incidents.get(job.incident)
        if not (incident and incident.accepted and incident.accepted.plan.id == job.plan):
            self._taken_up.discard(job.plan)
            return None
        return Progress(incident.accepted.plan.steps, job.done, incident.accepted.barred)

    def _set_out(self, job: _Job) -> None:
        progress, now, step_s = self._progress(job), self._agenda.now, self._conditions.step_s
        if not (progress and progress.due):
            return
        number = self._random.choice(progress.due[: None if self._conditions.any_order else 1])
        at = now + step_s
        if not progress.held:  # a transfer is begun only when the crew that ends it is there too
            steps = progress.steps[number - 1 : number + bool(progress.step(number).holds)]
            crews = {step.crew or 1 for step in steps if step.control == "manual"}
            for crew in crews:
                at = max(at, max(self._free_at.get(crew, 0.0), job.begun_at) + 2 * step_s)
            self._free_at |= dict.fromkeys(crews, at + step_s * (len(steps) - 1))
        self._agenda.after(at - now, partial(self._take_step, job, number))

    def _take_step(self, job: _Job, number: int) -> None:
        if (progress := self._progress(job)) is None:
            return
        if number in progress.due:  # it may have been barred on the way
            job.done.append(number)
            step = progress.step(number)
            if not job.operate(step.switch, step.action == "open"):
                return
        self._set_out(job)
