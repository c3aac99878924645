"""The way back after a repair, under the same rules as the way out."""

import heapq
from contextlib import suppress

import numpy as np

from dss.compiled import Flags
from dss.grid.arrays import either_end
from dss.restoration.explaining.write_up import Order, write_up
from dss.restoration.plans import RETURN_TO_NORMAL, Plan
from dss.restoration.rules import Rules, State, UnsafeStepError
from dss.restoration.scheduling.sequencer import sequence
from dss.restoration.search import criteria
from dss.restoration.search.problem import SearchProblem
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate
from dss.restoration.situation.scenario import Situation

MAX_STATES = 500


def plan_return(situation: Situation, settings: PlanSettings, terminals: Flags) -> Plan | None:
    """Steps that put the flagged terminals in their normal position; None if none are safe."""
    network = situation.network
    centre = np.zeros(len(network.nodes), np.bool_)
    centre[network.grid.node_at[terminals]] = True
    area = Area(situation, settings, centre)
    # Other incidents keep their zones dead, but isolating those is their own plans' work.
    isolation = isolate(area, area.operable)
    isolation.to_open[:] = isolation.required[:] = False
    own = area.cutout.terminals
    target = np.where(terminals[own], network.normally_open[own], area.opened)
    rules = Rules(area, isolation)
    steps = sequence(rules, target)
    if steps is None and (steps := _switch_by_switch(rules, target)) is None:
        return None
    order = Order(rules, steps, rules.replay(steps))
    problem = SearchProblem(area, isolation)
    scale = criteria.scale_for(problem, order.operations)
    criteria.measure_genome(problem.forest, problem.genome_near(target), scale)
    return write_up(order, scale, []).model_copy(update={"labels": [RETURN_TO_NORMAL]})


def _switch_by_switch(rules: Rules, target: Flags) -> list[int] | None:
    """For orders that the sequencer does not know, such as that of a ring with disconnectors."""
    on_the_lines = either_end(rules.start.opened != target).repeat(2)
    terminals = np.flatnonzero(on_the_lines & rules.isolation.operable).tolist()
    # By the number of needless moves, and then by that of the switches still to move.
    waiting: list[tuple[int, int, list[int]]] = [(0, 0, [])]
    states: dict[tuple[int, ...], State] = {(): rules.start}
    seen = {rules.start}
    for _ in range(MAX_STATES):
        if not waiting:
            break
        detours, _, steps = heapq.heappop(waiting)
        state = states[tuple(steps)]
        if state.settled and np.array_equal(state.opened, target):
            return steps
        for terminal in terminals:
            with suppress(UnsafeStepError):
                after = rules.step(state, terminal)
                if after not in seen:
                    seen.add(after)
                    states[(*steps, terminal)] = after
                    astray = after.opened != target
                    entry = (detours + astray.item(terminal), int(astray.sum()), [*steps, terminal])
                    heapq.heappush(waiting, entry)
    return None
