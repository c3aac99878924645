"""Make findings, and users' own text, fit for one line."""

import difflib
from collections.abc import Iterable

from pydantic import ValidationError

MAX_FINDINGS = 3


def explain(error: ValidationError, *, skip: int = 0) -> str:
    """Put an error in plain words. `skip` drops the first parts of each place, as a union's tag."""
    findings = []
    for finding in error.errors(include_url=False)[:MAX_FINDINGS]:
        place = ".".join(shorten(str(part), 40) for part in finding["loc"][skip:])
        cause = shorten(finding["msg"].removeprefix("Value error, "), 200)
        cause = cause[:1].lower() + cause[1:]
        if finding["type"] == "missing":
            cause = "is missing"
        elif finding["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
            cause = "is not a known key"
        elif isinstance(finding["input"], str | int | float) and finding["type"] != "json_invalid":
            cause += f", not {shorten(repr(finding['input']), 60)}"
        joint = " " if cause.startswith("is ") else ": "
        findings.append(f"{place}{joint}{cause}" if place else cause)
    more = error.error_count() - len(findings)
    return "; ".join(findings) + (f" (and {more} more)" if more else "")


def shorten(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def printable(text: str) -> str:
    """Return users' text with nothing that a terminal would act on."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "�" for c in text)


def closest(word: str, known: Iterable[str], cutoff: float = 0.75) -> str | None:
    """Return the known word that a misspelt one most likely stands for."""
    return next(iter(difflib.get_close_matches(word[:200], known, 1, cutoff)), None)
