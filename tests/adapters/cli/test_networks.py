"""`check` and `import`."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from adapters import load_network
from adapters.files.networks.review import review
from tests.support.imported import assert_round_trip
from tests.support.network_tables import (
    LINES,
    NODES,
    SWITCHES,
    parts,
    save_folder,
    save_workbook,
    tables,
)


def gridmend(*arguments):
    command = [Path(sys.executable).with_name("gridmend"), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def places(problems):
    return {(p.kind, Path(p.origin.file).stem, p.origin.row, p.column) for p in problems}


def test_a_sound_network_has_no_problem(tmp_path):
    assert review(save_folder(tmp_path, tables())).problems == []


def test_the_example_has_its_published_figures():
    found = json.loads(gridmend("check", "city556", "--json", "--load-scale", 1).stdout)
    assert (found["nodes"], found["lines"], found["errors"]) == (556, 635, [])
    assert (found["loss_kw"], found["min_voltage_pu"]) == (1348.796, 0.92521)
    assert [p["ids"] for p in found["problems"] if p["kind"] == "overload"] == [["6-9"], ["6-8"]]


def test_errors_and_findings_come_in_one_run(tmp_path):
    spoilt = tables(
        nodes=NODES.replace("high", "hihg") + "\n12,load,15,1,1\nfar,load,15,9,x",
        lines=LINES.replace("345", "20") + "\n5,GPZ,łódź 3,1,1",
        switches=SWITCHES + "\nS5,5,GPZ,fuse,,closed\nS6,2,GPZ,fuse,,closed\nS7,8,12,fuse,,open",
    )
    run = gridmend("check", save_folder(tmp_path, spoilt), "--json")
    found = json.loads(run.stdout)
    assert (run.returncode, found["loss_kw"]) == (2, None)
    assert {
        (p["kind"], Path(p["file"]).stem, p["row"], p["column"]) for p in found["problems"]
    } == {
        ("value", "nodes", 5, "priority"),
        ("duplicate_id", "nodes", 6, "id"),
        ("value", "nodes", 7, "q_kvar"),
        ("unknown_id", "lines", 6, "to_node"),
        ("misplaced_switch", "switches", 7, "node"),
        ("unknown_id", "switches", 8, "line"),
        ("island", "nodes", 7, "id"),
        ("overload", "lines", 2, "rating_a"),
    }
    assert all(problem["mend"] for problem in found["problems"])
    assert "did you mean 'high'?" in run.stderr
    assert "did you mean 'Łódź 3'?" in run.stderr


@pytest.mark.parametrize(
    ("table", "old", "new", "expected"),
    [
        ("switches", "manual,open", "manual,closed", ("loop", "lines", 4, "id")),
        ("switches", "4,GPZ,breaker", "4,GPZ,load_break", ("unprotected", "lines", 5, "id")),
        ("lines", "3,12,Łódź 3", "3,12,007", ("no_backfeed", "lines", 5, "id")),
        ("lines", "3,12,Łódź 3", "3,12,12", ("loop", "lines", 4, "to_node")),
        ("lines", "345", "0.345", ("unit", "lines", 2, "rating_a")),
        ("lines", "2.32", "2320", ("unit", "lines", 2, "length_km")),
        ("lines", "0.346", "346", ("unit", "lines", 2, "r_ohm")),
        ("lines", "0.346", "15", ("voltage", "nodes", 4, "id")),
        ("nodes", "load,15,220", "load,15000,220", ("unit", "nodes", 5, "nominal_kv")),
        ("nodes", "load,15,220", "load,1.5,220", ("unit", "lines", 5, "to_node")),
        ("nodes", "1250.5", "1250500", ("unit", "nodes", 3, "p_kw")),
        ("nodes", "GPZ,", "Spare,source,15,0,0\nGPZ,", ("island", "nodes", 2, "id")),
    ],
)
def test_each_mistake_is_found_at_its_place(tmp_path, table, old, new, expected):
    texts = {"nodes": NODES, "lines": LINES, "switches": SWITCHES}
    folder = save_folder(tmp_path, tables(**{table: texts[table].replace(old, new)}))
    assert expected in places(review(folder).problems)


def test_loads_in_megawatts_are_noticed(tmp_path):
    nodes = NODES.replace("1250.5", "1.25").replace("410.25", "0.41").replace("220", "0.22")
    (found,) = review(save_folder(tmp_path, tables(nodes=nodes))).warnings()
    assert "row 3, column p_kw" in found
    assert "loads look like MW" in found


def test_a_tie_between_vector_groups_is_pointed_out(tmp_path):
    rows_of = tables()
    for shifts, expected in (
        ((150, 0, 0, 0), {("out_of_phase", "lines", 4, "id")}),
        ((330, 0, 0, -30), set()),
    ):
        shifted = [
            [*row, cell]
            for row, cell in zip(rows_of["lines"], ("phase_shift_deg", *shifts), strict=True)
        ]
        assert (
            places(review(save_folder(tmp_path, rows_of | {"lines": shifted})).problems) == expected
        )


def test_a_load_that_cannot_be_carried_is_an_error(tmp_path):
    found = review(save_folder(tmp_path, tables()), load_scale=500)
    assert [problem.kind for problem in found.of("error")] == ["no_solution"]


def test_import_writes_a_folder_and_does_not_replace_one_unasked(tmp_path):
    rows_of = {name: [[*row, "remark"] for row in rows] for name, rows in tables().items()}
    book, folder = save_workbook(tmp_path / "grid.xlsx", rows_of), tmp_path / "new" / "grid"
    first = gridmend("import", book, folder)
    assert first.returncode == 0
    assert "not copied: remark (nodes)" in first.stderr
    assert parts(load_network(folder)) == parts(load_network(book))
    second = gridmend("import", "city556", folder)
    assert (second.returncode, len(load_network(folder).nodes)) == (2, 4)
    assert gridmend("import", "city556", folder, "--force").returncode == 0
    assert parts(load_network(folder)) == parts(load_network("city556"))


@pytest.mark.parametrize("name", ["=1+1", "-5", "''=x", 'a,"b";c', "#4", "N/A", "1.50"])
def test_an_awkward_id_is_written_as_text_and_read_back(tmp_path, name):
    rows_of = {
        table: [[name if cell == "12" else cell for cell in row] for row in rows]
        for table, rows in tables().items()
    }
    assert_round_trip(save_folder(tmp_path / "before", rows_of), tmp_path / "after")
    assert '\n"=' not in (tmp_path / "after" / "nodes.csv").read_text()


def test_import_warnings_reach_standard_error_and_the_json(tmp_path):
    (path := tmp_path / "case.m").write_text(
        "mpc.baseMVA = 1; mpc.dcline = [1 2]; mpc.branch = [1 2 .01 .01 0 0 0 0 0 0 1];"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 10 1 1 1; 2 1 1 0 0 0 1 1 0 10 1 1.1 .9];"
    )
    checked = gridmend("check", path, "--json")
    assert "mpc.dcline" in json.loads(checked.stdout)["warnings"][0]
    assert "mpc.dcline" in checked.stderr
    assert "mpc.dcline" in gridmend("import", path, tmp_path / "folder").stderr
