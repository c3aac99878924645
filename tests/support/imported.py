"""Checks that the tests of every importer share."""

from adapters import load_network
from adapters.files.networks.folder import finish, read_draft
from adapters.files.networks.writer import write_folder
from dss.grid import power_flow
from dss.grid.arrays import BASE_KVA
from tests.support.network_tables import parts


def normal_flow(network):
    """Voltage in pu by node, and loss in kW and loading by line."""
    grid = network.grid
    flow = power_flow.solve(grid, network.normally_open, network.normal_supply, network.power(1.0))
    assert flow.converged
    return (
        dict(zip(network.node_index, abs(flow.voltage), strict=True)),
        dict(zip(network.line_index, flow.loss * BASE_KVA, strict=True)),
        dict(zip(network.line_index, flow.current / grid.lines["rating"], strict=True)),
    )


def assert_round_trip(path, folder):
    draft = read_draft(path)
    direct = finish(draft)
    write_folder(draft, folder)
    again = load_network(folder)
    assert parts(again) == parts(direct)
    assert again.settings == direct.settings
