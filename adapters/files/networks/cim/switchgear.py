"""What a switch is: its kind, its control and its ratings."""

from typing import Any

from adapters.files.networks.cim.classes import SWITCH_KINDS
from adapters.files.networks.cim.model import CimObject
from adapters.files.networks.cim.topology import Topology
from dss.grid.elements import LARGEST, PROTECTIVE

LOCKED = "locked switches stay as they are, and no plan uses them"


def switch_columns(topology: Topology, switch: CimObject) -> dict[str, Any]:
    """Return a switch's columns, other than its place and its position."""
    model, kind = topology.model, SWITCH_KINDS[switch.kind]
    if switch.kind == "Switch":
        topology.out.warn("switches of no particular class are taken as load-break", switch.title)
    is_commanded = model.holder("Command", "PowerSystemResource", switch) is not None
    indicators = (model.holder("FaultIndicator", "Terminal", t) for t in topology.terminals[switch])
    rating_a, breaking_a = (
        _current_a(switch, "ratedCurrent"),
        _current_a(switch, "breakingCapacity"),
    )
    # Other switches break load, and some tools repeat the rated current here.
    breaks_faults = kind in PROTECTIVE and (breaking_a or 0) > 2 * (rating_a or 0)
    return {
        "kind": kind,
        "control": "remote" if is_commanded or kind in ("breaker", "recloser") else "manual",
        "fault_indicator": any(indicators),
        "rating_a": rating_a,
        "fault_rating_a": breaking_a if breaks_faults else None,
        "label": switch.name,
    }


def is_locked(topology: Topology, switch: CimObject) -> bool:
    if locked := switch.flag("locked", False):
        topology.out.warn(LOCKED, switch.title)
    return locked


def _current_a(switch: CimObject, attribute: str) -> float | None:
    """Return a rating, or None for a placeholder such as 0 or −1."""
    current_a = switch.limit(attribute)
    return current_a if current_a and 1e-3 <= current_a <= LARGEST else None
