"""A first points table: a row for each signal that its switches are likely to have."""

import re
from collections.abc import Iterator
from typing import Literal

from adapters.reports.spreadsheet import csv_text
from adapters.scada.iec104.address import USUAL_PORT, Endpoint, Station
from adapters.scada.points import ANALOGUE, Device, Signal
from adapters.scada.table import COLUMNS
from dss.grid.elements import Switch
from dss.grid.network import Network
from dss.grid.short_circuit import short_circuit_data

Form = Literal["topics", "json", "sparkplug", "iec104"]

HEADINGS = (*COLUMNS.required, *COLUMNS.optional, "note")
STATION = Station(Endpoint("127.0.0.1", USUAL_PORT), 1)
# Spaces too, since the table's reader trims them.
NOT_IN_A_LEVEL = re.compile(r"[/+#%\s\x00-\x1f\x7f-\x9f]")


def starter_table(network: Network, form: Form) -> tuple[str, int]:
    """The text of the table, and how many points it has."""
    rows: list[list[str]] = []
    double_point = "iec104" if form == "iec104" else "iec61850"
    for switch in network.switches:
        for signal in _signals(network, switch):
            row = {"switch": switch.id, "signal": signal}
            row |= _address(switch, signal, form, len(rows) + 1)
            coding = double_point if signal == "position" else "boolean"
            row["coding"] = "" if signal in ANALOGUE else coding
            row["note"] = switch.label or f"{switch.kind} at node {switch.node}"
            rows.append([row.get(heading, "") for heading in HEADINGS])
    return csv_text(HEADINGS, rows), len(rows)


def _signals(network: Network, switch: Switch) -> Iterator[Signal]:
    protects = switch.kind in ("breaker", "recloser")
    if protects or switch.control == "remote":
        yield "position"
    if protects:
        yield from ("trip", "lockout")
    if switch.fault_indicator:
        yield "indicator"
    node = network.grid.nodes[network.node_index[switch.node]]
    if protects and (node["is_source"] or node["busbar"]):
        yield "current"
        if network.scaled_generation.any() or network.fixed_generation.any():
            yield "power"
    if protects and not short_circuit_data(network).unknown_sources[network.sources].all():
        yield from ("fault_current", "fault_phases") if switch.control == "remote" else ()


def _address(switch: Switch, signal: Signal, form: Form, number: int) -> dict[str, str]:
    if form == "iec104":
        return {"topic": str(STATION), "metric": str(number)}
    if form == "sparkplug":
        device = Device("grid", "gateway", _level(switch.node))
        return {"topic": str(device), "metric": f"{switch.id}/{signal}"}
    topic = {"topic": f"scada/{_level(switch.id)}/{signal}"}
    return topic | (
        {"field": "value", "quality": "quality", "time": "time"} if form == "json" else {}
    )


def _level(name: str) -> str:
    return NOT_IN_A_LEVEL.sub(lambda found: f"%{ord(found[0]):02X}", name)
