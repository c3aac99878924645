"""What the safety check finds."""

from typing import NamedTuple

from pydantic import BaseModel

CONTINUITY_RULE, PROTECTION_RULE, CLOCK_RULE = 5, 7, 8
RULE_NAMES = {
    1: "isolation",
    2: "switchgear",
    3: "radiality",
    4: "limits",
    CONTINUITY_RULE: "continuity",
    6: "backfeed",
    PROTECTION_RULE: "protection",
    CLOCK_RULE: "clock",
}


class Violation(NamedTuple):
    """A rule that a switching order breaks."""

    step: int  # from 1. What is wrong at the end has the last step's number, or 0 if there is none
    rule: int  # its number in docs/safety.md
    element: str  # such as "line 6-8"
    text: str
    # The order does not cause it: it was so at the start, and the order leaves it so.
    unresolved: bool = False

    def __str__(self) -> str:
        return f"step {self.step}, rule {self.rule} ({RULE_NAMES[self.rule]}): {self.text}"


class Objection(NamedTuple):
    """What one clause of a rule finds. `verify` adds the step and the rule."""

    element: str
    text: str
    unresolved: bool = False


class Protection(BaseModel, frozen=True):
    """How far rule 7 could be checked for an order, and what it allows but is to be minded."""

    checked: bool  # the reach, at every node that the order feeds anew
    text: str
    sensitivity: float | None = None  # the least of those nodes': fault current over pick-up
    warnings: list[str] = []
