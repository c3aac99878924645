"""The simulator against the engine, with a dispatcher who accepts every first plan."""

from dataclasses import dataclass

from dss.grid.elements import Place
from dss.live.protocol.requests import Accept
from dss.live.state.entries import Action
from simulator.simulation import FieldSimulation
from tests.support.driven_engine import START, DrivenEngine


class Rehearsal:
    """The dispatcher takes `thinking_s` over each offer, as a person would."""

    def __init__(self, network, conditions, seed, thinking_s=5.0, plan=None, **live):
        self.driven = DrivenEngine(network, plan, **live)
        self.simulation = FieldSimulation(network, conditions, seed=seed, now=START, run_id="r")
        self.thinking_s = thinking_s
        self.first_accepted = None  # the incident's message at that moment
        self._seen_ids, self._considered = set(), set()

    def run(self, seconds):
        driven, agenda = self.driven, self.simulation.agenda
        end = driven.now + seconds
        while driven.now < end:
            due = (agenda.next_at, driven.engine.next_deadline(), end)
            driven.now = max(driven.now, min(at for at in due if at is not None))
            events = [e for e in self.simulation.advance(driven.now) if e.id not in self._seen_ids]
            for event in {event.id: event for event in events}.values():
                self._seen_ids.add(event.id)
                driven.apply(event)
            self._publish(driven.settle())

    def _publish(self, messages):
        for message in messages:
            self.simulation.hear(message)
            best = message.plans[0] if message.plans and not message.accepted else None
            if best and best.steps and best.id not in self._considered:
                self._considered.add(best.id)
                self.simulation.agenda.after(
                    self.thinking_s, lambda m=message, p=best: self._accept(m.id, p.id)
                )

    def _accept(self, incident, plan):
        latest = self.driven.incidents[incident]
        if any(each.id == plan for each in latest.plans) and not latest.accepted:
            self.first_accepted = self.first_accepted or latest
            self.driven.apply(Action(by="dispatcher", request=Accept(incident=incident, plan=plan)))


@dataclass
class Verdict:
    """How one simulated incident went, judged by the simulator, which knows the fault."""

    first: bool
    listed: bool
    suspected: bool
    closed_onto_fault: bool
    flaws: list[str]
    customers_left_dark: int


def unconfirmed_incident(network, conditions, seed, **live):
    """One random fault that no patrol confirms. None if nothing tripped."""
    rehearsal = Rehearsal(network, conditions, seed, **live)
    (fault,) = rehearsal.simulation.strike_at_random(1)
    rehearsal.run(300)
    incident = rehearsal.first_accepted or next(iter(rehearsal.driven.incidents.values()), None)
    if incident is None:
        return None
    place = Place.of(fault)
    return Verdict(
        first=bool(incident.candidates) and place in incident.candidates[0].places,
        listed=any(place in candidate.places for candidate in incident.candidates),
        suspected=place in incident.faults,
        closed_onto_fault=bool(rehearsal.simulation.closed_onto_fault),
        flaws=rehearsal.simulation.gateway.flaws[:1],
        customers_left_dark=rehearsal.driven.state.dark_customers,
    )
