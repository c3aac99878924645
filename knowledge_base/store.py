"""Rules in SQLite. The format's version is the number of its migrations."""

import itertools
import json
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, TypeVar

from pydantic_core import from_json
from sqlite_utils import Database
from sqlite_utils.migrations import Migrations

from dss.errors import InputError
from dss.grid.elements import Element
from knowledge_base.classifier import MAX_REJECTIONS, Rule, Status
from knowledge_base.database import open_database, writing

LEAST_STRENGTH = 0.01
ITEMS_PER_TRANSACTION = 1000
PAUSE_S = 0.03  # SQLite has no queue for its lock: other writers poll it
LISTS = ("faults", "routed_nodes", "close_lines", "open_lines", "steps", "off_normal")
COLUMNS = (
    f"{', '.join(LISTS)}, cheapest_at, label, cost, id, strength, status, reason, wins, "
    "soonest_at, rejections"
)

Item = TypeVar("Item")

migrations = Migrations("rule base")


@migrations()
def create_rules(db: Database) -> None:
    for statement in (
        # `former_status` is set while a rule is retired only because it does not fit the network.
        """CREATE TABLE rules (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            faults TEXT NOT NULL,
            routed_nodes TEXT NOT NULL,
            close_lines TEXT NOT NULL,
            open_lines TEXT NOT NULL,
            steps TEXT NOT NULL,
            off_normal TEXT NOT NULL,
            cheapest_at TEXT NOT NULL,
            label TEXT NOT NULL,
            cost REAL NOT NULL,
            strength REAL NOT NULL,
            status TEXT NOT NULL,
            reason TEXT NOT NULL,
            wins INTEGER NOT NULL,
            former_status TEXT
        )""",
        "CREATE INDEX rules_by_faults ON rules (faults)",
        "CREATE TABLE rules_fit (layout TEXT NOT NULL)",
        """CREATE TABLE trained (
            setup TEXT NOT NULL,
            scenario TEXT NOT NULL,
            finding TEXT NOT NULL,
            PRIMARY KEY (setup, scenario)
        ) WITHOUT ROWID""",
    ):
        db.execute(statement)


@migrations()
def add_schedules_and_rejections(db: Database) -> None:
    db.execute("ALTER TABLE rules ADD COLUMN soonest_at TEXT NOT NULL DEFAULT '[]'")
    db.execute("ALTER TABLE rules ADD COLUMN rejections INTEGER NOT NULL DEFAULT 0")
    # Format 1 only took strength away for a rejection: a rule with none left has had several.
    db.execute(
        "UPDATE rules SET rejections = ? WHERE strength <= ? AND status != 'approved'",
        [MAX_REJECTIONS, LEAST_STRENGTH],
    )


class RuleStore:
    """The rules in SQLite. Changes belong inside `with store.writing()`."""

    def __init__(self, path: Path, *, read_only: bool = False) -> None:
        self._db = open_database(path, migrations, read_only=read_only)
        # A power cut may lose the last rule learned, which is learned again; it damages nothing.
        self._db.execute("PRAGMA synchronous = NORMAL")
        self.connection = self._db.conn  # for whoever must commit together with the rules

    def close(self) -> None:
        self._db.close()

    def writing(self) -> AbstractContextManager[None]:
        """Return a transaction. Within another, it is a part of that one."""
        return nullcontext() if self.connection.in_transaction else writing(self._db)

    def in_transactions(self, items: Iterable[Item]) -> Iterator[list[Item]]:
        """A few at a time, each lot in its own transaction, so that a service need not wait."""
        waiting = iter(items)
        while some := list(itertools.islice(waiting, ITEMS_PER_TRANSACTION)):
            with self.writing():
                yield some
            time.sleep(PAUSE_S)

    def __len__(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM rules").fetchone()[0])

    def has_at_least(self, count: int) -> bool:
        """Say whether there are so many rules. It avoids a slow count while the ids are lower."""
        last_id = self._db.execute("SELECT max(id) FROM rules").fetchone()[0] or 0
        return last_id >= count and len(self) >= count

    def __iter__(self) -> Iterator[Rule]:
        return self._select("ORDER BY id")

    def get(self, rule_id: int) -> Rule:
        rule = next(self._select("WHERE id = ?", rule_id), None) if 0 < rule_id < 2**63 else None
        if rule is None:
            raise InputError(f"the rule base has no rule {rule_id}")
        return rule

    def with_faults(self, *fault_sets: Iterable[Element]) -> list[Rule]:
        """The rules, retired ones too, whose faults are exactly one of the sets."""
        keys = json.dumps([json.dumps(sorted(faults)) for faults in fault_sets])
        return list(self._select("WHERE faults IN (SELECT value FROM json_each(?))", keys))

    def search(self, containing: str, limit: int, status: Status | None = None) -> list[Rule]:
        """The strongest rules with the text in a fault's kind or id."""
        tail = (
            "WHERE instr(faults, ?) AND status = coalesce(?, status) "
            "ORDER BY strength DESC, id LIMIT ?"
        )
        return list(self._select(tail, json.dumps(containing)[1:-1], status, limit))

    def replaceable_from(self, share: float, count: int) -> list[Rule]:
        """Return rules that nobody has judged, starting a share of the way through the base."""
        first_id = "(SELECT min(id) FROM rules) + ? * (SELECT max(id) - min(id) FROM rules)"
        unjudged = "coalesce(former_status, status) = 'learned'"
        tail = f"WHERE id >= {first_id} AND {unjudged} ORDER BY id LIMIT ?"
        return list(self._select(tail, share, count))

    def add(self, rule: Rule) -> int:
        values = [json.dumps(getattr(rule, name)) for name in (*LISTS, "cheapest_at")]
        rest = [rule.label, rule.cost, None, rule.strength, rule.status, rule.reason, rule.wins]
        rest += [json.dumps(rule.soonest_at), rule.rejections]
        marks = ", ".join("?" * len(values + rest))
        cursor = self._db.execute(f"INSERT INTO rules ({COLUMNS}) VALUES ({marks})", values + rest)
        return int(cursor.lastrowid or 0)

    def remove(self, rule_id: int) -> None:
        self._db.execute("DELETE FROM rules WHERE id = ?", [rule_id])

    def set_status(self, rule_id: int, status: Status, reason: str = "") -> None:
        self.get(rule_id)
        self._db.execute(
            "UPDATE rules SET status = ?, reason = ?, former_status = NULL WHERE id = ?",
            [status, reason, rule_id],
        )
        if status == "approved":
            self.count_verdict(rule_id, good=True)

    def count_verdict(self, rule_id: int, *, good: bool) -> None:
        update = "UPDATE rules SET rejections = iif(?, 0, rejections + 1) WHERE id = ?"
        self._db.execute(update, [good, rule_id])

    def widen_load_scales(self, rule: Rule, news: Rule) -> None:
        """Make the ranges at which a rule is cheapest and soonest take in those of its twin."""
        both = ((*rule.cheapest_at, *news.cheapest_at), (*rule.soonest_at, *news.soonest_at))
        values = [json.dumps(sorted({min(each), max(each)}) if each else []) for each in both]
        update = "UPDATE rules SET cheapest_at = ?, soonest_at = ? WHERE id = ?"
        self._db.execute(update, [*values, rule.id])

    def add_strength(self, rule_id: int, gain: float, *, won: bool = False) -> None:
        """A gain, not a value, so that two processes do not undo each other's credit."""
        self._db.execute(
            "UPDATE rules SET strength = max(?, strength + ?), wins = wins + ? WHERE id = ?",
            [LEAST_STRENGTH, gain, won, rule_id],
        )

    def is_misfit(self, rule_id: int) -> bool:
        query = "SELECT 1 FROM rules WHERE id = ? AND former_status IS NOT NULL"
        return bool(self._db.execute(query, [rule_id]).fetchone())

    def set_misfit(self, rule_id: int, reason: str | None) -> int:
        """Retire a rule that does not fit the network, or bring one back that fits it again.

        One that a person retired stays so. Returns 1 if the rule's status changed, else 0.
        """
        if reason is None:
            change = "status = former_status, reason = '', former_status = NULL"
            update = f"UPDATE rules SET {change} WHERE id = ? AND former_status IS NOT NULL"
            return self._db.execute(update, [rule_id]).rowcount
        change = "former_status = status, status = 'retired', reason = ?"
        update = f"UPDATE rules SET {change} WHERE id = ? AND status != 'retired'"
        return self._db.execute(update, [reason, rule_id]).rowcount

    @property
    def layout(self) -> str | None:
        """The fingerprint of the network that every rule in use is known to fit."""
        return next((row[0] for row in self._db.execute("SELECT layout FROM rules_fit")), None)

    def set_layout(self, fingerprint: str | None) -> None:
        self._db.execute("DELETE FROM rules_fit")
        if fingerprint:
            self._db.execute("INSERT INTO rules_fit VALUES (?)", [fingerprint])

    def findings(self, setup: str | None = None) -> dict[str, str]:
        """Return what training found, by scenario: under one setup, or under any."""
        query = "SELECT scenario, finding FROM trained WHERE setup = coalesce(?, setup)"
        return dict(self._db.execute(query, [setup]).fetchall())

    def add_finding(self, setup: str, scenario: str, finding: str) -> None:
        self._db.execute("REPLACE INTO trained VALUES (?, ?, ?)", [setup, scenario, finding])

    def forget_findings_but(self, setup: str) -> None:
        self._db.execute("DELETE FROM trained WHERE setup != ?", [setup])

    def _select(self, tail: str, *values: Any) -> Iterator[Rule]:
        rows = self._db.execute(f"SELECT {COLUMNS} FROM rules {tail}", values).fetchall()
        for row in rows:
            faults, nodes, closes, opens, steps, off_normal, scales = map(from_json, row[:7])
            rest: list[Any] = [*row[7:-2], tuple(from_json(row[-2])), row[-1]]
            yield Rule(
                tuple(Element(*fault) for fault in faults),
                tuple(nodes),
                tuple(closes),
                tuple(opens),
                tuple(map(tuple, steps)),
                tuple(off_normal),
                tuple(scales),
                *rest,
            )
