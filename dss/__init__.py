"""gridmend's decisions. Only the names in `__all__` are public; every submodule is internal."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dss.errors import GridmendError, InputError
    from dss.reliability.api import assess_reliability, place_switches, simulate_reliability
    from dss.reliability.settings import StudySettings
    from dss.restoration.settings import PlanSettings
    from dss.studies import plan, reconfigure, verify

__all__ = [
    "GridmendError",
    "InputError",
    "PlanSettings",
    "StudySettings",
    "assess_reliability",
    "place_switches",
    "plan",
    "reconfigure",
    "simulate_reliability",
    "verify",
]

# Imported on first use, so that the dashboard starts without loading numba.
_HOMES = {
    "GridmendError": "dss.errors",
    "InputError": "dss.errors",
    "PlanSettings": "dss.restoration.settings",
    "StudySettings": "dss.reliability.settings",
    "assess_reliability": "dss.reliability.api",
    "place_switches": "dss.reliability.api",
    "plan": "dss.studies",
    "reconfigure": "dss.studies",
    "simulate_reliability": "dss.reliability.api",
    "verify": "dss.studies",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dss' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
