"""The checks that would find a fault, and what fault currents and momentary faults say of it."""

from datetime import datetime
from typing import Any, Literal

from dss.grid.elements import Place
from dss.restoration.plans import Frozen
from dss.safety.state import Action


class CheckResult(Frozen):
    """One way in which a check can turn out."""

    text: str
    probability: float
    restored_customers: int = 0  # who can then be fed, as far as there is a way to them
    # The request that enters it. A trial close needs none, as the switches' own reports tell.
    report: dict[str, Any] | None = None
    then: "Check | None" = None


class Check(Frozen):
    action: Literal["read_indicator", "open_and_test", "inspect", "trial_close"]
    target: str  # a switch, or for `inspect` the likeliest line or node
    text: str
    places: list[Place] = []  # that are to be inspected
    at: str | None = None  # the node to which the crew goes
    minutes: float  # with the journey
    is_test: bool = False  # it may energise the fault
    # The switching that it takes: only for the first check, once the safety check has passed it.
    steps: list[tuple[str, Action]] = []
    results: list[CheckResult]


class Strategy(Frozen):
    """The tree of checks with the least expected customer-minutes."""

    customer_minutes: float  # expected, until the fault is found
    first: Check
    without_a_trial: Check | None = None  # where the first is a trial close

    @property
    def for_a_crew(self) -> Check:
        return self.without_a_trial or self.first


class LikelyPlace(Frozen):
    place: Place
    probability: float
    # What a fault there would draw, from the least to the most.
    current_a: tuple[int, int] | None = None


class FaultCurrent(Frozen):
    """A relay's record of a fault current, and what it says of the place."""

    switch: str
    current_a: float
    phases: int | None
    tolerance: float
    used: bool
    text: str
    places: list[LikelyPlace] = []  # that fit it, the likeliest first


class RepeatedFault(Frozen):
    """Momentary faults behind one switch."""

    switch: str
    count: int
    first: datetime
    last: datetime
    places: list[LikelyPlace]
    text: str
