"""The report of `gridmend monte-carlo`."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from adapters.reports import charts
from adapters.reports.page import Block, Heading, HtmlTable, Paragraph
from adapters.reports.studies.parts import Sheet, listing, number
from dss.grid.findings import counted
from dss.grid.naming import Names
from dss.reliability.simulation.results import Bin, Estimate, Simulation, YearlyIndex

NAMES = {
    "saifi": "SAIFI",
    "saidi_h": "SAIDI h",
    "maifi": "MAIFI",
    "ens_mwh": "ENS MWh",
    "ecost": "ECOST",
    "planned_saifi": "Planned SAIFI",
    "planned_saidi_h": "Planned SAIDI h",
    "planned_ens_mwh": "Planned ENS MWh",
    "unplanned_cost": "Unplanned cost",
    "planned_cost": "Planned cost",
    "customer_cost": "Customers' cost",
}
COSTS = ("ecost", "unplanned_cost", "planned_cost", "customer_cost")
# Where the damage curve bends, these differ from the analytic value by more than chance.
BY_DAMAGE_CURVE = ("ecost", "unplanned_cost", "customer_cost")
LOAD_POINT = ("Node", ">Outages a year", ">±", ">Hours a year", ">±")
PLOTTED = ("saifi", "saidi_h", "ens_mwh")
BANDS_H = (0, 1, 2, 4, 8, 12, 24, 48)
SHOWN_SHARE = 0.99  # of a distribution with a long tail
MOST_HOURS_SHOWN = 100


def blocks(result: Simulation, names: Names, currency: str, top: int) -> Iterator[Block]:
    precision = "" if result.precision is None else f", to within {result.precision:.2%}"
    laws = ", ".join(
        f"{name} {law.kind}"
        + f" with spread {law.spread:.2f}" * (law.kind not in ("exponential", "fixed"))
        + f" (fitted to {counted(law.fitted_from or 0, 'time')})" * bool(law.fitted_from)
        for name, law in result.laws.items()
    )
    yield Paragraph(f"{result.years:,} years with seed {result.seed}{precision}. Laws: {laws}.")
    yield from _indices(result, currency)
    if result.durations_h:
        yield from _durations(result)
    yield from _states(result)
    points = sorted(result.load_points, key=lambda point: -point.outage_h_per_year.mean)
    rows = {
        point.node: (
            names.node(point.node),
            *_with_margin(point.failures_per_year),
            *_with_margin(point.outage_h_per_year),
        )
        for point in points
    }
    critical = [row for node, row in rows.items() if node in names.critical]
    yield from listing("Critical loads", LOAD_POINT, critical, len(critical))
    if len(rows) > 1:
        yield from listing("Load points, the worst first", LOAD_POINT, list(rows.values()), top)


def sheet(result: Simulation) -> Sheet:
    """Tabulate the means, and the shares of each distribution's bins."""
    rows: list[Sequence[object]] = []
    indices = _distinct(result)
    for name, index in indices.items():
        rows.append((name, "mean", None, None, index.mean, index.low, index.high))
    bins = {name: index.histogram for name, index in indices.items()}
    for name, histogram in (bins | {"duration_h": result.durations_h}).items():
        rows += [(name, "share", b.start, b.stop, *dict(b.share).values()) for b in histogram]
    for state in result.states:
        for each in state.by_duration:
            for figure in ("per_year", "probability"):
                span = (each.from_h, each.from_h + 1)
                rows.append((state.state, figure, *span, getattr(each, figure), None, None))
    return ("quantity", "figure", "from", "to", "value", "low", "high"), rows


def _distinct(result: Simulation) -> dict[str, YearlyIndex]:
    """Return the indices, less the energy and costs that are zero or repeat another."""
    repeated = {
        "planned_ens_mwh": not result.planned_ens_mwh.mean,
        "unplanned_cost": result.unplanned_cost.mean == result.ecost.mean,
        "planned_cost": not result.planned_cost.mean,
        "customer_cost": not result.planned_cost.mean,
    }
    return {name: getattr(result, name) for name in NAMES if not repeated.get(name)}


def _with_margin(estimate: Estimate) -> tuple[str, str]:
    mean, margin = number(estimate.mean, 4), estimate.high - estimate.mean
    return mean, f"{margin:.1e}" if "e" in mean else f"{margin:,.{len(mean.partition('.')[2])}f}"


def _indices(result: Simulation, currency: str) -> Iterator[Block]:
    indices = _distinct(result)
    shown = {name: index for name, index in indices.items() if index.mean or name == "saifi"}
    yield Heading("Yearly indices, with 95% intervals")
    yield HtmlTable(
        ("Index", ">Mean", ">±", ">Analytic", ">Median year", ">1 year in 20", ">1 in 100"),
        [
            (
                f"{NAMES[name]} {currency}".rstrip() if name in COSTS else NAMES[name],
                *_with_margin(index),
                number(index.analytic, 4),
                *(number(index.percentiles[level]) for level in ("50", "95", "99")),
            )
            for name, index in shown.items()
        ],
    )
    apart = [
        NAMES[name].removesuffix(" h").removesuffix(" MWh")
        for name, index in shown.items()
        if name not in BY_DAMAGE_CURVE
        and index.analytic is not None
        and not index.holds(index.analytic)
    ]
    if apart:
        yield Paragraph(
            f"The analytic value is outside the interval for {', '.join(apart)}. Chance does that "
            "in 1 run of 20; so do overlapping outages, idle elements and stuck switches in "
            "meshes, which the sums simplify."
        )
    for name in PLOTTED:
        if histogram := indices[name].histogram:
            caption = f"{NAMES[name]} in single years{_beyond(histogram, len(histogram) - 1)}"
            yield charts.histogram(caption, NAMES[name], "% of years", _columns(histogram[:-1]))


def _columns(bins: Sequence[Bin]) -> list[charts.HistogramBar]:
    return [
        charts.HistogramBar(
            b.start, b.stop or b.start + 1, *(100 * x for x in dict(b.share).values())
        )
        for b in bins
    ]


def _beyond(bins: Sequence[Bin], shown: int) -> str:
    rest = sum(each.share.mean for each in bins[shown:])
    return f"; another {100 * rest:.2g}% lie above {bins[shown].start:g}" if rest else ""


def _shown_bins(weights: Sequence[float]) -> int:
    count = int(np.searchsorted(np.cumsum(weights), SHOWN_SHARE * sum(weights))) + 1
    return min(count, MOST_HOURS_SHOWN)


def _durations(result: Simulation) -> Iterator[Block]:
    shares = [each.share.mean for each in result.durations_h]
    yield Heading(f"Lengths of the customers' interruptions (mean {number(result.caidi_h)} h)")
    bands = [(f"{a}–{b} h", sum(shares[a:b])) for a, b in pairwise(BANDS_H)]
    bands.append(("Longer", sum(shares[BANDS_H[-1] :])))
    yield HtmlTable([f">{name}" for name, _ in bands], [[f"{share:.1%}" for _, share in bands]])
    count = _shown_bins(shares)
    caption = f"Sustained interruptions by length{_beyond(result.durations_h, count)}"
    yield charts.histogram(caption, "Hours", "% of them", _columns(result.durations_h[:count]))
    lasting = [(p.hours / 8760, 100 * p.probability) for p in result.time_to_interruption]
    if lasting:
        caption = "The chance that a customer's supply, once restored, lasts at least so long"
        yield charts.lines(caption, "Years", "%", {"": [(0.0, 100.0), *lasting]})


def _states(result: Simulation) -> Iterator[Block]:
    states = {each.state.replace("_", " "): each for each in result.states if each.per_year}
    if not states:
        return
    yield Heading("The states of an element, on average")
    yield HtmlTable(
        ("State", ">Probability", ">±", ">Times a year", ">Mean h"),
        [
            (name, *_with_margin(each.probability), number(each.per_year), number(each.mean_h))
            for name, each in states.items()
        ],
    )
    for name, each in states.items():
        count = _shown_bins([part.per_year for part in each.by_duration])
        columns = [
            charts.HistogramBar(b.from_h, b.from_h + 1, b.per_year) for b in each.by_duration
        ]
        if count > 1:
            caption = f"How often an element is {name}, by length"
            yield charts.histogram(caption, "Hours", "Times a year", columns[:count])
