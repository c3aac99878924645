"""Read gridmend's own tables, from a folder or a workbook. See docs/network-folder.md."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, get_type_hints

from adapters.files import cells, workbook
from adapters.files.networks.draft import Draft, Parts
from adapters.files.networks.later_columns import COORDINATES, read_coordinates, set_aside_foreign
from adapters.files.networks.profile_table import NAMING_COLUMNS, add_profiles
from adapters.files.networks.time_zones import zone_hint, zone_named
from adapters.files.problems import FileError, Origin, cause_of, quoted, refusal
from adapters.files.saving import UNFINISHED, unfinished_files
from adapters.files.table import Columns, Table, open_table, sheet_table
from adapters.files.text import read_toml, shared_code_page
from dss.grid.elements import Line, NetworkSettings, Node, Switch
from dss.grid.profiles import Profiles
from dss.validation import closest, printable

FORMAT_VERSION = 1
KEEP_ONE = "remove all but one"
REQUIRED = {
    Node: ("id", "kind", "nominal_kv", "p_kw", "q_kvar"),
    Line: ("id", "from_node", "to_node", "r_ohm", "x_ohm"),
    Switch: ("id", "line", "node", "kind", "normal_state"),
}
TABLES = {Node: "nodes", Line: "lines", Switch: "switches", Profiles: "profiles"}
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", *workbook.SUFFIXES)
IDS = ("id", "from_node", "to_node", "line", "node")
WORDS = ("kind", "priority", "control", "normal_state", "neutral_earthing")
FLAGS = (
    "closed",
    "fault_indicator",
    "in_service",
    "is_transformer",
    "may_backfeed",
    "may_parallel",
)
TEXTS = ("label", *NAMING_COLUMNS)
SPELLINGS = {"loadbreak": "load_break", "circuitbreaker": "breaker", "resonant": "compensated"}
# A spreadsheet turns the line 1-11 into a day of the year, and a long number into 1.23E+11.
MANGLED_ID = re.compile(
    r"\d\d?[-. ](jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)|\d[.,]\d+e\+\d+", re.I
)


def has_nodes(folder: Path) -> bool:
    """Say whether a folder has a table of nodes, so that other files in it do not count."""
    stems = (
        path.name.split(".")[0]
        for path in (*folder.glob("*"), *(folder / UNFINISHED).glob("*"))
        if path.suffix.lower() in TABLE_SUFFIXES
    )
    return any(cells.squeezed(stem) in ("nodes", "node") for stem in stems)


class FolderFiles(NamedTuple):
    every: list[Path]
    tables: dict[type, Path]
    settings: Path | None
    code_page: str  # of those that are not Unicode


def folder_files(folder: Path, draft: Draft) -> FolderFiles:
    """Find a folder's tables and settings. What is missing or unclear is reported to the draft."""
    try:
        files = {path.name: path for path in sorted(folder.iterdir()) if not path.is_dir()}
        unfinished = {path.name: path for path in unfinished_files(folder)}
    except OSError as error:
        raise refusal(folder, cause_of(error, "cannot be read")) from None
    if unfinished:
        message = f"a save was cut short, so its tables are read from {UNFINISHED}"
        mend = "open the folder with gridmend edit, which finishes the save"
        draft.report(draft.origin, message, mend, kind="file", severity="warning")
    files |= unfinished
    names = {
        n: n.split(".")[0] for n, path in files.items() if path.suffix.lower() in TABLE_SUFFIXES
    }
    paths = {kind: files[name] for kind, name in _choose(draft, names, "{}.csv").items()}
    settings = (p for n, p in files.items() if n.lower() in ("network.toml", "network.toml.txt"))
    texts = [path for path in paths.values() if path.suffix.lower() not in workbook.SUFFIXES]
    return FolderFiles(list(files.values()), paths, next(settings, None), shared_code_page(texts))


def read_folder(folder: Path) -> Draft:
    draft = Draft(folder)
    _, paths, settings, code_page = folder_files(folder, draft)
    try:
        values = read_toml(settings) if settings else {}
    except FileError as error:
        draft.problems += error.problems
    else:
        _read_settings(draft, values, Origin(str(settings or folder)), folder)
    _read_tables(draft, {k: partial(open_table, p, code_page=code_page) for k, p in paths.items()})
    return draft


def read_workbook(path: Path) -> Draft:
    draft, sheets = Draft(path), workbook.read_sheets(path)
    names = {name: name.lower().removesuffix(".csv") for name in sheets}
    if "bus" in sheets and "nodes" not in names.values() and {"parameters", "dtypes"} & {*sheets}:
        mend = (
            "save it as JSON instead: pandapower.to_json(pandapower.from_excel(FILE), 'grid.json')"
        )
        raise refusal(path, "this workbook is from pandapower's to_excel, which is not read", mend)
    chosen = _choose(draft, names, "sheet named {}")
    for name in sheets:
        if cells.squeezed(name) in ("network", "networktoml"):
            try:
                table = sheet_table(path, name, sheets[name], Columns(("key", "value")))
            except FileError:
                origin, mend = Origin(str(path), within=f"sheet {name}"), "head them key and value"
                message = "this sheet is not read as the network's settings"
                draft.report(origin, message, f"if it has some, {mend}", "", "file", "warning")
                continue
            draft.problems += table.problems
            _read_settings(draft, _settings_in(table), table.origin, path.parent)
    _read_tables(draft, {k: partial(sheet_table, path, n, sheets[n]) for k, n in chosen.items()})
    return draft


def _choose(draft: Draft, stems: dict[str, str], form: str) -> dict[type, str]:
    """The file or sheet of each table. One that is nearly named so must not pass unnoticed."""
    chosen: dict[type, str] = {}
    for kind, table in TABLES.items():
        wanted = (table, kind.__name__.lower())
        found = [name for name, stem in stems.items() if cells.squeezed(stem) in wanted]
        # The plain name wins over a backup such as nodes.old.csv, and over a workbook beside it.
        found = [name for name in found if name.lower() in (table, f"{table}.csv")] or found
        near = [
            n for n, stem in stems.items() if table in n.lower() or closest(stem.lower(), [table])
        ]
        if len(found) == 1 and not re.search(r"\.(?!csv\.)[^.]*\.", found[0].lower()):
            chosen[kind] = found[0]
        elif len(found) > 1 and kind is not Profiles:
            message = f"{' and '.join(found)} could each be the {table} table"
            draft.report(draft.origin, message, KEEP_ONE, kind="file")
            draft.complete = False
        elif kind is Profiles:
            if near:
                mend = f"if it holds load profiles, make it the {form.format(table)}"
                draft.report(draft.origin, f"{near[0]} is not read", mend, "", "file", "warning")
        elif kind is not Switch:
            mend = f"if it is {near[0]}, rename that" if near else "a network needs nodes and lines"
            draft.report(draft.origin, f"there is no {form.format(table)}", mend, kind="file")
            draft.complete = False
        elif near:
            message = f"{near[0]} is not read, so every line gets a remote switch at each end"
            mend = f"if it lists the switches, make it the {form.format(table)}"
            draft.report(draft.origin, message, mend, kind="file", severity="warning")
    return chosen


def _read_tables(draft: Draft, openers: dict[type, Callable[[Columns], Table]]) -> None:
    draft.lists_switches = Switch in openers
    for parts in (draft.nodes, draft.lines, draft.switches):
        if parts.kind in openers:
            columns = columns_of(parts.kind)
            try:
                table = openers[parts.kind](columns)
            except FileError as error:
                draft.problems += error.problems
                draft.complete = False
                continue
            if not table.rows and not table.problems and parts.kind is not Line:
                _report_no_rows(draft, table, is_nodes=parts.kind is Node)
            unread = [name for name in table.header if name and name not in columns.known]
            if parts.kind is Node:
                read_coordinates(table)
                if set(COORDINATES) <= set(unread):
                    unread = [name for name in unread if name not in COORDINATES]
            unread += set_aside_foreign(table, columns.known)
            draft.unread_columns += (f"{name} ({TABLES[parts.kind]})" for name in unread)
            _read_rows(draft, parts, table)
    add_profiles(draft, openers.get(Profiles))


def _report_no_rows(draft: Draft, table: Table, *, is_nodes: bool) -> None:
    if is_nodes:
        draft.report(table.origin, "the table has no rows", "list the nodes", kind="file")
        draft.complete = False
    else:
        message = "the table has no rows, so no line has a switch"
        mend = "list the switches, or remove the table to get one at each line end"
        draft.report(table.origin, message, mend, kind="file", severity="warning")


def columns_of(kind: type) -> Columns:
    names = [field.name for field in dataclasses.fields(kind)] + ["closed"] * (kind is Line)
    names = [name for name in names if name not in COORDINATES]  # they are read more leniently
    numbers = [name for name in names if name not in (*IDS, *WORDS, *FLAGS, *TEXTS)]
    return Columns(REQUIRED[kind], names, numbers, [name for name in names if name in IDS])


def word_of(cell: str) -> str:
    """Turn `Load Break` into `load_break`."""
    return SPELLINGS.get(cells.squeezed(cell), cells.key_of(cell) or cell)


def flag_in(column: str, cell: str) -> bool | None:
    words = {"closed": True, "open": False} if column == "closed" else {}
    return words.get(cell.lower(), cells.flag(cell))


def _read_rows(draft: Draft, parts: Parts[Any], table: Table) -> None:
    words = [column for column in WORDS if column in table.header]
    known = columns_of(parts.kind).known
    flags = [column for column in FLAGS if column in table.header and column in known]
    told = defaultdict(set)
    for problem in table.problems:
        told[problem.origin.row].add(problem.column)
        if problem.severity == "error":
            parts.flaws.add(problem.column)
    spelt: dict[str, str] = {}
    table.rows.reverse()
    while table.rows:  # each row is let go once it is read
        row = table.rows.pop()
        values: dict[str, Any] = row.cells
        for column in values.keys() & TEXTS:
            values[column] = printable(" ".join(values[column].split()))
        if not values.get("id", "").isprintable():
            message = f"{quoted(values['id'])} holds a line break or a control character"
            table.report(row.number, "id", message, "remove it")
        for column in words:
            if column == "neutral_earthing" and values.get(column, "").lower() in cells.NO_VALUE:
                values.pop(column, None)
            elif word := values.get(column):
                if word not in spelt:
                    spelt[word] = word_of(word)
                values[column] = spelt[word]
        for column in flags:
            if (word := values.pop(column, "-")).lower() not in cells.NO_VALUE:
                if (value := flag_in(column, word)) is None:
                    table.report(
                        row.number, column, f"{quoted(word)} is unclear", "write yes or no"
                    )
                else:
                    values[column] = value
        if parts.add(values, table.at(row.number), told.get(row.number, ())):
            if not values.get("closed", True):
                draft.open_lines.add(values["id"])
            if MANGLED_ID.fullmatch(values["id"]):
                message = f"{values['id']!r} looks like an id that a spreadsheet has changed"
                mend = "format the column as text and type the id again"
                table.report(row.number, "id", message, mend, "warning")
    draft.problems += table.problems


def _settings_in(table: Table) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for row in table.rows:
        key, value = cells.key_of(row.cells.get("key", "")), row.cells.get("value")
        if key in values:
            raise refusal(table.at(row.number), f"{key} is set twice", "remove one of them")
        if value is not None:
            values[key] = float(value) if type(value) is workbook.Stored else str(value)
    return values


def _read_circuit(draft: Draft, name: str, origin: Origin, folder: Path) -> None:
    from adapters.files.networks.opendss import reader, sources

    try:
        draft.circuit = reader.read_circuit(sources.needed(folder, name, origin))
    except FileError as error:
        draft.problems += error.problems


def _read_settings(draft: Draft, values: dict[str, Any], origin: Origin, folder: Path) -> None:
    version = cells.without_decimals(str(values.pop("format_version", FORMAT_VERSION)))
    if version != str(FORMAT_VERSION):
        newer = version.isdecimal() and float(version) > FORMAT_VERSION
        message = f"format_version is {quoted(version)}, and this gridmend reads {FORMAT_VERSION}"
        raise refusal(origin, message, "install a newer gridmend" if newer else "correct it")
    if circuit := str(values.pop("circuit", "")).strip():
        _read_circuit(draft, circuit, origin, folder)
    types = get_type_hints(NetworkSettings)
    for key, value in list(values.items()):
        if key not in types:
            near = closest(key, keys := [*types, "circuit"])
            mend = f"did you mean {near}?" if near else f"the keys are {', '.join(keys)}"
            draft.report(origin, f"{quoted(key)} is not a known key", mend)
            del values[key]
        elif types[key] is str and isinstance(value, int | float):
            values[key] = cells.without_decimals(str(value))
        elif types[key] is float and isinstance(value, str | bool):
            values[key] = cells.plain_number(str(value).strip(), "." if "." in str(value) else "")
            if values[key] is None:
                draft.report(origin, *cells.why_no_number(str(value)), key)
                del values[key]
    if name := values.pop("time_zone", ""):
        if zone := zone_named(str(name)):
            values["time_zone"] = zone
        else:
            message = f"{quoted(name)} is not a known time zone"
            draft.report(origin, message, zone_hint(str(name)), "time_zone")
    draft.set_settings(values, origin)
