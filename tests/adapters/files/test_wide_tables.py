"""A table with millions of columns is refused by name, before it is taken apart."""

import tracemalloc
import zipfile

import pytest
from openpyxl.styles import Font

from adapters.files import table, workbook
from adapters.files.orders import load_orders
from adapters.files.table import MAX_COLUMNS, Columns, open_table
from dss.errors import InputError
from tests.support.network_tables import save_workbook
from tests.support.town import town

COLUMNS = Columns(("id", "kind"))
MILLIONS = 2_000_000


def refusal_and_peak_bytes(path):
    tracemalloc.start()
    try:
        with pytest.raises(InputError) as refused:
            open_table(path, COLUMNS)
        return str(refused.value), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("start", "cell", "count", "row"),
    [
        ("id,kind", ",xy", MILLIONS, 1),
        ("title\n", "xy;", MILLIONS, 2),
        ("id\tkind\n1\tload\n2\tload", "\txy", MILLIONS, 3),
        ("id,kind\n1,load\n2,load", ",xy" * 999 + ',"\n"', MILLIONS // 1000, 3),
    ],
    ids=["header", "header of unknown delimiter", "row", "row over many lines"],
)
def test_a_csv_table(tmp_path, start, cell, count, row):
    (path := tmp_path / "wide.csv").write_text(start + cell * count)
    message, peak_bytes = refusal_and_peak_bytes(path)
    assert f"wide.csv, row {row}: the row has more than the limit of 100,000 columns" in message
    assert peak_bytes < 4 * path.stat().st_size


def test_the_limit_holds_for_each_row_and_not_for_their_sum(tmp_path):
    (path := tmp_path / "wide.csv").write_text("id,kind\n" + f"1,a{',' * (MAX_COLUMNS - 2)}\n" * 2)
    assert len(open_table(path, COLUMNS).rows) == 2


def test_many_short_rows_under_a_wide_header(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MAX_CELLS", 20)
    (path := tmp_path / "wide.csv").write_text("id,kind,a,b,c\n" + "1,load\n" * 9)
    with pytest.raises(InputError, match="row 7: with 5 columns, the table passes the limit of 20"):
        open_table(path, COLUMNS)


def merged(area):
    return f'<mergeCells><mergeCell ref="{area}"/></mergeCells>'


@pytest.mark.parametrize(
    ("cell", "count", "after", "cause"),
    [
        ("<c/>", MILLIONS, "", ", row 9000: the row has more than the limit of 18,278 columns"),
        ('<c r="DITOB9000"/>', 1, "", ", row 9000: the row has more than the limit of 18,278"),
        ("<c/>", 1, merged("C1:XFD999"), ": more than the limit of 1,000,000 cells are merged"),
        ('<c r="XFD9000"/>', 1, merged("C1:D1"), ": the workbook has more than 10,000,000 cells"),
    ],
    ids=["row", "far cell", "merged", "gaps"],
)
def test_a_workbook(tmp_path, cell, count, after, cause):
    plain = save_workbook(tmp_path / "plain.xlsx", {"nodes": [["id", "kind"]]})
    ending = f'<row r="9000">{cell * count}</row></sheetData>{after}'.encode()
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(tmp_path / "wide.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</row></sheetData>", b"</row>" + ending))
    message, peak_bytes = refusal_and_peak_bytes(tmp_path / "wide.xlsx")
    assert f"wide.xlsx, sheet nodes{cause}" in message
    assert peak_bytes < 40 * 2**20


def test_a_struck_row_is_found_without_filling_the_gaps_of_a_sheet(tmp_path):
    def adjust(book):
        book["Order"]["XFD50000"] = "far away"
        book["Order"]["XFD50000"].font = Font(strike=True)

    path = save_workbook(tmp_path / "order.xlsx", {"Order": [["switch", "action"]]}, adjust)
    assert workbook.hidden_or_struck_rows(path, "Order") == {50_000}


def test_an_order_on_a_page(tmp_path):
    (path := tmp_path / "order.html").write_text("<table><tr><tr>" + "<td>" * MILLIONS)
    with pytest.raises(InputError, match=r"table 1, row 2: .* limit of 100,000 columns"):
        load_orders(path, town())
