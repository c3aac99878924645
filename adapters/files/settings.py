"""Read a settings file; docs/planning.md gives the keys."""

from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from pydantic import ValidationError, create_model

from adapters.files import cells
from adapters.files.text import read_toml
from dss.errors import InputError
from dss.live.state.settings import Settings
from dss.restoration.settings import DistributorPrices, PlanSettings
from dss.validation import explain


def load_settings(path: Path | None) -> Settings:
    values = read_toml(path) if path else {}
    model = _with_study_prices() if "prices" in values else Settings
    try:
        return _narrowed(model.model_validate(values))
    except ValidationError as error:
        _respell(values, error)
    try:
        return _narrowed(model.model_validate(values))
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from None


def _with_study_prices() -> type[Settings]:
    """Return a model that takes the whole `[prices]` of a study file, so that one serves both."""
    from dss.reliability.settings import Prices

    return create_model("Settings", __base__=Settings, prices=(Prices, ...))


def _narrowed(read: Settings) -> Settings:
    prices = read.prices.model_dump(include=set(DistributorPrices.model_fields))
    return Settings(plan=read.plan, live=read.live, prices=DistributorPrices(**prices))


def _respell(values: dict[str, Any], error: ValidationError) -> None:
    """Mend the words in capitals, and the quoted numbers with a decimal comma."""
    for found in error.errors():
        if found["type"] in ("literal_error", "float_parsing") and isinstance(found["input"], str):
            *sections, key = found["loc"]
            respell = cells.key_of if found["type"] == "literal_error" else cells.plain_number
            table: Any = reduce(getitem, sections, values)  # type: ignore[arg-type]
            table[key] = respell(found["input"]) or found["input"]


def load_plan_settings(path: Path | None, **options: int | None) -> PlanSettings:
    return with_options(load_settings(path).plan, **options)


def with_options(settings: PlanSettings, **options: int | str | None) -> PlanSettings:
    """An option that is given wins over the file."""
    given = {name: value for name, value in options.items() if value is not None}
    return settings.model_copy(update=given)
