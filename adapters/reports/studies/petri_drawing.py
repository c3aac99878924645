"""Draw a path's Petri net, with its initial marking, as SVG."""

import math
from collections.abc import Iterator, Mapping, Sequence

from adapters.reports.charts import COLOURS, WIDTH, clipped, svg_figure, svg_text
from adapters.reports.page import Figure
from adapters.reports.studies.parts import number
from dss.reliability.petri.layout import ROW, SIDES, Point, row_centres
from dss.reliability.petri.net import INTERRUPTED, SUPPLIED, Net, Transition

# A figure holds as many rows as fit on a sheet of paper.
ROWS_A_FIGURE = 5
HEAD, RADIUS, SIDE_RADIUS, TITLE_CELLS = 22, 16, 11, 80
TIMED_SIZE, IMMEDIATE_SIZE = (14, 24), (5, 22)
ARROW_LENGTH, ARROW_HALF_WIDTH = 8, 3.5
INK = "#111"
SIDE_COLOURS = {SUPPLIED: COLOURS[0], INTERRUPTED: COLOURS[1]}
KEY = (
    "Circles are places, and dots are the tokens at the start. The customer's two places are "
    "stretched along the sides. A hollow transition fires after its delay, and a solid one at "
    "once. An arc with two heads takes a token and puts it back."
)


def net_figures(net: Net, titles: Sequence[str], shown: Sequence[int]) -> Iterator[Figure]:
    """Draw the sections `shown`. `titles` has the name of every section of the path."""
    for first in range(0, len(shown), ROWS_A_FIGURE):
        sections = shown[first : first + ROWS_A_FIGURE]
        height = HEAD + len(sections) * ROW
        parts = [part for place in SIDES for part in _side(net, place, height)]
        for row, section in enumerate(sections):
            top = HEAD + row * ROW
            title = clipped(f"{section + 1}. {titles[section]}", TITLE_CELLS)
            parts.append(f'<g font-weight="bold">{svg_text(50, top + 16, title, "start")}</g>')
            parts += _row(net, row_centres(section, top))
        caption = "The net, continued, with the same two places at the sides" if first else KEY
        yield svg_figure(caption, parts, height + 2)


def _side(net: Net, place_id: str, height: float) -> Iterator[str]:
    x, colour = SIDES[place_id], SIDE_COLOURS[place_id]
    place = next(place for place in net.places if place.id == place_id)
    yield (
        f'<rect x="{x - SIDE_RADIUS}" y="{HEAD}" width="{2 * SIDE_RADIUS}" height="{height - HEAD}"'
        f' rx="{SIDE_RADIUS}" fill="#fff" stroke="{colour}" stroke-width="2"/>'
    )
    edge, anchor = (x - SIDE_RADIUS, "start") if x < WIDTH / 2 else (x + SIDE_RADIUS, "end")
    yield f'<g fill="{colour}">{svg_text(edge, 13, place.name, anchor)}</g>'
    if place.tokens:
        yield _token((x, HEAD + 2 * SIDE_RADIUS))


def _row(net: Net, centres: Mapping[str, Point]) -> Iterator[str]:
    for transition in (each for each in net.transitions if each.id in centres):
        yield from _arcs(transition, centres)
        yield from _transition(transition, centres)
    for place in (each for each in net.places if each.id in centres):
        x, y = centres[place.id]
        yield f'<circle cx="{x}" cy="{y}" r="{RADIUS}" fill="#fff" stroke="{INK}"/>'
        if place.tokens:
            yield _token((x, y))
        if x < WIDTH / 3:
            yield svg_text(x - RADIUS - 5, y + 4, _role(place.id), "end")
        elif x > 2 * WIDTH / 3:
            yield svg_text(x + RADIUS + 5, y + 4, _role(place.id), "start")
        else:
            yield svg_text(x, y - RADIUS - 6, _role(place.id))


def _transition(transition: Transition, centres: Mapping[str, Point]) -> Iterator[str]:
    (x, y), delay = centres[transition.id], transition.delay
    width, height = TIMED_SIZE if delay else IMMEDIATE_SIZE
    yield (
        f'<rect x="{x - width / 2}" y="{y - height / 2}" width="{width}" height="{height}" '
        f'fill="{"#fff" if delay else INK}" stroke="{INK}"/>'
    )
    # Words go on the side where no arc runs: inside the row's loops, or outside them.
    is_upper = y < centres[transition.inputs[0]][1]
    if delay:
        words = f"{_role(transition.id)}: {delay.law.kind}, mean {number(delay.mean_h)} h"
        yield svg_text(x + 14, y - 6 if is_upper else y + 15, words, "start")
    else:
        yield svg_text(x, y + 25 if is_upper else y - 17, _role(transition.id))


def _arcs(transition: Transition, centres: Mapping[str, Point]) -> Iterator[str]:
    x, y = centres[transition.id]
    half_width = (TIMED_SIZE if transition.delay else IMMEDIATE_SIZE)[0] / 2
    for place in dict.fromkeys((*transition.inputs, *transition.outputs)):
        centre = (SIDES[place], y) if place in SIDES else centres[place]
        # A slanting arc meets the transition off its middle, clear of the level ones.
        slant = 0 if centre[1] == y else math.copysign(8, centre[1] - y)
        near = (x + math.copysign(half_width, centre[0] - x), y + slant)
        far = _towards(centre, near, SIDE_RADIUS if place in SIDES else RADIUS)
        colour = SIDE_COLOURS.get(place, INK)
        yield f'<path d="M{_pair(near)}L{_pair(far)}" stroke="{colour}"/>'
        if place in transition.inputs:
            yield _arrowhead(near, far, colour)
        if place in transition.outputs:
            yield _arrowhead(far, near, colour)


def _arrowhead(tip: Point, tail: Point, colour: str) -> str:
    x, y = _towards(tip, tail, ARROW_LENGTH)
    dx, dy = (ARROW_HALF_WIDTH / ARROW_LENGTH * side for side in (y - tip[1], tip[0] - x))
    corners = " ".join(map(_pair, (tip, (x + dx, y + dy), (x - dx, y - dy))))
    return f'<polygon points="{corners}" fill="{colour}"/>'


def _towards(start: Point, end: Point, distance: float) -> Point:
    share = distance / math.dist(start, end)
    return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])


def _token(centre: Point) -> str:
    return f'<circle cx="{centre[0]}" cy="{centre[1]}" r="4.5" fill="{INK}"/>'


def _role(node_id: str) -> str:
    return node_id.rpartition("_")[0].replace("_", " ")


def _pair(point: Point) -> str:
    return f"{point[0]:.1f},{point[1]:.1f}"
