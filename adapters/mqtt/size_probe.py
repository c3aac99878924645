"""Find out whether a broker drops large messages in silence, as at its `message_size_limit`."""

import json
from collections import deque

AWAITED_KEPT = 100


class SizeProbe:
    """Make a large and a small message for ourselves. If only the small one returns, it is so."""

    def __init__(self) -> None:
        self._passed_bytes = self._echoed_bytes = 0
        self._awaited: deque[tuple[str, int]] = deque(maxlen=AWAITED_KEPT)

    def start_again(self) -> None:
        self._passed_bytes = self._echoed_bytes = 0
        self._awaited.clear()

    def payloads(self, topic: str, size_bytes: int) -> list[bytes]:
        """Return what to send after a message, which is nothing if a larger one has been tried."""
        if size_bytes <= self._passed_bytes:
            return []
        self._passed_bytes = size_bytes
        self._awaited.append((topic, size_bytes))
        small = json.dumps({"id": str(size_bytes)}).encode()
        return [small.ljust(size_bytes - 1) + b" ", small]

    def heard(self, payload: bytes) -> tuple[str, int] | None:
        """Take an echo. Return the topic and the size of a message that it shows to be dropped."""
        if payload.endswith(b" "):
            self._echoed_bytes = max(self._echoed_bytes, len(payload))
            return None
        for topic, size_bytes in list(self._awaited):
            if payload == json.dumps({"id": str(size_bytes)}).encode():
                self._awaited.remove((topic, size_bytes))
                if size_bytes > self._echoed_bytes:
                    self._passed_bytes = self._echoed_bytes
                    return topic, size_bytes
        return None
