"""Planning with a rule base: matching rules seed the search, and its results become rules."""

import dataclasses
import logging
import sqlite3
import time
from collections.abc import Callable, Iterable
from random import Random
from typing import Literal, NamedTuple

import numpy as np

from dss.grid.elements import Element
from dss.live.protocol.messages import RuleMessage
from dss.live.state.records import Verdict
from dss.restoration.first_plan import REMEMBERED, remembered_plan
from dss.restoration.planner import plan_situation
from dss.restoration.plans import LEAST_OUTAGE, LOWEST_COST, Plan, PlanSet
from dss.restoration.seeds import Advice, ClassifierMessage
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation
from knowledge_base.classifier import REWARD, Bid, Rule, auction, credit, load_gap
from knowledge_base.matching import Lookup, matching, neighbours_of, orders_from, seeds_from
from knowledge_base.store import RuleStore

logger = logging.getLogger("gridmend")

CAPACITY = 1_000_000
RULES_PER_FAULT_SET = 16
CROWDING_CANDIDATES = 3
CROWDING_SAMPLE = 5
RULES_TRIED_AT_ONCE = 3


class PlanningRun(NamedTuple):
    """What one planning run has to teach the rule base."""

    message: ClassifierMessage
    bids: list[Bid]
    result: PlanSet
    off_normal: list[str]
    load_scale: float


def plan_with(
    lookup: Lookup,
    situation: Situation,
    settings: PlanSettings,
    *,
    name: str = "",
    cancelled: Callable[[], bool] = lambda: False,
) -> PlanningRun:
    asked, bids = ClassifierMessage(situation.faults, ()), list[Bid]()
    load = _load_scale(situation, settings)

    def advise(message: ClassifierMessage) -> Advice:
        nonlocal asked, bids
        noise = Random(f"{settings.seed} {message}")
        asked, bids = message, auction(message, matching(lookup, situation), noise)
        seeds = seeds_from(message, bids, load)
        seeds += neighbours_of(lookup, situation, seeds[0], load) if seeds else ()
        return Advice(seeds, orders_from(bids, load))

    result = plan_situation(
        situation, settings, name=name, adviser=advise, cancelled=cancelled, clock=time.perf_counter
    )
    rejected = [rule for rule in lookup(situation.faults) if rule.rejections]
    plans = [
        plan.model_copy(
            update={
                "rules": _followed(plan, bids),
                "rejections": _rejections(asked, plan, rejected),
            }
        )
        for plan in result.plans
    ]
    network = situation.network
    off_normal = network.switch_ids(situation.before ^ network.normally_open)
    return PlanningRun(asked, bids, result.model_copy(update={"plans": plans}), off_normal, load)


class RuleBase:
    def __init__(self, store: RuleStore, capacity: int = CAPACITY) -> None:
        self.store, self._capacity = store, capacity

    def recall(self, situation: Situation, settings: PlanSettings) -> Plan | None:
        """The plan of a rule for these very faults, if one passes every check now."""
        load = _load_scale(situation, settings)
        rules = [
            rule
            for rule in self._lookup(situation.faults)
            if rule.is_in_use and (rule.status == "approved" or rule.is_winner)
        ]

        def preference(rule: Rule) -> tuple[object, ...]:
            gaps = load_gap(rule.soonest_at, load), load_gap(rule.cheapest_at, load)
            return rule.rejections, rule.status != "approved", *gaps, -rule.strength

        rules.sort(key=preference)
        orders = [(rule.id, rule.steps) for rule in rules[:RULES_TRIED_AT_ONCE]]
        plan = remembered_plan(situation, settings, orders) if orders else None
        counts = (rule.rejections for rule in rules if plan and rule.id in plan.rules)
        return plan and plan.model_copy(update={"rejections": max(counts)})

    def plan(
        self,
        situation: Situation,
        settings: PlanSettings,
        *,
        name: str = "",
        cancelled: Callable[[], bool] = lambda: False,
    ) -> PlanningRun:
        """Plan with the rules as seeds. It changes nothing in the base."""
        return plan_with(self._lookup, situation, settings, name=name, cancelled=cancelled)

    def learn(self, planning_run: PlanningRun) -> None:
        with self.store.writing():
            self.absorb(planning_run)

    def absorb(self, planning_run: PlanningRun) -> None:
        """Settle the auction, and keep each plan as a rule. It belongs inside a transaction."""
        strengths = credit(planning_run.bids) if planning_run.bids else []
        for place, (bid, strength) in enumerate(zip(planning_run.bids, strengths, strict=True)):
            self.store.add_strength(bid.rule.id, strength - bid.rule.strength, won=place == 0)
        plans, load = planning_run.result.plans, (round(planning_run.load_scale, 2),)
        for plan in sorted(plans, key=lambda plan: LOWEST_COST not in plan.labels):
            rule = dataclasses.replace(
                Rule.from_plan(planning_run.message, plan, planning_run.off_normal),
                cheapest_at=load * (LOWEST_COST in plan.labels),
                soonest_at=load * (LEAST_OUTAGE in plan.labels),
            )
            if rule.faults and rule.close_lines and rule.routed_nodes:
                self.keep(rule)

    def keep(self, rule: Rule) -> bool:
        """Store a rule. Return false if the base has it already, even retired, or is full."""
        siblings = self.store.with_faults(rule.faults)
        if twin := next(filter(rule.switches_as, siblings), None):
            if rule.is_winner:
                self.store.widen_load_scales(twin, rule)
            return False
        # What a person has retired stays so, by whatever steps its end state is reached.
        retired = (other for other in filter(rule.acts_as, siblings) if other.status == "retired")
        if rule.status == "learned" and any(not self.store.is_misfit(r.id) for r in retired):
            return False
        if has_room := self._make_room(rule, siblings):
            self.store.add(rule)
        return has_room

    def adopt(self, rules: Iterable[Rule]) -> int:
        """Keep rules from elsewhere, which may not fit the network. Returns how many are new."""
        added = 0
        for some in self.store.in_transactions(rules):
            added += sum(map(self.keep, some))
            self.store.set_layout(None)
        return added

    def reinforce(self, verdict: Verdict) -> None:
        """Credit a verdict to the rules that the plan followed, and to the rule that it became."""
        own = Rule.from_plan(ClassifierMessage(tuple(verdict.faults), ()), verdict.plan)
        with self.store.writing():
            siblings = self.store.with_faults(own.faults)
            became = [rule.id for rule in siblings if rule.switches_as(own)]
            for rule_id in {*verdict.plan.rules, *became}:
                self.store.add_strength(rule_id, REWARD if verdict.good else -REWARD)
            for rule_id in became or _recalled(verdict.plan):
                self.store.count_verdict(rule_id, good=verdict.good)

    def review(self, rule_id: int, status: Literal["approved", "retired"], by: str) -> None:
        with self.store.writing():
            self.store.set_status(rule_id, status, f"by {by}" if status == "retired" else "")

    def browse(self, containing: str, limit: int) -> list[RuleMessage]:
        return [rule.as_message() for rule in self.store.search(containing, limit)]

    def _lookup(self, *fault_sets: Iterable[Element]) -> list[Rule]:
        try:
            return self.store.with_faults(*fault_sets)
        except sqlite3.Error as error:  # plans matter more than their seeds
            logger.error("the rule base could not be read", extra={"cause": str(error)})
            return []

    def _make_room(self, rule: Rule, siblings: list[Rule]) -> bool:
        """Crowd out the weakest rule for the same faults, or the most alike of a few weak ones."""
        learned = [sibling for sibling in siblings if sibling.status == "learned"]
        if rule.status == "learned" and len(learned) >= RULES_PER_FAULT_SET:
            weakest = min(
                learned, key=lambda other: (other.is_winner or other.rejections > 0, other.strength)
            )
            if weakest.is_winner and not rule.is_winner:
                return False
            self.store.remove(weakest.id)
            return True
        if not self.store.has_at_least(self._capacity):
            return True
        draw = Random(str(rule))
        samples = [
            self.store.replaceable_from(draw.random(), CROWDING_SAMPLE)
            or self.store.replaceable_from(0, CROWDING_SAMPLE)
            for _ in range(CROWDING_CANDIDATES)
        ]
        weak = [min(sample, key=lambda other: other.strength) for sample in samples if sample]
        if weak:
            self.store.remove(max(weak, key=rule.likeness).id)
        return bool(weak)


def _load_scale(situation: Situation, settings: PlanSettings) -> float:
    """Return the load scale: that at the faults, where feeders have scales of their own.

    Under profiles it is the highest until the repair, since that is what a plan has to carry.
    """
    network, scale = situation.network, situation.load_scale
    if not isinstance(scale, np.ndarray):
        return scale
    region = network.region(situation.faults)
    region.nodes[network.grid.node_at[region.lines.repeat(2)]] = True
    at_faults = region.nodes & ~network.grid.nodes["is_source"]
    loaded = np.flatnonzero(at_faults & (network.load.real > 0)).astype(np.int32)
    if len(loaded) and len(horizon := situation.horizon(settings)) > 1:
        load, _ = horizon.powers(horizon.distinct[0], loaded)
        return float((load.real / network.load.real[loaded]).mean(axis=1).max())
    return float(scale[at_faults].mean() if at_faults.any() else scale.mean())


def _rejections(message: ClassifierMessage, plan: Plan, rejected: list[Rule]) -> int:
    twins = (rule for rule in rejected if rule.switches_as(Rule.from_plan(message, plan)))
    return max((rule.rejections for rule in twins), default=0)


def _recalled(plan: Plan) -> list[int]:
    """Return the rule that a first plan was taken from. It may lack steps that were done before."""
    return plan.rules if REMEMBERED in plan.labels else []


def _followed(plan: Plan, bids: Iterable[Bid]) -> list[int]:
    """The matching rules whose every closing the plan makes."""
    closed = {step.line for step in plan.steps if step.action == "close"}
    return [bid.rule.id for bid in bids if closed.issuperset(bid.rule.close_lines)]
