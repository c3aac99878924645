"""Incidents from the trip, through the repair, to the return to normal, with every step judged.

    python -m tests.support.closed_loop [--incidents 10000] [--replay-every 50] [--workers 2]

It runs every single fault of oakvale in five kinds of field, and then faults on random networks
with substations. The simulator plays the field, the engine advises, and the dispatcher accepts
each first plan. The oracle sees only what the switches really did, and where the fault really is.
Exit status 1 if a step is unsafe.
"""

import argparse
import logging
import random
import sys
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache

from adapters import load_network
from dss.grid.elements import Element
from dss.restoration.settings import PlanSettings
from dss.restoration.situation.scenario import Situation
from simulator.conditions import Conditions
from tests.support.driven_engine import steady
from tests.support.pandapower_twin import Twin
from tests.support.plan_oracle import BrokenRuleError, Oracle
from tests.support.random_networks import random_settings
from tests.support.rehearsal import Rehearsal
from tests.support.substations import random_substations

PICK_UP_S = 1800  # after which cold load has passed, and generation is back
PROMPT = Conditions(step_s=3.0, confirm_after_s=0.0, repair_after_s=2400.0)
FIELDS = {
    "prompt": PROMPT,
    "busbar protection": replace(PROMPT, busbar_protection=True),
    "found late": replace(PROMPT, confirm_after_s=400.0, busbar_protection=True),
    "disordered": replace(
        PROMPT,
        confirm_after_s=20.0,
        busbar_protection=True,
        max_delay_s=2.0,
        duplicate_share=0.1,
        silent_lockout_share=0.2,
    ),
    "several crews": replace(PROMPT, any_order=True),
}
RETURNED = "returned to normal"
LEFT_TO_A_RELIEF = "left to a relief, as the normal state is past a limit"
QUICK = {"max_evaluations": 5000}


class Outcome:
    """One incident. `phases` has (faults, what was open, steps), parted by long waits."""

    def __init__(self, network, fault, conditions, settings, seed=0):
        if conditions.any_order:
            crews = random.Random(f"crews {fault} {seed}").randint(1, 3)
            settings = settings.model_copy(update={"crews": crews})
        self.network, self.fault, self.settings, self.phases = network, fault, settings, []
        rehearsal = Rehearsal(network, conditions, seed, plan=settings)
        self.driven, simulation = rehearsal.driven, rehearsal.simulation
        field, operate = simulation.field, simulation.operate

        def watched(switch, opens):
            waited_s, self._stepped_at = self.driven.now - self._stepped_at, self.driven.now
            if waited_s > PICK_UP_S or self.phases[-1][0] != tuple(field.faults):
                self.phases.append((tuple(field.faults), field.opened.copy(), []))
            self.phases[-1][2].append((switch, "open" if opens else "close"))
            if any(_is_amid_another(each, switch) for each in self.driven.incidents.values()):
                self._beside[len(self.phases) - 1].add(len(self.phases[-1][2]))
            return operate(switch, opens)

        self._stepped_at, self._beside, simulation.operate = 0.0, defaultdict(set), watched
        simulation.strike([fault])
        rehearsal.run(2000)
        self.dark_kw, self.at_repair = (
            self.driven.state.dark_kw,
            list(self.driven.incidents.values()),
        )
        rehearsal.run(7000)
        self.closed_onto_fault = simulation.closed_onto_fault
        self.is_normal = not field.faults and (field.opened == network.normally_open).all()
        self.incidents = [i for i in self.driven.incidents.values() if i.status != "merged"]
        self.own = [each for each in self.incidents if each.kind == "fault"]
        self._off_normal = set(network.switch_ids(field.opened ^ network.normally_open))

    def judge(self, twin=None):
        assert not self.closed_onto_fault
        for number, (faults, opened, steps) in enumerate(self.phases):
            situation = replace(Situation.normal(self.network), faults=faults, opened=opened)
            Oracle(situation, self.settings).run(steps, self._beside[number])
            if twin:
                twin.replay(set(self.network.switch_ids(opened)), faults, steps)

    @property
    def ending(self):
        if self.is_normal and all(each.status == "closed" for each in self.incidents):
            return RETURNED
        if self._is_left_to_reliefs():
            return LEFT_TO_A_RELIEF
        warning = " ".join(self.own[0].warnings) if self.own else ""
        if "return to normal would put" in warning:
            return "waits, as a limit would be passed"
        return "waits, with no safe order" if "no safe order" in warning else "is stuck"

    def _is_left_to_reliefs(self):
        """Whether only reliefs are open, which say why, and the oracle agrees that one is due."""
        engine, left = self.driven.engine, [i for i in self.incidents if i.status != "closed"]
        moved = {switch for each in engine.records.incidents.values() for switch in each.moved}
        return (
            bool(left)
            and all(each.kind == "relief" and each.reason and each.warnings for each in left)
            and self._off_normal <= moved
            and not self.driven.state.dark_kw
            and bool(Oracle(Situation.normal(self.network), self.settings).before)
        )


def _is_amid_another(incident, switch):
    """Whether an incident's plan has just interrupted someone, and does not move this switch."""
    accepted = incident.accepted
    if not accepted or switch in (step.switch for step in accepted.plan.steps):
        return False
    last = [accepted.plan.steps[number - 1] for number in accepted.progress.done[-1:]]
    return any(step.holds == "interruption" for step in last)


@cache
def oakvale():
    return steady(load_network("oakvale"))


def elements(network):
    lines = [Element("line", line.id) for line in network.lines]
    return lines + [Element("node", node.id) for node in network.nodes]


def example_incident(field, fault):
    return Outcome(oakvale(), fault, FIELDS[field], PlanSettings(**QUICK))


def random_incident(seed, several_crews=False):
    """A seed draws one of the other fields, so that those which found a bug keep their meaning."""
    chance = random.Random(f"incident {seed}")
    network = random_substations(chance)
    settings = random_settings(chance).model_copy(update=QUICK)
    fault, field = (
        chance.choice(elements(network)),
        chance.choice(sorted(FIELDS.keys() - {"several crews"})),
    )
    field = "several crews" if several_crews else field
    return Outcome(network, fault, FIELDS[field], settings, seed)


def tally(job):
    case, replays = job
    outcome = (
        random_incident(case, case % 5 == 4) if isinstance(case, int) else example_incident(*case)
    )
    count = Counter(faults=1, steps=sum(len(phase[2]) for phase in outcome.phases))
    count.update({outcome.ending: 1, "as one incident": len(outcome.own) == 1})
    count["with a relief"] += len(outcome.incidents) > len(outcome.own)
    count["plans stopped"] += sum(e.text.startswith("STOP") for e in outcome.driven.log)
    count["plans refused"] += outcome.driven.refused_plans
    try:
        outcome.judge(Twin(outcome.network) if replays else None)
        count["replayed in pandapower"] += replays
    except AssertionError as error:
        count["unsafe" if isinstance(error, BrokenRuleError) else "closed onto the fault"] += 1
        print(f"{case}: {error}", flush=True)
    if outcome.ending != RETURNED or len(outcome.incidents) != 1:
        logging.getLogger(__name__).info(
            "%s, %s: %s in %d incidents",
            case,
            outcome.fault,
            outcome.ending,
            len(outcome.incidents),
        )
    return count


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("incidents", 10_000), ("replay-every", 50), ("workers", 2)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--verbose", action="store_true", help="name what does not end as usual")
    given, failures = parser.parse_args(), 0
    logging.basicConfig(format="%(message)s", level=logging.ERROR)
    logging.getLogger(__name__).setLevel(logging.INFO if given.verbose else logging.ERROR)
    warnings.simplefilter("ignore")
    singles = [(field, fault) for field in FIELDS for fault in elements(oakvale())]
    with ProcessPoolExecutor(given.workers) as pool:
        for title, cases in (("oakvale", singles), ("random networks", range(given.incidents))):
            jobs = [(case, number % given.replay_every == 0) for number, case in enumerate(cases)]
            total = sum(pool.map(tally, jobs, chunksize=10), Counter())
            failures += total["unsafe"] + total["closed onto the fault"]
            figures = ", ".join(f"{count:,} {what}" for what, count in total.items())
            print(f"{title}: {figures}; {total['unsafe']} unsafe", flush=True)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
