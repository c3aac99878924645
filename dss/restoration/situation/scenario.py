"""What is to be planned for: a scenario as users write it, or any state of the network."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from dss.compiled import Flags, Reals
from dss.grid import protection
from dss.grid.elements import Element, Place
from dss.grid.network import Network


class Scenario(BaseModel):
    """Faults that strike the network in its normal state."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    id: str = "scenario"
    faults: list[Place] = Field(min_length=1)
    load_scale: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    locked: list[str] = []


@dataclass(frozen=True)
class Situation:
    """Flags are by terminal, except `to_restore`."""

    network: Network
    faults: tuple[Element, ...]
    opened: Flags
    before: Flags  # the state that sets the limits
    load_scale: float | Reals
    locked: Flags
    uncertain: Flags  # `opened` holds only a guess for these
    keep_dead: tuple[Element, ...] = ()
    # By node. Other dark nodes stay dark. By default, whatever was live `before`.
    to_restore: Flags | None = None

    @classmethod
    def normal(cls, network: Network, load_scale: float | None = None) -> Self:
        scale = network.settings.load_scale if load_scale is None else load_scale
        none = np.zeros_like(network.normally_open)
        return cls(network, (), network.normally_open, network.normally_open, scale, none, none)

    @classmethod
    def after_trip(cls, network: Network, scenario: Scenario) -> Self:
        normal = cls.normal(network, scenario.load_scale)
        faults = tuple(dict.fromkeys(fault.element for fault in scenario.faults))
        tripped = protection.trip(network.grid, normal.opened, network.region(faults))
        locked = network.terminal_flags(scenario.locked)
        opened = normal.opened | tripped
        return cls(
            network, faults, opened, normal.before, normal.load_scale, locked, normal.uncertain
        )
