"""Profiles as people save them, and the errors for those that are wrong."""

import datetime as dt

import pytest

from adapters import load_network
from adapters.files.networks import writer
from adapters.files.networks.folder import finish, read_draft
from adapters.files.networks.review import review
from adapters.journal.setup import Setup
from dss.errors import InputError
from dss.grid.profiles import Curve
from dss.live.state.settings import Settings
from tests.support.network_tables import (
    LINES,
    NODES,
    SWITCHES,
    folder_with,
    save_workbook,
    tables,
    with_column,
)

FACTORS = tuple(round(0.3 + number / 80, 4) for number in range(48))
HALF_HOURS = [divmod(30 * number, 60) for number in range(48)]
DAILY = Curve(tuple(1800.0 * number for number in range(48)), FACTORS)
START = dt.datetime(2026, 1, 12, 12, tzinfo=dt.UTC)
DATES = [START + dt.timedelta(minutes=30 * number) for number in range(48)]
DATED = Curve(tuple(map(dt.datetime.timestamp, DATES)), FACTORS, START.timestamp() + 86_400)


def text_of(times, factors=FACTORS, heading="time,default"):
    mark = ";" if ";" in heading else ","
    return "\n".join([heading, *(f"{t}{mark}{f}" for t, f in zip(times, factors, strict=False))])


CLOCKS = [f"{hour:02}:{minute:02}" for hour, minute in HALF_HOURS]
CLEAN = text_of(CLOCKS)
DAILY_FORMS = {
    "seconds": text_of(f"{h}:{m:02}:00" for h, m in HALF_HOURS),
    "twelve hours": text_of(f"{h % 12 or 12}:{m:02} {'AP'[h > 11]}M" for h, m in HALF_HOURS),
    "dots": text_of(f"{h}.{m:02}" for h, m in HALF_HOURS),
    "no mark": text_of(f"{h:02}{m:02}" for h, m in HALF_HOURS),
    "hours": text_of(f"{number / 2:.2f}" for number in range(48)),
    "parts of a day": text_of(f"{number / 48:.5f}" for number in range(48)),
    "periods": text_of(map("{}-{}".format, CLOCKS, [*CLOCKS[1:], "24:00"])),
    "closed by 24:00": f"{CLEAN}\n24:00,0.3",
    "from the evening": text_of(CLOCKS[40:] + CLOCKS[:40], FACTORS[40:] + FACTORS[:40]),
    "decimal commas": "\ufeffWinter\n\n"
    + text_of(CLOCKS, heading="Time;Default").replace(".", ","),
    "percent signs": text_of(CLOCKS, (f"{100 * f:.2f} %" for f in FACTORS)),
    "percent heading": text_of(CLOCKS, (f"{100 * f:.2f}" for f in FACTORS), "time,default [%]"),
    "percent row": text_of(CLOCKS, (f"{100 * f:.2f}" for f in FACTORS), "time,default\nhh:mm,%"),
    "remarks": text_of(CLOCKS, (f"{f},assumed" for f in FACTORS), "time,default,note"),
}
DATED_FORMS = {
    "ISO": text_of(f"{t:%Y-%m-%dT%H:%M}" for t in DATES),
    "offset": text_of(t.astimezone(dt.timezone(dt.timedelta(hours=-5))) for t in DATES),
    "dots": text_of(f"{t:%d.%m.%Y %H:%M}".removesuffix(" 00:00") for t in DATES),
    "day first": text_of(f"{t:%d/%m/%Y %H:%M}" for t in DATES),
    "month first": text_of(f"{t:%m/%d/%y %I:%M %p}" for t in DATES),
    "serial": text_of(f"{46034.5 + number / 48:.5f}" for number in range(48)),
    "since 1970": text_of(int(t.timestamp()) for t in DATES),
    "two columns": text_of((f"{t:%d.%m.%Y,%H:%M}" for t in DATES), heading="date,time,default"),
    "newest first": text_of(DATES[::-1], FACTORS[::-1]),
}


@pytest.mark.parametrize("form", DAILY_FORMS)
def test_a_daily_curve_reads_the_same_however_it_is_saved(tmp_path, form, caplog):
    profiles = load_network(folder_with(tmp_path, DAILY_FORMS[form])).profiles
    assert (profiles.daily, profiles.forecasts, caplog.text) == ({"default": DAILY}, {}, "")


@pytest.mark.parametrize("form", DATED_FORMS)
def test_a_forecast_reads_the_same_however_it_is_saved(tmp_path, form):
    profiles = load_network(folder_with(tmp_path, DATED_FORMS[form], "UTC")).profiles
    assert (profiles.forecasts, profiles.zoneless) == ({"default": DATED}, False)


def test_a_workbook_may_hold_times_durations_and_dates(tmp_path):
    times = [dt.time(0), dt.timedelta(hours=18), dt.timedelta(days=1), *DATES[:2]]
    times = [time.replace(tzinfo=None) if time in DATES else time for time in times]
    rows = [["time", "default"], *map(list, zip(times, (0.5, 1, 0.5, *FACTORS), strict=False))]
    profiles = load_network(
        save_workbook(tmp_path / "a.xlsx", tables() | {"Profiles": rows})
    ).profiles
    assert profiles.daily["default"] == Curve((0, 64_800), (0.5, 1))
    assert (profiles.forecasts["default"].starts_s, profiles.zoneless) == (DATED.starts_s[:2], True)


@pytest.mark.parametrize(
    "times",
    [
        ["12:00"],
        ["00:00", "07:00", "17:00", "22:00"],
        ["00:00", *(f"{hour}:00" for hour in range(17, 23))],
        [*CLOCKS, "17:45"],
        DATES[:1],
        [DATES[0], DATES[1], DATES[9], DATES[30]],
        DATES[:30] + DATES[30::4],
    ],
)
def test_uneven_rows_are_no_gap(tmp_path, times):
    profiles = load_network(folder_with(tmp_path, text_of(times, [1] * 50))).profiles
    assert len((profiles.daily | profiles.forecasts)["default"].factors) == len(times)


WRONG = [
    (CLEAN.replace("02:00,0.35\n", ""), "row 6, column time: a gap: .* between 01:30 and 02:30"),
    (text_of(CLOCKS[:30]), "row 31, column time: a gap: .* between 14:30 and 00:00"),
    (text_of(DATES[:5] + DATES[8:]), "row 7, column time: a gap: the rows are 30 minutes apart"),
    (CLEAN.replace("02:00,0.35", "02:00,"), "row 6, column default: a gap"),
    (f"{CLEAN}\n2:00,1", "row 50, column time: an overlap: 02:00 is also in row 6"),
    (f"{CLEAN}\n24:00,1", "row 50, column time: an overlap: 00:00 is also in row 2"),
    (text_of(DATES[:9] + DATES[4:]), "row 11, column time: an overlap: .* comes before"),
    (CLEAN.replace(",0.35", ",-0.35"), "row 6, column default: the factor '-0.35' is negative"),
    (CLEAN.replace(",0.35", ",1e999"), "row 6, column default: '1e999' is too large"),
    (CLEAN.replace("02:00", "25:00"), "row 6, column time: '25:00' should be a time of day that"),
    (text_of(["01/02/2026 10:00"]), "row 2, column time: .* which is the day and which the month"),
    (text_of(["7.00", "17.30"]), "row 2, column time: '7.00' is a number that may mean several"),
    (text_of([DATES[0], "2026-01-13 00:00"]), "row 3, column time: .* no offset.*set time_zone"),
    ("time,default,Default\n0:00,1,1", "the header has this profile twice"),
    ("hour,default\n0,1", "column time: the header lacks this column"),
    ("time,default", "the table has no rows"),
]


@pytest.mark.parametrize(("text", "expected"), WRONG, ids=[expected for _, expected in WRONG])
def test_what_is_wrong_is_told_with_its_place(tmp_path, text, expected):
    with pytest.raises(InputError, match=rf"profiles\.csv.*{expected}") as raised:
        load_network(folder_with(tmp_path, text))
    assert "a gap" in expected or "a gap" not in str(raised.value)


def test_nodes_name_profiles_in_any_case_and_an_unknown_one_is_an_error(tmp_path):
    text = "time,Small Shops (pu),7\n00:00,1,1"
    nodes = with_column(NODES, "profile", "", "small_shops", "7.0", "SmallShops")
    network = load_network(folder_with(tmp_path, text, nodes=nodes))
    assert [node.profile for node in network.nodes] == ["", "Small Shops", "7", "Small Shops"]
    nodes = with_column(NODES, "generation_profile", "", "", "smal shop", "")
    with pytest.raises(InputError, match=r"nodes.csv, row 4, .*did you mean 'Small Shops'"):
        load_network(folder_with(tmp_path, text, nodes=nodes))


@pytest.mark.parametrize(
    ("zone", "expected"),
    [("Warsaw", "did you mean 'Europe/Warsaw'"), ("UTC+1", "IANA"), ("../Etc/x", "IANA")],
)
def test_an_unknown_time_zone_gets_a_hint(tmp_path, zone, expected):
    with pytest.raises(InputError, match=f"network.toml.*not a known time zone.*{expected}"):
        load_network(folder_with(tmp_path, CLEAN, zone))


def emergency(rating_a, hours):
    lines = with_column(LINES, "emergency_rating_a", rating_a, "", "", "")
    return with_column(lines, "emergency_h", hours, "", "", "")


@pytest.mark.parametrize(
    ("lines", "expected"),
    [(emergency(300, 2), "300 A is below .* 345 A"), (emergency(400, ""), "has no duration")],
    ids=["low", "endless"],
)
def test_an_emergency_rating_must_be_higher_and_have_a_duration(tmp_path, lines, expected):
    with pytest.raises(InputError, match=f"lines.csv, row 2, .*{expected}"):
        load_network(folder_with(tmp_path, CLEAN, lines=lines))


def test_a_folder_whose_own_columns_have_the_same_names_opens_with_warnings(tmp_path):
    changed = {
        "nodes": with_column(NODES, "profile", "", "G11", "C21", "G11"),
        "lines": with_column(LINES, "emergency_rating_a", "see file", 1, "", ""),
        "switches": with_column(SWITCHES, "may_parallel", "ask", "ask", "", "rarely"),
    }
    folder = folder_with(tmp_path, "code,tariff\nG11,home", **changed)
    network, found = load_network(folder), review(folder)
    assert not (network.profiles or network.has_emergency_ratings)
    columns = {problem.column for problem in found.of("warning")}
    assert columns == {"", "profile", "emergency_rating_a", "may_parallel"}


@pytest.mark.parametrize("zone", ["", "america/new york"])
@pytest.mark.parametrize("form", ["ISO", "offset"])
def test_import_and_the_journal_keep_everything(tmp_path, zone, form):
    dated = [f"{row},2" for row in DATED_FORMS[form].splitlines()[1:]]
    text = "\n".join(["time,default,=PV", "06:00:30,0.5,", "18:00,1,", *dated])
    changed = {
        "nodes": with_column(NODES, "generation_profile", "", "=pv", "", ""),
        "lines": emergency(400, 2),
        "switches": with_column(SWITCHES, "may_parallel", "", "no", "yes", ""),
    }
    draft = read_draft(folder_with(tmp_path / "from", text, zone, **changed))
    network = finish(draft)
    writer.write_folder(draft, tmp_path / "to")
    assert [switch.may_parallel for switch in network.switches] == [None, False, True, None]
    assert (network.profiles.names, network.lines[0].emergency_h) == (["default", "=PV"], 2)
    setup = Setup.of(network, Settings())
    assert Setup.of(load_network(tmp_path / "to"), Settings()) == setup
    assert Setup.unpacked(*setup.packed()).build()[0].profiles == network.profiles


def test_a_setup_from_before_profiles_is_the_same_until_some_are_added(tmp_path):
    plain = Setup.of(load_network(folder_with(tmp_path, "")), Settings())
    old = plain._replace(network=plain.network.partition(b',"profiles"')[0] + b"}")
    assert old != plain
    assert old.means(plain)
    assert not old.means(Setup.of(load_network(folder_with(tmp_path, CLEAN)), Settings()))


def test_importing_over_a_folder_sets_its_other_profiles_aside(tmp_path):
    draft, target = read_draft(folder_with(tmp_path / "a", "")), folder_with(tmp_path / "b", CLEAN)
    finish(draft)
    assert writer.write_folder(draft, target)
    assert not load_network(target).profiles
    assert (target / writer.SET_ASIDE).read_text() == CLEAN


def test_check_warns_of_no_zone_no_default_and_factors_in_another_unit(tmp_path):
    text = "\n".join(review(folder_with(tmp_path, "time,shops\n0:00,40\n9:00,100")).warnings())
    for expected in ("no time_zone", "steady at 3 nodes", "look like percent"):
        assert expected in text
    assert review(folder_with(tmp_path, CLEAN, "UTC")).warnings() == []


@pytest.mark.parametrize("peak", ["18:00", "2026-02-20 18:00"])
def test_check_finds_the_overload_of_the_peak(tmp_path, peak):
    times = ["00:00", peak, "19:00"]
    if len(peak) > 5:
        times = ["2026-01-01 00:00", peak, "2026-02-20 19:00"]
    # Line 1 carries 66 A at a factor of 1, and may carry 150 A for longer than the peak lasts.
    lines = emergency(150, 2).replace(",345,", ",100,")
    found = review(folder_with(tmp_path, text_of(times, [1, 2, 1]), "Asia/Tokyo", lines=lines))
    (warning,) = found.warnings()
    assert "lines.csv, row 2" in warning
    assert "line 1 reaches 13" in warning
    assert f"at {peak};" in warning


@pytest.mark.parametrize("name", ["city556", "oakvale"])
def test_the_examples_peak_at_their_load_scale(name):
    network = load_network(name)
    curves = network.profiles.daily.values()
    assert network.time_zone
    assert {(len(curve.factors), max(curve.factors)) for curve in curves} == {(96, 1.0)}
