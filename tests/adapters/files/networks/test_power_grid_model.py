"""power-grid-model's own power flow is the oracle for what is read from its files."""

import json

import pytest
from power_grid_model import PowerGridModel
from power_grid_model.utils import json_deserialize, json_serialize

from adapters import load_network
from adapters.files.networks.review import review
from dss.errors import InputError
from dss.grid.fault_levels import fault_levels
from tests.support.imported import assert_round_trip, normal_flow
from tests.support.network_tables import parts


def branch(own, a, b, **values):
    return {"id": own, "from_node": a, "to_node": b, "from_status": 1, "to_status": 1} | values


def unit(own, node, p, q, **values):
    power = {"p_specified": p, "q_specified": q}
    return {"id": own, "node": node, "status": 1, "type": 0} | power | values


def grid():
    cable = {"r1": 0.4, "x1": 0.2, "c1": 1e-6, "tan1": 0.004, "i_n": 300}
    taps = {"tap_side": 0, "tap_pos": -2, "tap_min": -5, "tap_max": 5, "tap_nom": 0}
    rated = {"u1": 112e3, "u2": 10.5e3, "sn": 2e7, "uk": 0.12, "pk": 9e4, "i0": 0.01, "p0": 2e4}
    windings = {"winding_from": 1, "winding_to": 2, "clock": 5, "tap_size": 1500}
    return {
        "node": [{"id": n, "u_rated": 110e3 if n == 0 else 10e3} for n in range(6)],
        "source": [{"id": 10, "node": 0, "status": 1, "u_ref": 1.02, "sk": 1e15}],
        "transformer": [branch(11, 0, 1, **taps, **rated, **windings)],
        "line": [branch(12, 1, 2, **cable), branch(13, 1, 3, **cable, to_status=0)],
        "link": [branch(14, 2, 3)],
        "sym_load": [unit(15, 3, 2e6, 5e5), unit(16, 4, 1e6, 1e5), unit(17, 5, 5e5, 0)],
    }


def three_windings(**values):
    sides = {"node": (0, 4, 5), "status": (1, 1, 1), "sn": (4e7, 3e7, 1e7), "winding": (1, 1, 2)}
    row = {f"{name}_{n}": value for name, all3 in sides.items() for n, value in enumerate(all3, 1)}
    row |= {"id": 20, "u1": 110e3, "u2": 10.4e3, "u3": 10.2e3, "clock_12": 0, "clock_13": 5}
    row |= {"uk_12": 0.12, "uk_13": 0.08, "uk_23": 0.06, "pk_12": 2e5, "pk_13": 4e4, "pk_23": 4e4}
    row |= {"i0": 0.01, "p0": 3e4, "tap_min": -5, "tap_max": 5, "tap_nom": 0, "tap_pos": 2}
    return {"three_winding_transformer": [row | values]}


FEATURES = {
    "plain": {},
    "tap on the to side": {"transformer": {"tap_side": 1, "tap_size": 100}},
    "taps counted downwards": {"transformer": {"tap_min": 5, "tap_max": -5}},
    "tap past its range": {"transformer": {"tap_pos": 9}},
    "impedance by tap": {"transformer": {"uk_min": 0.1, "uk_max": 0.15, "pk_min": 5e4}},
    "weak source": {"source": {"sk": 2e8, "rx_ratio": 0.3}},
    "default source": {"source": {"sk": None}},
    "shunt": {"shunt": [{"id": 20, "node": 2, "status": 1, "g1": 1e-4, "b1": 0.01}]},
    "generator": {"sym_gen": [unit(20, 2, 4e6, -3e5), unit(21, 2, 9e6, 0, status=0)]},
    "unbalanced": {"asym_load": [unit(20, 2, [1e5, 2e5, 3e5], [0, 1e5, 0])]},
    "generic": {"generic_branch": [branch(20, 2, 4, r1=0.1, x1=1, g1=1e-5, b1=1e-4, k=1.03)]},
    "three windings": three_windings(tap_side=0, tap_size=1500),
    "three windings, tapped on side 3": three_windings(tap_side=2, tap_size=150),
}


def saved(folder, data, **header):
    document = {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}}
    (folder / "grid.json").write_text(json.dumps(document | {"data": data} | header))
    return folder / "grid.json"


@pytest.mark.parametrize("feature", FEATURES)
def test_the_flow_is_the_librarys(tmp_path, feature):
    data = grid()
    for name, change in FEATURES[feature].items():
        data[name] = change if isinstance(change, list) else [data[name][0] | change]
    path = saved(tmp_path, data)
    result = PowerGridModel(json_deserialize(path.read_text())).calculate_power_flow()
    voltage_pu, loss_kw, _ = normal_flow(load_network(path))
    assert [voltage_pu[str(n)] for n in range(6)] == pytest.approx(result["node"]["u_pu"], abs=5e-6)
    for row in (*result["line"], *result["transformer"]):
        expected_kw = (row["p_from"] + row["p_to"]) / 1e3
        assert loss_kw[str(row["id"])] == pytest.approx(expected_kw, rel=1e-3)
    assert_round_trip(path, tmp_path / "folder")


def test_a_regulated_generator_holds_its_voltage(tmp_path):
    regulator = {"id": 21, "regulated_object": 20, "status": 1, "u_ref": 1.06}
    data = grid() | {"sym_gen": [unit(20, 2, 1e6, 0)], "voltage_regulator": [regulator]}
    assert normal_flow(load_network(saved(tmp_path, data)))[0]["2"] == pytest.approx(1.06)


def test_the_compact_and_the_headerless_forms_give_the_same(tmp_path):
    path = saved(tmp_path, grid())
    expected = parts(load_network(path))
    path.write_text(json_serialize(json_deserialize(path.read_text()), use_compact_list=True))
    assert parts(load_network(path)) == expected
    path.write_text(json.dumps(grid()))
    assert parts(load_network(path)) == expected


def test_feeders_get_breakers_at_the_substation_and_keep_their_open_end(tmp_path):
    network = load_network(saved(tmp_path, grid()))
    assert [network.switch(own).kind for own in ("12@1", "12@2")] == ["breaker", "load_break"]
    assert network.switch_ids(network.normally_open) == ["13@3"]


def test_what_is_not_modelled_is_named(tmp_path):
    data = grid() | {"transformer_tap_regulator": [{"id": 30}], "flywheel": [{"id": 31}]}
    data["sym_load"][0]["type"] = 1
    warnings = " ".join(review(saved(tmp_path, data)).warnings())
    for name in ("transformer_tap_regulator 30", "flywheel 31", "sym_load 15"):
        assert name in warnings


@pytest.mark.parametrize(
    ("more", "header", "message"),
    [
        ({"asym_line": [branch(30, 2, 4)]}, {}, "asym_line 30: gridmend cannot model"),
        ({"link": [branch(30, 2, 9)]}, {}, "link 30, column to_node: there is no node '9'"),
        ({"link": [branch(12, 2, 3)]}, {}, "the id 12 is used twice"),
        ({"link": 5}, {}, "link: each entry must have an id"),
        ({}, {"type": "sym_output"}, "'sym_output' data; give the input data"),
        ({}, {"version": "2.0"}, "format '2.0'"),
    ],
)
def test_refusals(tmp_path, more, header, message):
    with pytest.raises(InputError, match=message):
        load_network(saved(tmp_path, grid() | more, **header))


def test_the_short_circuit_data_are_kept(tmp_path):
    data = grid()
    data["source"][0] |= {"sk": 2e9, "rx_ratio": 0.2}
    data["line"][0] |= {"r0": 1.2, "x0": 0.9}
    network = load_network(saved(tmp_path, data))
    most_a = fault_levels(network, network.normal_supply).max_a[network.node_index["0"]]
    assert most_a == pytest.approx(2e9 / (3**0.5 * 110e3), rel=1e-4)
    line = network.lines[network.line_index["12"]]
    assert (line.r0_ohm, line.x0_ohm) == (1.2, 0.9)
