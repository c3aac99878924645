"""Set up what the event loop needs to draw stuck switches, and keep room for their effects."""

import numpy as np

from dss.compiled import Flags, Indices
from dss.reliability.effects import Zones, held
from dss.reliability.simulation import sticking, terms
from dss.reliability.simulation.sticking import MOST_LISTINGS, STAGE_COUNT, Switchgear
from dss.reliability.simulation.terms import System
from dss.reliability.study import ReliabilityStudy

LEAST_ROOM = 100_000


def with_switchgear(
    system: System, study: ReliabilityStudy, zones: Zones, is_point: Flags, unfed: Indices
) -> tuple[System, Switchgear]:
    """Add spare phases for each mode. `unfed` has by element the members that stay dark."""
    layout, modes, effects = study.layout, system.modes, study.unlimited_effects
    links, devices = layout.devices.switched & layout.usable, layout.devices
    switches = np.zeros(int(links.sum()), sticking.SWITCH)
    for name, values in (
        ("sticks", layout.sticks),
        ("closed", layout.closed),
        ("protects", devices.protects),
        ("remote", devices.remote),
        ("fuse", devices.fuse),
        ("recloser", layout.reclosers),
    ):
        switches[name] = values[links]
    states = np.zeros(system.graph.size, sticking.ZONE)
    states["live"][zones.zone_of[layout.live]] = True

    sound, element = np.zeros(len(modes), sticking.SOUND), modes["element"]
    sound["first_phase"], sound["last_phase"] = modes["first_phase"], modes["last_phase"]
    sound["temporary"] = modes["stream"] != terms.FAILURE
    rows = np.where(sound["temporary"], 1, STAGE_COUNT) * ~modes["planned"]
    sound["spare_phase"] = len(system.phases) + np.cumsum(rows) - rows
    sound["blows_fuse"] = effects.blows_fuse[element]
    counts = [held(runs, is_point.astype(np.float64)) for runs in effects.stages]
    sound["dark"] = np.column_stack(counts)[element]
    sound["ends_h"] = study.unlimited_ends_h.transpose(2, 0, 1)[element]
    if study.effects.schedules:
        sound["unfed"] = unfed[element]

    control = np.zeros(1, sticking.CONTROL)
    control["fuse_saving"], control["manual_h"] = study.settings.fuse_saving, study.manual_h
    control["sustained_h"] = (study.settings.sustained_min + 1e-9) / 60
    found, stack = np.zeros((2, system.graph.size), np.int32)
    spans = np.zeros((STAGE_COUNT, 2), np.int32)
    phases = np.append(system.phases, system.phases[modes["first_phase"].repeat(rows)])
    gear = Switchgear(control, switches, states, sound, found, stack, spans)
    return system._replace(phases=phases), gear


def started(gear: Switchgear, random: np.random.Generator) -> Switchgear:
    """Return a copy for one batch."""
    own = Switchgear(*(each if each is gear.sound else each.copy() for each in gear))
    own.control["random"] = random.integers(2**63)
    return own


def with_room(system: System, gear: Switchgear, fixed: Indices) -> System:
    """Keep the `fixed` members and those of the failures under way, and make room after them."""
    kept, free, phases = [fixed], len(fixed), system.phases
    for mode in system.modes[system.modes["phase"] >= gear.sound["spare_phase"]]:
        for phase in phases[mode["phase"] : mode["last_phase"] + 1]:
            kept.append(system.members[phase["start"] : phase["stop"]])
            phase["start"], phase["stop"] = free, free + len(kept[-1])
            free += len(kept[-1])
    gear.control["free"] = free
    room = np.empty(2 * MOST_LISTINGS * len(system.points) + LEAST_ROOM, np.int32)
    return system._replace(members=np.concatenate([*kept, room]))
