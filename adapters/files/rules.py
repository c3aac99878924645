"""Rules as a JSON Lines file: a header with the format's version, then one rule a line."""

from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from adapters.files.problems import cause_of
from adapters.files.writing import write_text
from dss.errors import InputError
from dss.grid.findings import counted
from dss.live.protocol.messages import RuleMessage
from dss.validation import explain
from knowledge_base.classifier import Rule

VERSION = 2
MAX_LINE_BYTES = 2**24


class _Header(BaseModel):
    format: Literal["gridmend rules"]
    version: int
    rules: int


def write_rules(path: Path, rules: Iterable[Rule]) -> int:
    lines = [rule.as_message().model_dump_json(ensure_ascii=True) for rule in rules]
    header = _Header(format="gridmend rules", version=VERSION, rules=len(lines)).model_dump_json()
    write_text(path, "\n".join([header, *lines, ""]))
    return len(lines)


def read_rules(path: Path) -> list[Rule]:
    """Read exported rules line by line, since they may be larger than any other input."""
    try:
        with path.open("rb") as file:
            lines = enumerate(iter(partial(file.readline, MAX_LINE_BYTES), b""), 1)
            return _rules(path, ((number, line) for number, line in lines if line.strip()))
    except OSError as error:
        raise InputError(f"{path}: {cause_of(error, 'cannot be read')}") from None


def _rules(path: Path, rows: Iterator[tuple[int, bytes]]) -> list[Rule]:
    try:
        header = _Header.model_validate_json(next(rows, (1, b""))[1].removeprefix(BOM_UTF8))
    except ValidationError:
        raise InputError(
            f"{path}: it does not begin as a file of `gridmend rules export` does, in UTF-8"
        ) from None
    if header.version > VERSION:
        raise InputError(
            f"{path}: its format is {header.version}, and this gridmend reads up to {VERSION}; "
            "upgrade gridmend"
        )
    rules = []
    for number, line in rows:
        try:
            rules.append(Rule.from_message(RuleMessage.model_validate_json(line)))
        except ValidationError as error:
            raise InputError(f"{path}, line {number}: {explain(error)}") from None
    if header.rules != len(rules):
        raise InputError(
            f"{path}: it has {counted(len(rules), 'rule')}, "
            f"and its first line says {header.rules}; "
            "if it was not cut short, correct that line"
        )
    return rules
