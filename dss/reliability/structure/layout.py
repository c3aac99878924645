"""Read a layout such as `series(parallel(1, 2), 3)`, and wire its elements up."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from dss.errors import InputError

MOST_NESTING = 100
SOURCE, LOAD = "source", "load"


class _Group(NamedTuple):
    name: str
    members: list["_Group"] | None = None  # None for an element


def wiring(layout: str) -> dict[str, tuple[str, str]]:
    """Return for each element the two junctions that it joins."""
    tokens = [token.strip() for token in re.split(r"([(),])", layout) if token.strip()][::-1]
    group = _parse(tokens, 0)
    if tokens:
        raise InputError(f"layout: {tokens[-1]!r} comes after its end")
    ends: dict[str, tuple[str, str]] = {}
    for name, pair in _wire(group, SOURCE, LOAD, map(str, itertools.count())):
        if name in ends:
            raise InputError(f"layout: {name!r} is used twice; join such elements with from and to")
        ends[name] = pair
    return ends


def _parse(tokens: list[str], depth: int) -> _Group:
    if depth > MOST_NESTING:
        raise InputError(f"layout: it is nested more than {MOST_NESTING} deep")
    if not tokens or tokens[-1] in ("(", ")", ","):
        where = f"before {tokens[-1]!r}" if tokens else "at its end"
        raise InputError(f"layout: an element is missing {where}")
    name = tokens.pop()
    if tokens[-1:] != ["("]:
        return _Group(name)
    if name.lower() not in ("series", "parallel", "bridge"):
        raise InputError(f"layout: {name!r} is not series, parallel or bridge")
    members: list[_Group] = []
    while tokens[-1:] == ["," if members else "("]:
        tokens.pop()
        members.append(_parse(tokens, depth + 1))
    if not tokens or tokens.pop() != ")":
        raise InputError(f"layout: {name}( lacks a comma or its closing bracket")
    if name.lower() == "bridge" and len(members) != 5:
        raise InputError(f"layout: a bridge has 5 members, not {len(members)}")
    return _Group(name.lower(), members)


def _wire(
    group: _Group, start: str, end: str, junctions: Iterator[str]
) -> Iterator[tuple[str, tuple[str, str]]]:
    if group.members is None:
        yield group.name, (start, end)
        return
    pairs = [(start, end)] * len(group.members)
    if group.name == "series":
        pairs = list(itertools.pairwise([start, *itertools.islice(junctions, len(pairs) - 1), end]))
    elif group.name == "bridge":
        upper, lower = next(junctions), next(junctions)
        pairs = [(start, upper), (upper, end), (start, lower), (lower, end), (upper, lower)]
    for member, pair in zip(group.members, pairs, strict=True):
        yield from _wire(member, *pair, junctions)
