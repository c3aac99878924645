"""Planning, and all other use of the rule base, on a thread that ingestion never waits for."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from dss.compiled import Flags
from dss.live.engine import Engine
from dss.live.jobs import PlanRequest
from dss.live.planning.joint_planning import propose, propose_at_once
from dss.live.ports import Knowledge, Lesson
from dss.live.state.records import Proposal
from dss.restoration.plans import PlanSet
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation

logger = logging.getLogger("gridmend")

# While events keep overtaking the search, it gets ever less time, down to this.
LEAST_TIME_S = 0.1


class Answer(NamedTuple):
    job: PlanRequest
    proposal: Proposal
    lesson: Lesson | None


class PlanningThread:
    def __init__(
        self, engine: Engine, knowledge: Knowledge, deliver: Callable[[Answer], None]
    ) -> None:
        self._engine, self.knowledge, self._deliver = engine, knowledge, deliver
        self._executor = ThreadPoolExecutor(1, "planner")
        self._stopping = self.busy = False
        self._overtaken = 0

    def start(self, job: PlanRequest) -> None:
        self.busy = True
        self.later(lambda: self._recall(job))
        self.later(lambda: self._deliver(self._plan(job)))

    def later(self, task: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                task()
            except Exception as error:
                logger.error("the rule base could not be used", extra={"cause": str(error)})

        self._executor.submit(guarded)

    def still_holds(self, answer: Answer) -> bool:
        """Call it on each answer, with the room reviewed."""
        engine, (job, proposal, lesson) = self._engine, answer
        self.busy = proposal.provisional
        holds = (
            lesson is None or lesson.result.stopped_by != "cancel"
        ) and engine.offers.answers_the_present(proposal)
        holds = holds and not self._has_changed(job, engine.state.node_flags(proposal.watch))
        if holds and job.load_scale is not engine.state.loads.scale:
            holds = engine.offers.fits_the_load(proposal, proposal.plans)
        if not proposal.provisional:
            self._overtaken = 0 if holds else min(self._overtaken + 1, 20)
        return holds

    def lesson_to_learn(self, answer: Answer) -> Callable[[], None]:
        """Only from confirmed faults and before any switching, so that a rule is a whole plan."""
        incidents = [self._engine.records.incidents[each] for each in answer.proposal.incidents]
        untouched = all(set(i.moved) <= {trip.switch for trip in i.trips} for i in incidents)
        if answer.lesson and untouched and not any(i.diagnosis.suspects for i in incidents):
            return lambda: self.later(lambda: self.knowledge.learn(answer.lesson))
        return lambda: None

    def stop(self) -> None:
        self._stopping = True
        self._executor.shutdown()

    def _has_changed(self, job: PlanRequest, nodes: Flags) -> bool:
        latest = self._engine.offers.changed_at[nodes].max(initial=0)
        return self._stopping or bool(latest > job.change_count)

    def _recall(self, job: PlanRequest) -> None:
        if proposal := propose_at_once(job, self.knowledge.recall):
            self._deliver(Answer(job, proposal, None))

    def _plan(self, job: PlanRequest) -> Answer:
        lessons: list[Lesson] = []

        def planner(
            situation: Situation, settings: PlanSettings, /, *, cancelled: Callable[[], bool]
        ) -> PlanSet:
            limit_s = min(
                settings.time_limit_s, max(settings.time_limit_s / 2**self._overtaken, LEAST_TIME_S)
            )
            hurried = settings.model_copy(update={"time_limit_s": limit_s})
            lessons.append(self.knowledge.plan(situation, hurried, cancelled=cancelled))
            return lessons[-1].result

        proposal = propose(job, planner, lambda nodes: self._has_changed(job, nodes))
        return Answer(job, proposal, lessons[-1] if lessons else None)
