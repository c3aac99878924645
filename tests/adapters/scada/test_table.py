import dataclasses
import math

import openpyxl
import pytest

from adapters.scada.points import Device
from adapters.scada.table import load_points, review_points
from dss.errors import InputError
from dss.grid.network import Network
from tests.support.gateway_bench import BREAKER, points_of
from tests.support.town import town

HEADER = "switch,signal,topic,field,metric,coding,scale,quality,time_zone"
FIRST = f"{BREAKER},position,a,,,iec104"


def test_a_table_reads_the_same_however_it_is_saved(tmp_path):
    clean = (
        f"switch,signal,topic,coding,scale\n{BREAKER},position,ł/1,iec104\n{BREAKER},current,i,,0.1"
    )
    rows = [["Points"], [], ["Topic ", "SWITCH", "Bay", "Signal", "Coding", "Scale"]]
    rows += [
        ["ł/1", BREAKER, 1, "Position", "IEC 104", "-"],
        ["i", BREAKER, 1, "CURRENT", "", "0,1"],
    ]
    rows += [["", "A-c1@A", 2, "trip"]]
    saved = "\r\n".join(";".join(map(str, row)) for row in rows)
    (tmp_path / "saved.csv").write_text(saved, "utf-16")
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "saved.xlsx")
    expected = list(map(dataclasses.astuple, points_of(tmp_path, clean)))
    for name in ("saved.csv", "saved.xlsx"):
        assert list(map(dataclasses.astuple, load_points(tmp_path / name, town()))) == expected


def test_every_mistake_is_reported_with_its_row_and_column(tmp_path):
    mistakes = [
        ("A-a1@a,trip,b", "switch", "meant?"),
        (f"{BREAKER},state,b", "signal", "write one of"),
        ("A-c1@A,position,b", "coding", "the cell is empty"),
        (f"{BREAKER},position,b,,,boolean", "signal", "row 2 has the position"),
        ("A-c1@A,position,a,,,boolean", "topic", "row 2 maps a"),
        (f"{BREAKER},trip,a,x", "field", "only one has a field"),
        (f"{BREAKER},trip,b/+", "topic", "without + or #"),
        (f"{BREAKER},trip,gridmend/default/events", "topic", "gridmend's own"),
        (f"{BREAKER},trip,spBv1.0/group", "topic", "no Sparkplug node"),
        (f"{BREAKER},trip,spBv1.0/g/n", "metric", "needs a metric"),
        (f"{BREAKER},trip,b,,m", "metric", "only a Sparkplug point"),
        (f"{BREAKER},trip,b,x[", "field", "is not a field"),
        (f"{BREAKER},trip,b,,,,2", "scale", "has no scale"),
        (f"{BREAKER},current,b,,,,0", "scale", "not above zero"),
        (f"{BREAKER},trip,b,,,,,q", "field", "needs a field"),
        (f"{BREAKER},trip,b,,,,,,../Mars", "time_zone", "not a time zone"),
    ]
    path = tmp_path / "points.csv"
    path.write_text("\n".join([HEADER, FIRST, *(row for row, _, _ in mistakes)]))
    _, problems = review_points(path, town())
    assert [(p.origin.row, p.column) for p in problems] == [
        (row, column) for row, (_, column, _) in enumerate(mistakes, 3)
    ]
    for problem, (_, _, words) in zip(problems, mistakes, strict=True):
        assert words in str(problem)


def test_a_table_without_a_topic_is_refused(tmp_path):
    with pytest.raises(InputError, match="no row has a topic"):
        points_of(tmp_path, f"{HEADER}\n{BREAKER},trip,")


def test_a_sparkplug_topic_may_be_copied_from_a_client(tmp_path):
    (point,) = points_of(tmp_path, f"{HEADER}\n{BREAKER},current,spBv1.0/g/DDATA/n/d,,I")
    assert point.device == Device("g", "n", "d")


@pytest.mark.parametrize("form", ["topics", "json", "sparkplug"])
def test_the_starter_table_reads_back_whatever_the_switches_are_called(tmp_path, form):
    plain, names = town(), ["=1+1", "a/b #", "a%2Fb%20%23", "007", 'Łódź "3";', "-"]
    switches = [dataclasses.replace(s, id=n) for s, n in zip(plain.switches, names, strict=False)]
    network = Network(plain.nodes, plain.lines, switches + list(plain.switches[6:]), plain.settings)
    points = points_of(tmp_path, form, network)
    assert [p.switch for p in points if p.signal == "position"] == [s.id for s in network.switches]
    signals = [point.signal for point in points if point.switch == "=1+1"]
    assert signals == ["position", "trip", "lockout", "indicator", "current"]
    assert '"=' not in (tmp_path / "points.csv").read_text()


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ("current,i,,n/a", "column scale: 'n/a' is not a number"),
        ("power,p,,NaN", "column scale: 'NaN' is not a number"),
        ("current,i,,,soon", "column stale_after_s: 'soon' is not an age"),
        ("current,i,,,0", "'0' is not an age"),
        ("current,spBv1.0/g/n,I,,60", "reports only changes"),
    ],
)
def test_a_scale_or_an_age_is_never_guessed(tmp_path, cells, words):
    with pytest.raises(InputError, match=words):
        points_of(tmp_path, f"switch,signal,topic,metric,scale,stale_after_s\n{BREAKER},{cells}")


@pytest.mark.parametrize(
    ("cell", "age_s"), [("", None), ("Never", math.inf), ("90 s", 90), ('"2,5"', 2.5)]
)
def test_an_indicator_without_a_stale_age_is_warned_of(tmp_path, cell, age_s):
    path = tmp_path / "points.csv"
    path.write_text(f"switch,signal,topic,scale,stale_after_s\n{BREAKER},indicator,i,n/a,{cell}")
    (point,), problems = review_points(path, town())
    assert point.stale_after_s == age_s
    assert ["will be stale at a trip" in str(each) for each in problems] == [True] * (not cell)
