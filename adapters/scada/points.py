"""A point, and what was read from it."""

import math
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Literal, NamedTuple

from adapters.scada.iec104.address import Station

Signal = Literal[
    "trip", "lockout", "position", "indicator", "power", "current", "fault_phases", "fault_current"
]
Coding = Literal["boolean", "inverted", "iec61850", "iec104"]
# `on` is a closed switch, a trip or lockout that is set, and an indicator that shows `passed`.
Level = Literal["on", "off", "between", "bad"]
# `retained` may be of any age. `birth` is the present value, but no news of a change.
Source = Literal["live", "retained", "birth", "historical"]

FAULT_RECORD = ("fault_phases", "fault_current")
ANALOGUE = ("power", "current", *FAULT_RECORD)
NAMESPACE = "spBv1.0"
REORDER_TIMEOUT_S = 2.0
STALE = "(stale)"  # the raw value of a point whose sender is dead or silent


class Device(NamedTuple):
    """A Sparkplug device, or with no name the edge node itself."""

    group: str
    node: str
    name: str = ""

    def __str__(self) -> str:
        return "/".join(filter(None, (NAMESPACE, *self)))

    @property
    def edge(self) -> "Device":
        return Device(self.group, self.node)

    def topic(self, kind: str) -> str:
        """The topic of its `BIRTH`, `DATA`, `DEATH` or `CMD`."""
        verb = ("D" if self.name else "N") + kind
        return "/".join(filter(None, (NAMESPACE, self.group, verb, self.node, self.name)))


@dataclass(frozen=True, eq=False, slots=True)
class Point:
    """A row of the points table."""

    switch: str
    signal: Signal
    topic: str
    field: str = ""  # a JSON field, or a metric, or an object address; with none, the payload
    device: Device | None = None
    coding: Coding = "boolean"
    scale: float = 1.0
    quality: str = ""
    good: tuple[str, ...] = ()
    time: str = ""
    time_zone: tzinfo = UTC
    # How long a value is current: infinite if every change is reported, and None if not known.
    stale_after_s: float | None = None
    station: Station | None = None

    def __str__(self) -> str:
        return f"the {self.signal} of {self.switch}"

    @property
    def is_plain(self) -> bool:
        return not (self.device or self.station)

    @property
    def finite_age_s(self) -> float | None:
        """The silence after which it turns bad, if it ever does."""
        return None if self.stale_after_s == math.inf else self.stale_after_s

    @property
    def sender(self) -> Device | Station | None:
        """The node or the station whose link it comes by."""
        return self.device.edge if self.device else self.station

    @property
    def address(self) -> str:
        return f"{self.topic} {self.field}".rstrip()


class Reading(NamedTuple):
    point: Point
    value: Level | float  # a current is in amperes, and a power in kW
    at: float | None = None  # by the sender's clock
    source: Source = "live"
    raw: object = None
    problem: str = ""  # why the value, its quality or its time could not be read
    by_command: bool = False  # its sender says that a command caused it


class Stray(NamedTuple):
    """Something that arrived, and that no point is mapped to."""

    topic: str
    field: str
    raw: object


class Heard(NamedTuple):
    """What a message says."""

    readings: list[Reading]
    strays: list[Stray]
    problem: str = ""  # why the message as a whole could not be read
