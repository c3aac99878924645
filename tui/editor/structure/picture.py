"""A structure's drawing in characters. Each row of the grid is a line of labels and one of wire."""

import bisect
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

from rich.cells import cell_len, chop_cells
from rich.text import Text

from dss.reliability.structure.draft import Draft
from dss.reliability.structure.drawing import Branch, Bus, Drawing, draw
from dss.reliability.structure.groups import BLOCK_COLUMNS
from dss.validation import printable
from tui.styles import BAD, CAUTION, LIVE, QUIET, STUDY, text

Selection = int | str  # an element's key, or a junction's name
MARGIN, LEAST_UNIT, MOST_UNIT = 4, 3, 6  # in cells; a unit is one column of the grid
# By whether a bus goes up and down, and a wire left and right.
JOINTS = dict(zip((f"{n:04b}" for n in range(16)), "•╶╴─╷┌┐┬╵└┘┴│├┤┼", strict=True))
IMPORTANCE = ((0.2, f"bold {BAD}"), (0.05, CAUTION), (0.0, QUIET))


class Spot(NamedTuple):
    """Something to select, and the cells that it takes in its row."""

    x: int
    stop: int
    row: int
    selection: Selection


class Marks(NamedTuple):
    selection: Selection | None = None
    importance: Mapping[int, float] = {}
    cut: frozenset[int] = frozenset()
    failed: frozenset[int] = frozenset()
    live: frozenset[str] | None = None  # the junctions with supply, while failures are tried
    wrong: frozenset[int] = frozenset()


class Picture:
    def __init__(self, draft: Draft, former: "Picture | None" = None) -> None:
        self.draft, self._links = draft, draft.wiring.links()
        is_same = former is not None and former._links == self._links
        self.drawing: Drawing = former.drawing if former and is_same else draw(self._links)
        lengths = sorted(map(cell_len, draft.keys)) or [0]
        longest = lengths[len(lengths) * 9 // 10]  # a few long ids are shortened, not made room for
        self.unit = min(max(-(-(longest + 6) // BLOCK_COLUMNS), LEAST_UNIT), MOST_UNIT)
        self.width, self.height = self.x(self.drawing.columns) + MARGIN, 2 * self.drawing.rows
        self._branches: dict[int, list[Branch]] = defaultdict(list)
        self.rows: list[list[Spot]] = [[] for _ in range(self.drawing.rows)]
        for branch in self.drawing.branches:
            self._branches[branch.row].append(branch)
            if branch.link.kind in ("element", "junction", "hung"):
                x, label = self._label(branch)
                spot = Spot(x, x + cell_len(label), branch.row, branch.link.elements[0])
                self.rows[branch.row].append(spot)
        for bus in self.drawing.buses:
            for row in bus.rows if not bus.point.part else ():
                x = self.x(bus.column)
                self.rows[row].append(Spot(x, x + 1, row, bus.point.junction))
        self.spots: dict[Selection, list[Spot]] = defaultdict(list)
        for spots in self.rows:
            spots.sort(key=lambda spot: spot.x)
            for spot in spots:
                self.spots[spot.selection].append(spot)

    def x(self, column: int) -> int:
        return MARGIN + column * self.unit

    def at(self, x: int, y: int) -> Spot | None:
        """Return what a click means: what it hits or nearly hits, or else a bus that passes."""
        if 0 <= y < self.height and (spot := self.nearest(x, y // 2)):
            if spot.x - 1 <= x <= spot.stop:
                return spot
            for bus in self._buses(x, x + 1):
                if bus.rows[0] <= y // 2 <= bus.rows[-1] and not bus.point.part:
                    return self.spots[bus.point.junction][0]
        return None

    def nearest(self, x: int, row: int) -> Spot | None:
        return min(self.rows[row], key=lambda s: max(s.x - x, x - s.stop + 1, 0), default=None)

    def beside(self, spot: Spot, by: int) -> Spot:
        """Return the next thing to the right (1) or left (-1), along a wire if one leads there."""
        for start in sorted(self.spots[spot.selection], key=lambda each: each != spot):
            row = self.rows[start.row]
            if 0 <= (index := row.index(start) + by) < len(row) and self._goes_on(start, by):
                return row[index]
        others = [s for row in self.rows for s in row if (s.x - spot.x) * by > 0]
        return min(others, key=lambda s: (abs(s.x - spot.x), abs(s.row - spot.row)), default=spot)

    def above(self, spot: Spot, by: int) -> Spot:
        """Return the nearest other thing in the rows below (1) or above (-1)."""
        for row in range(spot.row + by, len(self.rows) if by > 0 else -1, by):
            if found := self.nearest((spot.x + spot.stop) // 2, row):
                return found
        return spot

    def onward(self, junction: str) -> set[int]:
        """Return the elements that leave a junction to the right."""
        links = (branch.link for branch in self.drawing.branches)
        return {key for link in links if link.ends[0].junction == junction for key in link.elements}

    def line(self, y: int, left: int, width: int, marks: Marks) -> Text:
        cells = [(" ", "")] * width
        for x, words, style in self._writings(y, left, left + width, marks):
            for symbol in words:
                size = cell_len(symbol)
                if size and left <= x <= left + width - size:
                    cells[x - left : x - left + size] = [(symbol, style), ("", style)][:size]
                x += size
        runs = groupby(cells, key=lambda cell: cell[1])
        return text(*(("".join(symbol for symbol, _ in run), style) for style, run in runs))

    def _goes_on(self, spot: Spot, by: int) -> bool:
        x = spot.stop if by > 0 else spot.x - 1
        return any(self.x(b.start) < x < self.x(b.stop) for b in self._branches[spot.row])

    def _buses(self, left: int, right: int) -> list[Bus]:
        buses = self.drawing.buses
        first, last = (
            bisect.bisect_left(buses, x, key=lambda b: self.x(b.column)) for x in (left, right)
        )
        return buses[first:last]

    def _writings(
        self, y: int, left: int, right: int, marks: Marks
    ) -> Iterator[tuple[int, str, str]]:
        row, is_wire = divmod(y, 2)
        branches = [b for b in self._branches.get(row, ()) if self.x(b.stop) >= left]
        branches = [b for b in branches if self.x(b.start) <= right]
        for branch in branches:
            x, label = self._label(branch)
            key = branch.link.elements[0] if branch.link.elements else None
            if is_wire:
                ends = (self.x(branch.start), self.x(branch.stop)), (x, x + cell_len(label))
                for point, outer, inner in zip(branch.link.ends, *ends, strict=True):
                    if point.part >= 0 and (
                        branch.link.kind != "hung" or abs(outer - inner) > self.unit
                    ):
                        start, stop = max(min(outer, inner), left), min(max(outer, inner), right)
                        stroke = "┄" if branch.link.kind == "hung" else "─"
                        yield start, stroke * (stop - start), _supply(point.junction, marks)
                yield x, label, _block_style(key, marks)
            elif key is not None and (note := _note(key, marks)):
                yield x + (cell_len(label) - len(note[0]) + 1) // 2, *note
        for bus in self._buses(left - 2 * MOST_UNIT, right + 2 * MOST_UNIT):
            x, name, (top, bottom) = (
                self.x(bus.column),
                bus.point.junction,
                (bus.rows[0], bus.rows[-1]),
            )
            is_selected = name == marks.selection and not bus.point.part
            style = "bold reverse" if is_selected else _supply(name, marks)
            if is_wire and row in bus.rows:
                sides = [any(b.link.ends[end] == bus.point for b in branches) for end in (1, 0)]
                joint = "".join(str(int(each)) for each in (row > top, row < bottom, *sides))
                yield x, "•" if top == bottom and not bus.point.part else JOINTS[joint], style
            elif top < row <= bottom:
                yield x, "│", style
            elif row == top and not bus.point.part:
                name = _shortened(name, BLOCK_COLUMNS * self.unit - 6)
                yield x - cell_len(name) // 2, name, style if is_selected else f"italic {QUIET}"

    def _label(self, branch: Branch) -> tuple[int, str]:
        link, room = branch.link, BLOCK_COLUMNS * self.unit
        label = "▣" if link.kind == "source" else "▶"
        if link.elements:
            key = link.elements[0]
            is_breaker = self.draft.elements[key].get("breaker") is True
            frame = "()" if link.kind != "element" else "╳╳" if is_breaker else "[]"
            label = f"{frame[0]} {_shortened(self.draft.id(key) or '?', room - 6)} {frame[1]}"
        return self.x(branch.column) + (room - cell_len(label) + 1) // 2, label


def _shortened(name: str, room: int) -> str:
    """Keep the end too, as that is where ids differ."""
    if cell_len(name := printable(name)) <= room:
        return name
    return f"{chop_cells(name, room // 2)[0]}…{chop_cells(name[::-1], (room - 1) // 2)[0][::-1]}"


def _supply(junction: str, marks: Marks) -> str:
    return "" if marks.live is None else LIVE if junction in marks.live else QUIET


def _block_style(key: int | None, marks: Marks) -> str:
    style = BAD if key in marks.failed or key in marks.wrong else ""
    style = f"black on {STUDY}" if key in marks.cut else style
    return f"bold {style}" + " reverse" * (key is not None and key == marks.selection)


def _note(key: int, marks: Marks) -> tuple[str, str] | None:
    if key in marks.failed or key in marks.wrong:
        return "✗ out" if key in marks.failed else "▲", f"bold {BAD}"
    if key in marks.cut:
        return "cut", f"bold {STUDY}"
    if share := marks.importance.get(key):
        style = next(style for least, style in IMPORTANCE if share >= least)
        return "<1%" if share < 0.005 else f"{share:.0%}", style
    return None
