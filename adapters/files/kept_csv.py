"""A CSV file's text, to be written back with some cells and rows changed and all else as it was."""

import csv
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property

from adapters.files import cells
from adapters.files.table import Table
from adapters.files.text import TextForm
from adapters.reports.spreadsheet import FORMULA_STARTS

LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
Changes = Mapping[str, str]  # a cell's new text by its column; empty to clear it


class KeptCsv:
    """The records of a file that was read as `table`, with the row numbers that it gives."""

    def __init__(self, raw: bytes, table: Table, code_page: str = "") -> None:
        self._raw, self._form = raw, TextForm.of(raw, code_page)
        whole = self._form.decode(raw)
        text = whole.rstrip("\0\x1a")
        self._end_mark = whole[len(text) :]
        self._delimiter, self._header_row = table.delimiter, table.header_row
        self.header, self._headings = table.header, table.headings
        self._records = list(_records(text, table.delimiter))
        self._line_end = _line_end(self._records[self._header_row - 1]) or "\n"
        self._last_row = table.rows[-1].number if table.rows else 0
        other = f"[^{re.escape(table.delimiter)}]*"
        self._cell = re.compile(f' *"(?:[^"]|"")*"{other}|{other}')

    def typed(self, row: int) -> dict[str, str]:
        """Return a row's filled cells as they were typed."""
        pairs = zip(self.header, self._values(self._records[row - 1]), strict=False)
        return {column: value for column, value in pairs if column and value}

    def contents(
        self, changed: Mapping[int, Changes], removed: Collection[int], added: Sequence[Changes]
    ) -> bytes:
        """Return the file with rows changed, removed and added. New columns go at the right."""
        if not (changed or removed or added):
            return self._raw
        filled = (c for row in (*changed.values(), *added) for c in row if c not in self.header)
        new_columns = list(dict.fromkeys(filled))
        header = [*self.header, *new_columns]
        records = list(self._records)
        if new_columns:
            for at in range(self._header_row - 1, len(records)):
                records[at] = self._widened(records[at], new_columns)
        for row, changes in changed.items():
            old = self._split(records[row - 1])
            records[row - 1] = self._joined(header, old, changes) + _line_end(records[row - 1])
        for row in removed:
            records[row - 1] = ""
        if added:
            at = self._added_after
            records[at - 1] += self._line_end * bool(
                records[at - 1] and not _line_end(records[at - 1])
            )
            style = self._split(self._records[self._last_row - 1]) if self._last_row else []
            blank = dict.fromkeys(header, "")
            records[at:at] = (
                self._joined(header, style[: len(header)], blank | dict(row), width=len(header))
                + self._line_end
                for row in added
            )
        text = "".join(records) + self._end_mark
        # Without the mark, Excel does not take the file for UTF-8.
        needs_mark = self._raw.isascii() and self._form == TextForm() and not text.isascii()
        return self._form.encode("\ufeff" * needs_mark + text)

    def numbers_after(self, removed: Collection[int], added: int) -> tuple[list[int], range]:
        """Return the old number of each row in `contents`, and the numbers of the added rows."""
        kept = [row for row in range(1, len(self._records) + 1) if row not in removed]
        at = sum(row <= self._added_after for row in kept)
        return kept[:at] + [0] * added + kept[at:], range(at + 1, at + 1 + added)

    @cached_property
    def _added_after(self) -> int:
        """New rows follow the last one, so that closing remarks stay at the end."""
        return self._last_row or len(self._records)

    def _values(self, record: str) -> list[str]:
        reader = csv.reader([record], delimiter=self._delimiter, skipinitialspace=True)
        return list(map(cells.clean, next(reader, [])))

    def _split(self, record: str) -> list[str]:
        """Return a record's cells with their own quotes and padding."""
        text, found, at = record.rstrip("\r\n"), [], 0
        if '"' not in text:
            return text.split(self._delimiter)
        while at <= len(text) and (cell := self._cell.match(text, at)):
            found.append(cell[0])
            at = cell.end() + 1
        return found

    def _joined(self, header: list[str], old: list[str], changes: Changes, width: int = 0) -> str:
        width = max([width, *(header.index(column) + 1 for column in changes if column)])
        new = old + [""] * (width - len(old))
        for at, column in enumerate(header[: len(new)]):
            if column in changes:
                new[at] = self._written(changes[column], like=new[at])
        return self._delimiter.join(new)

    def _written(self, value: str, like: str) -> str:
        """Write a value with the padding and quotes of another cell, and so that it stays text."""
        if not value:
            return ""
        could_run = value.startswith(FORMULA_STARTS) and not cells.plain_number(value, ".")
        if could_run or (value.startswith("'") and cells.GUARDED.fullmatch(value)):
            value = f"'{value}"
        bare = like.lstrip(" ")
        # A spreadsheet may part cells at a semicolon, whatever the file's delimiter.
        if bare.startswith('"') or any(sign in value for sign in f'";\t\r\n{self._delimiter}'):
            value = '"' + value.replace('"', '""') + '"'
        return " " * min(len(like) - len(bare), 1) + value

    def _widened(self, record: str, columns: list[str]) -> str:
        values, width = self._values(record), len(self.header)
        is_remark = not any(values) or (values[0].startswith("#") and not any(values[1:]))
        if values != self._headings and (is_remark or len(values) < width):
            return record
        old = self._split(record)
        is_header = values == self._headings
        old[width:width] = (self._written(name * is_header, old[width - 1]) for name in columns)
        return self._delimiter.join(old) + _line_end(record)


def _records(text: str, delimiter: str) -> Iterator[str]:
    """Yield each record's text with its line end. A quoted cell may spread one over lines."""
    lines: list[str] = LINE.findall(text)
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    for _ in reader:
        yield "".join(lines[start : reader.line_num])
        start = reader.line_num


def _line_end(record: str) -> str:
    return record[len(record.rstrip("\r\n")) :]
