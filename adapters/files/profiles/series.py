"""Put the rows of a profiles table on a time axis, and report its gaps and overlaps."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

from adapters.files.table import Row, Table
from dss.grid.findings import counted
from dss.grid.profiles import DAY_S, HOUR_S
from dss.series_gaps import gaps_in

SET_ZONE = 'set time_zone in network.toml, such as time_zone = "Europe/Warsaw"'
FILL_GAP = "add what is missing, repeating the factors if they hold"
MONTHS_OF_CLOCK_CHANGES, LATEST_CLOCK_CHANGE_H = (3, 4, 9, 10, 11), 4


class Series(NamedTuple):
    """Rows in the order of their times, which count as a `Curve`'s do."""

    rows: list[Row]
    starts_s: list[float]
    end_s: float | None = None
    zoneless: bool = False


def daily_series(table: Table, timed: Sequence[tuple[timedelta, Row]]) -> Series:
    by_start: dict[float, Row] = {}
    for time, row in timed:
        first = by_start.setdefault(time.total_seconds() % DAY_S, row)
        closes_the_day = time.total_seconds() == DAY_S and _factors(row) == _factors(first)
        if first is not row and not closes_the_day:
            message = f"an overlap: {clock_text(time.total_seconds() % DAY_S)} is also in row"
            mend = "remove one of them; for several days, give dates"
            table.report(row.number, "time", f"{message} {first.number}", mend)
    starts_s = sorted(by_start)
    rows = [by_start[start_s] for start_s in starts_s]
    if timed and timed[-1][0].total_seconds() == DAY_S and rows[0] is timed[-1][1]:
        message = "24:00 is read as 00:00, as each row's factors hold from its time on"
        mend = "if the times are the ends of their periods, give the starts"
        table.report(rows[0].number, "time", message, mend, "warning")
    steps_s = [late - early for early, late in pairwise([*starts_s, *starts_s[:1]])]
    for place, step_s in gaps_in([each % DAY_S for each in steps_s]):
        after = (place + 1) % len(rows)
        message = _gap_text(clock_text(starts_s[place]), clock_text(starts_s[after]), step_s)
        # Those who leave out the night mean the evening's last row to hold through it.
        is_night = not after and starts_s[0] > step_s
        row = rows[after or place]
        table.report(row.number, "time", message, FILL_GAP, "warning" if is_night else "error")
    return Series(rows, starts_s)


def dated_series(
    table: Table, timed: Sequence[tuple[datetime, Row]], zone: tzinfo | None
) -> Series:
    local = [row for time, row in timed if not time.tzinfo]
    if local and not zone and len(local) < len(timed):
        message = "this time has no offset from UTC, and others have one"
        table.report(local[0].number, "time", message, f"give it one, or {SET_ZONE}")
        return Series([], [])
    written = [time.replace(tzinfo=time.tzinfo or zone or UTC) for time, _ in timed]
    if len(timed) > 2 and all(late < early for early, late in pairwise(written)):
        timed = timed[::-1]  # the newest first
    zoneless = bool(local) and not zone
    known = len(table.problems)
    placed = list(_placed(table, timed, zone or UTC, zoneless))
    times, rows = [time for time, _ in placed], [row for _, row in placed]
    if len(table.problems) == known:  # a row that is out of place would also leave a gap
        _report_dated_gaps(table, times, rows, zoneless)
    starts_s = [time.timestamp() for time in times]
    end_s = 2 * starts_s[-1] - starts_s[-2] if len(starts_s) > 1 else None
    return Series(rows, starts_s, end_s, zoneless)


def clock_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + f":{second:02}" * bool(second)


def _factors(row: Row) -> dict[str, str]:
    return row.cells | {"time": ""}


def _placed(
    table: Table, timed: Sequence[tuple[datetime, Row]], zone: tzinfo, zoneless: bool
) -> Iterator[tuple[datetime, Row]]:
    """Yield each row's time in the zone. The hour that comes twice is told apart by the order."""
    last: tuple[datetime, Row] | None = None
    overlapping = False
    for time, row in timed:
        readings = [time.astimezone(zone)] if time.tzinfo else _readings(time, zone)
        later = [each for each in readings if not last or each.timestamp() > last[0].timestamp()]
        if later:
            last, overlapping = (later[0], row), False
            yield last
        elif not readings:
            message = f"{_text(time)} does not exist in {zone}, as the clocks go forward then"
            mend = "remove the row, or give every time its offset from UTC"
            table.report(row.number, "time", message, mend)
        elif last and not overlapping:
            overlapping = True
            is_repeat = readings[-1].timestamp() == last[0].timestamp()
            how = "is also" if is_repeat else f"comes before {_text(last[0])}"
            message = f"an overlap: {_text(readings[-1])} {how} in row {last[1].number}"
            mend = "give each time once, in rising order"
            back_s = last[0].timestamp() - readings[-1].timestamp()
            if zoneless and back_s < HOUR_S and _clocks_may_change(time):
                mend = f"if the clocks go back then, {SET_ZONE}"
            table.report(row.number, "time", message, mend)


def _readings(time: datetime, zone: tzinfo) -> list[datetime]:
    """Return the moments at which the zone's clocks show a time: none, one or two."""
    both = (time.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    shown = (moment.astimezone(zone) for moment in both)
    return [each for each in shown if each.replace(tzinfo=None) == time]


def _report_dated_gaps(
    table: Table, times: list[datetime], rows: list[Row], zoneless: bool
) -> None:
    steps_s = [late.timestamp() - early.timestamp() for early, late in pairwise(times)]
    for place, step_s in gaps_in(steps_s):
        early, late, number = times[place], times[place + 1], rows[place + 1].number
        if (late - early).total_seconds() == step_s:  # by the clock, which went back
            message = f"the hour that comes twice is given once, so {_text(early)} holds through it"
            table.report(number, "time", message, "give its rows twice", "warning")
            continue
        mend = FILL_GAP
        if zoneless and steps_s[place] == step_s + HOUR_S and _clocks_may_change(late):
            mend = f"if the clocks go forward then, {SET_ZONE}"
        table.report(number, "time", _gap_text(_text(early), _text(late), step_s), mend)


def _gap_text(early: str, late: str, step_s: float) -> str:
    pace = counted(round(step_s / 60), "minute") if step_s >= 60 else f"{step_s:g} s"
    return f"a gap: the rows are {pace} apart, but there is none between {early} and {late}"


def _clocks_may_change(time: datetime) -> bool:
    at_night = time.hour <= LATEST_CLOCK_CHANGE_H or time.hour == 23
    return at_night and time.month in MONTHS_OF_CLOCK_CHANGES


def _text(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M}" + f":{time:%S}" * bool(time.second)
