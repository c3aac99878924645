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
from dss.restoration.planner import plan_situation
from dss.restoration.plans import Plan, PlanSet
from dss.restoration.recall import first_safe_plan
from dss.restoration.seeds import ClassifierMessage, Seed
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation
from knowledge_base.classifier import REWARD, Bid, Rule, auction, credit
from knowledge_base.matching import Lookup, matching, neighbours_of, seeds_from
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
    asked, bids, load = ClassifierMessage(situation.faults, ()), list[Bid](), _load_scale(situation)

    def advise(message: ClassifierMessage) -> list[Seed]:
        nonlocal asked, bids
        noise = Random(f"{settings.seed} {message}")
        asked, bids = message, auction(message, matching(lookup, situation), noise)
        seeds = seeds_from(message, bids, load)
        return seeds and [*seeds, *neighbours_of(lookup, situation, seeds[0], load)]

    result = plan_situation(
        situation, settings, name=name, adviser=advise, cancelled=cancelled, clock=time.perf_counter
    )
    plans = [plan.model_copy(update={"rules": _followed(plan, bids)}) for plan in result.plans]
    network = situation.network
    off_normal = network.switch_ids(situation.before ^ network.normally_open)
    return PlanningRun(asked, bids, result.model_copy(update={"plans": plans}), off_normal, load)


class RuleBase:
    def __init__(self, store: RuleStore, capacity: int = CAPACITY) -> None:
        self.store, self._capacity = store, capacity

    def recall(self, situation: Situation, settings: PlanSettings) -> Plan | None:
        """The plan of a rule for these very faults, if one passes every check now."""
        load = _load_scale(situation)
        rules = [
            rule
            for rule in self._lookup(situation.faults)
            if rule.status == "approved" or (rule.status == "learned" and rule.cheapest_at)
        ]
        rules.sort(key=lambda r: (r.status != "approved", r.load_gap(load), -r.strength))
        orders = [(rule.id, rule.steps) for rule in rules[:RULES_TRIED_AT_ONCE]]
        return first_safe_plan(situation, settings, orders) if orders else None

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
        for place, plan in enumerate(sorted(planning_run.result.plans, key=lambda plan: plan.cost)):
            rule = Rule.from_plan(planning_run.message, plan, planning_run.off_normal)
            if rule.faults and rule.close_lines and rule.routed_nodes:
                cheapest_at = () if place else (round(planning_run.load_scale, 2),)
                self.keep(dataclasses.replace(rule, cheapest_at=cheapest_at))

    def keep(self, rule: Rule) -> bool:
        """Store a rule. Return false if the base has it already, even retired, or is full."""
        siblings = self.store.with_faults(rule.faults)
        # Steps that no longer fit the network do not stand in the way of new ones that do.
        twins = (
            other
            for other in filter(rule.acts_as, siblings)
            if other.status != "retired"
            or other.steps == rule.steps
            or not self.store.is_misfit(other.id)
        )
        if twin := next(twins, None):
            if loads := sorted({*twin.cheapest_at, *rule.cheapest_at}):
                self.store.set_cheapest_at(twin.id, {loads[0], loads[-1]})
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
            became = (rule.id for rule in self.store.with_faults(own.faults) if rule.acts_as(own))
            for rule_id in {*verdict.plan.rules, *became}:
                self.store.add_strength(rule_id, REWARD if verdict.good else -REWARD)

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
            weakest = min(learned, key=lambda other: (bool(other.cheapest_at), other.strength))
            if weakest.cheapest_at and not rule.cheapest_at:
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


def _load_scale(situation: Situation) -> float:
    """Return the load scale: that at the faults, where feeders have scales of their own."""
    network, scale = situation.network, situation.load_scale
    if not isinstance(scale, np.ndarray):
        return scale
    region = network.region(situation.faults)
    region.nodes[network.grid.node_at[region.lines.repeat(2)]] = True
    at_faults = region.nodes & ~network.grid.nodes["is_source"]
    return float(scale[at_faults].mean() if at_faults.any() else scale.mean())


def _followed(plan: Plan, bids: Iterable[Bid]) -> list[int]:
    """The matching rules whose every closing the plan makes."""
    closed = {step.line for step in plan.steps if step.action == "close"}
    return [bid.rule.id for bid in bids if closed.issuperset(bid.rule.close_lines)]
