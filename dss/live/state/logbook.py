"""What the control room has to tell: log entries, alarms and finished interruptions."""

from datetime import UTC, datetime
from typing import NamedTuple

from dss.live.protocol.messages import LogEntry
from dss.live.state.records import StateRecords

MAX_ALARMS = 500


class Interruption(NamedTuple):
    """Nodes that lost supply together, and got it back together."""

    incident: str | None
    start: float
    end: float
    customers: int
    kw: float


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(max(seconds, 0.0), UTC)


class Logbook:
    """`at` and `by` belong to the entry that is being applied."""

    def __init__(self, records: StateRecords) -> None:
        self._records = records
        self.at = self.received_at = 0.0
        self.by: str | None = None
        self.entries: list[LogEntry] = []
        self.interruptions: list[Interruption] = []

    def note(self, kind: str, text: str, incident: str | None = None, alarm: bool = False) -> None:
        self._records.log_count += 1
        entry = LogEntry(
            id=self._records.log_count,
            time=moment(self.at),
            kind=kind,
            text=text,
            incident=incident,
            by=self.by,
            alarm=alarm,
        )
        self.entries.append(entry)
        if alarm:
            alarms = self._records.alarms
            alarms.append(entry)
            if len(alarms) > MAX_ALARMS:  # a flood from a dead gateway must not bury a lockout
                del alarms[next((i for i, each in enumerate(alarms) if not each.incident), 0)]

    def take(self) -> tuple[list[LogEntry], list[Interruption]]:
        taken = self.entries, self.interruptions
        self.entries, self.interruptions = [], []
        return taken
