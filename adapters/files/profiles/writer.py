"""Write profiles as a table that reads back as the same curves."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime, tzinfo

from adapters.files.profiles.series import clock_text
from dss.grid.profiles import Curve, Profiles


def profile_rows(profiles: Profiles, zone: tzinfo | None) -> list[list[object]]:
    """Return the rows of profiles that were read from one table, and so share their times."""

    def date_text(seconds: float) -> str:
        time = datetime.fromtimestamp(seconds, zone or UTC)
        return (time.replace(tzinfo=None) if profiles.zoneless else time).isoformat()

    return [
        *_rows(profiles.daily, profiles.names, clock_text),
        *_rows(profiles.forecasts, profiles.names, date_text),
    ]


def _rows(
    curves: dict[str, Curve], names: list[str], text: Callable[[float], str]
) -> Iterator[list[object]]:
    starts_s = next((curve.starts_s for curve in curves.values()), ())
    for place, start_s in enumerate(starts_s):
        factors = (curves[name].factors[place] if name in curves else "" for name in names)
        yield [text(start_s), *factors]
