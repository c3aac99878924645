"""The storms that several benchmarks plan, and how their schedules are compared."""

from collections.abc import Sequence
from random import Random

from dss.grid.elements import Place
from dss.grid.network import Network
from dss.restoration.plans import PlanSet
from dss.restoration.situation.scenario import Scenario
from simulator.faults import draw_faults

STORM_WIND_M_S = 20.0
SIZES = ((5, 2), (8, 3), (12, 4))  # faults and crews


def draw_storms(
    network: Network,
    count: int,
    load_scales: Sequence[float],
    seed: int = 0,
    sizes: Sequence[tuple[int, int]] = SIZES,
) -> list[Scenario]:
    """Draw faults by their failure rates in a high wind, for each size and load in turn."""
    random, storms = Random(seed), []
    for number in range(count):
        size, crews = sizes[number % len(sizes)]
        faults = [Place.of(fault) for fault in draw_faults(network, size, random, STORM_WIND_M_S)]
        load_scale = load_scales[number // len(sizes) % len(load_scales)]
        storms.append(Scenario(id=str(number), faults=faults, crews=crews, load_scale=load_scale))
    return storms


def least_outage(result: PlanSet) -> float:
    return min(plan.outage_cost or 0.0 for plan in result.plans)


def unavoidable_kwh(results: Sequence[PlanSet]) -> float:
    """Return the cost of the least load that any of these plans leaves dark until the repair."""
    plans = (plan for result in results for plan in result.plans)
    return min(plan.criteria.weighted_unserved_kw * plan.repair_h for plan in plans)
