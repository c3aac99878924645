"""Fault location, judged by the simulator, which knows the true fault.

python -m benchmarks.diagnosis [--incidents 1000]

No patrol confirms the place, and the dispatcher accepts each first plan. Events come up to two
seconds late, a tenth of them twice, and a fifth of the lockouts are not reported.
"""

import argparse
from collections import Counter

from adapters import load_network
from dss.grid.elements import Place
from dss.grid.network import Network
from dss.live import views
from dss.live.engine import Engine
from dss.live.planning.joint_planning import propose
from dss.live.protocol.messages import IncidentMessage
from dss.live.protocol.requests import Accept
from dss.live.state.entries import Action, Entry
from dss.live.state.settings import LiveSettings, Settings
from dss.restoration.planner import plan_situation
from dss.restoration.settings import PlanSettings
from simulator.conditions import Conditions
from simulator.simulation import FieldSimulation

NOISE = {"silent_lockout_share": 0.2, "duplicate_share": 0.1, "max_delay_s": 2.0, "step_s": 3.0}
# A title, the share of trips with a bad indicator, and `min_suspicion`.
RUNS = [
    (f"{title}, min_suspicion {least}", share, least)
    for title, share in (("Honest indicators", 0.0), ("One bad", 1.0))
    for least in (LiveSettings().min_suspicion, 0.05)
]
START, INCIDENT_S, TICK_S, THINKING_S = 1_800_000_000, 300, 1, 5


def play(engine: Engine, field: FieldSimulation) -> IncidentMessage:
    """Return the incident as it stood when its first plan was accepted, or else at the end."""
    seen, offered_at, accepted, message = set[str](), dict[str, int](), None, None
    published: dict[str, IncidentMessage] = {}
    for now in range(START, START + INCIDENT_S, TICK_S):
        for event in field.advance(now):
            if event.id not in seen:
                seen.add(event.id)
                engine.apply(Entry(now, event))
        engine.settle(now, lambda request: propose(request, plan_situation))
        revised = engine.take_changes().revised
        for incident in list(engine.records.incidents.values()):
            # Each message makes a strategy. Accepting a joint plan changes all its incidents.
            if incident.id in revised | engine.state.changed:
                published[incident.id] = views.incident_message(engine, incident)
            message = published[incident.id]
            if incident.id in revised:
                field.hear(message)
            best = message.plans[0] if message.plans and not message.accepted else None
            if best and best.steps and now >= offered_at.setdefault(best.id, now) + THINKING_S:
                accepted, request = accepted or message, Accept(incident=message.id, plan=best.id)
                engine.apply(Entry(now, Action(by="dispatcher", request=request)))
    assert message is not None, "every fault of the city trips a breaker"
    return accepted or message


def judge(network: Network, settings: Settings, conditions: Conditions, seed: int) -> Counter[str]:
    engine = Engine(network, settings)
    field = FieldSimulation(network, conditions, seed=seed, now=START, run_id="r")
    place = Place.of(field.strike_at_random(1)[0])
    incident = play(engine, field)
    zones = [place in candidate.places for candidate in incident.candidates]
    onto = f"closed onto the fault ({' '.join(field.gateway.flaws[:1]) or 'no flaw'})"
    return Counter(
        {
            "true zone first": any(zones[:1]),
            "listed": any(zones),
            "kept dead": place in incident.faults,
            onto: bool(field.closed_onto_fault),
            "dark": views.state_message(engine).dark_customers,
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--incidents", type=int, default=1000)
    count, network = parser.parse_args().incidents, load_network("city556")
    quick = PlanSettings(max_evaluations=2000)  # what is kept dead does not depend on the search
    for title, bad_share, min_suspicion in RUNS:
        conditions = Conditions(confirm_after_s=None, bad_indicator_share=bad_share, **NOISE)
        settings = Settings(plan=quick, live=LiveSettings(min_suspicion=min_suspicion))
        total = sum((judge(network, settings, conditions, s) for s in range(count)), Counter[str]())
        dark = total.pop("dark", 0) / count
        print(f"{title}, {count} incidents: {dict(total)}; {dark:.0f} customers dark on average")


if __name__ == "__main__":
    main()
