"""What the event loop works on.

A *mode* is one way for an element to go out. It waits, then passes through its *phases*, each of
which holds a run of load *points* dark and takes some vertices out of the supply graph.
"""

import math
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Indices, Reals, Records, record
from dss.reliability.graph import Graph

YEAR_H = 8760.0
NEVER = math.inf
WAITING, QUEUED, NONE = -1, -2, -1

# Streams of draws. All but the first two have a mean of 1.
UNIFORM, SCATTER, EXPONENTIAL, FAILURE, SWITCHING, REPAIR, MAINTENANCE, FIXED = range(8)
# An element's states other than normal.
AWAITING_SWITCHING, IN_REPAIR, IN_MAINTENANCE = range(3)
# A year's figures.
SAIFI, SAIDI, MAIFI, ENS, ECOST, PLANNED_SAIFI, PLANNED_SAIDI, PLANNED_ENS = range(8)
# Lines age by the weather's clock, which runs faster in a storm.
CALENDAR, WEATHER = 0, 1
FORCED, PLANNED = 0, 1

DURATION_BINS = 2001  # of one hour; the last takes the rest
GAP_BINS_A_DECADE, GAP_BINS = 10, 101  # from one hour up

MODE = record(
    element=np.int32,
    planned=np.bool_,
    clock=np.int32,
    up_h=np.float64,
    stream=np.int32,
    first_phase=np.int32,
    last_phase=np.int32,
    active_share=np.float64,  # the other failures begin with the last phase
    phase=np.int32,
    pauses=np.int32,
    left_h=np.float64,  # of the wait, while it is paused
    scatter=np.float64,
    entered=np.float64,  # its present state, or the queue
    delay_h=np.float64,
    weather=np.int32,
)
PHASE = record(
    start=np.int32,
    stop=np.int32,
    first_block=np.int32,
    block_stop=np.int32,
    state=np.int32,
    stream=np.int32,
    mean_h=(np.float64, 3),  # by weather
    sustained=(np.int8, 3),
)
POINT = record(
    vertex=np.int32,
    share=np.float64,  # of all customers
    kw=np.float64,
    holds=(np.int32, 2),
    since=(np.float64, 2),
    sustained=np.bool_,
    cut_jointly=np.bool_,
    restored=np.float64,
    interruptions=np.float64,
    dark_h=np.float64,
)
STANDING = record(
    now=np.float64,
    year=np.int32,  # negative while warming up
    weather=np.int32,
    weather_clock=np.float64,
    weather_ends=np.float64,
    out_count=np.int32,
    joint_count=np.int32,
    cut_mark=np.int32,
    in_maintenance=np.bool_,
    queue_head=np.int32,
    queue_length=np.int32,
    idle_rule=np.bool_,
)


class System(NamedTuple):
    graph: Graph  # each vertex lists its neighbours with the nearest to a source last
    is_source: Flags
    first_point: Indices  # by vertex
    located: Indices  # the points, in the order of their vertices
    modes: Records
    phases: Records
    points: Records
    members: Indices  # the points of the phases' runs
    blocks: Indices  # the vertices of the phases
    first_mode: Indices  # by element
    first_fed: Indices  # by point: the elements that are idle without it
    fed: Indices
    scattered: Indices  # the modes whose rate is drawn anew each year
    multipliers: Reals
    weather_changes: Reals  # per hour, from one state to another
    damage: Reals  # rows of hours, and cost per kW


class Run(NamedTuple):
    standing: Records
    due: Reals  # by clock and mode
    winners: Indices  # by clock: a tournament tree over `due`
    draws: Reals
    used: Indices
    queue: Indices
    out: Indices  # the phases under way that block vertices
    joint: Indices  # the points that are cut jointly
    blocked: Indices
    marks: Indices
    found: Indices
    stack: Indices
    yearly: Reals
    durations: Reals
    gaps: Reals
    state_h: Reals  # by element and state
    state_bins: Reals  # by state and bin: the count, and the hours
