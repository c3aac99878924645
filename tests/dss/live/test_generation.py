"""Measured currents on a feeder with generation. B-b1 may carry 180 A, and c1 and c2 need 20 A."""

import pytest

from dss.live.engine import Engine
from dss.live.state.records import STATE_RECORDS
from tests.support.closed_loop import oakvale
from tests.support.driven_engine import DrivenEngine
from tests.support.planning import altered
from tests.support.town import town

KW_AT_172_A = 4470.0


def solar(generation_kw=5000.0, **changes):
    network = town(b_rating_a=180.0, without=["a4-b3"])
    return DrivenEngine(altered(network, {"b3": {"generation_kw": generation_kw}, **changes}))


def restored_kw(driven):
    driven.fault("A-c1@A", line="A-c1")
    return driven.incident.plans[0].restored_kw


@pytest.mark.parametrize("generation_kw", [100.0, 700.0, 1500.0, 5000.0])
@pytest.mark.parametrize("sign", [{}, {"p_kw": KW_AT_172_A}])
def test_no_load_is_added_to_a_feeder_that_may_import_172_of_180_a(generation_kw, sign):
    driven = solar(generation_kw)
    driven.event("measurement", switch="B-b1@B", current_a=172.0, **sign)
    assert restored_kw(driven) == 0
    assert driven.incident.plans[0].left_dark[0].limited_by == "B-b1"


@pytest.mark.parametrize(("switch", "p_kw"), [("B-b1@B", -KW_AT_172_A), ("B-b1@b1", KW_AT_172_A)])
def test_with_a_sign_that_shows_export_the_load_is_welcome(switch, p_kw):
    driven = solar()
    driven.event("measurement", switch=switch, current_a=172.0, p_kw=p_kw)
    assert restored_kw(driven) == 520


def test_a_sign_says_too_little_of_a_current_that_is_mostly_reactive():
    driven = solar()
    driven.event("measurement", switch="B-b1@B", current_a=172.0, p_kw=-100.0)
    assert restored_kw(driven) == 0


def test_the_other_way_is_the_worse_for_a_plan_that_adds_generation():
    for sign, expected_kw in (({}, 0), ({"p_kw": KW_AT_172_A}, 520)):
        driven = solar(b1={"p_kw": 5500.0}, c2={"generation_kw": 2000.0})
        driven.event("measurement", switch="B-b1@B", current_a=150.0, **sign)
        assert restored_kw(driven) == expected_kw


def test_the_load_that_generation_hides_is_kept_and_so_is_the_doubt_across_a_restart():
    driven = solar()
    driven.event("measurement", switch="B-b1@B", current_a=172.0)
    driven.move("A-d1@A", "open")
    assert driven.engine.state.loads.kw.sum() == pytest.approx(11 * 260)
    records = STATE_RECORDS.validate_json(driven.engine.snapshot())
    driven.engine = Engine(driven.network, driven.settings, records)
    assert restored_kw(driven) == 0


def test_an_accepted_plan_is_stopped_by_such_a_reading():
    driven = solar()
    assert restored_kw(driven) == 520
    driven.accept()
    driven.event("measurement", switch="B-b1@B", current_a=172.0)
    assert any("STOP" in a.text and "flows the other way" in a.text for a in driven.state.alarms)


def test_a_reading_far_above_the_model_counts_if_the_line_can_carry_it():
    driven = DrivenEngine(
        altered(town(180.0, without=["a4-b3"]), {f"b{n}": {"p_kw": 20.0} for n in (1, 2, 3)})
    )
    driven.event("measurement", switch="B-b1@B", current_a=172.0)
    assert restored_kw(driven) == 0


@pytest.mark.parametrize("generation_kw", [0.0, 3000.0])
@pytest.mark.parametrize("kw", [0.0, 0.5])
def test_so_does_one_where_the_model_has_next_to_no_load(generation_kw, kw):
    changes = {f"b{n}": {"p_kw": kw, "generation_kw": generation_kw / 3} for n in (1, 2, 3)}
    driven = DrivenEngine(altered(town(180.0, without=["a4-b3"]), changes))
    driven.event("measurement", switch="B-b1@B", current_a=172.0)
    assert restored_kw(driven) == 0


@pytest.mark.parametrize("breakers", [["BRK.T1L.Q0"], ["BRK.T1L.Q0", "BRK.T2L.Q0"]])
def test_readings_on_parallel_transformers_set_the_load_that_they_share(breakers):
    driven = DrivenEngine(network := oakvale())
    driven.event("measurement", switch="BRK.F3.Q0", current_a=100.0)
    for breaker in breakers:
        driven.event("measurement", switch=breaker, current_a=228.0)
    current_a = dict(
        zip(network.line_index, driven.engine.state.flow().current * network.base_a, strict=True)
    )
    measured = [current_a[line] for line in ("BRK.T1", "BRK.T2", "BRK.F3.Q0.link")]
    assert measured == pytest.approx([228, 228, 100], rel=0.01)
    driven.fault("ASH.F2.Q0", line="ASH.F2-H1")
    assert "H3.R4" not in {step.switch for step in driven.incident.plans[0].steps}
