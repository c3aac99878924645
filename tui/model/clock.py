"""The clock by which the dashboard tells the time: the network's, or else the desk's."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

ROUNDING = timedelta(seconds=2)  # hours come with three decimals, and 17:59:59 means 18:00
NAMED_DAYS = {0: "today", 1: "tomorrow", -1: "yesterday"}


def later(moment: datetime, hours: float) -> datetime:
    """Return a moment so many true hours on, even if the clocks are changed between."""
    return moment.astimezone(UTC) + timedelta(seconds=round(hours * 3600))


def hours_between(first: datetime, last: datetime) -> float:
    return (last.timestamp() - first.timestamp()) / 3600


def zone_named(name: str) -> tzinfo | None:
    """Return a zone, or None if there is no name or this computer does not know it."""
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        return None


@dataclass(frozen=True)
class Clock:
    """A clock at one moment, to the minute. With no zone, it is the desk's."""

    zone: tzinfo | None = None
    now: datetime = field(
        default_factory=lambda: datetime.now(UTC).replace(second=0, microsecond=0)
    )

    def local(self, moment: datetime) -> datetime:
        return moment.astimezone(self.zone)

    def moments_at(self, reading: datetime) -> list[datetime]:
        """List when the clock shows a reading: never or twice, where the clocks are changed."""
        folds = {reading.replace(tzinfo=self.zone, fold=f).astimezone(UTC) for f in (0, 1)}
        return sorted(each for each in folds if self.local(each).replace(tzinfo=None) == reading)

    def to_the_second(self, moment: datetime) -> str:
        return f"{self.local(moment):%H:%M:%S}"

    def brief(self, moment: datetime) -> str:
        """Word a moment as "18:30", with its day if that is not today."""
        local, days = self.local(moment + ROUNDING), self._days_until(moment + ROUNDING)
        day = f"{local:%a} " if abs(days) < 7 else f"{local.day} {local:%b} "
        is_twice = len(self.moments_at(local.replace(tzinfo=None))) > 1
        return day * bool(days) + f"{local:%H:%M}" + f" {local:%Z}" * is_twice

    def in_full(self, moment: datetime) -> str:
        """Word a moment so that it cannot be mistaken, even on paper."""
        local = self.local(moment)
        return f"{local:%a} {local.day} {local:%b %Y, %H:%M %Z}"

    def spelt_out(self, moment: datetime) -> str:
        """Word a moment in full, and as today or tomorrow if it is."""
        named = NAMED_DAYS.get(self._days_until(moment))
        return f"{named}, " * bool(named) + self.in_full(moment)

    def _days_until(self, moment: datetime) -> int:
        return (self.local(moment).date() - self.local(self.now).date()).days
