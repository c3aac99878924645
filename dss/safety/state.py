"""The state of the network from which a switching order starts, by ids."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from dss.grid.elements import Element
from dss.grid.load_level import LoadLevel

if TYPE_CHECKING:  # the dashboard imports this module, and no kernel
    from dss.grid.forecast import Horizon

Action = Literal["open", "close"]
Parallels = Literal["never", "same_source", "any"]
LONGEST_BREAK_MIN = 3.0
SOURCES_IN_A_PARALLEL = {"never": 0, "same_source": 1, "any": 2}


@dataclass(frozen=True)
class Excess:
    """The values of the lines, nodes and sources that are past their limits."""

    current_a: dict[str, float] = field(default_factory=dict)
    voltage_pu: dict[str, float] = field(default_factory=dict)
    source_kva: dict[str, float] = field(default_factory=dict)

    def shared_with(self, other: "Excess") -> "Excess":
        """Return what is past its limit in both, each at the milder of its two values."""

        def milder(a: dict[str, float], b: dict[str, float], best: float) -> dict[str, float]:
            return {k: min(a[k], b[k], key=lambda value: abs(value - best)) for k in a if k in b}

        return Excess(
            milder(self.current_a, other.current_a, 0),
            milder(self.voltage_pu, other.voltage_pu, 1),
            milder(self.source_kva, other.source_kva, 0),
        )


@dataclass(frozen=True)
class PickUp:
    """Nodes whose supply was interrupted so lately that they do not draw their usual power."""

    cold: Sequence[str] = ()
    not_generating: Sequence[str] = ()


@dataclass(frozen=True)
class Metering:
    """What measurements say beyond the load scale. The first two are as in a `LoadLevel`."""

    output: float | NDArray[np.float64] = 1.0
    unmodelled: float | NDArray[np.float64] = 0.0
    # Where a measured current may flow either way: the other levels that would explain it.
    other_levels: Sequence[LoadLevel] = ()

    def at(self, load_scale: float | NDArray[np.float64]) -> LoadLevel:
        return LoadLevel(load_scale, self.output, self.unmodelled)


@dataclass(frozen=True)
class Roster:
    """Who does the switching."""

    crews: int = 1
    step_min: float = 1.0  # from one step to the next
    busy_until_min: Sequence[float] = ()  # by crew: when it has done its work for other orders


@dataclass(frozen=True)
class StartingState:
    """All that the rules need to know, besides the network and the steps."""

    load_scale: float | NDArray[np.float64]  # one for all nodes, or one for each
    off_normal: Sequence[str] = ()  # the switches that are out of their normal position
    faults: Sequence[Element] = ()  # those that the order has to isolate
    keep_dead: Sequence[Element] = ()  # work zones, and the faults of other orders
    stay_dark: Sequence[str] = ()  # nodes without supply that are not this order's to feed
    locked: Sequence[str] = ()
    uncertain: Sequence[str] = ()  # switches whose position is only a guess
    excused: Excess = field(default_factory=Excess)  # what was past its limit before the fault
    pick_up: PickUp = field(default_factory=PickUp)
    cold_load_factor: float = 1.0
    parallels: Parallels = "same_source"
    metering: Metering = field(default_factory=Metering)
    roster: Roster = field(default_factory=Roster)
    horizon: "Horizon | None" = None  # the load from now until the repair, if it is to be covered
    # The state before the faults. What it would pass later is excused then; with None, nothing is.
    off_normal_before: Sequence[str] | None = ()
    emergency_used_h: Mapping[str, float] = field(default_factory=dict)  # by line, in the last day
    work_zone: Sequence[Element] = ()  # of planned work: this order must isolate it on every side
