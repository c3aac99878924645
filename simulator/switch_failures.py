"""Switches that fail to operate, each by its own `failure_probability`."""

from random import Random

import numpy as np

from simulator.field import Field


class SwitchFailures:
    """A switch that fails stays as it is until the last fault is repaired."""

    def __init__(self, field: Field, random: Random) -> None:
        self._field, self._random = field, random
        network = field.network
        self._chances = {
            network.terminal(switch.id): switch.failure_probability
            for switch in network.switches
            if switch.failure_probability
        }
        self._failed: list[int] = []

    def fails(self, terminal: int) -> bool:
        """Draw whether a switch that should now operate does not."""
        failed = terminal in self._chances and self._random.random() < self._chances[terminal]
        if failed and self._field.faults:
            self._field.stuck[terminal] = True
            self._failed.append(terminal)
        return failed

    def draw_trips(self) -> None:
        """Draw for each device that should trip, and for those that back up any that fail."""
        protects = self._field.network.grid.terminals["protects"]
        drawn = np.zeros_like(protects)
        while self._chances and (due := self._field.would_trip() & protects & ~drawn).any():
            drawn |= due
            for terminal in np.flatnonzero(due).tolist():
                self.fails(terminal)

    def mend(self) -> None:
        self._field.stuck[self._failed] = False
        self._failed.clear()
