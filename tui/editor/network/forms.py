"""The forms of the network editor. Each shows what its edit would do before it is made."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from rich.text import Text

from dss.errors import InputError
from dss.reliability.structure.catalogue import ComponentType
from tui.editor.form import Field, Form
from tui.editor.network import operations, splitting
from tui.editor.network.cells import read_cell, read_row, rules
from tui.editor.network.tables import ENDS, SETTINGS, Done, EditedTables, Edits, Ref, Row
from tui.styles import text

Outcome = tuple[Edits, Done]
EMPTY = "(empty)"
FOLLOW, STAY = "follow the length", "stay"


def edit_form(
    tables: EditedTables,
    heading: str,
    fields: Sequence[Field],
    operation: Callable[[Row], Done],
    verb: str,
    about: Sequence[Text] = (),
) -> Form[Outcome]:
    def read(values: Mapping[str, str]) -> tuple[Outcome, str]:
        outcome = tables.outcome(lambda: operation(dict(values)))
        return outcome, outcome[1].words

    return Form(heading, fields, read, verb=verb, about=about)


def column_field(table: str, column: str, value: str = "", title: str = "") -> Field:
    if not (rule := rules(table).get(column)):
        return Field(column, value, title=title)
    choices = rule.choices and (*rule.choices, *[EMPTY] * (not rule.is_required))
    return Field(column, value or EMPTY * bool(choices), rule.default, choices, title)


def cell(tables: EditedTables, ref: Ref, column: str, heading: str) -> Form[Outcome]:
    field = column_field(ref.table, column, tables[ref].get(column, ""), heading)

    def operation(values: Row) -> Done:
        is_cleared = field.choices and values[column] == EMPTY
        return operations.set_cell(tables, ref, column, "" if is_cleared else values[column])

    return edit_form(tables, f"Edit {tables.title(ref)}", [field], operation, "Set")


def _length_fields(tables: EditedTables, line: Ref) -> list[Field]:
    length = Field("length_km", tables[line].get("length_km", ""))
    per_km = Field("per_km", choices=(FOLLOW, STAY), title="impedance and rates")
    return [length, per_km] if splitting.has_values_per_km(tables, line) else [length]


def _set_length(tables: EditedTables, line: Ref, values: Row) -> Done:
    if values.get("per_km") == FOLLOW:
        return splitting.resize(tables, line, values["length_km"])
    return operations.set_cell(tables, line, "length_km", values["length_km"])


def new_length(tables: EditedTables, line: Ref) -> Form[Outcome]:
    heading, fields = f"Edit {tables.title(line)}", _length_fields(tables, line)
    return edit_form(tables, heading, fields, partial(_set_length, tables, line), "Set")


def new_route(tables: EditedTables, line: Ref, move: Callable[[], Done]) -> Form[Outcome]:
    """Confirm the move of a line's end, and ask how long the line then is."""
    tables.outcome(move)  # a refusal comes before the form
    former = tables[line].get("length_km", "")

    def operation(values: Row) -> Done:
        words = [] if values["length_km"] == former else [_set_length(tables, line, values).words]
        return Done(". ".join([move().words, *words]), line)

    fields = _length_fields(tables, line)
    return edit_form(tables, f"Move {tables.title(line)}", fields, operation, "Move")


def settings(tables: EditedTables) -> Form[Outcome]:
    """A key that gridmend does not know is shown too, so that it can be cleared."""
    if SETTINGS not in tables:
        raise InputError("network.toml is not a plain list of settings. Mend it in a text editor.")
    former = tables[SETTINGS]

    def operation(values: Row) -> Done:
        typed = {key: value for key, value in values.items() if value != former.get(key, "")}
        cells = {key: read_cell(SETTINGS.table, key, value) for key, value in typed.items()}
        tables.update(SETTINGS, cells)
        changes = (
            f"{key}: {former.get(key, 'default')} → {cell or 'default'}"
            for key, cell in cells.items()
        )
        return Done("; ".join(changes) or "They stay as they are.", None)

    keys = dict.fromkeys((*rules(SETTINGS.table), *former))
    fields = [column_field(SETTINGS.table, key, former.get(key, "")) for key in keys]
    return edit_form(tables, "Settings of the network", fields, operation, "Set")


def numbered_id(tables: EditedTables, table: str, letter: str) -> str:
    count = len(tables.rows[table]) + 1
    while tables.find(table, f"{letter}{count}"):
        count += 1
    return f"{letter}{count}"


def _end_field(tables: EditedTables, line: Ref) -> tuple[Field, dict[str, str]]:
    """Return a field for one of a line's free ends, and the column for each of its choices."""
    free = {tables[line].get(end, "?"): end for end in ENDS if not tables.switch_at(line, end)}
    if not free:
        raise InputError(f"Both ends of {tables.title(line)} have a switch. Split it for more.")
    return Field("end", choices=list(free), title="at node"), free


def new_switch(tables: EditedTables, line: Ref) -> Form[Outcome]:
    at, ends = _end_field(tables, line)
    fields = [
        at,
        column_field("switches", "kind", "load_break"),
        Field("control", "manual", choices=("manual", "remote")),
        column_field("switches", "normal_state", "closed"),
        Field("id", hint="LINE@NODE"),
        Field("label"),
    ]

    def operation(values: Row) -> Done:
        return operations.add_switch(tables, line, ends[values.pop("end")], values)

    return edit_form(tables, f"Add a switch on {tables.title(line)}", fields, operation, "Add")


def switch_place(tables: EditedTables, switch: Ref, line: Ref) -> Form[Outcome]:
    at, ends = _end_field(tables, line)

    def operation(values: Row) -> Done:
        return operations.move_switch(tables, switch, line, ends[values["end"]])

    return edit_form(tables, f"Move {tables.title(switch)}", [at], operation, "Move")


def _cut_fields(tables: EditedTables, line: Ref) -> list[Field]:
    return [
        Field("distance", "50%", title="distance, km or %"),
        Field("line", tables.free_id("lines", tables.id_of(line)), title="new line's id"),
    ]


def split(tables: EditedTables, line: Ref) -> Form[Outcome]:
    start, end = map(tables.name, splitting.ends_of_plain_line(tables, line))
    length = f"{tables[line]['length_km']} km " if "length_km" in tables[line] else ""
    switched = "yes" if tables.implies_switches else "no"
    fields = [
        *_cut_fields(tables, line),
        Field("node", numbered_id(tables, "nodes", "N"), title="new node's id"),
        Field("switched", switched, choices=("no", "yes"), title="switches at the node"),
    ]

    def operation(values: Row) -> Done:
        share = splitting.share_at(tables[line], values["distance"])
        switched = values["switched"] == "yes"
        return splitting.split(tables, line, share, values["node"], values["line"], switched)

    about = [text(f"It runs {length}from {start} to {end}.")]
    return edit_form(tables, f"Split {tables.title(line)}", fields, operation, "Split", about)


def node_place(tables: EditedTables, node: Ref, line: Ref) -> Form[Outcome]:
    def operation(values: Row) -> Done:
        return splitting.move_into(tables, node, line, values["distance"], values["line"])

    heading = f"Move {tables.title(node)} into {tables.title(line)}"
    return edit_form(tables, heading, _cut_fields(tables, line), operation, "Move")


def coordinates(tables: EditedTables, node: Ref) -> Form[Outcome]:
    def operation(values: Row) -> Done:
        if bool(values["x"]) != bool(values["y"]):
            raise InputError("Give both x and y, or neither.")
        tables.update(node, cells := read_row("nodes", values))
        place = f"{cells['x']}, {cells['y']}" if cells["x"] else "no place on the map"
        return Done(f"Put {tables.title(node)} at {place}", node)

    fields = [Field(axis, tables[node].get(axis, "")) for axis in "xy"]
    return edit_form(tables, f"Move {tables.title(node)}", fields, operation, "Move")


def delete(tables: EditedTables, ref: Ref) -> Form[Outcome]:
    can_join = ref.table == "nodes" and splitting.is_passed_through(tables, ref)
    fields = [Field("lines", choices=("delete them", "join them"), title="its two lines")]

    def operation(values: Row) -> Done:
        joins = values.get("lines") == "join them"
        return (splitting.dissolve if joins else operations.delete)(tables, ref)

    return edit_form(tables, f"Delete {tables.title(ref)}", fields * can_join, operation, "Delete")


def length_for(tables: EditedTables, line: Ref, entry: ComponentType) -> Form[Outcome]:
    def operation(values: Row) -> Done:
        tables.update(line, read_row("lines", values))
        return operations.take_type(tables, line, entry)

    return edit_form(
        tables, f"Length of {tables.title(line)}", [Field("length_km")], operation, "Set"
    )
