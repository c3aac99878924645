"""Read a study file; docs/reliability.md gives the keys."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from adapters.files.text import read_toml
from dss.errors import InputError
from dss.reliability.settings import StudySettings
from dss.validation import explain


def load_study_settings(path: Path | None, options: Mapping[str, Any]) -> StudySettings:
    """An option that is not None wins over the file. Dots in its name lead into tables."""
    values = read_toml(path) if path else {}
    try:
        StudySettings.model_validate(values)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from None
    for name, value in options.items():
        if value is not None:
            *tables, key = name.split(".")
            table = values
            for inner in tables:
                table = table.setdefault(inner, {})
            table[key] = value
    try:
        return StudySettings.model_validate(values)
    except ValidationError as error:
        raise InputError(explain(error)) from None
