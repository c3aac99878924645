"""Split a line at a node, join two where a node is taken out, and change a line's length."""

import math

from dss.errors import InputError
from dss.grid.naming import all_of
from tui.editor.network import operations
from tui.editor.network.cells import number, read_row, written
from tui.editor.network.tables import ENDS, Done, EditedTables, Ref, Row, other_end
from tui.editor.numbers import read_number

# What grows in proportion to a line's length.
SHARED = (
    *("length_km", "r_ohm", "x_ohm", "g_us", "b_us", "r0_ohm", "x0_ohm"),
    *("min_fault_r_ohm", "min_fault_x_ohm", "max_fault_r_ohm", "max_fault_x_ohm"),
    *("failures_per_year", "temporary_failures_per_year", "maintenance_per_year"),
)
LIMITS = ("rating_a", "emergency_rating_a", "emergency_h")
# Each duration, and the rate that weighs it in a mean.
DURATIONS = {"repair_h": "failures_per_year", "maintenance_h": "maintenance_per_year"}


def share_at(line: Row, typed: str) -> float:
    """Read a distance from `from_node`, in km or as a percentage, as a share of the line."""
    if not typed:
        raise InputError("Give the distance.")
    if typed.endswith("%"):
        share = float(read_number("distance", typed[:-1].strip())) / 100
    elif length_km := number(line, "length_km"):
        share = float(read_number("distance", typed.removesuffix("km").strip())) / length_km
    else:
        raise InputError("The line has no length_km, so give a share such as 40%.")
    if not 0 < share < 1:
        raise InputError("The distance must lie between the line's ends.")
    return share


def ends_of_plain_line(tables: EditedTables, line: Ref) -> list[Ref]:
    """Return a line's nodes, and refuse one that cannot be cut or joined."""
    row = tables[line]
    nodes = [tables.require("nodes", row.get(end, "")) for end in ENDS]
    if (
        row.get("is_transformer") == "yes"
        or len({number(tables[node], "nominal_kv") for node in nodes}) > 1
        or number(row, "tap_ratio") not in (None, 1)
        or number(row, "phase_shift_deg")
    ):
        raise InputError(f"{tables.name(line)} is a transformer, which cannot be split or joined.")
    return nodes


def has_values_per_km(tables: EditedTables, line: Ref) -> bool:
    """Say whether a line has a length that its impedance and rates are in proportion to."""
    try:
        ends_of_plain_line(tables, line)
        return (number(tables[line], "length_km") or 0) > 0
    except InputError:
        return False


def resize(tables: EditedTables, line: Ref, typed: str) -> Done:
    """Give a line another length, and keep its values per km."""
    former, done = tables[line], operations.set_cell(tables, line, "length_km", typed)
    old_km, new_km = number(former, "length_km"), number(tables[line], "length_km")
    if not old_km or not new_km or new_km == old_km:
        return done
    cells = read_row("lines", part_of(former, new_km / old_km))
    cells = {
        c: cell for c, cell in cells.items() if c != "length_km" and float(cell) != float(former[c])
    }
    tables.update(line, cells)
    changes = (f"; {c}: {float(former[c]):g} → {float(cell):g}" for c, cell in cells.items())
    return Done(done.words + "".join(changes), line)


def split(
    tables: EditedTables, line: Ref, share: float, node_id: str, line_id: str, switched: bool
) -> Done:
    """Split a line at a new node. If `switched`, each piece gets a switch there."""
    start, end = (tables[node] for node in ends_of_plain_line(tables, line))
    row = {"id": node_id, "kind": "load", "nominal_kv": start.get("nominal_kv", "")}
    row |= {"p_kw": "0", "q_kvar": "0"}
    if not tables.in_service(line):
        row["in_service"] = "no"
    if all(axis in each for axis in "xy" for each in (start, end)):
        for axis in "xy":
            first, last = number(start, axis) or 0.0, number(end, axis) or 0.0
            row[axis] = written(first + share * (last - first))
    node = operations.add_row(tables, "nodes", row)
    return _split_at(tables, line, share, node, line_id, switched)


def _split_at(
    tables: EditedTables, line: Ref, share: float, node: Ref, line_id: str, switched: bool
) -> Done:
    whole, name = tables[line], tables.id_of(node)
    kept = {column: cell for column, cell in whole.items() if column not in ("label", "closed")}
    far_switch = tables.switch_at(line, "to_node")
    far = kept | part_of(whole, 1 - share) | {"id": line_id, "from_node": name}
    piece = operations.add_row(tables, "lines", far)
    tables.update(line, part_of(whole, share) | {"to_node": name})
    if far_switch:
        operations.place_switch(tables, far_switch, {"line": line_id})
    if switched:
        for each, end in ((line, "to_node"), (piece, "from_node")):
            operations.add_switch(tables, each, end, operations.usual_switch(tables, node))
    moved = f", with {tables.title(far_switch)}" if far_switch else ""
    rest = f"the other {100 * (1 - share):.3g}% become line {line_id}{moved}"
    return Done(f"Split {tables.title(line)} at node {name}; {rest}", node)


def part_of(line: Row, share: float) -> Row:
    """Return the cells that follow the length, for a share of a line."""
    part = {c: written(share * (number(line, c) or 0)) for c in SHARED if c in line}
    if (availability := number(line, "availability")) is not None:
        part["availability"] = f"{1 - share * (1 - availability):.15g}"
    return part


def is_passed_through(tables: EditedTables, node: Ref) -> bool:
    lines = tables.lines_at(node)
    beyond = {tables.beyond(line, node) for line in lines} - {None, node}
    return len(lines) == len(beyond) == 2 and not tables.is_source(node)


def dissolve(tables: EditedTables, node: Ref) -> Done:
    """Delete a node between two lines, and make one line of them."""
    title, load = tables.title(node), operations.load_of(tables, node)
    words, line = _join(tables, node)
    tables.remove(node)
    return Done(f"Dissolve {title}{''.join(f', with {each}' for each in load)}. {words}", line)


def _join(tables: EditedTables, node: Ref) -> tuple[str, Ref]:
    kept, gone = tables.lines_at(node)
    for line in (kept, gone):
        ends_of_plain_line(tables, line)
    if len({tables.in_service(each) for each in (kept, node, gone)}) > 1:
        raise InputError("The node and its lines are not all in service, or all out of it.")
    inner = [s for k in (kept, gone) if (s := tables.switch_at(k, tables.end_at(k, node)))]
    if opened := [switch for switch in inner if tables.is_open(switch)]:
        raise InputError(f"{tables.name(opened[0])} is an open point here. Move that first.")
    cells, unlike = _joined(tables[kept], tables[gone])
    words = f"Line {tables.name(gone)} becomes part of {tables.name(kept)}"
    words += "".join(f", without {each}" for each in operations.listed(tables, inner))
    if unlike:
        words += f". Check {all_of(unlike)}, in which the two differ"
    far_end = other_end(tables.end_at(gone, node))
    cells[tables.end_at(kept, node)] = tables[gone][far_end]
    for switch in tables.switches_on(gone):
        operations.place_switch(tables, switch, {"line": tables.id_of(kept)})
    for each in (*inner, gone):
        tables.remove(each)
    tables.update(kept, cells)
    return words, kept


def _joined(first: Row, second: Row) -> tuple[Row, list[str]]:
    """Return the cells of two lines in series, and the columns that cannot be worked out."""

    def given(column: str) -> list[float]:
        return [value for row in (first, second) if (value := number(row, column)) is not None]

    cells = {column: written(sum(given(column))) for column in SHARED if given(column)}
    cells |= {column: written(min(given(column))) for column in LIMITS if given(column)}
    if len(given("emergency_rating_a")) == 1:  # the other piece may carry only its rating
        other = second if "emergency_rating_a" in first else first
        most_a = min(*given("emergency_rating_a"), number(other, "rating_a") or math.inf)
        cells["emergency_rating_a"] = written(most_a)
        if most_a <= min(given("rating_a"), default=0):
            cells |= {"emergency_rating_a": "", "emergency_h": ""}
    if availabilities := given("availability"):
        cells["availability"] = f"{1 - sum(1 - each for each in availabilities):.15g}"
    for column, rate in DURATIONS.items():
        if len(given(column)) == len(given(rate)) == 2 and any(given(rate)):
            hours = math.fsum(
                each * weight for each, weight in zip(given(column), given(rate), strict=True)
            )
            cells[column] = written(hours / sum(given(rate)))
    settled = {"id", "label", *ENDS, *(column for column in cells if len(given(column)) == 2)}
    unlike = [c for c in first | second if c not in settled and first.get(c) != second.get(c)]
    return cells, unlike


def move_into(tables: EditedTables, node: Ref, line: Ref, distance: str, line_id: str) -> Done:
    """Take a node out of its place, and put it into a line, which may be one of its own two."""
    own, left = tables.lines_at(node), ""
    switched = any(tables.switch_at(each, tables.end_at(each, node)) for each in own)
    if is_passed_through(tables, node):
        left, joined = _join(tables, node)
        line = joined if line in own else line
    elif len(own) > 1 or line in own or tables.is_source(node):
        raise InputError(
            "Only a load with one line or two can be moved into another. Move its lines' ends."
        )
    elif own:
        left = operations.delete(tables, own[0]).words
    start, _ = ends_of_plain_line(tables, line)
    if number(tables[start], "nominal_kv") != number(tables[node], "nominal_kv"):
        raise InputError(f"{tables.name(line)} is at another voltage.")
    share = share_at(tables[line], distance)
    where = f"{100 * share:.3g}% of the way from {tables.name(start)}"
    put = _split_at(tables, line, share, node, line_id, switched).words
    new = ", and each piece gets a new switch there" * switched
    parts = (f"Move {tables.title(node)} to {where}", left, put + new)
    return Done(". ".join(filter(None, parts)), node)
