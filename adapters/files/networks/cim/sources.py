"""Choose the units that supply the network, and the voltage that each holds."""

from collections import defaultdict

from adapters.files.networks.cim.model import CimObject
from adapters.files.networks.cim.powers import Powers
from adapters.files.problems import refusal

GUESSED = "nothing is marked as the supply, so the source is taken to be"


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


def _rank(powers: Powers, unit: CimObject) -> tuple[float, float] | None:
    """Return a unit's claim to supply its island, the lowest first. Most generators have none."""
    model, topology = powers.model, powers.topology
    node, kva = topology.node_of(unit), powers.stated_kva(unit)
    priority = unit.number("referencePriority", 0.0)
    if unit.kind == "ExternalNetworkInjection":
        return (0, 0) if priority > 0 or powers.holds_voltage(unit) or not kva else (2, 0)
    if unit.kind == "EnergySource" and (unit.limit("voltageMagnitude") or kva is None):
        return (0, 0) if unit.limit("voltageMagnitude") else (4, -topology.kv[node])
    if unit.kind == "EquivalentInjection" and powers.holds_voltage(unit):
        return 0, 0
    if priority > 0:
        return 1, priority
    if unit.kind not in ("SynchronousMachine", "EquivalentInjection", "EnergySource"):
        return None
    if model.holder("TopologicalIsland", "AngleRefTopologicalNode", topology.bus_of(node)):
        return 3, 0
    if unit.kind == "EquivalentInjection" and (kva is None or kva.real < 0):
        return 4, -topology.kv[node]
    return None


def _last_resort(powers: Powers, units: list[CimObject]) -> CimObject:
    """Return the largest infeed at the highest voltage."""
    topology = powers.topology
    kinds = ("EquivalentInjection", "EnergySource", "SynchronousMachine")
    if able := [unit for unit in units if unit.kind in kinds]:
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
