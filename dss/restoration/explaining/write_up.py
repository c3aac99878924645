"""Describe a checked sequence as a `Plan`. Its figures come from the exact power flow."""

from typing import Literal, NamedTuple

import numpy as np

from dss.compiled import Flags
from dss.grid import topology
from dss.grid.arrays import either_end, far_end
from dss.restoration.plans import (
    Criteria,
    DarkLoad,
    LineLoading,
    NodeVoltage,
    Plan,
    Purpose,
    Step,
)
from dss.restoration.rules import Rules, State
from dss.restoration.search import criteria
from dss.restoration.search.criteria import Scale
from dss.restoration.settings import CRITERIA
from dss.restoration.situation.area import Area


class Order(NamedTuple):
    """A sequence that has passed every rule. It follows the area's urgent openings."""

    rules: Rules
    terminals: list[int]
    states: list[State]

    @property
    def end(self) -> State:
        return self.states[-1]

    @property
    def operations(self) -> int:
        return sum(not self.rules.isolation.free[terminal] for terminal in self.terminals)

    @property
    def dark_cost(self) -> float:
        area = self.rules.area
        return float((area.kw * area.weight)[area.lost & ~self.end.live].sum())

    @property
    def cost(self) -> float:
        return self.dark_cost + self.rules.area.settings.operation_cost * self.operations


def write_up(order: Order, scale: Scale, left_dark: list[DarkLoad]) -> Plan:
    """`scale` holds the criteria of the order's end state."""
    area, end = order.rules.area, order.end
    steps = describe_steps(order)
    dark, restored = area.lost & ~end.live, area.lost & end.live
    voltage = np.abs(end.flow.voltage)
    loss_kw = area.loss_elsewhere_kw + end.flow.loss_kw
    lowest = min(area.min_voltage_elsewhere_pu, voltage[end.live].min(initial=np.inf))
    memberships = dict(zip(CRITERIA, scale.memberships.round(4).tolist(), strict=True))
    remote = sum(step.control == "remote" for step in steps)
    touched = touched_nodes(order)
    return Plan(
        rank=1,
        labels=[],
        steps=steps,
        unserved_kw=round(float(area.kw[dark].sum()), 3),
        unserved_customers=int(area.customers[dark].sum()),
        restored_kw=round(float(area.kw[restored].sum()), 3),
        restored_customers=int(area.customers[restored].sum()),
        loss_kw=round(loss_kw, 3),
        min_voltage_pu=round(float(lowest), 5) if np.isfinite(lowest) else 1.0,
        cost=round(order.cost, 3),
        score=round(area.settings.weights.score(memberships), 4),
        criteria=Criteria(
            operations=order.operations,
            unavailability=round(scale.values[criteria.UNAVAILABILITY], 6),
            voltage_deviation_pu=round(scale.values[criteria.VOLTAGE], 5),
            added_loss_kw=round(loss_kw - area.loss_before_kw, 2),
            loading=round(scale.values[criteria.LOADING], 4),
            weighted_unserved_kw=round(order.dark_cost, 3),
        ),
        memberships=memberships,
        remote_operations=remote,
        manual_operations=len(steps) - remote,
        minutes=steps[-1].minutes if steps else 0.0,
        tightest_line=_tightest_line(area, end, touched),
        lowest_voltage=_lowest_voltage(area, end, touched),
        left_dark=left_dark,
        proof=None,
        rules=[],
    )


def touched_nodes(order: Order) -> Flags:
    """The nodes of the feeders that take on load."""
    grid, start, end = order.rules.area.grid, order.rules.start, order.end
    joining = ~either_end(end.opened | grid.nodes["is_source"][grid.node_at])
    feeder = topology.islands(grid, joining)
    gains = np.zeros(len(feeder), np.bool_)
    gains[feeder[end.live & (end.supply.inlet != start.supply.inlet)]] = True
    return gains[feeder]


def _tightest_line(area: Area, end: State, touched: Flags) -> LineLoading | None:
    rating = area.grid.lines["rating"]
    loading = end.flow.current / rating * either_end(touched[area.grid.node_at])
    if not loading.any():
        return None
    line = int(loading.argmax())
    return LineLoading(
        line=area.line(line).id,
        current_a=round(end.flow.current[line] * area.base_a(line), 1),
        rating_a=round(rating[line] * area.base_a(line), 1),
        loading=round(loading[line], 4),
    )


def _lowest_voltage(area: Area, end: State, touched: Flags) -> NodeVoltage | None:
    if not touched.any():
        return None
    node = int(np.where(touched, np.abs(end.flow.voltage), np.inf).argmin())
    return NodeVoltage(node=area.node(node).id, voltage_pu=round(abs(end.flow.voltage[node]), 5))


def describe_steps(order: Order) -> list[Step]:
    area, start = order.rules.area, order.rules.start
    moves: list[tuple[int, State, Purpose]] = [(t, start, "isolate") for t in area.urgent]
    moves += zip(order.terminals, order.states[1:], _purposes(order), strict=True)
    steps, minutes = [], 0.0
    for terminal, state, purpose in moves:
        switch, restored = area.switch(terminal), area.lost & state.live
        minutes += area.minutes(terminal)
        holds: Literal["parallel", "interruption"] | None = None
        if not state.settled:
            holds = "parallel" if state.parallel else "interruption"
        steps.append(
            Step(
                switch=switch.id,
                action="open" if state.opened[terminal] else "close",
                purpose=purpose,
                kind=switch.kind,
                control=switch.control,
                node=switch.node,
                line=switch.line,
                restored_kw=round(float(area.kw[restored].sum()), 3),
                restored_customers=int(area.customers[restored].sum()),
                minutes=round(minutes, 2),
                holds=holds,
            )
        )
    return steps


def _purposes(order: Order) -> list[Purpose]:
    """Backwards, since a step that only prepares shares the purpose of the one it prepares for."""
    area, isolating = order.rules.area, order.rules.isolation.to_open
    purposes: list[Purpose] = []
    serving: Purpose = "transfer"
    moves = zip(order.terminals, order.states, order.states[1:], strict=False)
    for terminal, before, after in reversed(list(moves)):
        if not before.settled:
            serving = (
                "make_room" if area.faults.lines.any() or area.faults.nodes.any() else "transfer"
            )
        elif len(after.supply.order) > len(before.supply.order):
            was_open = area.opened_before[terminal] or area.opened_before[far_end(terminal)]
            serving = "backfeed" if was_open else "restore"
        purposes.append("isolate" if isolating[terminal] else serving)
    return purposes[::-1]
