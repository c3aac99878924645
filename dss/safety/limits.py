"""The currents, voltages and source loads that a plan must keep within."""

from typing import Literal, NamedTuple, Self

import numpy as np

from dss.compiled import Flags, Reals
from dss.grid.arrays import BASE_KVA, Grid
from dss.grid.elements import NetworkSettings
from dss.grid.network import Network
from dss.grid.power_flow import Flow
from dss.safety.state import Excess

# Without some slack, a line that was already overloaded would bar all work near it.
CURRENT_SLACK = 0.000995
VOLTAGE_SLACK_PU = 0.000099


class Breach(NamedTuple):
    """A limit that is passed: at a line for a current, otherwise at a node."""

    kind: Literal["current", "voltage", "capacity"]
    element: int
    value: float
    limit: float

    @property
    def stated_limit(self) -> float:
        """Return the limit without its slack."""
        if self.kind != "voltage":
            return self.limit / (1 + CURRENT_SLACK)
        return self.limit + VOLTAGE_SLACK_PU * (1 if self.value < self.limit else -1)


class Limits(NamedTuple):
    """Per-unit limits, with their slack: currents by line, the others by node."""

    current: Reals
    floor: Reals
    ceiling: Reals
    capacity: Reals

    def worst_breach(self, flow: Flow, live: Flags) -> Breach | None:
        if not flow.converged:
            node = int(np.nan_to_num(np.where(live, flow.voltage.real, np.inf)).argmin())
            return Breach("voltage", node, np.nan, self.floor[node])
        if len(self.current):
            line = int((flow.current / self.current).argmax())
            if flow.current[line] > self.current[line]:
                return Breach("current", line, flow.current[line], self.current[line])
        voltage = np.abs(flow.voltage)
        for limit, sign in ((self.floor, 1), (self.ceiling, -1)):
            beyond = sign * (limit - voltage) * live
            node = int(beyond.argmax())
            if beyond[node] > 0:
                return Breach("voltage", node, voltage[node], limit[node])
        load = np.abs(flow.drawn) * voltage
        node = int((load - self.capacity).argmax())
        if load[node] > self.capacity[node]:
            return Breach("capacity", node, load[node], self.capacity[node])
        return None

    def admitting(self, current: Reals, voltage: Reals, load: Reals) -> Self:
        """Return the limits, widened to these values. A voltage of zero stands for none."""
        voltage = np.where(voltage > 0, voltage, 1.0)
        return self._replace(
            current=np.maximum(self.current, current * (1 + CURRENT_SLACK)),
            floor=np.minimum(self.floor, voltage - VOLTAGE_SLACK_PU),
            ceiling=np.maximum(self.ceiling, voltage + VOLTAGE_SLACK_PU),
            capacity=np.maximum(self.capacity, load * (1 + CURRENT_SLACK)),
        )

    def no_worse_than(self, *flows: Flow) -> Self:
        """Return the limits, widened to whatever the flows are already past."""
        for flow in flows:
            if flow.converged:
                voltage = np.abs(flow.voltage)
                self = self.admitting(flow.current, voltage, np.abs(flow.drawn) * voltage)
        return self


def rated_limits(grid: Grid, settings: NetworkSettings) -> Limits:
    return Limits(
        grid.lines["rating"] * (1 + CURRENT_SLACK),
        np.full(len(grid.nodes), settings.min_voltage_pu - VOLTAGE_SLACK_PU),
        np.full(len(grid.nodes), settings.max_voltage_pu + VOLTAGE_SLACK_PU),
        np.where(grid.nodes["is_source"], grid.nodes["capacity"] * (1 + CURRENT_SLACK), np.inf),
    )


def excess_in(network: Network, flow: Flow) -> Excess:
    """Return what is past its limit in a flow of the whole network."""
    if not flow.converged:
        return Excess()
    grid, settings, voltage = network.grid, network.settings, np.abs(flow.voltage)
    lines = np.flatnonzero(flow.current > grid.lines["rating"]).tolist()
    nodes = (voltage > 0) & (voltage < settings.min_voltage_pu)
    nodes |= voltage > settings.max_voltage_pu
    load = np.abs(flow.drawn) * voltage
    sources = grid.nodes["is_source"] & (load > grid.nodes["capacity"])
    return Excess(
        {network.lines[k].id: flow.current.item(k) * network.base_a.item(k) for k in lines},
        dict(zip(network.node_ids(nodes), voltage[nodes].tolist(), strict=True)),
        dict(zip(network.node_ids(sources), (load[sources] * BASE_KVA).tolist(), strict=True)),
    )
