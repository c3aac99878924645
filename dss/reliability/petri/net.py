"""A timed Petri net, and the net of a supply path."""

from collections.abc import Sequence
from typing import NamedTuple

from dss.grid.naming import Names
from dss.reliability.petri.path import SupplyPath
from dss.reliability.simulation.laws import Law

SUPPLIED, INTERRUPTED = "supplied", "interrupted"
STATES = ("working", "in_repair", "idle")


class Place(NamedTuple):
    id: str
    name: str
    tokens: int = 0  # in the initial marking


class Delay(NamedTuple):
    law: Law
    mean_h: float


class Transition(NamedTuple):
    """It takes a token from each input place, and puts one in each output place.

    It fires once it has been enabled for its delay in all: the clock stops while it is disabled,
    and starts afresh when it fires. With no delay it fires at once, before any that has one.
    """

    id: str
    name: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    delay: Delay | None = None


class Net(NamedTuple):
    places: Sequence[Place]
    transitions: Sequence[Transition]

    @property
    def arcs(self) -> list[tuple[str, str]]:
        """Return each arc's source and target."""
        return [
            arc
            for each in self.transitions
            for arc in (*((p, each.id) for p in each.inputs), *((each.id, p) for p in each.outputs))
        ]


def id_of(role: str, section: int) -> str:
    """Return the id of a section's place or transition. Ids count the sections from 1."""
    return f"{role}_{section + 1}"


def path_net(
    path: SupplyPath, failure_laws: Sequence[Law], repair_laws: Sequence[Law], names: Names
) -> Net:
    """Build the net. Sections meet only in the customer's two places, so its size is linear."""
    places = [Place(SUPPLIED, "customer supplied", 1), Place(INTERRUPTED, "customer interrupted")]
    transitions = []
    for index, section in enumerate(path.sections):
        name = names.worded(section.id)
        working, in_repair, idle = (id_of(state, index) for state in STATES)
        places += [
            Place(working, f"{name} working", 1),
            Place(in_repair, f"{name} in repair"),
            Place(idle, f"{name} idle"),
        ]
        failure = Delay(failure_laws[index], section.working_h)
        repair = Delay(repair_laws[index], section.repair_h)
        transitions += [
            Transition(id_of(role, index), f"{name} {verb}", inputs, outputs, delay)
            for role, verb, inputs, outputs, delay in (
                ("fail", "fails", (working, SUPPLIED), (in_repair, INTERRUPTED), failure),
                ("repair", "is repaired", (in_repair, INTERRUPTED), (working, SUPPLIED), repair),
                ("stop", "stops", (working, INTERRUPTED), (idle, INTERRUPTED), None),
                ("resume", "resumes", (idle, SUPPLIED), (working, SUPPLIED), None),
            )
        ]
    return Net(places, transitions)
