"""The planning calls of the public API. No other part of `dss` reads the clock."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from time import perf_counter
from typing import Any, Literal

from pydantic import ValidationError

from dss.errors import InputError
from dss.grid.elements import Element, Place
from dss.grid.network import Network
from dss.restoration.planner import plan_situation
from dss.restoration.plans import PlanSet, Reconfiguration
from dss.restoration.reconfiguration import best_open_points
from dss.restoration.settings import DistributorPrices, PlanSettings
from dss.restoration.situation.orders import OrderStart, OrderStep, TimedStep
from dss.restoration.situation.scenario import Scenario, Situation
from dss.safety.violations import Violation
from dss.validation import explain

GivenPrices = DistributorPrices | Mapping[str, Any] | None


def plan(
    network: Network,
    *,
    fault_lines: Iterable[str] = (),
    fault_nodes: Iterable[str] = (),
    locked: Iterable[str] = (),
    load_scale: float | None = None,
    time: datetime | str | None = None,
    repair_h: float | None = None,
    settings: PlanSettings | None = None,
    prices: GivenPrices = None,
) -> PlanSet:
    """Return ranked switching sequences for faults that strike the network in its normal state.

    With a `time`, the load follows the network's profiles from then until the repair.
    `prices` count where the settings rank by the yearly cost.
    """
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
    given = {"faults": places, "load_scale": load_scale, "locked": list(locked)}
    try:
        scenario = Scenario.model_validate(given | {"time": time, "repair_h": repair_h})
    except ValidationError as error:
        raise InputError(explain(error)) from None
    situation, settings = Situation.after_trip(network, scenario), settings or PlanSettings()
    pricing = None
    if settings.rank_by == "yearly_cost":
        from dss.reliability.yearly_cost.plans import PlanPricing

        pricing = PlanPricing(network, load_scale, settings, _checked(prices))
    result = plan_situation(situation, settings, name=scenario.id, clock=perf_counter)
    return pricing.plan_set(result, situation, restores=True) if pricing else result


def reconfigure(
    network: Network,
    *,
    load_scale: float | None = None,
    settings: PlanSettings | None = None,
    objective: Literal["losses", "yearly_cost"] = "losses",
    prices: GivenPrices = None,
) -> Reconfiguration:
    """Find the open points with the lowest losses or yearly cost, and a safe sequence to them."""
    settings = settings or PlanSettings()
    if objective == "losses":
        return best_open_points(network, load_scale, settings, perf_counter)
    if objective not in ("yearly_cost", "yearly-cost"):
        raise InputError(f"the objective must be 'losses' or 'yearly_cost', not {objective!r}")
    from dss.reliability.yearly_cost.search import cheapest_open_points
    from dss.reliability.yearly_cost.valuation import Valuation

    valuation = Valuation(network, load_scale, settings, _checked(prices))
    return cheapest_open_points(valuation, settings, perf_counter)


def _checked(prices: GivenPrices) -> DistributorPrices:
    """Take the keys of a study's prices too, so that one table serves both."""
    from dss.reliability.settings import Prices

    try:
        return (
            prices if isinstance(prices, DistributorPrices) else Prices.model_validate(prices or {})
        )
    except ValidationError as error:
        raise InputError(f"prices: {explain(error)}") from None


def verify(
    network: Network,
    state: Mapping[str, Any],
    steps: Iterable[Any],
    *,
    settings: PlanSettings | None = None,
) -> list[Violation]:
    """Return the safety rules that a switching order breaks; none if it is safe.

    `state` has the keys of a scenario, all optional here. A step has a `switch` and an
    `action`, as keys, as attributes or as a pair. If the state gives `crews`, the steps'
    `minutes`, `crew`, `after` and `holds` are checked too.
    """
    place = "state"
    try:
        start, moves = OrderStart.model_validate(state), []
        model = OrderStep if start.crews is None else TimedStep
        for number, step in enumerate(steps, 1):
            place = f"step {number}"
            moves.append(model.model_validate(step, from_attributes=True))
            network.terminal(moves[-1].switch)
    except ValidationError as error:
        raise InputError(f"{place}: {explain(error)}") from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    starting_state = start.starting_state(network, settings or PlanSettings())
    timings = [move.timing for move in moves if isinstance(move, TimedStep)]
    pairs = [(move.switch, move.action) for move in moves]
    return start.violations(network, starting_state, pairs, timings)
