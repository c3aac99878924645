"""`verify` until the repair, and on planned outages and reliefs."""

import json

import pytest
from typer.testing import CliRunner

from adapters.cli.main import app
from dss.errors import InputError
from tests.support.network_tables import folder_with

# Each load draws 39 A at the peak. Feeder b may carry one of them, and both by day.
RING = {
    "nodes": "id,kind,nominal_kv,p_kw,q_kvar\nS,source,15,0,0\n"
    + "".join(f"{name},load,15,1000,0\n" for name in "abc"),
    "lines": """id,from_node,to_node,r_ohm,x_ohm,rating_a,closed
Sa,S,a,0.1,0.1,200,1
Sb,S,b,0.1,0.1,60,1
ab,a,b,0.1,0.1,200,0
Sc,S,c,0.1,0.1,50,1
ac,a,c,0.1,0.1,200,0""",
    "switches": "",
}
BACKFEED = [("Sa@a", "open"), ("ab@b", "close")]
TRANSFER = [("ab@b", "close"), ("Sb@b", "open")]


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    profiles = "time,default\n00:00,0.5\n17:00,1\n21:00,0.5"
    return folder_with(tmp_path_factory.mktemp("ring"), profiles, "Europe/Warsaw", **RING)


def output(*arguments):
    command = [*map(str, arguments), "--json"]
    return CliRunner().invoke(app, command, catch_exceptions=False).stdout


def verdicts(network, tmp_path, scenario, *options):
    (path := tmp_path / "s.jsonl").write_text(json.dumps(scenario))
    lines = map(json.loads, output("verify", network, path, *options).splitlines())
    return [" | ".join(each["text"] for each in line["violations"]) for line in lines]


@pytest.mark.parametrize(
    "time", ["2026-01-15T04:00", "2026-01-15T03:00Z", "15.01.2026 4:00", "4:00"]
)
def test_an_order_is_checked_until_the_repair(ring, tmp_path, time):
    order = {"faults": [{"line": "Sa"}], "steps": BACKFEED, "time": time, "repair_h": 13}
    assert verdicts(ring, tmp_path, order) == [""]
    assert "line Sb will be at 77 A" in verdicts(ring, tmp_path, order, "--repair-h", 14)[0]
    assert "from 17:00" in verdicts(ring, tmp_path, order, "--time", "2026-01-15 05:00")[0]


@pytest.mark.parametrize("time", ["evening", 4, True, "01/02/2026 04:00"])
def test_a_time_that_is_none_is_refused_only_where_it_would_count(ring, tmp_path, time, caplog):
    order = {"time": time, "steps": TRANSFER, "timestamp": 1}
    with pytest.raises(InputError, match=r"line 1: time: .* should"):
        verdicts(ring, tmp_path, order)
    assert verdicts(folder_with(tmp_path, "", **RING), tmp_path, order) == [""]
    assert f"the time {time!r} is ignored" in caplog.text


def test_from_another_state_only_the_usual_load_excuses_a_later_overload(ring, tmp_path):
    steps = [("ac@c", "close"), ("ac@c", "open")]
    order = {"steps": steps, "load_scale": 1.4, "time": "2026-01-15T08:00"}
    assert verdicts(ring, tmp_path, order) == [""]
    order["off_normal"] = []
    assert "line Sc will be at" in verdicts(ring, tmp_path, order)[0]
    assert verdicts(ring, tmp_path, order | {"after_work": True}) == [""]


def test_a_place_of_work_must_end_dead_and_isolated(ring, tmp_path):
    def verdict(steps):
        return verdicts(ring, tmp_path, {"steps": steps}, "--outage-line", "Sb")[0]

    assert verdict([*TRANSFER, ("Sb@S", "open")]) == ""
    assert "Sb@S is still closed" in verdict(TRANSFER)
    assert "Sb@S is still closed" in verdict([])
    assert "node b again, cut off" in verdict([("Sb@S", "open"), ("Sb@b", "open")])


@pytest.mark.parametrize(
    "place", [("--outage-line", "Sb"), ("--outage-node", "a"), ("--outage-node", "S")]
)
def test_the_plans_of_an_outage_and_their_way_back_are_read_as_printed(ring, tmp_path, place):
    planned = json.loads(output("plan", ring, *place, "--time", "2026-01-15T08:00"))
    assert verdicts(ring, tmp_path, planned) == [""] * 2 * len(planned["plans"])
    first = planned["plans"][0]
    first["put_back"] += first["put_back"][-1:]
    assert [bool(text) for text in verdicts(ring, tmp_path, planned)[:2]] == [False, True]
    del first["steps"][-1]
    assert "not isolated on every side" in verdicts(ring, tmp_path, planned)[0]


def test_a_relief_may_leave_no_overload_even_where_it_switches_nothing(ring, tmp_path):
    order = {"steps": TRANSFER, "load_scale": 1.4}
    assert verdicts(ring, tmp_path, order) == [""]
    assert "line Sc" in verdicts(ring, tmp_path, order, "--relieve")[0]
    planned = json.loads(output("plan", ring, "--relieve", "--load-scale", 1.4))
    assert verdicts(ring, tmp_path, planned)[0] == ""
    planned["plans"][0]["steps"] = []
    assert "line Sc" in verdicts(ring, tmp_path, planned)[0]
