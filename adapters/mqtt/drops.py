"""Tell why a broker keeps closing a connection. MQTT 3.1.1 gives no reason."""

import math
from collections.abc import Sequence
from typing import NamedTuple

SHORT_LIVED_S = 3.0
DROPS_THAT_BLAME_A_PACKET = 3
LEAST_LIMIT_BYTES = 1000  # so that a status is never held back
# After this, a packet as large as one that was refused is tried again.
LIMIT_HOLDS_S = 60.0


class Packet(NamedTuple):
    """A message that the broker has not acknowledged."""

    size_bytes: int
    topic: str
    number: int
    retain: bool


class Drops:
    """Count connections that end soon after they are made, and look for a packet that ends them."""

    def __init__(self) -> None:
        self.in_a_row = 0
        self._connected_at = self._blamed_at = -math.inf
        self._suspect: Packet | None = None
        self._suspect_drops = self._limit_bytes = 0

    def connected(self, now: float) -> None:
        self._connected_at = now

    def out_of_reach(self) -> None:
        """Note that an attempt to connect has failed, which explains the last drop."""
        self.in_a_row, self._suspect = 0, None

    def dropped(self, unacknowledged: Sequence[Packet], now: float) -> Packet | None:
        """Count the end of a connection. Return the packet that is to blame, if that is clear."""
        is_short, self._connected_at = now < self._connected_at + SHORT_LIVED_S, -math.inf
        self.in_a_row = self.in_a_row + 1 if is_short else 0
        if not is_short:
            self._blamed_at = -math.inf  # the broker may be starting again, with another limit
        if not is_short or self._suspect not in unacknowledged:
            self._suspect, self._suspect_drops = max(unacknowledged, default=None), 0
        self._suspect_drops += 1
        suspect = self._suspect
        if not suspect or suspect.size_bytes < LEAST_LIMIT_BYTES:
            return None
        if self._suspect_drops < DROPS_THAT_BLAME_A_PACKET:
            return None
        self.in_a_row = 0
        self.note_limit(suspect.size_bytes, now)
        return suspect

    def note_limit(self, refused_bytes: int, now: float) -> None:
        self._limit_bytes, self._blamed_at = refused_bytes, now

    def is_too_large(self, size_bytes: int, now: float) -> bool:
        return now < self._blamed_at + LIMIT_HOLDS_S and size_bytes >= self._limit_bytes
