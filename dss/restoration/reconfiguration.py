"""Loss-minimal open points: the restoration search, with losses as the cost and every loop free."""

import time

import numpy as np

from dss.compiled import Flags
from dss.grid import power_flow
from dss.grid.arrays import either_end
from dss.grid.network import Network
from dss.restoration.explaining.write_up import Order, describe_steps
from dss.restoration.plans import Reconfiguration
from dss.restoration.rules import Rules
from dss.restoration.scheduling.sequencer import sequence
from dss.restoration.search.optimiser import Deadline, Optimiser
from dss.restoration.search.problem import SearchProblem
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate
from dss.restoration.situation.scenario import Situation

# Small enough to cost no real gain, and large enough that a move must gain something.
KW_PER_OPERATION = 1e-4
# A study can wait longer than a dispatcher, and a new population does more than a longer search.
ROUNDS = 4


def reconfigure(
    network: Network, *, load_scale: float | None = None, settings: PlanSettings | None = None
) -> Reconfiguration:
    """Find the open points with the lowest losses, and a safe sequence from the normal state."""
    started, settings = time.perf_counter(), settings or PlanSettings()
    area = Area(Situation.normal(network, load_scale), settings, network.normal_supply.live)
    problem = SearchProblem(area, isolate(area, area.operable))
    problem.origins = np.flatnonzero(problem.start >= 0).astype(np.int32)
    control = problem.forest.control
    control["operation_cost"], control["loss_cost"] = KW_PER_OPERATION, 1.0
    deadline = Deadline(started + ROUNDS * settings.time_limit_s, lambda: False)
    targets, spent = [], 0
    for _ in range(ROUNDS):
        optimiser = Optimiser(problem, spent + settings.max_evaluations, spent=spent)
        optimiser.run([], 2 * settings.patience, deadline)
        genomes, spent = optimiser.archive.genomes, optimiser.evaluations
        targets += [problem.target(genomes[place]) for place in optimiser.cheapest_first()]

    rules = Rules(area, problem.isolation)
    sequences = (sequence(rules, target) for target in _by_exact_losses(area, targets))
    terminals = next((found for found in sequences if found is not None), [])
    order = Order(rules, terminals, rules.replay(terminals))
    opened = network.normally_open.copy()
    opened[area.cutout.terminals] = order.end.opened
    return Reconfiguration(
        loss_kw=round(area.loss_elsewhere_kw + order.end.flow.loss_kw, 3),
        loss_before_kw=round(area.loss_before_kw, 3),
        min_voltage_pu=round(float(np.abs(order.end.flow.voltage[order.end.live]).min()), 5),
        open_lines=[network.lines[line].id for line in np.flatnonzero(either_end(opened))],
        steps=describe_steps(order),
        evaluations=spent,
        seconds=round(time.perf_counter() - started, 3),
    )


def _by_exact_losses(area: Area, targets: list[Flags]) -> list[Flags]:
    """Those that gain, the best first. The search's flow simplifies loops and line charging."""

    def cost(opened: Flags) -> float:
        flow = power_flow.solve(area.grid, opened, area.trace(opened), area.settled_power())
        return flow.loss_kw + KW_PER_OPERATION * int((opened != area.opened).sum())

    present = cost(area.opened)
    return sorted((target for target in targets if cost(target) < present), key=cost)
