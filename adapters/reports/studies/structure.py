"""The report of `gridmend structure`."""

from collections.abc import Iterator

from adapters.reports import charts
from adapters.reports.page import Block, Heading, HtmlTable, Paragraph
from adapters.reports.studies.parts import listing, number
from adapters.reports.studies.structure_figure import structure_figure
from dss.grid.naming import Names
from dss.grid.network import HOURS_PER_YEAR
from dss.reliability.structure.analysis import CutSet, Figures, StructureResult
from dss.reliability.structure.model import Structure

FIGURES = (">λ a year", ">r h", ">U h", ">q")
LEGEND = (
    "λ is how often the supply is lost, r for how long each time, U the hours without it in a "
    "year, and q their share of the time."
)
BARS = 12
LEAST_BAR = 0.0005  # of the hours


def blocks(
    result: StructureResult, drawn: Structure | None, names: Names, top: int, most: int
) -> Iterator[Block]:
    """Yield the report, with a drawing of the structure `drawn` for the page."""
    yield Paragraph(LEGEND)
    yield from _methods(result)
    if drawn:
        element_names = [_element(each.id, names) for each in result.elements]
        yield structure_figure(drawn, result, element_names, lambda cut: _named(cut, names))
    if result.fuzzy:
        yield from _fuzzy(result)
    shares = [
        (_named(cut, names), cut, cut.outage_h_per_year / result.outage_h_per_year)
        for cut in result.cut_sets
    ]
    rows = [(name, *_figures(cut, 3), f"{share:.1%}") for name, cut, share in shares]
    title = "Minimal cut sets, the largest first"
    # A bar has room for one label, but must show every id of its cut.
    bars = [
        (name if len(cut.elements) == 1 else _named(cut, Names()), share, f"{share:.1%}")
        for name, cut, share in shares[:BARS]
        if share >= LEAST_BAR
    ]
    figure = charts.bars("Shares of the hours without supply", bars) if bars else None
    yield from listing(
        title, ("~Cut set", *FIGURES, ">Share"), rows, most, result.cut_count, figure
    )
    elements = sorted(result.elements, key=lambda each: -each.importance)
    yield from listing(
        "Elements, the most important first",
        ("Element", *FIGURES, ">In cuts with"),
        [
            (_element(each.id, names), *_figures(each, 3), f"{each.importance:.1%} of U")
            for each in elements
        ],
        top,
    )


def _figures(figures: Figures, digits: int) -> tuple[str, ...]:
    plain = (figures.failures_per_year, figures.duration_h, figures.outage_h_per_year)
    return (*(number(value, digits) for value in plain), f"{figures.unavailability:.{digits - 1}e}")


def _element(name: str, names: Names) -> str:
    """Label an element of a network's structure, such as "line C02" or "line C02, temporary"."""
    place = name.removesuffix(", temporary")
    return names.worded(place) + name[len(place) :]


def _named(cut: CutSet, names: Names) -> str:
    marks = dict.fromkeys(cut.active, " (active)") | dict.fromkeys(cut.in_maintenance, " (maint.)")
    members = (_element(name, names) + marks.get(name, "") for name in cut.elements)
    return "{" + ", ".join(members) + "}"


def _methods(result: StructureResult) -> Iterator[Block]:
    rows = [(f"Minimal cut sets: {result.cut_count:,}", *_figures(result, 5))]
    rows += [
        (f"  of order {each.order}: {each.count:,}", *_figures(each, 5))
        for each in result.orders
        if each.count
    ]
    q, error = result.exact.unavailability, result.exact.error
    bounds = {"Exact, by decomposition": q}
    if error > 1e-5 * q:
        bounds = {"Decomposition, at least": q, "Decomposition, at most": q + error}
    rows += [
        (name, "", "", number(value * HOURS_PER_YEAR, 5), f"{value:.4e}")
        for name, value in bounds.items()
    ]
    if result.markov:
        rows.append((f"Markov, {result.markov.states:,} states", *_figures(result.markov, 5)))
    yield HtmlTable(("Method", *FIGURES), rows)
    notes = [f"Energy not supplied is {number(result.ens_mwh)} MWh a year."] * (result.ens_mwh > 0)
    if any(cut.in_maintenance for cut in result.cut_sets):
        notes.append("Decomposition leaves out failures during maintenance.")
    if result.planned_per_year:
        notes.append(
            f"Maintenance also takes the supply {number(result.planned_per_year)} times a year, "
            f"for {number(result.planned_h_per_year)} h in all."
        )
    if not result.markov:
        notes.append("It has too many states for a Markov model.")
    if notes:
        yield Paragraph(" ".join(notes))


def _fuzzy(result: StructureResult) -> Iterator[Block]:
    def span(ends: tuple[float, float] | None) -> str:
        return "–" if ends is None else " to ".join(number(end, 3) for end in ends)

    yield Heading("Fuzzy intervals")
    yield HtmlTable(
        (">α", *FIGURES[:3]),
        [
            (f"{c.alpha:.2f}", *map(span, (c.failures_per_year, c.duration_h, c.outage_h_per_year)))
            for c in result.fuzzy
        ],
    )
    rising = [(cut.outage_h_per_year[0], cut.alpha) for cut in result.fuzzy]
    falling = [(cut.outage_h_per_year[1], cut.alpha) for cut in result.fuzzy[::-1]]
    caption = "How possible each value of U is"
    yield charts.lines(caption, "U, hours a year", "α", {"": rising + falling})
