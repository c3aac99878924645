"""Keep the search's radial model in step with the exact power flow.

The two agree on a plain radial network. Standing loops and line charging make them differ a
little, so the search starts out hopeful and its limits are drawn in wherever it proves wrong.
"""

from collections.abc import Sequence

import numpy as np

from dss.compiled import Indices
from dss.grid import topology
from dss.restoration.search.evaluation import evaluate
from dss.restoration.search.forest import ROOT, Forest, load, mark_dirty
from dss.restoration.search.problem import SearchProblem
from dss.safety.limits import Breach

MARGIN = 2e-4
VOLTAGE_MARGIN_PU = 2e-5


def admit_start(problem: SearchProblem, to_relieve: Sequence[Breach] = ()) -> None:
    """Widen the limits that the start seems to pass, except those that are to be relieved."""
    forest, start = problem.forest, problem.area.replay.start
    solve(forest, problem.start)
    if not forest.now["violation"][0]:
        return
    live = np.flatnonzero(problem.area.supplied[problem.kept_nodes])
    fed = live[problem.start[live] >= 0]
    for breach in (*to_relieve, *problem.limits.breaches(start.loading.settled, start.live)):
        if breach.kind == "current":
            fed = fed[problem.start[fed] != problem.line_of[breach.element]]
        else:
            live = live[live != problem.node_of[breach.element]]
    nodes, limits = forest.nodes, forest.lines["limit"]
    for flows in forest.flows:
        current = np.abs(flows["current"]) * (1 + MARGIN)
        np.maximum.at(limits, problem.start[fed], (current * nodes["referral"])[fed])
        np.maximum.at(nodes["capacity"], live, current[live])
        np.minimum.at(nodes["floor"], live, flows["magnitude"][live] - VOLTAGE_MARGIN_PU)
        np.maximum.at(nodes["ceiling"], live, flows["magnitude"][live] + VOLTAGE_MARGIN_PU)
    forget_results(forest)


def first_breach(problem: SearchProblem, genome: Indices) -> tuple[int, Breach] | None:
    """Return the first load case in which a configuration's exact flow passes a limit, and how."""
    area, opened = problem.area, problem.target(genome)
    supply = area.trace(opened)
    stands = np.array_equal(supply.inlet, area.replay.start.supply.inlet)
    for number, case in enumerate(area.load_cases()):
        flow = area.flow(opened, supply, case.power, case.generation, stands=stands)
        limits = area.replay.limits[case.level] if number else problem.limits
        if flow.converged or area.network.circuit:
            for breach in limits.breaches(flow, supply.live)[:1]:
                return number, breach
    return None


def rule_out(problem: SearchProblem, genome: Indices) -> bool:
    """Tighten the search's limit where the exact flow of a configuration passes it."""
    supply = problem.area.trace(problem.target(genome))
    if (found := first_breach(problem, genome)) and np.isfinite(found[1].value):
        tighten(problem, genome, supply, *found)
        return True
    return shorten_reach(problem, genome, supply)


def shorten_reach(problem: SearchProblem, genome: Indices, supply: topology.Supply) -> bool:
    """Lower the fault currents of the nodes that only the search takes to be within reach."""
    if not len(unseen := np.flatnonzero(problem.area.replay.unseen(supply))):
        return False
    forest, exact = problem.forest, problem.area.replay.reach(supply)
    solve(forest, genome)
    hoped = forest.sights[0, unseen]
    most = exact.sensitivity[unseen] * np.abs(hoped["impedance"]) * hoped["pickup"]
    forest.relays.nodes["driving"][unseen] = np.fmin(forest.relays.nodes["driving"][unseen], most)
    forget_results(forest)
    return True


def tighten(
    problem: SearchProblem, genome: Indices, supply: topology.Supply, case: int, breach: Breach
) -> bool:
    """Draw in one limit, so that the search too sees a configuration pass it in a load case.

    Return false if the search does not know the line.
    """
    solve(problem.forest, genome)
    if breach.kind != "current":
        _tighten_node(
            problem.forest, case, breach._replace(element=problem.node_of.item(breach.element))
        )
    elif not _derate_line(problem, supply, case, breach):
        return False
    forget_results(problem.forest)
    return True


def _derate_line(
    problem: SearchProblem, supply: topology.Supply, case: int, breach: Breach
) -> bool:
    """Lower a line's limit. In a loop, the line that carries most stands for all."""
    forest, grid, lines = problem.forest, problem.area.grid, {breach.element}
    for chord in supply.chords.tolist():
        loop = {chord} | topology.loop_through(grid, supply, chord)
        lines |= loop if breach.element in loop else set()
    via = forest.nodes["via"]
    current = np.abs(forest.flows["current"][case]) * forest.nodes["referral"]
    if len(fed := np.flatnonzero(np.isin(via, problem.line_of[list(lines)]) & (via >= 0))):
        node = fed[current[fed].argmax()]
        forest.lines["limit"][via[node]] = current[node] * (breach.limit / breach.value - MARGIN)
    return bool(len(fed))


def _tighten_node(forest: Forest, case: int, breach: Breach) -> None:
    node, flow = forest.nodes[breach.element], forest.flows[case, breach.element]
    if breach.kind == "capacity":
        node["capacity"] = abs(flow["current"]) * (breach.limit / breach.value - MARGIN)
    elif breach.value < breach.limit:
        node["floor"] = flow["magnitude"] + breach.limit - breach.value + VOLTAGE_MARGIN_PU
    else:
        node["ceiling"] = flow["magnitude"] + breach.limit - breach.value - VOLTAGE_MARGIN_PU


def solve(forest: Forest, genome: Indices) -> None:
    load(forest, genome)
    evaluate(forest)


def forget_results(forest: Forest) -> None:
    """Have every feeder solved again, after a change of limits."""
    via = forest.nodes["via"]
    for head in np.flatnonzero(via[forest.nodes["parent"]] == ROOT).tolist():
        mark_dirty(forest, head)
