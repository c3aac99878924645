"""Which elements fail: by their failure rates and the wind, or each in turn."""

from collections.abc import Collection
from random import Random

from dss.grid.elements import Element
from dss.grid.network import Network
from dss.grid.weather import weather_at


def failure_rates(network: Network, wind_m_s: float | None = None) -> dict[Element, float]:
    """Return the failures a year. In a network with no rates at all, each line counts as one."""
    multiplier = weather_at(wind_m_s).rate_multiplier
    rates = {
        Element("line", k.id): network.failures_per_year(k) * multiplier for k in network.lines
    }
    rates |= {Element("node", node.id): network.failures_per_year(node) for node in network.nodes}
    if not any(rates.values()):
        return {element: float(element.kind == "line") for element in rates}
    return rates


def draw_faults(
    network: Network,
    count: int,
    random: Random,
    wind_m_s: float | None = None,
    spared: Collection[Element] = (),
) -> list[Element]:
    """Draw without replacement: the first to fail, if each waits an exponential time."""
    rates = failure_rates(network, wind_m_s).items()
    waits = [(random.expovariate(rate), e) for e, rate in rates if rate and e not in spared]
    return [element for _, element in sorted(waits)[:count]]
