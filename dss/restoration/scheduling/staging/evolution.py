"""Improve a population of schedules: by crossing them, by local search, or by both."""

import numpy as np

from dss.compiled import inlined, kernel, wide
from dss.restoration.scheduling.staging.loading import refuse_step
from dss.restoration.scheduling.staging.priority import draft_by_urgency
from dss.restoration.scheduling.staging.trial import copy_schedule, try_draft
from dss.restoration.scheduling.staging.variation import (
    copy_to_draft,
    cross,
    prefix,
    reorder,
    restage,
    rotate,
    section_bit,
)
from dss.restoration.scheduling.staging.workspace import (
    CHILD,
    DONOR,
    FIRST_MEMBER,
    NONE,
    TRIAL,
    Workspace,
    below,
    exhausted,
    uniform,
)
from dss.restoration.scheduling.timetable import REMOTE

TRY, DESCEND, BREED, GRAFT, PRUNE, HASTEN, REFUSE = range(7)

LEAST_GAIN_KWH = 1e-7
TWINS_KWH = 1e-3  # schedules that differ by less count as one
MUTATION_RATE = 0.8
MAX_KICKS = 4
GRAFTS = 3  # for each section: what a donor leaves dark is fed over a random tie


@kernel
def work(space: Workspace, task: int, row: int, count: int) -> int:
    """Do a task on a row. They share this entry, as each would else load its own copy of all.

    `count` is the tries of a descent, the evaluations to breed for, or the place of the step that
    is refused. Return whether a draft is safe, or the sections in which a graft is.
    """
    if task == TRY:
        return wide(try_draft(space, row, np.inf))
    if task == GRAFT:
        return _graft(space, row)
    if task == DESCEND:
        _descend(space, row, count)
    elif task == BREED:
        _breed(space, space.control[0].evaluations + count)
    elif task == PRUNE:
        _prune(space, row)
    elif task == HASTEN:
        _hasten(space, row)
    else:
        copy_schedule(space, row, wide(TRIAL))
        refuse_step(space, count)
    return wide(0)


@kernel
def _descend(space: Workspace, row: int, tries: int) -> None:
    """Sort a schedule by urgency, and then try random changes until so many in a row fail."""
    idle = -1
    while idle < tries and not exhausted(space):
        if idle < 0:
            draft_by_urgency(space, row)
        else:
            copy_to_draft(space, row)
            _change(space)
        idle = 0 if try_draft(space, row, space.schedules[row].cost - LEAST_GAIN_KWH) else idle + 1


@inlined
def _change(space: Workspace) -> None:
    if uniform(space) < space.control[0].restaging:
        restage(space)
    else:
        reorder(space)
    if uniform(space) < 0.2:
        reorder(space)


@inlined
def _breed(space: Workspace, until: int) -> None:
    """Breed children up to an evaluation. Each replaces the worst member, if it is better and new.

    Some get a descent first. With a population of one, and a descent for every child, this is an
    iterated local search.
    """
    control, size = space.control[0], len(space.schedules) - FIRST_MEMBER
    while control.evaluations < until and not exhausted(space):
        mother, father = _tournament(space, size), FIRST_MEMBER + below(space, size)
        worst, descends = _worst(space, size), uniform(space) < control.descending
        space.schedules[CHILD].cost = np.inf
        if mother != father:
            cross(space, mother, father)
        else:
            copy_to_draft(space, mother)
        if mother == father or uniform(space) < MUTATION_RATE:
            _change(space)
        if descends:
            _kick_and_descend(space, mother)
        else:
            try_draft(space, wide(CHILD), space.schedules[worst].cost - TWINS_KWH)
        if space.schedules[CHILD].cost < space.schedules[worst].cost and not _has_twin(space, size):
            copy_schedule(space, wide(CHILD), worst)


@inlined
def _kick_and_descend(space: Workspace, mother: int) -> None:
    """Take the draft and a few more changes whatever they cost, to leave a local optimum."""
    copy_schedule(space, mother, wide(CHILD))
    for _ in range(1 + below(space, MAX_KICKS)):
        if not exhausted(space):
            try_draft(space, wide(CHILD), np.inf)
            copy_to_draft(space, wide(CHILD))
            _change(space)
    _descend(space, wide(CHILD), space.control[0].tries)


@inlined
def _graft(space: Workspace, row: int) -> int:
    """Give a schedule the donor's steps for each section, where that gains.

    Return a bit for each section in which they are safe, whether they gain or not.
    """
    tried = safe = 0
    for place in range(space.schedules[DONOR].count):
        step = space.steps[DONOR, place]
        bit = section_bit(wide(step.section))
        for attempt in range(GRAFTS if step.restores > 0 and not tried & bit else 0):
            tried |= bit
            prefix(space, row, wide(DONOR), wide(step.section), attempt > 0)
            if not exhausted(space) and try_draft(space, wide(CHILD), np.inf):
                safe |= bit
                _descend(space, wide(CHILD), wide(0))
                if space.schedules[CHILD].cost < space.schedules[row].cost:
                    copy_schedule(space, wide(CHILD), row)
    return safe


@inlined
def _prune(space: Workspace, row: int) -> None:
    """Drop each step, and each two in a row, that a schedule is better without."""
    for place in range(space.schedules[row].count - space.control[0].urgent_count - 1, -1, -1):
        for last in range(place, place + 2):
            copy_to_draft(space, row)
            if last < space.control[0].draft_count and not exhausted(space):
                space.draft[place].terminal = space.draft[last].terminal = NONE
                space.control[0].keeps_promises = False
                try_draft(space, row, space.schedules[row].cost - LEAST_GAIN_KWH)


@inlined
def _hasten(space: Workspace, row: int) -> None:
    """Move each remote isolation that a repair waits for into the first pause where that gains."""
    steps, first = space.steps[row], space.control[0].urgent_count
    for place in range(first + 1, space.schedules[row].count):
        device = space.terminals[steps[place].terminal]
        is_due = place < space.schedules[row].count and device.urgency_kw > 0
        for pause in range(first, place if is_due and device.site == REMOTE else first):
            since = steps[pause - 1].minutes if pause else 0.0
            if steps[pause].minutes - since >= 2 * space.clock.step_min and not exhausted(space):
                copy_to_draft(space, row)
                rotate(space, pause - first, place - first, place - first + 1)
                if try_draft(space, row, space.schedules[row].cost - LEAST_GAIN_KWH):
                    break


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
def _has_twin(space: Workspace, size: int) -> bool:
    has_twin = False
    for row in range(FIRST_MEMBER, FIRST_MEMBER + size):
        has_twin |= abs(space.schedules[row].cost - space.schedules[CHILD].cost) < TWINS_KWH
    return has_twin
