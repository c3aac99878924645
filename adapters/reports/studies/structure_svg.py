"""A structure's drawing as SVG, in strips that each fit the width of a page."""

from collections.abc import Iterator, Mapping
from html import escape
from typing import NamedTuple

from rich.cells import cell_len, chop_cells

from dss.reliability.structure.drawing import Branch, Bus, Drawing
from dss.reliability.structure.groups import BLOCK_COLUMNS
from dss.reliability.structure.wiring import Link
from dss.validation import printable

STRIP_COLUMNS = 32
COLUMN, ROW, WIRE_ROW, MARGIN, TOP = 29, 84, 26, 30, 12  # pixels
BLOCK_WIDTH, BLOCK_HEIGHT, LINE = 96, 52, 12
ENLARGED = 1.4
LINE_CELLS, NAME_LINES = 13, 3
# From light to dark, so that they differ in grey print too. Each has its least importance.
SHADES = ((0.0, "#fff"), (0.01, "#fee8b0"), (0.05, "#fdbb6b"), (0.2, "#f07f3c"), (0.5, "#9c2a10"))


class Face(NamedTuple):
    """What a block shows."""

    name: str
    importance: float | None = None
    classes: str = ""
    letters: str = ""  # of the largest cut sets that it is in
    is_active: bool = False
    more: str = ""  # for the tooltip


def strips(drawing: Drawing, faces: Mapping[Link, Face], has_names: bool) -> Iterator[str]:
    """Yield the SVG of each strip. A numbered end goes on at the same number in the next."""
    numbers: dict[Branch, int] = {}
    left = count = 0
    while left < drawing.columns:
        right = _strip_end(drawing, left)
        buses = [b for b in drawing.buses if left < b.column <= right or b.column == left == 0]
        points = {bus.point for bus in buses}
        branches = [
            b
            for b in drawing.branches
            if b.stop > left and (b.start < right or b.link.ends[0] in points)
        ]
        going_on = [branch for branch in branches if branch.stop > right]
        onward = {branch: number for number, branch in enumerate(going_on, count + 1)}
        strip = _Strip(left, right, branches, buses, faces, has_names)
        yield strip.svg(numbers, onward)
        left, numbers, count = right, onward, count + len(onward)


def _strip_end(drawing: Drawing, left: int) -> int:
    """Return the last column of a strip: a late one that few branches, and no blocks, run over."""
    if drawing.columns - left <= STRIP_COLUMNS + BLOCK_COLUMNS:
        return drawing.columns

    def cost(column: int) -> tuple[int, int]:
        over = [branch for branch in drawing.branches if branch.start <= column < branch.stop]
        split = sum(b.column < column < b.column + BLOCK_COLUMNS for b in over)
        return len(over) + split, -column

    return min(range(left + STRIP_COLUMNS * 3 // 4, left + STRIP_COLUMNS + 1), key=cost)


class _Strip:
    def __init__(
        self,
        left: int,
        right: int,
        branches: list[Branch],
        buses: list[Bus],
        faces: Mapping[Link, Face],
        has_names: bool,
    ) -> None:
        self.left, self.branches, self.faces = left, branches, faces
        self.blocks = [b for b in branches if b.link in faces and left <= b.column < right]
        tall = {b.row for b in self.blocks} | {bus.rows[0] for bus in buses if has_names}
        self.buses, self.has_names, self.y, self.height = buses, has_names, {}, TOP
        for row in sorted({branch.row for branch in branches}):
            self.height += ROW if row in tall else WIRE_ROW
            self.y[row] = self.height - (BLOCK_HEIGHT + 12 if row in tall else WIRE_ROW) // 2
        self.edge = self.x(max([right, *(b.column + BLOCK_COLUMNS for b in self.blocks)])) + 16

    def x(self, column: float) -> float:
        return MARGIN + (column - self.left) * COLUMN

    def svg(self, earlier: Mapping[Branch, int], onward: Mapping[Branch, int]) -> str:
        parts = [self._wire(b, earlier.get(b), onward.get(b)) for b in self.branches]
        parts += [*map(self._bus, self.buses), *map(self._block, self.blocks)]
        # Every strip shrinks by the same factor, but a drawing in one piece may be larger.
        width = self.edge + 16
        share = width / (2 * MARGIN + (STRIP_COLUMNS + BLOCK_COLUMNS) * COLUMN)
        share = share if earlier or onward else min(share * ENLARGED, 1)
        return (
            f'<svg viewBox="0 0 {width:g} {self.height}" style="width: {share:.1%}" '
            f'role="img" aria-label="Block diagram">{"".join(parts)}</svg>'
        )

    def _wire(self, branch: Branch, earlier: int | None, onward: int | None) -> str:
        y, middle = self.y[branch.row], self.x(branch.column + BLOCK_COLUMNS / 2)
        joined = {bus.point for bus in self.buses}
        start, stop = (
            self.x(column) if point in joined else middle  # a loose end is hidden by its block
            for point, column in zip(branch.link.ends, (branch.start, branch.stop), strict=True)
        )
        start, stop = 12 if earlier else start, self.edge if onward else stop
        style = "wire tie" if branch.link.kind == "hung" else "wire"
        ends = "".join(
            f'<g class="onward"><circle cx="{x:g}" cy="{y}" r="10"/>{_text(x, y + 4, str(n))}</g>'
            for x, n in ((start, earlier), (stop, onward))
            if n
        )
        return f'<path class="{style}" d="M{start:g} {y}H{stop:g}"/>{ends}'

    def _bus(self, bus: Bus) -> str:
        x, top, bottom = self.x(bus.column), self.y[bus.rows[0]], self.y[bus.rows[-1]]
        parts = []
        if top < bottom:
            # The white edge breaks each wire that only crosses.
            crossed = [self.y[b.row] for b in self.branches if b.start < bus.column < b.stop]
            parts += [
                f'<path class="break" d="M{x - 6:g} {y}h12"/>' for y in crossed if top < y < bottom
            ]
            parts.append(f'<path class="bus" d="M{x:g} {top}V{bottom}"/>')
        if top < bottom or (self.has_names and not bus.point.part):
            parts += [
                f'<circle class="joint" cx="{x:g}" cy="{self.y[r]}" r="3"/>' for r in bus.rows
            ]
        if self.has_names and not bus.point.part:
            name = bus.point.junction
            label = _text(x, top - BLOCK_HEIGHT // 2 - 14, name_lines(name, 1)[0])
            leader = f'<path d="M{x:g} {top - 5}v-{BLOCK_HEIGHT // 2 + 5}"/>'
            parts.append(f'<g class="junction"><title>{_escaped(name)}</title>{leader}{label}</g>')
        return "".join(parts)

    def _block(self, branch: Branch) -> str:
        face, kind = self.faces[branch.link], branch.link.kind
        x, y = self.x(branch.column + BLOCK_COLUMNS / 2), self.y[branch.row]
        left, top = x - BLOCK_WIDTH / 2, y - BLOCK_HEIGHT / 2
        lines = name_lines(face.name, NAME_LINES)
        first = y + 4 - LINE * (len(lines) - (face.importance is None)) / 2
        texts = [_text(x, first + LINE * number, line) for number, line in enumerate(lines)]
        classes, tip = f"block {kind} {face.classes}", face.name
        if face.importance is not None:
            shade = sum(face.importance >= least for least, _ in SHADES) - 1
            classes += f" shade{shade}"
            tip += f": in cuts with {percent(face.importance)} of U"
            texts.append(_text(x, first + LINE * len(lines), percent(face.importance), "share"))
        if face.letters:
            texts.append(_text(x, top - 4, face.letters, "letters"))
        if face.is_active:
            bolt = f"M{left + BLOCK_WIDTH - 3:g} {top - 9:g}l-8 11h5l-3 9l10-12h-5l4-8z"
            texts.append(f'<path class="bolt" d="{bolt}"/>')
        size = f'width="{BLOCK_WIDTH}" height="{BLOCK_HEIGHT}"'
        behind = f'<rect x="{left + 4:g}" y="{top + 4:g}" {size}/>' * (
            len(branch.link.elements) > 1
        )
        return (
            f'<g class="{" ".join(classes.split())}"><title>{_escaped(tip + face.more)}</title>'
            f'<rect class="back" x="{left:g}" y="{top:g}" {size}/>'  # hides the wire when dimmed
            f'{behind}<rect x="{left:g}" y="{top:g}" {size}/>{"".join(texts)}</g>'
        )


def percent(share: float) -> str:
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}" if share else "0%"


def name_lines(name: str, most: int) -> list[str]:
    """Break a name into lines that fit a block. One that is too long keeps its start and end."""
    lines: list[str] = []
    for word in printable(name).split():
        if lines and cell_len(f"{lines[-1]} {word}") <= LINE_CELLS:
            lines[-1] += f" {word}"
        else:
            lines += chop_cells(word, LINE_CELLS)
    if len(lines) <= most:
        return lines or [""]
    half = LINE_CELLS // 2
    end = chop_cells(printable(name)[::-1], half)[0][::-1]
    return [*lines[: most - 1], f"{chop_cells(lines[most - 1], half)[0]}…{end}"]


def _text(x: float, y: float, words: str, style: str = "") -> str:
    attribute = f' class="{style}"' * bool(style)
    return f'<text x="{x:g}" y="{y:g}"{attribute}>{_escaped(words)}</text>'


def _escaped(words: str) -> str:
    return escape(printable(words))
