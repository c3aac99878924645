import random
import re
from pathlib import Path

import pytest
from pytest import approx

from adapters.cli.structure import structure as structure_command
from adapters.files.saving import ChangedMeanwhile
from adapters.files.studies.structure_file import StructureFile
from adapters.files.studies.structures import load_catalogue, load_structure
from dss.errors import InputError
from dss.reliability.structure import edits, review
from dss.reliability.structure.catalogue import PUBLISHED, catalogue
from dss.reliability.structure.draft import Draft
from tests.support.samples import sized

DESIGN = Path(__file__).parents[5] / "shared/design/reliability.md"
DATA = {"failures_per_year": 0.5, "repair_h": 4}
LAYOUT = '''# Żółta stacja
layout = """
Series( 1,
    bridge(2, 3, 4, 5, 6) )"""  # as built
elements = [
  # the feeder
  {id = 1, type = 'cable 15 kV', units = 2.50},  # old
  {id = 2, failures_per_year = 1e-1, repair_h = 8}, {id = 3, type = "cable 6 kV"},
  {id = 4, failures_per_year = [0.1, 0.2, 0.4], repair_h = 8},
  {id = 5, "Repair h" = 8, failures_per_year = 1},
  {id = 6, failures_per_year = 1, repair_h = 8}
]
'''
TABLES = """Name: Bob's yard  # loosely typed
sources = ["a"]
load = c

# the first
[[elements]]
  id = K1
  from = a
  to = b
  failures per year = 0,5  # measured
  repair_h = 4

# the second
[[elements]]
  id = “K2”
  from = b
  to = c
  type = cable 6 kV"""
ONE_LINE = 'elements = [{ id = "1", from = 1, to = 2, type = "cable 6 kV" }]\nsources = 1\nload = 2'


@pytest.fixture
def opened(tmp_path):
    def open_text(text, encoding="utf-8"):
        (path := tmp_path / "s.toml").write_bytes(text.encode(encoding))
        return StructureFile(path)

    return open_text


def text_after(file, draft):
    file.save(draft)
    return file.path.read_bytes().decode()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1250"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_save_changes_only_what_was_edited(opened, encoding, newline):
    file = opened(LAYOUT.replace("\n", newline), encoding)
    before = file.path.read_bytes()
    draft = edits.add_in_series(file.draft, {"id": 7} | DATA, 0)
    file.save(draft.with_values(0, {"type": "cable 6 kV"}))
    wanted = (
        LAYOUT.replace("( 1,", "( 1, 7,")
        .replace("'cable 15 kV'", "'cable 6 kV'")
        .replace("# old\n", "# old\n  {id = 7, failures_per_year = 0.5, repair_h = 4},\n")
    )
    assert file.path.read_bytes() == wanted.replace("\n", newline).encode(encoding)
    file.save(file.draft)
    assert file.path.read_bytes() == before


def test_loosely_typed_tables_keep_their_form(opened):
    file = opened(TABLES)
    draft = file.draft.with_values(0, {"failures_per_year": [1, 2, 3], "units": 2})
    wanted = TABLES.replace("0,5", "[1, 2, 3]").replace("= 4\n", "= 4\n  units = 2\n")
    assert text_after(file, draft) == wanted
    assert text_after(file, edits.delete(file.draft, 0)).endswith(
        "# the first\n\n# the second\n[[elements]]\n  id = “K2”\n"
        '  from = "a"\n  to = c\n  type = cable 6 kV'
    )


def test_a_layout_lasts_as_long_as_it_can_say_the_edits(opened):
    file = opened(LAYOUT)
    renamed = text_after(file, edits.rename(file.draft, 2, "K3"))
    assert renamed == LAYOUT.replace("2, 3, 4", "2, K3, 4").replace("id = 3", 'id = "K3"')
    without_middle = edits.delete(file.draft, 5)
    assert "parallel(series(2, 3), series(4, 5)" in without_middle.settings["layout"]
    assert edits.delete(file.draft, 0).settings["layout"] == "bridge(2, 3, 4, 5, 6)"
    crossed = edits.add_between(file.draft, {"id": 7} | DATA, ("source", "j2"))
    text = text_after(file, crossed)
    assert "layout" not in text
    assert '# as built\nsources = ["source"]\nload = "load"\n' in text
    assert '{id = 1, from = "source", to = "j1", type' in text
    assert text_after(file, edits.delete(crossed, 6)) == LAYOUT


def test_a_split_keeps_the_figures(opened):
    draft = opened(LAYOUT).draft
    split = edits.split(draft, 0, 7, 0.2)
    assert [split.elements[key]["units"] for key in (0, 6)] == [0.5, 2]
    before, after = (review.analyse_draft(each, catalogue()) for each in (draft, split))
    assert after.outage_h_per_year == approx(before.outage_h_per_year)


@pytest.mark.parametrize("first", [("north", "bus"), ("bus", "north")])
@pytest.mark.parametrize("failing", [[], [{"id": "W", "at": "north"}]])
def test_a_busbar_that_loses_an_incomer_does_not_become_a_source(first, failing):
    places = [first, ("south", "bus"), ("bus", "load")]
    elements = [{"id": n, "from": a, "to": b} for n, (a, b) in enumerate(places)] + failing
    draft = Draft.of({"sources": ["north", "south"], "load": "load"}, elements)
    after = edits.delete(draft, 0)
    assert list(after.elements.values()) == elements[1:]
    assert after.wiring.sources == ["north"] * len(failing) + ["south"]


def random_edit(draft, chance):
    key, other = chance.choices(list(draft.elements) or [None], k=2)
    a, b = chance.choices([*draft.junctions, draft.free_junction()], k=2)
    new = {"id": edits.free_id(draft, "N")} | DATA
    if key is None:
        return edits.add_at_junction(draft, new, a, ())
    field = chance.choice(["units", "repair_h", "type", "maintenance_h"])
    return chance.choice(
        [
            lambda: edits.add_in_series(draft, new, key),
            lambda: edits.add_in_parallel(draft, new, key),
            lambda: edits.add_between(draft, new, chance.choice([(a, b), (a,)])),
            lambda: edits.add_at_junction(draft, new, a, [key]),
            lambda: edits.split(draft, key, new["id"], 0.25),
            lambda: edits.delete(draft, key),
            lambda: edits.delete(draft, other),
            lambda: edits.move(draft, key, (a, b)),
            lambda: edits.move_next_to(draft, key, other, in_series=chance.random() < 0.5),
            lambda: edits.rename(draft, key, new["id"] + chance.choice(["", "#'\"\\", ", x"])),
            lambda: edits.rename_junction(draft, a, chance.choice([b, "bar {1}"])),
            lambda: edits.toggle_source(draft, a),
            lambda: edits.set_load(draft, a),
            lambda: draft.with_values(key, {field: chance.choice([None, 3])}),
            lambda: draft.with_settings({**draft.settings, "name": "A", "load_kw": 5}),
        ]
    )()


@pytest.mark.parametrize("text", [LAYOUT, TABLES, ONE_LINE, "", "# empty\nelements = []"])
def test_after_any_edits_the_file_reads_as_the_draft(opened, text):
    for seed in range(sized(4, 150)):
        file, chance = opened(text), random.Random(seed)
        draft = file.draft
        for _ in range(8):
            try:
                draft = random_edit(draft, chance)
            except InputError:
                continue
            saved = text_after(file, draft)
            again = StructureFile(file.path).draft
            if draft.elements:
                assert again.settings == draft.settings, saved
            assert list(again.elements.values()) == list(draft.elements.values()), saved
            assert all(line in saved for line in re.findall(r"(?m)^ *(#.*)", text))
            if any(finding.is_error for finding in review.findings(draft, catalogue())):
                with pytest.raises(InputError):
                    load_structure(file.path)
            else:
                load_structure(file.path)


def test_every_mistake_of_a_file_is_found(opened):
    text = LAYOUT.replace("1e-1", "-1").replace("cable 6", "cabel 6").replace("id = 6", "id = 9")
    found = review.findings(opened(text).draft, catalogue())
    assert [(finding.key, finding.text.split(": ")[1][:16]) for finding in found] == [
        (1, "failures_per_yea"),
        (2, "the catalogue ha"),
        (5, "it is not in the"),
        (6, "give failures_pe"),
    ]
    broken = opened(LAYOUT.replace("6) )", "6)")).draft
    assert [f.text[:7] for f in review.findings(broken, catalogue())] == ["layout:"]
    with pytest.raises(InputError, match="Mend the layout"):
        edits.delete(broken, 0)


def test_a_file_that_changed_meanwhile_is_left_and_a_copy_can_be_saved(opened):
    file = opened(LAYOUT)
    draft = file.draft.with_values(0, {"units": 3})
    file.path.write_text("# theirs")
    with pytest.raises(ChangedMeanwhile):
        file.save(draft)
    with pytest.raises(InputError, match="exists already"):
        file.save_copy(draft, file.path)
    file.save_copy(draft, copy := file.path.with_name("copy.toml"))
    assert (file.path.read_text(), copy.read_text()) == ("# theirs", LAYOUT.replace("2.50", "3"))


@pytest.mark.skipif(not DESIGN.exists(), reason="needs the shared material")
def test_the_catalogue_has_every_published_row():
    table = DESIGN.read_text().split("| Catalogue entry")[-1].split("\n\n")[0]
    rows = re.findall(r"\| ([A-Z][^|]*?)(, km)? \| ([\d.]+) \| ([\d.]+) ", table)
    published = {(n.lower(), "km" if km else "piece", float(a), float(b)) for n, km, a, b in rows}
    assert len(published) == 21
    assert {(name.lower(), *rest) for name, *rest in PUBLISHED} == published


def test_names_with_a_comma_survive_a_new_catalogue(tmp_path):
    structure_command(new_catalogue=(path := tmp_path / "mine.csv"))
    assert load_catalogue(path) == catalogue()
    path.write_text(path.read_text().replace("0.043", "0.5"))
    changed = set(load_catalogue(path).values()) - set(PUBLISHED)
    assert changed == {("auto-reclose, false operation", "piece", 0.5, 1)}
