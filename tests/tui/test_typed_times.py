"""Times as dispatchers type them. Expected moments are worked out by hand, in UTC."""

import random
import time
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from dss.errors import InputError
from tui.model.clock import Clock, zone_named
from tui.model.typed_times import read_length, read_moment

WARSAW = ZoneInfo("Europe/Warsaw")


def utc(stamp):
    return datetime.fromisoformat(stamp).replace(tzinfo=UTC)


WINTER = Clock(WARSAW, utc("2026-12-30 13:00"))  # Wednesday, 14:00 in Warsaw
BEFORE_SPRING = Clock(WARSAW, utc("2027-03-27 21:00"))  # 22:00; the clocks skip 02:00 to 03:00
BEFORE_AUTUMN = Clock(WARSAW, utc("2027-10-30 20:00"))  # 22:00; 02:00 to 03:00 comes twice
FORMS = {
    "2026-12-30 17:30": [
        *("18:30", " 18.30 ", "1830", "18h30", "6:30pm", "6:30 P.M.", "at 18:30", "18:30:00"),
        *("today 18:30", "18:30 today", "wed 18:30", "18:30 CET", "17:30 UTC", "19:30+02:00"),
        *("+4h30", "+4:30", "+4.5h", "+4,5", "in 4 hours 30 minutes", "+270 min", "now + 4h 30m"),
        *("2026-12-30T17:30:00Z", "30.12. 18:30", "30/12 18:30", "12/30/2026 6:30 pm", "4.5h"),
    ],
    "2026-12-31 05:00": ["6", "06:00", "6am", "Tomorrow 06:00", "6:00 tomorrow", "thu 6", "6 thu"],
    "2026-12-30 23:00": ["24:00", "midnight", "0:00", "12am", "today", "30 Dec"],
    "2027-01-05 13:00": [
        *("5 Jan 14:00", "Jan 5th, 2pm", "5.1.2027 14:00", "2027-01-05 14:00", "tuesday 14.00"),
        *("Tue 5 Jan 2027, 14:00 CET", "14:00 on 5 January", "+6d", "5 jan 14", "5.1. 14.00"),
    ],
    "2027-01-06 08:00": ["wednesday 9:00"],
}


@pytest.mark.parametrize("meant", FORMS)
def test_the_forms_that_people_type(meant):
    read = {typed: read_moment(typed, WINTER, is_end=True) for typed in FORMS[meant]}
    assert read == dict.fromkeys(FORMS[meant], utc(meant))


@pytest.mark.parametrize(
    ("clock", "typed", "meant"),
    [
        (BEFORE_SPRING, "06:00", "2027-03-28 04:00"),
        (BEFORE_SPRING, "+8h", "2027-03-28 05:00"),
        (BEFORE_AUTUMN, "06:00", "2027-10-31 05:00"),
        (BEFORE_AUTUMN, "+8h", "2027-10-31 04:00"),
        (BEFORE_AUTUMN, "02:30 cest", "2027-10-31 00:30"),
        (BEFORE_AUTUMN, "02:30 CET", "2027-10-31 01:30"),
        (Clock(WARSAW, utc("2027-10-31 00:45")), "02:30", "2027-10-31 01:30"),
        (Clock(WARSAW, utc("2027-03-28 10:00")), "02:30", "2027-03-29 00:30"),
    ],
)
def test_across_a_change_of_the_clocks(clock, typed, meant):
    assert read_moment(typed, clock) == utc(meant)


@pytest.mark.parametrize(
    ("clock", "typed", "cause"),
    [
        (BEFORE_SPRING, "02:30", "the clocks skip 02:30 on 2027-03-28"),
        (BEFORE_AUTUMN, "02:30", "02:30 comes twice on 2027-10-31: add CEST or CET"),
        (WINTER, "", "type it as 18:30"),
        (WINTER, "soon", "type it as 18:30"),
        (WINTER, "+", "type it as 18:30"),
        (WINTER, "25:00", "25:00 is no time of day"),
        (WINTER, "13pm", "13:00 pm is no time of day"),
        (WINTER, "today 9:00", "today, Wed 30 Dec 2026, 09:00 CET has passed"),
        (WINTER, "29 Dec 9:00", "yesterday, .* has passed"),
        (WINTER, "30 Feb 9:00", "there is no date 30 feb"),
        (WINTER, "5/1/2027 9:00", "day or the month first"),
        (WINTER, "Mon 5 Jan 9:00", "2027-01-05 is a Tuesday, not a Monday"),
        (WINTER, "18:30 CEST", "CEST is not the clock's zone"),
        (WINTER, "tomorrow", "add the time of day"),
        (WINTER, "2062-01-05 9:00", "more than 10,000 h away"),
        (WINTER, "+0h", "from 1 min"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(clock, typed, cause):
    with pytest.raises(InputError, match=cause):
        read_moment(typed, clock)


def test_lengths():
    lengths = {"4": 4, "4h": 4, "90 min": 1.5, "1:30": 1.5, "2d 3h": 51, "until 06:00": 7}
    start = BEFORE_SPRING.now
    assert {each: read_length(each, start, BEFORE_SPRING) for each in lengths} == lengths
    with pytest.raises(InputError, match="is not after the start"):
        read_length("until today 18:00", utc("2026-12-31 05:00"), WINTER)


def test_whatever_is_typed_gives_a_time_to_come_or_a_cause():
    pieces = [*"0123456789 :./-+,hdmt٣", "jan ", "mon ", "pm", "9999", "0001-01-01 ", "until ", "z"]
    rng, read = random.Random(0), 0
    for _ in range(4000):
        typed = "".join(rng.choices(pieces, k=rng.randint(1, 7)))
        try:
            assert read_moment(typed, WINTER, is_end=True) > WINTER.now
            assert read_length(typed, WINTER.now, WINTER) > 0
            read += 1
        except InputError:
            continue
    assert read > 50


def test_a_moment_as_it_is_shown_is_read_back():
    for hours in range(1, 400):
        moment = BEFORE_AUTUMN.now + timedelta(hours=hours / 2)
        for shown in (BEFORE_AUTUMN.brief(moment), BEFORE_AUTUMN.in_full(moment)):
            assert read_moment(shown, BEFORE_AUTUMN) == moment, shown


def test_with_no_zone_the_clock_is_the_desks(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EST5EDT,M3.2.0,M11.1.0")
        time.tzset()
        clock = Clock(zone_named("Nowhere/Known"), utc("2027-03-14 03:00"))
        moment = read_moment("06:00", clock)
        shown = clock.brief(moment)
    time.tzset()
    assert (moment, shown) == (utc("2027-03-14 10:00"), "Sun 06:00")
