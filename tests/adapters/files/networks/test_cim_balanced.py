"""Balanced CIM models, against pandapower, hand calculation and the models' own results."""

import math
import shutil

import pandapower
import pytest

from adapters import load_network
from adapters.files.networks.cim import rdf
from adapters.files.networks.review import review
from tests.support.cim_models import CIM16, CIM100, CimModel, by_id, said, spur
from tests.support.imported import assert_round_trip, normal_flow
from tests.support.shared import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore")
MODELS = SHARED / "formats/cim"


def tables(model, folder):
    network = load_network(model.write(folder))
    return by_id(network.nodes), by_id(network.lines), by_id(network.switches)


@needs_shared
@pytest.mark.parametrize("name", ["cigre-mv-node-breaker", "cigre-mv-bus-branch"])
def test_every_voltage_is_that_of_the_models_own_results(tmp_path, name):
    network, model = load_network(MODELS / name), rdf.load(MODELS / name)
    voltage_pu, nodes = normal_flow(network)[0], by_id(network.nodes)
    assert len(model.all("SvVoltage")) == len(nodes)
    for result in model.all("SvVoltage"):
        node = nodes[model.target(result, "TopologicalNode").name]
        assert voltage_pu[node.id] == pytest.approx(result.number("v") / node.nominal_kv, abs=2e-5)
    assert_round_trip(MODELS / name, tmp_path)


@needs_shared
def test_losses_are_the_infeed_less_the_load():
    assert review(MODELS / "cigre-mv-node-breaker").figures.loss_kw == pytest.approx(299.4, 1e-3)


@needs_shared
def test_two_models_join_at_their_boundary(tmp_path):
    network = load_network(MODELS / "digin10")
    assert (len(network.nodes), len(network.switches)) == (97, 60)
    assert sum(switch.normal_state == "open" for switch in network.switches) == 2
    assert sum(switch.kind == "fuse" for switch in network.switches) == 29
    assert sum(node.p_kw for node in network.nodes) == pytest.approx(10_567)
    assert by_id(network.lines)["04 TELEMA2 ACLS1"].length_km == 0.05
    assert_round_trip(MODELS / "digin10", tmp_path)


@needs_shared
@pytest.mark.parametrize(
    ("lost", "words"),
    [("*LV1_EQ.xml", "equipment profile (EQ) is missing"), ("*_BM.xml", "or boundary file")],
)
def test_a_joined_model_needs_all_of_its_parts(tmp_path, lost, words):
    shutil.copytree(MODELS / "digin10", tmp_path / "part", ignore=shutil.ignore_patterns(lost))
    assert words in said(tmp_path / "part", "error")


def substation_in_pandapower():
    net = pandapower.create_empty_network()
    for name, kv in (("H", 110), ("M", 20), ("N", 20), ("T", 10), ("F", 20), ("G", 20)):
        pandapower.create_bus(net, kv, name=name)
    pandapower.create_ext_grid(net, 0, vm_pu=1.02)
    tap = {"tap_neutral": 0, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    pandapower.create_transformer_from_parameters(
        net, 0, 1, 25, 115, 21, 0.6, 10, 20, 0.1, tap_side="lv", tap_pos=-2, **tap
    )
    pandapower.create_transformer3w_from_parameters(
        *(net, 0, 2, 3, 110, 20, 10.5, 40, 40, 40, 12, 7, 17, 0.5, 0.4, 0.7, 0, 0),
        **{"tap_side": "hv", "tap_pos": 3, **tap},
    )
    pandapower.create_line_from_parameters(net, 1, 4, 6, 0.2, 0.12, 250, 0.3)
    pandapower.create_impedance(net, 2, 5, 1.0 / 400, 3.0 / 400, 1)
    for bus, mw, mvar in ((4, 6, 2), (3, 8, 3), (5, 5, 1)):
        pandapower.create_load(net, bus, mw, mvar)
    pandapower.create_shunt(net, 3, q_mvar=-2)
    pandapower.create_sgen(net, 4, 1.5, 0.2)
    pandapower.create_gen(net, 5, 2, vm_pu=0.97)
    pandapower.runpp(net, numba=False, trafo_model="pi")
    return net


def substation_in_cim():
    def ohm(vk, vkr, kv, mva):
        return complex(vkr, math.sqrt(vk**2 - vkr**2)) / 100 * kv**2 / mva

    def end(z, kv, mva, **more):
        return {"r": z.real, "x": z.imag, "ratedU": kv, "ratedS": mva} | more

    model = CimModel(bus_branch=True)
    model.nodes(110, "H"), model.nodes(20, "M", "N", "F", "G"), model.nodes(10, "T")
    for unit, kv in (("grid", 112.2), ("gen", 19.4)):
        model.add(
            "RegulatingControl", f"{unit}.rc", mode="voltage", targetValue=kv, Terminal=f"{unit}.1"
        )
    model.equipment("ExternalNetworkInjection", "grid", "H", RegulatingControl="grid.rc")
    model.equipment("SynchronousMachine", "gen", "G", RegulatingControl="gen.rc", p=-2, q=0)
    core = {"g": 0.02 / 115**2, "b": -math.sqrt(0.025**2 - 0.02**2) / 115**2}
    high = end(ohm(10, 0.6, 115, 25), 115, 25, **core)
    model.transformer("T2", ("M", end(0j, 21, 25)), ("H", high))
    hm, ml, hl = (ohm(vk, vkr, 1, 40) for vk, vkr in ((12, 0.5), (7, 0.4), (17, 0.7)))
    legs = (hm + hl - ml) / 2, (hm + ml - hl) / 2, (hl + ml - hm) / 2
    sides = zip("HNT", legs, (110, 20, 10.5), strict=True)
    model.transformer("T3", *((node, end(leg * kv**2, kv, 40)) for node, leg, kv in sides))
    for unit, step in (("T2", 8), ("T3", 13)):
        values = {"neutralStep": 10, "normalStep": 10, "stepVoltageIncrement": 1.5}
        model.add("RatioTapChanger", f"{unit}.tap", TransformerEnd=f"{unit}.end1", **values)
        model.describe("RatioTapChanger", f"{unit}.tap", step=step)
    model.add("PerLengthSequenceImpedance", "cable", r=0.2, x=0.12, bch=math.tau * 50 * 250e-9)
    model.equipment("ACLineSegment", "line", "M", "F", PerLengthImpedance="cable", length=6)
    model.equipment("SeriesCompensator", "reactor", "N", "G", r=1, x=3)
    model.equipment("NonConformLoad", "works", "F", p=6, q=2)
    model.equipment("EnergyConsumer", "town", "T", pfixed=8, qfixed=3)
    model.equipment("EquivalentInjection", "beyond", "G", p=5, q=1)
    model.equipment("LinearShuntCompensator", "bank", "T", bPerSection=0.01, sections=2)
    model.equipment("PowerElectronicsConnection", "solar", "F", p=-1.5, q=-0.2)
    return model


def test_a_substation_agrees_with_pandapower(tmp_path):
    net, folder = substation_in_pandapower(), substation_in_cim().write(tmp_path / "cim")
    voltage_pu, loss_kw, _ = normal_flow(load_network(folder))
    assert [voltage_pu[name] for name in net.bus.name] == pytest.approx(
        list(net.res_bus.vm_pu), abs=1e-6
    )
    results = (net.res_line, net.res_trafo, net.res_trafo3w, net.res_impedance)
    expected_kw = 1e3 * sum(each.pl_mw.sum() for each in results)
    assert sum(loss_kw.values()) == pytest.approx(expected_kw, rel=1e-4)
    assert_round_trip(folder, tmp_path / "folder")


def with_transformer():
    model = spur()
    model.nodes(0.4, "L")
    high = {"r": 4, "x": 16, "ratedU": 20, "ratedS": 1, "connectionKind": "D"}
    low = {"ratedU": 0.4, "ratedS": 1, "phaseAngleClock": 5, "connectionKind": "Yn"}
    model.transformer("T", ("B", high), ("L", low | {"grounded": True, "rground": 3}))
    return model


def test_a_tap_table_sets_the_ratio_and_the_impedance_where_the_control_left_it(tmp_path):
    model = with_transformer()
    links = {"TransformerEnd": "T.end1", "RatioTapChangerTable": "table"}
    model.add("RatioTapChanger", "tap", **links, step=1, controlEnabled=True)
    model.add("RatioTapChangerTable", "table")
    for step, ratio in ((1, 1.0), (2, 1.04)):
        row = {"RatioTapChangerTable": "table", "step": step, "ratio": ratio, "x": 10 * (step - 1)}
        model.add("RatioTapChangerTablePoint", f"row{step}", **row)
    model.add("SvTapStep", "solved", "SV", TapChanger="tap", position=2)
    nodes, lines, _ = tables(model, tmp_path)
    line = lines["T"]
    assert (line.tap_ratio, line.rated_ratio, line.phase_shift_deg) == (1.04, 1, 150)
    assert (line.r_ohm, line.x_ohm) == pytest.approx((4 / 2500, 17.6 / 2500))
    assert line.min_fault_x_ohm == pytest.approx(16 / 2500)
    assert line.rating_a == pytest.approx(1443.4, abs=0.1)
    assert (nodes["L"].neutral_earthing, nodes["L"].neutral_ohm) == ("resistance", 3)


def test_limits_become_ratings_and_voltage_bands(tmp_path):
    model = with_transformer()
    model.limit("line.1", "patl", 300), model.limit("line.2", "patl", 250)
    model.limit("line.1", "tatl", 400, 600), model.limit("line.1", "tatl", 320, 7200)
    model.limit("line.1", "patlt", 100), model.limit("T.1", "patl", 20)
    model.limit("T.2", "tatl", 1.2, 900, "ApparentPowerLimit")
    model.limit("load.1", "lowVoltage", 19, kind="VoltageLimit")
    network = load_network(model.write(tmp_path))
    line, transformer = (by_id(network.lines)[name] for name in ("line", "T"))
    assert (line.rating_a, line.emergency_rating_a, line.emergency_h) == (250, 320, 2)
    assert (transformer.rating_a, transformer.emergency_h) == (1000, 0.25)
    assert transformer.emergency_rating_a == pytest.approx(1732, abs=0.1)
    assert network.settings.min_voltage_pu == 0.95
    assert by_id(network.nodes)["L"].min_voltage_pu == 0.9


def test_switches_keep_their_kinds_and_positions(tmp_path):
    model = spur()
    kinds = ["Breaker", "Recloser", "Fuse", "LoadBreakSwitch", "Disconnector", "Jumper"]
    for kind in kinds:
        model.nodes(20, f"at{kind}")
        model.equipment(
            kind, kind, "B", f"at{kind}", normalOpen=kind in kinds[:2], ratedCurrent=630
        )
    model.describe("Switch", "Breaker", open=False, breakingCapacity=16_000)
    model.describe("Equipment", "Jumper", inService=False)
    model.describe("Terminal", "Fuse.2", connected=False)
    model.describe("Terminal", "line.2", connected=False)
    model.add("SvStatus", "status", "SV", ConductingEquipment="Recloser", inService=False)
    model.add("Command", "command", PowerSystemResource="LoadBreakSwitch")
    _, lines, switches = tables(model, tmp_path)
    assert {s.id: (s.kind, s.normal_state, s.control) for s in switches.values()} == {
        "Breaker": ("breaker", "closed", "remote"),
        "Recloser": ("recloser", "open", "remote"),
        "Fuse": ("fuse", "open", "manual"),
        "LoadBreakSwitch": ("load_break", "closed", "remote"),
        "Disconnector": ("disconnector", "closed", "manual"),
        "line@B": ("disconnector", "open", "manual"),
    }
    assert "Jumper" not in lines
    assert (switches["Breaker"].rating_a, switches["Breaker"].fault_rating_a) == (630, 16_000)


def test_neither_an_earthing_switch_nor_a_locked_one_is_a_tie(tmp_path):
    model = spur()
    model.nodes(20, "earth")
    model.equipment("Ground", "ground", "earth")
    model.equipment("GroundDisconnector", "ES1", "A", "earth", normalOpen=True)
    model.equipment("Disconnector", "ES2", "B", "earth", normalOpen=False)
    model.equipment("Breaker", "locked", "A", "B", open=True, locked=True)
    nodes, lines, switches = tables(model, tmp_path)
    assert (set(nodes), set(lines), switches) == ({"A", "B"}, {"line"}, {})
    assert "though these are closed: Disconnector ES2" in said(tmp_path, "warning")


def test_a_bus_branch_model_has_its_ties_in_its_terminals(tmp_path):
    model = spur(bus_branch=True)
    model.equipment("ACLineSegment", "tie", "A", "B", r=1, x=1)
    model.describe("Terminal", "tie.1", connected=False)
    model.equipment("EnergyConsumer", "idle", "B", p=9, customerCount=9, inService=False)
    model.equipment("EnergyConsumer", "street", "B", customerCount=40)
    model.add("SvPowerFlow", "flow", "SV", Terminal="street.1", p=0.2, q=0.1)
    model.add("UsagePoint", "meter", Equipments="load")
    nodes, _, switches = tables(model, tmp_path)
    assert [s.id for s in switches.values() if s.normal_state == "open"] == ["tie@A"]
    assert (nodes["B"].p_kw, nodes["B"].q_kvar, nodes["B"].customers) == (1200, 100, 41)


def test_each_grid_is_a_source_but_a_generator_that_is_cut_off_is_none(tmp_path):
    model = spur()
    model.nodes(20, "C", "D")
    model.equipment("EquivalentInjection", "other", "C", regulationStatus=True, regulationTarget=21)
    model.equipment("SynchronousMachine", "hydro", "D", p=-1, q=0)
    for node in "CD":
        model.equipment("Breaker", f"tie{node}", "B", node, normalOpen=True)
    nodes = tables(model, tmp_path)[0].values()
    assert {n.id: n.voltage_pu for n in nodes if n.kind == "source"} == {"A": 1, "C": 1.05}


def test_equivalents_count_only_while_the_neighbour_is_absent(tmp_path):
    model = spur()
    model.nodes(20, "X", file="BD")
    model.equipment("ACLineSegment", "ours", "B", "X", r=1, x=1)
    model.equipment("EquivalentInjection", "them", "X", p=3, q=0)
    assert review(model.write(tmp_path)).figures.load_kw == 4000
    model.nodes(20, "Y", file="EQ_2")
    model.equipment("ACLineSegment", "theirs", "X", "Y", file="EQ_2", r=1, x=1)
    model.equipment("EnergyConsumer", "mill", "Y", file="EQ_2", p=2.5, q=0)
    assert review(model.write(tmp_path)).figures.load_kw == 3500


@pytest.mark.parametrize(("namespace", "kvar"), [(CIM16, -1200), (CIM100, -800)])
def test_the_points_of_a_nonlinear_shunt_follow_the_version(tmp_path, namespace, kvar):
    model = spur(namespace=namespace)
    model.equipment("NonlinearShuntCompensator", "bank", "B", sections=2)
    for n in (1, 2, 3):
        point = {"NonlinearShuntCompensator": "bank", "sectionNumber": n, "b": n / 1000}
        model.add("NonlinearShuntCompensatorPoint", f"point{n}", **point)
    assert tables(model, tmp_path)[0]["B"].shunt_kvar == kvar


def test_short_circuit_data_are_kept(tmp_path):
    model = spur()
    currents = {"maxInitialSymShCCurrent": 10_000, "minInitialSymShCCurrent": 5_000}
    model.describe("ExternalNetworkInjection", "grid", **currents, maxR1ToX1Ratio=0.2)
    model.describe("ACLineSegment", "line", r0=6, x0=4, shortCircuitEndTemperature=160)
    machine = {"ratedS": 5, "ratedU": 20, "satDirectSubtransX": 0.2, "ratedPowerFactor": 0.8}
    model.equipment("SynchronousMachine", "gen", "B", p=-1, **machine)
    model.equipment("PowerElectronicsConnection", "solar", "B", p=0, ratedS=2, maxIFault=1.2)
    model.equipment("PetersenCoil", "coil", "A")
    nodes, lines, _ = tables(model, tmp_path)
    grid, plant, line = nodes["A"], nodes["B"], lines["line"]
    assert (grid.short_circuit_mva, grid.short_circuit_min_mva, grid.rx_ratio) == pytest.approx(
        (346.41, 173.205, 0.2), rel=1e-5
    )
    assert plant.short_circuit_mva == pytest.approx(5 / 0.2 * (1 + 0.2 * 0.6))
    assert (plant.converter_fault_kva, grid.neutral_earthing) == (2400, "compensated")
    assert (line.r0_ohm, line.x0_ohm, line.end_temperature_c) == (6, 4, 160)


def test_ids_are_names_unless_those_repeat_or_would_not_load_again(tmp_path):
    model, folder = spur(), tmp_path / "cim"
    names = {"aaaaaaaa-1": "Bay", "bbbbbbbb-1": "Bay", "c": "12.0", "d": "#4", "e": None, "f": "=1"}
    names |= {"00000000-0001": "Pole", "00000000-0002": "Pole"}
    for mrid, name in names.items():
        model.nodes(20, mrid, name=name)
        model.equipment("ACLineSegment", f"to{mrid}", "B", mrid, r=1, x=1)
    nodes = tables(model, folder)[0]
    assert set(nodes) == {
        *("A", "B", "Bay_aaaaaaaa", "Bay_bbbbbbbb", "12.0_c", "4_d", "e", "1_f"),
        *("Pole_00000001", "Pole_00000002"),
    }
    assert nodes["Bay_aaaaaaaa"].label == "Bay"
    assert_round_trip(folder, tmp_path / "folder")


def test_places_come_from_the_map_or_else_from_a_diagram(tmp_path):
    def places():
        return {node.id: (node.x, node.y) for node in tables(model, tmp_path)[0].values()}

    model = spur()
    model.add("Diagram", "sheet", "GL", orientation="negative")
    model.add("DiagramObject", "bar", "GL", Diagram="sheet", IdentifiedObject="A")
    for x in (10, 30):
        model.add(
            "DiagramObjectPoint", f"p{x}", "GL", DiagramObject="bar", xPosition=x, yPosition=5
        )
    assert places() == {"A": (20, -5), "B": (None, None)}
    model.add("Location", "route", "GL", PowerSystemResources="line")
    for n in (10, 1, 2):
        point = {"sequenceNumber": n, "xPosition": 19 + n / 10, "yPosition": 51}
        model.add("PositionPoint", f"bend{n}", "GL", Location="route", **point)
    assert places() == {"A": (19.1, 51), "B": (20, 51)}
