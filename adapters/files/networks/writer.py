"""Write a network folder that reads back as the same network."""

import dataclasses
import json
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from adapters.files.cells import GUARDED
from adapters.files.networks.draft import Draft, Parts
from adapters.files.networks.later_columns import EMERGENCY
from adapters.files.networks.own_format import FORMAT_VERSION, REQUIRED
from adapters.files.problems import cause_of, refusal
from adapters.files.profiles.writer import profile_rows
from adapters.files.saving import finish_save
from adapters.files.writing import NETWORK_FILES
from adapters.reports.spreadsheet import BYTE_ORDER_MARK, csv_text
from dss.grid.elements import NetworkSettings

CIRCUIT = "circuit.dss"
SET_ASIDE = "profiles.csv.old"
# Written even where every row has the default, because users go on to fill them in.
USUAL = ("customers", "priority", "rating_a", "length_km", "control", "fault_indicator")


def check_target(
    folder: Path, *, replace: bool, mend: str = "name another, or add --force"
) -> None:
    try:
        if folder.exists() and not folder.is_dir():
            raise refusal(folder, "this is a file", "name a folder")
        held = [
            path.name for path in folder.glob("*") if path.name.lower() in (*NETWORK_FILES, CIRCUIT)
        ]
    except OSError as error:
        raise refusal(folder, cause_of(error, "cannot be read")) from None
    if held and not replace:
        raise refusal(folder, f"the folder already holds {held[0]}", mend)


def write_folder(draft: Draft, folder: Path) -> bool:
    """Write a draft that was assembled with no error as a network folder.

    Return whether the folder had profiles that are not this network's, and are now set aside.
    """
    texts = [_table(draft.nodes), _table(draft.lines), _table(draft.switches)]
    texts.append(_settings(draft.settings) + f'circuit = "{CIRCUIT}"\n' * bool(draft.circuit))
    if draft.profiles:
        zone = ZoneInfo(draft.settings.time_zone) if draft.settings.time_zone else None
        texts.append(_csv(["time", *draft.profiles.names], profile_rows(draft.profiles, zone)))
    names, profiles = list(NETWORK_FILES[: len(texts)]), folder / NETWORK_FILES[-1]
    if draft.circuit:
        names.append(CIRCUIT)
        texts.append(draft.circuit.script)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        finish_save(folder)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".") as staging:
            for name, text in zip(names, texts, strict=True):
                Path(staging, name).write_bytes(text.encode(errors="replace"))
            # The nodes go first and come last, so that half of a network never loads.
            (folder / NETWORK_FILES[0]).unlink(missing_ok=True)
            if stale := not draft.profiles and profiles.exists():
                profiles.replace(folder / SET_ASIDE)
            for name in reversed(names):
                Path(staging, name).replace(folder / name)
    except OSError as error:
        raise refusal(folder, cause_of(error, "cannot be written")) from None
    return stale


def _table(parts: Parts[Any]) -> str:
    columns = [
        field.name
        for field in dataclasses.fields(parts.kind)
        if field.name in (*REQUIRED[parts.kind], *USUAL)
        or any(getattr(part, field.name) != field.default for part in parts.items)
    ]
    if set(EMERGENCY) & set(columns):  # one alone is not read
        columns = list(dict.fromkeys([*columns, *EMERGENCY]))
    return _csv(columns, ([getattr(part, name) for name in columns] for part in parts.items))


def _csv(columns: list[str], rows: Iterable[list[object]]) -> str:
    text = csv_text(columns, (list(map(_cell, row)) for row in rows))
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
    for key in ("time_zone", "end_temperature_c", "min_sensitivity"):
        if values[key] == getattr(NetworkSettings(), key):
            del values[key]
    # JSON's strings and numbers are TOML's too, except that TOML forbids a bare delete character.
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in values.items())
    return "".join(lines).replace("\x7f", "\\u007f")
