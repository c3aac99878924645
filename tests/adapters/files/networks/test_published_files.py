"""Files that other tools saved, with those tools' results."""

import random

import pandapower
import pandapower.networks
import pytest

from adapters.files.networks.review import review
from tests.support.imported import assert_round_trip
from tests.support.pandapower_replay import SIMBENCH, BrokenRuleError, Replay
from tests.support.samples import sized
from tests.support.shared import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore")
SAMPLED_FAULTS = sized(2, 4)


@needs_shared
@pytest.mark.parametrize(
    ("name", "line_loss_kw", "min_voltage_pu"),
    [
        ("mv_oberrhein.json", 876.02, 0.9756),
        ("old2x_mv_oberrhein.json", 876.02, 0.9756),
        ("cigre_mv_der_all.json", 116.83, 0.9438),
        ("simbench_1-MV-rural--0-sw.json", 184.16, 1.0030),
        ("pgm_vision_validation_input.json", 70.14, 0.9952),
        ("case33bw.m", 202.68, 0.9131),
        ("case136ma.m", 320.36, 0.9307),
    ],
)
def test_check_agrees_with_the_listed_results(tmp_path, name, line_loss_kw, min_voltage_pu):
    figures = review(SHARED / "formats" / name).figures
    assert figures.line_loss_kw == pytest.approx(line_loss_kw, rel=1e-4)
    assert figures.min_voltage_pu == pytest.approx(min_voltage_pu, abs=1e-4)
    assert_round_trip(SHARED / "formats" / name, tmp_path)


@needs_shared
def test_the_per_phase_case_is_the_swedish_network():
    assert review(SHARED / "formats/case533mt_hi.m").figures.loss_kw == pytest.approx(525.37, 1e-4)


@pytest.fixture(scope="module")
def oberrhein(tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "mv_oberrhein.json"
    pandapower.to_json(pandapower.networks.mv_oberrhein(), str(path))
    return Replay(path)


@pytest.mark.parametrize("name", ["oberrhein", pytest.param("simbench", marks=needs_shared)])
def test_plans_break_no_rule_in_pandapower(request, name):
    replay = Replay(SIMBENCH) if name == "simbench" else request.getfixturevalue(name)
    faults = random.Random(7).sample(replay.faults, SAMPLED_FAULTS)
    assert list(replay.broken_rules(faults)) == []
    assert replay.count["steps"] > 2 * SAMPLED_FAULTS


def test_the_judge_catches_spoilt_plans(oberrhein):
    fault = ("line", 5)
    tripped, (plan, *_) = oberrhein.start(fault)

    def judged(*steps, **figures):
        with pytest.raises(BrokenRuleError) as caught:
            oberrhein.judge.replay(
                fault, tripped, plan.model_copy(update={"steps": steps} | figures)
            )
        return str(caught.value)

    def step(switch, action):
        return plan.steps[0].model_copy(update={"switch": str(switch), "action": action})

    switches = oberrhein.judge.net.switch
    other_breaker = next(s for s in switches.index[switches.type == "CB"] if str(s) not in tripped)
    assert "the fault is energised" in judged(step(tripped[0], "close"))
    assert "not isolated" in judged()
    assert "left without" in judged(*plan.steps, step(other_breaker, "open"))
    assert "loss_kw" in judged(*plan.steps, loss_kw=plan.loss_kw * 1.01)
