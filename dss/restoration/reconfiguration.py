"""Loss-minimal open points: the restoration search, with losses as the cost and every loop free."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from dss.compiled import Flags
from dss.grid.arrays import both_ends, either_end
from dss.grid.network import Network
from dss.restoration.deadline import Clock, Deadline
from dss.restoration.explaining.steps import describe_steps
from dss.restoration.plans import Reconfiguration
from dss.restoration.scheduling.schedule import Schedule, Stepper
from dss.restoration.scheduling.sequencer import sequence
from dss.restoration.screening import Screening
from dss.restoration.search.optimiser import Optimiser
from dss.restoration.search.problem import SearchProblem
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.area import Area
from dss.restoration.situation.isolation import isolate
from dss.restoration.situation.scenario import Situation
from dss.safety.protection import protection_of

# Small enough to cost no real gain, and large enough that a move must gain something.
KW_PER_OPERATION = 1e-4
# A study can wait longer than a dispatcher, and a new population does more than a longer search.
ROUNDS = 4
REFINED = 8  # targets whose open points are tried at both ends of their lines


def best_open_points(
    network: Network, load_scale: float | None, settings: PlanSettings, clock: Clock
) -> Reconfiguration:
    """Find the open points with the lowest losses, and a safe sequence from the normal state."""
    deadline = Deadline(clock, ROUNDS * settings.time_limit_s)
    switching = Reconfigurer(Situation.normal(network, load_scale), settings)
    targets, evaluations = loss_minimal_targets(switching.area, deadline)
    out_of_time = bool(deadline.reason())
    return switching.result(switching.first_safe(targets), evaluations, deadline, out_of_time)


def loss_minimal_targets(area: Area, deadline: Deadline) -> tuple[list[Flags], int]:
    """Return the open terminals that gain, the best first, and the count of evaluations."""
    problem, settings = SearchProblem(area, isolate(area, area.operable)), area.settings
    problem.origins = np.flatnonzero((problem.start[:-1] >= 0) & area.supplied).astype(np.int32)
    problem.keep_transformers_in(problem.start)
    control = problem.forest.control
    control["operation_cost"], control["loss_cost"] = KW_PER_OPERATION, 1.0
    targets, spent = [], 0
    for _ in range(ROUNDS):
        optimiser = Optimiser(problem, spent + settings.max_evaluations, spent=spent)
        optimiser.run([], 2 * settings.patience, deadline)
        genomes, spent = optimiser.archive.genomes, optimiser.evaluations
        targets += [problem.target(genomes[place]) for place in optimiser.cheapest_first()]
    return _by_exact_losses(area, targets), spent


class Reconfigurer:
    """Order, check and describe the way from the normal state to other open points."""

    def __init__(self, normal: Situation, settings: PlanSettings) -> None:
        self.area = area = Area(normal, settings, normal.network.normal_supply.live)
        self.stepper = Stepper(area, isolate(area, area.operable))
        self._screening = Screening(normal.network, area.state)

    def first_safe(self, targets: Iterable[Flags]) -> Schedule:
        """Return the way to the first target that has a safe one, or else no step."""
        schedules = filter(None, (sequence(self.stepper, each) for each in targets))
        return next(filter(self.is_admitted, schedules), self.stepper.schedule([]))

    def is_admitted(self, schedule: Schedule) -> bool:
        steps, extra_crews = describe_steps(schedule), schedule.timetable.extra_crews
        return self._screening.admit_timed(steps, extra_crews) is not None

    def result(
        self, schedule: Schedule, evaluations: int, deadline: Deadline, out_of_time: bool
    ) -> Reconfiguration:
        area, end = self.area, schedule.end
        open_lines = np.flatnonzero(either_end(area.opened_in_network(end.opened)))
        voltages = np.abs(end.loading.settled.voltage[end.live & area.voltage_counts])
        return Reconfiguration(
            loss_kw=round(area.loss_elsewhere_kw + end.loading.settled.loss_kw, 3),
            loss_before_kw=round(area.loss_before_kw, 3),
            min_voltage_pu=round(float(voltages.min()), 5),
            open_lines=[area.network.lines[line].id for line in open_lines],
            steps=describe_steps(schedule),
            interrupted_customers=int(area.customers[schedule.outage.interrupted].sum()),
            extra_crews=schedule.timetable.extra_crews,
            protection=protection_of(area.replay, schedule.stages),
            refused=self._screening.refused,
            evaluations=evaluations,
            seconds=round(deadline.elapsed_s(), 3),
            out_of_time=out_of_time,
        )


def _by_exact_losses(area: Area, targets: list[Flags]) -> list[Flags]:
    """Return the targets that gain, the best first. The search's own flow is approximate."""
    ranked = sorted(targets, key=partial(_cost_kw, area))
    ranked += [_at_best_ends(area, each) for each in (*ranked[:REFINED], area.opened)]
    present, costs = _cost_kw(area, area.opened), [_cost_kw(area, each) for each in ranked]
    return [ranked[n] for n in np.argsort(costs, kind="stable") if costs[n] < present]


def _at_best_ends(area: Area, opened: Flags) -> Flags:
    """Open each line at the end where its charging current costs least. The search sees lines."""
    grid, cost_kw = area.grid, _cost_kw(area, opened)
    able = (
        both_ends(area.operable) & (grid.lines["half_shunt"] != 0) & ~grid.lines["is_transformer"]
    )
    able &= either_end(opened) & ~both_ends(opened) & both_ends(area.supplied[grid.node_at])
    improved = True
    while improved:
        improved = False
        for line in np.flatnonzero(able).tolist():
            turned = opened.copy()
            turned[2 * line : 2 * line + 2] ^= True
            if (own_kw := _cost_kw(area, turned)) < cost_kw:
                opened, cost_kw, improved = turned, own_kw, True
    return opened


def _cost_kw(area: Area, opened: Flags) -> float:
    flow = area.flow(opened, area.trace(opened), area.power, area.generation)
    return flow.loss_kw + KW_PER_OPERATION * int((opened != area.opened).sum())
