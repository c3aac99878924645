"""`flow`, and the columns that it needs in a network folder."""

import csv
import json

import pytest
from typer.testing import CliRunner

from adapters import load_network
from adapters.cli.main import app
from adapters.files.networks.review import review
from dss.errors import InputError
from tests.support.network_tables import LINES, NODES, SWITCHES, save_folder, tables, with_column


def flow(*arguments):
    return CliRunner().invoke(app, ["flow", *map(str, arguments)], catch_exceptions=False).stdout


def nodes_of(*arguments):
    return {node["id"]: node for node in json.loads(flow(*arguments, "--json"))["nodes"]}


def folder(path, mva="250", pickups=("600", "", "", "400"), **changed):
    nodes = with_column(NODES, "short_circuit_mva", mva, "", "", "")
    own = {"nodes": nodes, "switches": with_column(SWITCHES, "pickup_a", *pickups)}
    return save_folder(path, tables(**own | changed))


def test_the_figures_are_those_worked_by_hand(tmp_path):
    nodes, source_ohm = nodes_of(folder(tmp_path)), 15**2 / 250 * (0.1 + 1j) / abs(0.1 + 1j)
    most_a = 1.1 * 15e3 / 3**0.5 / abs(1.1 * source_ohm + 0.346 + 0.242j)
    assert nodes["007"]["max_fault_a"] == pytest.approx(most_a, abs=1)
    assert (nodes["12"]["protected_by"], nodes["Łódź 3"]["protected_by"]) == ("B1", "B4")
    assert nodes["12"]["sensitivity"] == pytest.approx(nodes["12"]["min_fault_a"] / 600, abs=0.01)


def test_another_switching_state_has_other_figures(tmp_path):
    normal = nodes_of(folder(tmp_path))["12"]
    backfed = nodes_of(tmp_path, "--open", "S2", "--close", "S3")["12"]
    assert (backfed["protected_by"], backfed["feeder"]) == ("B4", "4")
    assert backfed["min_fault_a"] > normal["min_fault_a"]
    assert "Without supply: 12." in flow(tmp_path, "--open", "S2")
    with pytest.raises(InputError, match="'S2' is given to both"):
        flow(tmp_path, "--open", "S2", "--close", "S2")
    with pytest.raises(InputError, match="nowhere"):
        flow(tmp_path, "--open", "nowhere")


def test_with_no_data_it_gives_the_power_flow_and_says_what_is_missing():
    found = json.loads(flow("city556", "--load-scale", 1, "--json"))
    assert found["loss_kw"] == pytest.approx(1348.796, abs=0.01)
    assert {node["max_fault_a"] for node in found["nodes"]} == {None}
    assert "give short_circuit_mva" in " ".join(flow("city556").split())


def test_the_files_have_every_element_and_feeder_and_names_stay_text(tmp_path):
    odd = "=<b>x</b>"
    network = save_folder(
        tmp_path / "net",
        tables(nodes=NODES.replace("007", odd), lines=LINES.replace("007", odd), switches=""),
    )
    flow(network, "--csv", tmp_path / "flow.csv", "--html", tmp_path / "flow.html")
    rows = list(csv.DictReader((tmp_path / "flow.csv").read_text("utf-8-sig").splitlines()))
    assert [row["element"] for row in rows] == ["node"] * 4 + ["line"] * 4
    assert rows[1]["id"] == f"'{odd}"
    page = (tmp_path / "flow.html").read_text()
    assert (page.count("<img"), "<b>x" in page, "&lt;b&gt;x" in page) == (2, False, True)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"mva": "250000"}, "give it in MVA"),
        ({"nodes": with_column(NODES, "rx_ratio", "10", "", "", "")}, "looks like X/R"),
        ({"nodes": with_column(NODES, "short_circuit_min_mva", "90", "", "", "")}, "its least is"),
        ({"pickups": ("12", "", "", "400")}, "passes the pickup_a of B1"),
        ({"mva": ""}, "source GPZ has no short_circuit_mva"),
        ({"pickups": ("0.6", "", "", "400")}, "looks like kA"),
        ({"pickups": ("600", "300", "", "400")}, "pickup_a is not used for S2"),
        ({"pickups": ("600", "", "", "")}, "no known pick-up covers 1 load: Łódź 3"),
        ({"pickups": ("3000", "", "", "400")}, "node 12 is beyond the reach of B1"),
        ({"pickups": ("-600", "", "", "400")}, "pickup_a"),
    ],
)
def test_check_names_what_is_wrong_with_protection_data(tmp_path, changes, words):
    assert not [p for p in review(folder(tmp_path)).problems if words in str(p)]
    assert [p for p in review(folder(tmp_path, **changes)).problems if words in str(p)]


def test_a_column_that_a_folder_had_for_its_own_ends_is_set_aside(tmp_path):
    nodes = with_column(NODES, "neutral_earthing", "TN-C", "TT", "TT", "")
    network = load_network(folder(tmp_path, pickups=("curve A", "none set", "", "B"), nodes=nodes))
    assert not network.has_pickups
    assert {node.neutral_earthing for node in network.nodes} == {None}
