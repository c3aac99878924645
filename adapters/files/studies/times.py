"""Read the times of a table."""

import contextlib
import re
from collections.abc import Iterable
from datetime import UTC, datetime

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
CLOCK = r"(?:[T, ]+(?P<hour>\d\d?)(?P<rest>:.*?) ?(?P<half>[AP]M)?)?(?: ?UTC)?"
CLEAR_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
    rf"(?P<day>\d\d?)[ -](?P<month>{'|'.join(MONTHS)})[ -](?P<year>\d{{4}})",
)
DAY_FIRST = r"(?P<day>\d\d?)[-/](?P<month>\d\d?)[-/](?P<year>\d{4})"
MONTH_FIRST = r"(?P<month>\d\d?)[-/](?P<day>\d\d?)[-/](?P<year>\d{4})"


class Times:
    """A date such as 01/02/2026 is read only if the table's other dates show which is the day."""

    def __init__(self, cells: Iterable[str]) -> None:
        dates = list(filter(None, map(re.compile(DAY_FIRST).match, cells)))
        orders = [
            order
            for order, part in ((DAY_FIRST, "day"), (MONTH_FIRST, "month"))
            if any(int(date[part]) > len(MONTHS) for date in dates)
        ]
        forms = (*CLEAR_DATES, *(orders if len(orders) == 1 else ()))
        self._patterns = [re.compile(form + CLOCK, re.ASCII) for form in forms]

    def seconds(self, cell: str) -> float | None:
        """Parse a time as seconds since 1970. One with no zone is taken as UTC."""
        found = next(filter(None, (form.fullmatch(cell.upper()) for form in self._patterns)), None)
        if found:
            month, hour = found["month"], int(found["hour"] or 0)
            month = MONTHS.index(month) + 1 if month in MONTHS else month
            if found["half"] and hour <= 12:
                hour = hour % 12 + 12 * (found["half"] == "PM")
            text = f"{found['year']}-{month:0>2}-{found['day']:0>2}T{hour:02}{found['rest'] or ''}"
            with contextlib.suppress(ValueError, OverflowError):
                moment = datetime.fromisoformat(text)
                return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        return None
