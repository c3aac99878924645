"""Planning, and all other use of the rule base, on a thread that ingestion never waits for."""

import functools
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from adapters.runtime.pricing import pricing_for
from dss.compiled import Flags
from dss.live.engine import Engine
from dss.live.planning.joint_planning import propose, propose_at_once
from dss.live.planning.plan_request import PlanRequest, unplanned
from dss.live.state.records import Proposal
from dss.restoration.first_plan import quick_plan
from dss.restoration.plans import Plan, PlanSet
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation
from knowledge_base.rule_base import PlanningRun, RuleBase

logger = logging.getLogger("gridmend")

# While events keep overtaking the search, it gets ever less time, down to this.
LEAST_TIME_S = 0.1


class Answer(NamedTuple):
    request: PlanRequest
    proposal: Proposal
    run: PlanningRun | None = None


class PlanningThread:
    """Answer one request at a time. Each gets a final answer, if only the report of an error."""

    def __init__(self, engine: Engine, rules: RuleBase, deliver: Callable[[Answer], None]) -> None:
        self._engine, self.rules, self._deliver = engine, rules, deliver
        self._pricing = pricing_for(engine.state.network, engine.state.settings)
        self._executor = ThreadPoolExecutor(1, "planner")
        self._stopping = self.busy = False
        self._overtaken = 0
        self._may_give_way = self._gives_way = False

    def start(self, request: PlanRequest) -> None:
        self.busy = True
        self._may_give_way, self._gives_way = request.most_urgent.rank > 0, False
        self.later(lambda: self._recall(request))
        self._executor.submit(self._plan, request)

    def give_way_to_faults(self) -> None:
        """Break off a search for a relief or for planned work, if a fault waits for plans."""
        if self._may_give_way:
            records = self._engine.records
            self._gives_way |= any(records.incidents[i].kind == "fault" for i in unplanned(records))

    def later(self, task: Callable[[], None]) -> None:
        """Use the rule base when it is free. Plans need no rules, so an error is only logged."""

        def guarded() -> None:
            try:
                task()
            except Exception as error:
                logger.error("the rule base could not be used", extra={"cause": str(error)})

        self._executor.submit(guarded)

    def still_holds(self, answer: Answer) -> bool:
        """Say whether no event has overtaken an answer. Call it on each, after a review."""
        engine, (request, proposal, run) = self._engine, answer
        self.busy = proposal.provisional
        holds = (
            (run is None or run.result.stopped_by != "cancel")
            and engine.offers.is_still_wanted(proposal)
            and not self._has_changed(request, request.network.node_flags(proposal.watch))
        )
        if not proposal.provisional:
            self._overtaken = 0 if holds else min(self._overtaken + 1, 20)
        return holds

    def learning_from(self, answer: Answer) -> Callable[[], None]:
        """Return the task that turns an answer into rules.

        Only confirmed faults before any switching count, so that a rule is a whole plan.
        """
        incidents = [self._engine.records.incidents[each] for each in answer.proposal.incidents]
        untouched = all(set(i.moved) <= {trip.switch for trip in i.trips} for i in incidents)
        untouched = untouched and all(incident.kind == "fault" for incident in incidents)
        if (run := answer.run) and untouched and not any(i.diagnosis.suspects for i in incidents):
            return lambda: self.later(lambda: self.rules.learn(run))
        return lambda: None

    def stop(self) -> None:
        self._stopping = True
        self._executor.shutdown()

    def _has_changed(self, request: PlanRequest, nodes: Flags) -> bool:
        latest = self._engine.offers.changed_at[nodes].max(initial=0)
        return self._stopping or self._gives_way or bool(latest > request.change_count)

    def _recall(self, request: PlanRequest) -> None:
        def first_plan(situation: Situation, settings: PlanSettings) -> Plan | None:
            return self.rules.recall(situation, settings) or quick_plan(situation, settings)

        if proposal := propose_at_once(request, first_plan):
            self._deliver(Answer(request, proposal))

    def _plan(self, request: PlanRequest) -> None:
        runs: list[PlanningRun] = []

        def planner(
            situation: Situation, settings: PlanSettings, /, *, cancelled: Callable[[], bool]
        ) -> PlanSet:
            full_s = settings.time_limit_s
            limit_s = min(full_s, max(full_s / 2**self._overtaken, LEAST_TIME_S))
            hurried = settings.model_copy(update={"time_limit_s": limit_s})
            runs.append(self.rules.plan(situation, hurried, cancelled=cancelled))
            return runs[-1].result

        try:
            has_changed = functools.partial(self._has_changed, request)
            proposal = propose(request, planner, has_changed, time.perf_counter)
            if self._pricing:
                self._pricing.add_to(proposal, request)
            answer = Answer(request, proposal, runs[-1] if runs else None)
        except BaseException as error:  # the executor would keep it, and nobody would plan again
            answer = Answer(request, request.most_urgent.failed(error))
        self._deliver(answer)
