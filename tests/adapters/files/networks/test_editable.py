"""Editing a folder's tables: what is saved reads back, and what was not edited stays as typed."""

import dataclasses
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from adapters import load_network
from adapters.files import saving
from adapters.files.networks.editable import EditableFolder
from adapters.files.networks.folder import EXAMPLES, read_draft
from adapters.files.saving import UNFINISHED, ChangedMeanwhile
from dss.errors import InputError
from tests.support.network_tables import LINES, parts, save_folder, save_workbook, tables
from tests.support.samples import sized

NODES = (
    "Nodes of Łódź;;;;;\r\n"
    "ID;Kind;Nominal (kV);P (kW);Q (kvar);Owner\r\n"
    ";;kV;kW;kvar;\r\n"
    "GPZ;Source;15;0;0;\r\n"
    "# the hospital\r\n"
    '007;Load;15 kV;1 250,5;300;"Szpital; ""Św. Łukasz""\r\nblok B"\r\n'
    "\r\n"
    "12;Load;15;410,25;95,5;=A1\r\n"
    "ID;Kind;Nominal (kV);P (kW);Q (kvar);Owner\r\n"
    "Łódź 3;Load;15;220;40;Gmina Żółć\r\n"
    "# checked in 2026"
)
RING = "id,from_node,to_node,r_ohm,x_ohm,closed\n1,GPZ,7,1,1,1\n2,7,12,1,1,0\n3,GPZ,12,1,1,1"


def edited(folder, table, id_, base=None, **cells):
    rows = dict((base or folder.tables)[table])
    key = next(key for key, row in rows.items() if row["id"] == id_)
    rows[key] = {column: cell for column, cell in (rows[key] | cells).items() if cell}
    return (base or folder.tables) | {table: rows}


def with_row(base, table, **cells):
    return base | {table: base[table] | {max(base[table], default=0) + 1000: cells}}


def without(base, table, id_):
    return base | {table: {key: row for key, row in base[table].items() if row["id"] != id_}}


def files(path):
    return {file.name: file.read_bytes() for file in path.iterdir()}


@pytest.fixture
def plain(tmp_path):
    return save_folder(tmp_path / "grid", tables())


def two_changes(folder):
    return edited(folder, "lines", "1", edited(folder, "nodes", "12", p_kw="5"), r_ohm="7")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1250"])
def test_only_the_edited_cells_and_rows_change(plain, encoding):
    (plain / "nodes.csv").write_bytes(NODES.encode(encoding))
    folder = EditableFolder(plain)
    assert folder.own_columns("nodes") == {"owner": "Owner"}
    assert folder.tables["nodes"][6]["p_kw"] == "1250.5"
    new = without(edited(folder, "nodes", "007", q_kvar="1.125"), "nodes", "12")
    new = with_row(new, "nodes", id="=N", kind="load", nominal_kv="15", p_kw="-2.5", owner="a;b")
    assert folder.save(new) == ["nodes.csv"]
    expected = NODES.replace(";300;", ";1,1250;").replace("12;Load;15;410,25;95,5;=A1\r\n", "")
    expected = expected.replace("# checked", '\'=N;Load;15;-2,5;;"a;b"\r\n# checked')
    assert (plain / "nodes.csv").read_bytes() == expected.encode(encoding)
    read = read_draft(plain).nodes
    keys = folder.row_keys(new, "nodes")
    assert [new["nodes"][keys[o.row]]["id"] for o in read.origins] == [n.id for n in read.items]
    assert [n.q_kvar for n in read.items] == [0, 1.125, 40, 0]
    folder.save(folder.tables)
    assert (plain / "nodes.csv").read_bytes() == NODES.encode(encoding)


def test_a_new_column_widens_every_header_and_row_but_no_remark(plain):
    (plain / "nodes.csv").write_bytes(NODES.encode("cp1250"))
    folder = EditableFolder(plain)
    folder.save(edited(folder, "nodes", "12", label="Ψ 1", x="3.5"))
    text = (plain / "nodes.csv").read_bytes().decode("utf-8-sig")  # the code page has no Ψ
    assert text.count("Owner;label;x;y\r\n") == 2
    assert "=A1;Ψ 1;3,5;\r\n" in text
    assert "# the hospital\r\n" in text
    assert [node.label for node in load_network(plain).nodes] == ["", "", "Ψ 1", ""]


@pytest.mark.parametrize("name", ["city556", "oakvale"])
def test_a_folder_that_is_not_edited_is_not_written(name, tmp_path):
    folder = EditableFolder(shutil.copytree(EXAMPLES / name, tmp_path / name))
    assert (
        folder.save({t: {k: dict(r) for k, r in rows.items()} for t, rows in folder.tables.items()})
        == []
    )
    folder.save_copy(folder.tables, tmp_path / "copy")
    assert files(tmp_path / "copy").items() <= files(tmp_path / name).items()
    copy, original = load_network(tmp_path / "copy"), load_network(name)
    assert (parts(copy), copy.settings) == (parts(original), original.settings)
    with pytest.raises(InputError, match="already holds"):
        folder.save_copy(folder.tables, tmp_path / "copy")


@pytest.mark.parametrize("seed", range(sized(12, 200)))
def test_any_value_reads_back_in_any_dialect(tmp_path, seed):
    draw = random.Random(seed)
    dialect = (
        draw.choice(",;\t|"),
        draw.choice(["utf-8", "cp1250"]),
        draw.choice(["\n", "\r\n", "\r"]),
    )
    path = save_folder(tmp_path, tables(), *dialect)
    folder, expected = EditableFolder(path), {line.id: line for line in load_network(path).lines}
    new = folder.tables
    for _ in range(6):
        id_, column = draw.choice("1234"), draw.choice(["r_ohm", "x_ohm", "age_years", "label"])
        texts = ['a "b"', "=1+1", "'-x", "1,5;2|3", "#", "Żółć", "-", "Ærø", '"']
        value = draw.choice(texts if column == "label" else [1.125, 12.5, 1e-05, 100.001, 3.0])
        new = edited(folder, "lines", id_, new, **{column: str(value)})
        expected[id_] = dataclasses.replace(expected[id_], **{column: value})
        folder.save(new)
        assert list(load_network(path).lines) == list(expected.values())


def test_implied_switches_get_a_table_only_when_they_need_one(tmp_path):
    path = save_folder(tmp_path, tables(lines=RING, switches=""))
    folder = EditableFolder(path)
    ids = [switch["id"] for switch in folder.tables["switches"].values()]
    assert ids == [switch.id for switch in load_network(path).switches]
    moved = edited(folder, "switches", "2@12", normal_state="closed")
    moved = edited(folder, "switches", "3@12", moved, normal_state="open")
    assert folder.save(moved) == ["lines.csv"]
    assert (path / "lines.csv").read_text().splitlines()[2:] == ["2,7,12,1,1,1", "3,GPZ,12,1,1,0"]
    assert folder.save(edited(folder, "switches", "1@007", moved, control="manual")) == [
        "switches.csv"
    ]
    switches = load_network(path).switches
    assert [s.id for s in switches if s.normal_state == "open"] == ["3@12"]
    assert [s.id for s in switches if s.control == "manual"] == ["1@007"]
    folder.save(folder.tables)
    assert [s.id for s in load_network(path).switches if s.normal_state == "open"] == ["2@12"]


def test_wrong_cells_are_shown_as_typed_and_can_be_mended(tmp_path):
    lines = LINES.replace("length_km", "closed").replace("0.346", "low").replace("2.32", "ajar")
    lines = lines.replace("2.6", "no").replace("0.37", "no").replace("235,3", "235,")
    folder = EditableFolder(save_folder(tmp_path, tables(lines=lines)))
    rows = folder.tables["lines"].values()
    assert [(row["r_ohm"], row.get("closed")) for row in rows] == [
        *(("low", "ajar"), ("1.125", "no"), ("0.111", None), ("0.9", None))
    ]
    new = edited(folder, "lines", "1", r_ohm="0.3", closed="")
    folder.save(edited(folder, "lines", "2", new, closed=""))
    assert [line.r_ohm for line in load_network(tmp_path).lines] == [0.3, 1.125, 0.111, 0.9]


def test_a_new_network_is_made_on_saving(tmp_path):
    folder = EditableFolder(tmp_path / "new")
    new = with_row(folder.tables, "nodes", id="S", kind="source", nominal_kv="15")
    new = with_row(new, "nodes", id="A", kind="load", nominal_kv="15", p_kw="10")
    new = with_row(new, "lines", id="L", from_node="S", to_node="A", r_ohm="1", x_ohm="1")
    assert not (tmp_path / "new").exists()
    folder.save(new)
    assert [len(table) for table in parts(load_network(tmp_path / "new"))[:3]] == [2, 1, 0]


def test_what_cannot_be_edited_says_why(plain, tmp_path):
    with pytest.raises(InputError, match="gridmend import"):
        EditableFolder(save_workbook(tmp_path / "grid.xlsx", tables()))
    with pytest.raises(InputError, match="there is no nodes"):
        EditableFolder(tmp_path)
    (plain / "lines.csv").rename(plain / "line.csv")
    shutil.copy(plain / "line.csv", plain / "lines.txt")
    with pytest.raises(InputError, match="could each be the lines table"):
        EditableFolder(plain)
    (plain / "line.csv").unlink()
    (plain / "lines.txt").unlink()
    save_workbook(plain / "lines.xlsx", {"lines": tables()["lines"]})
    with pytest.raises(InputError, match="save it as CSV"):
        EditableFolder(plain)


@pytest.mark.parametrize("name", ["nodes.csv", "switches.csv"])
@pytest.mark.parametrize("meddle", [Path.unlink, lambda p: p.write_bytes(p.read_bytes() + b"#")])
def test_a_table_that_changed_meanwhile_stops_the_save(plain, name, meddle):
    folder = EditableFolder(plain)
    meddle(plain / name)
    before = files(plain)
    with pytest.raises(ChangedMeanwhile, match=name):
        folder.save(two_changes(folder))
    assert files(plain) == before


def test_links_and_permissions_are_kept(plain, tmp_path):
    (plain / "lines.csv").symlink_to((plain / "lines.csv").rename(tmp_path / "shared.csv"))
    (plain / "nodes.csv").chmod(0o640)
    folder = EditableFolder(plain)
    folder.save(two_changes(folder))
    assert "1,GPZ,007,7," in (tmp_path / "shared.csv").read_text()
    assert (plain / "nodes.csv").stat().st_mode & 0o777 == 0o640
    assert sorted(files(plain)) == ["lines.csv", "nodes.csv", "switches.csv"]


def test_a_file_that_cannot_be_replaced_undoes_the_others(plain, monkeypatch):
    folder, before, replace = EditableFolder(plain), files(plain), saving._replace

    def locked(path, raw):
        if path.name == "lines.csv":
            raise PermissionError(13, "Permission denied")
        replace(path, raw)

    with monkeypatch.context() as patched, pytest.raises(InputError, match="permission denied"):
        patched.setattr(saving, "_replace", locked)
        folder.save(two_changes(folder))
    assert files(plain) == before
    assert folder.save(two_changes(folder)) == ["nodes.csv", "lines.csv"]


# Saves two files, and is killed just before the renaming that has the given number.
KILLED = """
import os, sys
from pathlib import Path
from adapters.files.saving import WatchedFiles
folder, left = Path(sys.argv[1]), [int(sys.argv[2])]
def hook(event, _):
    if event == "os.rename":
        left[0] -= 1
        left[0] or os._exit(9)
files = WatchedFiles(folder, ["nodes.csv", "lines.csv"])
sys.addaudithook(hook)
nodes, lines = files.contents.values()
nodes, lines = nodes.replace(b"410.25", b"5"), lines.replace(b"0.346", b"7")
files.save({"nodes.csv": nodes, "lines.csv": lines})
"""


def kill_a_save(path, at):
    assert (
        subprocess.run([sys.executable, "-c", KILLED, path, str(at)], check=False).returncode == 9
    )


@pytest.mark.parametrize("at", [1, 2, 3, 4])
def test_a_save_that_is_killed_counts_whole_or_not_at_all(plain, at):
    def read():
        network = load_network(plain)
        return network.nodes[2].p_kw, network.lines[0].r_ohm

    kill_a_save(plain, at)
    assert read() == ((410.25, 0.346) if at == 1 else (5, 7))
    assert any("cut short" in problem.message for problem in read_draft(plain).problems) == (at > 1)
    before = read()
    EditableFolder(plain)
    assert not (plain / UNFINISHED).exists()
    assert read() == before


def test_a_killed_save_does_not_hide_or_overwrite_a_later_change(plain):
    kill_a_save(plain, 3)
    os.utime(plain / "lines.csv", (0, (plain / "nodes.csv").stat().st_mtime + 5))
    for opening in (load_network, EditableFolder):
        with pytest.raises(InputError, match=r"lines\.csv: a save was cut short"):
            opening(plain)
