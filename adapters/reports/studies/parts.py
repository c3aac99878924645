"""What the reports share."""

import inspect
import math
from collections.abc import Iterator, Sequence
from typing import Any

from adapters.reports.page import Block, Figure, Heading, HtmlTable, Paragraph
from dss.grid.findings import counted
from dss.reliability.climate import PUBLISHED
from dss.reliability.settings import Prices
from dss.reliability.study import LEAST_SAMPLE, ReliabilityStudy

# A CSV table's headings and rows.
Sheet = tuple[Sequence[str], Sequence[Sequence[object]]]
BACKFEED = {
    "unlimited": "Ties carry any load",
    "planned": "Ties carry what the planner finds within currents and voltages",
    "none": "Ties stay open",
}


def number(value: float | None, digits: int = 3) -> str:
    """Format a number to so many significant digits, but with every digit before the point."""
    if value is None:
        return "–"
    if value and abs(value) < 1e-3:
        return f"{value:.{digits - 1}e}"
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{max(decimals, 0)}f}"


def column(values: Sequence[float | None], digits: int = 3) -> list[str]:
    """Format numbers with the same decimals: those that give the largest so many digits."""
    largest = max((abs(value) for value in values if value), default=10**digits)
    decimals = max(digits - 1 - math.floor(math.log10(largest)), 0)
    return ["–" if value is None else f"{value:,.{decimals}f}" for value in values]


def money(value: float | None, currency: str) -> str:
    """Format a sum, with the currency if the user has named one."""
    if value is None:
        return "–"
    figure = number(value) if abs(value) < 0.1 else f"{value:,.{2 if abs(value) < 10 else 0}f}"
    return f"{figure} {currency}".rstrip()


def listing(
    title: str,
    headings: Sequence[str],
    rows: Sequence[Sequence[object]],
    top: int,
    total: int = 0,
    figure: Figure | None = None,
) -> Iterator[Block]:
    total = total or len(rows)
    if rows:
        yield Heading(title + f" ({min(top, len(rows)):,} of {total:,})" * (total > top))
        yield from [figure] if figure else []
        yield HtmlTable(headings, rows[:top])


def sheet_of(kind: type, records: Sequence[object], *first: str) -> Sheet:
    def cell(value: Any) -> object:
        if isinstance(value, list):
            return "; ".join(str(getattr(item, "id", item)) for item in value)
        return ("yes" if value else "no") if isinstance(value, bool) else value

    columns = list(dict.fromkeys([*first, *inspect.signature(kind).parameters]))
    return columns, [[cell(getattr(each, name)) for name in columns] for each in records]


def assumptions(study: ReliabilityStudy) -> Paragraph:
    settings, log = study.settings, study.log
    customers = round(study.customers.sum())
    who = f"{counted(customers, 'customer')} {'draws' if customers == 1 else 'draw'}"
    parts = [
        f"{who} {study.kw.sum():,.0f} kW on average",
        BACKFEED[settings.backfeed],
        f"Switching takes {60 * study.remote_h:.4g} min by remote control, "
        f"and {60 * study.manual_h:.4g} min by hand",
    ]
    if len(failing := study.layout.sticks.nonzero()[0]):
        parts.append(f"{counted(len(failing), 'switch', 'switches')} can fail to operate")
    if settings.fuse_saving:
        parts.append("Reclosers save fuses")
    if settings.years_ahead:
        years = "year" if settings.years_ahead == 1 else "years"
        parts.append(f"Lines are {settings.years_ahead:g} {years} older than today")
    if study.has_weather:
        parts.append(f"The weather is {'as published' if study.climate is PUBLISHED else 'fitted'}")
    for kind, sample in (
        (("line", log.repair_h("line")), ("node", log.repair_h("node"))) if log else ()
    ):
        if len(sample) >= LEAST_SAMPLE:
            parts.append(
                f"A {kind}'s repair takes {sum(sample) / len(sample):.3g} h, as in the log"
            )
    return Paragraph(". ".join(parts) + ".")


def unplanned_price(prices: Prices) -> str:
    """Name the key that prices the customers' unplanned interruptions."""
    return "damage_per_kw" if prices.unplanned_per_kwh is None else "unplanned_per_kwh"


def unpriced_maintenance(prices: Prices, planned_ens_mwh: float) -> Iterator[Block]:
    """Say so if planned interruptions count for nothing only because they have no price."""
    if planned_ens_mwh and "planned_per_kwh" not in prices.model_fields_set:
        yield Paragraph(
            "Planned interruptions cost nothing here: set planned_per_kwh under [prices] "
            "in a --study file."
        )


def price_note(prices: Prices, *used: str) -> Iterator[Block]:
    """Say what the unit of money is, and whether any of the prices `used` is only an example."""
    notes = ["Money is in the unit of the prices; name it with --currency."] * (not prices.currency)
    left = [name for name in used if name not in prices.model_fields_set]
    if left:
        by_energy = prices.planned_per_kwh > 0 or prices.unplanned_per_kwh is not None
        which = f" for {', '.join(left)}" * (len(left) < len(used) or by_energy)
        notes.append(f"Money rests on example prices{which}; set them in a --study file.")
    if notes:
        yield Paragraph(" ".join(notes))
