"""Check planned outages and reliefs with sets of ids, and find their best by trying everything."""

from contextlib import suppress
from dataclasses import replace

import pytest

from tests.support.plan_oracle import BrokenRuleError, Moment, Oracle


def steps_of(steps):
    return [(step.switch, step.action) for step in steps]


class OutageOracle(Oracle):
    """Lets those whom a plan declares lose their supply. Its figures must be true of them."""

    def __init__(self, situation, settings, declared=()):
        super().__init__(replace(situation, before=situation.opened), settings)
        self.declared = set(declared)

    def step(self, moment, switch):
        after = super().step(moment, switch)
        dropped = after.dropped - self.declared
        paused_at = after.paused_at if dropped or after.parallel else None
        return after._replace(dropped=dropped, paused_at=paused_at)

    def smallest_zone(self, places):
        uncertain = set(self.network.switch_ids(self.situation.uncertain))
        barriers = (self.start.opened | (self.switches.keys() - self.held)) - uncertain
        return self._spread({tuple(place) for place in places}, barriers)

    def around(self, zone):
        switches = self.switches.values()
        return {s.id for s in switches if (("node", s.node) in zone) != (("line", s.line) in zone)}

    def live(self, moment):
        return set(self.connectivity(moment.opened).source_of)


def check_outage(situation, places, settings, plan):
    """The order is safe, isolates the smallest zone, is true to its word, and can be undone."""
    dark = {node for group in plan.left_dark for node in group.nodes}
    oracle = OutageOracle(situation, settings, dark)
    moments = oracle.run(steps_of(plan.steps))
    start, end, zone = moments[0], moments[-1], oracle.smallest_zone(places)
    assert {tuple(place.element) for place in plan.work.zone} == zone
    assert set(plan.work.tag) == oracle.around(zone) <= end.opened
    assert {point.switch for point in plan.work.earth} == oracle.around(zone)
    if not any(("node", source) in zone for source in oracle.sources):
        assert not zone & oracle.connectivity(end.opened).energised
    inside = {name for kind, name in zone if kind == "node"}
    lost = (oracle.live(start) - (oracle.live(end) - inside)) - oracle.unloaded
    assert lost == dark - oracle.unloaded
    assert plan.unserved_kw == pytest.approx(sum(map(oracle.kw, lost)), abs=0.01)
    assert plan.unserved_customers == sum(oracle.nodes[node].customers for node in lost)
    assert not oracle.not_excused(oracle.flow(end.opened))
    if plan.put_back:
        opened = situation.network.terminal_flags(end.opened)
        back = Oracle(replace(situation, opened=opened, before=situation.opened), settings)
        home = back.run(steps_of(plan.put_back))[-1]
        assert (
            back.connectivity(home.opened).source_of.keys() >= oracle.live(start) - oracle.unloaded
        )
        assert home.opened >= start.opened
    return moments


def is_within_limits(oracle, moment: Moment):
    return not oracle._excesses(oracle.flow(moment.opened))


def fewest_to_relieve(situation, settings, most_steps):
    """The fewest steps that end every breach with no break, and move no switch twice."""
    oracle = OutageOracle(situation, settings)
    start, free = oracle.start, oracle.switches.keys() - oracle.held
    level, whole = {start}, oracle.live(start)
    for count in range(most_steps + 1):
        pauses = (each for each in level if not each.parallel and oracle.live(each) >= whole)
        if any(is_within_limits(oracle, each) for each in pauses):
            return count
        former, level = level, set()
        for moment in former if count < most_steps else ():
            for switch in free - (moment.opened ^ start.opened):
                with suppress(BrokenRuleError):
                    if oracle.live(Moment(moment.opened ^ {switch})) >= whole:
                        level.add(oracle.step(moment, switch))
    return None


def best_outage(situation, places, settings, most_steps):
    """The least weighted kW and nodes cut off, whether anyone has a break, and the steps."""
    oracle = OutageOracle(situation, settings)
    zone, had = oracle.smallest_zone(places), oracle.live(oracle.start) - oracle.unloaded
    points, free = oracle.around(zone), sorted(oracle.switches.keys() - oracle.held)
    # A moment, those who have lost their supply for good, and whether any had a break.
    level, results = [(oracle.start, frozenset(), False)], []
    seen = set(level)
    for count in range(most_steps + 1):
        former, level = level, []
        for moment, gone, had_a_break in former:
            if points <= moment.opened and not moment.parallel:
                weights, dark = settings.priority_weights, had - oracle.live(moment)
                kw = sum(oracle.kw(n) * getattr(weights, oracle.nodes[n].priority) for n in dark)
                results.append((round(kw, 2), len(dark), had_a_break, count))
            for switch in free:
                if len(points - (moment.opened ^ {switch})) >= most_steps - count:
                    continue
                live = set(oracle.connectivity(moment.opened ^ {switch}).source_of)
                back = moment.dropped & live
                try:
                    after = oracle.step(moment._replace(dropped=frozenset()), switch)
                except BrokenRuleError:
                    continue
                state = (after, gone | (moment.dropped - back), had_a_break or bool(back))
                if state not in seen and not gone & live:
                    seen.add(state)
                    level.append(state)
    return min(results, default=None)
