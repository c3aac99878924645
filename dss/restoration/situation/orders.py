"""Anyone's switching order, and the state that it starts from, as users write them."""

from dataclasses import replace
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from dss.grid.elements import Id, Place
from dss.grid.network import Network
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Circumstances, Situation
from dss.safety.state import Action, StartingState


class OrderStep(BaseModel):
    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    switch: Id
    action: Action

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, given: Any) -> Any:
        is_pair = isinstance(given, tuple | list) and len(given) == 2
        return {"switch": given[0], "action": given[1]} if is_pair else given


class OrderStart(Circumstances):
    """A scenario's keys, and those that describe any other state."""

    off_normal: list[str] | None = None  # if given, no switch is assumed to have tripped
    uncertain: list[str] = []
    keep_dead: list[Place] = []

    def starting_state(self, network: Network, settings: PlanSettings) -> StartingState:
        state = Situation.after_trip(network, self).starting_state(settings)
        if self.off_normal is not None:
            # Nobody knows the load before this state came about, so only the usual one excuses.
            usual = Situation.normal(network).starting_state(settings)
            state = replace(state, off_normal=self.off_normal, excused=usual.excused)
        keep_dead = [place.element for place in self.keep_dead]
        # Only our own plans are bound to leave dark what is normally dark.
        return replace(state, uncertain=self.uncertain, keep_dead=keep_dead, stay_dark=())
