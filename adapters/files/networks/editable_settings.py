"""A folder's `network.toml` as one row of plain text, and its file after that is edited."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_type_hints

from adapters.files.networks.editable_table import Cells, Rows
from adapters.files.studies.structure_text import StructureText
from adapters.files.text import TextForm, read_toml
from dss.errors import InputError
from dss.grid.elements import NetworkSettings
from dss.reliability.structure.draft import Draft, updated

NOT_EDITED = ("format_version", "circuit")
NUMBERS = {key for key, kind in get_type_hints(NetworkSettings).items() if kind is float}


class EditableSettings:
    """`rows` has the settings under the key 0, or nothing if the file is not a list of them."""

    def __init__(self, path: Path, raw: bytes | None) -> None:
        self._raw, self._form = raw or b"", TextForm.of(raw or b"")
        self._values: dict[str, Any] = {}
        self.rows: Rows = {}
        try:
            self._values = read_toml(path) if raw else {}
            self._text = StructureText(self._form.decode(self._raw), Draft(self._values, {}))
        except InputError:  # it is among the findings
            return
        if "elements" not in self._values:
            typed = ((key, str(value).strip()) for key, value in self._values.items())
            self.rows = {0: {key: cell for key, cell in typed if cell and key not in NOT_EDITED}}

    @property
    def names_a_circuit(self) -> bool:
        return bool(str(self._values.get("circuit", "")).strip())

    def contents(self, rows: Mapping[int, Cells]) -> bytes:
        old, new = self.rows.get(0, {}), rows.get(0, {})
        changes = {k: _value(k, new.get(k)) for k in old | new if new.get(k) != old.get(k)}
        if not changes:
            return self._raw
        return self._form.encode(self._text.text_of(Draft(updated(self._values, changes), {})))


def _value(key: str, cell: str | None) -> float | str | None:
    return float(cell) if cell and key in NUMBERS else cell
