"""The report of `gridmend reliability`."""

from collections.abc import Iterator, Sequence

import numpy as np

from adapters.reports import charts
from adapters.reports.page import Block, Heading, HtmlTable, Paragraph
from adapters.reports.studies.parts import (
    assumptions,
    column,
    listing,
    money,
    number,
    price_note,
    unpriced_maintenance,
)
from dss.grid.naming import Names
from dss.reliability.indices import Assessment, LoadPoint
from dss.reliability.routes import BackupRoutes, Route
from dss.reliability.settings import Prices
from dss.reliability.study import ReliabilityStudy
from dss.reliability.switch_shares import SwitchShares

BARS = 12
LOAD_POINT = (
    *("Node", ">Customers", ">kW", ">Outages a year", ">Hours each", ">Hours a year"),
    *(">Momentary a year", ">ENS MWh"),
)


def blocks(
    study: ReliabilityStudy, result: Assessment, routes: BackupRoutes | None, top: int, most: int
) -> Iterator[Block]:
    names = study.network.names
    yield assumptions(study)
    yield _indices(result, study.settings.sustained_min, study.settings.prices)
    used = ("damage_per_kw", "margin_per_kwh", "repair", "repair_per_h")
    yield from price_note(study.settings.prices, *used)
    yield from unpriced_maintenance(study.settings.prices, result.planned_ens_mwh)
    critical = [point for point in result.load_points if point.node in names.critical]
    yield from listing("Critical loads", LOAD_POINT, _rows(critical, names), len(critical))
    if result.weather:
        yield from _weather(result)
    if result.failing_switches:
        yield from _failing_switches(result, result.failing_switches, names, top)
        if len(study.network.normal_supply.chords):
            yield Paragraph("On closed loops these are estimates; monte-carlo follows each case.")
    if routes:
        yield from _routes(routes, names)
    yield from _contributions(result, names, top)
    yield from _load_points(result, names, most)


def _indices(result: Assessment, sustained_min: float, prices: Prices) -> HtmlTable:
    currency = prices.currency
    rows = [
        (
            "SAIFI",
            number(result.saifi),
            f"interruptions over {sustained_min:g} min, per customer",
        ),
        ("SAIDI", number(result.saidi_h), "hours of those, per customer"),
        ("CAIDI", number(result.caidi_h), "hours for each of those"),
        ("MAIFI", number(result.maifi), "shorter interruptions, per customer"),
        ("ASAI", f"{result.asai:.4%}", "of the time with supply"),
        ("ENS", number(result.ens_mwh), "MWh not supplied"),
        ("ECOST", money(result.ecost, currency), "the customers' damage"),
        ("IEAR", money(result.iear_per_kwh, currency), "damage for each kWh not supplied"),
        (
            "Distributor's cost",
            money(result.distributor_cost, currency),
            f"repairs {money(result.repair_cost, currency)}, "
            f"lost margin {money(result.lost_margin, currency)}",
        ),
    ]
    if result.planned_saifi:
        rows += [
            (
                "Planned SAIFI",
                number(result.planned_saifi),
                "for maintenance; not counted above",
            ),
            ("Planned SAIDI", number(result.planned_saidi_h), "hours; not counted above"),
        ]
    if result.planned_ens_mwh:
        rows.append(("Planned ENS", number(result.planned_ens_mwh), "MWh; not counted above"))
    if result.planned_cost or prices.unplanned_per_kwh is not None:
        price = prices.unplanned_per_kwh
        unplanned = "ECOST" if price is None else f"ENS at {money(price, currency)} a kWh"
        planned = f"planned ENS at {money(prices.planned_per_kwh, currency)} a kWh"
        rows += [
            ("Unplanned cost", money(result.unplanned_cost, currency), unplanned),
            ("Planned cost", money(result.planned_cost, currency), planned),
            ("Customers' cost", money(result.customer_cost, currency), "those two together"),
        ]
    return HtmlTable(("Index", ">In a year", "Meaning"), rows)


def _failing_switches(
    result: Assessment, shares: SwitchShares, names: Names, top: int
) -> Iterator[Block]:
    def part(added: float, whole: float, unit: str) -> str:
        return f"{number(added)}{unit}" + (f" ({added / whole:.1%})" if whole else "")

    yield Heading("Switches that fail")
    yield Paragraph(
        f"They account for {part(shares.saifi, result.saifi, '')} of SAIFI, "
        f"{part(shares.saidi_h, result.saidi_h, ' h')} of SAIDI and "
        f"{part(shares.ens_mwh, result.ens_mwh, ' MWh')} of ENS."
        + " Each row is what would be saved if that switch never failed."
        * bool(shares.switches)
    )
    if listed := shares.switches[:top]:
        columns = {
            "~Switch": [names.switch(each.id) for each in listed],
            ">Chance of failing": [f"{100 * each.failure_probability:.3g}%" for each in listed],
            ">SAIFI": column([each.saifi for each in listed]),
            ">SAIDI h": column([each.saidi_h for each in listed]),
            ">ENS MWh": column([each.ens_mwh for each in listed]),
        }
        yield HtmlTable(list(columns), list(zip(*columns.values(), strict=True)))


def _weather(result: Assessment) -> Iterator[Block]:
    yield Heading("By weather")
    yield HtmlTable(
        ("State", ">From m/s", ">Time", ">λ times", ">Repair h", ">SAIFI", ">SAIDI h", ">ENS MWh"),
        [
            (
                each.state,
                f"{each.from_wind_m_s:g}",
                f"{each.probability:.2%}",
                f"{each.rate_multiplier:.3f}",
                *map(number, (each.repair_h, each.saifi, each.saidi_h, each.ens_mwh)),
            )
            for each in result.weather
        ],
    )
    rows = [
        (f"{each.state}, {each.probability:.1%} of the time", each.saidi_h, number(each.saidi_h))
        for each in result.weather
    ]
    yield charts.bars("Hours of SAIDI that begin in each weather", rows)


def _routes(found: BackupRoutes, names: Names) -> Iterator[Block]:
    yield Heading(f"Backup routes to node {names.node(found.node)}")
    risky = any(route.switching_probability < 1 for route in found.routes)
    if found.routes:
        yield HtmlTable(
            (
                "Source",
                "~Close",
                "~Open",
                ">Lines",
                ">Shared",
                ">Out h a year",
                *[">Switching works"] * risky,
                ">Loading",
                ">Lowest pu",
            ),
            [
                (
                    *_switching(route, names),
                    len(route.nodes) - 1,
                    route.shared_lines,
                    number(route.outage_h_per_year),
                    *[f"{route.switching_probability:.2%}"] * risky,
                    "–" if route.max_loading is None else f"{route.max_loading:.0%}",
                    "–" if route.min_voltage_pu is None else f"{route.min_voltage_pu:.3f}",
                )
                for route in found.routes
            ],
        )
    else:
        yield Paragraph("None is within limits." if found.refused else "No tie leads to it.")
    if found.refused:
        yield Heading("Routes that pass a limit")
        yield HtmlTable(
            ("Source", "~Close", "~Open", ">Out h a year", "Limit"),
            [
                (*_switching(r, names), number(r.outage_h_per_year), r.beyond_limits)
                for r in found.refused
            ],
        )


def _switching(route: Route, names: Names) -> tuple[str, str, str]:
    closed, opened = (", ".join(map(names.switch, each)) for each in (route.close, route.open))
    return names.node(route.source), closed, opened


def _contributions(result: Assessment, names: Names, top: int) -> Iterator[Block]:
    parts = result.contributions[: max(top, BARS)]
    elements = [names.worded(f"{each.kind} {each.id}") for each in parts]
    shares = [each.saidi_h / (result.saidi_h or 1) for each in parts]
    columns = {
        "~Element": elements,
        ">Failures a year": column([each.failures_per_year for each in parts]),
        ">Repair h": column([each.repair_h for each in parts]),
        ">SAIFI": column([each.saifi for each in parts]),
        ">SAIDI h": column([each.saidi_h for each in parts]),
        ">Share of SAIDI": [f"{share:.1%}" for share in shares],
        ">ENS MWh": column([each.ens_mwh for each in parts]),
    }
    bars = list(zip(elements, shares, columns[">Share of SAIDI"], strict=True))[:BARS]
    yield from listing(
        "The elements that contribute most",
        list(columns),
        list(zip(*columns.values(), strict=True)),
        top,
        len(result.contributions),
        charts.bars("Shares of SAIDI", bars) if result.saidi_h else None,
    )


def _load_points(result: Assessment, names: Names, top: int) -> Iterator[Block]:
    points = sorted(result.load_points, key=lambda point: -point.outage_h_per_year)
    hours = [point.outage_h_per_year for point in points]
    customers = [point.customers for point in points]
    counts, edges = np.histogram(hours, 30, (0, hours[0] or 1), weights=customers)
    bars = list(map(charts.HistogramBar, edges[:-1], edges[1:], counts.tolist()))
    caption = "Customers by their expected hours without supply"
    figure = charts.histogram(caption, "Hours a year", "Customers", bars)
    rows = _rows(points[:top], names)
    yield from listing("Load points, the worst first", LOAD_POINT, rows, top, len(points), figure)


def _rows(points: Sequence[LoadPoint], names: Names) -> list[Sequence[str]]:
    columns = (
        [names.node(point.node) for point in points],
        [f"{point.customers:,}" for point in points],
        [f"{point.load_kw:,.0f}" for point in points],
        column([point.failures_per_year for point in points]),
        column([point.duration_h for point in points]),
        column([point.outage_h_per_year for point in points]),
        column([point.momentary_per_year for point in points]),
        column([point.ens_mwh for point in points]),
    )
    return list(zip(*columns, strict=True))
