"""Split a line of an OpenDSS script as the engine does, and write its parts back."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

CLOSING = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
# A quoted text, which the end of the line also closes, or a plain word. Then what follows it.
_TOKEN = re.compile(
    r"""\s*(?:"([^"]*)"?|'([^']*)'?|\(([^)]*)\)?|\[([^\]]*)\]?|\{([^}]*)\}?|([^\s,=]*))\s*([,=]?)"""
)
_COMMENT = re.compile(r"!|//")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


class Parameter(NamedTuple):
    name: str  # in lower case; empty if the position says what is meant
    value: str
    opening: str = ""  # the quote or bracket, which makes a number an expression

    def __str__(self) -> str:
        value = f"{self.opening}{self.value}{CLOSING.get(self.opening, '')}"
        return f"{self.name}={value}" if self.name else value


def split(line: str) -> list[Parameter]:
    """Return a line's parameters up to the first empty one, at which the engine stops."""
    found, name = [], None
    for token, delimiter in _tokens(_CONTROL.sub(" ", line)):
        if delimiter == "=" and name is None:
            name = token.value.lower()
        elif token.value:
            found.append(token._replace(name=name or ""))
            name = None
        elif token.opening and name:
            name = None  # programs write `daily=""` for a property that is not set
        else:
            break
    return found


def _tokens(line: str) -> Iterator[tuple[Parameter, str]]:
    at = 0
    while at < len(line) and (match := _TOKEN.match(line, at)):
        *quoted, word, delimiter = match.groups()
        if word is None:
            opening, text = next(p for p in zip(CLOSING, quoted, strict=True) if p[1] is not None)
            yield Parameter("", text, opening), delimiter
        elif comment := _COMMENT.search(word):
            yield Parameter("", word[: comment.start()]), ""
            return
        else:
            yield Parameter("", word), delimiter
        at = match.end()


def quote(text: str) -> str:
    """Write a text so that the engine reads it as one value. Raise `ValueError` if none can."""
    if re.fullmatch(r"[\w.+-]+", text, re.ASCII):
        return text
    for opening, closing in CLOSING.items():
        if closing not in text:
            return f"{opening}{text}{closing}"
    raise ValueError("the name holds every kind of quote and bracket")


def expanded(word: str, words: Sequence[str]) -> str | None:
    """Return the word that is meant: the same one, or else the first that begins so."""
    word = word.lower()
    if not word or word in words:
        return word or None
    return next((each for each in words if each.startswith(word)), None)
