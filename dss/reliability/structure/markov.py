"""The steady state of a small structure whose times are all exponential."""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from dss.grid.network import HOURS_PER_YEAR
from dss.reliability.structure.model import Component, Structure

MOST_STATES = 4096
NORMAL, SWITCHING, REPAIR, MAINTENANCE = range(4)
LEAST_H = 1e-6

State = tuple[int, ...]


class Steady(NamedTuple):
    """The steady-state figures of forced interruptions."""

    states: int
    rate: float
    unavailability: float


def solve_markov(structure: Structure, idle_elements_age: bool = True) -> Steady | None:
    """Solve the Markov model, or return None if it has too many states."""
    parts = structure.components
    sizes = [1 + (part.rate.likeliest > 0) * (1 + (part.switching_share > 0)) for part in parts]
    maintained = sum(1 / n for n, p in zip(sizes, parts, strict=True) if p.maintenance_per_year)
    if math.prod(sizes) > MOST_STATES / (1 + maintained):
        return None
    chain = _Chain(structure, idle_elements_age)
    states, number = [(NORMAL,) * len(parts)], {(NORMAL,) * len(parts): 0}
    origins, targets, rates = [], [], []
    for origin, state in enumerate(states):
        for target, rate in chain.moves(state):
            if number.setdefault(target, len(states)) == len(states):
                states.append(target)
            origins.append(origin)
            targets.append(number[target])
            rates.append(rate)
    if len(states) == 1:
        return Steady(1, 0.0, 0.0)
    inflow = sparse.csc_array((rates, (targets, origins)), shape=(len(states),) * 2)
    balance = sparse.diags_array(inflow.sum(axis=0)).tocsc() - inflow
    # Relative to the first state, which keeps the smallest chances accurate.
    others = spsolve(balance[1:, 1:], inflow[1:, [0]].toarray().ravel(), "MMD_AT_PLUS_A")
    chances = np.append(1.0, others) / (1 + others.sum())
    down = np.array([chain.is_forced_out(state) for state in states])
    rate = HOURS_PER_YEAR * (inflow @ (chances * ~down))[down].sum()
    return Steady(len(states), float(rate), float(chances[down].sum()))


class _Chain:
    def __init__(self, structure: Structure, idle_elements_age: bool) -> None:
        self.structure, self.idle_elements_age = structure, idle_elements_age
        self.is_cut = cache(self._is_cut)

    def is_forced_out(self, state: State) -> bool:
        failures = tuple(NORMAL if own == MAINTENANCE else own for own in state)
        work = tuple(own if own == MAINTENANCE else NORMAL for own in state)
        return self.is_cut(failures) or (self.is_cut(state) and not self.is_cut(work))

    def moves(self, state: State) -> Iterator[tuple[State, float]]:
        """Yield the next states, with their rates per hour."""
        idle = not self.idle_elements_age and self.is_cut(state)
        for index, part in enumerate(self.structure.components):
            for own, rate in _moves(part, state[index]):
                target = (*state[:index], own, *state[index + 1 :])
                if own == MAINTENANCE:
                    forces = self.is_forced_out(target) and not self.is_cut(state)
                    barred = forces or MAINTENANCE in state
                else:
                    barred = idle and state[index] == NORMAL
                if rate > 0 and not barred:
                    yield target, rate

    def _is_cut(self, state: State) -> bool:
        pairs = zip(self.structure.components, state, strict=True)
        out = (p.trips if own == SWITCHING else [p.vertex] for p, own in pairs if own != NORMAL)
        return self.structure.is_cut(vertex for vertices in out for vertex in vertices)


def _moves(part: Component, state: int) -> list[tuple[int, float]]:
    if state == NORMAL:
        in_service_h = HOURS_PER_YEAR * (1 - part.unavailability - part.maintenance_share)
        failing = part.rate.likeliest / in_service_h
        active = part.active_share * (part.switching_share > 0)
        return [
            (SWITCHING, failing * active),
            (REPAIR, failing * (1 - active)),
            (MAINTENANCE, part.maintenance_per_year / in_service_h),
        ]
    target, hours = {
        SWITCHING: (REPAIR, part.switching_h),
        REPAIR: (NORMAL, part.repair_h.likeliest),
        MAINTENANCE: (NORMAL, part.maintenance_h),
    }[state]
    return [(target, 1 / max(hours, LEAST_H))]
