"""Edits that add, change, move and delete rows. Each keeps the references between rows whole."""

from collections.abc import Sequence

from dss.errors import InputError
from dss.grid.findings import counted
from dss.grid.naming import all_of, first_of
from dss.reliability.structure.catalogue import ComponentType
from tui.editor.network.cells import number, read_cell, read_row, written
from tui.editor.network.feeder import switches_round, way_to_source
from tui.editor.network.tables import ENDS, NOUNS, Done, EditedTables, Ref, Row, other_end
from tui.editor.numbers import NUMBER

REFERENCES = {
    "nodes": (("lines", "from_node"), ("lines", "to_node"), ("switches", "node")),
    "lines": (("switches", "line"),),
    "switches": (),
}


def add_row(tables: EditedTables, table: str, typed: Row) -> Ref:
    row = read_row(table, typed)
    _must_be_free(tables, table, row["id"])
    return tables.add(table, row)


def _must_be_free(tables: EditedTables, table: str, name: str) -> None:
    if taken := tables.find(table, name):
        raise InputError(f"There is already a {tables.title(taken)}.")


def set_cell(tables: EditedTables, ref: Ref, column: str, typed: str) -> Done:
    cell, former = read_cell(ref.table, column, typed), tables[ref].get(column, "")
    if cell == former:
        return Done("It stays as it is.", ref)
    if column == "id":
        return rename(tables, ref, cell)
    if ref.table == "lines" and column in ENDS:
        return move_end(tables, ref, column, tables.require("nodes", cell))
    title = tables.title(ref)
    tables.update(ref, {column: cell})
    return Done(f"{column} of {title}: {former or 'empty'} → {cell or 'empty'}", ref)


def rename(tables: EditedTables, ref: Ref, name: str) -> Done:
    _must_be_free(tables, ref.table, name)
    title, followers = tables.title(ref), set()
    for table, column in REFERENCES[ref.table]:
        for each in tables.referring(ref, table, column):
            followers.add(each)
            if table == "switches":
                place_switch(tables, each, {column: name})
            else:
                tables.update(each, {column: name})
    tables.update(ref, {"id": name})
    also = f", also in {counted(len(followers), 'other row')}" * bool(followers)
    return Done(f"Rename {title} to {name}{also}", ref)


def place_switch(tables: EditedTables, switch: Ref, place: Row) -> None:
    """Give a switch another line or node. An implied one is named by its place, and stays so."""
    was, now = tables[switch], tables[switch] | place
    if tables.implies_switches and was.get("id") == _implied_id(was) != _implied_id(now):
        place = place | {"id": tables.free_id("switches", _implied_id(now))}
    tables.update(switch, place)


def _implied_id(switch: Row) -> str:
    return f"{switch.get('line')}@{switch.get('node')}"


def add_switch(tables: EditedTables, line: Ref, end: str, typed: Row) -> Done:
    """Add a switch, which is closed and named by its place unless `typed` says otherwise."""
    place = _free_place(tables, line, end)
    name = typed.get("id") or tables.free_id("switches", _implied_id(place))
    row = {"id": name} | place | {"normal_state": "closed"} | typed | {"id": name}
    switch = add_row(tables, "switches", row)
    return Done(f"Add {tables.title(switch)} on line {place['line']} at {place['node']}", switch)


def _free_place(tables: EditedTables, line: Ref, end: str) -> Row:
    if there := tables.switch_at(line, end):
        raise InputError(f"That end has {tables.title(there)}, and an end has room for one.")
    if not (node := tables.node_at(line, end)) or not tables.id_of(line):
        raise InputError(f"Mend the id and the {end} of {tables.title(line)} first.")
    return {"line": tables.id_of(line), "node": tables.id_of(node)}


def usual_switch(tables: EditedTables, node: Ref) -> Row:
    """Return the switch that a folder with no table of them has at a line's end."""
    is_source = tables.is_source(node)
    is_remote = is_source or tables.implies_switches
    kind = "breaker" if is_source else "load_break"
    return {"kind": kind, "control": "remote" if is_remote else "manual"}


def add_line(tables: EditedTables, typed: Row, switches: Sequence[Row | None]) -> Done:
    """Add a line, with a switch or None for each of its ends."""
    first, second = (tables.require("nodes", typed[end]) for end in ENDS)
    if first == second:
        raise InputError("A line needs two different nodes.")
    line = add_row(tables, "lines", typed)
    for end, switch in zip(ENDS, switches, strict=True):
        if switch:
            add_switch(tables, line, end, switch)
    how = "" if tables.conducts(line) else ", normally open"
    ends = f"from {tables.name(first)} to {tables.name(second)}"
    return Done(f"Add {tables.title(line)} {ends}{how}{levels_joined(tables, line)}", line)


def levels_joined(tables: EditedTables, line: Ref) -> str:
    """Say so if a line's nodes make it a transformer, though it is not marked as one."""
    nodes = (tables[node] for end in ENDS if (node := tables.node_at(line, end)))
    levels = [float(kv) for node in nodes if NUMBER.fullmatch(kv := node.get("nominal_kv", ""))]
    if len(set(levels)) < 2 or tables[line].get("is_transformer") == "yes":
        return ""
    return f". It joins {levels[0]:g} kV to {levels[1]:g} kV, so it is taken as a transformer"


def move_end(tables: EditedTables, line: Ref, end: str, node: Ref) -> Done:
    """Take a line's end to another node. The switch there goes with it."""
    name, former = tables.id_of(node), tables[line].get(end, "nowhere")
    if name == tables[line].get(other_end(end)):
        raise InputError(f"The line's other end is at {tables.name(node)}.")
    if switch := tables.switch_at(line, end):
        place_switch(tables, switch, {"node": name})
    tables.update(line, {end: name})
    along = f", with {tables.title(switch)}" if switch else ""
    words = f"Move the end of {tables.title(line)} from {former} to {tables.name(node)}{along}"
    return Done(words + levels_joined(tables, line), line)


def inlet(tables: EditedTables, node: Ref) -> tuple[Ref, str]:
    """Return the line that feeds a node, and its end towards the source."""
    if tables.is_source(node):
        raise InputError("A source is fed by no line. Move the ends of its lines.")
    if not (way := way_to_source(tables, node)):
        raise InputError("No line feeds this node. Press l to add one.")
    return way[0][0], tables.end_at(*way[0])


def feed_from(tables: EditedTables, node: Ref, parent: Ref) -> Done:
    """Hang a node on another, with all that it feeds."""
    line, end = inlet(tables, node)
    if parent == node or any(each == line for each, _ in way_to_source(tables, parent) or []):
        raise InputError(
            f"{tables.name(parent)} is fed through {tables.name(line)}, "
            f"so {tables.name(node)} would lose its supply."
        )
    return move_end(tables, line, end, parent)


def move_switch(tables: EditedTables, switch: Ref, line: Ref, end: str) -> Done:
    title = tables.title(switch)
    if tables.switch_at(line, end) == switch:
        raise InputError("It is there already.")
    place_switch(tables, switch, place := _free_place(tables, line, end))
    return Done(f"Move {title} to {tables.title(line)} at {place['node']}", switch)


def toggle(tables: EditedTables, switch: Ref) -> Done:
    state = "closed" if tables.is_open(switch) else "open"
    tables.update(switch, {"normal_state": state})
    return Done(f"Make {tables.title(switch)} normally {state}", switch)


def move_open_point(tables: EditedTables, line: Ref, switch: Ref) -> Done:
    """Make a line normally closed, and another switch normally open."""
    if switch not in switches_round(tables, line):
        raise InputError(
            f"{tables.name(switch)} is not a closed switch on the loop of {tables.title(line)}, "
            "so it cannot be its open point."
        )
    opened = [each for each in tables.switches_on(line) if tables.is_open(each)]
    for each in opened:
        tables.update(each, {"normal_state": "closed"})
    tables.update(switch, {"normal_state": "open"})
    former = all_of(map(tables.name, opened))
    return Done(f"Move the open point from {former} to {tables.name(switch)}", switch)


def delete(tables: EditedTables, ref: Ref) -> Done:
    """Delete a row with all that hangs on it, and say what that is."""
    lines = tables.lines_at(ref) if ref.table == "nodes" else [ref] * (ref.table == "lines")
    switches = [switch for line in lines for switch in tables.switches_on(line)]
    lines = [line for line in lines if line != ref]
    with_it = [*listed(tables, lines), *listed(tables, switches), *load_of(tables, ref)]
    words = f"Delete {tables.title(ref)}" + (f", with {'; '.join(with_it)}" if with_it else "")
    if ref.table == "nodes":
        near = [tables.beyond(line, ref) for line in lines]
    elif ref.table == "lines":
        near = [tables.node_at(ref, end) for end in ENDS]
    else:
        near = [tables.find("lines", tables[ref].get("line", ""))]
        words += ". It is open, so its line may now be closed" * tables.is_open(ref)
    for each in (*switches, *lines, ref):
        tables.remove(each)
    return Done(words, next((each for each in near if each and each in tables), tables.first()))


def listed(tables: EditedTables, refs: Sequence[Ref]) -> list[str]:
    """Word rows of one table as "2 lines: A, B", or as nothing if there are none."""
    if not refs:
        return []
    how_many = counted(len(refs), NOUNS[refs[0].table], refs[0].table)
    return [f"{how_many}: {first_of([tables.name(ref) for ref in refs])}"]


def load_of(tables: EditedTables, ref: Ref) -> list[str]:
    units = {"p_kw": "kW of load", "customers": "customers", "generation_kw": "kW of generation"}
    row = tables[ref] if ref.table == "nodes" else {}
    given = [column for column in units if NUMBER.fullmatch(row.get(column, ""))]
    parts = [f"{row[column]} {units[column]}" for column in given if float(row[column])]
    return [all_of(parts)] if parts else []


def is_per_km(entry: ComponentType) -> bool:
    return entry.unit.strip().casefold() == "km"


def take_type(tables: EditedTables, ref: Ref, entry: ComponentType) -> Done:
    """Take the failure rate and the repair time of a type in the catalogue."""
    rate, per = entry.failures_per_year, ""
    if is_per_km(entry):
        if not (length_km := number(tables[ref], "length_km")):
            raise InputError(f"The rate of {entry.type} is per km, so it needs a length_km.")
        rate, per = rate * length_km, f" ({rate:g} × {length_km:g} km)"
    cleared = ", in place of its availability" * ("availability" in tables[ref])
    cells = {"failures_per_year": written(rate), "repair_h": written(entry.repair_h)}
    tables.update(ref, cells | {"availability": ""})
    data = f"{rate:.4g} failures a year{per} and {entry.repair_h:g} h to repair"
    return Done(f"Give {tables.title(ref)} the data of {entry.type}: {data}{cleared}", ref)
