"""Give objects ids that people can read: the name, with a piece of the mRID where it needs one."""

import re
from collections import Counter
from collections.abc import Callable, Mapping

from adapters.files import cells

LONGEST = 80  # so that LINE@NODE is a valid id too
PIECE = 8
NOT_IN_SCRIPTS = re.compile(r"[^a-z0-9_-]+")
NOT_IN_PIECES = re.compile(r"[^a-z0-9]+")

# It returns a name as an id may hold it, and whether that may stand alone.
Spelling = Callable[[str], tuple[str, bool]]


def for_tables(name: str) -> tuple[str, bool]:
    """Spell a name so that it comes back from a network folder as it went in."""
    stem = name.lstrip("#'= ")[:LONGEST].strip()
    is_plain = cells.without_decimals(name) == name and name.lower() not in cells.NO_VALUE
    return stem, is_plain and stem == name


def for_scripts(name: str) -> tuple[str, bool]:
    """Spell a name in characters that mean nothing to OpenDSS's parser."""
    stem = NOT_IN_SCRIPTS.sub("_", name.lower())[:LONGEST].lstrip("-")
    return stem, stem == name.lower() and stem not in cells.NO_VALUE


def unique_ids(names: Mapping[str, str], spell: Spelling) -> dict[str, str]:
    """Return an id for each mRID. Short of a clash of whole mRIDs, the order does not matter."""
    spelt = {mrid: spell(name) for mrid, name in names.items()}
    uses = Counter(stem for stem, is_valid in spelt.values() if is_valid)
    ids = {
        mrid: stem for mrid, (stem, valid) in spelt.items() if valid and uses[stem] == 1 and stem
    }
    taken = set(ids.values())
    # Some tools count at the start of an mRID, and others at its end.
    for piece in (slice(PIECE), slice(-PIECE, None)):
        tried = {
            mrid: f"{stem}_{NOT_IN_PIECES.sub('', mrid.lower())[piece]}".removeprefix("_")
            for mrid, (stem, _) in spelt.items()
            if mrid not in ids
        }
        uses = Counter(tried.values())
        ids |= {
            m: each for m, each in tried.items() if uses[each] == 1 and each and each not in taken
        }
        taken.update(ids.values())
    count = 0
    for mrid in sorted(spelt.keys() - ids.keys()):
        count += 1
        while f"{spelt[mrid][0]}_{count}" in taken:
            count += 1
        ids[mrid] = f"{spelt[mrid][0]}_{count}"
    return ids
