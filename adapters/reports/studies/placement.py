"""The report of `gridmend place-switches`."""

from collections.abc import Callable, Iterator

from adapters.reports import charts
from adapters.reports.page import Block, Heading, HtmlTable, Paragraph
from adapters.reports.studies.parts import (
    assumptions,
    column,
    money,
    price_note,
    unplanned_price,
    unpriced_maintenance,
)
from dss.grid.findings import counted
from dss.grid.naming import Names
from dss.reliability.indices import totals
from dss.reliability.placement.curve import Curve, Placement
from dss.reliability.study import ReliabilityStudy

INDICES = {"SAIFI": "saifi", "SAIDI": "saidi_h", "ENS": "ens_mwh"}


def blocks(study: ReliabilityStudy, curve: Curve, objective: str, asked: int) -> Iterator[Block]:
    placements, names = curve.placements, study.network.names
    currency, what = study.settings.prices.currency, _candidates(curve)
    yield assumptions(study)
    yield Paragraph(f"The best of {what}, for {objective}. {_standing(curve)}")
    if curve.device_failure_probability is not None:
        yield Paragraph(
            f"Each new device fails {100 * curve.device_failure_probability:.3g}% of the "
            "times that it should operate."
        )
    yield Heading("Gain against the number of devices, M")
    priced = curve.best_count is not None
    headings = [
        ">M",
        ">Gain",
        ">SAIFI",
        ">SAIDI h",
        ">ENS MWh",
        *[f">Net {currency} a year".replace("  ", " ")] * priced,
    ]
    indices = [
        column([getattr(each, field) for each in placements], 4) for field in INDICES.values()
    ]
    rows = [
        (
            each.count,
            f"{each.gain:.1%}",
            *figures,
            *[f"{each.net_benefit or 0:,.0f}"] * priced,
            _change(before, each, names.switch if curve.device == "motor" else names.line),
        )
        for before, each, *figures in zip(
            [placements[0], *placements], placements, *indices, strict=False
        )
    ]
    yield HtmlTable([*headings, "~Change from the row above"], rows)
    if len(placements) == 1:
        return
    gains = {
        name: [(p.count, 100 * (1 - getattr(p, field) / today)) for p in placements]
        for name, field in INDICES.items()
        if (today := getattr(placements[0], field))
    }
    if gains:
        yield charts.lines(
            "How far each index falls from today's value", "Devices, M", "Fall, %", gains
        )
    chosen = placements[curve.best_count or -1]
    if priced:
        net = [(each.count, each.net_benefit or 0.0) for each in placements]
        caption = "The customers' cost and lost margin saved, less the devices' yearly cost"
        y_title = "Net benefit a year" + f", {currency}" * bool(currency)
        yield charts.lines(caption, "Devices, M", y_title, {"": net})
        investment, saving, gain = (
            money(each, currency) for each in (chosen.investment, chosen.saving, chosen.net_benefit)
        )
        yield Paragraph(
            f"M = {chosen.count} pays best: an investment of {investment} saves "
            f"{saving} a year, which is {gain} more than it costs."
            + " A larger --count may pay more."
            * (chosen.count == asked)
            if curve.best_count
            else "None of these choices pays for itself."
        )
        planned_mwh = totals(study, study.effects, study.failing).planned_ens_mwh
        used = (
            unplanned_price(study.settings.prices),
            "margin_per_kwh",
            "interest_rate",
            "device_life_years",
        )
        yield from price_note(study.settings.prices, *used)
        yield from unpriced_maintenance(study.settings.prices, planned_mwh)
    yield Heading(f"The places for M = {chosen.count}")
    yield _places(chosen, names, has_switches=curve.device == "motor")


def _candidates(curve: Curve) -> str:
    if curve.device == "motor":
        return f"{counted(curve.candidates, 'switch', 'switches')} to motorise"
    return counted(curve.candidates, "line for a sectionaliser", "lines for sectionalisers")


def _places(chosen: Placement, names: Names, *, has_switches: bool) -> HtmlTable:
    rows = [
        (*[names.switch(site.id)] * has_switches, names.line(site.line), names.node(site.node))
        for site in chosen.sites
    ]
    return HtmlTable((*["Switch"] * has_switches, "Line", "At node"), rows)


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


def _change(before: Placement, after: Placement, named: Callable[[str], str]) -> str:
    old, new = ([site.id for site in each.sites] for each in (before, after))
    added = [f"+{named(name)}" for name in new if name not in old]
    return ", ".join(added + [f"−{named(name)}" for name in old if name not in new])
