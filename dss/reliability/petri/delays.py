"""Choose the law of each section's time to failure and time to repair."""

from collections.abc import Mapping
from functools import cache
from typing import Literal

from dss.errors import InputError
from dss.grid.naming import first_of
from dss.reliability.outage_log import OutageLog
from dss.reliability.petri.path import Section, SupplyPath
from dss.reliability.settings import LawChoice, Laws
from dss.reliability.simulation.laws import Law, choose_laws
from dss.validation import closest

DelayKind = Literal["failure", "repair"]


def section_laws(
    path: SupplyPath,
    kind: DelayKind,
    usual: LawChoice,
    by_section: Mapping[str, LawChoice],
    log: OutageLog | None = None,
) -> list[Law]:
    """Return a law for each section.

    One that is named in `by_section` is fitted to its own rows of the log, if they are enough.
    """
    known = dict.fromkeys(section.id for section in path.sections)
    if unknown := [name for name in by_section if name not in known]:
        near = closest(unknown[0], known)
        hint = f"did you mean {near!r}?" if near else f"it has {first_of(list(map(repr, known)))}"
        raise InputError(f"the path has no section {unknown[0]!r}; {hint}")

    @cache
    def shared_law(choice: LawChoice) -> Law:
        return choose_laws(Laws(**{kind: choice}), log)[kind]

    def law_of(section: Section) -> Law:
        if (choice := by_section.get(section.id)) is None:
            return shared_law(usual)
        return (log and _own_law(section, kind, choice, log)) or shared_law(choice)

    return [law_of(section) for section in path.sections]


def _own_law(section: Section, kind: DelayKind, choice: LawChoice, log: OutageLog) -> Law | None:
    # A network's element is known with its kind, and a structure's by its id alone.
    members = set(section.elements)
    rows = [o for o in log.outages if o.element and members & {str(o.element), o.element.id}]
    try:
        law = choose_laws(Laws(**{kind: choice}), log._replace(outages=rows))[kind]
    except InputError:  # too few rows
        return None
    return law if law.sample_size else None
