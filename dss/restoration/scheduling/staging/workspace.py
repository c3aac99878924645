"""The arrays on which schedules are tried out.

A schedule is a row of steps. A changed copy of it, the *draft*, need not make sense: carrying it
out skips the steps that have become void, adds those that are missing, and yields the *trial*.
"""

from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices, Phasors, Reals, Records, draw, inlined, record
from dss.grid.arrays import Grid
from dss.grid.reach import Relays
from dss.restoration.scheduling.timetable import Clock

NONE = -1
# How a dark section is fed: whole; as far as remote switches can; either, fault by fault; in part.
WHOLE, REMOTELY, MIXED, IN_PART = range(4)
# The rows of schedules: three to work in, and then the population.
TRIAL, CHILD, DONOR, FIRST_MEMBER = range(4)

STEP = record(
    terminal=np.int32,  # NONE in a draft's step that only has a `goal`, or only keeps its promise
    site=np.int32,
    holds=np.int32,
    crew=np.int32,
    section=np.int32,  # the dark section that it works for
    # The nodes whose supply it changes, as a span of a row of `changed`. In a draft these are a
    # closing's *promise*: those that are still dark after it are fed in some other way.
    row=np.int32,
    first=np.int32,
    last=np.int32,
    goal=np.int32,  # a dark node to feed, in the manner `how`
    how=np.int8,
    closes=np.bool_,
    switches_supply=np.bool_,
    is_needed=np.bool_,
    minutes=np.float64,
    # Weighted kW: what it brings back for the first time, and what it interrupts.
    restores=np.float64,
    interrupts=np.float64,
)
NODE = record(
    live=np.bool_,
    was_live=np.bool_,
    is_back=np.bool_,  # it has had supply in this trial
    may_be_fed=np.bool_,
    stiff=np.bool_,
    is_source=np.bool_,
    generates=np.bool_,
    has_tripped=np.bool_,  # its generation
    section=np.int32,
    usual_inlet=np.int32,  # before the faults
    inlet=np.int32,  # in the last walk
    stamp=np.int64,
    key=np.int64,
    weighted_kw=np.float64,
)
TERMINAL = record(
    operable=np.bool_,
    usable=np.bool_,  # its line may be energised
    isolates=np.bool_,  # it opens before the side that it faces is energised
    site=np.int32,
    faces_line=np.bool_,  # it isolates a faulted node, and not a faulted line
    opened_by=np.int32,  # the trial's step
    key=np.int64,
    cost_kwh=np.float64,
    urgency_kw=np.float64,  # the weight of the wait until it is opened
)
SCHEDULE = record(count=np.int64, changed_count=np.int64, end_key=np.int64, cost=np.float64)
CONTROL = record(
    random=np.uint64,
    stamp=np.int64,
    evaluations=np.int64,
    max_evaluations=np.int64,
    overloads=np.int64,  # trials that passed a limit
    urgent_count=np.int64,  # the steps with which every schedule begins
    draft_count=np.int64,
    refused_count=np.int64,
    tries=np.int64,  # changes that must fail in a row to end a child's descent
    descending=np.float64,  # the share of the children that get one
    restaging=np.float64,  # the share of the changes that are more than a new order
    parallels=np.int64,  # how many sources one may join
    keeps_promises=np.bool_,
    only_reorders=np.bool_,
    isolates_by_hand=np.bool_,  # even if no other step needs a crew
    failed=np.bool_,
    repair_min=np.float64,
    interruption_min=np.float64,
    dark_kw=np.float64,
    relief_kw=np.float64,  # the weight of the wait for a transfer
    good_enough=np.float64,
)


class Flows(NamedTuple):
    """The load cases and their limits, and room to solve them. The last case is the end's."""

    power: Phasors  # by whether generation has tripped, by case and by node
    current_limit: Reals  # by case and line
    node_limits: Reals  # by case; floor, ceiling and capacity; and node
    watched: Indices  # nodes whose feeders must end within the last case's limits
    verdicts: np.ndarray  # the keys of feeders that were solved, plus 1 if within limits
    refused: np.ndarray  # the keys of steps that the safety check has refused
    lists: Indices  # by node: the order, the inlets, the places, the chords
    phasors: Phasors  # by node: the power, the voltage, the current drawn
    by_line: Reals  # the current, the loss, the sign in a loop
    buses: Records
    chords: Records
    loops: Phasors
    relays: Relays  # with no node, if the reach is not checked
    sights: Records  # by node


class Workspace(NamedTuple):
    grid: Grid
    opened: Flags
    nodes: Records
    terminals: Records
    goals: Indices  # the dark nodes that could be fed
    ties: Indices  # open terminals over which load could be moved
    required: Indices  # the terminals that must end open, for the repairs
    steps: Records  # by row and place
    changed: Indices  # by row and place
    schedules: Records  # by row
    draft: Records
    queue: Indices
    control: Records  # one CONTROL
    clock: Clock
    flows: Flows


@inlined
def uniform(space: Workspace) -> float:
    return draw(space.control[0])


@inlined
def below(space: Workspace, count: int) -> int:
    return int(uniform(space) * count)


@inlined
def new_stamp(space: Workspace) -> int:
    space.control[0].stamp += 1
    return int(space.control[0].stamp)


@inlined
def exhausted(space: Workspace) -> bool:
    return bool(space.control[0].evaluations >= space.control[0].max_evaluations)
