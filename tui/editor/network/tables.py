"""A network's tables while they are edited, with indexes that follow each edit."""

from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import count, islice
from typing import NamedTuple

from dss.errors import InputError
from dss.grid.naming import labelled

Row = dict[str, str]
Tables = Mapping[str, Mapping[int, Row]]
NOUNS = {"nodes": "node", "lines": "line", "switches": "switch"}
ENDS = ("from_node", "to_node")
INDEXED = {"nodes": ("id",), "lines": ("id", *ENDS), "switches": ("id", "line", "node")}
LISTED = 200


class Ref(NamedTuple):
    """A row. Its key outlasts a change of its id."""

    table: str
    key: int


SETTINGS = Ref("settings", 0)  # the one row of `network.toml`

# The rows that differ from those first opened; None for one that is deleted. This is all that an
# undo keeps and all that goes to the analysis, so neither grows with the network.
Edits = Mapping[Ref, Row | None]


class Done(NamedTuple):
    words: str
    selection: Ref | None


def with_edits(opened: Tables, edits: Edits) -> dict[str, dict[int, Row]]:
    tables = {table: dict(rows) for table, rows in opened.items()}
    for (table, key), row in sorted(edits.items(), key=lambda edit: edit[0]):
        if row is None:
            del tables[table][key]
        else:
            tables[table][key] = row
    return tables


class EditedTables:
    """The tables may have any error: an id may be missing, unknown or given twice."""

    def __init__(self, opened: Tables, *, implies_switches: bool = False) -> None:
        self._opened, self.implies_switches = opened, implies_switches
        self.rows = with_edits(opened, {})
        self._edits: dict[Ref, Row | None] = {}
        self._next_key = 1 + max(max(rows, default=0) for rows in opened.values())
        self._keys: dict[tuple[str, str], dict[str, tuple[int, ...]]] = {}
        for table, columns in INDEXED.items():
            for column in columns:
                index = self._keys[table, column] = {}
                for key, row in opened[table].items():
                    value = row.get(column, "")
                    index[value] = (*index[value], key) if value in index else (key,)
        self._searched = {
            table: {key: _searched(row) for key, row in rows.items()}
            for table, rows in opened.items()
        }

    def __contains__(self, ref: Ref) -> bool:
        return ref.key in self.rows[ref.table]

    def __getitem__(self, ref: Ref) -> Row:
        return self.rows[ref.table][ref.key]

    def go_to(self, edits: Edits) -> None:
        """Make the tables those of another state."""
        for ref in self._edits.keys() | edits.keys():
            row = edits[ref] if ref in edits else self._opened[ref.table].get(ref.key)
            if row is not self.rows[ref.table].get(ref.key):
                self._put(ref, row)
        self._next_key = max(self._next_key, 1 + max((ref.key for ref in edits), default=0))

    def outcome(self, operation: Callable[[], Done]) -> tuple[Edits, Done]:
        """Return the state that an operation leads to, and leave the tables as they are."""
        before, next_key = dict(self._edits), self._next_key
        try:
            done = operation()
            return dict(self._edits), done
        finally:
            self.go_to(before)
            self._next_key = next_key

    def add(self, table: str, row: Row) -> Ref:
        ref = Ref(table, self._next_key)
        self._next_key += 1
        self._put(ref, {column: cell for column, cell in row.items() if cell})
        return ref

    def update(self, ref: Ref, cells: Row) -> None:
        """Change some cells. An empty text clears one."""
        self._put(ref, {column: cell for column, cell in (self[ref] | cells).items() if cell})

    def remove(self, ref: Ref) -> None:
        self._put(ref, None)

    def having(self, table: str, column: str, value: str) -> list[Ref]:
        keys = self._keys[table, column].get(value, ()) if value else ()
        return [Ref(table, key) for key in keys]

    def find(self, table: str, name: str) -> Ref | None:
        keys = self._keys[table, "id"].get(name) if name else None
        return Ref(table, keys[0]) if keys else None

    def require(self, table: str, name: str) -> Ref:
        if ref := self.find(table, name):
            return ref
        raise InputError(f"There is no {NOUNS[table]} with the id {name!r}.")

    def id_of(self, ref: Ref) -> str:
        return self[ref].get("id", "")

    def name(self, ref: Ref) -> str:
        return labelled(self.id_of(ref) or "(no id)", self[ref].get("label", ""))

    def title(self, ref: Ref) -> str:
        return f"{NOUNS[ref.table]} {self.name(ref)}"

    def free_id(self, table: str, wanted: str) -> str:
        wanted = wanted[:190]
        names = (f"{wanted}.{number}" if number > 1 else wanted for number in count(1))
        return next(name for name in names if not self.find(table, name))

    def referring(self, ref: Ref, table: str, column: str) -> list[Ref]:
        """Return the rows that name this one. Of two with the same id, they mean the first."""
        name = self.id_of(ref)
        return self.having(table, column, name) if self.find(ref.table, name) == ref else []

    def lines_at(self, node: Ref) -> list[Ref]:
        return sorted({line for end in ENDS for line in self.referring(node, "lines", end)})

    def switches_on(self, line: Ref) -> list[Ref]:
        return self.referring(line, "switches", "line")

    def switch_at(self, line: Ref, end: str) -> Ref | None:
        row = self[line]
        there = [s for s in self.switches_on(line) if self[s].get("node") == row.get(end)]
        is_second = end == "to_node" and row.get("from_node") == row.get("to_node")
        return next(iter(there[is_second:]), None)

    def node_at(self, line: Ref, end: str) -> Ref | None:
        return self.find("nodes", self[line].get(end, ""))

    def end_at(self, line: Ref, node: Ref) -> str:
        return "from_node" if self[line].get("from_node") == self.id_of(node) else "to_node"

    def beyond(self, line: Ref, node: Ref) -> Ref | None:
        return self.node_at(line, other_end(self.end_at(line, node)))

    def is_source(self, node: Ref) -> bool:
        return self[node].get("kind") == "source"

    def is_open(self, switch: Ref) -> bool:
        return self[switch].get("normal_state") == "open"

    def in_service(self, ref: Ref) -> bool:
        return self[ref].get("in_service") != "no"

    def conducts(self, line: Ref) -> bool:
        return self.in_service(line) and not any(map(self.is_open, self.switches_on(line)))

    def sources(self) -> Iterator[Ref]:
        nodes = self.rows["nodes"].items()
        return (Ref("nodes", key) for key, row in nodes if row.get("kind") == "source")

    def first(self) -> Ref | None:
        anything = (Ref(table, key) for table in NOUNS for key in self.rows[table])
        return next(self.sources(), None) or next(anything, None)

    def search(self, wanted: str, tables: Collection[str]) -> list[Ref]:
        """Return rows whose id or label holds a text, and first those that have it as their id."""
        folded = wanted.casefold()
        spellings = dict.fromkeys((wanted, wanted.upper(), folded))
        found = [ref for name in spellings for t in tables for ref in self.having(t, "id", name)]
        for table in tables:
            keys = (key for key, words in self._searched[table].items() if folded in words)
            found += (Ref(table, key) for key in islice(keys, LISTED))
        return list(dict.fromkeys(found))

    def _put(self, ref: Ref, row: Row | None) -> None:
        table, key = ref
        former = self.rows[table].get(key)
        for column in INDEXED.get(table, ()):
            index = self._keys[table, column]
            if former is not None:
                value = former.get(column, "")
                index[value] = tuple(each for each in index[value] if each != key)
                if not index[value]:
                    del index[value]
            if row is not None:
                value = row.get(column, "")
                index[value] = tuple(sorted((*index.get(value, ()), key)))
        if row is None:
            del self.rows[table][key], self._searched[table][key]
        else:
            self.rows[table][key], self._searched[table][key] = row, _searched(row)
        if row == self._opened[table].get(key):
            self._edits.pop(ref, None)
        else:
            self._edits[ref] = row


def other_end(end: str) -> str:
    return ENDS[end == "from_node"]


def _searched(row: Row) -> str:
    return f"{row.get('id', '')}\n{row.get('label', '')}".casefold()
