"""A structure as its file describes it; docs/structures.md gives the format."""

import difflib
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from dss.errors import InputError
from dss.grid.elements import Id
from dss.reliability.graph import Graph, graph_of
from dss.reliability.structure import layout
from dss.reliability.structure.catalogue import ComponentType, key_of_type
from dss.reliability.structure.model import Component, Fuzzy, Structure
from dss.restoration.settings import Amount, Strict

MOST_ELEMENTS = 5000


class ComponentError(InputError):
    """A mistake in a component. A reader can turn `position` into a line of its file."""

    def __init__(self, position: int, element_id: str, cause: str) -> None:
        super().__init__(f"element {element_id!r}: {cause}")
        self.position, self.cause = position, cause


def _fuzzy(value: Any) -> Fuzzy:
    values = value if isinstance(value, list | tuple) else [value]
    if len(values) not in (1, 3, 4) or any(type(x) not in (int, float) for x in values):
        raise ValueError("should be a number, or a list of 3 or 4 for a fuzzy one")
    if not all(0 <= x < 1e15 for x in values):
        raise ValueError("should be zero or more")
    if list(values) != sorted(values):
        raise ValueError("a fuzzy number's values should rise")
    return Fuzzy.of(*values)


FuzzyAmount = Annotated[Fuzzy, BeforeValidator(_fuzzy)]


class _Described(Strict):
    model_config = ConfigDict(coerce_numbers_to_str=True, str_strip_whitespace=True)


class ElementDescription(_Described):
    id: Id
    start: Id | None = Field(None, alias="from")
    to: Id | None = None
    at: Id | None = None
    type: str | None = None
    units: Amount = 1.0
    failures_per_year: FuzzyAmount | None = None
    repair_h: FuzzyAmount | None = None
    breaker: bool = False
    active_share: float | None = Field(None, ge=0, le=1)
    switching_h: Amount | None = None
    maintenance_per_year: Amount = 0.0
    maintenance_h: Amount = 0.0

    @property
    def junctions(self) -> tuple[str, ...]:
        return tuple(name for name in (self.start, self.to, self.at) if name)


class Description(_Described):
    format_version: Literal[1] = 1
    name: str = ""
    layout: str | None = None
    sources: Annotated[list[Id], BeforeValidator(lambda v: v if isinstance(v, list) else [v])] = []
    load: Id | None = None
    load_kw: Amount = 0.0
    elements: list[ElementDescription] = Field(min_length=1, max_length=MOST_ELEMENTS)


def build(description: Description, catalogue: Mapping[str, ComponentType]) -> Structure:
    places, sources, load = _places(description)
    junctions = {name: None for place in places for name in place}
    vertex_of = {name: vertex for vertex, name in enumerate(junctions)}
    for role, name in (*(("source", name) for name in sources), ("load", load)):
        if name not in vertex_of:
            raise InputError(f"no element touches the {role} {name!r}")
    size, links, parts = len(vertex_of), [], []
    for position, (element, place) in enumerate(zip(description.elements, places, strict=True)):
        vertex = vertex_of[place[0]]
        if len(place) == 2:
            vertex, size = size, size + 1
            links += [(vertex_of[name], vertex) for name in place]
        try:
            parts.append(_component(element, vertex, catalogue))
        except InputError as error:
            raise ComponentError(position, element.id, str(error)) from None
    graph = graph_of(size, links, [vertex_of[name] for name in sources])
    breakers = {p.vertex for p, e in zip(parts, description.elements, strict=True) if e.breaker}
    trips = _trips(graph, [part.vertex for part in parts if part.active_share], breakers)
    parts = [replace(p, trips=trips[p.vertex]) if p.active_share else p for p in parts]
    structure = Structure(
        description.name, graph, vertex_of[load], tuple(parts), description.load_kw, (*vertex_of,)
    )
    if structure.is_cut([]):
        raise InputError(f"no path leads from a source to the load {load!r}")
    if not any(part.rate.likeliest or part.maintenance_per_year for part in parts):
        raise InputError("no element ever fails")
    return structure


def _places(description: Description) -> tuple[list[tuple[str, ...]], list[str], str]:
    """Return each element's junctions, then the sources and the load."""
    wired = None if description.layout is None else layout.wiring(description.layout)
    if wired and (description.sources or description.load):
        raise InputError("give either layout, or sources and load")
    if not wired and not (description.sources and description.load):
        raise InputError("give either layout, or both sources and load")
    places: dict[str, tuple[str, ...]] = {}
    for position, element in enumerate(description.elements):
        if cause := _misplaced(element, places, wired):
            raise ComponentError(position, element.id, cause)
        places[element.id] = wired[element.id] if wired else element.junctions
    if missing := [name for name in wired or () if name not in places]:
        raise InputError(f"layout: there is no element {missing[0]!r}")
    sources = description.sources or [layout.SOURCE]
    return list(places.values()), sources, description.load or layout.LOAD


def _misplaced(
    element: ElementDescription, earlier: Container[str], wired: Container[str] | None
) -> str | None:
    given = element.junctions
    if element.id in earlier:
        return "the id is used twice"
    if wired:
        cause = "with a layout, leave out from, to and at" if given else None
        return cause if element.id in wired else "it is not in the layout"
    if len(given) != (1 if element.at else 2):
        return "give from and to, or at for a junction that can fail"
    if element.at and element.breaker:
        return "a breaker needs from and to"
    return "from and to are the same" if len(set(given)) < len(given) else None


def element_errors(
    elements: Mapping[int, ElementDescription],
    wired: Container[str] | None,
    catalogue: Mapping[str, ComponentType],
) -> Iterator[ComponentError]:
    """Yield the mistakes of all elements, given by position. `build` stops at the first."""
    earlier: set[str] = set()
    for position, element in elements.items():
        if cause := _misplaced(element, earlier, wired):
            yield ComponentError(position, element.id, cause)
        earlier.add(element.id)
        try:
            _component(element, 0, catalogue)
        except InputError as error:
            yield ComponentError(position, element.id, str(error))


def _component(
    element: ElementDescription, vertex: int, types: Mapping[str, ComponentType]
) -> Component:
    rate, repair_h = element.failures_per_year, element.repair_h
    if element.type is not None:
        key = key_of_type(element.type)
        if key not in types:
            near = difflib.get_close_matches(key, types, 1)
            hint = f"; did you mean {types[near[0]].type!r}?" if near else ""
            raise InputError(f"the catalogue has no type {element.type!r}{hint}")
        rate = rate or Fuzzy.of(types[key].failures_per_year)
        repair_h = repair_h or Fuzzy.of(types[key].repair_h)
    if rate is None or (repair_h is None and rate.most):
        raise InputError("give failures_per_year and repair_h, or a type from the catalogue")
    if element.active_share and not element.switching_h:
        raise InputError("active failures need switching_h")
    if element.maintenance_per_year and not element.maintenance_h:
        raise InputError("maintenance needs maintenance_h")
    active_share = 1.0 if element.active_share is None else element.active_share
    part = Component(
        element.id,
        vertex,
        Fuzzy(*(value * element.units for value in rate)),
        repair_h or Fuzzy.of(0.0),
        active_share=active_share if element.switching_h else 0.0,
        switching_h=element.switching_h or 0.0,
        maintenance_per_year=element.maintenance_per_year,
        maintenance_h=element.maintenance_h,
        breaker=element.breaker,
    )
    worst = replace(part, rate=Fuzzy.of(part.rate.most), repair_h=Fuzzy.of(part.repair_h.most))
    if worst.unavailability + worst.maintenance_share >= 1:
        raise InputError("its rates and times put it out of service for more than the whole year")
    return part


def _trips(graph: Graph, vertices: list[int], breakers: set[int]) -> dict[int, tuple[int, ...]]:
    """Return what each vertex trips. All within the same breakers share one search."""
    trips: dict[int, tuple[int, ...]] = {}
    for vertex in vertices:
        if vertex not in trips:
            zone = _tripped(graph, vertex, breakers)
            trips |= dict.fromkeys([vertex] if vertex in breakers else zone, zone)
    return trips


def _tripped(graph: Graph, vertex: int, breakers: set[int]) -> tuple[int, ...]:
    """Return all up to the nearest breakers. A breaker that fails does not clear its own fault."""
    reached, pending = {vertex}, [vertex]
    while pending:
        fresh = set(graph.around(pending.pop())) - reached - breakers
        reached |= fresh
        pending += fresh
    return tuple(sorted(reached))
