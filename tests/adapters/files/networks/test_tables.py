"""The three tables as people save them."""

import datetime
import re
import unicodedata
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters import load_network
from adapters.files import cells, table, text
from adapters.files.code_pages import code_pages
from adapters.files.problems import settle
from adapters.files.table import Columns, open_table
from dss.errors import InputError
from tests.support.network_tables import (
    LINES,
    NODES,
    SWITCHES,
    parts,
    save_folder,
    save_workbook,
    tables,
)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return parts(load_network(save_folder(tmp_path_factory.mktemp("clean"), tables())))


def read_table(path, required, **kinds):
    table = open_table(path, Columns(required, **kinds))
    settle(table.problems)
    return table.rows


def each_cell(change):
    return lambda rows: [rows[0], *([change(cell) for cell in row] for row in rows[1:])]


def each_heading(change):
    return lambda rows: [list(map(change, rows[0])), *rows[1:]]


def words(**spelt):
    return each_cell(lambda cell: spelt.get(cell, cell))


HABITS = {
    "upper headings": each_heading(str.upper),
    "spaced headings": each_heading(lambda name: f" {name.replace('_', ' ').title()} "),
    "camel headings": each_heading(lambda name: name.title().replace("_", "")),
    "bracketed units": each_heading(lambda name: re.sub("_(kw|kv|ohm|a)$", r" [\1]", name)),
    "columns reversed": lambda rows: [row[::-1] for row in rows],
    "title": lambda rows: [["Export; id, kind"], [], ["as of", "2024"], *rows],
    "empty rows": lambda rows: [new for row in rows for new in (row, [], [""] * 9)],
    "empty first column": lambda rows: [["", *row] for row in rows],
    "extra columns": lambda rows: [[*row, "remark", ""] for row in rows],
    "repeated header": lambda rows: [*rows[:2], rows[0], *rows[2:]],
    "units row": lambda rows: [rows[0], [f"[{cells.unit_of(n)}]" for n in rows[0]], *rows[1:]],
    "units in cells": each_cell(lambda cell: {"15": "15 kV", "345": "345A"}.get(cell, cell)),
    "comment": lambda rows: [*rows, ["# checked in May"]],
    "padding": each_cell(lambda cell: f" {cell}\xa0"),
    "decomposed accents": each_cell(lambda cell: unicodedata.normalize("NFD", cell)),
    "decimal commas": each_cell(lambda cell: cell.replace(".", ",")),
    "thousands": each_cell(lambda cell: {"1250.5": "1,250.5", "1200": "1,200"}.get(cell, cell)),
    "spaced thousands": each_cell(lambda cell: cell.replace("1250.5", "1\xa0250,5")),
    "true and false": words(yes="TRUE", no="FALSE"),
    "ones and zeros": words(yes="1", no="0"),
    "capitals": words(open="OPEN", closed="Closed", load_break="Load-break", source="Source"),
    "floats for whole numbers": each_cell(lambda cell: re.sub(r"^([1-9]\d*)$", r"\1.0", cell)),
    "guarded zeros": each_cell(lambda cell: '="007"' if cell == "007" else cell),
    "no value": each_cell(lambda cell: cell or "N/A"),
}


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("saved_as", [",", ";", "\t", "xlsx"])
def test_a_habit_changes_nothing(tmp_path, clean, habit, saved_as):
    rows_of = {name: HABITS[habit](rows) for name, rows in tables().items()}
    if saved_as != "xlsx":
        assert parts(load_network(save_folder(tmp_path, rows_of, saved_as))) == clean
    elif habit != "guarded zeros":  # in a workbook, that is a formula
        assert parts(load_network(save_workbook(tmp_path / "grid.xlsx", rows_of))) == clean


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1250"]
)
def test_an_encoding_changes_nothing(tmp_path, clean, encoding, newline):
    assert parts(load_network(save_folder(tmp_path, tables(), ";", encoding, newline))) == clean


@pytest.mark.parametrize(
    ("name", "page"),
    [
        *((name, "cp1250") for name in ("Łódź 3", "Gdańsk", "Dobřichovice", "Plzeň Černice Žďár")),
        *(
            (name, "cp1252")
            for name in ("Müllerstraße", "São João", "Peña", "Århus", "Besançon Hôpital Cœur")
        ),
    ],
)
def test_the_code_page_is_told_by_its_words(name, page):
    assert [name.encode(page).decode(found) for found in code_pages(name.encode(page))] == [name]


def test_a_name_that_reads_two_ways_is_refused_unless_another_table_settles_it(tmp_path):
    plain = {"nodes": NODES, "lines": LINES}
    doubtful = tables(**{name: rows.replace("Łódź 3", "Kęty") for name, rows in plain.items()})
    with pytest.raises(InputError, match=r"row 5, column .*'Kêty' in Windows-1252 and 'Kęty' in"):
        load_network(save_folder(tmp_path, doubtful, encoding="cp1250"))
    doubtful["switches"][1][0] = "Wyłącznik"
    assert "Kęty" in load_network(save_folder(tmp_path, doubtful, encoding="cp1250")).node_index


@pytest.mark.parametrize(
    "raw",
    ["Подстанция".encode("cp1251"), "젭슥죙 닒악".encode("cp949"), "Łódź ".encode() + b"\xe9"],
)
def test_another_script_or_damaged_utf_8_is_refused(tmp_path, raw):
    (tmp_path / "t.csv").write_bytes(b"id\n" + raw)
    with pytest.raises(InputError, match=r"line 2: .*save the file as UTF-8"):
        read_table(tmp_path / "t.csv", ["id"])


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("a;n\nx;1,234", [1.234]),
        ("a,n\nx,1.234", [1.234]),
        ("a;n\nx;1.234\ny;0.5", [1.234, 0.5]),
        ("a;n\nx;1.234\ny;2.500,75", [1234, 2500.75]),
        ("a;n\nx;1.234\ny;1.000.000", [1234, 1e6]),
        ("a;n\nx;−1,5E-3", [-0.0015]),
        ("a;n\nx;1.234", None),
        ("a;n\nx;1.234\ny;0,5", None),
        ('a,n\nx,"1,234"', None),
        ("a\tn\nx\t1,234", None),
        ("a;n\nx;1,234\ny;0.5\nz;0,5", None),
    ],
)
def test_a_mark_before_three_digits_is_settled_by_the_table_or_refused(tmp_path, rows, expected):
    (path := tmp_path / "t.csv").write_text(rows)
    if expected is None:
        with pytest.raises(InputError, match=r"row 2, column n: .* is ambiguous.*write 1234 or"):
            read_table(path, ["a"], numbers=["n"])
    else:
        assert [float(row.cells["n"]) for row in read_table(path, ["a"], numbers=["n"])] == expected


@settings(derandomize=True, deadline=None)
@given(st.decimals(-(10**9), 10**9, places=2), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_keep_their_value(number, marks):
    written = f"{number:,}".translate(str.maketrans(",.", marks))
    assert float(cells.plain_number(written)) == float(number)


def test_an_id_keeps_its_decimals_beside_others_that_have_them(tmp_path):
    (path := tmp_path / "t.csv").write_text("id\n1.0\n1.1\n1.10")
    assert [row.cells["id"] for row in read_table(path, ["id"], ids=["id"])] == [
        "1.0",
        "1.1",
        "1.10",
    ]


def test_a_reference_that_lost_its_zeros_is_matched_only_if_one_id_fits(tmp_path, clean, caplog):
    lines = LINES.replace("007", "7")
    assert parts(load_network(save_folder(tmp_path, tables(lines=lines)))) == clean
    assert "'7' is read as node '007'" in caplog.text
    with pytest.raises(InputError, match="did you mean '007' or '07'"):
        load_network(save_folder(tmp_path, tables(lines=lines, nodes=f"{NODES}\n07,load,15,0,0")))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (LINES.replace("0.346,0.242", "0,346,0,242"), "row 2: the row has 9 cells"),
        (LINES + "\n5,GPZ,12,0.3", "row 6: the row ends after 4"),
        (LINES.replace("2,007", '2,"007'), "row 3: a quotation mark is left open"),
        (LINES.replace("r_ohm", "r_mohm"), "column r_ohm: the header lacks.*if r_mohm is meant"),
        (LINES.replace("length_km", "R (ohm)"), "column r_ohm: the header has this column twice"),
        (LINES.replace("345", "#N/A"), "row 2, column rating_a: '#N/A' is not a number"),
        (LINES.replace("345", "0"), "column rating_a: .*leave it empty for no limit"),
        (LINES.replace("0.346", "nan"), "row 2, column r_ohm: 'nan' is not a number"),
        (LINES.replace("0.346", ""), "row 2, column r_ohm: the value is missing"),
        (LINES.replace("0.346", "1e999"), "row 2, column r_ohm: .*finite"),
        (LINES.replace("345", "0.345 kA"), "'0.345 kA' is not a number"),
        (LINES.replace("\n", "\n,,,ohm,ohm,kA,km\n", 1), "row 2, column id"),
        ("\n", "lines.csv: the table is empty"),
    ],
)
def test_a_broken_table_is_refused_with_its_place(tmp_path, lines, message):
    save_folder(tmp_path, tables())
    (tmp_path / "lines.csv").write_text(lines)
    with pytest.raises(InputError, match=message):
        load_network(tmp_path)


def test_a_load_with_no_number_is_not_taken_as_zero(tmp_path):
    with pytest.raises(InputError, match="row 5, column p_kw"):
        load_network(save_folder(tmp_path, tables(nodes=NODES.replace("220", "NaN"))))


def test_a_rating_in_another_unit_is_not_passed_over_in_silence(tmp_path, caplog):
    load_network(save_folder(tmp_path, tables(lines=LINES.replace("rating_a", "Rating (kA)"))))
    assert "column rating_ka: this column is not read; if rating_a is meant" in caplog.text


def test_files_are_found_in_any_case_and_a_near_name_is_pointed_out(tmp_path, clean, caplog):
    save_folder(tmp_path, tables())
    (tmp_path / "switches.csv").rename(tmp_path / "Switches.CSV")
    (tmp_path / "nodes.old.csv").write_text("junk")
    assert parts(load_network(tmp_path)) == clean
    (tmp_path / "Switches.CSV").rename(tmp_path / "switches (1).csv")
    load_network(tmp_path)
    assert "switches (1).csv is not read" in caplog.text


def test_without_a_switch_table_each_line_end_has_a_switch(tmp_path):
    lines = "id,from_node,to_node,r_ohm,x_ohm,closed\na,GPZ,12,1,1,1\nb,GPZ,12,1,1,No\nc,12,12,1,1,"
    network = load_network(save_folder(tmp_path, tables(lines=lines, switches="")))
    assert [(s.id, s.kind, s.normal_state) for s in network.switches] == [
        ("a@GPZ", "breaker", "closed"),
        ("a@12", "load_break", "closed"),
        ("b@GPZ", "breaker", "closed"),
        ("b@12", "load_break", "open"),
        ("c@12", "load_break", "closed"),
        ("c@12#2", "load_break", "closed"),
    ]


def test_a_workbook_is_read_as_it_is_shown(tmp_path, clean):
    def adjust(book):
        book["nodes"]["A3"], book["nodes"]["A4"], book["lines"]["D3"] = 7, 12.0, 1.125
        book["nodes"]["A3"].number_format = "000"
        book["nodes"].merge_cells("C2:C5")
        book["switches"]["G2"] = True

    rows_of = tables() | {"Network": [["Key", "Value"], ["Load scale", 1.125], ["name", "Łódź"]]}
    network = load_network(save_workbook(tmp_path / "grid.xlsx", rows_of, adjust))
    assert parts(network) == clean
    assert (network.settings.load_scale, network.settings.name) == (1.125, "Łódź")


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("D3", "=1+1", "row 3, column p_kw: the cell holds a formula with no saved result"),
        ("D3", "#REF!", "the formula error #REF!"),
        ("A3", datetime.date(2024, 1, 11), "row 3, column id: the cell has become the date"),
    ],
)
def test_a_spoilt_cell_is_refused(tmp_path, cell, value, message):
    def adjust(book):
        book["nodes"][cell] = value

    with pytest.raises(InputError, match=f"sheet nodes, .*{message}"):
        load_network(save_workbook(tmp_path / "grid.xlsx", tables(), adjust))


def test_what_is_past_a_limit_is_refused_unread(tmp_path, monkeypatch):
    with (save_folder(tmp_path, tables()) / "lines.csv").open("ab") as file:
        file.truncate(text.MAX_FILE_MIB * 2**20 + 1)
    with pytest.raises(InputError, match=r"lines.csv: .*limit of 100 MiB"):
        load_network(tmp_path)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as big:
        big.write(tmp_path / "lines.csv", "xl/worksheets/sheet1.xml")
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        load_network(tmp_path / "big.xlsx")
    monkeypatch.setattr(table, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="more than the limit of 3 rows"):
        read_table(tmp_path / "nodes.csv", ["id"])


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.data())
def test_damage_gives_a_network_or_a_message(tmp_path_factory, data):
    folder = save_folder(tmp_path_factory.getbasetemp() / "damaged", tables())
    name, rows = data.draw(
        st.sampled_from([("nodes", NODES), ("lines", LINES), ("switches", SWITCHES)])
    )
    raw, at = rows.encode(), data.draw(st.integers(0, len(rows)))
    junk = data.draw(st.binary(max_size=3) | st.text('",;\n-.0e', max_size=4).map(str.encode))
    (folder / f"{name}.csv").write_bytes(raw[:at] + junk + raw[at + data.draw(st.integers(0, 9)) :])
    try:
        assert load_network(folder).sources.size
    except InputError as error:
        assert str(folder) in str(error)


def test_a_switches_table_with_only_the_ties_gets_a_helpful_warning(tmp_path, caplog):
    header, *rows = SWITCHES.splitlines()
    load_network(save_folder(tmp_path / "whole", tables()))
    assert "only the ties" not in caplog.text
    load_network(save_folder(tmp_path / "ties", tables(switches=f"{header}\n{rows[2]}")))
    assert "switches.csv: only the ties are listed" in caplog.text
