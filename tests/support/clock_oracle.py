"""Check a plan's times and outage, and find the least outage cost by trying every schedule.

`python -m tests.support.clock_oracle [COUNT]` compares the planner with that on small networks.
"""

import heapq
import itertools
import math
import sys
from random import Random
from typing import NamedTuple

import pytest

from dss.errors import InputError
from dss.grid.elements import Place
from dss.restoration.planner import plan_situation
from dss.restoration.situation.scenario import Scenario, Situation
from tests.support.plan_oracle import BrokenRuleError, Moment, Oracle, require
from tests.support.random_networks import small_case

BRIEF_MIN = 3
FEATURES = ((), ("few_switches",), ("weak_switches", "few_switches"), ("few_switches", "capacity"))


class Progress(NamedTuple):
    moment: Moment
    crews: tuple  # for each, its node and the minute of its last step
    by_hand: bool
    last_crew: int | None = None


class ClockOracle(Oracle):
    def __init__(self, situation, settings):
        super().__init__(situation, settings)
        self.crews = situation.crews or settings.crews
        self.repair_min = 60 * (situation.repair_h or settings.repair_h)
        self.travel_min = 60 * self.network.settings.manual_switching_h
        self.prices = settings.outage_costs

    def weighted_kw(self, nodes):
        weights = self.settings.priority_weights
        return sum(self.kw(node) * getattr(weights, self.nodes[node].priority) for node in nodes)

    def operation_kwh(self, switch):
        is_remote = self.switches[switch].control == "remote"
        return self.prices.remote_kwh if is_remote else self.prices.manual_kwh

    def check(self, plan):
        """A plan is safe in any order that it allows, and its times and figures are true."""
        moments = super().check(plan)
        self._check_times(plan, moments)
        self._check_outage(plan, moments)
        for seed in range(4):
            steps = other_order(plan.steps, Random(seed))
            if steps != plan.steps:
                assert (
                    self.run((s.switch, s.action) for s in steps)[-1].opened == moments[-1].opened
                )
        return moments

    def _check_times(self, plan, moments):
        last, seen = 0.0, {}
        for step, before in zip(plan.steps, moments, strict=False):
            assert step.minutes >= last + 1 - 1e-6
            assert not before.dropped or step.minutes <= last + BRIEF_MIN
            assert (step.crew is None) == (step.control == "remote")
            if step.crew is not None:
                node, since = seen.get(step.crew, (None, 0.0))
                assert 1 <= step.crew <= self.crews + plan.extra_crews
                assert node == step.node or step.minutes >= since + self.travel_min - 1e-6
                seen[step.crew] = step.node, step.minutes
            last = step.minutes

    def _check_outage(self, plan, moments):
        live = [self.connectivity(moment.opened).source_of.keys() for moment in moments]
        wanted = self.lost | live[-1]
        times = [min(t, self.repair_min) for t in (0, *(s.minutes for s in plan.steps), math.inf)]
        kwh = sum(self.operation_kwh(step.switch) for step in plan.steps)
        customer_minutes, interrupted = 0.0, set()
        for index, fed in enumerate(live):
            lasts, cut_off = (
                times[index + 1] - times[index],
                (live[max(index - 1, 0)] - fed) & wanted,
            )
            kwh += self.weighted_kw(wanted - fed) * lasts / 60
            kwh += self.weighted_kw(cut_off) * self.prices.interruption_min / 60
            customer_minutes += lasts * sum(self.nodes[node].customers for node in wanted - fed)
            interrupted |= cut_off
        assert plan.outage_cost == pytest.approx(kwh, abs=0.02)
        assert plan.outage_bound <= kwh + 1e-6
        assert plan.customer_minutes == pytest.approx(customer_minutes, abs=0.1)
        assert plan.interrupted_customers == sum(self.nodes[n].customers for n in interrupted)
        critical = {node for node in self.lost if self.nodes[node].priority == "critical"}
        assert {load.node for load in plan.critical_loads} == critical
        for load in plan.critical_loads:
            pairs = zip(plan.steps, live, live[1:], strict=False)
            back = (s.minutes for s, was, now in pairs if load.node in now and load.node not in was)
            assert load.minutes == next(back, None)

    def least_outage_cost(self, known, most_states):
        """Try every safe schedule that could cost less than `known`; None if they are too many."""
        self._begin_at(self.start)
        isolating, free = self.isolating(), sorted(self.switches.keys() - self.held)
        floor_kw = self.dark_cost(Moment(frozenset(isolating | (self.start.opened & self.held))))
        start = Progress(self.start, ((None, 0.0),) * self.crews, False)
        ticket, best, seen = itertools.count(), known, {}
        waiting = [(0.0, next(ticket), 0.0, 0.0, start)]
        while waiting and waiting[0][0] < best - 1e-6:
            if len(seen) > most_states:
                return None
            _, _, spent, now, progress = heapq.heappop(waiting)
            moment = progress.moment
            dark_kw = self.weighted_kw(self.dark(moment) | moment.dropped)
            if not (moment.dropped or moment.parallel) and self._is_isolated(progress, isolating):
                best = min(best, spent + dark_kw * (self.repair_min - now) / 60)
            for switch in free:
                for then, price, reached in self._next(progress, switch, now):
                    cost = spent + price
                    hope = cost + floor_kw * (self.repair_min - then) / 60
                    if hope < best - 1e-6 and self._is_new(seen, reached, then, cost):
                        heapq.heappush(waiting, (hope, next(ticket), cost, then, reached))
        return best

    def outage_cost(self, switches):
        """That of an order, with each step done as soon as may be."""
        progress = Progress(self.start, ((None, 0.0),) * self.crews, False)
        spent = now = 0.0
        for switch in switches:
            ways = list(self._next(progress, switch, now))
            require(ways, f"{switch} may not move")
            now, price, progress = min(ways, key=lambda way: way[0])
            spent += price
        require(not progress.moment.dropped and not progress.moment.parallel, "it ends halfway")
        return spent + self.dark_cost(progress.moment) * (self.repair_min - now) / 60

    def _next(self, progress, switch, now):
        """Each way to do a step: its minute, what is lost until then, and where it leads."""
        moment = progress.moment
        try:
            after = self.step(moment, switch)
        except BrokenRuleError:
            return
        kw_min = self.weighted_kw(after.dropped) * self.prices.interruption_min
        kw_min += self.weighted_kw(moment.dropped)  # a break waits until it can be ended at once
        waiting_kw = self.weighted_kw(self.dark(moment) - moment.dropped)
        for then, reached in self._timings(progress, after, switch, now):
            lost_kwh = (kw_min + waiting_kw * (then - now)) / 60
            yield then, self.operation_kwh(switch) + lost_kwh, reached

    def _timings(self, progress, after, switch, now):
        device, crews = self.switches[switch], list(progress.crews)
        if device.control == "remote":
            yield now + 1, progress._replace(moment=after, last_crew=None)
            return
        for crew, (node, since) in enumerate(crews):
            stays = node == device.node
            if progress.moment.dropped and crew == progress.last_crew and not stays:
                continue
            then = max(now + 1, 0 if stays else since + self.travel_min)
            moved = [*crews[:crew], (device.node, then), *crews[crew + 1 :]]
            if progress.moment.dropped and progress.last_crew not in (None, crew):
                moved[progress.last_crew] = crews[progress.last_crew][0], then - 1
            yield then, Progress(after, tuple(moved), True, crew)

    def _is_new(self, seen, progress, now, cost):
        """Whether no earlier schedule got here as soon, and would cost as little if it stopped."""
        crews = sorted((str(node), min(now - t, self.travel_min)) for node, t in progress.crews)
        at_work = progress.moment.dropped and progress.last_crew is not None
        key = (progress.moment, tuple(crews), progress.by_hand, bool(at_work))
        total = cost + self.dark_cost(progress.moment) * (self.repair_min - now) / 60
        if any(then <= now and other <= total + 1e-9 for then, other in seen.get(key, ())):
            return False
        seen.setdefault(key, []).append((now, total))
        return True

    def _is_isolated(self, progress, isolating):
        """A restoration by remote steps alone may leave the manual switches to the repair crew."""
        opened = progress.moment.opened
        if (
            self.connectivity(self.start.opened).source_of.keys()
            - self.connectivity(opened).source_of.keys()
        ):
            return False
        leaves_manual = not progress.by_hand and self.weighted_kw(
            self.lost - self.dark(progress.moment)
        )
        for switch in (self.switches[name] for name in isolating - opened):
            others = {other for _, other in self.links["line", switch.line]} - {switch.id}
            is_parted = ("line", switch.line) not in self.faults and not others.isdisjoint(opened)
            if not is_parted and not (leaves_manual and switch.control == "manual"):
                return False
        return True


def other_order(steps, chance):
    """A random order that the steps' `after` and `holds` allow."""
    done = []
    while len(done) < len(steps):
        numbers = range(1, len(steps) + 1)
        free = [n for n in numbers if n not in done and set(steps[n - 1].after) <= set(done)]
        if done and steps[done[-1] - 1].holds:
            assert done[-1] + 1 in free, "a transfer stalls"
            free = [done[-1] + 1]
        done.append(chance.choice(free))
    return [steps[number - 1] for number in done]


def small_timed_case(seed):
    """One fault on a small network, with one crew or two."""
    situation, settings = small_case(seed, FEATURES[seed % len(FEATURES)])
    crews, network = 1 + seed // len(FEATURES) % 2, situation.network
    scenario = Scenario(faults=[Place(line=f"l{seed % 3}")], crews=crews)
    return Situation.after_trip(network, scenario), settings


def compare(seed, most_states=8000):
    """The planner's outage cost, its bound and the least there is; None if that is not found."""
    situation, settings = small_timed_case(seed)
    try:
        result = plan_situation(situation, settings)
    except InputError:
        return None
    own, oracle = min(plan.outage_cost for plan in result.plans), ClockOracle(situation, settings)
    oracle.check(first := result.plans[0])
    least = oracle.least_outage_cost(own + 0.02, most_states)
    return least and (own, first.outage_bound, least)


if __name__ == "__main__":
    found = {seed: compare(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 400)}
    rows = {seed: row for seed, row in found.items() if row}
    misses = {seed: own / least - 1 for seed, (own, _, least) in rows.items() if own > least + 0.02}
    print(f"{len(rows)} networks: the least outage cost is found in {len(rows) - len(misses)}")
    print("excess by seed:", {seed: f"{excess:.1%}" for seed, excess in misses.items()})
    print(
        "false bounds:", [seed for seed, (_, bound, least) in rows.items() if bound > least + 0.01]
    )
    print(
        "beyond the oracle:", [seed for seed, (own, _, least) in rows.items() if least > own + 0.01]
    )
