"""The power flow and the fault levels of one switching state, by id and in a dispatcher's units."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Reals
from dss.errors import InputError
from dss.grid import reach, topology
from dss.grid.arrays import BASE_KVA, far_end, line_of
from dss.grid.fault_levels import fault_levels
from dss.grid.health import MAX_LOOPS
from dss.grid.load_level import LoadLevel
from dss.grid.network import Network
from dss.grid.power_flow import Flow
from dss.grid.topology import Supply


class NodeReading(NamedTuple):
    """A dead node has zeros. A value that the data cannot give is None."""

    id: str
    voltage_pu: float
    max_fault_a: float | None
    min_fault_a: float | None
    label: str
    nominal_kv: float
    source: str | None
    feeder: str | None  # the line with which it leaves its substation
    distance_km: float | None  # along the feeder
    protected_by: str | None  # the device with the lowest pick-up above it
    sensitivity: float | None


class LineReading(NamedTuple):
    id: str
    from_node: str
    to_node: str
    current_a: float  # on the side of the to-node
    rating_a: float | None
    loading: float | None
    loss_kw: float
    label: str


class Readings(NamedTuple):
    nodes: list[NodeReading]
    lines: list[LineReading]
    loss_kw: float
    fed_by: dict[str, str]  # for each node on a feeder, the node before it

    def feeders(self) -> dict[str, list[NodeReading]]:
        members = defaultdict(list)
        for node in self.nodes:
            if node.feeder is not None:
                members[node.feeder].append(node)
        return members


def read_network(network: Network, opened: Flags, level: LoadLevel) -> Readings:
    """Solve a switching state at some load, or raise `InputError` if it has no solution."""
    supply = topology.trace(network.grid, opened, network.sources)
    if len(supply.chords) > MAX_LOOPS:
        raise InputError(f"{len(supply.chords):,} closed loops are more than {MAX_LOOPS:,}")
    flow = network.flow(opened, supply, level)
    if not flow.converged:
        raise InputError(
            "the power flow has no solution: the load is more than the lines can carry, "
            "or a value is in the wrong unit"
        )
    feeder, distance_km, fed_by = _feeders(network, supply)
    levels, voltage_pu = fault_levels(network, supply), _rounded(np.abs(flow.voltage), 5)
    found = reach.reach_in(network.grid, supply, reach.relays_of(network))
    devices = [network.switch_at.get(terminal) for terminal in found.sights["device"].tolist()]
    columns = (_rounded(levels.max_a, 1), _rounded(levels.min_a, 1), _rounded(found.sensitivity, 2))
    nodes = [
        NodeReading(
            node.id,
            voltage_pu[index] or 0.0,
            max_a,
            min_a,
            node.label,
            node.nominal_kv,
            network.nodes[root].id if (root := supply.root.item(index)) >= 0 else None,
            feeder.get(index),
            round(distance_km[index], 3) if index in distance_km else None,
            device.id if device else None,
            sensitivity,
        )
        for index, (node, device, max_a, min_a, sensitivity) in enumerate(
            zip(network.nodes, devices, *columns, strict=True)
        )
    ]
    return Readings(nodes, _lines(network, flow), round(flow.loss_kw, 3), fed_by)


def _lines(network: Network, flow: Flow) -> list[LineReading]:
    rating = network.grid.lines["rating"]
    columns = (
        (flow.current * network.base_a).round(1).tolist(),
        _rounded(rating * network.base_a, 1),
        _rounded(np.where(np.isfinite(rating), flow.current / rating, np.nan), 4),
        (flow.loss * BASE_KVA).round(3).tolist(),
    )
    return [
        LineReading(line.id, line.from_node, line.to_node, current_a, rated, load, loss, line.label)
        for line, current_a, rated, load, loss in zip(network.lines, *columns, strict=True)
    ]


def _rounded(values: Reals, decimals: int) -> list[float | None]:
    return [each if np.isfinite(each) else None for each in values.round(decimals).tolist()]


def _feeders(
    network: Network, supply: Supply
) -> tuple[dict[int, str], dict[int, float], dict[str, str]]:
    """Return by node its feeder and its distance along it, and by id the node before it.

    A feeder begins with the first line that leaves a source or a substation.
    """
    grid, lines = network.grid, network.grid.lines
    is_inside = lines["is_link"] | lines["is_transformer"]
    loaded = ~grid.nodes["unloaded"] & ~grid.nodes["is_source"]
    feeder, distance_km, fed_by = dict[int, str](), dict[int, float](), dict[str, str]()
    is_upstream = _above_substations(network, supply, is_inside)
    for node in supply.order[supply.inlet[supply.order] >= 0].tolist():
        inlet = supply.inlet.item(node)
        above, line = grid.node_at.item(far_end(inlet)), network.lines[line_of(inlet)]
        is_station = is_upstream[node] or (is_inside[line_of(inlet)] and not loaded[node])
        if above in feeder or not is_station:
            feeder[node] = feeder.get(above, line.id)
            fed_by[network.nodes[node].id] = network.nodes[above].id
            has_length = line.length_km is not None or is_inside[line_of(inlet)]
            if has_length and (above in distance_km or above not in feeder):
                distance_km[node] = distance_km.get(above, 0.0) + (line.length_km or 0.0)
    return feeder, distance_km, fed_by


def _above_substations(network: Network, supply: Supply, is_inside: Flags) -> Flags:
    """Flag the nodes above the voltage at which most of the lines run, and the busbars at it."""
    grid, kv = network.grid, network.grid.nodes["nominal_kv"]
    end_kv = kv[grid.node_at[1::2]][~is_inside]
    levels, counts = np.unique(end_kv[end_kv >= 1], return_counts=True)
    usual_kv = levels[counts.argmax()] if len(levels) else np.inf
    above: Flags = kv > usual_kv
    for node in supply.order[supply.inlet[supply.order] >= 0].tolist():
        inlet = supply.inlet.item(node)
        is_first = grid.lines["is_transformer"][line_of(inlet)]
        above[node] |= is_first and kv[grid.node_at[far_end(inlet)]] > usual_kv
    return above
