"""When each feeder's load, and its reverse flow, are at their highest under the profiles."""

from datetime import UTC, datetime

import numpy as np

from dss.compiled import Flags, Indices, Reals
from dss.grid.arrays import either_end, far_end, line_of
from dss.grid.forecast import Forecast, Horizon
from dss.grid.network import Network
from dss.grid.profiles import DAY_S, HOUR_S

PLAIN_DAY = datetime.fromisoformat("2001-01-15")  # on which no clock was changed
MAX_FEEDER_KV = 45.0  # a line above this leads to a substation


def whole_span(forecast: Forecast) -> Horizon:
    """Return a horizon with every set of factors: all of a dated forecast, and a day after it."""
    profiles = forecast.profiles
    if not (curves := profiles.forecasts.values()):
        return forecast.horizon(PLAIN_DAY, 24.0)
    first_s = min(curve.starts_s[0] for curve in curves)
    last_s = max(curve.end_s or curve.starts_s[-1] + DAY_S for curve in curves)
    start = datetime.fromtimestamp(first_s, UTC)
    goes_on = profiles.daily.keys() >= profiles.forecasts.keys()
    return forecast.horizon(start, (last_s - first_s + DAY_S * goes_on) / HOUR_S)


def peak_text(network: Network, time: datetime) -> str:
    """Word a time in the whole span: a time of day, with its date in a dated forecast."""
    return f"{time:%Y-%m-%d %H:%M}" if network.profiles.forecasts else f"{time:%H:%M}"


def feeder_heads(network: Network) -> Indices:
    """Return by node the first node of its feeder. A node within a substation is its own."""
    grid, supply = network.grid, network.normal_supply
    heads = np.arange(len(network.nodes), dtype=np.int32)
    outside = np.zeros(len(heads), np.bool_)
    within = grid.lines["is_transformer"] | grid.lines["is_link"]
    for node in supply.order.tolist():
        if (inlet := supply.inlet.item(node)) >= 0:
            if outside[parent := grid.node_at.item(far_end(inlet))]:
                heads[node] = heads[parent]
            leaves = not within[line_of(inlet)] and network.nodes[node].nominal_kv <= MAX_FEEDER_KV
            outside[node] = outside[parent] or leaves
    return heads


class Peaks:
    """The periods of a forecast's whole span in which parts of the network draw most and least."""

    def __init__(self, forecast: Forecast) -> None:
        self.network, self.horizon = forecast.network, whole_span(forecast)
        self.feeder = feeder_heads(self.network)

    def of_load(self, nodes: Flags) -> int:
        """Return the period in which these nodes draw most, net of their generation."""
        return int(self._net(nodes).argmax())

    def of_reverse_flow(self, nodes: Flags) -> int | None:
        """Return the period in which these nodes export most, if they ever do."""
        net = self._net(nodes)
        return int(net.argmin()) if net.min() < 0 else None

    def feeders_of(self, nodes: Flags) -> Flags:
        """Flag every node of the feeders that hold one of these."""
        return np.isin(self.feeder, self.feeder[nodes])

    def with_tied(self, feeders: Flags) -> Flags:
        """Flag some feeders, and those that an open point parts from them."""
        ends = self.network.grid.node_at.reshape(-1, 2)[either_end(self.network.normally_open)]
        tied = feeders.copy()
        tied[ends[feeders[ends].any(axis=1)]] = True
        return self.feeders_of(tied)

    def time_of(self, period: int) -> datetime:
        return self.horizon.time_at(self.horizon.bounds_h.item(period))

    def _net(self, nodes: Flags) -> Reals:
        network, forecast = self.network, self.horizon.forecast
        scale, output, _ = forecast.base
        load, generation = forecast.columns
        # A negative `p_kw` follows both of its node's profiles, so nodes are summed by the pair.
        factors, net = self.horizon.factors, np.zeros(len(self.horizon))
        powers = (network.load * scale, network.scaled_generation * scale * output)
        fixed = network.fixed_generation * output
        for own, other in set(zip(load[nodes].tolist(), generation[nodes].tolist(), strict=True)):
            alike = nodes & (load == own) & (generation == other)
            drawn, scaled, steady = (each.real[alike].sum() for each in (*powers, fixed))
            net += factors[:, own] * (drawn - scaled * factors[:, other])
            net -= steady * factors[:, other]
        return net
