"""The structure editor's forms. Each one's result is an edit, ready to be made."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

from dss.errors import InputError
from dss.reliability.structure import edits, layout
from dss.reliability.structure.draft import PLACE_KEYS, Draft, Values, updated
from tui.editor.form import Field, Form
from tui.editor.numbers import read_number
from tui.editor.structure.picture import Selection

Typed = Mapping[str, str]
DataError = Callable[[Values], str | None]
FUZZY = "a number; fuzzy: 3 or 4 that rise"
DATA = {
    "type": "a name in the catalogue",
    "units": "km or pieces; 1 if empty",
    "failures_per_year": FUZZY,
    "repair_h": FUZZY,
    "breaker": "",
    "switching_h": "hours to switch an active failure out",
    "active_share": "0 to 1",
    "maintenance_per_year": "",
    "maintenance_h": "",
}
SETTINGS = {"name": "the file's name if empty", "load_kw": "the mean load"}
TEXTS = ("id", "type", "name", "layout", "load", *PLACE_KEYS)


class Change(NamedTuple):
    """An edit. It is worked out only once it is wanted, as that takes long in a large structure."""

    make: Callable[[], Draft]
    words: str
    selection: Selection | None = None


def shown(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(shown, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else " ".join(str(value).split())


def _value(key: str, typed: str) -> Any:
    """Read a field. A comma is a decimal one unless a space follows it, or points are used."""
    if not typed or key in TEXTS:
        return typed or None
    if key == "breaker":
        return typed == "yes" or None
    if key == "sources":
        return [name.strip() for name in typed.split(",") if name.strip()]
    words = re.split(r"[\s;,]+" if "." in typed else r",?[\s;]+", typed.strip("[] "))
    plain = [read_number(key, word) for word in words]
    numbers = [int(word) if word.isdecimal() else float(word) for word in plain]
    return numbers if len(numbers) > 1 else numbers[0]


def _fields(hints: Typed, values: Values, hidden: Iterable[str] = ()) -> list[Field]:
    """Return a field for each key, and for any other that is set, to be emptied."""
    unknown = {key: "left out" for key in values if key not in (*hints, *hidden)}
    return [
        Field(key, shown(values.get(key) in (True, "true", "yes")), choices=("no", "yes"))
        if key == "breaker"
        else Field(key, shown(values.get(key)), hint)
        for key, hint in {**hints, **unknown}.items()
    ]


def _changes(fields: Iterable[Field], typed: Typed, values: Values) -> dict[str, Any]:
    """Return only what was typed anew, so that the rest stays as the file has it."""
    return {
        name: _value(name, typed[name])
        for name in (field.name for field in fields)
        if typed[name] != shown(values.get(name, False if name == "breaker" else None))
    }


def _checked(values: Values, data_error: DataError) -> Values:
    if cause := data_error(values):
        raise InputError(f"{cause}.")
    return values


def data_form(draft: Draft, key: int, data_error: DataError) -> Form[Change]:
    values, name = draft.elements[key], draft.id(key)
    # With a layout, an element's own junctions are a mistake, which is mended here.
    fields = _fields(DATA, values, ["id", *PLACE_KEYS * ("layout" not in draft.settings)])

    def read(typed: Typed) -> tuple[Change, str]:
        changes = _changes(fields, typed, values)
        _checked(updated(values, {**changes, "id": "any"}), data_error)
        words = f"Set {', '.join(changes)} of {name}" if changes else "Nothing is changed yet."
        return Change(lambda: draft.with_values(key, changes), words), words

    return Form(f"Element {name}", fields, read)


def add_form(
    draft: Draft,
    like: int | None,
    where: str,
    add: Callable[[Values, edits.Place], Draft],
    data_error: DataError,
    place: Typed | None = None,
) -> Form[Change]:
    """The new element starts with the data of another. `place` has the junctions to ask for."""
    model = {} if like is None else {k: v for k, v in draft.elements[like].items() if k in DATA}
    data = _fields(DATA, model)
    junctions = [
        Field(key, name, "a junction, or a new name") for key, name in (place or {}).items()
    ]
    fields = [Field("id", edits.free_id(draft, "" if like is None else draft.id(like))), *junctions]

    def read(typed: Typed) -> tuple[Change, str]:
        values = {"id": edits.id_value(draft, typed["id"]), **model}
        values = updated(values, _changes(data, typed, model))
        ends = tuple(typed[field.name] for field in junctions)
        news = _new_junctions(draft, ends) if junctions else ""
        _checked(values, data_error)
        words = f"Add {typed['id']} {where}".strip() + f" from {' to '.join(ends)}" * bool(ends)
        return Change(lambda: add(values, ends), words, draft.next_key), f"{words}. {news}"

    return Form(f"Add an element {where}".strip(), [*fields, *data], read, verb="Add")


def _new_junctions(draft: Draft, place: edits.Place) -> str:
    edits.check_place(place)
    return " ".join(f"{name} is a new junction." for name in place if name not in draft.junctions)


def split_form(draft: Draft, key: int) -> Form[Change]:
    name, units = draft.id(key), draft.elements[key].get("units", 1)
    if type(units) not in (int, float) or not 0 < units < math.inf:
        raise InputError(f"{name} has no units to share; mend them first.")

    def read(typed: Typed) -> tuple[Change, str]:
        first, new_id = _value("units", typed["units"]), edits.id_value(draft, typed["id"])
        if not isinstance(first, int | float) or not 0 < first < units:
            raise InputError(f"Give units between 0 and {units:g}.")
        words = f"Split {name}: it keeps {first:g} units, and {new_id} gets {units - first:g}"
        return Change(lambda: edits.split(draft, key, new_id, first / units), words), words

    fields = [
        Field("units", f"{units / 2:g}", title="Units that it keeps"),
        Field("id", edits.free_id(draft, name), title="Id of the rest"),
    ]
    return Form(f"Split {name}", fields, read, verb="Split")


def deletion(draft: Draft, key: int, neighbour: int | None) -> Change:
    """A deletion needs no form, so its words say if it makes one junction of two named ones."""
    after, words = edits.delete(draft, key), f"Delete {draft.id(key)}"
    places = draft.wiring.places
    is_named = "layout" not in {**draft.settings, **after.settings}
    if is_named and any(place != places[other] for other, place in after.wiring.places.items()):
        words += f", and join {' to '.join(places[key])} as one junction"
    return Change(lambda: after, words, neighbour)


def move_form(draft: Draft, key: int, onto: Selection | None = None) -> Form[Change]:
    """`onto` is what the element was dragged to."""
    name, place = draft.id(key), draft.wiring.places[key]
    start, end = (*place, "", "")[:2]
    if isinstance(onto, str):
        start, end = (start, onto) if end else (onto, "")

    def read(typed: Typed) -> tuple[Change, str]:
        if other := typed["other"]:
            if draft.keys.get(other, key) == key:
                raise InputError(f"There is no other element {other}.")
            beside, in_series = draft.keys[other], typed["how"] == "series"
            words = f"Put {name} in {typed['how']} with {other}"
            make = partial(edits.move_next_to, draft, key, beside, in_series=in_series)
            return Change(make, words), words
        ends = (typed["from"], typed["to"]) if typed["to"] else (typed["from"],)
        words = f"Put {name} {'from' if typed['to'] else 'at'} {' to '.join(ends)}"
        news = _new_junctions(draft, ends)
        return Change(partial(edits.move, draft, key, ends), words), f"{words}. {news}"

    fields = [
        Field("from", start, "a junction, or a new name"),
        Field("to", end, "if empty, it is part of that junction"),
        Field(
            "other",
            draft.id(onto) if isinstance(onto, int) else "",
            "its id",
            title="Or next to element",
        ),
        Field("how", "series", choices=("series", "parallel"), title="in"),
    ]
    return Form(f"Move {name}", fields, read, verb="Move")


def rename_form(draft: Draft, selection: Selection) -> Form[Change]:
    old = selection if isinstance(selection, str) else draft.id(selection)

    def read(typed: Typed) -> tuple[Change, str]:
        new = typed["name"]
        words = f"Rename {old} to {new}"
        if isinstance(selection, int):
            edits.id_value(draft, new, selection)
            return Change(partial(edits.rename, draft, selection, new), words), words
        if not new:
            raise InputError("Give a name.")
        if new != old and new in draft.junctions:
            words = f"Join {old} to {new}, as one junction"
        return Change(partial(edits.rename_junction, draft, old, new), words, new), words

    return Form(f"Rename {old}", [Field("name", old, title="New name")], read, verb="Rename")


def settings_form(draft: Draft) -> Form[Change]:
    joints = {"sources": "junctions, parted by commas", "load": "a junction"}
    if "layout" in draft.settings:
        stray = {key: hint for key, hint in joints.items() if key in draft.settings}
        joints = {"layout": "such as series(1, parallel(2, 3))", **stray}
    fields = _fields(SETTINGS | joints, draft.settings)

    def read(typed: Typed) -> tuple[Change, str]:
        changes = _changes(fields, typed, draft.settings)
        if changes.get("layout"):
            layout.wiring(changes["layout"])
        words = (
            f"Set the structure's {', '.join(changes)}" if changes else "Nothing is changed yet."
        )
        return Change(lambda: draft.with_settings(updated(draft.settings, changes)), words), words

    return Form("The structure", fields, read)
