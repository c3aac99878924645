"""Study mode works on a copy, and says so."""

import time

from dss.grid.elements import Place
from dss.live import what_if
from dss.live.engine import Engine
from dss.live.protocol import requests
from dss.live.state.settings import Settings
from dss.restoration.planner import plan_situation


async def test_a_study_tries_faults_and_switching_and_changes_nothing(centre, tmp_path):
    async with centre.seat() as seat:
        await seat.press("s")
        await seat.see("STUDY", "nothing yet")
        assert "LIVE" not in seat.text
        await seat.press("f")
        await seat.type("6-8")
        await seat.press("enter")
        await seat.see("6,601 customers, 6,610 kW off", "live: 0 incidents", "close  4-8@8")
        await seat.press("a")
        await seat.see("leave the study")

        for switch in ("6-8@8", "4-8@8"):
            await seat.press("o")
            await seat.type(switch)
            await seat.press("enter")
            await seat.until(lambda s=switch: seat.workspace.study.stage.trials[-1].ref.id == s)
            if switch == "6-8@8":
                assert [step.switch for step in seat.workspace.plan.steps] == ["4-8@8"]
        await seat.see("│ 0 kW off", "═8")
        await seat.press("u")
        await seat.see("6,610 kW off")

        await seat.press("s")
        await seat.see("LIVE", "All supplied")
        assert seat.log == [] and seat.workspace.shown.state.switches == {}


def findings(network, **query):
    snapshot = Engine(network, Settings()).snapshot()
    study = what_if.study(
        network, Settings(), snapshot, requests.StudyQuery(**query), plan_situation, time.time()
    )
    return [alarm.text for alarm in study.state.alarms]


def test_a_study_reports_what_it_makes_worse(dashboard_city):
    assert findings(dashboard_city, positions={"6-8@8": "open", "4-8@8": "closed"}) == []
    (loop,) = findings(dashboard_city, positions={"4-8@8": "closed"})
    assert "loop" in loop
    onto_the_fault = findings(
        dashboard_city, positions={"6-8@6": "open", "4-8@8": "closed"}, faults=[Place(line="6-8")]
    )
    assert onto_the_fault == ["protection trips 6-8@8"]
    weak_tie = findings(dashboard_city, positions={"6-8@8": "open", "29-30@30": "closed"})
    assert any(finding.startswith("overloaded: line") for finding in weak_tie)
