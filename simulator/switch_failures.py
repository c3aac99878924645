"""Switches that fail to operate, each by its own `failure_probability`."""

from random import Random

import numpy as np

from dss.grid.elements import Switch
from simulator.field import Field


class SwitchFailures:
    """As in the studies, switches fail only during a fault, and a draw holds until the repair."""

    def __init__(self, field: Field, random: Random) -> None:
        self._field, self._random = field, random
        network = field.network
        self._chances = {
            network.terminal(switch.id): switch.failure_probability
            for switch in network.switches
            if switch.failure_probability
        }
        self._failed: dict[int, bool] = {}  # by terminal, for those drawn

    def moves(self, terminal: int) -> bool:
        """Say whether a switch obeys. One that failed to trip can still be worked by hand."""
        self._draw(terminal)
        if self._failed.get(terminal):
            return _is_manual_protection(self._field.network.switch_at[terminal])
        return not self._field.stuck[terminal]

    def draw_trips(self) -> None:
        """Draw for each device that should trip, and for those that back up any that fail."""
        protects = self._field.network.grid.terminals["protects"]
        drawn = np.zeros_like(protects)
        while self._chances and (due := self._field.would_trip() & protects & ~drawn).any():
            drawn |= due
            for terminal in np.flatnonzero(due).tolist():
                self._draw(terminal)

    def mend(self) -> None:
        self._field.stuck[[terminal for terminal, failed in self._failed.items() if failed]] = False
        self._failed.clear()

    def _draw(self, terminal: int) -> None:
        field = self._field
        is_decided = terminal in self._failed or field.stuck[terminal]
        if field.faults and terminal in self._chances and not is_decided:
            self._failed[terminal] = self._random.random() < self._chances[terminal]
            field.stuck[terminal] = self._failed[terminal]


def _is_manual_protection(switch: Switch) -> bool:
    manual_breaker = switch.kind in ("breaker", "recloser") and switch.control == "manual"
    return switch.normal_state == "closed" and (switch.kind == "fuse" or manual_breaker)
