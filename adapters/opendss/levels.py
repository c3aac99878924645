"""The voltage levels of a circuit: what lines join, with no transformer between."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import networkx as nx

from adapters.opendss.survey import PHASES, Device, Survey

ROOT_3 = math.sqrt(3)
NEAR_A_BASE = 0.15
KEPT = ("kvs", "kvas", "taps", "%rs")


class Winding(NamedTuple):
    kv: float  # between phases, of the system that it is made for
    kva: float
    tap: float
    r_pu: float
    is_delta: bool


@dataclass(eq=False)
class Level:
    buses: list[str]
    kv: float = 0.0
    is_earthed: bool = False  # if not, voltages to earth float, and those between phases count
    transformers: list[tuple[Device, int]] = field(default_factory=list)  # with the winding


def numbers_in(text: str) -> list[float]:
    return [float(each) for each in re.findall(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?", text)]


def windings_of(survey: Survey, device: Device) -> list[Winding]:
    engine = survey.engine
    engine.select(device.name)
    connections = re.findall(r"\w+", engine.value("conns").lower())
    columns = zip(*(numbers_in(engine.value(name)) for name in KEPT), connections, strict=False)
    windings = []
    for nodes, (kv, kva, tap, r_percent, connection) in zip(
        device.conductors, columns, strict=True
    ):
        is_delta = set(nodes) <= PHASES if device.phases == 1 else connection == "delta"
        kv *= ROOT_3 if device.phases == 1 and not is_delta else 1
        windings.append(Winding(kv, kva, tap, r_percent / 100, is_delta))
    return windings


def levels_of(survey: Survey) -> dict[str, Level]:
    """Return each bus's level.

    The engine's own bases are not enough: a script need set none, and dead buses get wrong ones.
    """
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(survey.places)
    graph.add_edges_from(
        d.buses for d in survey.devices if len(d.buses) == 2 and not d.is_transformer
    )
    level_of: dict[str, Level] = {}
    for buses in nx.connected_components(graph):
        level_of |= dict.fromkeys(buses, Level(sorted(buses)))
    windings = {each: windings_of(survey, each) for each in survey.devices if each.is_transformer}
    for device, own in windings.items():
        for number, (bus, winding) in enumerate(zip(device.buses, own, strict=True)):
            level_of[bus].transformers.append((device, number))
            level_of[bus].is_earthed |= not winding.is_delta and 0 in device.conductors[number]
    bases, known = _Bases(survey), []
    for source in survey.of_kind("vsource"):
        survey.engine.call("Vsources_Set_Name", source.id)
        kv, level = survey.engine.call("Vsources_Get_BasekV"), level_of[source.buses[0]]
        level.kv = level.kv or bases.nearest(level, kv * (ROOT_3 if source.phases == 1 else 1))
        level.is_earthed = True
        known.append(level)
    for level in known:
        for device, number in level.transformers:
            for bus, winding in zip(device.buses, windings[device], strict=True):
                if not (other := level_of[bus]).kv:
                    other.kv = bases.nearest(
                        other, level.kv * winding.kv / windings[device][number].kv
                    )
                    known.append(other)
    for level in {each for each in level_of.values() if not each.kv}:  # no source could feed it
        rated = [windings[device][number].kv for device, number in level.transformers]
        level.kv = max(rated, default=known[0].kv)
    return level_of | {star: level_of[bus] for star, bus in survey.star_points.items()}


class _Bases:
    def __init__(self, survey: Survey) -> None:
        self._engine = survey.engine
        self._stated = survey.engine.reals("Settings_Get_VoltageBases").tolist()

    def nearest(self, level: Level, kv: float) -> float:
        """Return the script's base for a level, if one is near to what the transformers give."""
        uses: dict[float, int] = defaultdict(int)
        for bus in level.buses:
            self._engine.call("Circuit_SetActiveBus", bus)
            uses[self._engine.call("Bus_Get_kVBase") * ROOT_3] += 1
        own = max(uses, key=uses.__getitem__)
        listed = min(self._stated, key=lambda base: abs(base - kv), default=kv) if own else kv
        found = next((base for base in (own, listed) if abs(base / kv - 1) < NEAR_A_BASE), kv)
        return float(f"{found:.6g}")
