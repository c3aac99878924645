"""Make sure that one service alone looks after an area."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable

from pydantic import ValidationError

from adapters.mqtt.connection import Connection, Trouble
from dss.errors import InputError
from dss.live.protocol import topics
from dss.live.protocol.link import Delivery
from dss.live.protocol.messages import HEARTBEAT_S, Reply, StatusMessage
from dss.live.state.entries import Notice

logger = logging.getLogger("gridmend")

# A service that loses its session to a newcomer is back within this. The first release takes 1 s.
TAKES_BACK_WITHIN_S = 1.3
# Of two that throw each other off, the newcomer is the first to count this many short connections.
DROPS_THAT_REFUSE = 2
DROPS_THAT_ALARM = 5
# A status may be one that the broker has kept. Only a later one shows that its service lives.
SAME_STATUS_S = 0.5
OLD_STATUS_S = 5 * HEARTBEAT_S
# A kept status comes before the echo of our own, for which an access list may not allow.
ECHO_WITHIN_S = 0.5
LOOK_UP_EVERY_S = 0.01
ALARM_EVERY_S = 60.0

DEAF = (
    "the service does not hear its own status, so it may miss another service and messages that "
    "the broker drops; let it read status, replies/size and replies/run, as deploy/acl does"
)
SESSION_LOST = Notice(
    kind="events_lost",
    text="the broker has lost this service's session, with any events that it held: positions, "
    "tags and indicators may be wrong, so compare them with SCADA before switching",
)
CONTESTED = Notice(
    kind="events_lost",
    text="the broker keeps closing this service's connection, as when another client has its "
    "account or its area: events may have gone to that client, so positions may be wrong",
)
TAKEN = Notice(
    kind="events_lost",
    text="a service with another database has run in this area, and may have taken events: "
    "positions, tags and faults may be wrong, so compare them with SCADA before switching",
)
RIVAL = Notice(
    kind="broker",
    text="a second service is publishing in this area, so what is shown may be its own; stop one",
)


class AreaClaim:
    """Watch for another service. Before `confirm` one is refused, and after it an alarm is raised.

    Two with one client id throw each other off the broker, and others hear each other's status.
    """

    def __init__(
        self, link: Connection, area: str, instance: str, alarm: Callable[[Notice], None]
    ) -> None:
        self._link, self._area, self._instance, self._alarm = link, area, instance, alarm
        self._is_confirmed, self._refused = False, threading.Event()
        self._up_at = self._heard_at = self._echo_due_at = -math.inf  # on the monotonic clock
        self._other: str | None = self._instance
        self._alarmed_at: dict[str, float] = {}
        link.on_trouble = self._on_trouble
        link.overhear(topics.STATUS, self._on_status)
        link.overhear(topics.LAST_RUN, self._on_last_run)
        self._own_runs: set[str] | None = None  # None for a new journal, which has missed nothing
        self._hears_itself = False

    def expect_to_follow(self, runs: set[str]) -> None:
        """Before connecting, say that these runs have left a session, and no other has used it."""
        self._own_runs, self._link.expects_a_session = runs, True

    def confirm(self) -> None:
        """Return once another service would have shown itself. Acknowledge nothing before that."""
        while not self._refused.wait(LOOK_UP_EVERY_S):
            if time.monotonic() >= self._sure_at():
                self._is_confirmed = True
                if not self._hears_itself:
                    logger.warning(DEAF)
                return
        raise InputError(
            f"another service is looking after the area {self._area} on {self._link.broker}, or "
            "another client has this account; stop it, or give this one its own --area and account"
        )

    def on_link(self, is_up: bool) -> None:
        if is_up:
            self._echo_due_at = time.monotonic() + ECHO_WITHIN_S
            self._up_at = time.monotonic() if self._link.resumed_a_session else -math.inf

    def _on_trouble(self, trouble: Trouble) -> None:
        if trouble.kind == "session_lost":
            self._alarm(SESSION_LOST)
        elif trouble.kind == "too_large":
            self._raise(Notice(kind="broker", text=trouble.text))
        elif not self._is_confirmed and trouble.drops >= DROPS_THAT_REFUSE:
            self._refuse()
        elif trouble.drops >= DROPS_THAT_ALARM:
            self._raise(CONTESTED)

    def _on_status(self, delivery: Delivery) -> None:
        with contextlib.suppress(ValidationError):
            status, now = StatusMessage.model_validate_json(delivery.payload), time.monotonic()
            if not delivery.retained:
                self._echo_due_at, self._hears_itself = -math.inf, True
            if status.instance == self._instance or status.state in ("starting", "offline"):
                return
            if status.instance != self._other:
                age_s = time.time() - status.time.timestamp() if status.time else math.inf
                if not delivery.retained or age_s < OLD_STATUS_S:
                    self._other, self._heard_at = status.instance, now
            elif not delivery.retained and now > self._heard_at + SAME_STATUS_S:
                if self._is_confirmed:
                    self._raise(RIVAL)
                else:
                    self._refuse()

    def _on_last_run(self, delivery: Delivery) -> None:
        with contextlib.suppress(ValidationError):
            run = Reply.model_validate_json(delivery.payload).id
            is_own = run == self._instance or run in (self._own_runs or ())
            if not is_own and (self._is_confirmed or self._own_runs is not None):
                self._raise(TAKEN)

    def _sure_at(self) -> float:
        next_heartbeat = self._heard_at + SAME_STATUS_S + HEARTBEAT_S + SAME_STATUS_S
        return max(self._up_at + TAKES_BACK_WITHIN_S, next_heartbeat, self._echo_due_at)

    def _refuse(self) -> None:
        logger.error("another service has this area; this one ends once its kernels are loaded")
        self._link.withdraw()
        self._refused.set()

    def _raise(self, notice: Notice) -> None:
        now = time.monotonic()
        recent = {text: at for text, at in self._alarmed_at.items() if now < at + ALARM_EVERY_S}
        if notice.text not in recent:
            self._alarmed_at = recent | {notice.text: now}
            self._alarm(notice)
