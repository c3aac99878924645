"""The report of `gridmend reliability`."""

from collections.abc import Iterator

import numpy as np

from adapters.reports import charts
from adapters.reports.page import Block, Heading, HtmlTable, Paragraph
from adapters.reports.studies.parts import assumptions, listing, number, price_note
from dss.reliability.indices import Assessment
from dss.reliability.routes import BackupRoutes, Route
from dss.reliability.study import ReliabilityStudy

BARS = 12


def blocks(
    study: ReliabilityStudy, result: Assessment, routes: BackupRoutes | None, top: int, most: int
) -> Iterator[Block]:
    yield assumptions(study)
    yield _indices(result, study.settings.sustained_min)
    used = ("damage_per_kw", "margin_per_kwh", "repair", "repair_per_h")
    yield from price_note(study.settings.prices, *used)
    if result.weather:
        yield from _weather(result)
    if routes:
        yield from _routes(routes)
    yield from _contributions(result, top)
    yield from _load_points(result, most)


def _indices(result: Assessment, sustained_min: float) -> HtmlTable:
    rows = [
        (
            "SAIFI",
            number(result.saifi, 5),
            f"interruptions over {sustained_min:g} min, per customer",
        ),
        ("SAIDI", number(result.saidi_h, 5), "hours of those, per customer"),
        ("CAIDI", number(result.caidi_h, 5), "hours for each of those"),
        ("MAIFI", number(result.maifi, 5), "shorter interruptions, per customer"),
        ("ASAI", f"{result.asai:.5%}", "of the time with supply"),
        ("ENS", number(result.ens_mwh, 5), "MWh not supplied"),
        ("ECOST", number(result.ecost), "the customers' damage"),
        ("IEAR", number(result.iear_per_kwh), "damage for each kWh not supplied"),
        (
            "Distributor's cost",
            number(result.distributor_cost),
            f"repairs {number(result.repair_cost)}, lost margin {number(result.lost_margin)}",
        ),
    ]
    if result.planned_saifi:
        rows += [
            (
                "Planned SAIFI",
                number(result.planned_saifi, 5),
                "for maintenance; not counted above",
            ),
            ("Planned SAIDI", number(result.planned_saidi_h, 5), "hours; not counted above"),
        ]
    return HtmlTable(("Index", ">In a year", "Meaning"), rows)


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


def _routes(found: BackupRoutes) -> Iterator[Block]:
    yield Heading(f"Backup routes to node {found.node}")
    if found.routes:
        yield HtmlTable(
            ("Source", "Close", "Open", ">Lines", ">Shared", ">U h", ">Loading", ">Lowest pu"),
            [
                (
                    *_switching(route),
                    len(route.nodes) - 1,
                    route.shared_lines,
                    number(route.outage_h_per_year),
                    "–" if route.max_loading is None else f"{route.max_loading:.0%}",
                    number(route.min_voltage_pu),
                )
                for route in found.routes
            ],
        )
    else:
        yield Paragraph("None is within limits." if found.refused else "No tie leads to it.")
    if found.refused:
        yield Heading("Routes that pass a limit")
        yield HtmlTable(
            ("Source", "Close", "Open", ">U h", "Limit"),
            [(*_switching(r), number(r.outage_h_per_year), r.beyond_limits) for r in found.refused],
        )


def _switching(route: Route) -> tuple[str, str, str]:
    return route.source, ", ".join(route.close), ", ".join(route.open)


def _contributions(result: Assessment, top: int) -> Iterator[Block]:
    shares = [(each, each.saidi_h / (result.saidi_h or 1)) for each in result.contributions]
    bars = [(f"{each.kind} {each.id}", share, f"{share:.1%}") for each, share in shares[:BARS]]
    yield from listing(
        "The elements that contribute most",
        ("Element", ">λ", ">Repair h", ">SAIFI", ">SAIDI h", ">Share", ">ENS MWh"),
        [
            (
                f"{each.kind} {each.id}",
                f"{each.failures_per_year:.4f}",
                f"{each.repair_h:.2f}",
                f"{each.saifi:.5f}",
                f"{each.saidi_h:.5f}",
                f"{share:.1%}",
                f"{each.ens_mwh:.4f}",
            )
            for each, share in shares[:top]
        ],
        top,
        len(shares),
        charts.bars("Shares of SAIDI", bars) if result.saidi_h else None,
    )


def _load_points(result: Assessment, top: int) -> Iterator[Block]:
    points = sorted(result.load_points, key=lambda point: -point.outage_h_per_year)
    hours = [point.outage_h_per_year for point in points]
    customers = [point.customers for point in points]
    counts, edges = np.histogram(hours, 30, (0, hours[0] or 1), weights=customers)
    columns = list(map(charts.HistogramBar, edges[:-1], edges[1:], counts.tolist()))
    caption = "Customers by their expected hours without supply"
    yield from listing(
        "Load points, the worst first",
        ("Node", ">Customers", ">kW", ">λ", ">r h", ">U h", ">Momentary", ">ENS MWh"),
        [
            (
                point.node,
                f"{point.customers:,}",
                f"{point.load_kw:,.0f}",
                f"{point.failures_per_year:.4f}",
                "–" if point.duration_h is None else f"{point.duration_h:.2f}",
                f"{point.outage_h_per_year:.4f}",
                f"{point.momentary_per_year:.4f}",
                f"{point.ens_mwh:.4f}",
            )
            for point in points[:top]
        ],
        top,
        len(points),
        charts.histogram(caption, "U, hours a year", "Customers", columns),
    )
