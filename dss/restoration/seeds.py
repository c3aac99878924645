"""Remembered switching that a search starts from."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from dss.grid.elements import Element
from dss.safety.state import Action


class ClassifierMessage(NamedTuple):
    """An incident as the classifier system sees it."""

    faults: tuple[Element, ...]
    dark_nodes: tuple[str, ...]


class Seed(NamedTuple):
    """Lines to close and to open, and the rules that say so."""

    rules: tuple[int, ...]
    close_lines: tuple[str, ...]
    open_lines: tuple[str, ...]


# Switches and actions: the steps of least outage cost for some of the faults, when alone.
Order = tuple[tuple[str, Action], ...]


class Advice(NamedTuple):
    """What the rules say of an incident, the most promising first."""

    seeds: Sequence[Seed] = ()
    orders: Sequence[Order] = ()


class Adviser(Protocol):
    def __call__(self, message: ClassifierMessage, /) -> Advice:
        """Return what is remembered for an incident."""
