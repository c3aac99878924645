import base64
import csv
import json
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from pytest import approx

from adapters.cli.main import run

HOSTILE = "=<b>[/x]&"
PNML = {"": "http://www.pnml.org/version-2009/grammar/pnml"}


def write_series(name, ids):
    rows = (
        f'{{id = "{each}", from = {n}, to = {n + 1}, failures_per_year = {n + 1}, repair_h = 5}}'
        for n, each in enumerate(ids)
    )
    Path(name).write_text(f"sources = 0\nload = {len(ids)}\nelements = [{', '.join(rows)}]")


@pytest.fixture
def petri_net(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_series("path.toml", ["HV", "MV", HOSTILE])

    def call(line, status=0):
        words = ["gridmend", "petri-net", "--interruptions", "1000", *line.split()]
        monkeypatch.setattr(sys, "argv", words)
        with pytest.raises(SystemExit) as ended:
            run()
        out, err = capsys.readouterr()
        assert ended.value.code == status, err
        return err if status else json.loads(out) if "--json" in line else out

    return call


def figures_of(page):
    found = re.findall(r'base64,([^"]+)" alt="([^"]*)', Path(page).read_text())
    return [(caption, ElementTree.fromstring(base64.b64decode(svg))) for svg, caption in found]


def test_the_table_the_sheet_and_the_page_show_the_result(petri_net):
    result = petri_net("path.toml --per-working-year --json --csv out.csv --html out.html")
    assert result["availability"]["closed_form"] == approx(1 / (1 + 30 / 8760))
    assert re.search(r"Availability .* 0\.9965", petri_net("path.toml --per-working-year"))
    with Path("out.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {row["section"] for row in rows} == {"", "HV", "MV", f"'{HOSTILE}"}
    idle = [row for row in rows if (row["quantity"], row["section"]) == ("idle_h", "MV")]
    assert float(idle[0]["value"]) == result["sections"][1]["idle_h"]["mean"]
    assert sum(float(row["value"]) for row in idle if row["figure"] == "share") == approx(1)

    assert "<b>" not in Path("out.html").read_text()
    figures = figures_of("out.html")
    assert len(figures) == len(dict(figures)) == 3 + 1 + 2 * 3
    drawing = figures[3][1]
    assert f"3. {HOSTILE}" in drawing.itertext()
    assert len(drawing.findall("{*}polygon")) == 48  # an arrowhead for each arc
    assert len(drawing.findall("{*}circle[@r='4.5']")) == 4  # the tokens


def test_a_long_path_is_drawn_in_part_and_exported_whole(petri_net):
    write_series("long.toml", [f"L{number}" for number in range(1, 31)])
    petri_net("long.toml --html out.html --pnml out.pnml")
    figures = figures_of("out.html")
    assert any(caption.startswith("The 10 of 30 sections") for caption, _ in figures)
    titles = [t for _, svg in figures for t in svg.itertext() if re.fullmatch(r"\d+\. L\d+", t)]
    assert titles == [f"{number}. L{number}" for number in range(21, 31)]
    assert len(ElementTree.parse("out.pnml").findall(".//place", PNML)) == 92


def test_the_pnml_is_the_net_with_its_marking_and_delays(petri_net):
    Path("log.csv").write_text(
        "start,duration_h\n" + "".join(f"2025-01-0{n},{n}\n" for n in "12489")
    )
    laws = "--failure-law MV=weibull:1 --repair-law empirical --repair-law HV=fixed"
    petri_net(f"path.toml --pnml out.pnml --outages log.csv {laws}")
    net = ElementTree.parse("out.pnml").find("net", PNML)
    assert net.get("type") == "http://www.pnml.org/version-2009/grammar/ptnet"
    ids = [each.get("id") for each in net.iter() if each.get("id")]
    assert len(set(ids)) == len(ids)
    assert all(re.fullmatch(r"[a-z][\w-]*", each) for each in ids)
    places, transitions = (
        {each.get("id"): each for each in net.findall(f"page/{tag}", PNML)}
        for tag in ("place", "transition")
    )
    arcs = [(arc.get("source"), arc.get("target")) for arc in net.findall("page/arc", PNML)]
    assert (len(places), len(transitions), len(arcs)) == (11, 12, 48)
    assert all({*arc} & {*places} and {*arc} & {*transitions} for arc in arcs)
    assert {a for a, b in arcs if b == "fail_2"} == {"working_2", "supplied"}
    assert {b for a, b in arcs if a == "fail_2"} == {"in_repair_2", "interrupted"}
    marked = [n for n, p in places.items() if p.findtext("initialMarking/text", "", PNML) == "1"]
    assert marked == ["supplied", "working_1", "working_2", "working_3"]
    assert places["idle_3"].findtext("name/text", "", PNML) == f"{HOSTILE} idle"
    spots = {tuple(each.attrib.values()) for each in net.findall("page/*[name]/*/position", PNML)}
    assert len(spots) == 23

    delays = {name: each.find("toolspecific/*", PNML) for name, each in transitions.items()}
    assert delays["stop_1"].tag.endswith("immediate")
    assert delays["repair_1"].attrib == {"law": "fixed", "mean_h": "5.0", "memory": "age"}
    assert [float(delays["fail_2"].get(key)) for key in ("mean_h", "shape")] == approx([4375, 1])
    assert float(delays["repair_2"][0].get("hours")) == approx(1 * 5 / 4.8)


def test_a_network_has_labels_and_an_option_wins_over_the_study_file(petri_net):
    Path("study.toml").write_text(
        'backfeed = "planned"\n[simulation]\nseed = 7\n'
        'laws.failure = {kind = "fixed"}\nlaws.repair = {kind = "weibull", spread = 0.5}'
    )
    result = petri_net("oakvale --node M1.LV --study study.toml --failure-law lognormal:2 --json")
    section = result["sections"][0]
    assert (result["seed"], section["id"]) == (7, "110 kV")
    assert section["failure_law"] == {"kind": "lognormal", "spread": 2, "fitted_from": 0}
    assert section["repair_law"] == {"kind": "weibull", "spread": 0.5, "fitted_from": 0}
    printed = petri_net("oakvale --node M1.LV --by element")
    assert "line M1.T (Corn Exchange transformer" in printed
    assert "also counts backfeed" in printed


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("oakvale", "with --node"),
        ("oakvale --node nowhere", "'nowhere'"),
        ("path.toml --node 1", "--node applies to a network"),
        ("path.toml --repair-law gamma", "--repair-law 'gamma': kind"),
        ("path.toml --repair-law weibull:wide", "spread"),
        ("path.toml --repair-law fixed:0.5", "spread needs the kind lognormal or weibull"),
        ("path.toml --repair-law fixed --repair-law weibull", "given twice"),
        ("path.toml --failure-law LV=fixed", "no section 'LV'; it has 'HV', 'MV'"),
        ("path.toml --failure-law empirical", "give one with --outages"),
        ("path.toml --pnml path.toml", "a file of its own"),
        ("path.toml --csv path.toml", "a file of its own"),
        ("path.toml --outages log.csv --html log.csv", "a file of its own"),
        ("path.toml --csv out --pnml out", "a file of its own"),
        ("path.toml --pnml no/out.pnml", "its folder does not exist"),
    ],
)
def test_bad_input_is_refused_with_its_cause(petri_net, line, message):
    assert message in petri_net(line, 2)
