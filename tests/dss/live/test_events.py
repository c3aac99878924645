from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dss.errors import InputError
from dss.live.protocol.events import EVENT, read_item
from dss.time_stamps import read_time

NOON = datetime(2026, 1, 31, 12, tzinfo=UTC)


def time_of(stamp):
    return read_item(EVENT, {"id": "1", "time": stamp, "type": "lockout", "switch": "s"}).time


@pytest.mark.parametrize(
    "stamp",
    [
        *("2026-01-31T12:00:00Z", " 2026-01-31t12:00:00z ", "2026-01-31 12:00", "2026-1-31 12:00"),
        *("2026-01-31T13:00:00+01:00", "2026-01-31 13:00:00 +0100", "2026-01-31 13:00:00+01"),
        *("2026-01-31T06:30−05:30", "2026-01-31 12:00:00 UTC", "2026-01-31 13:00 CET"),
        *("2026-01-31 13:00:00 +0100 CET", "2026-01-31T13:00+01:00[Europe/Warsaw]"),
        *("20260131T120000Z", "20260131T1300+0100", "20260131120000", 20260131120000),
        *("2026/01/31 12:00:00", "31.01.2026 12:00:00", "31. 1. 2026, 12:00", "31-01-2026 12:00"),
        *("31/01/2026 12:00", "1/31/2026 12:00:00 PM", "1/31/2026, 1:00:00\u202fPM GMT+1"),
        *("Sat, 31 Jan 2026 12:00:00 GMT", "31-Jan-2026 12:00", "January 31, 2026 12:00 p.m."),
        "Sat Jan 31 2026 13:00:00 GMT+0100 (Central European Standard Time)",
        *("2026-01-31T12:00:00.000000000Z", "2026-01-30T24:00:00-12:00", "2026-01-31T11:59:60Z"),
        *(1769860800, 1769860800.0, "1769860800", 1769860800000, 1769860800 * 10**6),
        1769860800 * 10**9,
    ],
)
def test_every_spelling_of_a_moment_is_that_moment(stamp):
    assert time_of(stamp) == NOON


@pytest.mark.parametrize(
    "stamp", ["2026-01-31T12:00:00,25Z", "20260131T120000.25Z", 1769860800.25, "1769860800250"]
)
def test_fractions_of_a_second_are_kept(stamp):
    assert time_of(stamp) == NOON + timedelta(milliseconds=250)


@pytest.mark.parametrize(
    ("stamp", "cause"),
    [
        *((alone, "ISO 8601") for alone in ("2026-01-31", "2026-01-31+01:00", "12:00", "20260131")),
        *(
            (other, "ISO 8601")
            for other in ("", "now", True, None, [], 0, 46053.5, "31.01.26 12:00")
        ),
        ("01/02/2020 12:00", "which is the day"),
        ("2026-01-31 12:00 CST", "unclear zone CST"),
        ("2026-02-30T12:00Z", "date that exists"),
        ("0001-01-01T00:00:00+01:00", "date that exists"),
        ("2026-01-31T25:00Z", "time of day"),
        ("2026-01-31 13:00 AM", "time of day"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(stamp, cause):
    with pytest.raises(InputError, match=f"time: .*{cause}"):
        time_of(stamp)


def test_the_present_tells_the_day_from_the_month():
    for stamp in ("01/02/2026 12:00", "02/01/2026 12:00"):
        assert read_time(stamp, now=NOON) == NOON + timedelta(days=1)


def test_the_present_tells_which_of_the_two_autumn_hours_is_meant():
    for hour in (0, 1):
        now = datetime(2026, 10, 25, hour, 30, tzinfo=UTC)
        moment = read_time("2026-10-25 02:30", ZoneInfo("Europe/Warsaw"), now)
        assert moment.timestamp() == now.timestamp()


@given(st.datetimes(datetime(1900, 1, 1), datetime(2200, 1, 1)), st.integers(-1400, 1400))  # noqa: DTZ001
def test_iso_stamps_are_read_as_the_standard_library_reads_them(moment, minutes):
    stamp = f"{moment.isoformat()}{'-+'[minutes > 0]}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    assert time_of(stamp) == datetime.fromisoformat(stamp)


@given(st.text("0123456789-+:./ TZ,", max_size=32) | st.floats() | st.integers())
def test_anything_else_is_read_or_refused(stamp):
    try:
        assert time_of(stamp).tzinfo
    except InputError as error:
        assert str(error).startswith("time")
