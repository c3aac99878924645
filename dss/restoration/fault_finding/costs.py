"""The least expected customer-minutes from every state of a search, by dynamic programming.

Suspect sections are grouped into *blocks*, and a set of blocks is a mask of bits. A state is the
set that may still hold the fault. It has a value for each *start*: the crew at one of the sites, or
not yet sent, with some number of trial closes left.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dss.compiled import Flags, Indices, Reals, Records, inlined, kernel, record, wide

MAX_BLOCKS = 62
MOST_STATES = 3000
SLOTS = 12_011  # a prime, well above that
NONE = -1
INSPECT, TEST, REMOTE_TEST, READ, TRIAL = range(5)

SWITCH = record(
    sides=(np.int64, 2),  # the blocks that closed switches join to each side
    next_to=(np.int64, 2),  # the block at each side, or 0
    site=np.int64,
    may_test=np.bool_,
    opens_remotely=np.bool_,
    has_unread_indicator=np.bool_,
    may_close_on_trial=np.bool_,
    lower_side=np.int64,  # the one that it usually feeds
    upper_section=np.int64,
    tripped_weight=np.float64,  # of those who lose supply again if a trial with it fails
)
BLOCK = record(chance=np.float64, site=np.int64, minutes=np.float64)  # to find a fault within it
SECTION = record(block=np.int64, weight=np.float64, is_fed=np.bool_, first_arc=np.int64)
OPTION = record(
    kind=np.int64,
    switch=np.int64,
    side=np.int64,  # that is tested from afar, or for a trial the switch that closes
    outcomes=(np.int64, 3),  # the states that may follow; 0 for none
)
CHOICE = record(value=np.float64, option=np.int32, site=np.int32)


class Problem(NamedTuple):
    switches: Records
    blocks: Records
    sections: Records  # with one more, to end the last one's arcs
    arcs: Indices  # the sections that each could feed
    seen_from: NDArray[np.int64]  # by site: the blocks that can be tested there
    travel_min: Reals  # from each site and then from the depot, to each site
    minutes: Reals  # by kind of check
    has_trials: bool


class Table(NamedTuple):
    states: NDArray[np.int64]
    slots: Indices  # a hash table of the states' places
    chance: Reals
    dark: Reals  # the weight that is without supply in each state
    choices: Records  # by state and start
    # Room to work in.
    options: Records
    at_site: Records
    reached: Flags
    queue: Indices


def empty_table(problem: Problem, most_states: int, trials: int) -> Table:
    sites, switches, sections = len(problem.seen_from), problem.switches, len(problem.sections)
    closers = int(switches["may_close_on_trial"].sum())
    return Table(
        np.zeros(most_states, np.int64),
        np.full(SLOTS, NONE, np.int32),
        np.zeros(most_states),
        np.zeros(most_states),
        np.empty((most_states, sites + 1 + trials), CHOICE),
        np.zeros(len(switches) * (4 + closers) + 1, OPTION),
        np.zeros(sites, CHOICE),
        np.zeros(sections, np.bool_),
        np.zeros(sections, np.int32),
    )


@kernel
def list_states(problem: Problem, table: Table, first: int) -> int:
    """List the states that can follow the first. Return their number, or 0 if they do not fit."""
    table.states[0], table.slots[_slot(table, first)] = first, 0
    count, done = 1, 0
    while done < count:
        options = list_options(problem, table, table.states[done])
        table.chance[done], table.dark[done] = _totals(problem, table, table.states[done])
        done += 1
        for index in range(options):
            for state in table.options[index].outcomes:
                slot = _slot(table, state)
                if state and table.slots[slot] == NONE:
                    if count == len(table.states):
                        return 0
                    table.states[count], table.slots[slot] = state, count
                    count += 1
    return count


@inlined
def _slot(table: Table, state: int) -> int:
    slot = state % len(table.slots)
    while table.slots[slot] != NONE and table.states[table.slots[slot]] != state:
        slot = (slot + 1) % len(table.slots)
    return slot


@kernel
def place_of(table: Table, state: int) -> int:
    return wide(table.slots[_slot(table, state)])


@inlined
def _totals(problem: Problem, table: Table, state: int) -> tuple[float, float]:
    """Return a state's probability and its dark weight, once its options have been listed."""
    chance = dark = 0.0
    for block in range(len(problem.blocks)):
        chance += problem.blocks[block].chance * (state >> block & 1)
    for section in range(len(problem.sections) - 1):
        dark += 0.0 if table.reached[section] else problem.sections[section].weight
    return chance, dark


@inlined
def _restore(problem: Problem, table: Table, state: int) -> None:
    """Flag the sections that can have supply while a state's blocks are kept dead."""
    sections, count, done = problem.sections, 0, 0
    for section in range(len(sections) - 1):
        table.reached[section] = sections[section].is_fed
        table.queue[count] = section
        count += sections[section].is_fed
    while done < count:
        section = table.queue[done]
        done += 1
        for far in problem.arcs[sections[section].first_arc : sections[section + 1].first_arc]:
            if not (table.reached[far] or sections[far].block & state):
                table.reached[far], table.queue[count] = True, far
                count += 1


@kernel
def list_options(problem: Problem, table: Table, state: int) -> int:
    """List the checks that tell something in a state, and return their number."""
    _restore(problem, table, state)
    count, none, nothing = wide(0), wide(NONE), wide(0)
    for index in range(len(problem.switches)):
        switch = problem.switches[index]
        a = switch.sides[0] & state if switch.next_to[0] & state else 0
        b = switch.sides[1] & state if switch.next_to[1] & state else 0
        if switch.may_test:
            count = _add(table, count, (wide(TEST), index, none), (state, a, b))
        if not (a and b):
            continue
        for side in range(2 * switch.opens_remotely):
            tested = b if side else a
            count = _add(table, count, (wide(REMOTE_TEST), index, side), (state, tested, nothing))
        if switch.has_unread_indicator:
            beyond = b if switch.lower_side else a
            count = _add(table, count, (wide(READ), index, none), (state, beyond, nothing))
        for closer in range(len(problem.switches) * (problem.has_trials and switch.opens_remotely)):
            top = problem.switches[closer]
            if top.may_close_on_trial and table.reached[top.upper_section]:
                fed = top.next_to[top.lower_side]
                tried = a if a & fed else b if b & fed else 0
                count = _add(table, count, (wide(TRIAL), index, closer), (state, tried, nothing))
    return count


@inlined
def _add(table: Table, count: int, check: tuple[int, int, int], masks: tuple[int, int, int]) -> int:
    """Add a check, given as in an `OPTION`, that tells two parts of a state from the rest."""
    state, one, other = masks
    if one == state or other == state or not (one or other):
        return count
    option = table.options[count]
    option.kind, option.switch, option.side = check
    option.outcomes[0], option.outcomes[1], option.outcomes[2] = one, other, state & ~(one | other)
    return count + 1


@kernel
def choose(problem: Problem, table: Table, smallest_first: Indices) -> None:
    """Fill in the best check from every start of every state. Values are times the chance."""
    sites = len(problem.seen_from)
    for place in smallest_first:
        state, waiting = table.states[place], table.chance[place] * table.dark[place]
        options = list_options(problem, table, state)
        _best_at_each_site(problem, table, state, options, waiting)
        for start in range(table.choices.shape[1]):
            choice = table.choices[place, start]
            choice.value = np.inf
            for site in range(sites):
                there = table.at_site[site]
                value = there.value + waiting * problem.travel_min[min(start, sites), site]
                if value < choice.value:
                    choice.value, choice.option, choice.site = value, there.option, site
            if start > sites:
                _consider_trials(problem, table, wide(place), start, options)


@inlined
def _best_at_each_site(
    problem: Problem, table: Table, state: int, options: int, waiting: float
) -> None:
    for site in range(len(table.at_site)):
        table.at_site[site].value = np.inf
    is_last = True
    for index in range(options):
        option = table.options[index]
        if option.kind == TRIAL:
            continue
        first = problem.switches[option.switch].site
        last, is_last = first + 1, False
        if option.kind == REMOTE_TEST:
            first, last = 0, len(table.at_site)
        a, b, c = _places(table, index)
        for site in range(first, last):
            if option.kind != REMOTE_TEST or problem.seen_from[site] & option.outcomes[0]:
                value = waiting * problem.minutes[option.kind] + _value(table, a, b, c, site)
                if value < table.at_site[site].value * (1 - 1e-12):
                    table.at_site[site].value, table.at_site[site].option = value, index
    if is_last:
        minutes, site = 0.0, 0
        for block in range(len(problem.blocks)):
            if state >> block & 1:
                minutes, site = minutes + problem.blocks[block].minutes, problem.blocks[block].site
        table.at_site[site].value, table.at_site[site].option = waiting * minutes, NONE


@inlined
def _consider_trials(problem: Problem, table: Table, place: int, start: int, options: int) -> None:
    choice, waiting = table.choices[place, start], table.chance[place] * table.dark[place]
    for index in range(options):
        option = table.options[index]
        if option.kind == TRIAL:
            a, b, c = _places(table, index)
            tripped = table.chance[a] * problem.switches[option.side].tripped_weight
            value = (waiting + tripped) * problem.minutes[option.kind] + _value(
                table, a, b, c, start - 1
            )
            if value < choice.value:
                choice.value, choice.option, choice.site = value, index, NONE


@inlined
def _places(table: Table, option: int) -> tuple[int, int, int]:
    states = table.options[option].outcomes
    return _place(table, states[0]), _place(table, states[1]), _place(table, states[2])


@inlined
def _place(table: Table, state: int) -> int:
    return wide(table.slots[_slot(table, state)] if state else NONE)


@inlined
def _value(table: Table, a: int, b: int, c: int, start: int) -> float:
    total = 0.0
    for place in (a, b, c):
        total += table.choices[place, start].value if place != NONE else 0.0
    return total
