"""What one fault indicator's reports say of a trip. docs/fault-finding.md has the rules."""

import math
from collections.abc import Sequence
from typing import Literal

from dss.live.protocol.events import IndicatorState
from dss.live.state.records import IndicatorRecord, Trip

SAME_MOMENT_S = 0.2

Reporter = Literal["crew", "exception", "poll"]


def reading_of(
    record: IndicatorRecord, who: Reporter, trip: Trip, rivals_at: Sequence[float], window_s: float
) -> IndicatorState | None:
    """Return its word on a trip, or None if it has none. `rivals_at` are other trips over it."""
    trip_at, start = trip.stamp.at, trip.since - window_s
    watched_by = trip_at + (SAME_MOMENT_S if who == "exception" else window_s)
    said: IndicatorState | None = None
    former: IndicatorState | None = None
    passed_at: float | None = None
    is_latched = may_have_reset = False
    for at, state in record.readings:
        ends_a_gap, former = former == "bad", state
        if at < start or any(abs(at - rival) < abs(at - trip_at) for rival in rivals_at):
            if at < trip_at and state != "bad":
                is_latched = state == "passed"
            continue
        if state == "passed":
            if who == "crew" or not (is_latched and ends_a_gap):
                said, passed_at = state, at
        elif state == "bad":
            said = said if said == "passed" and who == "exception" else state
        elif passed_at is not None:  # this is only its reset
            if passed_at < trip_at - SAME_MOMENT_S <= at <= trip_at + window_s:
                said = "bad"  # its `passed` may have been for an earlier fault
        else:
            may_have_reset |= is_latched and at >= trip_at - SAME_MOMENT_S
            may_have_reset |= trip.was_unseen or (ends_a_gap and at > watched_by)
            is_latched = False
            if who == "crew" or (not may_have_reset and at >= _clear_from(who, trip)):
                said = state
    # One that has been latched since before can tell nothing.
    return said or ("bad" if record.state != "clear" or may_have_reset else None)


def _clear_from(who: Reporter, trip: Trip) -> float:
    """Return from when `clear` counts. By exception, it must have had the time to change."""
    if who != "exception":
        return -math.inf
    return math.inf if trip.awaits_indicators_until else trip.stamp.at
