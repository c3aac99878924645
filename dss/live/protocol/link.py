"""The broker, as the service and the dashboard see it."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol


class Delivery(NamedTuple):
    topic: str  # below the area's prefix
    payload: bytes
    receipt: Any  # to acknowledge it with, or a function to call once it is committed
    arrived_at: float
    retained: bool = False  # it comes from the broker's store, and may be of any age


class Link(Protocol):
    def publish(self, topic: str, payload: str | bytes, *, retain: bool = False) -> None: ...

    def acknowledge(self, receipts: Sequence[Any]) -> None: ...
