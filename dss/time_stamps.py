"""Time stamps as gateways, scripts and people write them. docs/points.md lists the forms."""

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo

EXAMPLE = "such as 2026-01-31T12:00:00Z"
MAX_CHARACTERS = 100
MONTHS = ("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE", "JULY", "AUGUST", "SEPTEMBER")
MONTHS_BY_NAME = {
    name[:length]: number
    for number, name in enumerate((*MONTHS, "OCTOBER", "NOVEMBER", "DECEMBER"), 1)
    for length in (3, 4, 9)
}
# Hours east of UTC. Names such as CST, IST and BST stand for several zones.
ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
# Swapping a day and a month moves a date by 27 days or more.
NEAR_DAYS = 7

USUAL = re.compile(r"2\d{3}-\d\d-\d\dT[\d:]{8}(\.\d{1,9})?(Z|[+-]\d\d:[0-5]\d)?", re.ASCII)
COUNT = re.compile(r"(\d{10}|\d{13}|\d{16}|\d{19})(?:[.,](\d+))?", re.ASCII)
COMPACT = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)[T _]?(\d\d)(\d\d)(\d\d)?(?![\d:])", re.ASCII)
STAMP = re.compile(
    r"""(?P<date>.*?\d\.?)(?:T|_|,?\ )
    (?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?
    (?:\ ?(?P<half>[AP])\.?M\.?)?
    (?:\ ?(?P<zone>[A-Z]{1,5}))?
    (?:\ ?(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?(?:\ [A-Z]{3,5})?)?
    (?:\ ?[\[(][^\])]+[\])])?""",
    re.ASCII | re.VERBOSE,
)
WEEKDAY = re.compile(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? ")
YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)\.?", re.ASCII)
YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})\.?", re.ASCII)
NAMED_MONTH = re.compile(
    r"(?:(\d\d?)\.?[ -]([A-Z]+)\.?|([A-Z]+)\.? (\d\d?)),?[ -](\d{4})", re.ASCII
)


def read_time(value: object, zone: tzinfo = UTC, now: datetime | None = None) -> datetime:
    """Read a time stamp, or raise `ValueError`. `zone` is for a stamp that names none.

    `now` settles what the stamp leaves open: 01/02/2026, and the hour that comes twice in autumn.
    """
    if isinstance(value, str) and (usual := _usual(value)):
        moment = usual
    elif isinstance(value, datetime):
        moment = value
    elif isinstance(value, str | int | float) and len(text := str(value)) <= MAX_CHARACTERS:
        moment = _parsed(" ".join(text.upper().replace("−", "-").split()), now)
    else:
        raise _unreadable()
    if moment.tzinfo:
        return moment
    both = [moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]
    return min(both, key=lambda each: abs(each.timestamp() - now.timestamp())) if now else both[0]


def _usual(text: str) -> datetime | None:
    """Parse the form that nearly every event has, which the standard library reads far faster."""
    try:
        return datetime.fromisoformat(text) if USUAL.fullmatch(text) else None
    except ValueError:
        return None


def _parsed(text: str, now: datetime | None) -> datetime:
    if count := COUNT.fullmatch(text):  # seconds since 1970, or milli-, micro- or nanoseconds
        fraction = _fraction(count[1][10:] + (count[2] or ""))
        return datetime.fromtimestamp(int(count[1][:10]), UTC) + fraction
    if compact := COMPACT.match(text):
        text = "{}-{}-{}T{}:{}:{}".format(*compact.groups("00")) + text[compact.end() :]
    if not (stamp := STAMP.fullmatch(text)):
        raise _unreadable()  # a date alone too: as midnight, its event would be dropped as late
    hour, minute, second = (int(stamp[part] or 0) for part in ("hour", "minute", "second"))
    if stamp["half"] and 1 <= hour <= 12:
        hour = hour % 12 + 12 * (stamp["half"] == "P")
    elif stamp["half"] or minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0):
        raise ValueError("should be a time of day that exists")
    day = _date(WEEKDAY.sub("", stamp["date"]), now)
    if not 1 < day.year < 9999:  # beyond these, adding an offset overflows
        raise ValueError("should be a date that exists")
    midnight = datetime(day.year, day.month, day.day, tzinfo=_zone(stamp))
    clock = timedelta(hours=hour, minutes=minute, seconds=second)
    return midnight + clock + _fraction(stamp["fraction"] or "")


def _fraction(digits: str) -> timedelta:
    return timedelta(microseconds=int(digits[:6].ljust(6, "0")))


def _date(text: str, now: datetime | None) -> date:
    if found := YEAR_FIRST.fullmatch(text):
        readings = {(int(found[1]), int(found[3]), int(found[4]))}
    elif found := YEAR_LAST.fullmatch(text):
        readings = {(int(found[4]), int(found[3]), int(found[1]))}
        if found[2] != ".":  # with dots, the day comes first
            readings.add((int(found[4]), int(found[1]), int(found[3])))
    elif (found := NAMED_MONTH.fullmatch(text)) and (found[2] or found[3]) in MONTHS_BY_NAME:
        readings = {
            (int(found[5]), MONTHS_BY_NAME[found[2] or found[3]], int(found[1] or found[4]))
        }
    else:
        raise _unreadable()
    dates = []
    for reading in readings:
        try:
            dates.append(date(*reading))
        except ValueError:
            continue
    if not dates:
        raise ValueError("should be a date that exists")
    if len(dates) > 1:
        dates = [each for each in dates if now and abs((each - now.date()).days) <= NEAR_DAYS]
    if not dates:
        raise ValueError(f"should show which is the day and which the month, {EXAMPLE}")
    return dates[0]


def _zone(stamp: re.Match[str]) -> tzinfo | None:
    name = stamp["zone"]
    if name and name not in ZONES:
        raise ValueError(f"should give an offset such as +01:00 for the unclear zone {name}")
    if not stamp["sign"]:
        return timezone(timedelta(hours=ZONES[name])) if name else None
    offset = timedelta(hours=int(stamp["hours"]), minutes=int(stamp["minutes"] or 0))
    if offset >= timedelta(hours=24) or name not in (None, "UTC", "GMT"):
        raise _unreadable()
    return timezone(-offset if stamp["sign"] == "-" else offset)


def _unreadable() -> ValueError:
    return ValueError(f"should be an ISO 8601 date and time, {EXAMPLE}")
