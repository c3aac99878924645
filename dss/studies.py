"""The planning calls of the public API."""

from collections.abc import Iterable

from dss.errors import InputError
from dss.grid.elements import Element, Place
from dss.grid.network import Network
from dss.restoration.planner import plan_situation
from dss.restoration.plans import PlanSet
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Scenario, Situation


def plan(
    network: Network,
    *,
    fault_lines: Iterable[str] = (),
    fault_nodes: Iterable[str] = (),
    locked: Iterable[str] = (),
    load_scale: float | None = None,
    settings: PlanSettings | None = None,
) -> PlanSet:
    """Ranked switching sequences for faults that strike the network in its normal state."""
    if any(isinstance(ids, str) for ids in (fault_lines, fault_nodes, locked)):
        raise InputError("give ids as a list, not as one string")
    faults = [Element("line", line) for line in fault_lines]
    faults += [Element("node", node) for node in fault_nodes]
    if not faults:
        raise InputError("give at least one faulted line or node")
    network.region(faults)
    if load_scale is not None and not 0 <= load_scale < float("inf"):
        raise InputError(f"load_scale must be zero or more, not {load_scale}")
    places = [Place.of(fault) for fault in faults]
    scenario = Scenario(faults=places, load_scale=load_scale, locked=list(locked))
    situation = Situation.after_trip(network, scenario)
    return plan_situation(situation, settings or PlanSettings(), name=scenario.id)
