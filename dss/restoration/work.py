"""What a plan for a planned outage says beside its steps."""

from datetime import datetime

from pydantic import BaseModel

from dss.grid.elements import Place


class EarthPoint(BaseModel, frozen=True):
    """Where the zone is proved dead and then earthed: on a line, at one of its ends."""

    line: str
    node: str
    switch: str  # the point of isolation beside it
    text: str


class Work(BaseModel, frozen=True):
    """A planned outage: what is made dead, and how it is kept so."""

    places: list[Place]  # where the work is
    start: datetime | None  # of the switching
    length_h: float
    zone: list[Place]  # all that lies within the points of isolation
    tag: list[str]  # the points of isolation: open switches, to be locked and tagged
    earth: list[EarthPoint]


class Window(BaseModel, frozen=True):
    """Times of day within which the work can be done. It may run past midnight."""

    earliest_start: str  # as "22:30"
    latest_start: str
    latest_end: str
    any_hour: bool = False  # the times are then "00:00", "24:00" and "24:00"
