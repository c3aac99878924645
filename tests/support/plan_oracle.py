"""Check plans against the rules of every plan, with sets of ids and none of the planner's code."""

import heapq
import itertools
import math
from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest

from tests.support.nodal_flow import nodal_flow

CURRENT_TOLERANCE = 1.001
VOLTAGE_TOLERANCE_PU = 1e-4


class BrokenRuleError(AssertionError):
    """A step or a plan is unsafe."""


class Connectivity(NamedTuple):
    source_of: dict  # by live node
    energised: set  # of ("line", id) and ("node", id)
    loops: int


class Moment(NamedTuple):
    """Where a plan stands between two steps."""

    opened: frozenset
    dropped: frozenset = frozenset()
    parallel: bool = False
    interrupted: frozenset = frozenset()
    paused_at: frozenset | None = None  # within a transfer, what was open before it


def _steps_above(value, limit):
    return math.log(value / limit, CURRENT_TOLERANCE) if limit and value > limit else 0


def _serves_nothing(node):
    powers = (node.p_kw, node.q_kvar, node.generation_kw, node.shunt_kw, node.shunt_kvar)
    return (
        node.kind == "load" and not any(powers) and not node.customers and node.priority == "normal"
    )


def require(holds, rule):
    if not holds:
        raise BrokenRuleError(rule)


class Oracle:
    """`flipped` names uncertain switches that really stand the other way than was guessed."""

    def __init__(self, situation, settings, flipped=frozenset()):
        self.situation, self.settings = situation, settings
        self.network = network = situation.network
        self.nodes = {node.id: node for node in network.nodes}
        self.lines = {line.id: line for line in network.lines}
        self.switches = {switch.id: switch for switch in network.switches}
        scales = np.broadcast_to(situation.load_scale, len(self.nodes)).tolist()
        self.scale = dict(zip(self.nodes, scales, strict=True))
        self.held = set(network.switch_ids(situation.locked | situation.uncertain))
        self.faults = {tuple(fault) for fault in situation.faults}
        self._connectivities, self._flows = {}, {}
        self._wire()

        self.sources = [node.id for node in network.nodes if node.kind == "source"]
        normal = frozenset(s.id for s in network.switches if s.normal_state == "open")
        self.standing = self.looped_lines(normal)
        self.unloaded = {name for name, node in self.nodes.items() if _serves_nothing(node)}
        spare = self.unloaded - self.connectivity(normal).source_of.keys()
        self.usually_backfed = set()
        self.usually_backfed = self.backfed(normal)
        before = frozenset(network.switch_ids(situation.before))
        wanted = set(self.connectivity(before).source_of)
        self.before = self._excesses(self.flow(before))
        if situation.to_restore is not None:
            wanted = set(network.node_ids(situation.to_restore))

        keep_dead = {tuple(element) for element in situation.keep_dead}
        damaged = self._spread(self.faults | keep_dead, self.switches)
        self.sources = [source for source in self.sources if ("node", source) not in damaged]
        self._connectivities, self._flows = {}, {}
        self.start = Moment(frozenset(network.switch_ids(situation.opened)) ^ flipped)
        self.wanted = {node for node in wanted if ("node", node) not in keep_dead}
        self.keep_dead = keep_dead | {
            ("node", node) for node in self.nodes.keys() - self.wanted - spare
        }
        self.wanted -= spare
        self._begin_at(self.start)

    def _wire(self):
        self.end_of, self.links = {}, {("node", node): [] for node in self.nodes}
        switch_at = {(s.line, s.node): s.id for s in self.switches.values()}
        for line in self.lines.values():
            self.links["line", line.id] = []
            for end, node in enumerate((line.from_node, line.to_node)):
                switch = switch_at.pop((line.id, node), None)
                self.end_of[switch] = (line.id, end)
                self.links["line", line.id].append((("node", node), switch))
                self.links["node", node].append((("line", line.id), switch))

    def _begin_at(self, moment):
        connectivity = self.connectivity(moment.opened)
        self.lost = self.wanted - connectivity.source_of.keys()
        self.barred = (self.faults | self.keep_dead) - connectivity.energised
        self.unopened = self.looped_lines(moment.opened) | self.standing

    def _spread(self, start, barriers):
        reached, waiting = set(start), list(start)
        while waiting:
            for element, switch in self.links[waiting.pop()]:
                if switch not in barriers and element not in reached:
                    reached.add(element)
                    waiting.append(element)
        return reached

    def _conducts(self, line, opened):
        (a, at_a), (b, at_b) = self.links["line", line]
        return a != b and at_a not in opened and at_b not in opened

    def connectivity(self, opened):
        if opened not in self._connectivities:
            source_of, energised = {}, set()
            for source in self.sources:
                reached = self._spread({("node", source)}, opened)
                energised |= reached
                source_of |= {name: source for kind, name in reached if kind == "node"}
            lines = sum(k == "line" and self._conducts(name, opened) for k, name in energised)
            loops = lines - len(source_of) + len(self.sources)
            self._connectivities[opened] = Connectivity(source_of, energised, loops)
        return self._connectivities[opened]

    def looped_lines(self, opened):
        """The conducting lines that could be lost without anyone losing supply."""
        connectivity = self.connectivity(opened)
        if not connectivity.loops:
            return set()
        roots = {("node", source) for source in self.sources}
        looped = set()
        for line in self._without_spurs(opened, roots):
            links, self.links["line", line] = self.links["line", line], []
            if self._spread(roots, opened) >= {node for node, _ in links}:
                looped.add(line)
            self.links["line", line] = links
        return looped

    def _without_spurs(self, opened, roots):
        """The conducting lines that are left once every dead end is cut back."""
        ends = {
            line: [node for node, _ in self.links[kind, line]]
            for kind, line in self.connectivity(opened).energised
            if kind == "line" and self._conducts(line, opened)
        }
        while True:
            degree = Counter(itertools.chain(roots, *ends.values()))
            left = {line: (a, b) for line, (a, b) in ends.items() if min(degree[a], degree[b]) > 1}
            if len(left) == len(ends):
                return left
            ends = left

    def backfed(self, opened):
        """The transformers that have voltage only thanks to a low side, their own or another's."""
        uphill = set()
        for line in self.lines.values():
            ends = sorted((self.nodes[n].nominal_kv, n) for n in (line.from_node, line.to_node))
            if ends[0][0] < ends[1][0] and not line.may_backfeed:
                uphill.add((("node", ends[0][1]), ("line", line.id)))
        if not uphill:
            return set()
        reached = {("node", source) for source in self.sources}
        waiting = list(reached)
        while waiting:
            here = waiting.pop()
            for there, switch in self.links[here]:
                if switch not in opened and there not in reached and (here, there) not in uphill:
                    reached.add(there)
                    waiting.append(there)
        others = self.connectivity(opened).energised - reached
        return {line for _, line in uphill if line in others} - self.usually_backfed

    def kw(self, node):
        return max(self.nodes[node].p_kw, 0) * self.scale[node]

    def flow(self, opened, cold=frozenset(), not_generating=frozenset()):
        connectivity = self.connectivity(opened)
        live = connectivity.source_of
        key = (
            frozenset(connectivity.energised),
            opened & self._at_live_nodes(live),
            cold,
            not_generating,
        )
        if key not in self._flows:
            kva = {name: self._kva(name, name in cold, name not in not_generating) for name in live}
            ends = {self.end_of[switch] for switch in opened}
            self._flows[key] = nodal_flow(self.network, ends, live, kva)
        return self._flows[key]

    def _at_live_nodes(self, live):
        return {switch.id for switch in self.switches.values() if switch.node in live}

    def _kva(self, name, cold, generating):
        node = self.nodes[name]
        listed = complex(node.p_kw, node.q_kvar) * self.scale[name]
        load, made = (listed, 0) if node.p_kw >= 0 else (0, -listed)
        made += complex(node.generation_kw, node.generation_kvar)
        return load * (self.settings.cold_load_factor if cold else 1) - made * generating

    def _excesses(self, flow):
        """By element: how far it is past its limit, in units of the tolerance."""
        limits, past = self.network.settings, {}
        for line, amps in flow.current_a.items():
            past["line", line] = _steps_above(amps, self.lines[line].rating_a)
        for node, pu in flow.voltage_pu.items():
            own = self.nodes[node]
            floor, ceiling = own.min_voltage_pu, own.max_voltage_pu
            past["low", node] = ((floor or limits.min_voltage_pu) - pu) / VOLTAGE_TOLERANCE_PU
            past["high", node] = (pu - (ceiling or limits.max_voltage_pu)) / VOLTAGE_TOLERANCE_PU
        for node, kva in flow.source_kva.items():
            past["source", node] = _steps_above(kva, self.nodes[node].capacity_kva)
        return {element: amount for element, amount in past.items() if amount > 0}

    def not_excused(self, flow):
        """What is further past its limit than it was before the fault."""
        require(flow is not None, "the voltage collapses")
        return {e: by for e, by in self._excesses(flow).items() if by > self.before.get(e, 0) + 1}

    def _check_limits(self, flow, moment, *pick_up):
        """What is not excused was so before this step, and no step makes it worse."""
        for element, amount in self.not_excused(flow).items():
            earlier = self._excesses(self.flow(moment.paused_at or moment.opened, *pick_up))
            require(amount <= earlier.get(element, 0) + 1, f"{element} is past its limit")

    def step(self, moment, switch):
        """The moment after a switch moves; raises BrokenRuleError if it may not."""
        opened = moment.opened ^ {switch}
        was, now = self.connectivity(moment.opened), self.connectivity(opened)
        self._check_device(switch, moment.opened)
        require(self.backfed(opened) <= self.backfed(moment.opened), "a transformer is backfed")
        require(not self.barred & now.energised, "something that must stay dead is energised")
        require(moment.dropped <= now.source_of.keys(), "load is not fed again at once")
        parallel = bool(self.looped_lines(opened) - self.unopened)
        require(not (parallel and moment.parallel), "a parallel is not opened at once")
        own = self.switches[switch].may_parallel
        require(not parallel or own is not False, "this switch may make no parallel")
        if parallel and not self._is_short_circuited(switch, moment.opened):
            line = self.lines[self.switches[switch].line]
            sources = {was.source_of.get(node) for node in (line.from_node, line.to_node)}
            allowed = {"never": 0, "same_source": 1, "any": 2}[
                "any" if own else self.settings.parallels
            ]
            require(len(sources) <= allowed and None not in sources, "this parallel is barred")
        dropped = frozenset(was.source_of.keys() - now.source_of.keys() - self.unloaded)
        interrupted = moment.interrupted | {node for node in dropped if self._generates(node)}
        self._check_limits(self.flow(opened), moment)
        off = interrupted | {node for node in self.lost if self._generates(node)}
        if off or self.settings.cold_load_factor > 1:
            cold, was_off = frozenset(self.lost), off - (interrupted - moment.interrupted)
            self._check_limits(self.flow(opened, cold, off), moment, cold, was_off)
        paused_at = (moment.paused_at or moment.opened) if dropped or parallel else None
        return Moment(opened, dropped, parallel, interrupted, paused_at)

    def _generates(self, name):
        node = self.nodes[name]
        return node.p_kw < 0 or node.generation_kw or node.generation_kvar

    def _check_device(self, switch, opened):
        require(switch not in self.held, f"{switch} is locked")
        kind = self.switches[switch].kind
        was, now = self.connectivity(opened), self.connectivity(opened ^ {switch})
        switched = (now.source_of.keys() ^ was.source_of.keys()) - self.unloaded
        if kind in ("disconnector", "fuse") and switch not in opened:
            require(not switched, f"{kind} {switch} breaks current")
        require(kind != "disconnector" or not switched, f"disconnector {switch} makes load")
        picks_up = kind == "fuse" and len(now.source_of) > len(was.source_of)
        if kind in ("disconnector", "fuse") and now.loops != was.loops and not picks_up:
            shorted = kind == "disconnector" and self._is_short_circuited(switch, opened)
            require(shorted, f"{kind} {switch} switches the current of a loop")

    def _is_short_circuited(self, switch, opened):
        """Whether a path with next to no impedance joins its two sides."""
        device = self.switches[switch]
        reached, waiting = {("node", device.node)}, [("node", device.node)]
        while waiting:
            for there, other in self.links[waiting.pop()]:
                line = self.lines[there[1]] if there[0] == "line" else None
                kv = self.nodes[device.node].nominal_kv
                passable = line is None or math.hypot(line.r_ohm, line.x_ohm) <= kv / 1000
                if passable and other not in opened | {switch} and there not in reached:
                    reached.add(there)
                    waiting.append(there)
        return ("line", device.line) in reached

    def isolating(self):
        """The free switches that part the faults from everything else."""
        barriers = self.start.opened | (self.switches.keys() - self.held)
        barriers -= set(self.network.switch_ids(self.situation.uncertain))
        zone = self._spread(self.faults & self.barred, barriers)
        return {
            s.id
            for s in self.switches.values()
            if (("node", s.node) in zone) != (("line", s.line) in zone)
        }

    def run(self, steps, beside=()):
        """The moments after each (switch, action), once the whole plan has passed.

        The steps numbered in `beside` were done while another plan was amid an interruption.
        """
        moments, steps = [self.start], list(steps)
        self._begin_at(self.start)
        for number, (switch, action) in enumerate(steps, 1):
            moment = moments[-1]
            if number in beside:
                after = self.step(moment._replace(dropped=frozenset()), switch)
                moments.append(after._replace(dropped=moment.dropped | after.dropped))
                continue
            try:
                require((switch in moment.opened) == (action == "close"), "it is there already")
                urgent = action == "open" and self._is_urgent(moment, switch)
                moments.append(
                    self._urgent(moment, switch) if urgent else self.step(moment, switch)
                )
            except BrokenRuleError as error:
                raise BrokenRuleError(f"step {number} of {steps}: {error}") from None
        end = moments[-1]
        require(not end.dropped and not end.parallel, f"{steps} ends within a transfer")
        return moments

    def _is_urgent(self, moment, switch):
        """Whether it helps to cut off a fault that is still fed, or opens a loop left closed."""
        was, now = self.connectivity(moment.opened), self.connectivity(moment.opened | {switch})
        if self.faults & was.energised - now.energised:
            return True
        dropped = was.source_of.keys() - now.source_of.keys() - self.unloaded
        if self.backfed(moment.opened) - self.backfed(moment.opened | {switch}) and not dropped:
            return not moment.parallel and not moment.dropped
        looped = self.looped_lines(moment.opened) & self.unopened
        looped -= set() if self.faults & was.energised else self.standing
        return now.loops < was.loops and self.switches[switch].line in looped

    def _urgent(self, moment, switch):
        after = Moment(moment.opened | {switch})
        was = self.connectivity(moment.opened)
        self._check_device(switch, moment.opened)
        if not self.faults & was.energised:
            self._check_limits(self.flow(after.opened), moment)
        self._begin_at(after)
        return after

    def dark(self, moment):
        return self.lost - self.connectivity(moment.opened).source_of.keys()

    def dark_cost(self, moment):
        weights = self.settings.priority_weights
        return sum(self.kw(n) * getattr(weights, self.nodes[n].priority) for n in self.dark(moment))

    def check(self, plan):
        """A plan is safe, and its figures are true."""
        moments = self.run((step.switch, step.action) for step in plan.steps)
        end = moments[-1]
        flow = self.flow(end.opened)
        assert plan.unserved_kw == pytest.approx(sum(map(self.kw, self.dark(end))), abs=2e-3)
        assert plan.criteria.weighted_unserved_kw == pytest.approx(self.dark_cost(end), abs=2e-3)
        assert plan.loss_kw == pytest.approx(flow.loss_kw, abs=5e-3, rel=5e-5)
        if any(each.rule == 4 for each in plan.unresolved):
            assert self.not_excused(flow)
        said = " ".join([*plan.warnings, *(each.text for each in plan.unresolved)])
        for (kind, name), amount in self._excesses(flow).items():
            if kind == "line" and amount > 0.01 and "more end past" not in said:
                assert f"line {name} " in said, "it ends above a rating in silence"
        lowest = min(flow.voltage_pu.values(), default=1.0)
        assert plan.min_voltage_pu == pytest.approx(lowest, abs=2e-5)
        for step, moment in zip(plan.steps, moments[1:], strict=True):
            back = self.lost - self.dark(moment)
            if step.purpose != "isolate":
                assert step.restored_kw == pytest.approx(sum(map(self.kw, back)), abs=2e-3)
                assert step.restored_customers == sum(self.nodes[n].customers for n in back)
                holds = "parallel" if moment.parallel else None
                assert step.holds == ("interruption" if moment.dropped else holds)
        return moments

    def other_readings(self):
        """An oracle for each way the uncertain switches may stand, with the same nodes live.

        There is none while a fault is fed: it is cut off on every route that it may have.
        """
        uncertain = self.network.switch_ids(self.situation.uncertain)
        live = self.connectivity(self.start.opened)
        if self.faults & live.energised:
            return
        for count in range(1, len(uncertain) + 1):
            for flipped in map(frozenset, itertools.combinations(uncertain, count)):
                other = self.connectivity(self.start.opened ^ flipped)
                same = other.source_of.keys() == live.source_of.keys() and not other.loops
                if same and not self.faults & other.energised:
                    yield Oracle(self.situation, self.settings, flipped)

    def least_cost(self):
        """Try every safe sequence that begins with isolation, fewest operations first."""
        isolated = Moment(self.start.opened | self.isolating())
        free = sorted(self.switches.keys() - self.held - self.isolating())
        ticket = itertools.count()
        best, seen, waiting = math.inf, {isolated}, [(0, next(ticket), isolated)]
        floor = self.dark_cost(Moment(frozenset(self.isolating() | (isolated.opened & self.held))))
        while waiting:
            operations, _, moment = heapq.heappop(waiting)
            switching = operations * self.settings.operation_cost
            if not moment.dropped and not moment.parallel:
                best = min(best, self.dark_cost(moment) + switching)
            if floor + switching + self.settings.operation_cost >= best:
                continue
            for switch in free:
                try:
                    after = self.step(moment, switch)
                except BrokenRuleError:
                    continue
                if after not in seen:
                    seen.add(after)
                    heapq.heappush(waiting, (operations + 1, next(ticket), after))
        return best
