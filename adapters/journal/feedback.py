"""What dispatchers' actions have to teach the rule base.

It is stored with the entries that caused it, and deleted in the transaction that learns it, so
that it counts once whenever the service dies.
"""

import logging
import sqlite3
from collections.abc import Iterator
from typing import NamedTuple

from pydantic import TypeAdapter

from dss.live.protocol.requests import ReviewRule
from dss.live.state.entries import Action
from dss.live.state.logbook import Changes
from dss.live.state.records import Verdict
from knowledge_base.rule_base import RuleBase

logger = logging.getLogger("gridmend")

VERDICT = TypeAdapter(Verdict)


class Feedback(NamedTuple):
    kind: str
    item: str  # JSON


def feedback_in(changes: Changes) -> Iterator[Feedback]:
    for verdict in changes.verdicts:
        yield Feedback("verdict", VERDICT.dump_json(verdict).decode())
    for _, item in changes.entries:
        if isinstance(item, Action) and isinstance(item.request, ReviewRule):
            yield Feedback("review", item.model_dump_json())


def learn_feedback(rules: RuleBase) -> None:
    """Learn all that waits. The rule base must be in the journal's file."""
    connection = rules.store.connection
    if not connection.execute("SELECT 1 FROM feedback").fetchone():
        return
    with rules.store.writing():
        for row in connection.execute("SELECT kind, item FROM feedback ORDER BY id").fetchall():
            try:
                _learn(rules, Feedback(*row))
            except sqlite3.Error:
                raise
            except Exception as error:  # it must not hold up all that follows it
                logger.warning("feedback on a rule is passed over", extra={"cause": str(error)})
        connection.execute("DELETE FROM feedback")


def _learn(rules: RuleBase, feedback: Feedback) -> None:
    if feedback.kind == "verdict":
        rules.reinforce(VERDICT.validate_json(feedback.item))
        return
    action = Action.model_validate_json(feedback.item)
    if isinstance(action.request, ReviewRule):
        rules.review(action.request.rule, action.request.status, action.by)
