"""The forms of the network editor. Each shows what its edit would do before it is made."""

from collections.abc import Callable, Mapping, Sequence

from rich.text import Text

from dss.errors import InputError
from dss.reliability.structure.catalogue import ComponentType
from tui.editor.form import Field, Form
from tui.editor.network import operations, splitting
from tui.editor.network.cells import number, read_cell, read_row, rules
from tui.editor.network.feeder import way_to_source
from tui.editor.network.tables import ENDS, Done, EditedTables, Edits, Ref, Row
from tui.styles import text

Outcome = tuple[Edits, Done]
EMPTY, NO_SWITCH = "(empty)", "none"
LINE_COLUMNS = ("length_km", "r_ohm", "x_ohm", "rating_a")


def _form(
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


def _field(table: str, column: str, value: str = "", title: str = "") -> Field:
    if not (rule := rules(table).get(column)):
        return Field(column, value, title=title)
    choices = rule.choices and (*rule.choices, *[EMPTY] * (not rule.is_required))
    return Field(column, value or EMPTY * bool(choices), rule.default, choices, title)


def cell(tables: EditedTables, ref: Ref, column: str, heading: str) -> Form[Outcome]:
    field = _field(ref.table, column, tables[ref].get(column, ""), heading)

    def operation(values: Row) -> Done:
        is_cleared = field.choices and values[column] == EMPTY
        return operations.set_cell(tables, ref, column, "" if is_cleared else values[column])

    return _form(tables, f"Edit {tables.title(ref)}", [field], operation, "Set")


def _numbered(tables: EditedTables, table: str, letter: str) -> str:
    count = len(tables.rows[table]) + 1
    while tables.find(table, f"{letter}{count}"):
        count += 1
    return f"{letter}{count}"


def _pattern(tables: EditedTables, node: Ref | None) -> Ref | None:
    """Return a line at a node whose data per km suit a new one."""
    for line in tables.lines_at(node) if node else ():
        try:
            splitting.ends_of_plain_line(tables, line)
            if number(tables[line], "length_km"):
                return line
        except InputError:
            continue
    return None


def _line_fields(tables: EditedTables, pattern: Ref | None) -> list[Field]:
    like = f"per km as line {tables.id_of(pattern)}" if pattern else ""
    return [
        Field("length_km"),
        Field("r_ohm", hint=like),
        Field("x_ohm", hint=like),
        Field("rating_a", tables[pattern].get("rating_a", "") if pattern else "", "no limit"),
    ]


def _line_cells(tables: EditedTables, pattern: Ref | None, values: Row) -> tuple[Row, str]:
    """Return a new line's cells, and words on those that are taken from the pattern."""
    cells = {column: values[column] for column in LINE_COLUMNS}
    if not pattern or cells["r_ohm"] or cells["x_ohm"]:
        return cells, ""
    if not (length_km := read_cell("lines", "length_km", cells["length_km"])):
        raise InputError("Give length_km, or else r_ohm and x_ohm.")
    like = tables[pattern]
    taken = splitting.part_of(like, float(length_km) / (number(like, "length_km") or 1))
    taken |= {column: like[column] for column in ("repair_h", "maintenance_h") if column in like}
    words = f". Its impedance and failure data per km are those of {tables.title(pattern)}"
    return cells | taken | {"length_km": length_km}, words


def new_node(tables: EditedTables, beside: Ref | None) -> Form[Outcome]:
    pattern, near = _pattern(tables, beside), tables[beside] if beside else {}
    own = [
        Field("id", _numbered(tables, "nodes", "N")),
        _field("nodes", "kind", "load" if beside else "source"),
        Field("nominal_kv", near.get("nominal_kv", "")),
        *(Field(column, "0") for column in ("p_kw", "q_kvar")),
        *(_field("nodes", column) for column in ("customers", "label")),
    ]
    joined = Field("joined", near.get("id", ""), "a node's id, or none", title="by a line from")

    def operation(values: Row) -> Done:
        node = operations.add_row(tables, "nodes", {each.name: values[each.name] for each in own})
        words = f"Add {tables.title(node)}"
        if values.get("joined"):
            ends = tables.require("nodes", values["joined"]), node
            cells, taken = _line_cells(tables, pattern, values)
            name = tables.free_id("lines", f"{values['joined']}-{values['id']}")
            row = {"id": name, "from_node": values["joined"], "to_node": values["id"]} | cells
            operations.add_line(tables, row, [operations.usual_switch(tables, n) for n in ends])
            words += f", and line {name} with a switch at each end{taken}"
        return Done(words, node)

    fields = [*own, joined, *_line_fields(tables, pattern)] if beside else own
    return _form(tables, "Add a node", fields, operation, "Add")


def new_line(tables: EditedTables, start: Ref, end: Ref) -> Form[Outcome]:
    nodes, pattern = dict(zip(ENDS, (start, end), strict=True)), _pattern(tables, start)
    names = {column: tables.id_of(node) for column, node in nodes.items()}
    usual = {column: operations.usual_switch(tables, node) for column, node in nodes.items()}
    kinds = (*rules("switches")["kind"].choices, NO_SWITCH)
    is_tie = all(way_to_source(tables, node) is not None for node in nodes.values())
    fields = [
        Field("id", tables.free_id("lines", "-".join(names.values()))),
        *_line_fields(tables, pattern),
        *(Field(c, usual[c]["kind"], choices=kinds, title=f"switch at {names[c]}") for c in ENDS),
        _field("switches", "normal_state", "open" if is_tie else "closed"),
        Field("label"),
    ]

    def operation(values: Row) -> Done:
        switches = [
            None if values[c] == NO_SWITCH else usual[c] | {"kind": values[c]} for c in ENDS
        ]
        if last := switches[1] or switches[0]:
            last["normal_state"] = values["normal_state"]
        elif values["normal_state"] == "open":
            raise InputError("A line needs a switch to be open.")
        cells, taken = _line_cells(tables, pattern, values)
        row = {"id": values["id"]} | names | cells | {"label": values["label"]}
        done = operations.add_line(tables, row, switches)
        return done._replace(words=done.words + taken)

    return _form(tables, "Add a line", fields, operation, "Add")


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
        _field("switches", "kind", "load_break"),
        Field("control", "manual", choices=("manual", "remote")),
        _field("switches", "normal_state", "closed"),
        Field("id", hint="LINE@NODE"),
        Field("label"),
    ]

    def operation(values: Row) -> Done:
        return operations.add_switch(tables, line, ends[values.pop("end")], values)

    return _form(tables, f"Add a switch on {tables.title(line)}", fields, operation, "Add")


def switch_place(tables: EditedTables, switch: Ref, line: Ref) -> Form[Outcome]:
    at, ends = _end_field(tables, line)

    def operation(values: Row) -> Done:
        return operations.move_switch(tables, switch, line, ends[values["end"]])

    return _form(tables, f"Move {tables.title(switch)}", [at], operation, "Move")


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
        Field("node", _numbered(tables, "nodes", "N"), title="new node's id"),
        Field("switched", switched, choices=("no", "yes"), title="switches at the node"),
    ]

    def operation(values: Row) -> Done:
        share = splitting.share_at(tables[line], values["distance"])
        switched = values["switched"] == "yes"
        return splitting.split(tables, line, share, values["node"], values["line"], switched)

    about = [text(f"It runs {length}from {start} to {end}.")]
    return _form(tables, f"Split {tables.title(line)}", fields, operation, "Split", about)


def node_place(tables: EditedTables, node: Ref, line: Ref) -> Form[Outcome]:
    def operation(values: Row) -> Done:
        return splitting.move_into(tables, node, line, values["distance"], values["line"])

    heading = f"Move {tables.title(node)} into {tables.title(line)}"
    return _form(tables, heading, _cut_fields(tables, line), operation, "Move")


def coordinates(tables: EditedTables, node: Ref) -> Form[Outcome]:
    def operation(values: Row) -> Done:
        if bool(values["x"]) != bool(values["y"]):
            raise InputError("Give both x and y, or neither.")
        tables.update(node, cells := read_row("nodes", values))
        place = f"{cells['x']}, {cells['y']}" if cells["x"] else "no place on the map"
        return Done(f"Put {tables.title(node)} at {place}", node)

    fields = [Field(axis, tables[node].get(axis, "")) for axis in "xy"]
    return _form(tables, f"Move {tables.title(node)}", fields, operation, "Move")


def delete(tables: EditedTables, ref: Ref) -> Form[Outcome]:
    can_join = ref.table == "nodes" and splitting.is_passed_through(tables, ref)
    fields = [Field("lines", choices=("delete them", "join them"), title="its two lines")]

    def operation(values: Row) -> Done:
        joins = values.get("lines") == "join them"
        return (splitting.dissolve if joins else operations.delete)(tables, ref)

    return _form(tables, f"Delete {tables.title(ref)}", fields * can_join, operation, "Delete")


def length_for(tables: EditedTables, line: Ref, entry: ComponentType) -> Form[Outcome]:
    def operation(values: Row) -> Done:
        tables.update(line, read_row("lines", values))
        return operations.take_type(tables, line, entry)

    return _form(tables, f"Length of {tables.title(line)}", [Field("length_km")], operation, "Set")
