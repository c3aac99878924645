from contextlib import closing
from datetime import UTC, datetime

import pytest
from pytest import approx

from adapters.files.studies.records import load_outage_log, load_site_costs, load_wind
from adapters.files.studies.settings import load_study_settings
from adapters.files.studies.structures import load_catalogue, load_structure
from adapters.journal.writer import JournalWriter
from dss.errors import InputError
from dss.grid.elements import Element
from dss.live.state.logbook import Changes
from tests.support.driven_engine import DrivenEngine
from tests.support.studied_networks import village

NOON = datetime(2026, 1, 31, 12, tzinfo=UTC).timestamp()


@pytest.fixture
def saved(tmp_path):
    def save(text, name="data.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "text",
    [
        "start,end,line,switching_h\n2026-01-31T12:00Z,2026-01-31 14:30,7,0.5",
        "Line;Start;Duration h;Switching h\n7;31.01.2026 12:00;2,5;0,5",
        "start,duration_h,line,switching_h,kind\n2026/1/31 9:00-03:00,2.5,7.0,.5,Failure",
        "start,end,line,switching_h\n1/31/2026 12:00 PM,1/31/2026 2:30:00 PM,7,0.5",
        "start,end,line,switching_h\n31/01/2026 12:00,31 Jan 2026 14:30 UTC,7,0.5",
    ],
)
def test_an_outage_log_in_its_usual_forms(saved, text):
    assert load_outage_log(saved(text)).outages == [(NOON, 2.5, Element("line", "7"), 0.5, False)]


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (load_outage_log, "", "the table is empty"),
        (load_outage_log, "start,end\n", "the log has no outage"),
        (load_outage_log, "start,line\n2026-01-31 12:00,a", "neither end nor duration_h"),
        (load_outage_log, "start,duration_h\n2026-01-31,-2", "row 2, column duration_h: -2 is neg"),
        (load_outage_log, "start,duration_h\n01/02/2026 12:00,2", "row 2, .* not a clear time"),
        (load_outage_log, "start,end\n2026-01-31,2026-01-30", "row 2, .* ends before it starts"),
        (load_outage_log, "start,end\n2026-01-31,", "row 2: the outage has no end"),
        (load_outage_log, "start,duration_h,kind\n2026-01-31,1,storm", "not failure or maint"),
        (load_outage_log, "start,duration_h,switching_h\n2026-01-31,1,30", "longer than the whole"),
        (load_wind, "time,wind_m_s\n", "the record has no reading"),
        (load_wind, "time,wind_m_s\n2026-01-31,1\n2026-02-01,-1", "row 3, column wind_m_s: -1 is"),
        (load_wind, "time,wind_m_s\n2026-01-31,1\n2026-02-01,1", "not hourly"),
        (load_catalogue, "type,failures_per_year,repair_h\nx,-1,2", "row 2, .* -1 is negative"),
        (load_catalogue, "type,failures_per_year,repair_h\nx,1,2\nX,1,2", "row 3, .* twice"),
        (load_catalogue, "type,failures_per_year,repair_h\nx,,2", "row 2, .* the cell is empty"),
        (
            lambda p: load_site_costs(p, village(), "line"),
            "line,cost\nz,1",
            "row 2, .* no line 'z'",
        ),
        (lambda p: load_site_costs(p, village(), "line"), "line,cost\nb,-1", "row 2, .* negative"),
    ],
)
def test_a_wrong_table_is_refused_with_its_row(saved, read, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))


def test_a_wind_record_may_have_gaps(saved):
    rows = (f"2026-01-31 {hour}:00,{speed}" for hour, speed in ((10, "NaN"), (12, 3), (13, 4)))
    assert load_wind(saved("\n".join(["time,wind_m_s", *rows]))) == [(NOON, 3), (NOON + 3600, 4)]


def test_the_journal_is_an_outage_log(tmp_path):
    network, path = village(control="remote"), tmp_path / "journal.db"
    driven = DrivenEngine(network)
    with closing(JournalWriter(path, driven.settings)) as journal:
        journal.restore(network)
        with pytest.raises(InputError, match="no fault that was reported as repaired"):
            load_outage_log(path)
        driven.trip("a@S")
        driven.event("fault", line="b", state="confirmed")
        driven.wait(1800)
        driven.carry_out()
        driven.wait(3 * 3600)
        driven.event("fault", line="b", state="repaired")
        journal.commit(Changes([], driven.log, driven.interruptions), None)
    (outage,) = load_outage_log(path).outages
    assert outage.element == Element("line", "b")
    assert (outage.duration_h, outage.switching_h) == approx((3.5, 0.5), abs=1e-3)


@pytest.mark.parametrize(
    ("element", "message"),
    [
        ("failures_per_year = -1, repair_h = 1", "failures_per_year: should be zero or more"),
        ("failures_per_year = [3, 2, 1], repair_h = 1", "values should rise"),
        ("failures_per_year = [1, 2], repair_h = 1", "a list of 3 or 4"),
        ("failures_per_year = 1, repair = 1", "repair is not a known key"),
        ("failures_per_year = 1, repair_h = 1, active_share = 0.5", "need switching_h"),
        ('type = "cable 6 kV", at = "b"', "give from and to, or at"),
    ],
)
def test_a_wrong_element_is_refused_with_its_line(saved, element, message):
    text = f"""name = "{{x}}"  # {{
sources = ["a"]
load = "c"
elements = [
  {{id = 1, from = "a", to = "b", type = "cable 6 kV"}},
  {{id = "K2", from = "b", to = "c", {element}}},
]"""
    with pytest.raises(InputError, match=f"s.toml, line 6: element 'K2': .*{message}"):
        load_structure(saved(text, "s.toml"))


def test_a_structure_needs_a_path(saved):
    text = """sources = "a"
load = "d"
[[elements]]
id = 1
from = "a"
to = "b"
type = "cable 6 kV"
[[elements]]
id = 2
from = "c"
to = "d"
type = "cable 6 kV"
"""
    with pytest.raises(InputError, match="no path leads from a source to the load 'd'"):
        load_structure(saved(text, "s.toml"))
    with pytest.raises(InputError, match="line 8: element '1': the id is used twice"):
        load_structure(saved(text.replace("id = 2", "id = 1"), "s.toml"))


def test_an_option_wins_over_the_study_file(saved):
    path = saved("weather = true\n[simulation]\nseed = 1\nprecision = 0.05", "study.toml")
    settings = load_study_settings(path, {"simulation.seed": 2, "weather": None})
    assert (settings.weather, settings.simulation.seed, settings.simulation.precision) == (
        True,
        2,
        0.05,
    )
    with pytest.raises(InputError, match=r"study\.toml: prices\.repair: .* not -1"):
        load_study_settings(saved("[prices]\nrepair = -1", "study.toml"), {})
    with pytest.raises(InputError, match="rising hours"):
        load_study_settings(saved("[prices]\ndamage_per_kw = [[2, 1], [1, 2]]", "study.toml"), {})
