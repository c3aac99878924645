"""Write a Petri net as PNML, a place/transition net of ISO/IEC 15909-2."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from dss.reliability.petri.layout import SIDES, Point
from dss.reliability.petri.net import Delay, Net
from dss.validation import printable

GRAMMAR = "http://www.pnml.org/version-2009/grammar/"
# The version is that of what the toolspecific elements hold.
TOOL = {"tool": "gridmend", "version": "1"}
NODE_SIZE, NAME_OFFSET = (30, 30), (0, 26)
SHAPE_NAMES = {"weibull": "shape", "lognormal": "sigma"}


def pnml_text(net: Net, name: str, centres: Mapping[str, Point]) -> str:
    root = Element("pnml", xmlns=f"{GRAMMAR}pnml")
    whole = SubElement(root, "net", id="supply_path", type=f"{GRAMMAR}ptnet")
    _label(whole, "name", name)
    page = SubElement(whole, "page", id="page")
    for place in net.places:
        node = _node(page, "place", place.id, place.name, centres[place.id])
        if place.tokens:
            _label(node, "initialMarking", str(place.tokens))
    for each in net.transitions:
        node = _node(page, "transition", each.id, each.name, centres[each.id])
        _timing(SubElement(node, "toolspecific", TOOL), each.delay)
    for source, target in net.arcs:
        arc = SubElement(page, "arc", id=f"{source}-{target}", source=source, target=target)
        side, other = (source, target) if source in SIDES else (target, source)
        if side in SIDES:
            _point(SubElement(arc, "graphics"), "position", (centres[side][0], centres[other][1]))
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def _node(page: Element, tag: str, node_id: str, name: str, centre: Point) -> Element:
    node = SubElement(page, tag, id=node_id)
    _point(SubElement(_label(node, "name", name), "graphics"), "offset", NAME_OFFSET)
    graphics = SubElement(node, "graphics")
    _point(graphics, "position", centre)
    _point(graphics, "dimension", NODE_SIZE)
    return node


def _timing(tool: Element, delay: Delay | None) -> None:
    if delay is None:
        SubElement(tool, "immediate")
        return
    law, mean_h = delay
    timing = SubElement(tool, "delay", law=law.kind, mean_h=str(mean_h), memory="age")
    if law.kind in SHAPE_NAMES:
        timing.set(SHAPE_NAMES[law.kind], str(law.shape))
    elif law.kind == "empirical":
        timing.set("tail_mean_h", str(law.shape * mean_h))
        for probability, time in law.knots.T.tolist():
            SubElement(timing, "quantile", probability=str(probability), hours=str(time * mean_h))


def _label(parent: Element, tag: str, text: str) -> Element:
    label = SubElement(parent, tag)
    SubElement(label, "text").text = printable(text)
    return label


def _point(parent: Element, tag: str, point: Point) -> None:
    SubElement(parent, tag, x=f"{point[0]:.0f}", y=f"{point[1]:.0f}")
