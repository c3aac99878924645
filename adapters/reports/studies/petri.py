"""The report of `gridmend petri-net`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import dropwhile

from adapters.reports import charts
from adapters.reports.page import Block, Figure, Heading, HtmlTable, Paragraph
from adapters.reports.studies.parts import Sheet, listing, number
from adapters.reports.studies.petri_drawing import net_figures
from dss.grid.findings import counted
from dss.grid.naming import Names
from dss.grid.network import HOURS_PER_YEAR
from dss.reliability.petri.net import Net
from dss.reliability.petri.results import Distribution, Mean, PathResult, SectionResult
from dss.reliability.simulation.results import Bin, LawUsed

MOST_DRAWN, MOST_PLOTTED = 10, 5
MEANS = {
    "availability": "Availability",
    "interruptions_per_year": "Interruptions a year",
    "outage_h_per_year": "Hours a year without supply",
}
OF_THE_CUSTOMER = {
    "supply_h": "Time with supply",
    "interruption_h": "Length of an interruption",
    "interruptions_in_a_year": "Interruptions in a single year",
}
OF_A_SECTION = {
    "working_h": "Working time from repair to failure",
    "until_stopped_h": "Time until it fails or is idled",
    "idle_h": "Idle time",
}
LEVELS = {"5": ">5%", "50": ">Median", "95": ">95%"}
COMPARED = (">Mean", ">±", ">Closed form")
PATH_ONLY = (
    "This is the normal path alone, and each failure on it lasts until its repair. "
    "The reliability command also counts backfeed, which shortens interruptions, and faults off "
    "the path, which add to them, so its figures for this node differ."
)


def blocks(
    result: PathResult, net: Net, names: Names, of_network: bool, top: int
) -> Iterator[Block]:
    yield Paragraph(
        f"{counted(len(result.sections), 'section')} in series: {len(net.places):,} places, "
        f"{len(net.transitions):,} transitions and {len(net.arcs):,} arcs. "
        f"{result.interruptions:,} interruptions in {number(result.years)} years, "
        f"with seed {result.seed}."
    )
    if of_network:
        yield Paragraph(PATH_ONLY)
    yield from _customer(result)
    titles = [names.worded(section.id) for section in result.sections]
    yield from _sections(result, titles, top)
    drawn = _worst(result, MOST_DRAWN)
    figures = net_figures(net, titles, drawn)
    if len(drawn) < len(titles):
        first = next(figures)
        which = f"The {len(drawn)} of {len(titles):,} sections that are longest in repair"
        yield first._replace(caption=f"{which}; the others have the same form. {first.caption}")
    yield from figures
    for field, title in OF_A_SECTION.items():
        found = {index: getattr(each, field) for index, each in enumerate(result.sections)}
        if field == "until_stopped_h":  # in series, all stop together
            yield Heading(f"{title}, in hours")
            yield HtmlTable(*_distributions("Section", [("Every section", found[0])]))
            yield Paragraph("All sections stop together, so it is the customer's time with supply.")
            continue
        listed = [(titles[index], found[index]) for index in _worst(result, top)]
        if any(each for _, each in listed):
            headings, rows = _distributions("Section", listed)
            yield from listing(f"{title}, in hours", headings, rows, top, len(titles))
        for index in _worst(result, MOST_PLOTTED):
            yield from _plot(f"{title}: {titles[index]}", field, found[index])


def sheet(result: PathResult) -> Sheet:
    """Tabulate every mean, percentile and bin. The customer's rows name no section."""
    rows = _rows("", {field: getattr(result, field) for field in MEANS | OF_THE_CUSTOMER})
    for section in result.sections:
        shares = {f"probability_{state}": each for state, each in section.probabilities.items()}
        times = {field: getattr(section, field) for field in OF_A_SECTION}
        rows += _rows(section.id, shares | times)
    return ("quantity", "section", "figure", "from", "to", "value", "low", "high"), rows


def _rows(section: str, quantities: Mapping[str, Mean | None]) -> list[Sequence[object]]:
    rows: list[Sequence[object]] = []
    for name, each in quantities.items():
        if each is None:
            continue
        rows.append((name, section, "mean", None, None, each.mean, each.low, each.high))
        figures, bins = {"closed_form": each.closed_form}, []
        if isinstance(each, Distribution):
            figures |= {"count": each.count, "deviation": each.deviation}
            figures |= {f"percentile_{level}": x for level, x in each.percentiles.items()}
            bins = each.histogram
        rows += [(name, section, kind, None, None, x, None, None) for kind, x in figures.items()]
        rows += [(name, section, "share", b.start, b.stop, *dict(b.share).values()) for b in bins]
    return rows


def _customer(result: PathResult) -> Iterator[Block]:
    means: dict[str, Mean] = {title: getattr(result, field) for field, title in MEANS.items()}
    yield Heading("The customer's supply, with 95% intervals")
    yield HtmlTable(("Figure", *COMPARED), [(title, *_compared(x)) for title, x in means.items()])
    rates = (
        "The data's rates are taken as such."
        if result.per_working_year
        else "The data's rates are per calendar year, so each element works 8760 / rate - r hours "
        "between its failures."
    )
    apart = not all(each.holds(each.closed_form) for each in means.values())
    yield Paragraph(
        "In closed form, the availability is 1 / (1 + Σ λr / 8760) for any laws, with λ per "
        f"year of work. {rates}"
        + " A closed form is outside its interval; chance does that to 1 figure in 20."
        * apart
    )
    listed = [
        (title + ", h" * field.endswith("_h"), getattr(result, field))
        for field, title in OF_THE_CUSTOMER.items()
    ]
    yield HtmlTable(*_distributions("Distribution", listed))
    for field, title in OF_THE_CUSTOMER.items():
        yield from _plot(title, field, getattr(result, field))


def _sections(result: PathResult, titles: Sequence[str], top: int) -> Iterator[Block]:
    def row(title: str, section: SectionResult) -> Sequence[str]:
        out = (section.probabilities[state].mean for state in ("in_repair", "idle"))
        return (
            title + f", {len(section.elements):,} elements" * (len(section.elements) > 1),
            number(section.failures_per_working_year),
            _law(section.failure_law),
            number(section.repair_h),
            _law(section.repair_law),
            *(number(HOURS_PER_YEAR * share) for share in out),
        )

    headings = ("Section", ">λ", "Failure law", ">r h", "Repair law")
    rows = [row(titles[index], result.sections[index]) for index in _worst(result, top)]
    title = "Sections from the source" + ", those longest in repair" * (top < len(titles))
    shares = (">In repair, h a year", ">Idle, h a year")
    yield from listing(title, (*headings, *shares), rows, top, len(titles))


def _worst(result: PathResult, count: int) -> list[int]:
    """Return the sections that are longest in repair, in the path's order."""
    shares = [each.probabilities["in_repair"].closed_form for each in result.sections]
    return sorted(sorted(range(len(shares)), key=lambda index: -shares[index])[:count])


def _distributions(heading: str, listed: Sequence[tuple[str, Distribution | None]]) -> Sheet:
    def cells(each: Distribution | None) -> list[str]:
        if each is None:
            return ["–"] * (len(COMPARED) + len(LEVELS))
        levels = (each.percentiles[level] for level in LEVELS)
        return [*_compared(each), *(f"{x:,.0f}" if x.is_integer() else number(x) for x in levels)]

    return (heading, *COMPARED, *LEVELS.values()), [(name, *cells(x)) for name, x in listed]


def _compared(each: Mean) -> list[str]:
    """Format the mean, its margin and the closed form, to the margin's second digit."""
    margin = max(each.high - each.mean, each.mean - each.low)
    if margin <= 1e-12 * each.mean:
        return [f"{each.mean:,.9g}", "0", f"{each.closed_form:,.9g}"]
    decimals = max(1 - math.floor(math.log10(margin)), 0)
    return [f"{value:,.{decimals}f}" for value in (each.mean, margin, each.closed_form)]


def _law(law: LawUsed) -> str:
    spread = f", spread {law.spread:.2f}" * (law.kind not in ("exponential", "fixed"))
    return law.kind + spread + f", from {law.fitted_from:,} times" * bool(law.fitted_from)


def _plot(title: str, field: str, found: Distribution | None) -> Iterator[Figure]:
    if found:
        yield _times(title, found) if field.endswith("_h") else _counts(title, found)


def _times(title: str, found: Distribution) -> Figure:
    *bins, rest = found.histogram
    unit, scale = ("Years", HOURS_PER_YEAR) if found.mean > HOURS_PER_YEAR / 2 else ("Hours", 1)
    columns = [
        charts.HistogramBar(
            each.start / scale, after.start / scale, *(100 * x for x in dict(each.share).values())
        )
        for each, after in zip(bins, found.histogram[1:], strict=True)
    ]
    if rest.share.mean:
        beyond = f"{number(rest.start / scale)} {unit.lower()}"
        title += f"; another {100 * rest.share.mean:.2g}% last over {beyond}"
    return charts.histogram(title, unit, "% of times", columns)


def _counts(title: str, found: Distribution) -> Figure:
    def label(each: Bin) -> str:
        if each.stop is None:
            return f"{each.start:,.0f} or more"
        return f"{each.start:,.0f}" + f" to {each.stop - 1:,.0f}" * (each.stop > each.start + 1)

    seen = dropwhile(lambda each: not each.share.mean, found.histogram)
    rows = [(label(each), each.share.mean, f"{number(100 * each.share.mean)}%") for each in seen]
    return charts.bars(f"{title}, with the share of years that have so many", rows)
