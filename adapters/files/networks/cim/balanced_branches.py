"""The lines, switches and transformers of a balanced model."""

from collections.abc import Sequence
from functools import cached_property
from statistics import median
from typing import Any

from adapters.files.networks.cim import classes, switchgear
from adapters.files.networks.cim.limits import Limits, rating_columns
from adapters.files.networks.cim.model import CimObject, read_each
from adapters.files.networks.cim.topology import Topology
from adapters.files.networks.cim.windings import End, Windings, windings_of
from adapters.files.networks.foreign import builder
from adapters.files.networks.foreign.branches import (
    Winding,
    fault_columns,
    star,
    transformer,
    with_correction,
    wrapped,
)
from dss.grid.short_circuit import RATED_TEMPERATURE_C

LEAST_OHM_PER_KM = 0.01  # no line has less, and none has as much in a metre
DEGREES_PER_HOUR = 30.0
DISCONNECTED = "terminals that are not connected become open disconnectors"


class Branches:
    def __init__(self, topology: Topology, limits: Limits) -> None:
        self.topology, self.limits = topology, limits
        self.model, self.out = topology.model, topology.out
        self.switches = topology.all(*classes.SWITCH_KINDS)

    def add_all(self) -> None:
        read_each(self.out, self.topology.all(*classes.LINES), self._line)
        read_each(self.out, self.topology.all("PowerTransformer"), self._transformer)
        read_each(self.out, self.switches, self._switch)
        if not self.switches:
            self.out.warn("the model has no switches, so each line gets a remote one at each end")

    def _line(self, line: CimObject) -> None:
        data, scale = line, 1.0
        if "x" not in line.values and (per_length := self.model.target(line, "PerLengthImpedance")):
            data, scale = per_length, line.number("length")
        values = self._ends(line) | rating_columns(self.limits.of_branch(line))
        values |= {
            "r_ohm": scale * data.number("r"),
            "x_ohm": scale * data.number("x"),
            "g_us": 1e6 * scale * data.number("gch", 0.0),
            "b_us": 1e6 * scale * data.number("bch", 0.0),
        }
        if zero_sequence := scale * data.phasor("r0", "x0"):
            values |= {"r0_ohm": zero_sequence.real, "x0_ohm": zero_sequence.imag}
        if length := line.limit("length"):
            values["length_km"] = length * self._km_per_unit
        if line.kind != "ACLineSegment":
            values["end_temperature_c"] = RATED_TEMPERATURE_C
        elif end_c := line.limit("shortCircuitEndTemperature"):
            values["end_temperature_c"] = max(end_c, RATED_TEMPERATURE_C)
        if line.kind == "EquivalentBranch" and values["r_ohm"] < 0:
            self.out.warn("negative resistances of equivalents are taken as zero", line.title)
            values["r_ohm"] = 0.0
        self._add(line, self.topology.branch_id(line), values, self.topology.terminals[line])

    def _switch(self, switch: CimObject) -> None:
        """Add a link with no impedance, and the switch at its first end."""
        topology = self.topology
        own_id, is_open = topology.branch_id(switch), topology.is_open(switch)
        columns = switchgear.switch_columns(topology, switch)
        values = self._ends(switch) | {"r_ohm": 0.0, "x_ohm": 0.0, "label": switch.name}
        values |= rating_columns(self.limits.of_branch(switch), columns["rating_a"])
        is_locked = switchgear.is_locked(topology, switch)
        serving = topology.is_in_service(switch) and not (is_locked and is_open)
        self.out.add_line(switch, own_id, **values, in_service=serving)
        if is_open or not is_locked:
            place = {"id": own_id, "line": own_id, "node": values["from_node"]}
            state = {"normal_state": "open" if is_open else "closed"}
            self.out.draft.switches.add(place | state | columns, switch.origin)

    def _transformer(self, unit: CimObject) -> None:
        windings = windings_of(self.model, unit)
        ends = windings.ends
        for each in ends:
            if each.terminal not in self.topology.terminals[unit]:
                raise each.end.wrong("", f"its Terminal is not one of {unit.title}")
            if each.changer and each.changer.flag("controlEnabled", False):
                self.out.warn(builder.FIXED_TAPS, each.changer.title)
        order = sorted(range(len(ends)), key=lambda n: -ends[n].rated_kv)
        if len(ends) == 3:
            self._three_windings(unit, windings, order[0])
            return
        high, low = (ends[n] for n in order)
        principal = windings.between(0, 1, principal=True)
        values = self._section(
            (self._winding(high), self._winding(low)),
            (high, low),
            (windings.between(0, 1), principal, _corrected(principal, ends)),
            windings.admittance,
        )
        values["phase_shift_deg"] = _lag_deg(high, low)
        self._add(unit, self.topology.branch_id(unit), values, (high.terminal, low.terminal))

    def _three_windings(self, unit: CimObject, windings: Windings, highest: int) -> None:
        """Add three transformers that meet at a star node on the highest level."""
        ends, pairs = windings.ends, ((0, 1), (0, 2), (1, 2))
        principal = [windings.between(*pair, principal=True) for pair in pairs]
        corrected = (
            _corrected(z, [ends[n] for n in pair]) for z, pair in zip(principal, pairs, strict=True)
        )
        tapped = (windings.between(*pair) for pair in pairs)
        legs = zip(star(*tapped), star(*principal), star(*corrected), strict=True)
        high = self._winding(ends[highest])
        centre = Winding(self.topology.node_id(unit), high.node_kv, high.rated_kv)
        serving = self.topology.is_in_service(unit)
        self.out.add_node(unit, centre.node, centre.node_kv, label=unit.name, in_service=serving)
        for number, (each, leg) in enumerate(zip(ends, legs, strict=True)):
            terminals: tuple[CimObject | None, ...]
            if number == highest:
                values = self._section((high, centre), [each], leg, windings.admittance)
                terminals = each.terminal, None
            else:
                values = self._section((centre, self._winding(each)), [each], leg, 0j)
                values["phase_shift_deg"] = _lag_deg(ends[highest], each)
                terminals = None, each.terminal
            self._add(unit, f"{centre.node}_{number + 1}", values, terminals)

    def _section(
        self,
        sides: tuple[Winding, Winding],
        rated: Sequence[End],
        impedances: tuple[complex, complex, complex],
        admittance: complex,
    ) -> dict[str, Any]:
        """Return a transformer's columns. `impedances` are tapped, principal and corrected."""
        values = transformer(*sides, 1.0, impedances[0], admittance)
        values |= fault_columns(*sides, 1.0, *impedances[1:])
        rated_a_per_mva = values.pop("rating_a")
        mva = min(filter(None, (each.rated_mva for each in rated)), default=0.0)
        limits = [
            limit
            for each in rated
            for limit in self.limits.at_terminal(
                each.terminal, self._winding(each).kv / sides[1].kv
            )
        ]
        return values | rating_columns(limits, mva * rated_a_per_mva)

    def _winding(self, each: End) -> Winding:
        node = self.topology.node_at[each.terminal]
        return Winding(self.topology.node_id(node), self.topology.kv[node], each.rated_kv, each.tap)

    def _ends(self, branch: CimObject) -> dict[str, Any]:
        topology = self.topology
        start, end = topology.two_ends(branch)
        # Neighbours may call one level 380 and 400 kV, and a conductor changes no voltage.
        ratio = topology.kv[end] / topology.kv[start]
        if not 0.5 <= ratio <= 2:
            message = f"it joins {topology.kv[start]:g} kV to {topology.kv[end]:g} kV"
            raise branch.wrong("", message, "correct its nodes, or their BaseVoltage")
        nodes = {"from_node": topology.node_id(start), "to_node": topology.node_id(end)}
        return nodes | ({} if ratio == 1 else {"tap_ratio": ratio})

    def _add(
        self,
        branch: CimObject,
        line_id: str,
        values: dict[str, Any],
        terminals: Sequence[CimObject | None],
    ) -> None:
        serving = self.topology.is_in_service(branch)
        self.out.add_line(branch, line_id, **values, label=branch.name, in_service=serving)
        opened = [at is not None and not at.flag("connected", True) for at in terminals]
        if not self.switches:
            self.out.implied[line_id] = (opened[0], opened[1])
            return
        nodes = (values["from_node"], values["to_node"])
        for node in dict.fromkeys(n for n, is_open in zip(nodes, opened, strict=True) if is_open):
            self.out.warn(DISCONNECTED, branch.title)
            place = {"id": f"{line_id}@{node}", "line": line_id, "node": node}
            kind = {"kind": "disconnector", "normal_state": "open"}
            self.out.draft.switches.add(place | kind, branch.origin)

    @cached_property
    def _km_per_unit(self) -> float:
        if self.model.is_in_volts:
            return 1e-3
        ohm_per_length = [
            abs(ohm) / length
            for line in self.topology.all("ACLineSegment")
            if (ohm := line.phasor("r", "x")) and (length := line.limit("length"))
        ]
        if ohm_per_length and median(ohm_per_length) < LEAST_OHM_PER_KM:
            self.out.warn("the lines' impedances show that their lengths are in metres, not km")
            return 1e-3
        return 1.0


def _corrected(impedance: complex, ends: Sequence[End]) -> complex:
    mva = min(filter(None, (each.rated_mva for each in ends)), default=None)
    return with_correction(impedance * mva) / mva if mva else impedance


def _lag_deg(high: End, low: End) -> float:
    hours = low.end.number("phaseAngleClock", 0.0) - high.end.number("phaseAngleClock", 0.0)
    return wrapped(DEGREES_PER_HOUR * hours)
