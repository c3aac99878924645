"""The report of `gridmend place-switches`."""

from collections.abc import Iterator

from adapters.reports import charts
from adapters.reports.page import Block, Heading, HtmlTable, Paragraph
from adapters.reports.studies.parts import assumptions, number, price_note
from dss.reliability.placement.curve import Curve, Placement
from dss.reliability.study import ReliabilityStudy

INDICES = {"SAIFI": "saifi", "SAIDI": "saidi_h", "ENS": "ens_mwh"}


def blocks(study: ReliabilityStudy, curve: Curve, objective: str, asked: int) -> Iterator[Block]:
    placements = curve.placements
    what = "switches to motorise" if curve.device == "motor" else "lines for sectionalisers"
    yield assumptions(study)
    yield Paragraph(f"The best of {curve.candidates:,} {what}, for {objective}. {_standing(curve)}")
    yield Heading("Gain against the number of devices, M")
    priced = curve.best_count is not None
    headings = [">M", ">Gain", ">SAIFI", ">SAIDI h", ">ENS MWh", *[">Net a year"] * priced]
    rows = [
        (
            each.count,
            f"{each.gain:.2%}",
            *(number(getattr(each, field), 5) for field in INDICES.values()),
            *[f"{each.net_benefit or 0:,.0f}"] * priced,
            _change(before, each),
        )
        for before, each in zip([placements[0], *placements], placements, strict=False)
    ]
    yield HtmlTable([*headings, "Change from the row above"], rows)
    if len(placements) == 1:
        return
    gains = {
        name: [(p.count, 100 * (1 - getattr(p, field) / today)) for p in placements]
        for name, field in INDICES.items()
        if (today := getattr(placements[0], field))
    }
    if gains:
        yield charts.lines("How far each index falls", "Devices, M", "% of today's value", gains)
    chosen = placements[curve.best_count or -1]
    if priced:
        net = [(each.count, each.net_benefit or 0.0) for each in placements]
        caption = "Damage and lost margin saved, less the devices' yearly cost"
        yield charts.lines(caption, "Devices, M", "Net benefit a year", {"": net})
        yield Paragraph(
            f"M = {chosen.count} pays best: an investment of {chosen.investment:,.0f} saves "
            f"{chosen.saving:,.0f} a year, which is {chosen.net_benefit:,.0f} more than it costs."
            + " A larger --count may pay more."
            * (chosen.count == asked)
            if curve.best_count
            else "None of these choices pays for itself."
        )
        used = ("damage_per_kw", "margin_per_kwh", "interest_rate", "device_life_years")
        yield from price_note(study.settings.prices, *used)
    yield Heading(f"The places for M = {chosen.count}")
    if curve.device == "motor":
        yield HtmlTable(
            ("Switch", "Line", "At node"), [(s.id, s.line, s.node) for s in chosen.sites]
        )
    else:
        yield HtmlTable(("Line", "At node"), [(site.line, site.node) for site in chosen.sites])


def _standing(curve: Curve) -> str:
    methods = [each.method for each in curve.placements]
    if set(methods) == {"exact"}:
        return "Every row is optimal, by the exact tree programme."
    proved = ", ".join(str(each.count) for each in curve.placements[1:] if each.optimal)
    why = f"The exact programme is not used, as {curve.not_exact_because}"
    if curve.optimal:
        return f"{why}; every choice was tried instead, so every row is optimal."
    if not proved:
        return f"{why}; the rows are the best that evolution found."
    return f"{why}. Optimal: M = {proved}. The other rows are the best that evolution found."


def _change(before: Placement, after: Placement) -> str:
    old, new = ([site.id for site in each.sites] for each in (before, after))
    added = [f"+{name}" for name in new if name not in old]
    return " ".join(added + [f"−{name}" for name in old if name not in new])
