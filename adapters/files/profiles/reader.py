"""Turn a profiles table into curves."""

import re
from collections.abc import Collection, Iterator
from datetime import datetime, timedelta, tzinfo
from decimal import Decimal
from typing import NamedTuple

from adapters.files import cells
from adapters.files.problems import Severity, quoted
from adapters.files.profiles.series import Series, daily_series, dated_series
from adapters.files.profiles.times import Time, TimeColumn
from adapters.files.table import Columns, Row, Table
from dss.grid.profiles import DEFAULT_PROFILE, Curve, Profiles
from dss.validation import printable

COLUMNS = Columns(("time",))
UNIT = re.compile(r"[ _]*(?:[(\[] ?(?:%|p\.?u\.?|-) ?[)\]]|%)$", re.IGNORECASE)
LARGEST_FACTOR = 1e6
LARGEST_LIKELY_FACTOR, LARGEST_LIKELY_PERCENT = 5.0, 200.0


class _Column(NamedTuple):
    key: str  # in the table's rows
    name: str
    in_percent: bool


def read_profiles(table: Table, zone: tzinfo | None, wanted: Collection[str]) -> Profiles:
    """Return the curves, and add what is wrong to the table's problems.

    A column with no number is taken for remarks, unless its `name_key` is among those `wanted`.
    """
    if table.rows and not any(re.search(r"\d", cell) for cell in table.rows[0].cells.values()):
        table.units = table.rows.pop(0).cells
    known = len(table.problems)
    timed = list(_timed_rows(table))
    columns = list(_profile_columns(table, wanted))
    if not table.rows or not columns:
        message = "the table has no " + ("profile" if table.rows else "rows")
        table.report(None, "", message, "give times, and a column of factors for each profile")
    is_whole = len(timed) == len(table.rows) and not any(
        p.origin.row for p in table.problems[:known]
    )
    of_day = [(time, row) for time, row in timed if isinstance(time, timedelta)]
    dated = [(time, row) for time, row in timed if isinstance(time, datetime)]
    # A row that is lost would be reported again as a gap.
    axis = table if is_whole else Table(table.origin)
    daily, forecast = daily_series(axis, of_day), dated_series(axis, dated, zone)
    profiles = Profiles(
        _curves(table, columns, daily), _curves(table, columns, forecast), forecast.zoneless
    )
    if len(forecast.rows) == 1 and daily.rows:
        message = "this is the only dated row, so it takes the daily curve's place for ever after"
        table.report(forecast.rows[0].number, "time", message, "add the next row", "warning")
    for column in columns:
        _doubt_unit(table, column.name, profiles)
    return profiles


def name_key(name: str) -> str:
    """Return what is left of a profile's name without its case, punctuation and unit."""
    return cells.key_of(cells.without_decimals(UNIT.sub("", name)))


def _timed_rows(table: Table) -> Iterator[tuple[Time, Row]]:
    texts = [_time_text(row) for row in table.rows]
    column = TimeColumn(texts)
    for text, row in zip(texts, table.rows, strict=True):
        try:
            yield column.read(text), row
        except ValueError as error:
            message = f"{quoted(text)} {error}" if text else "the time is missing"
            table.report(row.number, "time", message, "" if text else "fill it in")
    if 0 < sum("date" in row.cells for row in table.rows) < len(table.rows):
        row = next(row for row in table.rows if "date" not in row.cells)
        table.report(row.number, "date", "the date is missing", "give it in every row")


def _time_text(row: Row) -> str:
    """Return a row's time, with the date that a column of its own may give."""
    time, date = row.cells.get("time", ""), row.cells.get("date", "").removesuffix("T00:00:00")
    return f"{date} {time}" if date and time else time


def _profile_columns(table: Table, wanted: Collection[str]) -> Iterator[_Column]:
    seen = set()
    for key, heading in zip(table.header, table.headings, strict=True):
        if key in ("", "time", "date"):
            continue
        name = printable(" ".join(cells.without_decimals(UNIT.sub("", heading)).split()))
        own = name_key(name)
        filled = [row.cells[key] for row in table.rows if key in row.cells]
        if own in seen:
            table.report(None, name, "the header has this profile twice", "remove or rename one")
        elif any(map(_number, filled)) or (filled and own in (*wanted, DEFAULT_PROFILE)):
            in_percent = "%" in heading + table.units.get(key, "")
            yield _Column(key, DEFAULT_PROFILE if own == DEFAULT_PROFILE else name, in_percent)
        elif table.rows and not filled:
            severity: Severity = "error" if own == DEFAULT_PROFILE else "warning"
            table.report(None, name, "the column is empty", "fill it in, or remove it", severity)
        seen.add(own)


def _curves(table: Table, columns: list[_Column], series: Series) -> dict[str, Curve]:
    """Return a curve for each column that has any factor in these rows."""
    starts_s = tuple(series.starts_s)
    return {
        column.name: Curve(
            starts_s, tuple(_factor(table, row, column) for row in series.rows), series.end_s
        )
        for column in columns
        if any(column.key in row.cells for row in series.rows)
    }


def _number(cell: str) -> str | None:
    """Read a number. No factor is in the thousands, so 1,025 and 1.025 are fractions."""
    text = cell.removesuffix("%").strip()
    return cells.plain_number(text, "," if "," in text else ".")


def _factor(table: Table, row: Row, column: _Column) -> float:
    cell = row.cells.get(column.key, "")
    number = _number(cell)
    if not cell or cell.lower() in cells.NO_VALUE:
        message, mend = "a gap: the factor is missing", "fill it in, repeating the last if it holds"
    elif number is None:
        message, mend = f"{quoted(cell)} is not a number", "write a factor such as 0.85, or 85%"
    elif float(number) < 0:
        message = f"the factor {quoted(cell)} is negative"
        mend = "give generation as generation_kw, with a generation_profile of its own"
    elif float(number) > LARGEST_FACTOR:
        message, mend = f"{quoted(cell)} is too large", "write a factor such as 0.85"
    else:
        in_percent = float(number) and (column.in_percent or cell.endswith("%"))
        return abs(float(Decimal(number) / 100 if in_percent else number))
    table.report(row.number, column.name, message, mend)
    return 1.0


def _doubt_unit(table: Table, name: str, profiles: Profiles) -> None:
    curves = (each[name] for each in (profiles.daily, profiles.forecasts) if name in each)
    peak = max((max(curve.factors) for curve in curves), default=0.0)
    if peak > LARGEST_LIKELY_FACTOR:
        unit, mend = "kW", "divide them by the p_kw of the nodes"
        if peak <= LARGEST_LIKELY_PERCENT:
            unit, mend = "percent or kW", f"write % after them or in the heading, or {mend}"
        message = f"the factors reach {peak:g}, and look like {unit}"
        table.report(None, name, message, f"if so, {mend}", "warning", "unit")
