"""An estimate of what one more device would gain, for all sites in one pass.

A site with no device acts as one whose device always sticks. So the gain of a device there is the
part of the objective that is due to that sticking, which the sweeps of the zones' tree give.
"""

import numpy as np

from dss.compiled import Reals
from dss.reliability.effects import Devices, held
from dss.reliability.failing import (
    AFTER_MANUAL,
    AFTER_REMOTE,
    BLINKED,
    FUSE_BLOWN,
    TRIPPED,
    FailingSwitches,
    acting_switches,
)
from dss.reliability.placement.problem import Choice, PlacementProblem
from dss.reliability.stage_chances import Stage, StageChances
from dss.reliability.zone_tree import NONE, zone_tree

NEARLY_ALWAYS = 1 - 1e-7  # the sweeps take no probability of 1


def estimated_gains(problem: PlacementProblem, choice: Choice) -> Reals:
    """Return by site how far the value would fall if it were added to the choice."""
    devices, sticks, factors = problem.devices(choice), problem.sticks(choice), problem.factors
    motors = problem.device == "motor"
    reclosing = devices._replace(
        remote=devices.remote | devices.protects, fuse=devices.fuse & motors
    )
    gains = _of_remote_reclosing(problem, choice, reclosing)
    # A sectionaliser trips in place of any device worked by hand; a motor leaves that as it is.
    for stage, acting, counted in (
        (TRIPPED, devices, factors[BLINKED] + factors[TRIPPED]),
        (AFTER_REMOTE, devices if motors else reclosing, factors[AFTER_REMOTE]),
        (AFTER_MANUAL, devices, factors[AFTER_MANUAL]),
    ):
        before = acting_switches(problem.layout, acting, sticks, stage)
        gains += _in_stage(problem, stage, before, counted)
    return np.asarray(gains[problem.terminals] - problem.charges)


def _in_stage(problem: PlacementProblem, stage: int, before: Stage, factors: Reals) -> Reals:
    """Return by terminal what a device would gain in one stage."""
    layout, sites = problem.layout, range(len(problem.names))
    after = acting_switches(layout, problem.devices(sites), problem.sticks(sites), stage)
    absent = after.opens & ~(before.opens | before.trips)
    sticks = np.minimum(np.where(absent, 1, before.sticks), NEARLY_ALWAYS)
    closes, trips = before.closes | (absent & after.closes), before.trips | (absent & after.trips)
    chances = StageChances(layout, Stage(before.opens | absent, closes, trips, sticks))
    blame = sum(map(chances.blame, problem.weights.T, factors.T))
    cured = np.divide(sticks - after.sticks, sticks, np.zeros(len(sticks)), where=sticks > 0)
    return np.asarray(cured * blame)


def _of_remote_reclosing(problem: PlacementProblem, choice: Choice, reclosing: Devices) -> Reals:
    """Return by terminal the gain if what trips for the faults below it needs no crew to close.

    A tie below a manual breaker may feed the same customers, so it is credited with as much.
    """
    layout, sticks = problem.layout, problem.sticks(choice)
    could_trip = problem.devices(range(len(problem.names))).protects & layout.closed
    tree = zone_tree(layout.graph, layout.closed, could_trip)
    sound, stuck = np.zeros((2, layout.size))
    for sign, devices in ((1, problem.devices(choice)), (-1, reclosing)):
        effects = layout.effects(devices)
        failing = FailingSwitches(layout, devices, sticks, effects)
        for column, weights in enumerate(problem.weights.T):
            waits, blown = problem.factors[AFTER_REMOTE, :, column], problem.fuse_factors[:, column]
            sound += sign * waits * held(effects.after_remote, weights)
            sound += sign * blown * held(effects.tripped, weights) * effects.blows_fuse
            stuck += sign * waits * failing.held(AFTER_REMOTE, weights)
            stuck += sign * blown * failing.held(FUSE_BLOWN, weights)
    unprotected = (~reclosing.protects[tree.inlet]).astype(np.float64)
    below = tree.upward(tree.gathered(sound), unprotected)
    below += tree.upward(tree.gathered(stuck), np.maximum(unprotected, sticks[tree.inlet] > 0))
    gains: Reals = below[tree.zone_of[layout.ends]].sum(axis=1) * ~layout.closed
    gains[tree.inlet[tree.inlet != NONE]] = below[tree.inlet != NONE]
    return gains
