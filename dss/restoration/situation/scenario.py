"""What is to be planned for: a scenario as users write it, or any state of the network."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from dss.compiled import Flags, Reals
from dss.grid import protection
from dss.grid.elements import Element, Place
from dss.grid.network import Network
from dss.restoration.settings import Crews, PlanSettings, RepairHours
from dss.restoration.situation.baseline import Baseline, baseline
from dss.safety.state import Excess, Metering, PickUp, Roster, StartingState


class Circumstances(BaseModel):
    """The network in its normal state, struck by any number of faults."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    id: str = "scenario"
    faults: list[Place] = []
    load_scale: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    locked: list[str] = []
    crews: Crews | None = None
    repair_h: RepairHours | None = None


class Scenario(Circumstances):
    """Circumstances with something to plan for."""

    faults: list[Place] = Field(min_length=1)


@dataclass(frozen=True)
class Situation:
    """A state of the network to plan from. Flags are by terminal, except `to_restore`."""

    network: Network
    faults: tuple[Element, ...]
    opened: Flags
    before: Flags  # the state before the faults
    load_scale: float | Reals
    locked: Flags
    uncertain: Flags  # `opened` holds only a guess for these
    keep_dead: tuple[Element, ...] = ()
    # By node. Other dark nodes stay dark. By default, whatever was live `before`.
    to_restore: Flags | None = None
    excused: Excess | None = None  # what was past its limit `before`, if the load then is known
    pick_up: PickUp = field(default_factory=PickUp)
    metering: Metering = field(default_factory=Metering)
    tripped: tuple[str, ...] = ()  # the switches that are taken to have opened, with no report
    assumptions: tuple[str, ...] = ()  # what else is taken for granted, in words
    # These two replace the settings' own.
    crews: int | None = None
    repair_h: float | None = None
    busy_until_min: tuple[float, ...] = ()  # by crew: when it has done its work for other plans

    @classmethod
    def normal(cls, network: Network, load_scale: float | None = None) -> Self:
        scale = network.settings.load_scale if load_scale is None else load_scale
        none = np.zeros_like(network.normally_open)
        return cls(network, (), network.normally_open, network.normally_open, scale, none, none)

    @classmethod
    def after_trip(cls, network: Network, scenario: Circumstances) -> Self:
        normal = cls.normal(network, scenario.load_scale)
        faults = tuple(dict.fromkeys(fault.element for fault in scenario.faults))
        tripped = protection.trip(network.grid, normal.opened, network.region(faults))
        return replace(
            normal,
            faults=faults,
            opened=normal.opened | tripped,
            locked=network.terminal_flags(scenario.locked),
            tripped=tuple(network.switch_ids(tripped)),
            assumptions=tuple(_assumptions(network, faults, tripped)),
            crews=scenario.crews,
            repair_h=scenario.repair_h,
        )

    def solved_before(self) -> Baseline:
        """Return the whole network's flow before the faults."""
        return baseline(self.network, self.before, self.metering.at(self.load_scale))

    def starting_state(self, settings: PlanSettings) -> StartingState:
        """Return the same by ids, as the safety check takes it."""
        network = self.network
        wanted = self.solved_before().supply.live if self.to_restore is None else self.to_restore
        return StartingState(
            self.load_scale,
            network.switch_ids(self.opened ^ network.normally_open),
            self.faults,
            self.keep_dead,
            network.node_ids(~wanted & ~network.spare_nodes),
            network.switch_ids(self.locked),
            network.switch_ids(self.uncertain),
            self._still_excused(),
            self.pick_up,
            settings.cold_load_factor,
            settings.parallels,
            self.metering,
            Roster(
                self.crews or settings.crews, settings.remote_switching_min, self.busy_until_min
            ),
        )

    def _still_excused(self) -> Excess:
        """Return what would be past its limit `before` at this load, and was so at the time."""
        if self.excused == Excess():  # the usual case needs no flow
            return Excess()
        at_this_load = self.solved_before().excess
        return at_this_load if self.excused is None else self.excused.shared_with(at_this_load)


def _assumptions(network: Network, faults: tuple[Element, ...], tripped: Flags) -> Iterator[str]:
    """Word what is taken to have cleared the faults, where it is no protective device."""
    for name in network.switch_ids(tripped & ~network.grid.terminals["protects"]):
        kind = network.switch(name).kind.replace("load_break", "load-break switch")
        yield f"{name} is taken to be open, but a {kind} does not trip: make sure of it first"
    for source in network.node_ids(protection.lost_sources(network.grid, network.region(faults))):
        if Element("node", source) not in faults:
            yield f"source {source} is taken to be off, as no switch parts it from the fault"
