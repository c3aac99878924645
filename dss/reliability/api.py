"""The reliability calls of the public API. Their results have the fields of the commands' JSON."""

from collections.abc import Mapping

from dss.grid.network import Network
from dss.reliability.indices import Assessment, assess
from dss.reliability.placement.curve import Curve, place
from dss.reliability.placement.problem import PlacementProblem
from dss.reliability.settings import StudySettings
from dss.reliability.simulation.monte_carlo import simulate_network
from dss.reliability.simulation.results import Simulation
from dss.reliability.study import ReliabilityStudy


def assess_reliability(network: Network, settings: StudySettings | None = None) -> Assessment:
    """The expected yearly indices, for the network and for each load point."""
    return assess(ReliabilityStudy(network, settings))


def simulate_reliability(network: Network, settings: StudySettings | None = None) -> Simulation:
    """Return the indices' distributions, by sequential Monte Carlo in this process."""
    return simulate_network(ReliabilityStudy(network, settings))


def place_switches(
    network: Network,
    count: int,
    settings: StudySettings | None = None,
    *,
    objective: str | Mapping[str, float] = "saidi",
    motorise: bool = False,
    device_cost: float | None = None,
    failure_probability: float | None = None,
    seed: int = 0,
) -> Curve:
    """The best places for 1 to `count` sectionalisers, or the best switches to motorise."""
    weights = {objective: 1.0} if isinstance(objective, str) else objective
    study = ReliabilityStudy(network, settings)
    problem = PlacementProblem(
        study,
        "motor" if motorise else "sectionaliser",
        weights,
        device_cost,
        None,
        failure_probability,
    )
    return place(problem, count, seed=seed)
