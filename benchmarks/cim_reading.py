"""Time and memory to read CIM models of growing size, and to refuse a zip past a limit.

    python -m benchmarks.cim_reading

The peer is ElementTree's `iterparse` over the same files, which keeps and checks nothing.
"""

import tempfile
import uuid
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

from adapters import load_network
from adapters.files.networks.cim.documents import MAX_XML_MIB, MIB
from adapters.files.networks.review import review
from benchmarks.loading import cpu_s, peak_mib

NODE_COUNTS = (5_000, 50_000)
NODES_PER_FEEDER = 100
HEAD = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
    'xmlns:cim="http://iec.ch/TC57/2013/CIM-schema-cim16#" '
    'xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">\n'
    '<md:FullModel rdf:about="urn:uuid:{0}">'
    "<md:Model.profile>http://entsoe.eu/CIM/{0}/3/1</md:Model.profile></md:FullModel>\n"
)
EQ, SSH = "EquipmentCore", "SteadyStateHypothesis"
Entry = tuple[str, str]  # a profile, and the XML of an object in it


def mrid(name: str) -> str:
    return f"_{uuid.uuid5(uuid.NAMESPACE_OID, name)}"


def entry(profile: str, kind: str, own: str, **values: object) -> Entry:
    """Return an object. An attribute that begins with a capital refers to another by name."""
    identity = f'ID="{mrid(own)}"' if profile == EQ else f'about="#{mrid(own)}"'
    rows = [f"<cim:{kind} rdf:{identity}>"]
    for key, value in (({"name": own} if profile == EQ else {}) | values).items():
        tag = f"cim:{kind}.{key}"
        rest = f' rdf:resource="#{mrid(str(value))}"/>' if key[0].isupper() else f">{value}</{tag}>"
        rows.append(f"  <{tag}{rest}")
    return profile, "\n".join([*rows, f"</cim:{kind}>\n"])


def equipment(kind: str, name: str, *nodes: str, **values: object) -> Iterator[Entry]:
    yield entry(EQ, kind, name, **values)
    for number, node in enumerate(nodes, 1):
        links = {"ConductingEquipment": name, "ConnectivityNode": node}
        yield entry(EQ, "Terminal", f"{name}.{number}", sequenceNumber=number, **links)
        yield entry(SSH, "Terminal", f"{name}.{number}", connected="true")


def entries(node_count: int) -> Iterator[Entry]:
    """Yield node-breaker feeders in which a switch and a rated line to a load take turns."""
    yield entry(EQ, "BaseVoltage", "20 kV", nominalVoltage=20)
    yield entry(EQ, "VoltageLevel", "level", BaseVoltage="20 kV")
    yield entry(EQ, "OperationalLimitType", "PATL")
    for number in range(node_count):
        node, before, place = f"N{number}", f"N{number - 1}", number % NODES_PER_FEEDER
        yield entry(EQ, "ConnectivityNode", node, ConnectivityNodeContainer="level")
        if place == 0:
            yield from equipment("ExternalNetworkInjection", f"G{number}", node)
        elif place % 2:
            kind = "Breaker" if place == 1 else "LoadBreakSwitch"
            yield from equipment(kind, f"S{number}", before, node, normalOpen="false")
            yield entry(SSH, kind, f"S{number}", open="false")
        else:
            line, load = f"L{number}", f"C{number}"
            yield from equipment("ACLineSegment", line, before, node, r=0.05, x=0.03, length=0.25)
            yield entry(EQ, "OperationalLimitSet", f"{line}.set", Terminal=f"{line}.1")
            links = {"OperationalLimitSet": f"{line}.set", "OperationalLimitType": "PATL"}
            yield entry(EQ, "CurrentLimit", f"{line}.limit", value=300, **links)
            yield from equipment("ConformLoad", load, node)
            yield entry(SSH, "ConformLoad", load, p=0.05, q=0.015)


def write_model(node_count: int, folder: Path) -> float:
    """Write the model, and return its size in MiB."""
    texts = {profile: [HEAD.format(profile)] for profile in (EQ, SSH)}
    for profile, text in entries(node_count):
        texts[profile].append(text)
    sizes = [(folder / f"{p}.xml").write_text("".join([*texts[p], "</rdf:RDF>"])) for p in texts]
    return sum(sizes) / MIB


def parse_only(folder: Path) -> None:
    for path in folder.glob("*.xml"):
        for _, element in ElementTree.iterparse(path):
            element.clear()


def write_oversized_zip(path: Path) -> None:
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("EQ.xml", "w") as packed,
    ):
        for _ in range(MAX_XML_MIB + 1):
            packed.write(b" " * MIB)


def main() -> None:
    print("  nodes  XML MiB  read s  µs/node  × parse  peak MiB  KiB/node")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for nodes in NODE_COUNTS:
            size_mib, load = write_model(nodes, folder), partial(load_network, folder)
            assert len(load().nodes) == nodes
            seconds, peer_s, mib = cpu_s(load), cpu_s(partial(parse_only, folder)), peak_mib(load)
            print(
                f"{nodes:7,} {size_mib:8.0f} {seconds:7.2f} {1e6 * seconds / nodes:8.0f} "
                f"{seconds / peer_s:8.1f} {mib:9.0f} {1024 * mib / nodes:9.1f}"
            )
        write_oversized_zip(path := folder / "large.zip")
        (error,) = review(path).of("error")
        print(f"Refused in {1e3 * cpu_s(partial(review, path)):.1f} ms: {error.message}")


if __name__ == "__main__":
    main()
