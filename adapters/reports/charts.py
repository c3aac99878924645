"""Plain SVG charts for reports, so that a report needs no plotting library."""

import math
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size

from adapters.reports.page import Figure
from dss.validation import printable

WIDTH, HEIGHT = 720, 280
LEFT, RIGHT, TOP, BOTTOM = 76, 24, 26, 46
BAR_ROW, BAR_VALUES = 22, 70
LABEL_CELLS, CELL_WIDTH = 50, 7  # a Chinese character takes two cells
# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
DASHES = ("none", "7 3", "2 3", "7 3 2 3")

Point = tuple[float, float]


class HistogramBar(NamedTuple):
    start: float
    stop: float
    height: float
    low: float = 0.0
    high: float = 0.0


def bars(caption: str, rows: Sequence[tuple[str, float, str]]) -> Figure:
    """Draw a bar chart. Each row is a label, a value, and the value as text."""
    left = 16 + CELL_WIDTH * min(max(cell_len(label) for label, _, _ in rows), LABEL_CELLS)
    scale = (WIDTH - left - BAR_VALUES) / (max(value for _, value, _ in rows) or 1)
    parts = []
    for number, (label, value, text) in enumerate(rows):
        y = number * BAR_ROW
        parts += [
            _bar_label(y, left - 4, label),
            _rectangle(left, y + 3, value * scale, BAR_ROW - 6),
            svg_text(left + value * scale + 6, y + 15, text, "start"),
        ]
    return svg_figure(caption, parts, len(rows) * BAR_ROW + 4)


def _bar_label(y: float, width: float, label: str) -> str:
    """Write a label from its start, where the id is, and clip what would run into the bar."""
    text = svg_text(0, 15, clipped(label, LABEL_CELLS), "start")
    return f'<svg y="{y}" width="{width}" height="{BAR_ROW}">{text}</svg>'


def clipped(text: str, cells: int) -> str:
    return text if cell_len(text) <= cells else set_cell_size(text, cells - 1).rstrip() + "…"


def histogram(caption: str, x_title: str, y_title: str, columns: Sequence[HistogramBar]) -> Figure:
    """A column with an interval gets a whisker."""
    top = max(max(column.height, column.high) for column in columns)
    parts, x, y = _frame(x_title, y_title, (columns[0].start, columns[-1].stop), (0, top))
    for start, stop, height, low, high in columns:
        width = x(stop) - x(start)
        parts.append(_rectangle(x(start), y(height), max(width - 1, 0.8 * width), y(0) - y(height)))
        if high > low:
            parts.append(_line(x(start) + width / 2, y(low), x(start) + width / 2, y(high), "#111"))
    return svg_figure(caption, parts, HEIGHT)


def lines(
    caption: str, x_title: str, y_title: str, series: Mapping[str, Sequence[Point]]
) -> Figure:
    xs, ys = zip(*(point for points in series.values() for point in points), strict=True)
    parts, x, y = _frame(x_title, y_title, (min(xs), max(xs)), (min(0, *ys), max(0, *ys)))
    for number, (name, points) in enumerate(series.items()):
        colour, left = COLOURS[number], LEFT + 130 * number
        stroke = f'stroke="{colour}" stroke-width="2" stroke-dasharray="{DASHES[number]}"'
        path = " ".join(f"{x(a):.1f},{y(b):.1f}" for a, b in points)
        parts.append(f'<polyline points="{path}" fill="none" {stroke}/>')
        for a, b in points if len(points) <= 30 else ():
            parts.append(f'<circle cx="{x(a):.1f}" cy="{y(b):.1f}" r="2.5" fill="{colour}"/>')
        if len(series) > 1:
            parts += [f'<path d="M{left} 9h28" {stroke}/>', svg_text(left + 34, 13, name, "start")]
    return svg_figure(caption, parts, HEIGHT)


def profile(
    caption: str,
    x_title: str,
    y_title: str,
    stretches: Sequence[tuple[Point, Point]],
    limits: Sequence[float],
) -> Figure:
    """Draw the stretches of a branching line, and level limits. The scale need not start at 0."""
    xs, ys = zip(*(point for stretch in stretches for point in stretch), strict=True)
    parts, x, y = _frame(x_title, y_title, (0, max(xs)), (min(*ys, *limits), max(*ys, *limits)))
    for limit in limits:
        stroke = f'stroke="{COLOURS[1]}" stroke-width="1.5" stroke-dasharray="{DASHES[1]}"'
        parts.append(f'<path d="M{LEFT} {y(limit):.1f}H{WIDTH - RIGHT}" {stroke}/>')
        parts.append(svg_text(WIDTH - RIGHT, y(limit) - 4, f"limit {limit:g}", "end"))
    path = "".join(f"M{x(a):.1f} {y(b):.1f}L{x(c):.1f} {y(d):.1f}" for (a, b), (c, d) in stretches)
    parts.append(f'<path d="{path}" fill="none" stroke="{COLOURS[0]}" stroke-width="2"/>')
    for _, (a, b) in stretches if len(stretches) <= 100 else ():
        parts.append(f'<circle cx="{x(a):.1f}" cy="{y(b):.1f}" r="2.5" fill="{COLOURS[0]}"/>')
    return svg_figure(caption, parts, HEIGHT)


def _frame(
    x_title: str, y_title: str, x_range: Point, y_range: Point
) -> tuple[list[str], Callable[[float], float], Callable[[float], float]]:
    """The axes, and the functions that turn values into places."""
    x_ticks, y_ticks = _ticks(*x_range, 8), _ticks(*y_range, 5)

    def scale(ticks: list[float], first: float, last: float) -> Callable[[float], float]:
        return lambda value: first + (value - ticks[0]) / (ticks[-1] - ticks[0]) * (last - first)

    floor = HEIGHT - BOTTOM
    x, y = scale(x_ticks, LEFT, WIDTH - RIGHT), scale(y_ticks, floor, TOP)
    parts = [
        svg_text((LEFT + WIDTH - RIGHT) / 2, HEIGHT - 8, x_title),
        f'<g transform="rotate(-90)">{svg_text(-(TOP + floor) / 2, 13, y_title)}</g>',
    ]
    for tick in y_ticks:
        parts.append(_line(LEFT, y(tick), WIDTH - RIGHT, y(tick), "#ddd" if tick else "#555"))
        parts.append(svg_text(LEFT - 6, y(tick) + 4, f"{tick:,.7g}", "end"))
    for tick in x_ticks:
        parts.append(_line(x(tick), floor, x(tick), floor + 4, "#555"))
        parts.append(svg_text(x(tick), floor + 18, f"{tick:,.7g}"))
    return parts, x, y


def _ticks(low: float, high: float, most: int) -> list[float]:
    """Round values that enclose the range; whole ones if its ends are integers."""
    whole = isinstance(low, int) and isinstance(high, int)
    high = high if high - low > 1e-9 * abs(high) else low + (abs(low) or 1)
    least = max((high - low) / most, 1 if whole else 1e-300)
    decade = 10 ** math.floor(math.log10(least))
    step = next(n * decade for n in (1, 2, 5, 10, 20) if n * decade >= least)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return [number * step for number in range(first, max(last, first + 1) + 1)]


def svg_text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(printable(text))}</text>'


def _line(x1: float, y1: float, x2: float, y2: float, colour: str) -> str:
    return f'<path d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}" stroke="{colour}"/>'


def _rectangle(x: float, y: float, width: float, height: float) -> str:
    size = f'width="{width:.1f}" height="{height:.1f}"'
    return f'<rect x="{x:.1f}" y="{y:.1f}" {size} fill="{COLOURS[0]}"/>'


def svg_figure(caption: str, parts: list[str], height: int) -> Figure:
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="12">'
    )
    return Figure(f"{head}{''.join(parts)}</svg>".encode(), caption)
