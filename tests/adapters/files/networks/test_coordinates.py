"""Nodes' places, in columns that a folder may have had for its own ends."""

from adapters import load_network
from adapters.files.networks.review import review
from tests.support.network_tables import NODES, save_folder, tables, with_column


def folder_with(folder, xs, ys):
    nodes = with_column(with_column(NODES, "X", *xs), "Y", *ys)
    return save_folder(folder, tables(nodes=nodes))


def test_nodes_keep_their_places(tmp_path):
    folder_with(tmp_path, ["19.456", '"-3,5"', "", "0"], ["51.759", "7", "", "1e3"])
    places = [(node.x, node.y) for node in load_network(tmp_path).nodes]
    assert places == [(19.456, 51.759), (-3.5, 7), (None, None), (0, 1000)]
    assert not [each for each in review(tmp_path).problems if each.column == "x"]


def test_places_that_are_no_numbers_only_warn_once(tmp_path):
    folder_with(tmp_path, ["19°27'E", "east", "1e400", "4"], ["51°45'N", "", "2", "5"])
    assert [node.x for node in load_network(tmp_path).nodes] == [None, None, None, 4]
    [warning] = [each for each in review(tmp_path).problems if each.column == "x"]
    assert (warning.severity, warning.origin.row) == ("warning", 2)
