"""Improve a population of schedules: by crossing them, by local search, or by both."""

import numpy as np

from dss.compiled import inlined, kernel, wide
from dss.restoration.scheduling.staging.trial import copy_schedule, try_draft
from dss.restoration.scheduling.staging.variation import copy_to_draft, cross, reorder, restage
from dss.restoration.scheduling.staging.workspace import (
    CHILD,
    FIRST_MEMBER,
    Workspace,
    below,
    exhausted,
    uniform,
)

LEAST_GAIN_KWH = 1e-7
KICKS = 3


@kernel
def descend(space: Workspace, row: int, tries: int, restaging: float) -> None:
    """Keep each random change of a schedule that gains, until so many in a row have not.

    `restaging` is the share of the changes that are more than a new order.
    """
    idle = 0
    while idle < tries and not exhausted(space):
        copy_to_draft(space, row)
        _change(space, restaging)
        idle = 0 if try_draft(space, row, space.schedules[row].cost - LEAST_GAIN_KWH) else idle + 1


@inlined
def _change(space: Workspace, restaging: float) -> None:
    if uniform(space) < restaging:
        restage(space)
    else:
        reorder(space)
    if uniform(space) < 0.2:
        reorder(space)


@kernel
def breed(space: Workspace, size: int, until: int, tries: int, restaging: float) -> None:
    """Cross members, and let each child descend. It replaces the worst, unless it has a twin.

    It goes on until the evaluation `until`. A population of one has nobody to cross with,
    which makes this an iterated local search.
    """
    while space.control[0].evaluations < until and not exhausted(space):
        mother, father = _tournament(space, size), FIRST_MEMBER + below(space, size)
        space.schedules[CHILD].cost = np.inf
        if mother != father:
            cross(space, mother, father)
            if not tries:
                _change(space, restaging)
            try_draft(space, wide(CHILD), np.inf if tries else _worst_cost(space, size))
        if mother == father or (tries and _twin_or_unsafe(space, size)):
            copy_schedule(space, mother, wide(CHILD))
            for _ in range(KICKS if tries else 1):
                if not exhausted(space):
                    copy_to_draft(space, wide(CHILD))
                    _change(space, restaging)
                    try_draft(space, wide(CHILD), np.inf)
        descend(space, wide(CHILD), tries, restaging)
        worst = _worst(space, size)
        if space.schedules[CHILD].cost < space.schedules[worst].cost:
            if not _twin_or_unsafe(space, size):
                copy_schedule(space, wide(CHILD), worst)


@inlined
def _tournament(space: Workspace, size: int) -> int:
    one, other = FIRST_MEMBER + below(space, size), FIRST_MEMBER + below(space, size)
    return one if space.schedules[one].cost < space.schedules[other].cost else other


@inlined
def _worst(space: Workspace, size: int) -> int:
    worst = wide(FIRST_MEMBER)
    for row in range(FIRST_MEMBER, FIRST_MEMBER + size):
        worst = row if space.schedules[row].cost > space.schedules[worst].cost else worst
    return worst


@inlined
def _worst_cost(space: Workspace, size: int) -> float:
    return float(space.schedules[_worst(space, size)].cost)


@inlined
def _twin_or_unsafe(space: Workspace, size: int) -> bool:
    cost = space.schedules[CHILD].cost
    for row in range(FIRST_MEMBER, FIRST_MEMBER + size):
        if abs(space.schedules[row].cost - cost) < 1e-3:
            return True
    return bool(cost == np.inf)
