"""Profiles across changes of the clocks, against the moments of change and a plain look-up."""

from datetime import UTC, datetime, timedelta
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from adapters import load_network
from dss.errors import InputError
from dss.grid.forecast import Forecast
from dss.grid.profiles import Curve, Profiles
from tests.support.network_tables import folder_with

# The zone, the moment of the change in UTC, and the hours east of UTC before and after it.
CHANGES = [
    ("Europe/Warsaw", "2026-03-29T01:00Z", 1, 2),
    ("Europe/Warsaw", "2026-10-25T01:00Z", 2, 1),
    ("America/Chicago", "2026-03-08T08:00Z", -6, -5),
    ("America/Chicago", "2026-11-01T07:00Z", -5, -6),
    ("Australia/Lord_Howe", "2026-04-04T15:00Z", 11, 10.5),
]
QUARTER = timedelta(minutes=15)


def around(change, before_h, after_h):
    """Return quarter-hours round a change: each moment, and what the clock on the wall shows."""
    change = datetime.fromisoformat(change)
    moments = [change + QUARTER * number for number in range(-20, 20)]
    return [(m, m + timedelta(hours=before_h if m < change else after_h)) for m in moments]


def forecast_of(walls):
    return "time,default\n" + "".join(f"{w:%d.%m.%Y %H:%M},{n / 8}\n" for n, w in enumerate(walls))


@pytest.mark.parametrize(("zone", "change", "before_h", "after_h"), CHANGES)
def test_a_local_forecast_has_no_gap_and_no_overlap(tmp_path, zone, change, before_h, after_h):
    moments, walls = zip(*around(change, before_h, after_h), strict=True)
    forecast = Forecast.of(load_network(folder_with(tmp_path, forecast_of(walls), zone)))
    assert [forecast.level_at(m).scale[1] for m in moments] == [n / 8 for n in range(40)]
    assert forecast.horizon(moments[0], 10).bounds_h.tolist() == [n / 4 for n in range(41)]


@pytest.mark.parametrize(("zone", "change", "before_h", "after_h"), CHANGES)
def test_a_daily_curve_follows_the_clock_on_the_wall(tmp_path, zone, change, before_h, after_h):
    text = "time,default\n" + "".join(f"{n // 4}:{n % 4 * 15:02},{n / 32}\n" for n in range(96))
    forecast = Forecast.of(load_network(folder_with(tmp_path, text, zone)))
    times = around(change, before_h, after_h)
    expected = [(wall.hour * 4 + wall.minute // 15) / 32 for _, wall in times]
    assert forecast.horizon(times[0][0], 10).factors[:, 0].tolist() == expected


@pytest.mark.parametrize(("zone", "change", "before_h", "after_h"), CHANGES[:4])
def test_with_no_zone_the_error_says_to_set_one(tmp_path, zone, change, before_h, after_h):
    text = forecast_of(wall for _, wall in around(change, before_h, after_h))
    way = "forward" if after_h > before_h else "back"
    with pytest.raises(InputError, match=f"row 22, .*clocks go {way} then, set time_zone[^|]*$"):
        load_network(folder_with(tmp_path, text))


def test_a_day_of_24_rows_is_an_error_in_spring_and_a_warning_in_autumn(tmp_path, caplog):
    def load(day):
        walls = (datetime.fromisoformat(day) + timedelta(hours=hour) for hour in range(24))
        return load_network(folder_with(tmp_path, forecast_of(walls), "Europe/Warsaw"))

    with pytest.raises(InputError, match=r"row 4, .*02:00 does not exist in Europe/Warsaw"):
        load("2026-03-29")
    curve = load("2026-10-25").profiles.forecasts["default"]
    assert curve.end_s - curve.starts_s[0] == 25 * 3600
    assert "the hour that comes twice is given once" in caplog.text


def looked_up(profiles, name, at_s, zone):
    """Find one factor by reading the clock, and going down the rows."""
    wall = datetime.fromtimestamp(at_s, zone)
    daily, dated = profiles.daily.get(name), profiles.forecasts.get(name)
    at_s = wall.replace(tzinfo=UTC).timestamp() if profiles.zoneless else at_s
    while not daily and not dated.starts_s[0] <= at_s < dated.end_s:
        at_s += 86_400 if at_s < dated.starts_s[0] else -86_400
    curve = dated
    if not (dated and dated.starts_s[0] <= at_s < dated.end_s):
        curve, at_s = daily, wall.hour * 3600 + wall.minute * 60
    rows = zip(curve.starts_s, curve.factors, strict=True)
    return [curve.factors[-1], *(factor for start_s, factor in rows if start_s <= at_s)][-1]


@pytest.mark.parametrize("seed", range(20))
def test_periods_agree_with_a_look_up_every_five_minutes(seed):
    random, (name, change, *_) = Random(seed), CHANGES[seed % len(CHANGES)]
    zone, change_s = ZoneInfo(name), datetime.fromisoformat(change).timestamp()

    def curve(first_s, count, end_s=None):
        slots = sorted({0, *random.sample(range(count), 30)} - {0 if end_s is None else -1})
        starts_s = tuple(first_s + 900.0 * slot for slot in slots)
        return Curve(starts_s, tuple(random.random() for _ in slots), end_s)

    first_s = change_s - 900 * random.randrange(200)
    dated = {key: curve(first_s, 120, first_s + 900 * 120) for key in ("both", "dated")}
    profiles = Profiles({"daily": curve(0, 96), "both": curve(0, 96)}, dated, seed % 4 == 0)
    start_s = change_s - 300 * random.randrange(600)
    starts_s, factors = profiles.periods(start_s, start_s + 60 * 3600, zone)
    assert starts_s[0] == start_s
    assert (np.diff(starts_s) > 0).all()
    for at_s in np.arange(start_s, start_s + 60 * 3600, 300).tolist():
        found = factors[starts_s.searchsorted(at_s, "right") - 1].tolist()
        assert found == [looked_up(profiles, key, at_s, zone) for key in profiles.names]
