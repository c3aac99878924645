"""Remembered switching that a search starts from."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from dss.grid.elements import Element


class ClassifierMessage(NamedTuple):
    """An incident as the classifier system sees it."""

    faults: tuple[Element, ...]
    dark_nodes: tuple[str, ...]


class Seed(NamedTuple):
    """Lines to close and to open, and the rules that say so."""

    rules: tuple[int, ...]
    close_lines: tuple[str, ...]
    open_lines: tuple[str, ...]


class Adviser(Protocol):
    def __call__(self, message: ClassifierMessage, /) -> Sequence[Seed]:
        """Return seeds for an incident, the most promising first."""
