"""Evaluate a forest. Only the feeders that changed since the last time are solved again."""

import numpy as np

from dss.compiled import inlined, kernel, wide
from dss.grid.arrays import BASE_KVA
from dss.grid.power_flow import load_current, scaled, seen_from, squared
from dss.restoration.search.forest import (
    CAPPED,
    DARK_LINK,
    DIRTY,
    HEADS,
    ORDER,
    ROOT,
    TOP_LINES,
    Forest,
    backfeeds,
)
from dss.restoration.search.unseen import find_unseen

SWEEP_TOLERANCE_PU = 2e-7
MAX_SWEEPS = 30
COLLAPSED_PU = 0.55
# Violations are in per-unit load. Shedding this much lifts a feeder by about 1 pu.
LOAD_PER_VOLT = 20.0
# Between plans of equal cost, the one with fewer manual operations wins, and then the one that
# interrupts fewer nodes. The other way round, a plan could come to need a second crew.
EFFORT_SHARE = 1e-5


@kernel
def evaluate(forest: Forest) -> None:
    """Bring the flows, the feeders' figures and `forest.now` up to date."""
    control, now = forest.control[0], forest.now[0]
    _list_heads(forest)
    now.key, now.operations, now.effort = 0, control.base_operations, control.base_effort
    now.dark_cost = now.loss = now.violation = 0.0
    now.interrupted = 0
    for head in forest.lists[HEADS, : control.head_count]:
        feeder = forest.feeders[head]
        if feeder.stale:
            _solve_feeder(forest, wide(head))
        now.key ^= feeder.key
        now.operations += feeder.operations
        now.effort += feeder.effort
        now.interrupted += feeder.interrupted
        now.dark_cost += feeder.dark_cost
        now.loss += feeder.loss
        now.violation += feeder.violation
    now.violation += _source_overload(forest)
    switching = now.operations + EFFORT_SHARE * (
        now.effort + now.interrupted / (now.interrupted + 1)
    )
    now.cost = now.dark_cost + control.operation_cost * switching + control.loss_cost * now.loss
    control.evaluations += 1
    now.found_at = control.evaluations


@inlined
def _list_heads(forest: Forest) -> None:
    """Drop the heads that are heads no more, and mark those above dirty nodes as stale."""
    nodes, feeders, control = forest.nodes, forest.feeders, forest.control[0]
    count = 0
    for head in forest.lists[HEADS, : control.head_count]:
        feeders[head].listed = nodes[nodes[head].parent].via == ROOT
        if feeders[head].listed:
            forest.lists[HEADS, count] = head
            count += 1
    for node in forest.lists[DIRTY, : control.dirty_count]:
        head = node
        while nodes[nodes[head].parent].via != ROOT:
            feeders[head].stale = False
            head = nodes[head].parent
        feeders[head].stale = True
        if not feeders[head].listed:
            feeders[head].listed, forest.lists[HEADS, count] = True, head
            count += 1
    control.head_count, control.dirty_count = count, 0


@inlined
def _solve_feeder(forest: Forest, head: int) -> None:
    feeder = forest.feeders[head]
    count = _walk(forest, head)
    dark = forest.nodes[head].via == DARK_LINK
    feeder.stale, feeder.loss, feeder.violation = False, 0.0, 0.0
    feeder.changed_at = forest.control[0].clock
    for case in range(len(forest.flows)):
        converged = _sweep(forest, case, count, dark)
        violation = _measure(forest, case, count) + (0.0 if converged else 1.0)
        if violation >= feeder.violation:
            feeder.worst_case = case
        if not dark:
            feeder.violation += violation
    feeder.dark_cost = forest.nodes[head].dark_cost_below if dark else 0.0
    if dark:
        feeder.touched, feeder.violation = False, forest.nodes[head].supplied_below
    else:
        feeder.violation += forest.nodes[head].backfed_below
        if forest.control[0].checks_reach:
            feeder.violation += find_unseen(forest, count)
        _summarise(forest, count)


@inlined
def _walk(forest: Forest, head: int) -> int:
    """List the feeder's nodes in feeding order, and total what does not depend on the flow."""
    nodes, order, feeder = forest.nodes, forest.lists[ORDER], forest.feeders[head]
    feeder.key, feeder.operations, feeder.effort, feeder.touched = 0, 0, 0, False
    order[0], count, done = head, 1, 0
    feeder.interrupted = 0
    while done < count:
        node = nodes[order[done]]
        node.head, node.dark_cost_below = head, node.dark_cost
        node.supplied_below = not node.was_dark
        node.backfed_below = backfeeds(forest, wide(order[done]), wide(node.via))
        node.ratio, node.referral, node.impedance = 1.0, 1.0, 0j
        node.parallels = nodes[node.parent].parallels
        if node.via != DARK_LINK:
            line = forest.lines[node.via]
            end = wide(line.b == order[done])
            node.ratio, node.impedance = seen_from(line.tap, line.impedance, end)
            node.referral = 1.0 if end else line.tap
            feeder.key ^= line.key
            feeder.operations += line.operations
            feeder.effort += line.effort
            if line.operations > 0:
                node.parallels = line.parallels
        feeder.touched |= node.was_dark or node.via != node.start_via
        if not node.was_dark and node.parallels < 2:
            is_moved = node.start_source != nodes[head].parent
            feeder.interrupted += is_moved or (not node.parallels and node.via != node.start_via)
        for arc in range(node.first_arc, node.last_arc):
            if nodes[forest.arcs[arc].far].via == forest.arcs[arc].line:
                order[count] = forest.arcs[arc].far
                count += 1
        done += 1
    for index in range(count - 1, 0, -1):
        node = nodes[order[index]]
        nodes[node.parent].dark_cost_below += node.dark_cost_below
        nodes[node.parent].supplied_below += node.supplied_below
        nodes[node.parent].backfed_below += node.backfed_below
    return count


@inlined
def _sweep(forest: Forest, case: int, count: int, dark: bool) -> bool:
    """Solve a feeder from its last voltages. A dark one gets one pass, as if fed at 1 pu."""
    nodes, order, flows = forest.nodes, forest.lists[ORDER], forest.flows[case]
    for index in range(count):
        if dark or not flows[order[index]].voltage.real > 0.8:
            flows[order[index]].voltage = 1.0
    for _ in range(MAX_SWEEPS):
        for index in range(count):
            flow = flows[order[index]]
            flow.current = load_current(flow.power, nodes[order[index]].shunt, flow.voltage)
        for index in range(count - 1, 0, -1):
            node = nodes[order[index]]
            flows[node.parent].current += scaled(node.ratio, flows[order[index]].current)
        change, lowest = 0.0, 1.0
        for index in range(count):
            node, flow = nodes[order[index]], flows[order[index]]
            fresh = scaled(node.ratio, flows[node.parent].voltage) - node.impedance * flow.current
            change, lowest = max(change, squared(fresh - flow.voltage)), min(lowest, fresh.real)
            flow.voltage = fresh
        if dark or change < SWEEP_TOLERANCE_PU**2:
            return True
        if lowest < COLLAPSED_PU:
            break
    return False


@inlined
def _measure(forest: Forest, case: int, count: int) -> float:
    """Set the voltage margins, and return how far the feeder is past its limits."""
    nodes, order, flows = forest.nodes, forest.lists[ORDER], forest.flows[case]
    violation = 0.0
    for index in range(count):
        node, flow = nodes[order[index]], flows[order[index]]
        flow.magnitude = flow.voltage.real
        if flow.magnitude > COLLAPSED_PU:
            flow.magnitude = np.sqrt(squared(flow.voltage))
        flow.margin[0], flow.margin[1] = flow.magnitude - node.floor, node.ceiling - flow.magnitude
        flow.size = node.referral * np.sqrt(squared(flow.current))
        if node.via != DARK_LINK:
            violation += max(0.0, flow.size - forest.lines[node.via].limit)
    for index in range(count - 1, 0, -1):
        flow, above = flows[order[index]], flows[nodes[order[index]].parent]
        above.margin[0] = min(above.margin[0], flow.margin[0])
        above.margin[1] = min(above.margin[1], flow.margin[1])
    margin = flows[order[0]].margin
    return float(violation + LOAD_PER_VOLT * (max(0.0, -margin[0]) + max(0.0, -margin[1])))


@inlined
def excess(current: complex, limit: float) -> float:
    size = squared(current)
    return float(np.sqrt(size)) - limit if size > limit * limit else 0.0


@inlined
def _summarise(forest: Forest, count: int) -> None:
    """The feeder's share of the criteria, in the settled case."""
    nodes, order = forest.nodes, forest.lists[ORDER]
    feeder = forest.feeders[order[0]]
    feeder.deviation, feeder.availability = 0.0, 1.0
    for rank in range(TOP_LINES):
        feeder.loadings[rank] = 0.0
    for index in range(count):
        node, flow = nodes[order[index]], forest.flows[0, order[index]]
        feeder.loss += BASE_KVA * node.impedance.real * squared(flow.current)
        if feeder.touched:
            line = forest.lines[node.via]
            above = nodes[node.parent].route_availability
            node.route_availability = above * line.availability * node.availability
            feeder.availability = min(feeder.availability, node.route_availability)
            feeder.deviation = max(feeder.deviation, abs(flow.magnitude - 1))
            keep_largest(feeder.loadings, flow.size / line.rating)


@inlined
def keep_largest(largest: np.ndarray, value: float) -> None:
    for rank in range(len(largest)):
        if value > largest[rank]:
            largest[rank], value = value, largest[rank]


@inlined
def _source_overload(forest: Forest) -> float:
    overload = 0.0
    for source in forest.lists[CAPPED]:
        if source == ROOT:
            break
        node = forest.nodes[source]
        for case in range(len(forest.flows)):
            flow = forest.flows[case, source]
            flow.current = flow.power.conjugate() / flow.magnitude + node.shunt * flow.magnitude
            for arc in range(node.first_arc, node.last_arc):
                far = forest.arcs[arc].far
                if forest.nodes[far].via == forest.arcs[arc].line:
                    flow.current += forest.nodes[far].ratio * forest.flows[case, far].current
            overload += excess(flow.current, node.capacity)
    return overload
