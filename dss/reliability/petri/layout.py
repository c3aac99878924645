"""Where a path's places and transitions are drawn: a row for each section."""

from dss.reliability.petri.net import INTERRUPTED, SUPPLIED, id_of

Point = tuple[float, float]

ROW = 170
# The customer's places stand at either side, and their arcs run level to each transition.
SIDES = {SUPPLIED: 24, INTERRUPTED: 696}
IN_A_ROW: dict[str, Point] = {
    "in_repair": (130, 96),
    "working": (360, 96),
    "idle": (590, 96),
    "fail": (245, 46),
    "repair": (245, 146),
    "stop": (475, 64),
    "resume": (475, 128),
}


def row_centres(section: int, top: float) -> dict[str, Point]:
    """Return the centres of a section's places and transitions, by id."""
    return {id_of(role, section): (x, top + y) for role, (x, y) in IN_A_ROW.items()}


def centres(sections: int) -> dict[str, Point]:
    found: dict[str, Point] = {place: (x, sections * ROW / 2) for place, x in SIDES.items()}
    for section in range(sections):
        found |= row_centres(section, section * ROW)
    return found
