"""Anyone's switching order, and the state that it starts from, as users write them."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from dss.grid import topology
from dss.grid.elements import Element, Id, Place
from dss.grid.network import Network
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Circumstances, Situation
from dss.safety.clock import Timing
from dss.safety.outlook import look_ahead
from dss.safety.state import Action, Excess, StartingState
from dss.safety.verify import limits_ahead, verify
from dss.safety.violations import Violation
from dss.validation import closest

READ_ELSEWHERE = {"steps", "reference"}
RESULT_KEYS = {"plans", "loss_before_kw"}  # of `plan` and `reconfigure`, which have many others
# Files from before these keys may have others that look like them, and must still be read.
LATER_KEYS = {"time", "outages", "work_zone", "after_work", "relieve"}


class OrderStep(BaseModel):
    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    switch: Id
    action: Action

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, given: Any) -> Any:
        is_pair = isinstance(given, tuple | list) and len(given) == 2
        return {"switch": given[0], "action": given[1]} if is_pair else given


class TimedStep(OrderStep):
    """A step that may say when it is done, by whom, and after which others."""

    minutes: float | None = Field(None, ge=0, allow_inf_nan=False)
    crew: int | None = Field(None, ge=1)
    after: list[int] | None = None
    holds: Literal["parallel", "interruption"] | bool | None = None

    @property
    def timing(self) -> Timing:
        return Timing(self.minutes, self.crew, self.after, bool(self.holds))


class OrderStart(Circumstances):
    """A scenario's keys, and those that describe any other state."""

    off_normal: list[str] | None = None  # if given, no switch is assumed to have tripped
    uncertain: list[str] = []
    keep_dead: list[Place] = []
    outages: list[Place] = []  # of planned work: they must end dead and isolated
    work_zone: list[Place] = []  # the same, as a plan gives it: with all else within its switches
    after_work: bool = False  # `off_normal` came about by a plan, and at this load scale
    relieve: bool = False  # no limit may stay passed, on any feeder

    @model_validator(mode="before")
    @classmethod
    def _no_misspelt_key(cls, given: Any) -> Any:
        """Name each key that is ignored, and refuse a near miss: the verdict would be too kind."""
        if not isinstance(given, Mapping) or RESULT_KEYS & given.keys():
            return given
        absent = cls.model_fields.keys() - given.keys() - {"id"}
        later, absent = absent & LATER_KEYS, absent - LATER_KEYS
        for key in sorted(map(str, given.keys() - cls.model_fields.keys() - READ_ELSEWHERE)):
            alike = next((name for name in absent if name[:4] == key[:4].lower()), None)
            if near := alike or closest(key.lower(), absent, 0.7):
                raise ValueError(f"the key {key[:60]!r} is unknown; did you mean {near}?")
            hint = f"; did you mean {near}?" if (near := closest(key.lower(), later)) else ""
            logging.getLogger("gridmend").warning("the key %r is ignored%s", key[:60], hint)
        return given

    def starting_state(self, network: Network, settings: PlanSettings) -> StartingState:
        network.terminal_flags([*self.uncertain, *(self.off_normal or ())])
        state = Situation.after_trip(network, self).starting_state(settings)
        if self.off_normal is not None:
            state = replace(state, off_normal=self.off_normal)
            if not self.after_work:
                state = self._with_usual_excuses(state, network, settings)
        if self.relieve:
            state = replace(state, excused=Excess(), off_normal_before=None)
        work_zone = [place.element for place in (*self.outages, *self.work_zone)]
        # Only our own plans are bound to leave dark what is normally dark.
        state = replace(state, uncertain=self.uncertain, work_zone=work_zone, stay_dark=())
        return replace(state, keep_dead=self._kept_dead(network, state))

    def violations(
        self,
        network: Network,
        state: StartingState,
        steps: Sequence[tuple[str, Action]],
        timings: Sequence[Timing] = (),
    ) -> list[Violation]:
        """Return the rules that an order breaks from this start, given as its `starting_state`."""
        found = verify(network, state, steps, timings=timings)
        if self.relieve and all(each.unresolved for each in found):
            # On all feeders, and not only on those that are switched.
            after = replace(state, off_normal=end_state(network, state, steps))
            found += limits_ahead(look_ahead(network, after), len(steps), found)
        return found

    def _with_usual_excuses(
        self, state: StartingState, network: Network, settings: PlanSettings
    ) -> StartingState:
        """Nobody knows the load before this state came about, so only the usual one excuses."""
        usual = Situation.normal(network, time=self.time).starting_state(settings)
        is_heavier = (self.load_scale or 0.0) > network.settings.load_scale
        return replace(state, excused=usual.excused, off_normal_before=None if is_heavier else ())

    def _kept_dead(self, network: Network, state: StartingState) -> list[Element]:
        """Add the work's zone to `keep_dead`. A source in it is live until it is switched off."""
        grid, named = network.grid, [place.element for place in self.keep_dead]
        dead = network.region(named)
        if not state.work_zone:
            return named
        movable = grid.terminals["switched"] & ~network.terminal_flags(self.locked)
        barriers = movable | network.opened_with(state.off_normal)
        zone = topology.flood(grid, barriers, network.region(state.work_zone))
        sources = topology.at_nodes(grid, zone.nodes & grid.nodes["is_source"])
        return network.elements((dead | zone) - topology.flood(grid, zone.border(grid), sources))


def end_state(
    network: Network, state: StartingState, steps: Sequence[tuple[str, Action]]
) -> list[str]:
    """Return the switches that are out of their normal position after some steps."""
    opened = network.opened_after(network.opened_with(state.off_normal), steps)
    return network.switch_ids(opened ^ network.normally_open)
