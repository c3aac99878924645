"""The simulated field under load profiles, and through planned work and relief."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from adapters.cli.demo import before_the_peak
from dss.grid.network import Network
from dss.grid.profiles import Curve, Profiles
from dss.live.protocol.requests import REQUEST
from dss.live.state.entries import Action
from simulator.conditions import Conditions
from simulator.demand import Demand
from simulator.simulation import FieldSimulation
from tests.support.rehearsal import Rehearsal
from tests.support.town import LOAD_KW, town

MIDNIGHT = datetime.fromisoformat("2026-07-01T00:00+02:00").timestamp()


def sunny_town():
    plain, starts_s = town(), (0.0, 6 * 3600.0, 18 * 3600.0)
    solar = {"generation_kw": 600.0, "generation_profile": "sun"}
    return Network(
        [replace(node, **solar) if node.id == "d1" else node for node in plain.nodes],
        plain.lines,
        plain.switches,
        replace(plain.settings, time_zone="Europe/Warsaw"),
        Profiles({"default": Curve(starts_s, (0.5, 0.8, 1)), "sun": Curve(starts_s, (0, 1, 0))}),
    )


def test_measurements_follow_the_profiles_by_the_local_clock():
    conditions = Conditions(measure_every_s=6 * 3600)
    simulation = FieldSimulation(sunny_town(), conditions, seed=0, now=MIDNIGHT, run_id="r")
    measured = [e.p_kw for e in simulation.advance(MIDNIGHT + 86_400) if e.switch == "A-d1@A"]
    by_day = 0.8 * LOAD_KW - 600
    assert measured == pytest.approx([LOAD_KW / 2, by_day, by_day, LOAD_KW, LOAD_KW / 2], rel=0.02)


def test_a_deviation_is_bounded_smooth_seeded_and_shared_within_a_feeder():
    network, times = sunny_town(), MIDNIGHT + 900 * np.arange(400)

    def scales(times, *arguments):
        demand = Demand(network, *arguments)
        return np.array([demand.level_at(time).scale for time in times])

    strays = scales(times, 0.1, 1) / scales(times) - 1
    assert 0.05 < np.abs(strays).max() <= 0.1
    assert np.abs(np.diff(strays, axis=0)).max() < 0.01
    a1, a4, b1 = (strays[:, network.node_index[name]] for name in ("a1", "a4", "b1"))
    assert a1 == pytest.approx(a4)
    assert a1 != pytest.approx(b1)
    assert (scales(times[::-1], 0.1, 1)[::-1] == scales(times, 0.1, 1)).all()
    assert (scales(times, 0.1, 2) != scales(times, 0.1, 1)).any()


def test_the_demo_is_in_the_late_afternoon_at_any_hour():
    for hour in range(24):
        now = datetime(2026, 3, 29, hour, 30, tzinfo=UTC)
        assert f"{now.astimezone(before_the_peak(town(), now).time_zone):%H:%M}" == "17:30"


def test_the_crews_isolate_for_planned_work_and_put_it_back():
    rehearsal = Rehearsal(town(), Conditions(), seed=0)
    driven, field = rehearsal.driven, rehearsal.simulation.field

    def ask(kind, **fields):
        driven.apply(Action(by="Ana", request=REQUEST.validate_python({"type": kind} | fields)))
        rehearsal.run(1)
        rehearsal.run(120)

    ask("outage", places=[{"line": "a3-a4"}], length_h=4)
    assert (driven.incident.stage, field.supply().live.all()) == ("working", True)
    assert {"a3-a4@a3", "a3-a4@a4"} <= set(field.network.switch_ids(field.opened))
    ask("end_work", incident=driven.incident.id)
    assert driven.incident.status == "closed"
    assert (field.opened == field.network.normally_open).all()


def test_the_crews_relieve_an_overload_that_the_field_has_measured():
    rehearsal = Rehearsal(town(b_rating_a=25), Conditions(measure_every_s=60), seed=0)
    field = rehearsal.simulation.field
    assert field.measurements(field.level_now())["B-b1@B"][0] > 25
    rehearsal.run(1800)
    assert rehearsal.driven.incident.kind == "relief"
    assert field.measurements(field.level_now())["B-b1@B"][0] < 25
    assert field.supply().live.all()
