"""Read the `time` column of a profiles table: times of day, and dates with a time."""

import re
from collections.abc import Collection
from datetime import datetime, timedelta, timezone
from itertools import pairwise

from dss.time_stamps import read_time

DAY = timedelta(days=1)
SERIAL_DAY_ZERO = datetime.fromisoformat("1899-12-30")
SERIAL_DAYS = (25_569, 110_000)  # the years 1970 to 2200, as a spreadsheet counts days
FORMS = "a time of day such as 18:00, or a date and time such as 2026-03-31 18:00"
NO_ZONE = timezone(timedelta(0), "none")

NUMBER = re.compile(r"\d{1,6}(?:[.,]\d+)?(?:E-\d\d?)?", re.ASCII)
CLOCK = re.compile(
    r"T?(\d\d?)(?:[:.H](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)? ?(?:([AP])\.? ?M\.?|H|UHR)?", re.ASCII
)
# 18:00-18:15 is the period that starts at 18:00.
PERIOD = re.compile(r"(\d\d?:\d\d(?: ?[AP]M)?) ?[-–] ?\d\d?:\d\d(?: ?[AP]M)?")
# A spreadsheet holds a time of day as one on its first day, and 24:00 on the next.
FIRST_DAY = re.compile(r"(?:1899-12-3[01]|1900-01-00|00[./]01[./]1900)[T ]")
MIDNIGHT = re.compile(r"(?:1900-01-01|0?1[./]0?1[./]1900|1 DAY,)[T ]0?0:00(?::00)?")
YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?![\d:])", re.ASCII)
DOTTED_CLOCK = re.compile(r"(?<= )(\d\d?)\.(\d\d)(?:\.(\d\d))?$", re.ASCII)

# Since midnight, or a date and time that has a zone only if one was written.
Time = timedelta | datetime


class TimeColumn:
    """The cells of one column. What one of them leaves open, the others may settle."""

    def __init__(self, cells: Collection[str]) -> None:
        texts = list(map(_tidy, cells))
        numbers = [text for text in texts if NUMBER.fullmatch(text)]
        self._of_day = _times_of_day([text for text in numbers if _value(text) < SERIAL_DAYS[0]])
        dates = [found for text in texts if (found := YEAR_LAST.match(text))]
        self._day_first = any(int(found[1]) > 12 for found in dates)
        self._month_first = any(int(found[3]) > 12 for found in dates)

    def read(self, cell: str) -> Time:
        """Return a cell's time, or raise `ValueError` with what it should be."""
        text = _tidy(cell)
        if NUMBER.fullmatch(text):
            return self._number(text)
        if MIDNIGHT.fullmatch(text):
            return DAY
        period = PERIOD.fullmatch(text)
        if clock := CLOCK.fullmatch(period[1] if period else FIRST_DAY.sub("", text)):
            return _clock(clock)
        return self._dated(text)

    def _number(self, text: str) -> Time:
        if SERIAL_DAYS[0] <= _value(text) < SERIAL_DAYS[1]:
            return SERIAL_DAY_ZERO + _whole_minutes(_value(text) * 24)
        if text not in self._of_day:
            raise ValueError(f"is a number that may mean several times, or none: write {FORMS}")
        return self._of_day[text]

    def _dated(self, text: str) -> datetime:
        if found := YEAR_LAST.match(text):
            first, mark, second, year = found.groups()
            if mark == "." or (self._day_first and not self._month_first):
                mark = "."
            elif self._month_first and not self._day_first:
                first, mark, second = second, ".", first
            elif self._month_first:
                raise ValueError("is among dates of which only some have the day first")
            text = mark.join((first, second, f"20{year}"[-4:])) + text[found.end() :]
        text = DOTTED_CLOCK.sub(lambda clock: ":".join(clock.groups("00")), text)
        # A spreadsheet leaves out the time at midnight.
        has_time = ":" in text or re.search(r"\d{10}|\dT\d", text)
        try:
            time = read_time(text if has_time else f"{text} 00:00", NO_ZONE)
        except ValueError as error:
            is_unread = "ISO 8601" in str(error)
            raise ValueError(f"should be {FORMS}" if is_unread else str(error)) from None
        if not 1970 < time.year < 2200:
            raise ValueError("should be in a year from 1971 to 2199")
        # Times that were filled down in a spreadsheet drift by milliseconds.
        time = (time + timedelta(seconds=0.5)).replace(microsecond=0)
        return time.replace(tzinfo=None) if time.tzinfo is NO_ZONE else time


def _tidy(cell: str) -> str:
    return " ".join(cell.upper().split())


def _value(number: str) -> float:
    return float(number.replace(",", "."))


def _whole_minutes(hours: float) -> timedelta:
    return timedelta(minutes=round(hours * 60))


def _clock(found: re.Match[str]) -> timedelta:
    hour, minute, second = int(found[1]), int(found[2] or 0), _value(found[3] or "0")
    fits = 1 <= hour <= 12 if found[4] else (hour, minute, second) <= (24, 0, 0)
    if not fits or minute > 59 or second >= 60:
        raise ValueError("should be a time of day that exists")
    if found[4]:
        hour = hour % 12 + 12 * (found[4] == "P")
    return timedelta(hours=hour, minutes=minute, seconds=round(second))


def _times_of_day(numbers: list[str]) -> dict[str, timedelta]:
    """Read bare numbers as parts of a day, as hours, or as 18.30 or 1830. Empty if that is open."""
    values = list(map(_value, numbers))
    if all(value <= 1 for value in values) and any(value % 1 for value in values):
        return {text: _whole_minutes(_value(text) * 24) for text in numbers}
    readings = []
    if all(value <= 24 for value in values):
        readings.append([_whole_minutes(value) for value in values])
    for form in (r"(\d\d?)\.([0-5]\d)", r"(\d\d)([0-5]\d)"):
        clocks = [found for text in numbers if (found := re.fullmatch(form, text))]
        times = [timedelta(hours=int(found[1]), minutes=int(found[2])) for found in clocks]
        if len(times) == len(numbers) and all(time <= DAY for time in times):
            readings.append(times)
    if any(reading != readings[0] for reading in readings):
        readings = [each for each in readings if len({b - a for a, b in pairwise(each)}) == 1]
        readings *= len(readings) == 1
    return dict(zip(numbers, readings[0], strict=True)) if readings else {}
