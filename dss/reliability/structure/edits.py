"""The edits of a structure. An element that one adds gets the draft's `next_key`."""

import itertools
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TypeVar

from dss.errors import InputError
from dss.reliability.structure import layout
from dss.reliability.structure.draft import PLACE_KEYS, Draft, Values, name_of, updated
from dss.reliability.structure.wiring import Wiring

T = TypeVar("T")
Place = tuple[str, ...]


def free_id(draft: Draft, like: str) -> str:
    """Return an unused id: K3 after K2, or the next number."""
    stem, digits = re.findall(r"(.*?)(\d{0,9})$", like, re.DOTALL)[0]
    names = (f"{stem}{n:0{len(digits)}}" for n in itertools.count(int(digits or bool(stem)) + 1))
    return next(name for name in names if name not in draft.keys)


def id_value(draft: Draft, name: str, own: int | None = None) -> int | str:
    """Return an id as it is to be written: as a number, unless the file quotes its numbers."""
    if not name:
        raise InputError("Give an id.")
    if draft.keys.get(name, own) != own:
        raise InputError(f"There is an element {name} already.")
    ids = (values.get("id") for values in draft.elements.values())
    is_quoted = any(isinstance(each, str) and each.isdecimal() for each in ids)
    return int(name) if re.fullmatch("0|[1-9][0-9]{0,14}", name) and not is_quoted else name


def add_between(draft: Draft, values: Values, place: Place, after: int | None = None) -> Draft:
    """Add an element between two junctions, or at one. A junction may be new."""
    check_place(place)
    return _added(draft, draft.wiring, values, place, after)


def add_in_parallel(draft: Draft, values: Values, beside: int) -> Draft:
    return add_between(draft, values, _two_ends(draft, beside), beside)


def add_in_series(draft: Draft, values: Values, after: int) -> Draft:
    place = draft.wiring.places[after]
    if len(place) == 1:
        return add_between(draft, values, place, after)
    (start, end), middle = _two_ends(draft, after), draft.free_junction()
    wiring = draft.wiring._replace(places={**draft.wiring.places, after: (start, middle)})
    return _added(draft, wiring, values, (middle, end), after)


def add_at_junction(draft: Draft, values: Values, junction: str, onward: Collection[int]) -> Draft:
    """Put an element into a junction, before the elements `onward`, or else before the load."""
    places, sources, load, _ = draft.wiring
    fresh = draft.free_junction()
    lines = [key for key, place in places.items() if len(place) == 2 and junction in place]
    if junction == load and not lines and sources:
        return add_between(draft, values, (sources[0], load))
    if junction in sources and not lines and load:
        return add_between(draft, values, (junction, load))
    is_last = junction == load and junction not in sources
    moved = lines if is_last else [key for key in lines if key in onward]
    places = {**places, **{key: _renamed(places[key], junction, fresh) for key in moved}}
    place = (fresh, junction) if is_last else (junction, fresh)
    return _added(draft, Wiring(places, sources, load), values, place, None)


def split(draft: Draft, key: int, new_id: int | str, share: float) -> Draft:
    """Part an element into two in series that share its units. The first keeps the maintenance."""
    _two_ends(draft, key)
    units = draft.elements[key].get("units", 1)
    if type(units) not in (int, float):
        raise InputError("Mend its units first.")
    first, second = (float(f"{units * part:.12g}") for part in (share, 1 - share))
    dropped = dict.fromkeys(("maintenance_per_year", "maintenance_h", *PLACE_KEYS))
    values = updated(draft.elements[key], {"id": new_id, "units": second, **dropped})
    return add_in_series(draft.with_values(key, {"units": first}), values, key)


def delete(draft: Draft, key: int) -> Draft:
    """Remove an element. Its junctions become one if others would be left hanging."""
    elements = {other: values for other, values in draft.elements.items() if other != key}
    return draft.rewired(_without(draft.wiring, key), elements)


def move(draft: Draft, key: int, place: Place) -> Draft:
    check_place(place)
    return draft.rewired(draft.wiring._replace(places={**draft.wiring.places, key: place}))


def move_next_to(draft: Draft, key: int, other: int, *, in_series: bool) -> Draft:
    """Take an element out as `delete` does, and put it after another or in parallel with it."""
    if key == other:
        raise InputError("Name another element.")
    _two_ends(draft, other)
    wiring = _without(draft.wiring, key)
    (start, end), middle = wiring.places[other], draft.free_junction()
    own, theirs = ((middle, end), (start, middle)) if in_series else ((start, end), (start, end))
    places = _inserted({**wiring.places, other: theirs}, key, own, other)
    return draft.rewired(wiring._replace(places=places))


def rename(draft: Draft, key: int, name: str) -> Draft:
    old, new = draft.id(key), draft.with_values(key, {"id": id_value(draft, name, key)})
    if not draft.wired or old not in draft.wired or draft.keys[old] != key:
        return new
    if re.search("[(),]", name):
        return draft.rewired(draft.wiring, new.elements)
    phrase = layout.renamed(str(draft.settings["layout"]), old, name)
    return replace(new, settings={**draft.settings, "layout": phrase}, last_layout=phrase)


def rename_junction(draft: Draft, old: str, new: str) -> Draft:
    """Rename a junction. With the name of another, the two become one."""
    if not new:
        raise InputError("Give a name.")
    for key, place in draft.wiring.places.items():
        if old != new and {old, new} == set(place):
            raise InputError(f"{draft.id(key)} lies between the two, so they cannot become one.")
    return draft if old == new else draft.rewired(_merged(draft.wiring, old, new))


def toggle_source(draft: Draft, junction: str) -> Draft:
    sources = [name for name in draft.wiring.sources if name != junction]
    sources += [junction] * (junction not in draft.wiring.sources)
    return draft.rewired(draft.wiring._replace(sources=sources))


def set_load(draft: Draft, junction: str) -> Draft:
    is_same = junction == draft.wiring.load
    return draft if is_same else draft.rewired(draft.wiring._replace(load=junction))


def check_place(place: Place) -> None:
    if not all(place) or not place:
        raise InputError("Name the junctions.")
    if len(set(place)) < len(place):
        raise InputError("From and to are the same.")


def _two_ends(draft: Draft, key: int) -> Place:
    if len(place := draft.wiring.places[key]) != 2:
        raise InputError(f"{draft.id(key)} does not lie between two junctions.")
    return place


def _added(draft: Draft, wiring: Wiring, values: Values, place: Place, after: int | None) -> Draft:
    id_value(draft, name_of(values.get("id")))
    key = draft.next_key
    wiring = wiring._replace(places=_inserted(wiring.places, key, place, after))
    return draft.rewired(wiring, _inserted(draft.elements, key, values, after))


def _inserted(items: Mapping[int, T], key: int, value: T, after: int | None) -> dict[int, T]:
    pairs = list(items.items())
    pairs.insert(len(pairs) if after is None else list(items).index(after) + 1, (key, value))
    return dict(pairs)


def _without(wiring: Wiring, key: int) -> Wiring:
    """Take an element out. A source that it alone touched goes too, unless that is the last."""
    rest = _gap_closed(wiring, key)
    bare = set(wiring.places[key]).difference(*rest.places.values())
    return rest._replace(
        sources=[name for name in rest.sources if name not in bare] or rest.sources
    )


def _gap_closed(wiring: Wiring, key: int) -> Wiring:
    rest = wiring._replace(places={k: place for k, place in wiring.places.items() if k != key})
    place, terminals = wiring.places[key], {*wiring.sources, wiring.load}
    lines = [set(each) for each in rest.places.values() if len(each) == 2]
    if len(set(place)) != 2 or set(place) in lines or terminals.issuperset(place):
        return rest
    start, end = place
    # The sources count as one junction, or a busbar that loses an incomer would become a source.
    fed = rest.live_junctions()
    is_parted = end not in (
        fed if start in fed else rest._replace(sources=[start]).live_junctions()
    )
    stranded = rest.off_path() - wiring.off_path()
    is_tip = any(
        name not in terminals and not any(name in line for line in lines) for name in place
    )
    if is_tip or not (is_parted or any(len(rest.places[other]) == 2 for other in stranded)):
        return rest
    failing = {each[0] for each in rest.places.values() if len(each) == 1}
    old, new = sorted(
        (end, start),
        key=lambda name: (name in terminals, name in failing, not layout.UNNAMED.fullmatch(name)),
    )
    return _merged(rest, old, new)


def _merged(wiring: Wiring, old: str, new: str) -> Wiring:
    places = {key: _renamed(place, old, new) for key, place in wiring.places.items()}
    sources = list(dict.fromkeys(_renamed(tuple(wiring.sources), old, new)))
    return Wiring(places, sources, new if wiring.load == old else wiring.load)


def _renamed(place: Place, old: str, new: str) -> Place:
    return tuple(new if name == old else name for name in place)
