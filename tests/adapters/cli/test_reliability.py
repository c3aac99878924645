import base64
import csv
import dataclasses
import json
import re
import sys
from datetime import datetime, timedelta
from pathlib import Path
from xml.etree import ElementTree

import pytest
from pytest import approx

import dss
from adapters.cli import studying
from adapters.cli.main import run
from tests.support.studied_networks import village

DOCS = Path(__file__).parents[3] / "docs"
HOSTILE = "=<b>[/x]&"
STRUCTURE = """layout = "series(parallel(1, 2), 3)"
elements = [
  {id = 1, type = "cable 15 kV", units = 2},
  {id = 2, failures_per_year = [0.1, 0.2, 0.4], repair_h = 10},
  {id = 3, failures_per_year = 1, repair_h = 5, maintenance_per_year = 1, maintenance_h = 4},
]"""


@pytest.fixture
def gridmend(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds `village` and `supply.toml`."""
    monkeypatch.chdir(tmp_path)
    Path("supply.toml").write_text(STRUCTURE)
    Path("village").mkdir()
    Path("village/network.toml").write_text("manual_switching_h = 1")
    network = village()
    for name in ("nodes", "lines", "switches"):
        rows = [dataclasses.asdict(part) for part in getattr(network, name)]
        with Path(f"village/{name}.csv").open("w", newline="") as file:
            cells = ([HOSTILE if v in ("D", "c") else v for v in row.values()] for row in rows)
            csv.writer(file).writerows([rows[0], *cells])

    def call(line, status=0):
        monkeypatch.setattr(sys, "argv", ["gridmend", *line.split()])
        with pytest.raises(SystemExit) as ended:
            run()
        out, err = capsys.readouterr()
        assert ended.value.code == status, err
        return json.loads(out) if "--json" in line else err if status else out

    return call


@pytest.mark.parametrize(
    ("command", "shown", "column"),
    [
        ("reliability village --weather --routes B", r"SAIDI +1\.7[0-9]+ ", "node"),
        ("monte-carlo village --precision 0.05", r"SAIDI h +1\.\d+ +0\.\d+ +1\.780", "quantity"),
        ("monte-carlo supply.toml --max-years 500 --petri", "in maintenance", "quantity"),
        ("place-switches village -m 2 --device-cost 10", "M = 2 pays best", "count"),
        ("place-switches village --motorise --objective saifi=2,ens", "Switch +Line", "count"),
        ("structure supply.toml", r"\{1, 2\}", "elements"),
        ("structure village --node B", r"\{line a \(active\)\}", "elements"),
    ],
)
def test_each_command_gives_a_table_a_sheet_and_a_page(gridmend, command, shown, column):
    assert re.search(shown, gridmend(f"{command} --csv out.csv --html out.html"))
    with Path("out.csv").open(encoding="utf-8-sig") as file:
        headings, *rows = csv.reader(file)
    assert headings[0] == column
    assert rows
    assert not any(cell.startswith("=") for row in rows for cell in row)
    page = Path("out.html").read_text()
    charts = [base64.b64decode(chart) for chart in re.findall(r'base64,([^"]+)', page)]
    assert charts
    assert all(ElementTree.fromstring(chart).tag.endswith("svg") for chart in charts)
    assert not any(b"nan" in chart or b"<b>" in chart for chart in charts)
    assert "<b>" not in page


def test_json_has_the_contracts_fields_and_equals_the_python_api(gridmend):
    result = gridmend("reliability village --json")
    fields = [result[name] for name in ("saifi", "saidi_h", "caidi_h", "ens_mwh")]
    assert fields == approx([0.76, 1.78, 1.78 / 0.76, 1.78])
    assert result["load_points"][3]["node"] == HOSTILE
    assert dss.assess_reliability(village()).ecost == result["ecost"]
    settings = dss.StudySettings(simulation={"seed": 4, "precision": 0.05})
    simulated = gridmend("monte-carlo village --seed 4 --precision 0.05 --json")
    assert (
        dss.simulate_reliability(village(), settings).saidi_h.mean == simulated["saidi_h"]["mean"]
    )
    placed = gridmend("place-switches village -m 1 --objective saifi --json")
    assert placed["optimal"]
    assert dss.place_switches(village(), 1, objective="saifi").placements[1].saifi == approx(0.51)
    assert placed["placements"][1]["sites"] == [{"id": "b", "line": "b", "node": "A"}]


def test_weather_and_laws_are_fitted_from_files(gridmend):
    hours = [datetime.fromisoformat("2025-01-01") + timedelta(hours=n) for n in range(1000)]
    speeds = [20 if n % 100 < 2 else 10 if n % 100 < 20 else 3 for n in range(1000)]
    wind = (f"{hour},{speed}" for hour, speed in zip(hours, speeds, strict=True))
    Path("wind.csv").write_text("\n".join(["time,wind_m_s", *wind]))
    outages = (f"{hours[n]},{speeds[n]}" for n in range(1000) if n % 100 in (0, 5, 50, 60))
    Path("log.csv").write_text("\n".join(["start,duration_h", *outages]))
    states = gridmend("reliability village --wind wind.csv --outages log.csv --json")["weather"]
    assert [s["rate_multiplier"] for s in states] == approx([0.5 / 0.8, 0.25 / 0.18, 0.25 / 0.02])
    assert [s["repair_h"] for s in states] == approx([3, 10, 20])
    result = gridmend(
        "monte-carlo village --wind wind.csv --outages log.csv --law empirical "
        "--precision 0.03 --json"
    )
    assert (result["laws"]["repair"]["kind"], result["laws"]["repair"]["fitted_from"]) == (
        "empirical",
        40,
    )
    assert result["saidi_h"]["mean"] == approx(0.34 * 9 + 0.42, rel=0.06)


def test_the_catalogue_can_be_edited(gridmend):
    gridmend("structure --new-catalogue mine.csv")
    assert "exists already" in gridmend("structure --new-catalogue mine.csv", 2)
    Path("mine.csv").write_text(Path("mine.csv").read_text().replace("0.22", "0.5"))
    for option, rate in (("", 0.44), ("--catalogue mine.csv", 1.0)):
        result = gridmend(f"structure supply.toml {option} --json")
        assert result["elements"][0]["failures_per_year"] == approx(rate)


def test_long_work_is_handed_on_with_the_same_result(monkeypatch):
    handed = []

    def helpers(work, shared, tasks):
        handed.extend(tasks)
        yield from (work(shared, task) for task in handed)

    monkeypatch.setattr("adapters.runtime.workers.spread_over", lambda *_: helpers)
    assert list(studying.workers_for(None, None)(pow, 2, range(4))) == [1, 2, 4, 8]
    assert handed == []
    monkeypatch.setattr(studying, "ALONE_S", -1)
    assert list(studying.workers_for(None, None)(pow, 2, range(4))) == [1, 2, 4, 8]
    assert handed == [1, 2, 3]


def test_a_dask_cluster_gives_the_same_years(gridmend):
    from distributed import LocalCluster

    command = "monte-carlo village --precision 0.03 --json"
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **options) as cluster:
        assert gridmend(f"{command} --scheduler {cluster.scheduler_address}") == gridmend(command)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("reliability village --routes Z", "no node 'Z'"),
        ("reliability village --routes S", "is a source"),
        ("reliability village --wind wind.csv", "give --outages too"),
        ("reliability village --outages none.csv", "none.csv: no such file"),
        ("reliability village --html nowhere/out.html", "its folder does not exist"),
        ("monte-carlo village --law empirical", "give one with --outages"),
        ("monte-carlo supply.toml --weather", "--weather applies to a network"),
        ("place-switches village --objective saifi=x", "'x' is not a number"),
        ("place-switches village --objective saifi=-1", "must be zero or more"),
        ("place-switches village --objective cost,ens", "cost alone"),
        ("structure village", "name the load point with --node"),
        ("structure", "give a structure file"),
    ],
)
def test_a_wrong_request_ends_with_its_cause(gridmend, command, message):
    assert message in gridmend(command, 2)


def test_a_negative_rate_is_refused_with_its_row(gridmend):
    lines = Path("village/lines.csv")
    lines.write_text(lines.read_text().replace("0.2,4.0", "-0.2,4.0"))
    assert re.search("lines.csv, row 3.*failures_per_year", gridmend("reliability village", 2))


def test_the_files_in_the_docs_are_valid(gridmend):
    for page, command in (
        ("structures.md", "structure example.toml --json"),
        ("reliability.md", "reliability village --study example.toml --json"),
    ):
        examples = re.findall(r"```toml\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
        assert examples
        for example in examples:
            Path("example.toml").write_text(example)
            assert gridmend(command)["warnings"] == []


def test_a_chance_may_be_written_in_per_cent(gridmend):
    switches = Path("village/switches.csv")
    rows = list(csv.DictReader(switches.read_text().splitlines()))

    def with_chance(text, status=0):
        with switches.open("w", newline="") as file:
            changed = ((row | {"failure_probability": text}).values() for row in rows)
            csv.writer(file).writerows([rows[0], *changed])
        return gridmend("reliability village" + " --json" * (not status), status)

    assert with_chance("12.5%") == with_chance("12,5 %") == with_chance("0.125") != with_chance("")
    assert "from 0 to 1" in with_chance("150%", 2)


@pytest.mark.parametrize(
    "command", ["reliability", "monte-carlo --max-years 200", "place-switches -m 1 --device-cost 9"]
)
def test_maintenance_with_no_price_is_pointed_out(gridmend, command):
    lines = Path("village/lines.csv")
    rows = list(csv.DictReader(lines.read_text().splitlines()))
    with lines.open("w", newline="") as file:
        work = {"maintenance_per_year": 1, "maintenance_h": 4}
        csv.writer(file).writerows([rows[0], *((row | work).values() for row in rows)])
    Path("free.toml").write_text("[prices]\nplanned_per_kwh = 0")
    assert "planned_per_kwh" in gridmend(f"{command} village")
    assert "planned_per_kwh" not in gridmend(f"{command} village --study free.toml")


@pytest.mark.parametrize(
    "line",
    [
        "reliability village --csv village/nodes.csv",
        "flow village --csv village/lines.csv",
        "place-switches village -m 1 --study supply.toml --html supply.toml",
        "structure supply.toml --html supply.toml",
        "monte-carlo supply.toml --csv ./supply.toml",
    ],
)
def test_no_report_replaces_an_input(gridmend, line):
    before = Path(line.split()[-1]).read_bytes()
    assert "a file of its own" in str(gridmend(line, 2))
    assert Path(line.split()[-1]).read_bytes() == before
