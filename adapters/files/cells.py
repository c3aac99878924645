"""Numbers, flags and names as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

FLAGS = {
    **dict.fromkeys(("1", "1.0", "1,0", "yes", "y", "true", "t", "on", "x"), True),
    **dict.fromkeys(("0", "0.0", "0,0", "no", "n", "false", "f", "off"), False),
    # What Excel writes for TRUE and FALSE in German, French, Polish, Spanish, Dutch and Czech.
    **dict.fromkeys(("wahr", "vrai", "prawda", "verdadero", "waar", "pravda"), True),
    **dict.fromkeys(("falsch", "faux", "fałsz", "falso", "onwaar", "nepravda"), False),
}
NO_VALUE = frozenset({"-", "–", "—", "n/a", "na", "nan", "none", "null", "\\n"})
UNITS = ("a", "deg", "h", "km", "kv", "kva", "kvar", "kw", "ohm", "pu", "us", "years")
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060")) | {0xA0: " ", 0x202F: " "}
GUARDED = re.compile(r"""'('*[=+\-@\d].*)|="(.*)\"""", re.DOTALL)
WHOLE_NUMBER = re.compile(r"(\d+)[.,]0+", re.ASCII)
CHANCES = ("failure_probability", "availability")
PER_CENT = re.compile(r"(-?\d+(?:[.,]\d+)?) ?%")
WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d]+)")
PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# 1,234 and 1.234: a fraction to some, and over a thousand to others.
TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", re.ASCII)


def clean(cell: str) -> str:
    """Strip padding, invisible characters, and the guard that keeps a cell text: '007, ="007"."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(INVISIBLE))
    cell = cell.strip()
    if cell[:1] in ("'", "=") and (guarded := GUARDED.fullmatch(cell)):
        return guarded[1] or guarded[2]
    return cell


def key_of(heading: str) -> str:
    """Turn `From Node` and `P (kW)` into `from_node` and `p_kw`."""
    return re.sub(r"[\W_]+", "_", heading.lower().replace("ω", "ohm").replace("µ", "u")).strip("_")


@lru_cache(maxsize=1024)  # every row that may be a header is compared with the same names
def squeezed(name: str) -> str:
    """What is left of a name without its case, spacing and punctuation."""
    return key_of(name).replace("_", "")


def unit_of(column: str) -> str:
    """The unit that ends a column's name, if one does."""
    unit = column.rpartition("_")[2]
    return unit if unit in UNITS else ""


def without_unit(cell: str, column: str) -> str:
    """Turn `15 kV` to `15`, if that is the column's own unit, and a chance's `5%` to `5e-2`."""
    if column in CHANCES and (found := PER_CENT.fullmatch(cell)):
        return f"{found[1]}e-2"
    if cell[-1].isalpha() and (found := WITH_UNIT.fullmatch(cell)):
        return found[1] if key_of(found[2]) == unit_of(column) else cell
    return cell


def flag(cell: str) -> bool | None:
    return FLAGS.get(cell.lower())


def without_decimals(cell: str) -> str:
    """The id that a spreadsheet turned into `12.0`."""
    whole = WHOLE_NUMBER.fullmatch(cell)
    return whole[1] if whole else cell


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell shows beyond doubt."""
    marks = set()
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last < 0 or (cell[last] in marks and cell.count(cell[last]) == 1):
            continue
        if plain_number(cell):
            only_groups = cell.count(cell[last]) > 1
            marks.add({".": ",", ",": "."}[cell[last]] if only_groups else cell[last])
    return marks


def plain_number(cell: str, decimal_mark: str = "") -> str | None:
    """The number as `float` reads it; None if there is none, or if it hangs on an unknown mark."""
    if not cell.isascii():
        cell = cell.replace("−", "-").replace("–", "-").replace("\u2009", " ")
    if two_ways := TWO_WAYS.fullmatch(cell):
        if not decimal_mark:
            return None
        return cell.replace(two_ways[1], "." if two_ways[1] == decimal_mark else "")
    if PLAIN.fullmatch(pointed := cell.replace(",", ".")):
        return pointed
    if grouped := GROUPED.fullmatch(cell):
        return grouped[1].replace(grouped[2], "") + (f".{grouped[3]}" if grouped[3] else "")
    return None


def why_no_number(cell: str) -> tuple[str, str]:
    """The cause and the mend, for a cell that `plain_number` does not read."""
    if two_ways := TWO_WAYS.fullmatch(cell.replace("−", "-")):
        whole, fraction = two_ways[0].split(two_ways[1])
        cause = f"{cell!r} is ambiguous: {two_ways[1]!r} may mark decimals or thousands"
        return cause, f"write {whole}{fraction} or {whole}.{fraction}0"
    return f"{cell[:60]!r} is not a number", "write the number alone, in the column's unit"
