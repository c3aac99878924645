"""Rules, and the auction in which those that match an incident compete."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from random import Random
from typing import Any, Literal, NamedTuple

from dss.grid.elements import Element, Place
from dss.live.protocol.messages import RuleMessage
from dss.restoration.plans import LOWEST_COST, Plan
from dss.restoration.seeds import ClassifierMessage
from dss.safety.state import Action

FIRST_STRENGTH = 10.0
BID_SHARE = 0.1
BID_BASE = 0.65
BID_NOISE = 0.075
REWARD = 2.0
TAX = 0.01
MAX_REJECTIONS = 3  # a rule with so many is no longer used

Status = Literal["learned", "approved", "retired"]


@dataclass(frozen=True)
class Rule:
    """A learned rule: if these faults darken these nodes, then switch like this."""

    faults: tuple[Element, ...]
    routed_nodes: tuple[str, ...]  # the dark nodes that it gives a route
    close_lines: tuple[str, ...]
    open_lines: tuple[str, ...]
    steps: tuple[tuple[str, Action], ...] = ()
    off_normal: tuple[str, ...] = ()  # the switches that were so before the faults
    # The load scales at which it was the cheapest plan; none for an alternative.
    cheapest_at: tuple[float, ...] = ()
    label: str = LOWEST_COST
    cost: float = 0.0
    id: int = 0
    strength: float = FIRST_STRENGTH
    status: Status = "learned"
    reason: str = ""  # why it was retired
    wins: int = 0
    soonest_at: tuple[float, ...] = ()  # the load scales at which it had the least outage cost
    rejections: int = 0  # of its plan by dispatchers, since it was last carried out or approved

    @classmethod
    def from_plan(
        cls, message: ClassifierMessage, plan: Plan, off_normal: Iterable[str] = ()
    ) -> "Rule":
        """Make a rule of a plan.

        The steps are for the same faults again. The lines, which leave isolation out, are what
        carries over to other faults and other states.
        """
        left_dark = {node for group in plan.left_dark for node in group.nodes}
        faulted = {fault.id for fault in message.faults if fault.kind == "line"}
        moved = Counter(step.switch for step in plan.steps)
        last = {
            step.line: step.action
            for step in plan.steps
            if step.purpose != "isolate" and step.line not in faulted and moved[step.switch] % 2
        }
        return cls(
            faults=tuple(sorted(message.faults)),
            routed_nodes=tuple(node for node in message.dark_nodes if node not in left_dark),
            close_lines=tuple(line for line, action in last.items() if action == "close"),
            open_lines=tuple(line for line, action in last.items() if action == "open"),
            steps=tuple((step.switch, step.action) for step in plan.steps),
            off_normal=tuple(sorted(off_normal)),
            label=LOWEST_COST if LOWEST_COST in plan.labels else ", ".join(plan.labels),
            cost=plan.cost,
        )

    @classmethod
    def from_message(cls, message: RuleMessage) -> "Rule":
        fields: dict[str, Any] = {n: tuple(v) if isinstance(v, list) else v for n, v in message}
        fields["faults"] = tuple(sorted({place.element for place in message.faults}))
        return cls(**fields)

    def as_message(self) -> RuleMessage:
        return RuleMessage.model_validate(vars(self) | {"faults": map(Place.of, self.faults)})

    def acts_as(self, other: "Rule") -> bool:
        same_closings = {*self.close_lines} == {*other.close_lines}
        return same_closings and {*self.open_lines} == {*other.open_lines}

    def switches_as(self, other: "Rule") -> bool:
        """Say whether the two have the same steps, in any order."""
        return self.acts_as(other) and sorted(self.steps) == sorted(other.steps)

    @property
    def is_in_use(self) -> bool:
        return self.status != "retired" and self.rejections < MAX_REJECTIONS

    @property
    def is_winner(self) -> bool:
        """Say whether it has been the cheapest plan or the soonest, and not only an alternative."""
        return bool(self.cheapest_at or self.soonest_at)

    def likeness(self, other: "Rule") -> float:
        mine, theirs = ({*rule.faults, *rule.routed_nodes} for rule in (self, other))
        return len(mine & theirs) / len(mine | theirs)


def load_gap(learned_at: Sequence[float], load_scale: float) -> float:
    """Return how far a load scale lies outside the range of some others."""
    if not learned_at:
        return math.inf
    return max(min(learned_at) - load_scale, load_scale - max(learned_at), 0.0)


class Bid(NamedTuple):
    rule: Rule
    specificity: float

    @property
    def amount(self) -> float:
        return BID_SHARE * (BID_BASE + (1 - BID_BASE) * self.specificity) * self.rule.strength


def auction(message: ClassifierMessage, rules: Sequence[Rule], noise: Random) -> list[Bid]:
    """The bids of the rules that give some dark node a route, the winner first."""
    dark = set(message.dark_nodes)
    shares = ((rule, len(dark.intersection(rule.routed_nodes))) for rule in rules)
    bids = [Bid(rule, routed / len(dark)) for rule, routed in shares if routed]
    return sorted(bids, key=lambda bid: -(bid.amount + noise.gauss(0, BID_NOISE)))


def credit(bids: Sequence[Bid]) -> list[float]:
    """Return each bidder's new strength. Tax comes after the winner has paid, before any income."""
    winner, *others = bids
    total = sum(bid.amount for bid in others)
    return [(winner.rule.strength - winner.amount) * (1 - TAX) + REWARD] + [
        bid.rule.strength * (1 - TAX) + winner.amount * bid.amount / total for bid in others
    ]
