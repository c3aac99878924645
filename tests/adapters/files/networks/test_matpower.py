import numpy as np
import pytest
from pandapower.converter.pypower import from_ppc
from pandapower.run import runpp

from adapters import load_network
from dss.errors import InputError
from tests.support.imported import assert_round_trip, normal_flow
from tests.support.network_tables import parts

CASE = """function mpc = feeder
%% loads in kVA and impedances in ohms; it's converted below
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [ % id type Pd Qd Gs Bs area Vm Va kV zone Vmax Vmin
  1 3 0    0 0 0 1 1 0 10 1 1    1;
  2 1 500  0 0 0 1 1 0 10 1 1.06 0.94;
  3 1 1000 0 0 0 1 1 0 10 1 1.06 0.94;
];
mpc.gen = [1 0 0 10 -10 1.02 100 1 10 0];
mpc.branch = [
  1 2 0.5 0.25 0 0 0 0 0 0 1 -360 360;
  2 3 1.5 0.75 0 0 0 0 0 0 1 -360 360;
  1 3 2   1    0 0 0 0 0 0 0 -360 360;
];
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
volts = mpc.bus(1, BASE_KV) * 1e3;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / (mpc.baseMVA * 1e6));
pf = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""


def load(folder, text):
    (folder / "case.m").write_text(text)
    return load_network(folder / "case.m")


def test_the_closing_statements_are_applied(tmp_path):
    network = load(tmp_path, CASE)
    assert [(node.p_kw, node.q_kvar) for node in network.nodes] == [(0, 0), (400, 300), (800, 600)]
    assert [(line.r_ohm, line.x_ohm) for line in network.lines] == [
        (0.5, 0.25),
        (1.5, 0.75),
        (2, 1),
    ]
    assert network.switch_ids(network.normally_open) == ["3@3"]
    assert (network.nodes[0].voltage_pu, network.settings.min_voltage_pu) == (1.02, 0.94)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("mpc", "s"),
        ("2 1 500  0", "2, 1, 2e3 / 4, 0,"),
        ("1 1000 0", "1 sqrt(4)*(600 - 100) -0"),
        ("0.94;\n  3", "0.94\n  3"),
        ("1 2 0.5", "1 2 ... r follows\n 0.5"),
        ("pf = 0.8;", "pf = 0.4, pf = pf .* 2\n%{\npf = 0.1;\n%}"),
        ("pf = 0.8;", "pf = 0.8; mpc.note = 'a % and a ; here'; mpc.gencost = [2 0 0 1 0];"),
        ("/ 1e3;", "./ 1000;\nreturn\nanything else"),
        ("(:, PD) * pf", "(:,3) * pf"),
    ],
)
def test_other_spellings_give_the_same(tmp_path, old, new):
    assert parts(load(tmp_path, CASE.replace(old, new))) == parts(load(tmp_path, CASE))


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "disp('hello');",
        "if pf > 0",
        "mpc.bus(:, PD) = rand(3, 1);",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * unknown;",
        "mpc.bus(:, PD) = mpc.bus(:, PD) / 0;",
        "mpc.bus(2:3, PD) = 0;",
        "mpc.bus(9, PD) = 0;",
        "mpc.branch(2, :) = [];",
        "mpc.bus = mpc.bus';",
        "mpc.bus(:, PD) = mpc.bus(:, PD) / mpc.bus(:, VM);",
        "x = 2^3^2;",
    ],
)
def test_an_unknown_statement_is_refused_by_its_line(tmp_path, statement):
    with pytest.raises(InputError, match=r"case\.m, line 24: .* is not a statement"):
        load(tmp_path, CASE + statement)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.5 0.75", "1,5 0.75", "line 13: the row has 14 values"),
        ("1.5 0.75", "high 0.75", "line 13: .* something other than numbers"),
        ("2 3 1.5", "2 9 1.5", r"branch 2 \(line 13\), column T_BUS: there is no node '9'"),
        ("0 10 1 1.06 0.94;\n]", "0 0 1 1.06 0.94;\n]", "bus 3 .* no base voltage"),
        ("1 3 0    0", "1 1 0    0", "no source"),
        ("'2'", "'1'", "case format 1"),
        (CASE[CASE.index("  2 3 1.5") :], "", "line 11: a bracket is never closed"),
    ],
)
def test_a_broken_case_is_refused_with_its_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, CASE.replace(old, new))


def test_comments_may_be_in_any_encoding(tmp_path):
    (tmp_path / "other.m").write_bytes(f"% Подстанция\n{CASE}".encode("cp1251"))
    assert parts(load_network(tmp_path / "other.m")) == parts(load(tmp_path, CASE))


def test_a_case_of_one_phase_becomes_three(tmp_path, caplog):
    network = load(tmp_path, CASE.replace(" 0 10 1 ", " 0 10/sqrt(3) 1 "))
    assert (network.nodes[1].nominal_kv, network.nodes[1].p_kw) == (10, 1200)
    assert network.lines[0].r_ohm == 0.5
    assert "powers are tripled" in caplog.text


@pytest.mark.parametrize(("mva", "rating_a"), [(999, None), (5, pytest.approx(288.675))])
def test_only_a_placeholder_rating_is_dropped(tmp_path, caplog, mva, rating_a):
    network = load(tmp_path, f"{CASE}mpc.branch(:, RATE_A) = {mva};")
    assert network.lines[0].rating_a == rating_a
    assert ("placeholder" in caplog.text) == (rating_a is None)


@pytest.mark.filterwarnings("ignore")
def test_taps_charging_shunts_and_generators_give_pandapowers_flow(tmp_path):
    case = {
        "bus": [
            [1, 3, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9],
            [2, 1, 1, 0.3, 0.02, 0.8, 1, 1, 0, 20, 1, 1.1, 0.9],
            [3, 2, 3, 1, 0, 0, 1, 1, 0, 20, 1, 1.1, 0.9],
            [4, 1, 2, 0.5, 0, 0, 1, 1, 0, 20, 1, 1.1, 0.9],
        ],
        "gen": [
            [bus, mw, mvar, 99, -99, pu, 10, 1, 99, 0]
            for bus, mw, mvar, pu in ((1, 0, 0, 1.01), (3, 1, 0, 1.02), (4, 0.5, 0.2, 1))
        ],
        "branch": [
            [1, 2, 0.002, 0.05, 0, 25, 0, 0, 0.97, 0, 1, -360, 360],
            [2, 3, 0.04, 0.05, 0.01, 9, 0, 0, 0, 0, 1, -360, 360],
            [4, 3, 0.03, 0.02, 0.02, 9, 0, 0, 0, 0, 1, -360, 360],
        ],
    }
    text = "mpc.baseMVA = 10;\nmpc.bus_name = {'A'; 'B''s'; 'C'; 'D'};\n" + "".join(
        f"mpc.{name} = [{'; '.join(' '.join(map(str, row)) for row in rows)}];\n"
        for name, rows in case.items()
    )
    net = from_ppc({name: np.array(rows, float) for name, rows in case.items()} | {"baseMVA": 10})
    runpp(net, numba=False)
    network = load(tmp_path, text)
    assert list(normal_flow(network)[0].values()) == pytest.approx(
        list(net.res_bus.vm_pu), abs=1e-6
    )
    assert network.nodes[1].label == "B's"
    assert_round_trip(tmp_path / "case.m", tmp_path / "folder")


@pytest.mark.parametrize(
    ("old", "new", "capacity_kva", "warning"),
    [
        ("1 10 0]", "1 2 0; 1 0 0 9 -9 1.02 100 1 3 0]", 5000, ""),
        ("1 10 0]", "1 1 0]", None, "placeholders"),
        ("1 10 0]", "1 0 0]", None, "rating of zero"),
        ("0 10 -10 1.02", "0 1 -1 1.02", 10_000, "reactive and reverse power"),
        ("0.25 0 0 0 0", "0.25 0 4 5 6", 10_000, "emergency ratings"),
        ("0 1 -360 360;\n  2", "0 1 -30 30;\n  2", 10_000, "angle"),
    ],
)
def test_no_limit_is_dropped_without_a_word(tmp_path, caplog, old, new, capacity_kva, warning):
    assert load(tmp_path, CASE.replace(old, new)).nodes[0].capacity_kva == capacity_kva
    assert warning in caplog.text if warning else not caplog.text
