"""The forms that add a node or a line. A new line takes its data per km from one beside it."""

from dss.errors import InputError
from tui.editor.form import Field, Form
from tui.editor.network import operations, splitting
from tui.editor.network.cells import number, read_cell, read_row, rules
from tui.editor.network.feeder import way_to_source
from tui.editor.network.forms import Outcome, column_field, edit_form, numbered_id
from tui.editor.network.tables import ENDS, Done, EditedTables, Ref, Row

NO_SWITCH = "none"
LINE_COLUMNS = ("length_km", "r_ohm", "x_ohm", "rating_a")
NEVER_FAILS = ". It has no failure data yet; c takes them from the catalogue"


def _pattern(tables: EditedTables, node: Ref | None) -> Ref | None:
    """Return a line at a node whose data per km suit a new one."""
    lines = tables.lines_at(node) if node else ()
    return next((line for line in lines if splitting.has_values_per_km(tables, line)), None)


def _line_fields(tables: EditedTables, pattern: Ref | None) -> list[Field]:
    like = "per km as a line at its first node" if pattern else ""
    return [
        Field("length_km"),
        Field("r_ohm", hint=like),
        Field("x_ohm", hint=like),
        Field("rating_a", tables[pattern].get("rating_a", "") if pattern else "", "no limit"),
    ]


def _line_cells(tables: EditedTables, start: Ref, end: Ref, values: Row) -> tuple[Row, str]:
    """Return a new line's cells, and words on where they come from."""
    cells = {column: values[column] for column in LINE_COLUMNS}
    pattern = _pattern(tables, start)
    if not pattern or cells["r_ohm"] or cells["x_ohm"]:
        return cells, NEVER_FAILS
    if number(tables[start], "nominal_kv") != number(tables[end], "nominal_kv"):
        raise InputError("Between two voltages it is a transformer, so give r_ohm and x_ohm.")
    if not (length_km := read_cell("lines", "length_km", cells["length_km"])):
        raise InputError("Give length_km, or else r_ohm and x_ohm.")
    like = tables[pattern]
    taken = splitting.part_of(like, float(length_km) / (number(like, "length_km") or 1))
    taken |= {column: like[column] for column in splitting.DURATIONS if column in like}
    has_rate = "failures_per_year" in taken or "availability" in taken
    what = "impedance and failure data per km are those" if has_rate else "impedance per km is that"
    words = f". Its {what} of {tables.title(pattern)}" + NEVER_FAILS * (not has_rate)
    return cells | read_row("lines", taken) | {"length_km": length_km}, words


def new_node(tables: EditedTables, beside: Ref | None) -> Form[Outcome]:
    pattern, near = _pattern(tables, beside), tables[beside] if beside else {}
    own = [
        Field("id", numbered_id(tables, "nodes", "N")),
        column_field("nodes", "kind", "load" if beside else "source"),
        Field("nominal_kv", near.get("nominal_kv", "")),
        *(Field(column, "0") for column in ("p_kw", "q_kvar")),
        *(column_field("nodes", column) for column in ("customers", "label")),
    ]
    joined = Field("joined", near.get("id", ""), "a node's id, or none", title="by a line from")

    def operation(values: Row) -> Done:
        node = operations.add_row(tables, "nodes", {each.name: values[each.name] for each in own})
        words = f"Add {tables.title(node)}"
        if values.get("joined"):
            ends = tables.require("nodes", values["joined"]), node
            cells, taken = _line_cells(tables, *ends, values)
            name = tables.free_id("lines", f"{values['joined']}-{values['id']}")
            row = {"id": name, "from_node": values["joined"], "to_node": values["id"]} | cells
            operations.add_line(tables, row, [operations.usual_switch(tables, n) for n in ends])
            levels = operations.levels_joined(tables, tables.require("lines", name))
            words += f", and line {name} with a switch at each end{levels}{taken}"
        return Done(words, node)

    fields = [*own, joined, *_line_fields(tables, pattern)] if beside else own
    return edit_form(tables, "Add a node", fields, operation, "Add")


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
        column_field("switches", "normal_state", "open" if is_tie else "closed"),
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
        cells, taken = _line_cells(tables, start, end, values)
        row = {"id": values["id"]} | names | cells | {"label": values["label"]}
        done = operations.add_line(tables, row, switches)
        return done._replace(words=done.words + taken)

    return edit_form(tables, "Add a line", fields, operation, "Add")
