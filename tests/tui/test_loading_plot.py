"""The plot of a loading over time, read back from its characters."""

from datetime import UTC, datetime
from itertools import accumulate
from random import Random
from zoneinfo import ZoneInfo

import pytest

from dss.restoration.holding import LoadingCurve
from tui.model.clock import Clock
from tui.model.loading_ahead import LoadingAhead
from tui.widgets.loading_plot import loading_plot

START = datetime(2027, 3, 27, 21, 0, tzinfo=UTC)  # 22:00 in Warsaw; the clocks skip 02:00 to 03:00
CLOCK = Clock(ZoneInfo("Europe/Warsaw"), START)


def drawn(hours, loadings, size=(77, 18), start=START, **marks):
    curve = LoadingCurve(element="line x", start=start, hours=hours, loadings=loadings)
    lines = loading_plot(LoadingAhead(curve, "", "repair", **marks), CLOCK, *size)
    return [line.plain for line in lines]


def test_steps_and_times_stand_where_they_belong_when_the_clocks_change():
    lines = drawn([0, 5, 6, 10], [0.7, 1.2, 0.8], fails_h=5)
    ticks = [column for column, symbol in enumerate(lines[-2]) if symbol == "┬"]
    assert lines[-1].split() == ["22:00", "Sun", "28", "04:00", "06:00", "08:00"]
    assert [(column - 6) / 7 for column in ticks] == [0, 2, 5, 7, 9]  # 7 columns to the hour
    assert lines[0].index("▼ fails Sun 04:00") == ticks[2]
    assert lines[0].endswith("repair Sun 09:00 ▼")
    assert lines[1].index("┏━━━━━━┓") == ticks[2] and lines[2].startswith(" 116%")


@pytest.mark.parametrize("seed", range(60))
def test_the_curve_is_above_the_line_just_if_it_passes_the_limit(seed):
    chance = Random(seed)
    count, highest = chance.randint(1, 96), chance.choice([0.0, 0.3, 0.999, 1.0, 1.004, 1.3, 10])
    loadings = [chance.uniform(0, min(highest, 1)) for _ in range(count)]
    loadings[chance.randrange(count)] = highest
    hours = [0, *accumulate(chance.choice([0.01, 0.25, 100]) for _ in loadings)]
    size, start = (chance.randint(30, 200), chance.randint(7, 30)), chance.choice([START, None])
    marks = {"fails_h": chance.choice([None, *hours]), "emergency": chance.choice([None, 1.3])}
    lines = drawn(hours, loadings, size, start, **marks)
    assert {(len(line), len(lines)) for line in lines} == {size}
    (limit,) = (row for row, line in enumerate(lines) if line.startswith(" 100%"))
    assert any(stroke in "".join(lines[:limit]) for stroke in "━┏┓") == (highest > 1)
