"""The drawing is read back from the SVG's geometry alone, as a reader's eye would."""

import itertools
import random
import re
from xml.etree import ElementTree

import networkx as nx
import pytest

from adapters import load_network
from adapters.reports.page import html_text
from adapters.reports.studies.structure_figure import structure_figure
from dss.reliability.settings import StudySettings
from dss.reliability.structure.analysis import analyse
from dss.reliability.structure.drawing import draw
from dss.reliability.structure.load_point import load_point_structure
from dss.reliability.structure.overview import overview, wiring_of
from dss.reliability.structure.wiring import DEMAND, SUPPLY, Wiring
from dss.reliability.study import ReliabilityStudy
from tests.support.samples import sized
from tests.support.structures import structure_of

DATA = {"failures_per_year": 0.1, "repair_h": 5}


def figure_of(structure):
    result = analyse(structure)
    names = [part.id for part in structure.components]
    return structure_figure(structure, result, names, lambda cut: ", ".join(cut.elements)), result


def traced(html):
    """Return the graph that the lines make, in which each block is a vertex of its name."""
    graph = nx.Graph()
    for strip, svg in enumerate(map(ElementTree.fromstring, re.findall("<svg.*?</svg>", html))):
        marks, boxes = [], []
        for group in svg.findall("g"):
            if group.get("class") == "onward":
                x, y = (float(group[0].get(key)) for key in ("cx", "cy"))
                marks.append((x, y, ("number", group[1].text)))
            elif group.get("class").startswith("block"):
                box = group.findall("rect")[-1]
                x, y, width, height = (float(box.get(k)) for k in ("x", "y", "width", "height"))
                name = group[0].text.split(": in cuts")[0]
                name = ("source", strip, y) if name == "Source" else name
                assert name not in graph
                graph.add_node(name, kind=group.get("class").split()[1])
                marks.append((x + width / 2, y + height / 2, name))
                boxes.append((x, y, x + width, y + height))
        for a, b in itertools.combinations(boxes, 2):
            assert a[2] < b[0] or b[2] < a[0] or a[3] < b[1] or b[3] < a[1]
        paths = [(p.get("class"), re.findall(r"[\d.]+", p.get("d"))) for p in svg.findall("path")]
        wires = [tuple(map(float, d)) for kind, d in paths if kind.startswith("wire")]
        for left, y, right in wires:
            on_it = sorted(
                (m for m in marks if m[1] == y and left <= m[0] <= right), key=lambda m: m[0]
            )
            nx.add_path(graph, [(strip, left, y), *(m[2] for m in on_it), (strip, right, y)])
        for x, top, bottom in (map(float, d) for kind, d in paths if kind == "bus"):
            assert not any(a < x < c and b < bottom and top < d for a, b, c, d in boxes)
            ends = [(strip, x, y) for a, y, b in wires if x in (a, b) and top <= y <= bottom]
            nx.add_path(graph, ends)
    return graph


def is_fed_in(graph, failed):
    gone = set(failed)
    lines = graph.subgraph(v for v in graph if graph.nodes[v].get("kind") in (None, "hung"))
    for name in failed:
        if graph.nodes[name]["kind"] == "hung":
            gone |= nx.node_connected_component(lines, name)
    left = nx.node_connected_component(nx.restricted_view(graph, gone, []), "Load")
    return any(graph.nodes[vertex].get("kind") == "source" for vertex in left)


def tangle(seed):
    """A junction graph with several sources, failing junctions, dead ends and islands."""
    chance = random.Random(seed)
    names = list("abcdefghij")[: chance.randint(4, 10)]
    pairs = [
        *itertools.pairwise(names[:4]),
        *(chance.sample(names, 2) for _ in range(2 + seed % 13)),
    ]
    places = [{"from": a, "to": b} for a, b in pairs]
    used = sorted({name for pair in pairs for name in pair})
    places += [{"at": chance.choice(used)} for _ in range(seed % 4)]
    sources = ["a", *chance.sample(used, seed % 3)]
    return structure_of(None, [DATA | place for place in places], sources=sources, load="d")


@pytest.mark.parametrize("seed", range(sized(12, 200)))
def test_no_blocks_overlap_and_the_drawn_lines_are_the_structures(seed):
    structure = tangle(seed)
    graph, chance = traced(figure_of(structure)[0].html), random.Random(seed)
    parts = structure.components
    for failed in [*([p] for p in parts), *(chance.sample(parts, 2 + n % 4) for n in range(20))]:
        is_cut = structure.is_cut(part.vertex for part in failed)
        assert is_fed_in(graph, [part.id for part in failed]) != is_cut


def test_every_branch_ends_on_its_own_buses_and_planar_ones_cross_none():
    crossed = 0
    for seed in range(sized(100, 2000)):
        links = wiring_of(tangle(seed)).links()
        drawing = draw(links)
        buses = {bus.point: bus for bus in drawing.buses}
        assert len(drawing.branches) == len(links)
        for branch in drawing.branches:
            for point, column in zip(branch.link.ends, (branch.start, branch.stop), strict=True):
                if point in buses:
                    assert (buses[point].column, branch.row in buses[point].rows) == (column, True)
        for a, b in itertools.pairwise(drawing.buses):
            assert a.column < b.column or a.rows[-1] < b.rows[0]
        for a, b in itertools.pairwise(drawing.branches):
            assert a.row < b.row or a.stop < b.start or a.link.ends[1] == b.link.ends[0]
        is_crossed = any(
            b.start < bus.column < b.stop and bus.rows[0] <= b.row <= bus.rows[-1]
            for b in drawing.branches
            for bus in drawing.buses
        )
        graph = nx.Graph([(SUPPLY, DEMAND), *(link.ends for link in links)])
        crossed += is_crossed
        assert not (is_crossed and nx.is_biconnected(graph) and nx.is_planar(graph))
    assert crossed


def test_a_long_layout_goes_on_in_strips_and_marks_its_cut_sets():
    layout = "series(1, parallel(series(2, 3, bridge(4, 5, 6, series(7, 8), 9)), 10), 11, 12, 13)"
    figure, result = figure_of(structure_of(layout, [(0.1 * n, 5) for n in range(1, 14)]))
    graph = traced(figure.html)
    assert figure.html.count("<svg") == 2
    for number, cut in enumerate(result.cut_sets):
        assert not is_fed_in(graph, cut.elements)
        assert is_fed_in(graph, cut.elements[1:])
        lit = re.findall(rf'class="block[^"]* cut{number} [^>]*><title>(\d+):', figure.html)
        assert sorted(lit) == sorted(cut.elements)
        assert f"#cut{number}:hover) .cut{number}," in figure.css
    assert re.search(r'<title>13: in cuts with 35.1% of U.*?class="letters">A<', figure.html)


def test_long_and_hostile_ids_stay_text_and_are_given_in_full():
    name = "</svg><b>&" + "long" * 30
    data = [DATA | {"id": f"{name}{n}{name[-20:]}", "from": "<a>", "to": "b"} for n in (1, 2)]
    figure, _ = figure_of(structure_of(None, data, sources="<a>", load="b"))
    assert len(traced(figure.html)) > 4
    assert "<a>" not in html_text("Title", [figure])
    terms = re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", figure.html)
    assert len(dict(terms)) == 2
    assert all("long" * 30 in full for _, full in terms)


def test_a_large_structure_shows_its_largest_cut_sets():
    rails = [(f"{rail}{n}", f"{rail}{n + 1}") for n in range(50) for rail in "ab"]
    pairs = [*rails, *((f"a{n}", f"b{n}") for n in range(1, 51))]
    data = [DATA | {"from": a, "to": b, "units": 1 + n % 7} for n, (a, b) in enumerate(pairs)]
    figure, result = figure_of(structure_of(None, data, sources=["a0", "b0"], load="a50"))
    assert "Left out, as only in smaller cut sets" in figure.html
    graph = traced(figure.html)
    for cut in result.cut_sets[:8]:
        assert not is_fed_in(graph, cut.elements)
        assert is_fed_in(graph, cut.elements[1:])


def test_thousands_of_elements_nested_deep_are_laid_out():
    pairs = [pair for n in range(2500) for pair in ((str(n), str(n + 1)), (str(n), "load"))]
    assert len(draw(Wiring(dict(enumerate(pairs)), ["0"], "load").links()).branches) == 5002


@pytest.mark.parametrize("name", ["city556", "oakvale"])
def test_what_is_drawn_of_a_load_point_has_its_cut_sets(name):
    study = ReliabilityStudy(load_network(name), StudySettings())
    nodes = [node.id for node in study.network.nodes if node.customers]
    for node in random.Random(0).sample(nodes, sized(1, 25)):
        structure = load_point_structure(study, node)
        figure, result = figure_of(structure)
        assert "Left out, as in no cut set" in figure.html
        traced(figure.html)
        links = overview(structure, result).links
        block_of = {structure.components[i].id: link for link in links for i in link.elements}
        assert all(name in block_of for cut in result.cut_sets[:8] for name in cut.elements)
        hung = nx.Graph(link.ends for link in links if link.kind == "hung")

        def is_fed(names, links=links, block_of=block_of, hung=hung):
            out = [block_of[name] for name in names]
            graph = nx.Graph(link.ends for link in links if link not in out)
            for link in (link for link in out if link.kind == "hung"):
                graph.remove_nodes_from(nx.node_connected_component(hung, link.ends[0]))
            return {SUPPLY, DEMAND} <= set(graph) and nx.has_path(graph, SUPPLY, DEMAND)

        for cut in result.cut_sets[:40]:
            if not cut.active and all(name in block_of for name in cut.elements):
                assert not is_fed(cut.elements)
                assert is_fed(cut.elements[1:])
