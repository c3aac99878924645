"""One table of a network folder as rows of plain text, and its file after they are edited."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from adapters.files import cells
from adapters.files.kept_csv import KeptCsv
from adapters.files.networks.later_columns import COORDINATES, EMERGENCY
from adapters.files.networks.own_format import FLAGS, WORDS, columns_of, flag_in, word_of
from adapters.files.problems import Origin
from adapters.files.table import Table, open_table

Cells = dict[str, str]
Rows = dict[int, Cells]
PAIRED = {a: b for pair in (COORDINATES, EMERGENCY) for a, b in (pair, pair[::-1])}


class EditableTable:
    """A table's `rows` by their numbers, with values as gridmend spells them.

    A value that is written back follows the file's decimal mark, and its spelling of words.
    """

    def __init__(self, kind: type, path: Path, raw: bytes | None, code_page: str) -> None:
        columns = columns_of(kind)
        if raw is None:
            raw, header = ",".join(columns.required).encode() + b"\n", list(columns.required)
            table = Table(Origin(str(path)), header, headings=header, delimiter=",")
        else:
            table = open_table(path, columns, code_page)
        self._file = KeptCsv(raw, table, code_page)
        self._known = {*columns.known, *(COORDINATES if "nominal_kv" in columns.known else ())}
        self._numbers = self._known & {*columns.numbers, *COORDINATES}
        self._decimal_mark = table.decimal_mark
        self._spellings: dict[tuple[str, str], str] = {}
        times = Counter(table.header)
        pairs = zip(table.header, table.headings, strict=True)
        self.own_columns = {c: h for c, h in pairs if c and c not in self._known and times[c] == 1}
        self.rows = self._plain_rows(table)

    def has_column(self, column: str) -> bool:
        return column in self._file.header

    def contents(self, rows: Mapping[int, Cells], rewritten: Mapping[int, Cells]) -> bytes:
        """Return the file with these rows. Cells in `rewritten` are written even if unchanged."""
        changed = {
            key: self._spelt({c: row.get(c, "") for c in old | row if row.get(c) != old.get(c)})
            for key, old in self.rows.items()
            if (row := rows.get(key, old)) is not old and row != old
        }
        changed |= {key: changed.get(key, {}) | cells for key, cells in rewritten.items()}
        added = [self._spelt(rows[key]) for key in sorted(rows.keys() - self.rows.keys())]
        return self._file.contents(changed, self.rows.keys() - rows.keys(), added)

    def row_keys(self, rows: Mapping[int, Cells]) -> dict[int, int]:
        """Return the key of the row at each row number of `contents`."""
        added = sorted(rows.keys() - self.rows.keys())
        old, new = self._file.numbers_after(self.rows.keys() - rows.keys(), len(added))
        kept = {number: key for number, key in enumerate(old, 1) if key in self.rows}
        return kept | dict(zip(new, added, strict=True))

    def _plain_rows(self, table: Table) -> Rows:
        rows = {row.number: row.cells for row in table.rows}
        for problem in table.problems:  # a number that cannot be read is shown as it was typed
            number, column = problem.origin.row or 0, problem.column
            if number in rows and column in self._numbers and column not in rows[number]:
                rows[number][column] = self._file.typed(number)[column]
        for column in set(table.header) - self._known - set(self.own_columns):
            for row in rows.values():
                row.pop(column, None)
        for column in self._known & {*table.header} & {*WORDS, *FLAGS, *COORDINATES}:
            typed = Counter(row[column] for row in rows.values() if column in row)
            plain = {cell: _plain(column, cell) for cell, _ in typed.most_common()}
            if column not in COORDINATES:
                self._spellings |= {(column, plain[cell]): cell for cell in reversed(plain)}
            for row in rows.values():
                if value := plain.get(row.pop(column, "")):
                    row[column] = value
        return rows

    def _spelt(self, row: Cells) -> Cells:
        spelt = {
            c: self._spelling(c, value) for c, value in row.items() if value or self.has_column(c)
        }
        # One of a pair is not read without the other's column.
        partners = (PAIRED[c] for c in spelt if c in PAIRED and c in self._known)
        return spelt | {c: "" for c in partners if c not in spelt and not self.has_column(c)}

    def _spelling(self, column: str, value: str) -> str:
        if column in self._numbers and cells.PLAIN.fullmatch(value):
            value += "0" * bool(cells.TWO_WAYS.fullmatch(value))  # 1.125 could be a thousand
            return value.replace(".", self._decimal_mark)
        if not value or (column, value) in self._spellings:
            return value and self._spellings[column, value]
        if value in ("yes", "no") and column in FLAGS:
            opposite = self._spellings.get((column, "no" if value == "yes" else "yes"))
            return {"1": "0", "0": "1", "TRUE": "FALSE", "FALSE": "TRUE"}.get(opposite or "", value)
        return value


def _plain(column: str, cell: str) -> str:
    if column in COORDINATES:
        return cells.plain_number(cell, "." if "." in cell else ",") or cell
    if cell.lower() in cells.NO_VALUE and (column in FLAGS or column == "neutral_earthing"):
        return ""
    if column in FLAGS:
        return {True: "yes", False: "no", None: cell}[flag_in(column, cell)]
    return word_of(cell)
