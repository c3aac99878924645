"""The names of the values in a JSON payload: `Pos.stVal`, `phases[0]`, `points[ioa=1001].value`."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any

MAX_DEPTH = 10
STEP = re.compile(r"\[(\d{1,4})\]|\[([^\[\]=]+)=([^\[\]]+)\]|\.?([^\[\].]+)", re.ASCII)


def is_field(field: str) -> bool:
    return "".join(step[0] for step in STEP.finditer(field)) == field


def selecting_keys(fields: Iterable[str]) -> set[str]:
    return {step[2] for field in fields for step in STEP.finditer(field) if step[2]}


def flatten(document: Any, keys: Collection[str]) -> dict[str, list[Any]]:
    """Return each field's values in order. An object with one of `keys` is also named by that."""
    found: defaultdict[str, list[Any]] = defaultdict(list)

    def visit(value: Any, name: str, list_name: str, depth: int) -> None:
        if depth > MAX_DEPTH:
            return
        if isinstance(value, list):
            for index, item in enumerate(value):
                visit(item, f"{name}[{index}]", name, depth + 1)
        elif isinstance(value, dict):
            chosen = [f"{list_name}[{key}={_text(value[key])}]" for key in keys if key in value]
            for own in (*chosen, name):
                for key, inner in value.items():
                    inner_name = f"{own}.{key}" if own else key
                    visit(inner, inner_name, inner_name, depth + 1)
        else:
            found[name].append(value)

    visit(document, "", "", 0)
    return found


def place(document: Any, field: str, value: Any) -> Any:
    """The document, which may be None, with the field set."""
    if not (step := STEP.match(field)):
        return value
    rest = field[step.end() :]
    if key := step[4]:
        members = document if isinstance(document, dict) else {}
        members[key] = place(members.get(key), rest, value)
        return members
    items = document if isinstance(document, list) else []
    if step[1]:
        index = int(step[1])
        items += [None] * (index + 1 - len(items))
    else:
        names = [item.get(step[2]) if isinstance(item, dict) else None for item in items]
        index = names.index(step[3]) if step[3] in names else len(items)
        items += [{step[2]: step[3]}] * (index == len(items))
    items[index] = place(items[index], rest, value)
    return items


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)
