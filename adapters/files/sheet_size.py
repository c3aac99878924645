"""Refuse a worksheet that is too wide, by its XML, before openpyxl makes an object of each cell."""

import itertools
import re

from adapters.files.problems import Origin, refusal

MAX_COLUMNS = 18_278  # column ZZZ, the last that openpyxl can name; Excel ends sooner
MAX_MERGED_CELLS = 1_000_000
ROW = re.compile(rb"<(?:\w+:)?row[\s>]")
CELL = re.compile(rb"<(?:\w+:)?c[\s>/]")
FAR_CELL = re.compile(rb"""\sr=["'][A-Z]{4,}(\d{1,9})["']""")
MERGED = re.compile(
    rb"""mergeCell\s[^<>]*?ref=["'](\$?([A-Z]{1,9})\$?(\d{1,9}):\$?([A-Z]{1,9})\$?(\d{1,9}))["']"""
)
ROW_NUMBER = re.compile(rb"""[^<>]*?\br=["'](\d{1,9})["']""")


def check_size(xml: bytes, origin: Origin) -> None:
    if row := _too_wide_row(xml):
        cause = f"the row has more than the limit of {MAX_COLUMNS:,} columns"
        raise refusal(origin._replace(row=row), cause, "give each record a row of its own")
    count = 0
    for area in MERGED.finditer(xml):
        columns = abs(_column_number(area[4]) - _column_number(area[2])) + 1
        count += columns * (abs(int(area[5]) - int(area[3])) + 1)
        if count > MAX_MERGED_CELLS:
            cause = f"more than the limit of {MAX_MERGED_CELLS:,} cells are merged"
            raise refusal(origin, cause, f"unmerge {area[1].decode()}")


def _too_wide_row(xml: bytes) -> int | None:
    if far := FAR_CELL.search(xml):
        return int(far[1])
    row, position = ROW.search(xml), 1
    while row:
        start, row = row.end(), ROW.search(xml, row.end())
        end = row.start() if row else len(xml)
        if end - start > MAX_COLUMNS:
            beyond = itertools.islice(CELL.finditer(xml, start, end), MAX_COLUMNS, None)
            if any(beyond):
                stated = ROW_NUMBER.match(xml, start)
                return int(stated[1]) if stated else position
        position += 1
    return None


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))
