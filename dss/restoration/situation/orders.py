"""Anyone's switching order, and the state that it starts from, as users write them."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from dss.grid.elements import Id, Place
from dss.grid.network import Network
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Circumstances, Situation
from dss.safety.clock import Timing
from dss.safety.state import Action, StartingState
from dss.validation import closest

READ_ELSEWHERE = {"steps", "reference"}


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

    @model_validator(mode="before")
    @classmethod
    def _no_misspelt_key(cls, given: Any) -> Any:
        """Name each key that is ignored, and refuse a near miss: the verdict would be too kind."""
        if not isinstance(given, Mapping) or "plans" in given:  # results have many other keys
            return given
        absent = cls.model_fields.keys() - given.keys() - {"id"}
        for key in sorted(map(str, given.keys() - cls.model_fields.keys() - READ_ELSEWHERE)):
            alike = next((name for name in absent if name[:4] == key[:4].lower()), None)
            if near := alike or closest(key.lower(), absent, 0.7):
                raise ValueError(f"the key {key[:60]!r} is unknown; did you mean {near}?")
            logging.getLogger("gridmend").warning("the key %r is ignored", key[:60])
        return given

    def starting_state(self, network: Network, settings: PlanSettings) -> StartingState:
        keep_dead = [place.element for place in self.keep_dead]
        network.region(keep_dead)
        network.terminal_flags([*self.uncertain, *(self.off_normal or ())])
        state = Situation.after_trip(network, self).starting_state(settings)
        if self.off_normal is not None:
            # Nobody knows the load before this state came about, so only the usual one excuses.
            usual = Situation.normal(network).starting_state(settings)
            state = replace(state, off_normal=self.off_normal, excused=usual.excused)
        # Only our own plans are bound to leave dark what is normally dark.
        return replace(state, uncertain=self.uncertain, keep_dead=keep_dead, stay_dark=())
