"""A network folder that is open in the editor: its tables as text, and saving them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from adapters.files import workbook
from adapters.files.networks import own_format
from adapters.files.networks.assembly import implied_ends, is_number, loosely
from adapters.files.networks.draft import Draft
from adapters.files.networks.editable_settings import EditableSettings
from adapters.files.networks.editable_table import Cells, EditableTable, Rows
from adapters.files.networks.writer import check_target
from adapters.files.problems import FileError, cause_of, refusal
from adapters.files.saving import WatchedFiles, finish_save
from adapters.files.text import read_bytes
from dss.grid.elements import Line, Node, Switch

Tables = Mapping[str, Mapping[int, Cells]]
KINDS = {"nodes": Node, "lines": Line, "switches": Switch}
REFERENCES = (
    ("lines", "from_node", "nodes"),
    ("lines", "to_node", "nodes"),
    ("switches", "node", "nodes"),
    ("switches", "line", "lines"),
)


class EditableFolder:
    """A folder's `tables` as they were opened. An edit replaces a row, and never changes one.

    The settings are a table of one row. The switches say which lines are open.
    A line shows its `closed` only where that needs mending.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        files = _files_to_edit(path)
        paths = {t: files.tables.get(kind, path / f"{t}.csv") for t, kind in KINDS.items()}
        settings = files.settings or path / "network.toml"
        self._names = {table: file.name for table, file in paths.items()}
        self._names["settings"] = settings.name
        # Watched before they are read, so that no change can slip in between.
        self._watched = WatchedFiles(path, self._names.values())
        self._files = {
            table: EditableTable(
                KINDS[table], file, self._watched.contents.get(file.name), files.code_page
            )
            for table, file in paths.items()
        }
        self._settings = EditableSettings(settings, self._watched.contents.get(settings.name))
        self.has_circuit = self._settings.names_a_circuit
        others = files.every if self.has_circuit else files.tables.values()
        self._others = {f.name: read_bytes(f) for f in others if f.name not in self._names.values()}
        self.tables: dict[str, Rows] = {t: dict(file.rows) for t, file in self._files.items()}
        self.tables["settings"] = self._settings.rows
        self._loose_references = _resolve_references(self.tables)
        if not self._lists_switches:
            lines = self.tables["lines"].values()
            opened = {line.get("id", "") for line in lines if line.get("closed") == "no"}
            self.tables["switches"] = dict(enumerate(_implied(self.tables, opened), 2))
        self._opened = _open_lines(self.tables)
        for key, line in self.tables["lines"].items():
            stated = line.get("closed")
            if stated == "yes" or (stated == "no" and line.get("id") in self._opened):
                self.tables["lines"][key] = {c: cell for c, cell in line.items() if c != "closed"}

    def own_columns(self, table: str) -> dict[str, str]:
        """Return the headings of the user's own columns, by their keys in the rows."""
        return self._files[table].own_columns

    def table_of(self, file_name: str) -> str | None:
        return next((t for t, name in self._names.items() if name == Path(file_name).name), None)

    def contents(self, tables: Tables) -> dict[str, bytes]:
        """Return every file of the network as it would be saved."""
        return self._others | self._table_contents(tables)

    def row_keys(self, tables: Tables, table: str) -> dict[int, int]:
        """Return the key of the row at each row number of a table's file in `contents`."""
        return self._files[table].row_keys(tables[table])

    def save(self, tables: Tables) -> list[str]:
        """Save the tables that differ from the disk, and return the names of their files."""
        return self._watched.save(self._table_contents(tables))

    def save_copy(self, tables: Tables, folder: Path) -> list[str]:
        check_target(folder, replace=False, mend="name another")
        contents = self.contents(tables)
        target = WatchedFiles(folder, contents)
        if target.contents:
            raise refusal(
                folder, f"the folder already holds {min(target.contents)}", "name another"
            )
        return target.save(contents)

    @property
    def _lists_switches(self) -> bool:
        return self._names["switches"] in self._watched.contents

    def _to_spell_out(self, tables: Tables) -> dict[str, Rows]:
        """Return the cells that say 7 for 007, where the edited ids would give 7 another sense."""
        spelt: dict[str, Rows] = {table: {} for table in KINDS}
        for (table, column, target), typed in self._loose_references.items():
            meant = _meanings(tables[target], typed.values())
            for key, cell in typed.items():
                if (name := tables[table].get(key, {}).get(column)) and meant.get(cell) != name:
                    spelt[table].setdefault(key, {})[column] = name
        return spelt

    def _table_contents(self, tables: Tables) -> dict[str, bytes]:
        opened = _open_lines(tables)
        lists_switches = self._lists_switches or not _are_implied(tables, opened)
        stored = {"nodes": tables["nodes"], "lines": self._lines(tables, opened, lists_switches)}
        if lists_switches:
            stored["switches"] = tables["switches"]
        spelt = self._to_spell_out(tables)
        contents = {t: self._files[t].contents(rows, spelt[t]) for t, rows in stored.items()}
        settings = self._settings.contents(tables["settings"])
        if settings or self._names["settings"] in self._watched.contents:
            contents["settings"] = settings
        return {self._names[table]: raw for table, raw in contents.items()}

    def _lines(self, tables: Tables, opened: set[str], lists_switches: bool) -> Rows:
        """Return the lines with a `closed` that follows their switches, where it is of use."""
        file, lines = self._files["lines"], {}
        has_column = file.has_column("closed")
        for key, line in tables["lines"].items():
            was, stored = self.tables["lines"].get(key), file.rows.get(key, {})
            is_open, closed = line.get("id") in opened, stored.get("closed")
            is_unchanged = was is not None and is_open == (was.get("id") in self._opened)
            if not (is_unchanged and was and "closed" not in was):
                closed = ("no" if is_open else "yes") if has_column else None
            if is_open and not lists_switches:
                closed = "no"
            if line is was and line.get("closed", closed) == stored.get("closed"):
                lines[key] = stored
            else:
                lines[key] = {"closed": closed} | line if closed else line
        return lines


def _files_to_edit(folder: Path) -> own_format.FolderFiles:
    as_folder = "make a network folder of it with gridmend import"
    try:
        if not folder.exists():
            return own_format.FolderFiles([], {}, None, "")
        if not folder.is_dir():
            raise refusal(folder, "only a network folder can be edited", as_folder)
    except OSError as error:
        raise refusal(folder, cause_of(error, "cannot be read")) from None
    finish_save(folder)
    draft = Draft(folder)
    files = own_format.folder_files(folder, draft)
    if not own_format.has_nodes(folder) and any(not f.name.startswith(".") for f in files.every):
        mend = f"name an empty folder for a new network; if it holds a CIM model, {as_folder}"
        raise refusal(folder, "there is no nodes.csv among its files", mend)
    if doubts := [problem for problem in draft.problems if problem.mend == own_format.KEEP_ONE]:
        raise FileError(doubts)
    for kind in KINDS.values():
        if kind in files.tables and files.tables[kind].suffix.lower() in workbook.SUFFIXES:
            raise refusal(files.tables[kind], "a workbook cannot be edited", "save it as CSV")
    return files


def _resolve_references(tables: Tables) -> dict[tuple[str, str, str], dict[int, str]]:
    """Read 7 as 007 where only that id fits, and return what was typed in each such cell."""
    resolved: dict[tuple[str, str, str], dict[int, str]] = {}
    for table, column, target in REFERENCES:
        typed = {key: row.get(column, "") for key, row in tables[table].items()}
        meant = _meanings(tables[target], typed.values())
        for key, cell in typed.items():
            if meant.get(cell, cell) != cell:
                tables[table][key][column] = meant[cell]
                resolved.setdefault((table, column, target), {})[key] = cell
    return resolved


def _meanings(targets: Mapping[int, Cells], typed: Iterable[str]) -> dict[str, str]:
    """Return the id that the reader takes each reference for, if there is one."""
    ids, cells = {row.get("id", "") for row in targets.values()}, set(typed)
    meant = {cell: cell for cell in cells & ids}
    if unknown := cells - ids:
        times = Counter(map(loosely, ids))
        numbers = {loosely(i): i for i in ids if is_number(i) and times[loosely(i)] == 1}
        meant |= {cell: numbers[loosely(cell)] for cell in unknown if loosely(cell) in numbers}
    return meant


def _open_lines(tables: Tables) -> set[str]:
    switches = tables["switches"].values()
    return {each.get("line", "") for each in switches if each.get("normal_state") == "open"}


def _implied(tables: Tables, opened: set[str]) -> list[Cells]:
    """Return the switches that a folder with no table of them has."""
    sources = {n.get("id", "") for n in tables["nodes"].values() if n.get("kind") == "source"}
    whole = (k for k in tables["lines"].values() if k.keys() >= {"id", "from_node", "to_node"})
    return [
        {"id": name, "line": k["id"], "node": node, "kind": kind}
        | {
            "normal_state": "open" if is_far and k["id"] in opened else "closed",
            "control": "remote",
        }
        for k in whole
        for is_far, (name, node, kind) in enumerate(
            implied_ends(k["id"], k["from_node"], k["to_node"], sources)
        )
    ]


def _are_implied(tables: Tables, opened: set[str]) -> bool:
    switches, implied = tables["switches"], _implied(tables, opened)
    by_id = {switch.get("id"): switch for switch in switches.values()}
    return len(switches) == len(implied) and all(by_id.get(s["id"]) == s for s in implied)
