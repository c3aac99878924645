"""Carry out a draft, and work out what the resulting schedule costs."""

import numpy as np

from dss.compiled import copy_records, flag, inlined, kernel, wide
from dss.grid.arrays import far_end
from dss.restoration.scheduling.staging.feeding import feed
from dss.restoration.scheduling.staging.loading import stays_within_limits
from dss.restoration.scheduling.staging.switching import (
    append,
    close_switch,
    held,
    open_switch,
    rely_on,
)
from dss.restoration.scheduling.staging.workspace import (
    NONE,
    REMOTELY,
    TRIAL,
    WHOLE,
    Workspace,
    uniform,
)
from dss.restoration.scheduling.timetable import NOTHING, PARALLEL, REMOTE, set_times

# So that no step waits without need: the weight of each step's minute, and of each held minute.
HASTE_KW = 1e-4
PARALLEL_KW = 0.01
FEEDS_FOR_A_PROMISE = 3


@kernel
def try_draft(space: Workspace, row: int, bar: float) -> bool:
    """Put the draft's schedule in a row, if it is safe and costs less than `bar`.

    Most trials cost more, and so need no power flow.
    """
    control, trial = space.control[0], space.schedules[TRIAL]
    control.evaluations += 1
    control.failed, trial.count, trial.changed_count = False, control.urgent_count, 0
    _carry_out(space)
    if not (control.failed or control.only_reorders):
        _complete_isolation(space)
    _undo(space)
    if control.failed:
        return False
    _tidy(space)
    trial.cost = _cost(space)
    if control.only_reorders and space.schedules[row].cost < np.inf:
        former = space.schedules[row]
        if trial.end_key != former.end_key or trial.count != former.count:
            return False
    if not (trial.cost < bar and stays_within_limits(space)):
        return False
    copy_schedule(space, wide(TRIAL), row)
    if trial.cost <= control.good_enough:
        control.max_evaluations = 0
    return True


@kernel
def copy_schedule(space: Workspace, source: int, row: int) -> None:
    copy_records(space.schedules, row, space.schedules, source, 1)
    copy_records(space.steps[row], 0, space.steps[source], 0, space.schedules[row].count)
    for place in range(space.schedules[row].count):
        space.steps[row, place].row = row
    for place in range(space.schedules[row].changed_count):
        space.changed[row, place] = space.changed[source, place]


@inlined
def _carry_out(space: Workspace) -> None:
    control, trial = space.control[0], space.schedules[TRIAL]
    for index in range(control.draft_count):
        wish, was_held, count = space.draft[index], held(space), trial.count
        if wish.goal != NONE and not space.nodes[wish.goal].live:
            feed(space, wide(wish.goal), wide(wish.how))
        elif wish.terminal != NONE and wish.closes:
            close_switch(space, wide(wish.terminal), wish.holds == PARALLEL)
        elif wish.terminal != NONE:
            open_switch(space, wide(wish.terminal), wish.switches_supply)
        if was_held != NOTHING:
            control.failed |= trial.count != count + 1 or not _ends_transfer(space)
        if wish.closes and control.keeps_promises and held(space) == NOTHING:
            _keep_promise(space, index)
        if control.failed:
            return
    control.failed = held(space) != NOTHING


@inlined
def _ends_transfer(space: Workspace) -> bool:
    """Say whether the last step opens the parallel, or feeds all, that the one before has left."""
    count = space.schedules[TRIAL].count
    former, step = space.steps[TRIAL, count - 2], space.steps[TRIAL, count - 1]
    for node in space.changed[TRIAL, former.first : former.last]:
        if not (space.nodes[node].live or space.grid.nodes[node].busbar):
            return False
    return bool(step.switches_supply and step.holds == NOTHING and step.closes != former.closes)


@inlined
def _keep_promise(space: Workspace, index: int) -> None:
    wish, unfed = space.draft[index], -1
    for node in space.changed[wish.row, wish.first : wish.last]:
        for _ in range(FEEDS_FOR_A_PROMISE):
            state = space.nodes[node]
            if state.live or state.stamp == unfed or not state.weighted_kw:
                break
            if not feed(space, wide(node), wide(WHOLE if uniform(space) < 0.8 else REMOTELY)):
                unfed = space.control[0].stamp
            if space.control[0].failed:
                return


@inlined
def _complete_isolation(space: Workspace) -> None:
    """Open what is left around the faults. A remote restoration leaves that to the crew."""
    control, trial = space.control[0], space.schedules[TRIAL]
    by_hand, is_idle = control.isolates_by_hand, True
    for place in range(trial.count):
        step = space.steps[TRIAL, place]
        by_hand |= step.is_needed and step.site != REMOTE
        is_idle &= step.restores == 0
    for terminal in space.required:
        device, far = space.terminals[terminal], wide(far_end(terminal))
        if not (by_hand or is_idle or device.site == REMOTE):
            continue
        if space.opened[terminal]:
            rely_on(space, wide(terminal))
        elif device.faces_line and space.opened[far]:
            rely_on(space, far)
        else:
            append(space, wide(terminal), flag(True))


@inlined
def _undo(space: Workspace) -> None:
    trial = space.schedules[TRIAL]
    for place in range(space.control[0].urgent_count, trial.count):
        terminal = space.steps[TRIAL, place].terminal
        space.opened[terminal] = not space.opened[terminal]
        space.terminals[terminal].opened_by = NONE
    for index in space.changed[TRIAL, : trial.changed_count]:
        node = space.nodes[index]
        node.live = node.is_back = node.was_live


@inlined
def _tidy(space: Workspace) -> None:
    """Drop the steps that serve nothing, and give a transfer the section of the step after it."""
    trial, steps, count = space.schedules[TRIAL], space.steps[TRIAL], 0
    trial.end_key = 0
    for place in range(trial.count):
        if steps[place].is_needed or space.control[0].only_reorders:
            trial.end_key ^= space.terminals[steps[place].terminal].key
            if count != place:
                copy_records(steps, count, steps, place, 1)
            count += 1
    trial.count = count
    for place in range(count - 2, -1, -1):
        if steps[place].section == NONE or steps[place].holds != NOTHING:
            steps[place].section = steps[place + 1].section


@inlined
def _cost(space: Workspace) -> float:
    """Return the outage cost, plus a charge for each wait that it does not count."""
    control, steps = space.control[0], space.steps[TRIAL, : space.schedules[TRIAL].count]
    if not set_times(steps, space.clock):
        return np.inf
    kw_min, kwh = control.dark_kw * control.repair_min, 0.0
    for place in range(len(steps)):
        step, device = steps[place], space.terminals[steps[place].terminal]
        kwh += device.cost_kwh
        kw_min -= step.restores * max(control.repair_min - step.minutes, 0.0)
        kw_min += (HASTE_KW + device.urgency_kw) * step.minutes
        if step.holds != NOTHING:
            lasts = steps[place + 1].minutes - step.minutes
            kw_min += step.interrupts * (control.interruption_min + lasts) + PARALLEL_KW * lasts
            kw_min += control.relief_kw * step.minutes
    return float(kwh + kw_min / 60)
