"""Drafts: one schedule with a random change, or a cross of two.

A *run* is a step that switches supply, or the two of a transfer, with the idle steps before it.
"""

from dss.compiled import copy_records, flag, inlined, kernel, wide
from dss.grid.arrays import far_end
from dss.restoration.scheduling.staging.workspace import (
    IN_PART,
    MIXED,
    NONE,
    REMOTELY,
    WHOLE,
    Workspace,
    below,
    uniform,
)
from dss.restoration.scheduling.timetable import BREAK, NOTHING, PARALLEL, REMOTE

LONGEST_SHIFT = 8
SECTION_CROSSING = 0.7
SECTION_BITS = 52  # with more sections, some share a bit and are inherited together


@kernel
def copy_to_draft(space: Workspace, row: int) -> None:
    control = space.control[0]
    control.draft_count, control.keeps_promises = 0, not control.only_reorders
    for place in range(control.urgent_count, space.schedules[row].count):
        _take(space, row, place)


@inlined
def _take(space: Workspace, row: int, place: int) -> None:
    copy_records(space.draft, space.control[0].draft_count, space.steps[row], place, 1)
    space.control[0].draft_count += 1


@kernel
def reorder(space: Workspace) -> None:
    """Move a run or one step, exchange two runs, or turn a transfer round."""
    count, choice = space.control[0].draft_count, uniform(space)
    if not count:
        return
    place = below(space, count)
    other = _near(space, place, count)
    first, last = run_at(space, min(place, other))
    later_first, later_last = run_at(space, max(place, other))
    if choice < 0.2 or first == later_first:
        _move_step(space, place, other)
    elif choice < 0.45:
        rotate(space, first, later_first, later_last)
        moved = later_last - later_first
        rotate(space, first + moved, last + moved, later_last)
    elif place < other:
        rotate(space, first, last, later_last)
    else:
        rotate(space, first, later_first, later_last)


@inlined
def _near(space: Workspace, place: int, count: int) -> int:
    """Return a random place, nearer ones being likelier."""
    distance = int(count ** uniform(space) + uniform(space))
    return (place + (distance if uniform(space) < 0.5 else count - distance)) % count


@inlined
def _move_step(space: Workspace, place: int, other: int) -> None:
    draft = space.draft
    if draft[place].holds != NOTHING:
        rotate(space, place, place + 1, place + 2)
        draft[place].holds = PARALLEL if draft[place].closes else BREAK
        draft[place + 1].holds = NOTHING
    elif place < other:
        rotate(space, place, place + 1, other + 1)
    else:
        rotate(space, other, place, place + 1)


@kernel
def run_at(space: Workspace, place: int) -> tuple[int, int]:
    first = last = place
    while first > 0 and not _ends_run(space, first - 1):
        first -= 1
    while last < space.control[0].draft_count - 1 and not _ends_run(space, last):
        last += 1
    return first, last + 1


@inlined
def _ends_run(space: Workspace, place: int) -> bool:
    return bool(space.draft[place].switches_supply and space.draft[place].holds == NOTHING)


@kernel
def rotate(space: Workspace, first: int, middle: int, last: int) -> None:
    """Put the draft's steps from `middle` up to `last` before those from `first`."""
    draft, spare = space.draft, len(space.draft) // 2
    copy_records(draft, spare, draft, first, middle - first)
    copy_records(draft, first, draft, middle, last - middle)
    copy_records(draft, first + last - middle, draft, spare, middle - first)


@kernel
def restage(space: Workspace) -> None:
    """Change which switches move: feed someone sooner or over another tie, or drop a step."""
    control, choice = space.control[0], uniform(space)
    is_tight = control.overloads > 0
    if is_tight and len(space.ties) and uniform(space) < 0.2:
        replaced = _random_transfer(space) if uniform(space) < 0.5 else NONE
        if replaced != NONE:
            _void(space, replaced, replaced + 2)
            space.draft[replaced].holds = NOTHING
        place = below(space, control.draft_count) if replaced == NONE else replaced
        _add_transfer(space, run_at(space, place)[0], replaced == NONE)
        return
    if choice < 0.4 or not control.draft_count:
        _feed_sooner(space)
        return
    place = below(space, control.draft_count)
    first, last = run_at(space, place)
    if choice < 0.6:
        _void(space, first, last)
        if uniform(space) < 0.5:
            rotate(space, run_at(space, below(space, first + 1))[0], first, last)
    elif choice < 0.7:
        _void(space, place, place + 1 + (space.draft[place].holds != NOTHING))
    elif choice < 0.9:
        _shift_opening(space, first + below(space, max(last - first - 1, 1)))
    else:
        _replan_section(space, wide(space.draft[place].section))
    control.keeps_promises = uniform(space) < (0.75 if is_tight else 0.95)


@inlined
def _void(space: Workspace, first: int, last: int) -> None:
    for place in range(first, last):
        space.draft[place].terminal = NONE


@kernel
def _insert(space: Workspace, place: int, terminal: int, closes: bool) -> None:
    control = space.control[0]
    wish = space.draft[control.draft_count]
    wish.terminal, wish.closes, wish.goal, wish.holds = terminal, closes, NONE, NOTHING
    wish.switches_supply, wish.section, wish.row, wish.first, wish.last = True, NONE, 0, 0, 0
    control.draft_count += 1
    rotate(space, place, control.draft_count - 1, control.draft_count)


@kernel
def _feed_at(space: Workspace, place: int, goal: int) -> None:
    choice = uniform(space) * (1.5 if space.control[0].overloads else 1.05)
    _insert(space, place, wide(NONE), flag(True))
    space.draft[place].goal = goal
    space.draft[place].how = (
        REMOTELY if choice < 0.55 else WHOLE if choice < 0.9 else MIXED if choice < 1 else IN_PART
    )


@inlined
def _feed_sooner(space: Workspace) -> None:
    """Feed a random node at some point before the draft does."""
    if not len(space.goals):
        return
    goal, fed_at = wide(space.goals[below(space, len(space.goals))]), space.control[0].draft_count
    for place in range(space.control[0].draft_count - 1, -1, -1):
        wish = space.draft[place]
        if wish.section == space.nodes[goal].section:
            for node in space.changed[wish.row, wish.first : wish.last]:
                fed_at = place if node == goal else fed_at
    place = int((fed_at + 1) * uniform(space) ** 2)
    _feed_at(
        space, run_at(space, place)[0] if place < space.control[0].draft_count else place, goal
    )


@inlined
def _replan_section(space: Workspace, section: int) -> None:
    for place in range(space.control[0].draft_count):
        if space.draft[place].section == section:
            _void(space, place, place + 1)


@inlined
def _shift_opening(space: Workspace, place: int) -> None:
    """Open another switch nearby instead, for choice a remote one."""
    grid, wish = space.grid, space.draft[place]
    if wish.closes or wish.terminal == NONE:
        return
    terminal, crosses_line = wide(wish.terminal), uniform(space) < 0.5
    for _ in range(2 * LONGEST_SHIFT):
        node = grid.node_at[terminal]
        others = grid.first[node + 1] - grid.first[node] - 1
        if crosses_line or not others:
            terminal = far_end(terminal)
        else:
            chosen = grid.listed[grid.first[node] + below(space, others)]
            terminal = wide(grid.listed[grid.first[node + 1] - 1] if chosen == terminal else chosen)
        crosses_line, device = not crosses_line, space.terminals[terminal]
        if device.operable and uniform(space) < (0.7 if device.site == REMOTE else 0.25):
            break
    wish.terminal = terminal


@inlined
def _random_transfer(space: Workspace) -> int:
    """Return where one of the draft's transfers begins, for choice one that interrupts much."""
    chosen, total = wide(NONE), 0.0
    for place in range(space.control[0].draft_count - 1):
        odds = (space.draft[place].holds != NOTHING) * (1 + space.draft[place].interrupts)
        total += odds
        chosen = place if odds and uniform(space) * total < odds else chosen
    return chosen


@inlined
def _add_transfer(space: Workspace, place: int, is_extra: bool) -> None:
    """Move some load over a tie, and use the room that this may make."""
    grid, tie = space.grid, wide(space.ties[below(space, len(space.ties))])
    inlet = space.nodes[grid.node_at[tie if uniform(space) < 0.5 else far_end(tie)]].usual_inlet
    opening, total = wide(NONE), 0.0
    while inlet >= 0:
        for terminal in (wide(inlet), wide(far_end(inlet))):
            device = space.terminals[terminal]
            odds = device.operable * (4.0 if device.site == REMOTE else 1.0)
            total += odds
            opening = terminal if uniform(space) * total < odds else opening
        inlet = space.nodes[grid.node_at[far_end(inlet)]].usual_inlet
    if is_extra and len(space.goals) and uniform(space) < 0.8:
        _feed_at(space, place, wide(space.goals[below(space, len(space.goals))]))
    makes_first = uniform(space) < 0.5
    _insert(space, place, opening, flag(False))
    _insert(space, place + (not makes_first), tie, flag(True))
    space.draft[place].holds = PARALLEL if makes_first else BREAK


@kernel
def cross(space: Workspace, mother: int, father: int) -> None:
    """Take some dark sections' steps from each parent, or else the start of one and the rest."""
    if uniform(space) < SECTION_CROSSING:
        _merge(space, mother, father, wide(uniform(space) * 2.0**SECTION_BITS))
        return
    control = space.control[0]
    control.draft_count, control.keeps_promises, first = 0, True, control.urgent_count
    for place in range(first, first + below(space, space.schedules[mother].count - first + 1)):
        _take(space, mother, place)
    while control.draft_count and not _ends_run(space, control.draft_count - 1):
        control.draft_count -= 1
    for place in range(first, space.schedules[father].count):
        _take(space, father, place)


@inlined
def section_bit(section: int) -> int:
    return int(1 << (section + 1) % SECTION_BITS)


@kernel
def prefix(space: Workspace, row: int, donor: int, section: int, replaces: bool) -> None:
    """Put a donor's steps for a section before a schedule. Its own may keep only their promises."""
    control = space.control[0]
    control.draft_count, control.keeps_promises = 0, True
    for place in range(control.urgent_count, space.schedules[donor].count):
        if space.steps[donor, place].section == section:
            _take(space, donor, place)
    for place in range(control.urgent_count, space.schedules[row].count):
        _take(space, row, place)
        if replaces and space.steps[row, place].section == section:
            _void(space, control.draft_count - 1, control.draft_count)


@inlined
def _merge(space: Workspace, mother: int, father: int, fathers_sections: int) -> None:
    """Take each section's steps from one parent, in the order of their minutes."""
    control = space.control[0]
    control.draft_count, control.keeps_promises = 0, True
    own, other = space.schedules[mother].count, space.schedules[father].count
    a = b = control.urgent_count
    while a < own or b < other:
        takes_own = b == other or (
            a < own and space.steps[mother, a].minutes <= space.steps[father, b].minutes
        )
        row, place, count = (mother, a, own) if takes_own else (father, b, other)
        while place < count:  # a whole run, lest two crews' steps hold each other up
            step = space.steps[row, place]
            if (fathers_sections & section_bit(wide(step.section)) == 0) == takes_own:
                _take(space, row, place)
            place += 1
            if step.switches_supply and step.holds == NOTHING:
                break
        a, b = (place, b) if takes_own else (a, place)
