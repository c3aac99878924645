"""Read a settings file; docs/planning.md gives the keys."""

from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from adapters.files import cells
from adapters.files.text import read_toml
from dss.errors import InputError
from dss.live.state.settings import Settings
from dss.restoration.settings import PlanSettings
from dss.validation import explain


def load_settings(path: Path | None) -> Settings:
    values = read_toml(path) if path else {}
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        _respell(values, error)
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from None


def _respell(values: dict[str, Any], error: ValidationError) -> None:
    """Mend the words in capitals, and the quoted numbers with a decimal comma."""
    for found in error.errors():
        if found["type"] in ("literal_error", "float_parsing") and isinstance(found["input"], str):
            *sections, key = map(str, found["loc"])
            respell = cells.key_of if found["type"] == "literal_error" else cells.plain_number
            reduce(getitem, sections, values)[key] = respell(found["input"]) or found["input"]


def load_plan_settings(path: Path | None, **options: int | None) -> PlanSettings:
    """An option that is given wins over the file."""
    given = {name: value for name, value in options.items() if value is not None}
    return load_settings(path).plan.model_copy(update=given)
