"""Time tags in a stated zone. The library's own helpers use the zone of this machine."""

from datetime import datetime, tzinfo

from hat.drivers.iec60870.encodings.iec101 import Time, TimeSize

CENTURY = 2000
HALF_AN_HOUR_S = 1800.0


def read_tag(tag: Time | None, zone: tzinfo, now: float) -> float | None:
    """Return a tag's time, or None if it has no date. Raise `ValueError` if it is unusable."""
    if tag is None or tag.size != TimeSize.SEVEN:
        return None
    if tag.invalid:
        raise ValueError("the time tag is marked invalid")
    second, millisecond = divmod(tag.milliseconds, 1000)
    day, clock = (CENTURY + tag.years, tag.months, tag.day_of_month), (tag.hours, tag.minutes)
    try:
        local = datetime(*day, *clock, second, millisecond * 1000, tzinfo=zone)
    except ValueError:
        raise ValueError("the time tag is no date and time that exists") from None
    # These differ in the hour that comes twice. Some stations never set the summer-time bit.
    first, second_pass = local.timestamp(), local.replace(fold=1).timestamp()
    return first if tag.summer_time or second_pass > now + HALF_AN_HOUR_S else second_pass


def write_tag(at: float, zone: tzinfo) -> Time:
    local = datetime.fromtimestamp(at, zone)
    return Time(
        size=TimeSize.SEVEN,
        milliseconds=local.second * 1000 + local.microsecond // 1000,
        invalid=False,
        substituted=False,
        minutes=local.minute,
        summer_time=bool(local.dst()),
        hours=local.hour,
        day_of_week=local.isoweekday(),
        day_of_month=local.day,
        months=local.month,
        years=local.year % 100,
    )
