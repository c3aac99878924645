"""Choose the units that supply the network, and the voltage that each holds."""

from collections import defaultdict
from enum import IntEnum, auto

from adapters.files.networks.cim import classes
from adapters.files.networks.cim.model import CimObject
from adapters.files.networks.cim.powers import Powers
from adapters.files.problems import refusal

GUESSED = "nothing is marked as the supply, so the source is taken to be"
ABLE = ("EquivalentInjection", "EnergySource", "SynchronousMachine")


class Claim(IntEnum):
    REFERENCE_GRID = auto()
    REFERENCE_MACHINE = auto()
    HOLDS_VOLTAGE = auto()
    EXTERNAL_GRID = auto()
    AT_ANGLE_REFERENCE = auto()
    INFEED = auto()


def choose_sources(powers: Powers, units: list[CimObject]) -> dict[CimObject, float]:
    """Return the sources among the running units, each with its voltage in pu."""
    topology = powers.topology
    at_node = defaultdict(list)
    for unit in units:
        at_node[topology.node_of(unit)].append(unit)
    chosen = []
    for island in topology.islands():
        ranks = {unit: _rank(powers, unit) for node in island for unit in at_node.get(node, ())}
        if best := min(filter(None, ranks.values()), default=None):
            chosen += [unit for unit, rank in ranks.items() if rank == best]
    if not chosen:
        chosen = [_last_resort(powers, units)]
        powers.out.warn(GUESSED, chosen[0].title)
    return {unit: _voltage_pu(powers, unit) for unit in chosen}


def _rank(powers: Powers, unit: CimObject) -> tuple[Claim, float] | None:
    """Return a unit's claim to supply its island, the best lowest. Most generators have none."""
    model, topology = powers.model, powers.topology
    node, kva = topology.node_of(unit), powers.stated_kva(unit)
    is_external, is_grid = unit.kind == "ExternalNetworkInjection", unit.kind in classes.GRIDS
    if (priority := unit.number("referencePriority", 0.0)) > 0:
        return (Claim.REFERENCE_GRID, 0) if is_external else (Claim.REFERENCE_MACHINE, priority)
    if is_grid and (powers.holds_voltage(unit) or unit.limit("voltageMagnitude")):
        return Claim.HOLDS_VOLTAGE, 0
    if is_external:
        return Claim.HOLDS_VOLTAGE if kva is None else Claim.EXTERNAL_GRID, 0
    if unit.kind in ABLE and model.holder(
        "TopologicalIsland", "AngleRefTopologicalNode", topology.bus_of(node)
    ):
        return Claim.AT_ANGLE_REFERENCE, 0
    if is_grid and (kva is None or (unit.kind == "EquivalentInjection" and kva.real < 0)):
        return Claim.INFEED, -topology.kv[node]
    return None


def _last_resort(powers: Powers, units: list[CimObject]) -> CimObject:
    """Return the largest infeed at the highest voltage."""
    topology = powers.topology
    if able := [unit for unit in units if unit.kind in ABLE]:
        return max(able, key=lambda u: (topology.kv[topology.node_of(u)], u.limit("ratedS") or 0))
    message = "the model has no source in service"
    mend = "export it with an ExternalNetworkInjection or EnergySource at each supplying busbar"
    raise refusal(powers.model.path, message, mend)


def _voltage_pu(powers: Powers, unit: CimObject) -> float:
    if set_point_pu := powers.set_point_pu(unit):
        return set_point_pu
    model, topology = powers.model, powers.topology
    node = topology.node_of(unit)
    solved = model.holder("SvVoltage", "TopologicalNode", topology.bus_of(node))
    voltage = solved.limit("v") if solved else None
    return voltage * model.kv_per_unit / topology.kv[node] if voltage else 1.0
