"""The simulated field under load profiles, and through planned work."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from dss.grid.network import Network
from dss.grid.profiles import Curve, Profiles
from simulator.conditions import Conditions
from simulator.demand import Demand
from simulator.simulation import FieldSimulation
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
