"""Find the series, parallel and bridge groups among links."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from dss.reliability.structure.wiring import DEMAND, SUPPLY, Link, Point

# A block is four columns wide and a bare wire one, so that a wire or a gap takes little room.
BLOCK_COLUMNS = 4
COLUMNS = {"wire": 1, "gap": 1, "hung": BLOCK_COLUMNS + 1}


@dataclass(frozen=True, eq=False)
class Group:
    """One link, or groups that together join two points."""

    kind: Link | Literal["series", "parallel", "bridge"]
    ends: tuple[Point, Point]
    rank: int  # its first link's place in the list
    columns: int
    rows: int
    members: tuple["Group", ...] = ()

    def beyond(self, end: Point) -> Point:
        return self.ends[self.ends[0] == end]

    def members_from(self, start: Point) -> list[tuple["Group", Point]]:
        """Return its members in order, each with the end that is nearer to `start`."""
        if self.kind == "bridge":
            near = sorted((m for m in self.members if start in m.ends), key=lambda m: m.rank)
            upper, lower = (member.beyond(start) for member in near)
            joining, end = {frozenset(m.ends): m for m in self.members}, self.beyond(start)
            pairs = [(start, upper), (upper, end), (start, lower), (lower, end), (upper, lower)]
            return [(joining[frozenset(pair)], pair[0]) for pair in pairs]
        found, pending = [], [(self, start)]
        while pending:
            group, end = pending.pop()
            if group.kind != self.kind:
                found.append((group, end))
            elif self.kind == "parallel":
                pending += [(member, end) for member in group.members]
            else:
                first, second = group.members[:: 1 if end == group.ends[0] else -1]
                pending += [(second, first.beyond(end)), (first, end)]
        return found if self.kind == "series" else sorted(found, key=lambda each: each[0].rank)


Joined = dict[Point, dict[Point, Group]]


def grouped(links: Iterable[Link], *, bridges: bool = False) -> Joined:
    """Merge links into groups as far as they go, and return the groups between the points left."""
    joined: Joined = defaultdict(dict)

    def add(group: Group) -> None:
        start, end = group.ends
        if other := joined[start].get(end):
            rank, columns = min(group.rank, other.rank), max(group.columns, other.columns)
            rows = group.rows + other.rows
            group = Group("parallel", group.ends, rank, columns, rows, (other, group))
        joined[start][end] = joined[end][start] = group

    def take(point: Point) -> list[Group]:
        return [joined[other].pop(point) for other in joined.pop(point)]

    for rank, link in enumerate(links):
        add(Group(link, link.ends, rank, COLUMNS.get(link.kind, BLOCK_COLUMNS), 1))
    pending = list(joined)
    while pending:
        point = pending.pop()
        if point in (SUPPLY, DEMAND) or point not in joined:
            continue
        around = list(joined[point])
        if len(around) == 2:
            first, second = take(point)
            rank, rows = min(first.rank, second.rank), max(first.rows, second.rows)
            columns = first.columns + second.columns
            add(Group("series", (around[0], around[1]), rank, columns, rows, (first, second)))
            pending += around
        elif bridges and len(around) == 3:
            for twin in around:
                ends = [each for each in around if each != twin]
                if twin not in (SUPPLY, DEMAND) and joined[twin].keys() == {point, *ends}:
                    members = (*take(point), *take(twin))
                    rank = min(member.rank for member in members)
                    add(Group("bridge", (ends[0], ends[1]), rank, 0, 0, members))
                    pending += ends
                    break
    return dict(joined)
