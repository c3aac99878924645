"""What a plan says of the time until the repair, and of load that no switching can carry."""

from datetime import datetime

from pydantic import BaseModel


class Failure(BaseModel, frozen=True):
    """The first limit that a plan's end state will pass."""

    element: str  # such as "line 6-8"
    after_h: float  # from the start of the plan
    time: datetime | None  # None if the plan was made with no time
    text: str
    remedy: str = ""  # what to do before then


class EmergencyUse(BaseModel, frozen=True):
    """A line or transformer that will carry more than its rating, as its emergency one allows."""

    line: str
    current_a: float  # the highest
    rating_a: float
    emergency_rating_a: float
    hours: float  # above its rating; the most in any 24
    allowed_h: float
    text: str


class LoadingCurve(BaseModel, frozen=True):
    """How near to its limit one element is over time. A loading of 1 is at the limit."""

    element: str
    start: datetime | None
    hours: list[float]  # from the start: when each loading begins, and when the last ends
    loadings: list[float]


class ShedLoad(BaseModel, frozen=True):
    node: str
    label: str
    kw: float
    customers: int  # all of the node's, though only a part of its load may have to go


class Shedding(BaseModel, frozen=True):
    """The least load that must go for the limits to hold. It is advice, and never a step."""

    kw: float
    loads: list[ShedLoad]
    text: str
    # Where the trouble is reverse flow or a high voltage, it is generation that must go.
    curtail_kw: float = 0.0
    generation: list[ShedLoad] = []
