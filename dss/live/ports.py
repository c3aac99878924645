"""What the service needs from outside."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from dss.errors import GridmendError
from dss.live.entries import Entry
from dss.live.protocol.messages import LogEntry, RuleMessage
from dss.live.state.logbook import Interruption
from dss.live.state.records import Verdict
from dss.restoration.plans import Plan, PlanSet
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation


@dataclass
class Batch:
    """What one transaction adds to the journal."""

    entries: list[Entry] = field(default_factory=list)
    log: list[LogEntry] = field(default_factory=list)
    interruptions: list[Interruption] = field(default_factory=list)
    snapshot: bytes | None = None


class JournalError(GridmendError):
    """The journal cannot be written now. Nothing of the batch was kept."""


class Journal(Protocol):
    def known(self, keys: list[str]) -> list[str]: ...

    def commit(self, batch: Batch) -> None: ...

    def latest_log(self, limit: int) -> list[LogEntry]: ...


class Lesson(Protocol):
    @property
    def result(self) -> PlanSet: ...


class Knowledge(Protocol):
    def recall(self, situation: Situation, settings: PlanSettings) -> Plan | None: ...

    def plan(
        self, situation: Situation, settings: PlanSettings, *, cancelled: Callable[[], bool]
    ) -> Lesson: ...

    def learn(self, lesson: Any) -> None: ...

    def reinforce(self, verdict: Verdict) -> None: ...

    def review(self, rule_id: int, status: Literal["approved", "retired"], by: str) -> None: ...

    def browse(self, containing: str, limit: int) -> list[RuleMessage]: ...
