"""What a retained message may do. The broker hands it out at every connection, however old."""

from datetime import datetime

from dss.errors import InputError
from dss.live.protocol.events import Event, FaultEvent, TagEvent

MEND = "publish it without the retain flag, and delete this one with an empty retained message"
REFUSED = f"a retained request or query is never carried out; {MEND}"


def check_event(event: Event, now: datetime, max_clock_skew_s: float) -> None:
    """Refuse a retained event that frees a place, or whose time cannot put it in its order."""
    if isinstance(event, TagEvent | FaultEvent) and event.state in ("cleared", "repaired"):
        raise InputError(f"a retained event cannot clear a tag or repair a fault; {MEND}")
    if (event.time - now).total_seconds() > max_clock_skew_s:
        raise InputError(f"a retained event with a time in the future may be of any age; {MEND}")
