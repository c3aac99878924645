"""Optional libraries."""

from importlib.util import find_spec

from dss.errors import GridmendError

LIBRARIES = {
    "cluster": "distributed",
    "iec104": "hat.drivers",
    "opendss": "dss_python_backend",
    "plots": "matplotlib",
    "sparkplug": "google.protobuf",
}


def require(extra: str, needed_for: str) -> None:
    """Call it before importing the extra's library."""
    try:
        present = find_spec(LIBRARIES[extra]) is not None
    except ModuleNotFoundError:
        present = False
    if not present:
        raise GridmendError(
            f"{needed_for} needs the {extra} extra; in a clone of gridmend, run "
            f"uv tool install --force '.[{extra}]', or the same with pipx or pip"
        )
