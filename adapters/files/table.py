"""Read a table as people save it: CSV in any common dialect, or a sheet of a workbook."""

import csv
import functools
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from adapters.files import cells, workbook
from adapters.files.problems import (
    FileError,
    Origin,
    Problem,
    Severity,
    refusal,
)
from adapters.files.text import SAVE_AS_UTF_8, Decoded, decode
from adapters.files.workbook import Dated, Spoilt, Stored
from dss.grid.findings import counted
from dss.validation import closest

DELIMITERS = ",;\t|"
MAX_ROWS = 1_000_000
MAX_COLUMNS = 100_000  # there is room for a profile of its own at each node
MAX_CELLS = 100_000_000  # only rows that stop short of the header fit more into a file
MAX_TITLE_ROWS = 100
FREE_TEXT = ("label", "profile", "generation_profile")  # no id hangs on how these are spelt
LINE = re.compile(r".*\n|.+")
DOTTED = re.compile(r"\d+[.,]\d+")


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: dict[str, str]  # only those that are filled


class Columns(NamedTuple):
    """What a table should hold. A column in `numbers` or `ids` need not be named elsewhere."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    numbers: Sequence[str] = ()
    ids: Sequence[str] = ()

    @property
    def known(self) -> list[str]:
        return list(dict.fromkeys(itertools.chain(*self)))


@dataclass
class Table:
    """A cell that cannot be read is left out of its row, and is in `problems`."""

    origin: Origin
    header: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)  # the header as it was written
    header_row: int = 1
    delimiter: str = ""  # none in a workbook
    decimal_mark: str = "."
    units: dict[str, str] = field(default_factory=dict)  # the row under the header, if it has them
    # By row and column, what stood for a number that is left out without a problem, such as n/a.
    placeholders: dict[tuple[int, str], str] = field(default_factory=dict)

    def at(self, row: int | None) -> Origin:
        return Origin(self.origin.file, row, self.origin.within)

    def report(
        self,
        row: int | None,
        column: str,
        message: str,
        mend: str,
        severity: Severity = "error",
        kind: str = "value",
    ) -> None:
        self.problems.append(Problem(self.at(row), message, mend, column, kind, severity))


def open_table(path: Path, columns: Columns, code_page: str = "") -> Table:
    """Read a CSV file, or the first sheet of a workbook that has the columns.

    Cells of `numbers` come as `float` reads them, and cells of `ids` lose a spreadsheet's `.0`.
    Columns that are not named come too, under their heading in lower case with underscores.
    Only a problem with the whole file is raised; the table lists the others.
    """
    if path.suffix.lower() in workbook.SUFFIXES:
        return likeliest_table(path, workbook.read_sheets(path), columns)
    found = decode(path, code_page)
    if found.text.count("\n") > MAX_ROWS:
        raise refusal(path, f"the table has more than the limit of {MAX_ROWS:,} rows")
    table = Table(Origin(str(path)), problems=found.notes(path))
    head = found.text[:100_000]
    delimiter = max(DELIMITERS, key=lambda d: _find_header(_split(head, d, table), columns)[0])
    _fill(table, _split(found.text, delimiter, table), columns, delimiter)
    _read_numbers(table, columns, {",": ".", ";": ","}.get(delimiter, ""))
    _read_ids(table, columns.ids)
    if found.doubtful:
        _report_doubts(table, found, columns.known if columns.optional else table.header)
    return table


def likeliest_table(path: Path, sheets: dict[str, list[list[str]]], columns: Columns) -> Table:
    """Read the first sheet that has most of the required columns."""
    best = max(sheets, key=lambda name: _find_header(sheets[name], columns)[0], default="")
    return sheet_table(path, best, sheets.get(best, []), columns)


def has_columns(rows: list[list[str]], columns: Columns) -> bool:
    return _find_header(rows, columns)[0] == len(columns.required)


def sheet_table(path: Path, name: str, rows: list[list[str]], columns: Columns) -> Table:
    table = Table(Origin(str(path), within=f"sheet {name}"))
    _fill(table, rows, columns, "")
    known = columns.known if columns.optional else table.header
    for row in table.rows:
        for column in known:
            cell = row.cells.get(column)
            if isinstance(cell, Spoilt):
                mend = "recalculate and save the workbook, or type the value"
                table.report(row.number, column, f"the cell holds {cell}", mend)
                del row.cells[column]
            elif isinstance(cell, Dated) and column in (*columns.ids, *columns.numbers):
                mend = "format the column as text and type the value again"
                table.report(row.number, column, f"the cell has become the date {cell[:10]}", mend)
                del row.cells[column]
    _read_numbers(table, columns, "")
    _read_ids(table, columns.ids)
    return table


def too_wide(origin: Origin) -> FileError:
    cause = f"the row has more than the limit of {MAX_COLUMNS:,} columns"
    return refusal(origin, cause, "give each record a row of its own; are the line ends lost?")


def _split(text: str, delimiter: str, table: Table) -> Iterator[list[str]]:
    start = 1

    def lines() -> Iterator[str]:
        """Count a row's cells before they are made. Quoted line ends can spread it over lines."""
        count = 0
        for number, found in enumerate(LINE.finditer(text), 1):
            line = found[0]
            # The header of a very wide table may hide which delimiter it has.
            likely = max(DELIMITERS, key=line.count) if len(line) > MAX_COLUMNS else delimiter
            count = line.count(likely) + (1 if number == start else count)
            if count > MAX_COLUMNS:
                raise too_wide(table.at(start))
            yield line

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    try:
        for record in reader:
            yield record
            start = reader.line_num + 1
    except csv.Error as error:
        raise refusal(table.at(start), str(error), "is a quotation mark left open?") from None


def _names(record: Sequence[str], columns: Columns) -> list[str]:
    known = {cells.squeezed(name): name for name in columns.known}
    return [known.get(cells.squeezed(cell)) or cells.key_of(cell) for cell in record]


def _find_header(records: Iterable[list[str]], columns: Columns) -> tuple[int, int]:
    """How many required columns the likeliest header has, and its position."""
    best = (-1, 0)
    for position, record in enumerate(itertools.islice(records, MAX_TITLE_ROWS)):
        if any(cell.strip() for cell in record):
            count = len(set(columns.required).intersection(_names(record, columns)))
            if count == len(columns.required):
                return count, position
            best = best if count <= best[0] else (count, position)
    return best


def _fill(table: Table, records: Iterable[list[str]], columns: Columns, delimiter: str) -> None:
    records = iter(records)
    head = list(itertools.islice(records, MAX_TITLE_ROWS))
    count, position = _find_header(head, columns)
    if count < 0:
        raise refusal(table.origin, "the table is empty", f"it needs {', '.join(columns.required)}")
    headings = table.headings = list(map(cells.clean, head[position]))
    header = table.header = _names(headings, columns)
    table.header_row, table.delimiter = position + 1, delimiter
    _check_header(table, position + 1, columns)
    least = max((header.index(name) + 1 for name in columns.required), default=0)
    # Most cells repeat, so remembering them saves both time and memory.
    clean = functools.cache(cells.clean) if delimiter else _clean_sheet_cell
    named = sum(map(bool, header))
    for number, record in enumerate(itertools.chain(head[position + 1 :], records), position + 2):
        if len(table.rows) * named > MAX_CELLS:
            cause = f"with {named:,} columns, the table passes the limit of {MAX_CELLS:,} cells"
            raise refusal(table.at(number), cause, "remove the columns that are not needed")
        record = list(map(clean, record))
        if not any(record) or record == headings or (record[0][:1] == "#" and not any(record[1:])):
            continue
        if delimiter and (misfit := _misfit(record, least, len(header), delimiter)):
            table.report(number, "", *misfit)
            continue
        filled = dict(itertools.compress(zip(header, record, strict=False), record))
        filled.pop("", None)
        if table.rows or not _only_units(filled):
            table.rows.append(Row(number, filled))
        else:
            table.units = filled


def _clean_sheet_cell(cell: str) -> str:
    return cells.clean(cell) if type(cell) is str else cell


def _only_units(filled: dict[str, str]) -> bool:
    """A row under the header that repeats its units. One that gives others is not passed over."""
    return all(cells.squeezed(cell) in ("", cells.unit_of(name)) for name, cell in filled.items())


def _misfit(record: list[str], least: int, most: int, delimiter: str) -> tuple[str, str] | None:
    joined = "".join(record)
    if "\n" in joined and joined.count(delimiter) >= max(most - 1, 1):
        return "a quotation mark is left open, and takes in the next rows", "close or remove it"
    if any(record[most:]):
        mend = f"put quotes round a value that has {delimiter!r} in it, such as a decimal comma"
        return f"the row has {len(record):,} cells under {counted(most, 'column')}", mend
    if len(record) < least:
        return f"the row ends after {len(record)} of {most} columns", "complete or remove it"
    return None


def _check_header(table: Table, row: int, columns: Columns) -> None:
    header, known = table.header, columns.known
    extra = [name for name in header if name and name not in known]
    for name in known:
        if header.count(name) > 1:
            table.report(row, name, "the header has this column twice", "remove one of them")
        elif name in columns.required and name not in header:
            near = _near_miss(name, extra) or closest(name, extra, 0.6)
            mend = f"if {near} is meant, rename it and mind the unit" if near else "add it"
            table.report(row, name, "the header lacks this column", mend)
    if errors := [problem for problem in table.problems if problem.severity == "error"]:
        raise FileError(errors)
    for name in known:
        if name not in header and (near := _near_miss(name, extra)):
            mend = f"if {name} is meant, rename it and mind the unit"
            table.report(row, near, "this column is not read", mend, "warning")


def _near_miss(name: str, extra: list[str]) -> str | None:
    """A heading that is the name misspelt, or with another unit or none."""
    stem = name.rpartition("_")[0]
    if cells.unit_of(name):
        for heading in extra:
            if heading == stem or (heading.startswith(f"{stem}_") and len(heading) < len(name) + 8):
                return heading
    return closest(name, extra, 0.85)


def _read_numbers(table: Table, wanted: Columns, usual_mark: str) -> None:
    """The cells that show their decimal mark decide for those, like 1,234, that do not."""
    bare = {
        column: {cell: cells.without_unit(cell, column) for cell in _typed(table, column)}
        for column in wanted.numbers
        if column in table.header
    }
    every = [cell for typed in bare.values() for cell in typed.values()]
    marks = cells.decimal_marks(every)
    table.decimal_mark = min(marks) if len(marks) == 1 else usual_mark or "."
    # The delimiter vouches for its usual decimal mark, but never for thousands.
    usual = "" if marks and usual_mark == "," else usual_mark
    shows_groups = any(
        cells.GROUPED.fullmatch(c) and not cells.TWO_WAYS.fullmatch(c) for c in every
    )
    for column, typed in bare.items():
        changes, sure = {}, min(marks) if len(marks) == 1 else ""
        # 1.125 under 0,346 is as likely a slip of the hand as a thousand.
        may_group = shows_groups or not any(sure in text for text in typed.values())
        for cell, text in typed.items():
            mark = sure or usual
            mark = mark if mark in text or (sure and may_group) else ""
            if (number := cells.plain_number(text, mark)) != cell:
                changes[cell] = number
        if changes:
            _change_numbers(table, column, changes, required=column in wanted.required)


def _typed(table: Table, column: str) -> set[str]:
    return {cell for row in table.rows if type(cell := row.cells.get(column)) is str}


def _change_numbers(
    table: Table, column: str, changes: dict[str, str | None], *, required: bool
) -> None:
    noted = False
    for row in table.rows:
        cell = row.cells.get(column, "")
        if cell not in changes or isinstance(cell, Stored):
            continue
        if number := changes[cell]:
            row.cells[column] = number
            if not noted and "." not in number and cells.TWO_WAYS.fullmatch(cell):
                message = f"{cell!r} is read as {number}, going by the table's other numbers"
                table.report(row.number, column, message, "", "note")
                noted = True
            continue
        del row.cells[column]
        if required or cell.lower() not in cells.NO_VALUE:
            table.report(row.number, column, *cells.why_no_number(cells.without_unit(cell, column)))
        else:
            table.placeholders[row.number, column] = cell


def _read_ids(table: Table, columns: Sequence[str]) -> None:
    for column in columns:
        dotted = [row.cells for row in table.rows if DOTTED.fullmatch(row.cells.get(column, ""))]
        # Beside 12.1, the id 12.0 is meant as it stands.
        if all(cells.WHOLE_NUMBER.fullmatch(row[column]) for row in dotted):
            for row_cells in dotted:
                row_cells[column] = cells.without_decimals(row_cells[column])


def _report_doubts(table: Table, found: Decoded, columns: Sequence[str]) -> None:
    for column in sorted(columns, key=FREE_TEXT.__contains__):
        for row in table.rows:
            if doubt := found.doubt(row.cells.get(column, "")):
                severity: Severity = "warning" if column in FREE_TEXT else "error"
                message = f"the encoding is unclear: {doubt}"
                table.report(row.number, column, message, SAVE_AS_UTF_8, severity)
                return
