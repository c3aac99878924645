"""A structure file's values while they are edited. They may have mistakes, and never change."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from dss.errors import InputError
from dss.reliability.structure import layout
from dss.reliability.structure.wiring import Wiring

Values = Mapping[str, Any]
PLACE_KEYS = ("from", "to", "at")


def name_of(value: object) -> str:
    """Return an id or a junction as the reader takes it, so that 1 and "1" are the same."""
    return "" if value is None else str(value).strip()


def updated(values: Values, changes: Values) -> dict[str, Any]:
    """Return values with some changed. None removes one."""
    return {key: value for key, value in {**values, **changes}.items() if value is not None}


@dataclass(frozen=True)
class Draft:
    settings: Values  # all but the elements
    elements: Mapping[int, Values]  # in the file's order; a key stays with its element
    # The file's last layout. It goes back to having one whenever one can say how all is joined.
    last_layout: str | None = field(default=None, compare=False)
    next_key: int = field(default=0, compare=False)

    @staticmethod
    def of(settings: Values, elements: Sequence[Values]) -> "Draft":
        return Draft({}, dict(enumerate(elements)), None, len(elements)).with_settings(settings)

    def with_settings(self, settings: Values) -> "Draft":
        """An element that only the layout names is added, so that it can be given its data."""
        last = (
            name_of(settings["layout"]) and str(settings["layout"])
            if "layout" in settings
            else None
        )
        draft = replace(
            self, settings=settings, last_layout=self.last_layout if last is None else last
        )
        missing = [{"id": name} for name in draft.wired or () if name not in draft.keys]
        elements = {**self.elements, **dict(enumerate(missing, self.next_key))}
        return replace(draft, elements=elements, next_key=self.next_key + len(missing))

    def with_values(self, key: int, changes: Values) -> "Draft":
        return replace(self, elements={**self.elements, key: updated(self.elements[key], changes)})

    def id(self, key: int) -> str:
        return name_of(self.elements[key].get("id"))

    @cached_property
    def keys(self) -> dict[str, int]:
        """Return the key of the first element with each id."""
        return {self.id(key): key for key in reversed(list(self.elements))}

    @cached_property
    def wired(self) -> dict[str, tuple[str, str]] | None:
        """Return the junctions by id that the layout gives, or None without a sound one."""
        try:
            return layout.wiring(name_of(self.settings.get("layout")))
        except InputError:
            return None

    @cached_property
    def wiring(self) -> Wiring:
        places: dict[int, tuple[str, ...]] = {}
        if "layout" in self.settings:
            places = {self.keys[name]: ends for name, ends in (self.wired or {}).items()}
            places |= {key: () for key in self.elements if key not in places}
            return Wiring(places, [layout.SOURCE], layout.LOAD)
        for key, values in self.elements.items():
            start, end, at = (name_of(values.get(name)) for name in PLACE_KEYS)
            places[key] = (start, end) if start and end else (at,) if at else ()
        given = self.settings.get("sources", [])
        sources = map(name_of, given if isinstance(given, list) else [given])
        return Wiring(places, list(filter(None, sources)), name_of(self.settings.get("load")))

    @cached_property
    def junctions(self) -> list[str]:
        places, sources, load, _ = self.wiring
        return list(filter(None, dict.fromkeys(itertools.chain(sources, *places.values(), [load]))))

    def free_junction(self) -> str:
        taken = set(self.junctions)
        return next(name for n in itertools.count(1) if (name := f"j{n}") not in taken)

    def rewired(self, wiring: Wiring, elements: Mapping[int, Values] | None = None) -> "Draft":
        """Return the draft with these elements, joined so: by a layout if it had one and can."""
        if name_of(self.settings.get("layout")) and self.wired is None:
            raise InputError("Mend the layout first, among the structure's own settings.")
        elements = self.elements if elements is None else elements
        next_key = max(self.next_key, max(elements, default=0) + 1)
        phrase = self._layout_for(wiring, elements)
        if phrase is not None:
            settings = updated(self.settings, {"layout": phrase, "sources": None, "load": None})
            bare = {k: updated(v, dict.fromkeys(PLACE_KEYS)) for k, v in elements.items()}
            return Draft(settings, bare, phrase, next_key)
        before, had_layout = self.wiring, "layout" in self.settings
        changes: dict[str, Any] = {"layout": None}
        if had_layout or list(wiring.sources) != before.sources:
            changes["sources"] = list(wiring.sources) or None
        if had_layout or wiring.load != before.load:
            changes["load"] = wiring.load or None
        placed = {
            key: values
            if not had_layout and wiring.places[key] == before.places.get(key)
            else _placed(values, wiring.places[key])
            for key, values in elements.items()
        }
        return Draft(updated(self.settings, changes), placed, self.last_layout, next_key)

    def _layout_for(self, wiring: Wiring, elements: Mapping[int, Values]) -> str | None:
        terminals = (layout.SOURCE, layout.LOAD)
        if self.last_layout is None or (*wiring.sources, wiring.load) != terminals:
            return None
        places = {key: place for key, place in wiring.places.items() if place}
        ends = {name_of(elements[k].get("id")): (p[0], p[1]) for k, p in places.items() if p[1:]}
        names = set(itertools.chain(*ends.values())).difference(terminals)
        if len(ends) < len(places) or not all(map(layout.UNNAMED.fullmatch, names)):
            return None
        return layout.layout_of(ends, self.last_layout) if ends else ""


def _placed(values: Values, place: tuple[str, ...]) -> Values:
    """Return an element's values with its junctions. Those that are new follow its id."""
    given = dict(zip(("at",) if len(place) == 1 else ("from", "to"), place, strict=False))
    changes = {
        key: values[key]
        if key in values and name_of(values[key]) == given.get(key)
        else given.get(key)
        for key in PLACE_KEYS
    }
    return updated(updated({"id": values.get("id")}, changes) | dict(values), changes)
