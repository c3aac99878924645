"""Times to come and lengths of time, as a dispatcher types them. What is unclear is refused."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta

from dss.errors import InputError
from dss.time_stamps import read_time
from tui.model.clock import Clock, hours_between, later

MOST_HOURS = 10_000
TIME_FORMS = "18:30, tomorrow 06:00, +2h or 5 Jan 14:00"
LENGTH_FORMS = "4h, 90 min, 2d or until 16:00"
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAYS_AHEAD = {"today": 0, "tonight": 0, "tomorrow": 1}
NAMED_TIMES = {"noon": "12:00", "midnight": "24:00"}

NUMBER = r"\d+(?:[.,]\d\d?)?"
LENGTH = re.compile(
    rf"""(?:(?P<days>{NUMBER})\ ?d(?:ays?)?\ ?)?
    (?:(?P<hours>{NUMBER})\ ?(?:h(?:ours?|rs?)?\ ?|:(?=[0-5]\d$)|$))?
    (?:(?P<minutes>{NUMBER})\ ?(?:m(?:in(?:ute)?s?)?)?)?""",
    re.ASCII | re.VERBOSE,
)
FROM_NOW = re.compile(r"(?:now ?)?\+ ?(.*)|in (.*)|([\d.,]+ ?[dhm](?:ays?|ours?|in\w*)?)")
TIME = r"""(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?::\d\d)?)?(?:\ ?(?P<half>[ap])\.?m\.?)?
    (?:\ ?(?P<zone>[+-]\d\d(?::?\d\d)?|[a-z]{1,5}))?"""
# A time of day alone, after its day, or before it.
LAYOUTS = [
    re.compile(layout, re.ASCII | re.VERBOSE)
    for layout in (rf"(?:(?P<day>.+?)(?:,?\ |(?<=\d)t))??{TIME}", rf"{TIME}\ (?P<day>.+)")
]


def read_length(typed: str, start: datetime, clock: Clock) -> float:
    """Return the hours of a length, which may also be given by its end."""
    words = _tidied(typed)
    if end := re.fullmatch(r"(?:until|till|to) (.*)", words):
        return hours_between(start, read_moment(end[1], clock, after=start, is_end=True))
    return _hours(words.removeprefix("+").removeprefix("for "), LENGTH_FORMS)


def read_moment(
    typed: str, clock: Clock, *, after: datetime | None = None, is_end: bool = False
) -> datetime:
    """Return the first moment that fits the words, from now or else from `after`.

    For the end of something, a day alone means the end of that day.
    """
    words, after = _tidied(typed), after or clock.now
    if words == "now":
        moment = clock.now
    elif relative := FROM_NOW.fullmatch(words):
        moment = later(clock.now, _hours("".join(relative.groups("")), TIME_FORMS))
    else:
        moment = _on_the_clock(words, clock, after, is_end)
    if moment < clock.now or (is_end and moment == clock.now):
        raise InputError(f"{clock.spelt_out(moment)} has passed")
    if moment < after or (is_end and moment == after):
        raise InputError(f"{clock.in_full(moment)} is not after the start")
    if hours_between(after, moment) > MOST_HOURS:
        raise InputError(f"{clock.in_full(moment)} is more than {MOST_HOURS:,} h away")
    return moment


def _tidied(typed: str) -> str:
    words = (NAMED_TIMES.get(word, word) for word in typed.casefold().split())
    return " ".join(word for word in words if word not in ("at", "on", "by"))


def _hours(words: str, forms: str) -> float:
    if not (words and (found := LENGTH.fullmatch(words))):
        raise InputError(f"type it as {forms}")
    days, hours, minutes = (float(each.replace(",", ".")) for each in found.groups("0"))
    total = 24 * days + hours + minutes / 60
    if not 1 / 60 <= total <= MOST_HOURS:
        raise InputError(f"it must be from 1 min to {MOST_HOURS:,} h")
    return total


def _on_the_clock(words: str, clock: Clock, after: datetime, is_end: bool) -> datetime:
    if words and not re.fullmatch(r"(.* )?\d\d?\.\d\d", words) and _days(words, clock, after):
        if not is_end:
            raise InputError(f"add the time of day, as in {words} 06:00")
        words += " 24:00"
    for found in filter(None, (layout.fullmatch(words) for layout in LAYOUTS)):
        zone = found["zone"] or ""
        is_day = zone in DAYS_AHEAD or _weekday(zone) is not None
        if not is_day and (days := _days(found["day"] or "", clock, after)):
            readings = [datetime.combine(day, time()) + _time(found) for day in days]
            return _first(readings, zone, clock, after)
    raise InputError(f"type it as {TIME_FORMS}")


def _time(found: re.Match[str]) -> timedelta:
    """Return a time of day, as the time since midnight."""
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    if minute > 59 or (hour, minute) > (24, 0) or (found["half"] and not 1 <= hour <= 12):
        half = f" {found['half']}m" * bool(found["half"])
        raise InputError(f"{hour}:{minute:02}{half} is no time of day")
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    return timedelta(hours=hour, minutes=minute)


def _weekday(word: str) -> int | None:
    return next((n for n, day in enumerate(WEEKDAYS) if word[2:] and day.startswith(word)), None)


def _days(words: str, clock: Clock, after: datetime) -> list[date]:
    """List the days that the words may mean, the earliest first, or none if they name no day."""
    first = clock.local(after).date()
    if not words:
        return [first, first + timedelta(1)]
    if words in DAYS_AHEAD:
        return [clock.local(clock.now).date() + timedelta(DAYS_AHEAD[words])]
    name, _, rest = words.replace(",", "").partition(" ")
    if (weekday := _weekday(name)) is None:
        return _dates(words, first)
    if not rest:
        return [first + timedelta((weekday - first.weekday()) % 7 + week) for week in (0, 7)]
    dates = _dates(rest, first)
    if dates and dates[0].weekday() != weekday:
        raise InputError(f"{dates[0]} is a {dates[0]:%A}, not a {WEEKDAYS[weekday].title()}")
    return dates


def _dates(words: str, first: date) -> list[date]:
    """Read a date. With no year it is the next to come, unless it has only just passed."""
    words = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", words).rstrip(".")
    if ":" in words or not re.fullmatch(r"\w+([-/. ]+\w+){1,2}", words.replace(",", "")):
        return []
    joint = next((mark for mark in " /.-" if mark in words), " ")
    years = (first.year, first.year + 1)
    dates, causes = [], set()
    for whole in [words] if re.search(r"\d{4}", words) else [f"{words}{joint}{y}" for y in years]:
        try:
            dates.append(read_time(f"{whole} 12:00").date())
        except ValueError as error:
            causes.add(str(error))
    if not dates and any("exists" in cause for cause in causes):
        raise InputError(f"there is no date {words}")
    if not dates and any("which is the day" in cause for cause in causes):
        raise InputError(f"{words} may have the day or the month first: name the month")
    return ([each for each in dates if (first - each).days <= 30] or dates)[:1]


def _first(readings: list[datetime], zone: str, clock: Clock, after: datetime) -> datetime:
    """Return the first moment to come at which the clock shows one of the readings."""
    for reading in readings:
        moments = _in_zone(reading, zone, clock) if zone else clock.moments_at(reading)
        if not moments and reading >= clock.local(after).replace(tzinfo=None):
            if zone:
                raise InputError(f"{zone.upper()} is not the clock's zone at {reading:%H:%M}")
            raise InputError(f"the clocks skip {reading:%H:%M on %Y-%m-%d}: give an hour later")
        coming = [each for each in moments if each >= after]
        if coming[1:]:
            names = " or ".join(f"{clock.local(each):%Z}" for each in coming)
            raise InputError(f"{reading:%H:%M} comes twice on {reading:%Y-%m-%d}: add {names}")
        if coming:
            return coming[0]
    return (moments or [reading.replace(tzinfo=clock.zone).astimezone(UTC)])[-1]


def _in_zone(reading: datetime, zone: str, clock: Clock) -> list[datetime]:
    """Return the moment, if any, of a reading with a zone: the clock's own, UTC or an offset."""
    moments = clock.moments_at(reading)
    if own := [each for each in moments if f"{clock.local(each):%Z}".casefold() == zone]:
        return own
    if zone in ("z", "utc", "gmt") or zone[0] in "+-":
        with suppress(ValueError):
            return [read_time(f"{reading:%Y-%m-%d %H:%M} {zone}").astimezone(UTC)]
    return []
