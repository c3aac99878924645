"""The report's block diagram, with its key and its cut sets. Style alone makes it respond."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from html import escape
from itertools import pairwise

from adapters.reports.page import Inline
from adapters.reports.studies.structure_svg import (
    NAME_LINES,
    SHADES,
    Face,
    name_lines,
    percent,
    strips,
)
from dss.grid.findings import counted
from dss.grid.naming import first_of
from dss.reliability.structure import layout
from dss.reliability.structure.analysis import CutSet, StructureResult
from dss.reliability.structure.drawing import draw
from dss.reliability.structure.model import Structure
from dss.reliability.structure.overview import Overview, overview
from dss.reliability.structure.wiring import Link
from dss.validation import printable

LETTERS = "ABCDEFGH"  # the cut sets that are marked on paper too
MOST_CUTS, MOST_MEMBERS = 100, 30
STYLE = """
.drawn { print-color-adjust: exact; }
.drawn svg { display: block; break-inside: avoid; overflow: visible; }
.drawn svg + svg { margin-top: 0.6em; }
.drawn text { font: 11px ui-monospace, "DejaVu Sans Mono", Menlo, Consolas, monospace;
  text-anchor: middle; fill: #111; }
.drawn .wire, .drawn .bus { stroke: #111; stroke-width: 1.5; fill: none; }
.drawn .bus { stroke-width: 2.5; } .drawn .tie { stroke-dasharray: 2 3; }
.drawn .break { stroke: #fff; stroke-width: 5; }
.drawn .onward circle { fill: #fff; stroke: #111; }
.drawn .junction text { font-style: italic; fill: #444; } .drawn .junction path { stroke: #bbb; }
.drawn .block rect { stroke: #111; stroke-width: 1.2; fill: var(--shade); }
.drawn .block.junction text { font-style: normal; fill: #111; }
.drawn .block.junction rect, .drawn .hung rect { rx: 16px; }
.drawn .breaker rect { stroke-width: 4; }
.drawn .source rect, .drawn .load rect { fill: #e3ecf5; stroke: none; rx: 6px; }
.drawn .share, .drawn .source text, .drawn .load text { font-weight: bold; }
.drawn .block.shade4 text { fill: #fff; }
.drawn g.block text.letters { fill: #0645ad; font-weight: bold; font-size: 12px; }
.drawn g.block .bolt { fill: #111; stroke: #fff; stroke-width: 0.8; }
.drawn .block > * { opacity: var(--lit, var(--rest, 1)); }
.drawn g.block rect.back { fill: #fff; stroke: none; opacity: 1; }
.drawn .source, .drawn .load { --lit: 1; }
.drawn:has(.cut:hover), .drawn:has(.cut :checked) { --rest: 0.25; }
.cuts { display: flex; flex-wrap: wrap; gap: 0.3em; padding: 0.4em 0; background: #fff;
  font-size: 0.9em; }
.cuts label { border: 1px solid #999; border-radius: 4px; padding: 0.1em 0.5em; cursor: pointer;
  overflow-wrap: anywhere; }
.cuts label:hover, .cuts label:has(:checked) { background: #dce8fb; }
.cuts strong { color: #0645ad; }
.swatch { border: 1px solid #111; background: var(--shade); padding: 0 0.7em; margin: 0 0.3em; }
.drawn dl { display: grid; grid-template-columns: max-content 1fr; gap: 0 1em; font-size: 0.9em; }
.drawn dt { font-weight: bold; } .drawn dd { margin: 0; overflow-wrap: anywhere; }
@media screen { .cuts { position: sticky; top: 0; max-height: 7.5em; overflow-y: auto; } }
@media print { .cuts input, .cuts .minor, .on-screen { display: none; }
  .drawn .block { --lit: 1; } }
""" + "".join(f".shade{n} {{ --shade: {colour}; }}\n" for n, (_, colour) in enumerate(SHADES))
# While one cut set is under the pointer, the chosen one gives way to it.
LIT = (
    ".drawn:has(#cut{0}:hover) .cut{0}, .drawn:not(:has(.cut:hover)):has(#cut{0} :checked) .cut{0}"
    " {{ --lit: 1; filter: drop-shadow(0 0 3px #0645ad); }}\n"
)


def structure_figure(
    structure: Structure,
    result: StructureResult,
    element_names: Sequence[str],
    cut_name: Callable[[CutSet], str],
) -> Inline:
    shown = overview(structure, result)
    drawing = draw(shown.links)
    drawn = {index for link in shown.links for index in link.elements}
    index_of = {element.id: index for index, element in enumerate(result.elements)}
    cuts = [cut for cut in result.cut_sets if all(index_of[x] in drawn for x in cut.elements)]
    cuts_of = defaultdict(list)
    for number, cut in enumerate(cuts := cuts[:MOST_CUTS]):
        for name in cut.elements:
            cuts_of[index_of[name]].append(number)

    faces, in_full, groups = {}, {}, 0
    for branch in sorted(drawing.branches, key=lambda branch: (branch.column, branch.row)):
        link = branch.link
        if link.kind in ("source", "load"):
            faces[link] = Face(_terminal_name(link, structure))
        if not link.elements:
            continue
        members = sorted(link.elements, key=lambda index: -result.elements[index].importance)
        name, more = element_names[members[0]], ""
        if len(members) > 1:
            groups += 1
            name = f"Group {groups}: {len(members):,} in series"
            in_full[name] = first_of([element_names[index] for index in members], MOST_MEMBERS)
            more = f". {in_full[name]}"
        elif "…" in name_lines(name, NAME_LINES)[-1]:
            # Two long names may be shortened alike, so each gets a number.
            mark = f"[{len(in_full) - groups + 1}]"
            in_full[mark], name = name, f"{mark} {name}"
        numbers = sorted({number for index in members for number in cuts_of[index]})
        parts = [structure.components[index] for index in members]
        classes = [f"cut{n}" for n in numbers] + ["breaker"] * all(part.breaker for part in parts)
        faces[link] = Face(
            name,
            min(sum(result.elements[index].importance for index in members), 1.0),
            " ".join(classes),
            " ".join(LETTERS[n] for n in numbers if n < len(LETTERS)),
            any(part.active_share for part in parts),
            more,
        )
    has_names = bool(structure.junctions) and not _is_unnamed(structure)
    pictures = list(strips(drawing, faces, has_names))
    terms = "".join(f"<dt>{_text(k)}</dt><dd>{_text(v)}</dd>" for k, v in in_full.items())
    notes = " ".join((*_key(faces, len(pictures), bool(cuts)), *_omissions(shown)))
    parts_of_page = (
        '<section class="drawn"><h2>The structure</h2>',
        _choices(cuts, result, cut_name),
        *pictures,
        f"<p>{_scale()}</p><p>{notes}</p>",
        f"<dl>{terms}</dl>" * bool(terms),
        "</section>",
    )
    return Inline("\n".join(parts_of_page), STYLE + "".join(map(LIT.format, range(len(cuts)))))


def _is_unnamed(structure: Structure) -> bool:
    ends = (layout.SOURCE, layout.LOAD)
    return all(name in ends or layout.UNNAMED.fullmatch(name) for name in structure.junctions)


def _terminal_name(link: Link, structure: Structure) -> str:
    """A file's junctions are named above their buses."""
    if link.kind == "source":
        return "Source"
    return "Load" if structure.junctions else structure.name


def _choices(cuts: list[CutSet], result: StructureResult, name: Callable[[CutSet], str]) -> str:
    if not cuts:
        return ""
    labels = ['<label class="minor"><input type="radio" name="cut" checked> No cut set</label>']
    for number, cut in enumerate(cuts):
        letter = f"<strong>{LETTERS[number]}</strong> " if number < len(LETTERS) else ""
        share = _text(percent(cut.outage_h_per_year / result.outage_h_per_year))
        labels.append(
            f'<label class="cut{"" if letter else " minor"}" id="cut{number}">'
            f'<input type="radio" name="cut"> {letter}{_text(name(cut))} {share}</label>'
        )
    return f'<div class="cuts" role="radiogroup" aria-label="Cut sets">{"".join(labels)}</div>'


def _scale() -> str:
    bounds = [least for least, _ in SHADES]
    words = [f"under {high:.0%}" for _, high in pairwise(bounds)] + [f"{bounds[-1]:.0%} or more"]
    swatches = (
        f'<span class="id"><span class="swatch shade{n}"></span>{each}</span>'
        for n, each in enumerate(words)
    )
    return f"Importance, the share of U in cut sets with the element: {' '.join(swatches)}"


def _key(faces: dict[Link, Face], strip_count: int, has_cuts: bool) -> Iterator[str]:
    kinds = {link.kind for link in faces}
    if has_cuts:
        yield "Letters mark the largest cut sets."
        yield '<span class="on-screen">Point at one, or choose it, to see its elements.</span>'
    if any("breaker" in face.classes for face in faces.values()):
        yield "A thick frame is a breaker."
    if any(face.is_active for face in faces.values()):
        yield "A lightning bolt marks an element that can fail actively."
    if kinds & {"junction", "hung"}:
        yield "A rounded block is part of a junction, and no path passes that while it is out."
    if "hung" in kinds:
        yield "Where lines branch, a dotted line ties it to its junction."
    if strip_count > 1:
        yield "A line that ends at a number goes on at the same number below."


def _omissions(shown: Overview) -> Iterator[str]:
    if shown.in_no_cut:
        yield f"Left out, as in no cut set: {counted(shown.in_no_cut, 'element')}."
    if shown.in_small_cuts:
        yield f"Left out, as only in smaller cut sets: {counted(shown.in_small_cuts, 'element')}."
    if shown.in_no_cut or shown.in_small_cuts:
        yield "What is left out is drawn as plain wire."
    if any(len(link.elements) > 1 for link in shown.links):
        yield "The lesser elements of a long chain are folded into one group."
    if shown.moved:
        yield (
            "In series before the load, as only their active failures matter: "
            f"{counted(len(shown.moved), 'element')}."
        )


def _text(words: str) -> str:
    return escape(printable(words))
