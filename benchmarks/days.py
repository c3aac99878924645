"""Days in closed loop, with faults and planned work: no limit unwarned, and no step unsafe.

python -m benchmarks.days [--days 1000] [--seed 0] [--no-warnings] [--json]

The true load strays from the profiles, and is measured at the breakers with an error. Repairs and
work overrun, and the service restarts. The dispatcher accepts each first plan but half of the
reliefs, and the steps are done at their own minutes. Exit status 1 if a limit is passed unwarned,
or a step is unsafe.
"""

import argparse
import heapq
import itertools
import json
import statistics
import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from random import Random

import numpy as np

from benchmarks.days_judge import DAY_S, Judge
from benchmarks.tight_networks import tight_networks
from benchmarks.true_load import STEP_S, TrueLoad
from dss.errors import InputError
from dss.grid import protection
from dss.grid.elements import Element, Place
from dss.grid.network import Network
from dss.live import views
from dss.live.engine import Engine
from dss.live.planning.joint_planning import propose
from dss.live.protocol.events import EVENT
from dss.live.protocol.messages import IncidentMessage
from dss.live.protocol.requests import REQUEST
from dss.live.state.entries import Action, Entry
from dss.live.state.logbook import moment
from dss.live.state.records import STATE_RECORDS
from dss.live.state.settings import LiveSettings, Settings
from dss.restoration.planner import plan_situation
from dss.restoration.settings import PlanSettings

START_S = 1_804_723_200  # 2027-03-11, so that the clocks change in any run of some weeks
HOUR_S, MINUTE_S = 3600, 60
SHARES = {"town": 0.6, "countryside": 0.25, "oakvale": 0.15}  # of the days
DAYS_BETWEEN = {"fault": 6.0, "work": 6.0, "restart": 5.0, "forecast": 4.0}
READING_ERROR = 0.005
# To save time, readings come each quarter of an hour only during switching, or this near a limit.
NEAR, READING_EVERY_S = 0.88, 2 * HOUR_S
UNHEEDED_EVERY = 2  # of the reliefs, so that limits are passed, and the warnings put to the test
PLAN = PlanSettings(max_evaluations=3000, max_plans=2)
BUGS = ("error", "failure", "danger")  # kinds of log entry


class Days:
    """One network: its field, the engine and a dispatcher, on one virtual clock."""

    def __init__(self, network: Network, settings: Settings, days: int, seed: int) -> None:
        self._network, self._settings, self._chance = network, settings, Random(seed)
        self._noise = Random(f"noise {seed}")  # apart, so that other plans meet the same faults
        self._now, self._end = float(START_S), START_S + days * DAY_S
        self._load, self._engine = TrueLoad(network, START_S, days, seed), Engine(network, settings)
        self.judge = Judge(network, self._load, lambda: views.state_message(self._engine).dangers)
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._numbers = itertools.count()
        self._incidents: dict[str, IncidentMessage] = {}
        self._seen: set[str] = set()  # plans that the dispatcher has begun to read
        self._faults: list[Element] = []
        self._at_work: dict[str, IncidentMessage] = {}
        self._metered = [
            t for t, s in network.switch_at.items() if s.kind in ("breaker", "recloser")
        ]
        self._lines = [
            Element("line", line.id)
            for line, is_link in zip(network.lines, network.grid.lines["is_link"], strict=True)
            if not is_link
        ]

    def run(self) -> Judge:
        self._later(0, self._quarter_hour)
        tasks = (self._fault, self._ask_for_work, self._restart, self._forecast)
        for task, days in zip(tasks, DAYS_BETWEEN.values(), strict=True):
            self._now_and_then(task, days)
        while self._now < self._end:
            deadline = self._engine.next_deadline()
            if deadline is not None and deadline < self._agenda[0][0]:
                self._now = max(self._now, deadline)
            else:
                self._now, _, task = heapq.heappop(self._agenda)
                task()
            self._settle()
        ages_s = (self._now - each.opened_at.timestamp() for each in self._incidents.values())
        self.judge.counts["incidents left open for days"] += sum(age > 3 * DAY_S for age in ages_s)
        return self.judge

    def _later(self, seconds: float, task: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (self._now + seconds, next(self._numbers), task))

    def _now_and_then(self, task: Callable[[], None], days: float) -> None:
        def again() -> None:
            task()
            self._now_and_then(task, days)

        self._later(self._chance.expovariate(1 / days / DAY_S), again)

    def _event(self, kind: str, **fields: object) -> None:
        header = {"id": str(next(self._numbers)), "time": moment(self._now), "type": kind}
        self._engine.apply(Entry(self._now, EVENT.validate_python(header | fields)))

    def _request(self, kind: str, **fields: object) -> bool:
        request = REQUEST.validate_python({"id": str(next(self._numbers)), "type": kind} | fields)
        try:
            self._engine.apply(Entry(self._now, Action(by="dispatcher", request=request)))
        except InputError:
            return False
        return True

    def _settle(self) -> None:
        engine, counts = self._engine, self.judge.counts
        engine.settle(self._now, lambda request: propose(request, plan_situation))
        changes = engine.take_changes()
        for entry in changes.log:
            if entry.kind in BUGS:
                self.judge.find("errors", self._now, entry.text)
            counts["reliefs"] += entry.kind == "relief" and " is opened " in entry.text
            counts["plans dropped by the safety check"] += entry.kind == "unsafe"
            counts["plans stopped"] += entry.text.startswith("STOP")
        warned = {entry.id for entry in changes.log if entry.kind == "limit_ahead"}
        for danger in (each for each in engine.records.dangers if each.alarm in warned):
            self.judge.warning(self._now, danger.elements)
        for ended in changes.ended:
            self._incidents.pop(ended.id, None)
        for incident in sorted(changes.revised & engine.records.incidents.keys()):
            self._read(views.incident_message(engine, engine.records.incidents[incident]))
        if not self._incidents:
            self.judge.announced.clear()

    # The field

    def _quarter_hour(self) -> None:
        self.judge.time_passes(self._now)
        is_switching = any(incident.accepted for incident in self._incidents.values())
        if self._now % READING_EVERY_S == 0 or is_switching or self.judge.is_busy(NEAR):
            self._measure()
        self._later(STEP_S, self._quarter_hour)

    def _measure(self) -> None:
        flow = self.judge.flow
        for terminal in (each for each in self._metered if flow.into_a[each] > 0.5):
            error = self._noise.gauss(1, READING_ERROR)
            values = {
                "current_a": flow.into_a[terminal] * error,
                "p_kw": flow.into_kw[terminal] * error,
            }
            self._event("measurement", switch=self._network.switch_at[terminal].id, **values)

    def _fault(self) -> None:
        fault, network = self._chance.choice(self._lines), self._network
        if not self.judge.is_live(fault):
            return
        self.judge.counts["faults"] += 1
        self._faults.append(fault)
        tripped = protection.trip(network.grid, self.judge.opened, network.region([fault]))
        self.judge.trip(self._now, np.flatnonzero(tripped).tolist())
        for switch in network.switch_ids(tripped):
            self._event("switch", switch=switch, state="open", cause="protection")
        repair_s = self._chance.uniform(2, 16) * HOUR_S
        found_s = self._chance.choice([0, 8 * MINUTE_S])
        self._later(found_s, partial(self._event, "fault", line=fault.id, state="confirmed"))
        self._later(20 * MINUTE_S, partial(self._estimate, fault, repair_s))
        self._later(repair_s, partial(self._repair, fault))

    def _repair(self, fault: Element) -> None:
        self._faults.remove(fault)
        self._event("fault", line=fault.id, state="repaired")

    def _restart(self) -> None:
        self._engine.review(self._now)
        records = STATE_RECORDS.validate_json(self._engine.snapshot())
        self._settle()
        self._engine = Engine(self._network, self._settings, records)
        self.judge.counts["restarts"] += 1

    def _forecast(self) -> None:
        """Send one profile for the next day, with half of what the load will stray by."""
        name = self._chance.choice(["residential", "commercial", "industrial"])
        curve, load, values = self._network.profiles.daily[name], self._load, []
        for time_s in (self._now // STEP_S + np.arange(96)) * STEP_S:
            factor = curve.at(np.array([load.quarter_at(time_s) * float(STEP_S)])).item()
            stray = (1 + load.by_day[load.step_at(time_s)]) / 2
            values.append({"time": moment(time_s), "factor": factor * stray})
        self._event("forecast", profile=name, values=values)

    # The dispatcher

    def _estimate(self, fault: Element, repair_s: float) -> None:
        guess = moment(self._now + repair_s * self._noise.uniform(0.5, 1.2))
        for incident in self._incidents.values():
            if Place.of(fault) in incident.confirmed:
                self._request("repair_time", incident=incident.id, time=guess)

    def _ask_for_work(self) -> None:
        wait_s, length_h = self._chance.uniform(0, 12) * HOUR_S, self._chance.randint(2, 8)
        places = [Place.of(self._chance.choice(self._lines))]
        if self._request(
            "outage", places=places, start=moment(self._now + wait_s), length_h=length_h
        ):
            incident = str(self._engine.records.incident_count)
            self._later(wait_s + 4 * HOUR_S, partial(self._call_off, incident))

    def _call_off(self, incident: str) -> None:
        if incident in self._incidents and self._incidents[incident].stage == "isolating":
            if self._request("end_work", incident=incident):
                self.judge.counts["outages called off"] += 1
            else:
                self._later(10 * MINUTE_S, partial(self._call_off, incident))

    def _end_work(self, incident: str) -> None:
        if self._request("end_work", incident=incident):
            del self._at_work[incident]
        else:
            self._later(10 * MINUTE_S, partial(self._end_work, incident))

    def _read(self, incident: IncidentMessage) -> None:
        self._incidents[incident.id] = incident
        if incident.stage == "working" and incident.work and incident.id not in self._at_work:
            self._at_work[incident.id] = incident
            self.judge.counts["planned outages"] += 1
            for place in incident.work.places:
                if self.judge.is_live(place.element):
                    self.judge.find(
                        "unsafe steps", self._now, f"work begins on live {place.element}"
                    )
            length_s = incident.work.length_h * HOUR_S * self._noise.uniform(0.7, 1.4)
            self._later(length_s, partial(self._end_work, incident.id))
        plans = [] if incident.accepted or incident.status == "scheduled" else incident.plans
        if incident.stage == "relieving" and int(incident.id) % UNHEEDED_EVERY == 0:
            return
        if plans and plans[0].steps and plans[0].id not in self._seen:
            self._seen.add(plans[0].id)
            thinking_s = self._noise.uniform(2, 10) * MINUTE_S
            self._later(thinking_s / 2, self._measure)
            self._later(thinking_s, partial(self._accept, incident.id, plans[0].id))

    def _accept(self, incident: str, plan_id: str) -> None:
        if self._request("accept", incident=incident, plan=plan_id):
            plan = next(plan for plan in self._incidents[incident].plans if plan.id == plan_id)
            self.judge.announced.update(use.line for use in plan.emergency)
            for number, step in enumerate(plan.steps, 1):
                self._later(step.minutes * MINUTE_S, partial(self._step, incident, plan_id, number))

    def _step(self, incident: str, plan_id: str, number: int) -> None:
        accepted = self._incidents[incident].accepted if incident in self._incidents else None
        if accepted and accepted.plan.id == plan_id and number in accepted.due:
            step, works = accepted.plan.steps[number - 1], [i.work for i in self._at_work.values()]
            dead = self._faults + [p.element for work in works if work for p in work.zone]
            self.judge.step(self._now, step, dead, {s for work in works if work for s in work.tag})
            state = "open" if step.action == "open" else "closed"
            self._event("switch", switch=step.switch, state=state, cause="command")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=SHARES, help="spend all the days on this network")
    parser.add_argument("--ratings", type=float, default=1.0, help="a factor on the tight ones")
    parser.add_argument("--no-warnings", action="store_true", help="to show that it can fail")
    parser.add_argument("--json", action="store_true")
    given, total, leads_min = parser.parse_args(), Counter[str](), list[float]()
    live = LiveSettings(warn_ahead_h=0) if given.no_warnings else LiveSettings()
    networks, shares = tight_networks(given.ratings), {given.only: 1.0} if given.only else SHARES
    for name, share in shares.items():
        days, started = max(round(share * given.days), 1), time.process_time()
        judge = Days(networks[name], Settings(plan=PLAN, live=live), days, given.seed).run()
        total.update(judge.counts, days=days)
        leads_min += judge.leads_min
        for finding in judge.findings[:10]:
            print(f"{name}: {finding}", file=sys.stderr)
        if not given.json:
            seconds = time.process_time() - started
            print(f"{name}, {days} days in {seconds:.0f} s: {_listed(judge.counts)}", flush=True)
    figures = {what: total[what] for what in (*total, "unwarned", "unsafe steps", "errors")}
    if given.json:
        print(json.dumps(figures))
    else:
        print(f"In all: {_listed(figures)}")
    if leads_min and not given.json:
        early = sum(lead >= 60 for lead in leads_min) / len(leads_min)
        print(
            f"Warned before: {len(leads_min)}, by {statistics.median(leads_min):.0f} min in the "
            f"median and {min(leads_min):.0f} at least; {early:.0%} by an hour or more"
        )
    return int(any(total[what] for what in ("unwarned", "unsafe steps", "errors")))


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {what}" for what, count in counts.items())


if __name__ == "__main__":
    sys.exit(main())
