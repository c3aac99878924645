"""How CIM files may be packed and saved, their limits, and what is said of broken ones."""

import random
import re
import zipfile

import pytest

from adapters import load_network
from adapters.files.networks.cim import documents, rdf, reader
from adapters.files.networks.review import review
from tests.support.cim_models import said, spur, zipped
from tests.support.network_tables import parts

MIB = 2**20


def saved(tmp_path, content, name="model.zip"):
    (tmp_path / name).write_bytes(content)
    return tmp_path / name


def edited(tmp_path, file, old, new, model=None):
    folder = (model or spur()).write(tmp_path / "model")
    text = (folder / file).read_text()
    assert old in text
    (folder / file).write_text(text.replace(old, new))
    return folder


def test_a_folder_a_zip_and_a_zip_of_zips_are_the_same_network(tmp_path):
    model = spur(bus_branch=True)
    texts, expected = model.texts(), parts(load_network(model.write(tmp_path / "plain")))
    inner = {f"export/{name}.ZIP": zipped({name: text}) for name, text in texts.items()}
    clutter = {"__MACOSX/._EQ.xml": b"\0\5", "read me.txt": "", "manifest.xml": "<files/>"}
    (tmp_path / "outer").mkdir()
    model.write(tmp_path / "outer" / "unpacked")
    for path in (
        saved(tmp_path, zipped(texts | clutter), "flat.zip"),
        saved(tmp_path, zipped(inner), "nested.zip"),
        tmp_path / "outer",
    ):
        assert reader.recognises(path)
        assert parts(load_network(path)) == expected
    assert "not CIM are passed over: manifest.xml" in said(tmp_path / "flat.zip", "warning")


def test_a_folder_of_other_xml_is_not_recognised(tmp_path):
    assert not reader.recognises(saved(tmp_path, b"<project/>", "pom.xml").parent)
    assert "this is not CIM" in said(tmp_path / "pom.xml", "error")


@pytest.mark.parametrize(
    ("encoding", "declared"),
    [
        ("utf-8-sig", "UTF-8"),
        ("utf-16", "UTF-8"),
        ("utf-16-be", "UTF-16"),
        ("utf-8", "utf-16"),
        ("cp1250", "windows-1250"),
    ],
)
def test_names_survive_each_encoding(tmp_path, encoding, declared):
    model = spur()
    model.equipment("BusbarSection", "bar", "B", name="Łódź Żabieniec")
    text = "\r\n" + model.texts()["EQ.xml"].replace("UTF-8", declared)
    network = load_network(saved(tmp_path, text.encode(encoding), "one.xml"))
    assert network.nodes[network.node_index["B"]].label == "Łódź Żabieniec"


def test_a_code_page_that_is_not_declared_is_refused(tmp_path):
    text = spur().texts()["EQ.xml"].replace(">load<", ">Łódź<")
    assert "not valid UTF-8" in said(saved(tmp_path, text.encode("cp1250"), "one.xml"), "error")


def test_urns_join_objects_as_fragments_do(tmp_path):
    expected = parts(load_network(folder := spur(bus_branch=True).write(tmp_path)))
    for file in folder.iterdir():
        text = re.sub(r'rdf:(ID="|about="#)_', 'rdf:about="urn:uuid:', file.read_text())
        file.write_text(text.replace('"#_', '"urn:uuid:'))
    assert parts(load_network(folder)) == expected


def nested(depth):
    return zipped({"inner.zip": nested(depth - 1)} if depth > 1 else spur().texts())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: nested(4), "inner.zip/inner.zip/inner.zip: zips are nested deeper than the limit"),
        (lambda: zipped({f"{n}.txt": "" for n in range(1001)}), "than the limit of 1,000"),
        (lambda: zipped({"EQ.xml": " " * 5 * MIB}), "EQ.xml: the entry unpacks to more than"),
        (lambda: zipped(spur().texts(), zipfile.ZIP_BZIP2), "a method other than deflate"),
        (lambda: nested(1)[:-40], "model.zip: the zip is damaged or cut short"),
        (lambda: nested(1)[:60] + bytes(40) + nested(1)[100:], "EQ.xml: the zip is damaged"),
        (lambda: zipped({"nodes.csv": ""}), "it holds no CIM file"),
    ],
)
def test_a_bad_zip_is_refused(tmp_path, content, cause):
    assert cause in said(saved(tmp_path, content()), "error")


def test_zips_may_be_nested_to_the_limit(tmp_path):
    assert review(saved(tmp_path, nested(3))).figures.load_kw == 1000


def test_size_is_refused_before_anything_is_parsed(tmp_path):
    saved(tmp_path, b'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><', "A.xml")
    with (tmp_path / "B.xml").open("wb") as file:
        file.truncate(documents.MAX_XML_MIB * MIB)
    assert "B.xml: the model's XML is larger than the limit of 1,024 MiB" in said(tmp_path, "error")


def test_the_count_of_objects_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(rdf, "MAX_OBJECTS", 5)
    assert "more objects than the limit of 5" in said(spur().write(tmp_path), "error")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<rdf:RDF", '<!DOCTYPE a [<!ENTITY b "c">]><rdf:RDF', "line 2: the XML has a DOCTYPE"),
        ("</rdf:RDF>", "<a>" * 16, "nested deeper than the limit of 16"),
        ("</rdf:RDF>", "", "the XML is malformed: no element found"),
        ("2013/CIM-schema-cim16", "2009/CIM-schema-cim14", "this is CIM14"),
        ("md:FullModel", "md:DifferenceModel", "a difference model is not read"),
        ('ID="_B"', 'ID="_A"', "line 7: the id 'A' is already that of ConnectivityNode A"),
        (".r>2<", ".r>2,5<", "EQ.xml, ACLineSegment line, column r: '2,5' is not a number"),
        (".r>2<", ".r><", "ACLineSegment line, column r: the value is missing"),
        ("ExternalNetworkInjection", "Junction", "the model has no source in service"),
        (".BaseVoltage", ".Other", "ConnectivityNode A: no BaseVoltage is given"),
        (
            'ConnectivityNode rdf:resource="#_B"',
            'ConnectivityNode rdf:resource="#_gone"',
            "EQ.xml, Terminal line.2: its ConnectivityNode is 'gone', which no file defines, "
            "and likewise for 1 more Terminal object",
        ),
    ],
)
def test_bad_xml_is_refused_with_its_place(tmp_path, old, new, cause):
    assert cause in said(edited(tmp_path, "EQ.xml", old, new), "error")


def test_an_endless_value_is_refused(tmp_path):
    folder = edited(tmp_path, "EQ.xml", "_load", "x" * 5 * MIB)
    assert "longer than the limit of 4 MiB" in said(folder, "error")


@pytest.mark.parametrize(
    ("profile", "severity", "words"),
    [
        ("EQ", "error", "the equipment profile (EQ) is missing"),
        ("TP", "error", "the topology profile (TP) is missing"),
        ("SSH", "warning", "there is no steady state hypothesis (SSH)"),
        ("SSH", "warning", "taken as zero: ConformLoad load"),
    ],
)
def test_a_missing_profile_is_named(tmp_path, profile, severity, words):
    (spur(bus_branch=True).write(tmp_path) / f"{profile}.xml").unlink()
    assert words in said(tmp_path, severity)


def test_a_dangling_reference_names_the_file_that_makes_it(tmp_path):
    folder = edited(tmp_path, "TP.xml", 'resource="#_A"', 'resource="#_Z"', spur(bus_branch=True))
    assert "TP.xml, Terminal grid.1: its TopologicalNode is 'Z'" in said(folder, "error")


def test_what_is_not_read_is_listed(tmp_path):
    model = spur()
    for number in range(3):
        model.add("Analog", f"meter{number}", PowerSystemResource="gone")
    model.equipment("VsConverter", "link", "B")
    model.describe("Breaker", "ghost", open=True)
    model.describe("ConformLoad", "load", "SSH_later", p=2)
    warnings = said(model.write(tmp_path), "warning")
    assert "not understood are left out: Analog (3), VsConverter (1)" in warnings
    assert "Analog meter0: its PowerSystemResource is 'gone'" in warnings
    assert "no equipment profile (EQ) defines are left out: Breaker ghost" in warnings
    assert "SSH_later.xml: values here replace others that were read before: p of" in warnings


def test_damage_gives_an_answer_and_never_a_crash(tmp_path):
    chance, texts = random.Random(3), spur().texts()
    lines = texts["EQ.xml"].split("\n")
    spur().write(tmp_path)
    for _ in range(60):
        damaged, row = list(lines), chance.randrange(3, len(lines) - 2)
        value = chance.choice(["", "0", "-1", "1e308", "nan", "x"])
        damaged[row] = chance.choice(["", re.sub(r">[\d.]+<", f">{value}<", lines[row])])
        (tmp_path / "EQ.xml").write_text("\n".join(damaged))
        found = review(tmp_path)
        assert found.figures or found.of("error")
