"""From a gateway's value to a level or a current, and back."""

import math

from adapters.files import cells
from adapters.files.problems import quoted
from adapters.scada.points import ANALOGUE, Level, Point

DOUBLE_POINT: tuple[Level, ...] = ("between", "off", "on", "bad")
DOUBLE_POINT_WORDS: dict[str, Level] = {
    **dict(zip(("00", "01", "10", "11"), DOUBLE_POINT, strict=True)),
    **dict(zip(("intermediate-state", "off", "on", "bad-state"), DOUBLE_POINT, strict=True)),
    "indeterminate": "bad",
}
# Words that say the same in every coding.
WORDS: dict[str, dict[str, Level]] = {
    "position": {"open": "off", "opened": "off", "closed": "on", "intermediate": "between"},
    "trip": {"tripped": "on"},
    "indicator": {"passed": "on", "clear": "off"},
}
# IEC 104 sends a double point in one octet with its quality.
BLOCKED, SUBSTITUTED, NOT_TOPICAL, INVALID = 0x10, 0x20, 0x40, 0x80
RESERVED = 0x0C
GOOD_WORDS = ("good", "ok", "valid")


def decode(point: Point, raw: object) -> Level | float:
    """Turn a raw value into a level or a number, or raise `ValueError` with the cause."""
    word = raw.strip().lower() if isinstance(raw, str) else ""
    if raw is None or word in ("bad", "null"):
        return "bad"
    if level := WORDS.get(point.signal, {}).get(word):
        return level
    number = _number(raw)
    if point.signal in ANALOGUE:
        if number is None or not math.isfinite(number * point.scale):
            raise ValueError(f"{quoted(raw)} is not a number")
        value = number * point.scale
        if point.signal == "fault_phases" and value not in range(4):
            raise ValueError(f"{quoted(raw)} is not a number of phases: 1, 2 or 3")
        return value if point.signal == "power" else abs(value)  # a current's sign is not trusted
    if point.coding in ("boolean", "inverted"):
        is_set = raw if isinstance(raw, bool) else cells.flag(word)
        is_set = number == 1 if number in (0, 1) else is_set
        if is_set is None:
            raise ValueError(f"{quoted(raw)} is not a boolean: true, false, 1 or 0")
        return "on" if is_set == (point.coding == "boolean") else "off"
    if word in DOUBLE_POINT_WORDS:
        return DOUBLE_POINT_WORDS[word]
    if number in range(256 if point.coding == "iec104" else 4):
        octet = int(number or 0)
        if not octet & RESERVED:
            return "bad" if octet & (BLOCKED | NOT_TOPICAL | INVALID) else DOUBLE_POINT[octet & 3]
    raise ValueError(f"{quoted(raw)} is not a double point: 0, 1, 2 or 3")


def encode(point: Point, value: Level | float) -> bool | int | float | None:
    if not isinstance(value, str):
        return value / point.scale
    if point.signal not in ANALOGUE and point.coding in ("iec61850", "iec104"):
        return DOUBLE_POINT.index(value)
    return (value == "on") == (point.coding == "boolean") if value in ("on", "off") else None


def is_good(point: Point, quality: object) -> bool:
    """Say whether a quality is good, or raise `ValueError`: even 0 is good only to some."""
    if point.good:
        return _canonical(quality) in map(_canonical, point.good)
    code = _canonical(quality)
    if not isinstance(quality, str) or not isinstance(code, str):
        raise ValueError(f"the quality is {quoted(quality)}; list the good values in column good")
    return code in GOOD_WORDS


def _canonical(value: object) -> float | str:
    word = str(value).strip().lower()
    if (flag := cells.flag(word)) is not None:
        return float(flag)
    return word if (number := _number(value)) is None else number


def _number(raw: object) -> float | None:
    if isinstance(raw, bool) or not isinstance(raw, str | int | float):
        return None
    # Programs mark decimals with a point, or by their locale with a comma, and never group digits.
    text = str(raw).strip().replace(",", ".")
    return float(text) if cells.PLAIN.fullmatch(text) else None
