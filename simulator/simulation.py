"""Faults, protection, patrols and crews, acting on the field and reporting through the gateway."""

from collections.abc import Sequence
from functools import partial
from random import Random

from dss.grid.elements import Element
from dss.grid.network import Network
from dss.live.protocol.events import Event
from dss.live.protocol.messages import IncidentMessage, StateMessage
from simulator.agenda import Agenda
from simulator.conditions import Conditions
from simulator.crews import Crews
from simulator.demand import Demand
from simulator.faults import draw_faults
from simulator.field import Field
from simulator.gateway import Gateway
from simulator.relays import Relays
from simulator.switch_failures import SwitchFailures

MEASUREMENT_NOISE = 0.005


class FieldSimulation:
    """The same seed gives the same faults and flaws. `run_id` keeps event ids apart across runs."""

    def __init__(
        self, network: Network, conditions: Conditions, *, seed: int, now: float, run_id: str
    ) -> None:
        self.network, self.agenda = network, Agenda(now)
        self.demand = Demand(network, conditions.load_deviation, seed)
        self.field = Field(
            network,
            lambda: self.demand.level_at(self.agenda.now),
            busbar_protection=conditions.busbar_protection,
        )
        self._conditions, self._fault_random = conditions, Random(seed)
        self._random = Random(f"flaws {seed}")
        self.gateway = Gateway(self.agenda, conditions, self._random, run_id)
        self._relays = Relays(network, seed) if conditions.fault_currents else None
        self._failures = SwitchFailures(self.field, Random(f"switches {seed}"))
        self.closed_onto_fault = 0
        self._incidents: dict[str, IncidentMessage] = {}
        self.crews = Crews(self.agenda, conditions, Random(f"crews {seed}"), self._incidents)
        self._reported: set[Element] = set()
        self._being_repaired: set[Element] = set()
        self._wind_m_s: float | None = None
        if conditions.measure_every_s:
            self._measure(conditions.measure_every_s)

    def advance(self, now: float) -> list[Event]:
        """The events that reach the service by then."""
        self.agenda.run_until(now)
        events = list(self.gateway.delivered)
        self.gateway.delivered.clear()
        return events

    def strike(self, faults: Sequence[Element], *, transient: bool = False) -> None:
        field = self.field
        self.network.region(faults)
        fresh = [fault for fault in dict.fromkeys(faults) if fault not in field.faults]
        field.faults += fresh
        for terminal in field.would_trip().nonzero()[0]:
            # This share spares a source's own breakers, or most faults would take a whole source.
            at_source = self.network.grid.nodes["is_source"][self.network.grid.node_at[terminal]]
            field.stuck[terminal] = not at_source and self._happens(self._conditions.stuck_share)
        self._protect(fresh if transient else [], may_reclose=True)

    def strike_at_random(self, count: int, over_s: float = 0.0) -> list[Element]:
        random = self._fault_random
        spared = [*self.field.faults, *self._earthed()]
        faults = draw_faults(self.network, count, random, self._wind_m_s, spared)
        for fault in faults:
            transient = random.random() < self._conditions.transient_share
            self.agenda.after(
                random.uniform(0, over_s), partial(self.strike, [fault], transient=transient)
            )
        return faults

    def blow(self, wind_m_s: float) -> None:
        self._wind_m_s = wind_m_s
        self.gateway.report("weather", wind_m_s=wind_m_s)

    def adopt(self, state: StateMessage, incidents: Sequence[IncidentMessage]) -> None:
        """Start from the switch positions and the faults that an earlier run left."""
        self.field.faults = [place.element for each in incidents for place in each.confirmed]
        self._reported.update(self.field.faults)
        for switch, position in state.switches.items():
            if position in ("open", "closed"):
                self.field.opened[self.network.terminal(switch)] = position == "open"

    def hear(self, incident: IncidentMessage) -> None:
        """Carry out what the dispatcher has accepted, and repair what is isolated."""
        former = self._incidents.get(incident.id)
        self._incidents[incident.id] = incident
        for place in incident.repaired:  # on the dispatcher's word
            if former and place not in former.repaired and place.element in self.field.faults:
                self._mend(place.element)
        for place in incident.withdrawn:
            if former and place not in former.withdrawn:
                self._find_again(place.element)
        self.crews.take_up(incident, self.operate)
        repair_s = self._conditions.repair_after_s
        if incident.status in ("restored", "partly_restored") and repair_s is not None:
            for fault in sorted({p.element for p in incident.confirmed} - self._being_repaired):
                self._being_repaired.add(fault)
                self.agenda.after(repair_s, partial(self._repair, fault))
        if incident.status in ("closed", "momentary", "merged"):
            del self._incidents[incident.id]

    def operate(self, switch: str, opens: bool) -> bool:
        """Move a switch. Return false if it is stuck, or if it closed onto a fault."""
        field, terminal = self.field, self.network.terminal(switch)
        field.stuck[terminal] |= self._happens(self._conditions.stuck_share)
        moves = self._failures.moves(terminal)
        if moves:
            field.opened[terminal] = opens
        state = "open" if field.opened[terminal] else "closed"
        self.gateway.report("switch", switch=switch, state=state, cause="command")
        if field.feeds_a_fault():
            self.closed_onto_fault += 1
            self.agenda.after(0.05, partial(self._protect, [], may_reclose=False))
            return False
        return moves

    def _earthed(self) -> list[Element]:
        """List what is dead for planned work, where no fault can show itself."""
        works = [each.work for each in self._incidents.values() if each.status != "scheduled"]
        return [place.element for work in works if work for place in work.zone]

    def _happens(self, share: float) -> bool:
        return self._random.random() < share

    def _protect(self, passing: list[Element], *, may_reclose: bool) -> None:
        """Trip what protects the faults. `passing` are those that go out with the current."""
        self._failures.draw_trips()
        clearing = self.field.clear_faults()
        for switch in clearing.tripped:
            self.gateway.report("switch", switch=switch, state="open", cause="protection")
        self.gateway.report_indicators(clearing)
        for switch, current_a, phases in self._relays.records(clearing) if self._relays else ():
            self.gateway.report("fault_current", switch=switch, current_a=current_a, phases=phases)
        kinds = ("recloser", "breaker") if passing else ("recloser",) if may_reclose else ()
        reclosing = [s for s in clearing.tripped if self.network.switch(s).kind in kinds]
        if reclosing:  # behind a fuse, even a passing fault needs a crew
            self.field.faults = [fault for fault in self.field.faults if fault not in passing]
            self.agenda.after(self._conditions.dead_time_s, partial(self._reclose, reclosing))
        for switch in clearing.tripped:
            if switch not in reclosing and not self._happens(self._conditions.silent_lockout_share):
                self.gateway.report("lockout", switch=switch)
        if (confirm_s := self._conditions.confirm_after_s) is not None and not reclosing:
            for fault in clearing.faults:
                self.agenda.after(confirm_s, partial(self._confirm, fault))

    def _reclose(self, switches: list[str]) -> None:
        for switch in switches:
            self.field.opened[self.network.terminal(switch)] = False
            self.gateway.report("switch", switch=switch, state="closed")
        if self.field.feeds_a_fault():
            self.agenda.after(0.05, partial(self._protect, [], may_reclose=False))
        elif not self.field.faults:
            self._reset()

    def _confirm(self, fault: Element) -> None:
        if fault in self.field.faults and fault not in self._reported:
            self._reported.add(fault)
            self.gateway.report_fault(fault, "confirmed")

    def _find_again(self, fault: Element) -> None:
        """Have a patrol confirm a withdrawn fault once more, if it is real."""
        self._reported.discard(fault)
        if (confirm_s := self._conditions.confirm_after_s) is not None:
            self.agenda.after(confirm_s, partial(self._confirm, fault))

    def _repair(self, fault: Element) -> None:
        self._being_repaired.discard(fault)
        if fault in self.field.faults:
            self._mend(fault)
            self.gateway.report_fault(fault, "repaired")

    def _mend(self, fault: Element) -> None:
        self.field.faults.remove(fault)
        self._reported.discard(fault)
        if not self.field.faults:
            self._reset()

    def _reset(self) -> None:
        self.gateway.reset_indicators()
        self._failures.mend()

    def _measure(self, every_s: float) -> None:
        measured = self.field.measurements(self.field.level_now())
        for switch, (current_a, p_kw) in measured.items():
            noise = self._random.gauss(1, MEASUREMENT_NOISE)
            values = {"current_a": round(current_a * noise, 1), "p_kw": round(p_kw * noise, 1)}
            self.gateway.report("measurement", age_s=0.0, switch=switch, **values)
        self.agenda.after(every_s, partial(self._measure, every_s))
