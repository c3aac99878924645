"""Operational limits, as a branch's ratings and a node's band of voltage."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from adapters.files.networks.cim.model import CimObject
from adapters.files.networks.cim.topology import Topology
from adapters.files.networks.foreign.branches import ROOT_3

DAY_H = 24.0
FLOW_LIMITS = ("CurrentLimit", "ApparentPowerLimit", "ActivePowerLimit")
# Thresholds at which to warn or at which protection trips, which are no ratings.
NO_RATINGS = ("patlt", "tc", "tct", "alarmVoltage", "warningVoltage")


class Limit(NamedTuple):
    current_a: float
    duration_h: float  # infinite for a permanent limit


def rating_columns(limits: list[Limit], rated_a: float | None = None) -> dict[str, float]:
    """Return the lowest permanent limit, and the temporary one that may be used for longest."""
    permanent = [each.current_a for each in limits if each.duration_h == math.inf]
    rating_a = min([*permanent, rated_a] if rated_a else permanent, default=None)
    temporary = [each for each in limits if each.duration_h < math.inf]
    if rating_a is None:
        return {"rating_a": min(each.current_a for each in temporary)} if temporary else {}
    columns = {"rating_a": rating_a}
    if higher := [each for each in temporary if each.current_a > rating_a]:
        longest = max(higher, key=lambda each: (each.duration_h, -each.current_a))
        columns |= {"emergency_rating_a": longest.current_a, "emergency_h": longest.duration_h}
    return columns


class Limits:
    def __init__(self, topology: Topology) -> None:
        self.topology, self.model = topology, topology.model
        self._in_set: dict[str, list[CimObject]] = defaultdict(list)
        for limit in self.model.all(*FLOW_LIMITS, "VoltageLimit"):
            self._in_set[limit.values.get("OperationalLimitSet", "")].append(limit)

    def at_terminal(self, terminal: CimObject, ratio: float = 1.0) -> list[Limit]:
        """Return the limits on the current at a terminal, multiplied by `ratio`."""
        kv = self.topology.kv[self.topology.node_at[terminal]]
        limits = list(self._of(terminal, "Terminal"))
        equipment = self.model.needed(terminal, "ConductingEquipment")
        if terminal is self.topology.terminals[equipment][0]:
            whole = self._of(equipment, "Equipment")
            limits += (each for each in whole if not self._set_names_a_terminal(each))
        found = []
        for limit in limits:
            value, duration_h = _value(limit), self._duration_h(limit)
            if limit.kind in FLOW_LIMITS and value and duration_h:
                is_current = limit.kind == "CurrentLimit"
                current_a = value if is_current else value * self.model.kw_per_unit / (ROOT_3 * kv)
                found.append(Limit(ratio * current_a, duration_h))
        return found

    def of_branch(self, branch: CimObject) -> list[Limit]:
        return [each for at in self.topology.terminals[branch] for each in self.at_terminal(at)]

    def voltage_bands(self, node: CimObject) -> Iterator[tuple[float | None, float | None]]:
        """Yield each lowest and highest voltage, in pu, that is set for a node."""
        model, topology = self.model, self.topology
        nominal = topology.kv[node] / model.kv_per_unit
        if level := topology.level_of(node):
            low, high = (level.limit(f"{side}VoltageLimit") for side in ("low", "high"))
            yield low and round(low / nominal, 6), high and round(high / nominal, 6)
        if "VoltageLimit" not in model.by_kind:
            return
        limits = list(self._of(node, "ConnectivityNode"))
        for terminal in model.holders("Terminal", node.kind, node):
            limits += self._of(terminal, "Terminal")
        for equipment in topology.equipment_at[node]:
            limits += self._of(equipment, "Equipment") if equipment.kind == "BusbarSection" else ()
        for limit in limits:
            value = _value(limit)
            if limit.kind == "VoltageLimit" and value and self._duration_h(limit) == math.inf:
                pu = round(value / nominal, 6)
                kind = model.target(limit, "OperationalLimitType")
                side = _kind_word(kind) or (kind.word("direction") if kind else "")
                is_low = side.startswith("low") or (not side.startswith("high") and pu < 1)
                yield (pu, None) if is_low else (None, pu)

    def _of(self, part: CimObject, link: str) -> Iterator[CimObject]:
        """Yield a part's limits. CGMES links a set to its part, and feeders a part to its set."""
        sets = [each.id for each in self.model.holders("OperationalLimitSet", link, part)]
        if own := part.values.get("OperationalLimitSet"):
            sets.append(own)
        for mrid in sets:
            yield from self._in_set.get(mrid, ())

    def _set_names_a_terminal(self, limit: CimObject) -> bool:
        limit_set = self.model.target(limit, "OperationalLimitSet")
        return self.model.target(limit_set, "Terminal") is not None

    def _duration_h(self, limit: CimObject) -> float | None:
        """Return for how long a limit holds, or None if it is no rating that can be used."""
        kind = self.model.target(limit, "OperationalLimitType")
        if kind is None:
            return math.inf
        word = _kind_word(kind) or kind.name.lower()
        if word in NO_RATINGS:
            return None
        if word == "patl" or kind.flag("isInfiniteDuration", False):
            return math.inf
        duration_h = max(kind.number("acceptableDuration", 0.0), 0) / 3600
        if word == "tatl":
            return min(duration_h, DAY_H) or None
        return duration_h if 0 < duration_h <= DAY_H else math.inf


def _kind_word(kind: CimObject | None) -> str:
    return (kind.word("kind") or kind.word("limitType")) if kind else ""


def _value(limit: CimObject) -> float | None:
    value = limit.limit("value" if "value" in limit.values else "normalValue")
    return value and abs(value)
