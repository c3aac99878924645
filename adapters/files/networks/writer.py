"""Write a network folder that reads back as the same network."""

import dataclasses
import json
import tempfile
from pathlib import Path
from typing import Any

from adapters.files.cells import GUARDED
from adapters.files.networks.draft import Draft, Parts
from adapters.files.networks.own_format import FORMAT_VERSION, REQUIRED, TABLES
from adapters.files.problems import refusal
from adapters.reports.spreadsheet import BYTE_ORDER_MARK, csv_text
from dss.grid.elements import NetworkSettings

FILES = (*(f"{table}.csv" for table in TABLES.values()), "network.toml")
# Written even where every row has the default, because users go on to fill them in.
USUAL = ("customers", "priority", "rating_a", "length_km", "control", "fault_indicator")


def check_target(folder: Path, *, replace: bool) -> None:
    try:
        if folder.exists() and not folder.is_dir():
            raise refusal(folder, "this is a file", "name a folder")
        held = [path.name for path in folder.glob("*") if path.name.lower() in FILES]
    except OSError as error:
        raise refusal(folder, (error.strerror or "cannot be read").lower()) from None
    if held and not replace:
        raise refusal(folder, f"the folder already holds {held[0]}", "name another, or add --force")


def write_folder(draft: Draft, folder: Path) -> None:
    """Write a draft that was assembled with no error as a network folder."""
    texts = [_table(draft.nodes), _table(draft.lines), _table(draft.switches)]
    texts.append(_settings(draft.settings))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".") as staging:
            for name, text in zip(FILES, texts, strict=True):
                Path(staging, name).write_bytes(text.encode(errors="replace"))
            # The nodes go first and come last, so that half of a network never loads.
            (folder / FILES[0]).unlink(missing_ok=True)
            for name in reversed(FILES):
                Path(staging, name).replace(folder / name)
    except OSError as error:
        raise refusal(folder, (error.strerror or "cannot be written").lower()) from None


def _table(parts: Parts[Any]) -> str:
    columns = [
        field.name
        for field in dataclasses.fields(parts.kind)
        if field.name in (*REQUIRED[parts.kind], *USUAL)
        or any(getattr(part, field.name) != field.default for part in parts.items)
    ]
    text = csv_text(columns, ([_cell(getattr(p, name)) for name in columns] for p in parts.items))
    # The mark is only for Excel's sake, and trips up simple readers.
    plain = text.removeprefix(BYTE_ORDER_MARK)
    return plain if plain.isascii() else text


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    if isinstance(value, str) and value.startswith("'") and GUARDED.fullmatch(value):
        return f"'{value}"
    return value


def _settings(settings: NetworkSettings) -> str:
    values = {"format_version": FORMAT_VERSION} | dataclasses.asdict(settings)
    # JSON's strings and numbers are TOML's too, except that TOML forbids a bare delete character.
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in values.items())
    return "".join(lines).replace("\x7f", "\\u007f")
