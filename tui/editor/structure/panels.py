"""What the structure editor's panels say."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.text import Text

from dss.grid.naming import first_of
from dss.reliability.structure.draft import PLACE_KEYS, Draft
from tui.editor.structure.forms import shown
from tui.editor.structure.picture import Selection
from tui.styles import BAD, CAUTION, GOOD, QUIET, text
from tui.widgets.rows import Column

if TYPE_CHECKING:
    from dss.reliability.structure.analysis import CutSet, StructureResult

CUT_COLUMNS = (
    Column("Cut set", 12, grows=1),
    Column(">U h", 8, from_width=36),
    Column(">Share", 6),
)
FIGURES = {
    "λ a year": "failures_per_year",
    "r h": "duration_h",
    "U h": "outage_h_per_year",
    "q": "unavailability",
}


def figure_lines(edited: "StructureResult | None", saved: "StructureResult | None") -> list[Text]:
    results = (saved, edited)
    rows = {title: [getattr(r, name, None) for r in results] for title, name in FIGURES.items()}
    rows["exact q"] = [r.exact.unavailability if r else None for r in results]
    lines = [text((f"{'':<8}{'Saved':>11}{'Edited':>11}{'Change':>8}", QUIET))]
    for title, (before, after) in rows.items():
        figures = "".join(f"{'–' if x is None else f'{x:.4g}':>11}" for x in (before, after))
        lines.append(text(f"{title:<8}{figures}", _change(before, after)))
    if edited and edited.fuzzy:
        low, high = edited.fuzzy[0].outage_h_per_year
        lines.append(text(f"Fuzzy U is {low:.3g} to {high:.3g} h"))
    return lines


def _change(before: float | None, after: float | None) -> tuple[str, str]:
    if not before or after is None or abs(ratio := after / before - 1) < 0.0005:
        return "", ""
    words = f"{ratio:+.1%}" if ratio < 9 else f"×{ratio + 1:.2g}"
    return f"{words:>8}", BAD if ratio > 0 else GOOD


def cut_cells(cut: "CutSet", result: "StructureResult | None") -> Sequence[str]:
    marks = dict.fromkeys(cut.active, " (active)") | dict.fromkeys(cut.in_maintenance, " (maint.)")
    share = cut.outage_h_per_year / result.outage_h_per_year if result else 0
    members = ", ".join(name + marks.get(name, "") for name in cut.elements)
    return f"{{{members}}}", f"{cut.outage_h_per_year:.3g}", f"{share:.1%}"


def finding_cell(is_error: bool, words: str) -> Text:
    return text(("▲ ", BAD) if is_error else ("△ ", CAUTION), words)


def selection_lines(draft: Draft, selection: Selection, importance: float | None) -> list[Text]:
    places, sources, load, _ = draft.wiring
    if isinstance(selection, str):
        roles = [", a source"] * (selection in sources) + [", the load"] * (selection == load)
        ids = [draft.id(key) for key, place in places.items() if selection in place]
        joins = f": {first_of(ids, 8)}" if ids else ". Press n to add an element."
        return [text("Junction ", (selection, "bold"), *roles, joins)]
    place = places[selection]
    where = f" {'from' if place[1:] else 'at'} {' to '.join(place)}" if place else " is not joined"
    share = "" if importance is None else f", in cut sets with {importance:.1%} of U"
    data = (
        text((f"{key} ", QUIET), shown(value), "  ")
        for key, value in draft.elements[selection].items()
        if key not in ("id", *PLACE_KEYS)
    )
    return [text((draft.id(selection), "bold"), where, share), text(*data)]


def trial(draft: Draft, failed: Sequence[int], is_fed: bool) -> Text:
    verdict = ("keeps its supply", f"bold {GOOD}") if is_fed else ("has NO SUPPLY", f"bold {BAD}")
    names = first_of([draft.id(key) for key in failed], 3)
    return text(f"With {names} switched out, the load ", verdict, (" · Esc ends", QUIET))
