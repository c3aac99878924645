"""Rules, and the auction in which those that match an incident compete."""

import math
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
        last = {
            step.line: step.action
            for step in plan.steps
            if step.purpose != "isolate" and step.line not in faulted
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

    def load_gap(self, load_scale: float) -> float:
        """How far a load is from those at which it was the cheapest plan."""
        if not self.cheapest_at:
            return math.inf
        return max(min(self.cheapest_at) - load_scale, load_scale - max(self.cheapest_at), 0.0)

    def likeness(self, other: "Rule") -> float:
        mine, theirs = ({*rule.faults, *rule.routed_nodes} for rule in (self, other))
        return len(mine & theirs) / len(mine | theirs)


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
