"""The keys of the journal's entries, by which a repeat is known.

Ids are often random, so an index kept at each commit would cost a page of the disk for each event.
The latest keys are held in memory instead, and go to the index many at a time, in their order.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from typing import TypeVar

HELD_ENTRIES = 100_000
LEAST_SLICE = 500  # of the keys that go to the index with one commit
ROWS_PER_STATEMENT = 250

Row = TypeVar("Row")


def lots(rows: Sequence[Row]) -> Iterator[Sequence[Row]]:
    """Part rows for statements. Each one gives up the interpreter to other threads, so few do."""
    firsts = range(0, len(rows), ROWS_PER_STATEMENT)
    return (rows[first : first + ROWS_PER_STATEMENT] for first in firsts)


class Keys:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        (self._indexed_seq,) = connection.execute("SELECT seq FROM keys_indexed").fetchone()
        query = "SELECT key FROM journal WHERE seq > ? AND key IS NOT NULL"
        self._held = {key for (key,) in connection.execute(query, [self._indexed_seq])}
        self._leaving: list[str] = []  # those of them that are on their way to the index, sorted
        self._leaving_seq = self._indexed_seq

    def known(self, keys: Sequence[str]) -> list[str]:
        found = [key for key in keys if key in self._held]
        for some in lots(keys):
            query = f"SELECT key FROM keys WHERE key IN ({', '.join('?' * len(some))})"
            found += (key for (key,) in self._connection.execute(query, some))
        return found

    def index_some(self, coming: int) -> int:
        """Within a transaction, index more keys than are `coming`. Return how many."""
        count = max(2 * coming, LEAST_SLICE)
        for some in lots([key for key in self._leaving[-count:] if key in self._held]):
            rows = ", ".join(["(?)"] * len(some))
            self._connection.execute(f"INSERT OR IGNORE INTO keys VALUES {rows}", some)
        if self._leaving_seq > self._indexed_seq and len(self._leaving) <= count:
            self._connection.execute("UPDATE keys_indexed SET seq = ?", [self._leaving_seq])
        return count

    def committed(self, new: Sequence[str], indexed: int, last_seq: int) -> None:
        """Take in a transaction that has succeeded."""
        self._held.difference_update(self._leaving[-indexed:])
        del self._leaving[-indexed:]
        self._held.update(new)
        if not self._leaving:
            self._indexed_seq = self._leaving_seq
            if last_seq >= self._indexed_seq + HELD_ENTRIES:
                self._leaving, self._leaving_seq = sorted(self._held), last_seq

    def forget(self, until_seq: int, entries: int) -> None:
        """Within a transaction, forget the keys of the oldest entries, which are about to go."""
        query = "SELECT key FROM journal WHERE seq <= ? ORDER BY seq LIMIT ?"
        keys = [key for (key,) in self._connection.execute(query, [until_seq, entries]) if key]
        self._held.difference_update(keys)
        for some in lots(keys):
            marks = ", ".join("?" * len(some))
            self._connection.execute(f"DELETE FROM keys WHERE key IN ({marks})", some)
