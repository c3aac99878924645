"""Numbers as they are typed into a form."""

import math
import re

from dss.errors import InputError

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.I | re.ASCII)
THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def read_number(name: str, typed: str) -> str:
    """Return a number with a decimal point, though it may be typed with a comma."""
    if THOUSANDS_OR_DECIMALS.fullmatch(typed):
        either = f"{typed.replace(',', '')} or {typed.replace(',', '.')}"
        raise InputError(f"{name}: {typed} can be read in two ways; write {either}.")
    if not NUMBER.fullmatch(cell := typed.replace(",", ".")) or not math.isfinite(float(cell)):
        raise InputError(f"{name}: {typed!r} is not a number.")
    return cell
