"""Read a layout such as `series(parallel(1, 2), 3)` into junctions, and write one from them."""

import itertools
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from dss.errors import InputError
from dss.reliability.structure.groups import Group, grouped
from dss.reliability.structure.wiring import DEMAND, SUPPLY, Link, Point

MOST_NESTING = 100
SOURCE, LOAD = "source", "load"
UNNAMED = re.compile(r"j\d+")  # a junction that the user has given no name
TOKEN = re.compile(r"[(),]|[^(),\s](?:[^(),]*[^(),\s])?")


class _Group(NamedTuple):
    name: str
    members: list["_Group"] | None = None  # None for an element


def wiring(layout: str) -> dict[str, tuple[str, str]]:
    """Return for each element the two junctions that it joins."""
    tokens = TOKEN.findall(layout)[::-1]
    group = _parse(tokens, 0)
    if tokens:
        raise InputError(f"layout: {tokens[-1]!r} comes after its end")
    ends: dict[str, tuple[str, str]] = {}
    for name, pair in _wire(group, SOURCE, LOAD, (f"j{n}" for n in itertools.count(1))):
        if name in ends:
            raise InputError(f"layout: {name!r} is used twice; join such elements with from and to")
        ends[name] = pair
    return ends


def layout_of(ends: Mapping[str, tuple[str, str]], like: str = "") -> str | None:
    """Return the layout that joins elements so, if there is one. It is spaced `like` another."""
    ids, points = list(ends), {SOURCE: SUPPLY, LOAD: DEMAND}
    links = [
        Link("element", (points.get(start, Point(start)), points.get(end, Point(end))), (index,))
        for index, (start, end) in enumerate(ends.values())
    ]
    if any(start == end for start, end in ends.values()) or re.search("[(),]", "".join(ids)):
        return None
    joined = grouped(links, bridges=True)
    if joined.keys() != {SUPPLY, DEMAND}:
        return None

    def phrase(group: Group, start: Point, depth: int) -> str:
        if depth > MOST_NESTING:
            raise RecursionError
        if isinstance(group.kind, Link):
            return ids[group.kind.elements[0]]
        members = (phrase(*member, depth + 1) for member in group.members_from(start))
        return f"{group.kind}({', '.join(members)})"

    try:
        return _spaced(phrase(joined[SUPPLY][DEMAND], SUPPLY, 0), like)
    except RecursionError:
        return None


def renamed(layout: str, old: str, new: str) -> str:
    def word(token: re.Match[str]) -> str:
        is_element = token[0] == old and not layout[token.end() :].lstrip().startswith("(")
        return new if is_element else token[0]

    return TOKEN.sub(word, layout)


def _spaced(layout: str, like: str) -> str:
    """Return a layout that keeps the other's own text before and after what differs."""
    new, old = list(TOKEN.finditer(layout)), list(TOKEN.finditer(like))

    def same(pair: tuple[re.Match[str], re.Match[str]]) -> bool:
        word, former = pair[0][0], pair[1][0]
        return word == former or (word == former.lower() and layout.startswith("(", pair[0].end()))

    head = len(list(itertools.takewhile(same, zip(new, old, strict=False))))
    rest = zip(new[head:][::-1], old[head:][::-1], strict=False)
    tail = len(list(itertools.takewhile(same, rest)))
    if not head:
        return layout
    added, dropped = new[head : len(new) - tail], old[head : len(old) - tail]
    before = like[: dropped[0].start() if added and dropped else old[head - 1].end()]
    after = like[(dropped or old[:head])[-1].end() :]
    start = added[0].start() if added and dropped else new[head - 1].end()
    return before + layout[start : (added or new[:head])[-1].end()] + after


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
