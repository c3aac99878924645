"""All that is wrong with a draft, and its analysis if nothing is."""

from collections.abc import Mapping
from typing import NamedTuple

from pydantic import ValidationError

from dss.errors import InputError
from dss.reliability.structure import layout
from dss.reliability.structure.analysis import StructureResult, analyse
from dss.reliability.structure.catalogue import ComponentType
from dss.reliability.structure.description import (
    Description,
    ElementDescription,
    build,
    element_errors,
)
from dss.reliability.structure.draft import PLACE_KEYS, Draft, Values, updated
from dss.reliability.structure.model import Structure
from dss.validation import explain

Catalogue = Mapping[str, ComponentType]


class Finding(NamedTuple):
    is_error: bool
    text: str
    key: int | None = None  # the element that it is about


def findings(draft: Draft, catalogue: Catalogue) -> list[Finding]:
    """Return the errors, then the warnings. There are errors just if the file would be refused."""
    if not draft.elements:
        return [Finding(True, "there is no element yet")]
    found, elements = [], {}
    for key, values in draft.elements.items():
        try:
            elements[key] = ElementDescription.model_validate(values)
        except ValidationError as error:
            found.append(Finding(True, f"element {draft.id(key)!r}: {explain(error)}", key))
    try:
        Description.model_validate({**draft.settings, "elements": [{"id": 1}]})
        wired = layout.wiring(str(draft.settings["layout"])) if "layout" in draft.settings else None
    except (ValidationError, InputError) as error:
        found.insert(0, Finding(True, _cause(error)))
        wired = dict.fromkeys(draft.keys, ("", "")) if "layout" in draft.settings else None
    found += [Finding(True, str(e), e.position) for e in element_errors(elements, wired, catalogue)]
    if not found:
        try:
            _built(draft, catalogue)
        except (ValidationError, InputError) as error:
            found.append(Finding(True, _cause(error)))
    if draft.wiring.is_fed():
        found += [
            Finding(False, f"element {draft.id(key)!r} is on no path to the load", key)
            for key in sorted(draft.wiring.off_path())
            if draft.wiring.places[key]
        ]
    return found


def data_error(values: Values, catalogue: Catalogue) -> str | None:
    """Return what is wrong with one element's own data, wherever it is."""
    try:
        element = ElementDescription.model_validate(updated(values, dict.fromkeys(PLACE_KEYS)))
    except ValidationError as error:
        return explain(error)
    return next(
        (each.cause for each in element_errors({0: element}, [element.id], catalogue)), None
    )


def analyse_draft(draft: Draft, catalogue: Catalogue) -> StructureResult | None:
    try:
        structure = _built(draft, catalogue)
    except (ValidationError, InputError):
        return None
    return analyse(structure)


def _built(draft: Draft, catalogue: Catalogue) -> Structure:
    values = {**draft.settings, "elements": list(draft.elements.values())}
    return build(Description.model_validate(values), catalogue)


def _cause(error: ValidationError | InputError) -> str:
    return explain(error) if isinstance(error, ValidationError) else str(error)
