"""Write small CIM models, object by object."""

import io
import zipfile
from collections import defaultdict
from xml.sax.saxutils import escape

from adapters.files.networks.review import review

CIM16 = "http://iec.ch/TC57/2013/CIM-schema-cim16#"
CIM100 = "http://iec.ch/TC57/CIM100#"
PROFILES = {
    "EQ": "EquipmentCore",
    "SSH": "SteadyStateHypothesis",
    "TP": "Topology",
    "SV": "StateVariables",
    "GL": "GeographicalLocation",
    "BD": "EquipmentBoundary",
}
ENUMERATIONS = ("connectionKind", "limitType", "mode", "orientation", "phase", "phaseConnection")


class CimModel:
    """Attributes that begin with a capital are references, as in CIM. A name defaults to the id."""

    def __init__(self, namespace=CIM16, *, bus_branch=False):
        self.namespace, self.bus_branch = namespace, bus_branch
        self.files = defaultdict(list)

    def add(self, kind, mrid, file="EQ", **values):
        self.files[file].append(self._element(kind, f'ID="_{mrid}"', {"name": mrid} | values))
        return mrid

    def describe(self, kind, mrid, file="SSH", **values):
        self.files[file].append(self._element(kind, f'about="#_{mrid}"', values))

    def nodes(self, voltage, *mrids, file="EQ", **values):
        base = f"base_{mrids[0]}"
        self.add("BaseVoltage", base, file, nominalVoltage=voltage)
        level = self.add("VoltageLevel", f"level_{mrids[0]}", file, BaseVoltage=base)
        for mrid in mrids:
            if self.bus_branch:
                self.add("TopologicalNode", mrid, "TP", BaseVoltage=base, **values)
            else:
                self.add("ConnectivityNode", mrid, file, ConnectivityNodeContainer=level, **values)

    def equipment(self, kind, mrid, *nodes, file="EQ", **values):
        """Add equipment with a terminal `MRID.1`, `MRID.2` and so on at each node."""
        self.add(kind, mrid, file, **values)
        for number, node in enumerate(nodes, 1):
            own = {"ConductingEquipment": mrid, "sequenceNumber": number}
            if self.bus_branch:
                self.describe("Terminal", f"{mrid}.{number}", "TP", TopologicalNode=node)
            else:
                own["ConnectivityNode"] = node
            self.add("Terminal", f"{mrid}.{number}", file, **own)

    def transformer(self, mrid, *ends):
        """Add a transformer from pairs of a node and the values of its end, `MRID.end1`, …."""
        self.equipment("PowerTransformer", mrid, *(node for node, _ in ends))
        for n, (_, values) in enumerate(ends, 1):
            links = {"PowerTransformer": mrid, "Terminal": f"{mrid}.{n}", "endNumber": n}
            self.add("PowerTransformerEnd", f"{mrid}.end{n}", **links, **values)

    def limit(self, terminal, word, value, seconds=None, kind="CurrentLimit"):
        mrid = f"{terminal}.{word}.{value}"
        self.add("OperationalLimitType", f"{mrid}.type", limitType=word, acceptableDuration=seconds)
        self.add("OperationalLimitSet", f"{mrid}.set", Terminal=terminal)
        links = {"OperationalLimitSet": f"{mrid}.set", "OperationalLimitType": f"{mrid}.type"}
        self.add(kind, mrid, value=value, **links)

    def texts(self):
        return {f"{file}.xml": self._document(file) for file in self.files}

    def write(self, folder):
        folder.mkdir(exist_ok=True)
        for name, text in self.texts().items():
            (folder / name).write_text(text, encoding="utf-8")
        return folder

    def _document(self, file):
        profile = PROFILES[file.partition("_")[0]]
        needs = "" if file in ("EQ", "BD") else '<md:Model.DependentOn rdf:resource="urn:uuid:EQ"/>'
        return (
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
            'xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#" '
            f'xmlns:cim="{self.namespace}">\n<md:FullModel rdf:about="urn:uuid:{file}">{needs}'
            f"<md:Model.profile>http://entsoe.eu/CIM/{profile}/3/1</md:Model.profile>"
            "</md:FullModel>\n" + "\n".join(self.files[file]) + "\n</rdf:RDF>\n"
        )

    def _element(self, kind, identity, values):
        parts = []
        for key, value in values.items():
            tag = f"cim:{'IdentifiedObject' if key == 'name' else kind}.{key}"
            if value is None:
                continue
            if key[0].isupper():
                parts.append(f'<{tag} rdf:resource="#_{value}"/>')
            elif key in ENUMERATIONS:
                parts.append(f'<{tag} rdf:resource="{self.namespace}Kind.{value}"/>')
            else:
                text = str(value).lower() if isinstance(value, bool) else escape(str(value))
                parts.append(f"<{tag}>{text}</{tag}>")
        return f"<cim:{kind} rdf:{identity}>{''.join(parts)}</cim:{kind}>"


def spur(*, bus_branch=False, namespace=CIM16):
    """Return a 20 kV grid at `A`, and a line of 2 + j1 ohm to a load of 1 MW at `B`."""
    model = CimModel(namespace, bus_branch=bus_branch)
    model.nodes(20, "A", "B")
    model.equipment("ExternalNetworkInjection", "grid", "A")
    model.equipment("ACLineSegment", "line", "A", "B", r=2, x=1, length=5)
    model.equipment("ConformLoad", "load", "B")
    model.describe("ConformLoad", "load", p=1, q=0)
    return model


def zipped(entries, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in entries.items():
            archive.writestr(name, content)
    return packed.getvalue()


def by_id(parts):
    return {part.id: part for part in parts}


def said(path, severity):
    """Return the problems of one severity that `check` finds, as one text."""
    return "\n".join(map(str, review(path).of(severity)))
