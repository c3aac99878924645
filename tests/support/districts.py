"""A large network: copies of a small one in a row, each tied to the next."""

from dataclasses import replace

from dss.grid.elements import Line, Switch
from dss.grid.network import Network

REFERENCES = ("id", "from_node", "to_node", "line", "node")


def districts(city, count):
    """Element `ID` of district 3 is `d3.ID`. The last line is a tie."""

    def copies(parts):
        fields = [name for name in REFERENCES if hasattr(parts[0], name)]
        return [
            replace(part, **{name: f"d{n}.{getattr(part, name)}" for name in fields})
            for n in range(count)
            for part in parts
        ]

    nodes, lines, switches = map(copies, (city.nodes, city.lines, city.switches))
    loads = [node.id for node in city.nodes if node.kind == "load"]
    for n in range(1, count):
        far = f"d{n}.{loads[-n]}"
        lines.append(Line(f"tie{n}", f"d{n - 1}.{loads[n]}", far, 0.25, 0.12, 235.0))
        switches.append(Switch(f"tie{n}@{far}", f"tie{n}", far, "load_break", "open"))
    return Network(nodes, lines, switches, city.settings)
