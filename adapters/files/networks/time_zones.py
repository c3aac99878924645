"""Find the time zone that a network's settings name."""

import zoneinfo
from functools import cache

from adapters.files import cells
from dss.validation import closest

NO_PLACES = {"localtime", "Factory"}


def zone_named(name: str) -> str | None:
    """Return the zone's own spelling, whatever the case and spacing of `name`."""
    try:  # listing the zones opens each of their files
        if "/" in name and all(part.istitle() for part in name.split("/")):
            return zoneinfo.ZoneInfo(name).key
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        pass
    return _zones().get(name.strip().lower().replace(" ", "_"))


def zone_hint(name: str) -> str:
    if not _zones():
        return "this computer lists no time zones: install the Python package tzdata"
    towns = {cells.key_of(key.rpartition("/")[2]): zone for key, zone in _zones().items()}
    town = cells.key_of(name.rpartition("/")[2])
    # The zone Etc/GMT+1 is an hour behind UTC, and no fixed offset has daylight saving.
    if not any(map(str.isdigit, name)) and (near := closest(town, towns, 0.7)):
        return f"did you mean {towns[near]!r}?"
    return 'name a place from the IANA list, such as "Europe/Warsaw" or "America/Chicago"'


@cache
def _zones() -> dict[str, str]:
    return {zone.lower(): zone for zone in sorted(zoneinfo.available_timezones() - NO_PLACES)}
