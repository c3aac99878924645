"""Read the sheets of an xlsx workbook as rows of text. Formulas are never worked out."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from adapters.files.problems import FileError, Origin, refusal
from adapters.files.sheet_size import check_size
from adapters.files.text import MAX_FILE_MIB, read_bytes

SUFFIXES = (".xlsx", ".xlsm")
MAX_CELLS = 10_000_000


class Stored(str):
    """A cell that the workbook holds as a number, so that its decimal mark is beyond doubt."""

    __slots__ = ()


class Spoilt(str):
    """A cell whose value is lost. The text says how."""

    __slots__ = ()


class Dated(str):
    """A cell that the workbook holds as a date or a time, in ISO 8601."""

    __slots__ = ()


def read_sheets(path: Path) -> dict[str, list[list[str]]]:
    raw = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and other things unread
            return _sheets(raw, path)
    except FileError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part raises
        cause = f"this is not a readable xlsx workbook ({error})"
        raise refusal(path, cause, "save it again as xlsx, without a password") from None


def hidden_or_struck_rows(path: Path, name: str) -> set[int]:
    """Return the numbers of such rows, in a sheet that `read_sheets` has read."""
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        raw = read_bytes(path)
        sheet = openpyxl.load_workbook(io.BytesIO(raw))[name]
        # Unlike `sheet`, the streaming reader makes no cell for each gap between the filled ones.
        rows = _rows(openpyxl.load_workbook(io.BytesIO(raw), read_only=True)[name])
        struck = {
            number
            for number, row in enumerate(rows, 1)
            if any(cell.value is not None and cell.font.strike for cell in row)
        }
    return struck | {number for number, row in sheet.row_dimensions.items() if row.hidden}


def _sheets(raw: bytes, path: Path) -> dict[str, list[list[str]]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_MIB * 2**20:
            cause = f"the workbook unpacks to more than the limit of {MAX_FILE_MIB} MiB"
            raise refusal(path, cause, "save its sheets as CSV")
        marks: set[bytes] = set()
        for part, title in _sheet_titles(raw).items():
            xml = archive.read(part)
            check_size(xml, Origin(str(path), within=f"sheet {title}"))
            marks.update(found[1] for found in re.finditer(rb"<(?:\w+:)?(f|mergeCell)[ >/]", xml))

    def book(*, values: bool) -> Any:
        # The streaming reader is leaner, but does not see merged cells.
        streaming = b"mergeCell" not in marks
        return openpyxl.load_workbook(io.BytesIO(raw), read_only=streaming, data_only=values)

    formulas = book(values=False) if b"f" in marks else None
    sheets, count = {}, 0
    for sheet in book(values=True).worksheets:
        rows: list[list[str]] = []
        sheets[sheet.title] = rows
        written = _rows(formulas[sheet.title]) if formulas else None
        # Only a sheet that is not streamed knows its true size, and it fills every gap with cells.
        if hasattr(sheet, "merged_cells") and sheet.max_row * sheet.max_column > MAX_CELLS:
            raise _too_many_cells(path, sheet.title, sheet.max_row, sheet.max_column)
        for cells in _rows(sheet):
            if (count := count + len(cells) + 1) > MAX_CELLS:
                raise _too_many_cells(path, sheet.title, len(rows) + 1, len(cells))
            rows.append(list(map(_text, cells, next(written) if written else cells)))
        _spread_merged(sheet, rows)
    return sheets


def _sheet_titles(raw: bytes) -> dict[str, str]:
    """Return each sheet's title by its part of the archive, without reading any sheet."""
    from openpyxl.reader.excel import ExcelReader

    reader: Any = ExcelReader(io.BytesIO(raw), keep_links=False)
    reader.read_manifest()
    reader.read_workbook()
    sheets = reader.parser.find_sheets()
    return {link.target: sheet.name for sheet, link in sheets if link.target in reader.valid_files}


def _too_many_cells(path: Path, title: str, rows: int, columns: int) -> FileError:
    return refusal(
        Origin(str(path), within=f"sheet {title}"),
        f"the workbook has more than {MAX_CELLS:,} cells: this sheet reaches row {rows:,} and "
        f"column {columns:,}",
        "delete the rows and columns that are not needed, even empty ones",
    )


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    if hasattr(sheet, "reset_dimensions"):
        sheet.reset_dimensions()  # some programs state too few rows, which would be cut off
    yield from sheet.iter_rows()


def _text(cell: Any, as_written: Any) -> str:
    value = cell.value
    if value is None:
        # A formula whose result is empty text has the type "str".
        unsaved = as_written.data_type == "f" and cell.data_type == "n"
        return Spoilt("a formula with no saved result") if unsaved else ""
    if cell.data_type == "e":
        return Spoilt(f"the formula error {value}")
    if isinstance(value, datetime.date | datetime.time):
        return Dated(value.isoformat())
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if value != int(value):
        return Stored(value)
    # The number 7 in the format 000 is shown, and meant, as 007.
    shown = cell.number_format or ""
    return Stored(str(int(value)).zfill(len(shown) if set(shown) == {"0"} else 0))


def _spread_merged(sheet: Any, rows: list[list[str]]) -> None:
    """A cell that is merged downwards holds for each of its rows."""
    for area in sheet.merged_cells.ranges if hasattr(sheet, "merged_cells") else ():
        for row in rows[area.min_row : area.max_row]:
            row[area.min_col - 1] = rows[area.min_row - 1][area.min_col - 1]
