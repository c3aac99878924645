"""Give nodes coordinates, from the geographical profile (GL) or else a diagram (DL)."""

from collections import defaultdict
from statistics import fmean

from adapters.files.networks.cim import classes
from adapters.files.networks.cim.model import CimObject, Model, in_sequence
from adapters.files.networks.cim.topology import Topology
from adapters.files.problems import FileError
from dss.grid.elements import LARGEST

Point = tuple[float, float]
Drawing = dict[CimObject, list[Point]]  # the points of each object, in one system


def places(topology: Topology) -> dict[CimObject, Point]:
    """Return the nodes' places, all in the one system or diagram that has the most objects."""
    for find in (_maps, _diagrams):
        drawing = max(find(topology), key=len, default={})
        found = {n: _place(topology, drawing, n) for n in topology.equipment_at if drawing}
        if placed := {node: point for node, point in found.items() if point}:
            return placed
    return {}


def _maps(topology: Topology) -> list[Drawing]:
    model = topology.model
    located = [
        (part, location)
        for location in model.all("Location")
        for part in model.targets(location, "PowerSystemResources")
    ]
    for part in model.objects.values() if model.all("Location") else ():
        if part.kind != "PositionPoint" and (own := model.target(part, "Location")):
            located.append((part, own))
    maps: dict[str, Drawing] = defaultdict(dict)
    for part, location in located:
        if points := _points(topology, model.holders("PositionPoint", "Location", location)):
            maps[location.values.get("CoordinateSystem", "")][part] = points
    return list(maps.values())


def _diagrams(topology: Topology) -> list[Drawing]:
    model = topology.model
    diagrams: dict[CimObject | None, Drawing] = defaultdict(dict)
    for symbol in model.all("DiagramObject"):
        part, diagram = model.target(symbol, "IdentifiedObject"), model.target(symbol, "Diagram")
        points = _points(topology, model.holders("DiagramObjectPoint", "DiagramObject", symbol))
        if part and points:
            is_downwards = diagram and diagram.word("orientation") == "negative"
            diagrams[diagram][part] = [(x, 0.0 - y if is_downwards else y) for x, y in points]
    return list(diagrams.values())


def _points(topology: Topology, points: list[CimObject]) -> list[Point]:
    try:
        found = [(p.number("xPosition"), p.number("yPosition")) for p in in_sequence(points)]
        if all(abs(value) <= LARGEST for point in found for value in point):
            return found
    except FileError:
        pass  # a network is of use without its places
    topology.out.warn("positions that are not two numbers are passed over", points[0].title)
    return []


def _place(topology: Topology, drawing: Drawing, node: CimObject) -> Point | None:
    """Return the place of the node itself, or of the nearest thing to it that has one."""
    equipment = topology.equipment_at[node]
    joints = [each for each in equipment if each.kind in classes.JOINTS]
    substation = _substation(topology.model, topology.level_of(node))
    for part in (node, *joints, topology.bus_of(node), substation):
        if part and (points := drawing.get(part)):
            return fmean(x for x, _ in points), fmean(y for _, y in points)
    # A unit stands at its node. A branch is drawn from its first terminal to its last.
    for part in sorted(equipment, key=lambda each: len(topology.terminals[each])):
        if points := drawing.get(part):
            return points[0 if topology.node_of(part) is node else -1]
    return None


def _substation(model: Model, container: CimObject | None) -> CimObject | None:
    if container and container.kind == "Substation":
        return container
    return model.target(container, "Substation")
