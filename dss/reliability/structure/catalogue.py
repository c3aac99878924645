"""Typical failure data, for one km or one piece."""

import re
from collections.abc import Iterable
from typing import NamedTuple


class ComponentType(NamedTuple):
    type: str
    unit: str
    failures_per_year: float
    repair_h: float


# The figures are those of Purczyński's OZZEE calculator.
PUBLISHED = (
    ComponentType("overhead line 110 kV", "km", 0.015, 6),
    ComponentType("overhead line 30 kV", "km", 0.065, 13.2),
    ComponentType("overhead line 15 kV", "km", 0.025, 13.7),
    ComponentType("overhead line 0.4 kV", "km", 0.15, 4),
    ComponentType("cable 15 kV", "km", 0.22, 12),
    ComponentType("cable 6 kV", "km", 0.244, 59),
    ComponentType("cable 0.4 kV", "km", 0.06, 12),
    ComponentType("transformer 110/15 kV", "piece", 0.06, 12),
    ComponentType("substation 110/15 kV", "piece", 0.558, 0.36),
    ComponentType("disconnector 110 kV", "piece", 0.008, 4),
    ComponentType("disconnector 6 to 30 kV", "piece", 0.0055, 8.7),
    ComponentType("disconnector 0.4 kV", "piece", 0.008, 3),
    ComponentType("switchgear bay 0.4 kV", "piece", 0.01, 3),
    ComponentType("voltage transformer 110 kV", "piece", 0.007, 4),
    ComponentType("voltage transformer 6 to 30 kV", "piece", 0.0296, 25.3),
    ComponentType("current transformer 15 kV", "piece", 0.009, 21.2),
    ComponentType("surge arrester 6 to 30 kV", "piece", 0.0008, 27.3),
    ComponentType("auto-reclose, false operation", "piece", 0.043, 1),
    ComponentType("auto-reclose, transferred operation", "piece", 0.048, 1),
    ComponentType("automatic changeover, false operation", "piece", 0.015, 1),
    ComponentType("automatic changeover, transferred operation", "piece", 0.073, 1),
)


def key_of_type(name: str) -> str:
    return re.sub(r"\s", "", name).casefold().replace(",", ".")


def catalogue(own: Iterable[ComponentType] = ()) -> dict[str, ComponentType]:
    """A user's entries add to the published ones, or replace those of the same name."""
    return {key_of_type(entry.type): entry for entry in (*PUBLISHED, *own)}
