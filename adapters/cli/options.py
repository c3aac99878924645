"""Arguments and options that several commands share."""

import math
import re
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Annotated

import typer
from pydantic import TypeAdapter, ValidationError
from typer import Argument, Option

from dss.errors import InputError
from dss.restoration import settings
from dss.restoration.settings import MAX_CREWS
from dss.time_stamps import read_time
from dss.validation import explain


def finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("it must be a number")
    return value


def _hours(hours: float | None) -> float | None:
    try:
        return None if hours is None else TypeAdapter(settings.RepairHours).validate_python(hours)
    except ValidationError as error:
        raise typer.BadParameter(explain(error)) from None


def read_start(text: str | None, zone: tzinfo | None) -> datetime | None:
    """Read `--time`: a date and a time, a time of today, or "now"."""
    if text is None:
        return None
    now, typed = datetime.now(UTC).astimezone(zone).replace(microsecond=0), text.strip()
    if typed.lower() == "now":
        return now
    if re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?[ap]\.?m\.?)?", typed, re.IGNORECASE):
        typed = f"{now:%Y-%m-%d} {typed}"
    try:
        return read_time(typed, zone or UTC)
    except ValueError:
        raise InputError(
            f"--time {text[:60]!r} is no clear time; write it as 2026-01-15T04:00, 04:00 or now"
        ) from None


NetworkSource = Annotated[
    str,
    Argument(
        metavar="NETWORK", help="A network folder or file, or the example city556 or oakvale."
    ),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON alone.")]
Database = Annotated[Path, Option("--db", metavar="FILE", help="The rule base and journal.")]
SettingsFile = Annotated[
    Path | None, Option("--settings", metavar="FILE", help="A TOML file of settings.")
]
Seed = Annotated[int | None, Option(min=0, max=2**63 - 1, metavar="N", help="The search's seed.")]
LoadScale = Annotated[
    float | None,
    Option(min=0, callback=finite, metavar="X", help="Replaces the network's own load scale."),
]
FaultLines = Annotated[
    list[str] | None, Option("--fault-line", metavar="ID", help="A faulted line. May be repeated.")
]
FaultNodes = Annotated[
    list[str] | None, Option("--fault-node", metavar="ID", help="A faulted node. May be repeated.")
]
Locked = Annotated[
    list[str] | None, Option(metavar="ID", help="A switch that must not move. May be repeated.")
]
Crews = Annotated[
    int | None, Option(min=1, max=MAX_CREWS, metavar="N", help="Crews for manual switches.")
]
Time = Annotated[
    str | None,
    Option(
        "--time",
        "--start",
        metavar="WHEN",
        help="When switching starts, as 2026-01-15T04:00, 04:00 or now. Loads follow profiles.",
    ),
]
RepairHours = Annotated[
    float | None,
    Option(
        "--repair-h",
        "--length-h",
        callback=_hours,
        metavar="H",
        help="Hours until the repair, or that the work lasts, or that a relief must hold.",
    ),
]
CsvFile = Annotated[Path | None, Option("--csv", metavar="FILE", help="Also write a CSV table.")]
HtmlFile = Annotated[Path | None, Option("--html", metavar="FILE", help="Also write a report.")]
Workers = Annotated[
    int | None, Option(min=1, max=1024, metavar="N", help="Processes. By default, one a core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")
]

BrokerUrl = Annotated[
    str,
    Option(
        "--broker",
        metavar="URL",
        envvar="GRIDMEND_BROKER",
        help="mqtt://HOST:PORT, or mqtts:// for TLS.",
    ),
]
Area = Annotated[str, Option(metavar="NAME", help="Topics are under gridmend/NAME/.")]
Username = Annotated[
    str | None,
    Option(
        metavar="NAME",
        envvar="GRIDMEND_USERNAME",
        help="The password comes from GRIDMEND_PASSWORD or --password-file.",
    ),
]
PasswordFile = Annotated[
    Path | None, Option(metavar="FILE", help="A file that holds the password.")
]
CaFile = Annotated[
    Path | None, Option(metavar="FILE", help="Trust this authority instead of the system's.")
]
CertFile = Annotated[Path | None, Option(metavar="FILE", help="A client certificate, as PEM.")]
KeyFile = Annotated[Path | None, Option(metavar="FILE", help="The client certificate's key.")]
