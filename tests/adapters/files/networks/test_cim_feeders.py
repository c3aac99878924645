"""Unbalanced CIM feeders, against hand calculation and the OpenDSS models that they came from."""

import math
from collections import Counter

import pytest

from adapters import load_network
from adapters.files.networks.folder import finish, read_draft
from adapters.files.networks.opendss.script import Script
from adapters.files.networks.review import review
from adapters.files.networks.writer import write_folder
from adapters.opendss.engine import Engine
from tests.support.cim_models import CIM100, CimModel, by_id, said
from tests.support.shared import SHARED, needs_shared

PHASE_V = 12_470 / math.sqrt(3)
TOWN = """
new circuit.town basekv=69 bus1=grid pu=1.02 r1=1 x1=8 r0=2 x0=16
new transformer.main buses=[grid bus] conns=[delta wye] kvs=[69 12.47] kvas=[10000 10000] xhl=8
~ %loadloss=0.8 %noloadloss=0.1
new regcontrol.ltc transformer=main winding=2 vreg=123 band=2 ptratio=60 ctprim=400 r=2 x=3
new wiredata.acsr rac=0.3 runits=km gmrac=0.006 gmrunits=m radius=0.008 radunits=m normamps=340
new cndata.cable rac=0.25 runits=km gmrac=0.005 gmrunits=m radius=0.007 radunits=m normamps=260
~ inslayer=0.005 diains=0.026 diacable=0.033 k=13 diastrand=0.0016 gmrstrand=0.0006 rstrand=9
new linespacing.pole nconds=4 nphases=3 x=[-1.2 0 1.2 0.2] h=[9 9 9 7.5] units=m
new linespacing.trench nconds=3 nphases=3 x=[-0.15 0 0.15] h=[-1 -1 -1] units=m
new line.trunk bus1=bus bus2=fork spacing=pole wires=[acsr acsr acsr acsr] length=5 units=km
new line.buried bus1=fork bus2=mall spacing=trench cncables=[cable cable cable] length=2 units=km
new load.mall bus1=mall kv=12.47 kw=2500 kvar=1200 conn=delta model=2
new load.farms bus1=fork.3 phases=1 kv=7.2 kw=600 kvar=250 model=5
new generator.hydro bus1=fork kv=12.47 kw=300 kvar=100
new capacitor.bank bus1=mall kv=12.47 kvar=900
new capcontrol.vars capacitor=bank element=line.buried type=kvar onsetting=600 offsetting=-600
~ ptratio=1 ctratio=1
set voltagebases=[69 12.47]
calcvoltagebases
"""


def lateral(load_name="load", switch_name="cutout"):
    """Return 1 km of 3 ohm on phase B, behind a fuse, with 100 kW at its end."""
    model = CimModel(CIM100)
    model.nodes(12_470, "head", "tap")
    model.nodes(12_470, "end", name=load_name)
    model.equipment("EnergySource", "grid", "head", voltageMagnitude=12_470, x=1e-6)
    model.equipment("Fuse", "fuse", "head", "tap", name=switch_name, ratedCurrent=65)
    model.add("SwitchPhase", "pole", Switch="fuse", phaseSide1="B", phaseSide2="B")
    model.add("PerLengthPhaseImpedance", "wire", conductorCount=2)
    # With the neutral earthed, 4 − 2²/4 is 3 ohm/km.
    for row, column, r in ((1, 1, 0.004), (2, 1, 0.002), (2, 2, 0.004)):
        entry = {"PhaseImpedance": "wire", "row": row, "column": column, "r": r, "x": 1e-9}
        model.add("PhaseImpedanceData", f"z{row}{column}", **entry)
    model.equipment("ACLineSegment", "line", "tap", "end", PerLengthImpedance="wire", length=1000)
    for phase in "NB":
        model.add("ACLineSegmentPhase", f"line{phase}", ACLineSegment="line", phase=phase)
    model.limit("line.1", "patl", 100), model.limit("line.1", "tatl", 130, 1800)
    model.equipment("EnergyConsumer", "load", "end", p=100e3, q=0, customerCount=12)
    model.add("EnergyConsumerPhase", "loadB", EnergyConsumer="load", phase="B")
    return model


def test_a_lateral_agrees_with_hand_calculation(tmp_path):
    end_v = (PHASE_V + math.sqrt(PHASE_V**2 - 4 * 3 * 100e3)) / 2
    figures = review(lateral().write(tmp_path)).figures
    assert figures.min_voltage_pu == pytest.approx(end_v / PHASE_V, abs=2e-5)
    assert figures.loss_kw == pytest.approx(3 * (100e3 / end_v) ** 2 / 1e3, abs=2e-3)


def test_what_a_script_cannot_say_is_put_back(tmp_path):
    model = lateral("Mill", "F-12")
    model.add("Location", "site")
    model.add("PositionPoint", "point", Location="site", xPosition=-119.3, yPosition=46.3)
    model.describe("EnergyConsumer", "load", Location="site")
    network = load_network(model.write(tmp_path))
    (switch,), mill = network.switches, by_id(network.nodes)["mill"]
    assert (switch.id, switch.label, switch.kind, switch.rating_a) == ("f-12", "F-12", "fuse", 65)
    assert (mill.label, mill.customers, mill.p_kw, mill.x, mill.y) == (
        "Mill",
        12,
        100,
        -119.3,
        46.3,
    )
    line = by_id(network.lines)["line"]
    assert (line.length_km, line.emergency_h) == (1, 0.5)
    assert (line.rating_a, line.emergency_rating_a) == pytest.approx((100, 130))
    assert "assumed" not in said(tmp_path, "warning")


@pytest.mark.parametrize(
    "name", ["x\nnew load.more bus1=head kw=500", 'a" enabled=no "', "b.1.2 ! //", "@var", "Ż ~"]
)
def test_a_name_is_never_part_of_a_command(tmp_path, name):
    plain = review(lateral().write(tmp_path / "plain")).figures
    assert review(lateral(name, name).write(tmp_path / "odd")).figures == plain
    assert load_network(tmp_path / "odd").switches[0].label == " ".join(name.split())


def test_a_centre_tapped_tank_agrees_with_hand_calculation(tmp_path):
    model = lateral()
    model.nodes(240, "house")
    model.equipment("PowerTransformer", "bank", "head", "house", "house")
    model.add("TransformerTankInfo", "type")
    model.add("TransformerTank", "tank", PowerTransformer="bank")
    model.add("Asset", "asset", PowerSystemResources="tank", AssetInfo="type")
    for n, (phases, volts, r) in enumerate(
        (("A", 7200, 0), ("s1", 120, 0.02), ("s2", 120, 0.02)), 1
    ):
        links = {"TransformerTank": "tank", "Terminal": f"bank.{n}"}
        model.add("TransformerTankEnd", f"end{n}", **links, endNumber=n, phases=phases)
        rating = {"endNumber": n, "ratedU": volts, "ratedS": 25e3, "r": r}
        model.add("TransformerEndInfo", f"info{n}", TransformerTankInfo="type", **rating)
    for one, other, ohm in ((1, 2, 72.1), (1, 3, 72.1), (2, 3, 0.04005)):
        ends = {"EnergisedEnd": f"info{one}", "GroundedEnds": f"info{other}"}
        model.add("ShortCircuitTest", f"test{one}{other}", **ends, leakageImpedance=ohm)
    model.add("NoLoadTest", "core", EnergisedEnd="info1", loss=0.1, excitingCurrent=0.4)
    model.equipment("EnergyConsumer", "oven", "house", p=12e3, q=0, phaseConnection="D")
    for phase in ("s1", "s2"):
        model.add("EnergyConsumerPhase", f"oven{phase}", EnergyConsumer="oven", phase=phase)
    figures = review(model.write(tmp_path)).figures
    house_v = (240 + math.sqrt(240**2 - 4 * 0.04 * 12e3)) / 2
    expected_kw = 0.04 * (12e3 / house_v) ** 2 / 1e3 + 0.1
    assert figures.loss_kw - figures.line_loss_kw == pytest.approx(expected_kw, abs=5e-3)


def test_a_bad_value_is_named_by_its_object(tmp_path):
    model = lateral()
    model.add("PhaseImpedanceData", "stray", PhaseImpedance="wire", row=3, column=1, r=1)
    error = said(model.write(tmp_path), "error")
    assert "EQ.xml, PhaseImpedanceData stray, column row: it lies outside a matrix of 2" in error


@needs_shared
def test_ieee123_agrees_with_its_opendss_model_and_so_does_its_folder(tmp_path):
    path = SHARED / "formats/cim/ieee123"
    figures, draft = review(path).figures, read_draft(path)
    assert figures.loss_kw == pytest.approx(95.98, rel=2e-3)
    assert figures.min_voltage_pu == pytest.approx(0.9792, abs=2e-4)
    assert (figures.nodes, figures.load_kw, figures.customers) == (130, 3490, 91)
    states = Counter((each.kind, each.normal_state) for each in finish(draft).switches)
    assert states == {("load_break", "closed"): 6, ("load_break", "open"): 2}
    write_folder(draft, tmp_path)
    assert review(tmp_path).figures == figures


@needs_shared
@pytest.mark.parametrize(
    ("entry", "loss_kw"),
    [("ieee13/IEEE13Nodeckt.dss", 112.39), ("ieee37/ieee37.dss", 152.34)],
)
def test_opendss_own_export_reads_back_with_its_losses(tmp_path, entry, loss_kw):
    path = exported(SHARED / "formats/opendss" / entry, tmp_path)
    assert review(path).figures.loss_kw == pytest.approx(loss_kw, rel=2e-3)


def test_geometries_cables_and_controls_read_back_as_opendss_has_them(tmp_path):
    (entry := tmp_path / "town.dss").write_text(TOWN)
    expected, figures = review(entry).figures, review(exported(entry, tmp_path)).figures
    assert figures.generation_kw == pytest.approx(300, rel=1e-3)
    assert figures.loss_kw == pytest.approx(expected.loss_kw, rel=2e-3)
    assert figures.min_voltage_pu == pytest.approx(expected.min_voltage_pu, abs=1e-4)


def exported(entry, folder):
    engine = Engine()
    for statement in Script(entry).statements:
        engine.run(statement.text)
    engine.run("solve")
    engine.run(f'export cim100 file="{folder / "feeder.xml"}"')
    return folder / "feeder.xml"
