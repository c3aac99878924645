"""Write a feeder's sources, loads, generators and capacitors, phase by phase."""

import math
from collections.abc import Iterator
from typing import cast

from adapters.files.networks.cim import classes
from adapters.files.networks.cim.feeder.script import (
    NODES,
    FeederScript,
    Value,
    live_phases,
    one_phase,
    phases_in,
)
from adapters.files.networks.cim.model import CimObject, read_each
from adapters.files.networks.cim.powers import Powers
from adapters.files.networks.cim.sources import choose_sources
from adapters.files.networks.foreign import builder
from adapters.files.networks.foreign.branches import ROOT_3
from dss.grid.short_circuit import USUAL_RX_RATIO

STIFF_OHM = 1e-4j
MAX_SECTIONS = 100
# Outside these, the engine takes a load as an impedance, which helps it to converge.
MODELLED_PU: dict[str, Value] = {"vminpu": 0.8, "vmaxpu": 1.2}
TERMS = ("Impedance", "Current", "Power")
# OpenDSS's numbers for a load's models, by the shares of P and then of Q that are each term.
LOAD_MODELS = {(0, 0, 1, 0, 0, 1): 1, (1, 0, 0, 1, 0, 0): 2, (0, 1, 0, 0, 1, 0): 5}
EXPONENT_MODEL, ZIP_MODEL = 4, 8
CAPACITOR_MODES = {"voltage": "voltage", "reactivePower": "kvar", "currentFlow": "current"}


class Units:
    def __init__(self, script: FeederScript, powers: Powers) -> None:
        self.script, self.powers = script, powers
        self.topology, self.model, self.out = powers.topology, powers.model, powers.out
        self.running = powers.running(*classes.GRIDS, *classes.PLANT)
        self.sources = choose_sources(powers, self.running)

    def add_sources(self) -> None:
        read_each(self.out, self.sources, self._source)

    def add_others(self) -> None:
        """Add all but the sources. Capacitors' controls watch branches, so those come first."""
        out, powers = self.out, self.powers
        read_each(out, powers.running(*classes.LOADS), self._load)
        read_each(out, (unit for unit in self.running if unit not in self.sources), self._generator)
        read_each(out, powers.running(*classes.SHUNTS), self._shunt)

    def _source(self, unit: CimObject) -> None:
        kv = self.topology.kv[self.topology.node_of(unit)]
        positive = unit.phasor("r", "x") if unit.kind in classes.GRIDS else 0j
        if current_a := unit.limit("maxInitialSymShCCurrent"):
            direction = complex(unit.number("maxR1ToX1Ratio", USUAL_RX_RATIO), 1)
            positive = 1e3 * kv / (ROOT_3 * current_a) * direction / abs(direction)
        positive = positive or STIFF_OHM
        zero = unit.phasor("r0", "x0") or positive
        self.script.new(
            unit,
            "vsource" if self.script.elements else "circuit",
            bus1=self.script.bus(self.topology.terminals[unit][0], ()),
            basekv=kv,
            pu=self.sources[unit],
            angle=math.degrees(unit.number("voltageAngle", 0.0)),
            r1=positive.real,
            x1=positive.imag,
            r0=zero.real,
            x0=zero.imag,
        )

    def _load(self, load: CimObject) -> None:
        response = _response(self.model.target(load, "LoadResponse"))
        for place, kva in self._shares(load, "EnergyConsumerPhase", "EnergyConsumer"):
            values = place | {"kw": kva.real, "kvar": kva.imag} | response | MODELLED_PU
            self.script.new(load, "load", **values)

    def _generator(self, unit: CimObject) -> None:
        if self.powers.holds_voltage(unit):
            self.out.warn(builder.FIXED_TAPS, unit.title)
        for place, kva in self._shares(unit, f"{unit.kind}Phase", unit.kind):
            kind, kva = ("load", kva) if kva.real > 0 else ("generator", -kva)
            if kva:
                values = place | {"kw": kva.real, "kvar": kva.imag, "model": 1} | MODELLED_PU
                self.script.new(unit, kind, **values)

    def _shares(
        self, unit: CimObject, kind: str, link: str
    ) -> Iterator[tuple[dict[str, Value], complex]]:
        """Yield each part of a unit: where it is connected, and what it draws."""
        parts = [p for p in self.model.holders(kind, link, unit) if one_phase(p) != "N"]
        if not parts:
            phases = live_phases(self.topology.terminals[unit][0])
            yield self._place(unit, phases), self.powers.drawn_kva(unit)
        own = [self.powers.in_kva(unit, part.phasor("p", "q")) for part in parts]
        if parts and not any(own):
            own = [self.powers.drawn_kva(unit) / len(parts)] * len(parts)
        phases = list(map(one_phase, parts))
        if phases and self._is_delta(unit) and set(phases) <= {"s1", "s2"}:
            yield self._place(unit, ["s1", "s2"]), sum(own)
            return
        for phase, kva in zip(phases, own, strict=True):
            yield self._place(unit, [phase]), kva

    def _place(self, unit: CimObject, phases: list[str]) -> dict[str, Value]:
        kv, nodes = self.topology.kv[self.topology.node_of(unit)], [NODES[p] for p in phases]
        count, is_delta = len(nodes), self._is_delta(unit)
        if phases[0].startswith("s"):
            # Tools give a split phase as 240 V, or as the 208 V of three phases with its 120 V.
            half_kv = kv / min((2, ROOT_3, 1), key=lambda divisor: abs(kv / divisor - 0.12))
            kv = half_kv * (2 if is_delta else ROOT_3)
        if is_delta and count < 3:
            nodes = nodes if count == 2 else [nodes[0], nodes[0] % 3 + 1]  # A stands for AB
            count = 1
        return {
            "bus1": self.script.bus(self.topology.terminals[unit][0], nodes),
            "phases": count,
            "conn": "delta" if is_delta else "wye",
            "kv": kv / ROOT_3 if count == 1 and not is_delta else kv,
        }

    @staticmethod
    def _is_delta(unit: CimObject) -> bool:
        return unit.word("phaseConnection") == "D"

    def _shunt(self, shunt: CimObject) -> None:
        parts = self.model.holders("LinearShuntCompensatorPhase", "ShuntCompensator", shunt)
        phases = list(map(one_phase, parts)) or live_phases(self.topology.terminals[shunt][0])
        for part in parts or [shunt]:
            place = self._place(shunt, [one_phase(part)] if parts else phases)
            kvar_per_siemens = 1e3 * cast("float", place["kv"]) ** 2
            if shunt.kind != "LinearShuntCompensator":
                self._fixed_shunt(shunt, place, kvar_per_siemens * self.powers.shunt_siemens(shunt))
                continue
            on = self.powers.sections(shunt)
            on = round(part.number("sections", on) if parts else on)
            section = kvar_per_siemens * part.phasor("gPerSection", "bPerSection")
            control = self._capacitor_control(shunt) if section.imag > 0 else None
            if control is None:
                self._fixed_shunt(shunt, place, on * section)
                continue
            steps = min(max(round(shunt.number("maximumSections", 1.0)), on, 1), MAX_SECTIONS)
            states = [float(step < on) for step in range(steps)]
            kvar = [section.imag] * steps
            name = self.script.new(
                shunt, "capacitor", **place, numsteps=steps, kvar=kvar, states=states
            )
            self.script.new(shunt, "capcontrol", capacitor=name, **control)

    def _fixed_shunt(self, shunt: CimObject, place: dict[str, Value], kva: complex) -> None:
        if kva.imag:
            kind = "capacitor" if kva.imag > 0 else "reactor"
            self.script.new(shunt, kind, **place, kvar=abs(kva.imag))

    def _capacitor_control(self, shunt: CimObject) -> dict[str, Value] | None:
        if not (control := self.powers.control_of(shunt)):
            return None
        model, mode = self.model, CAPACITOR_MODES.get(control.word("mode"))
        terminal = model.target(control, "Terminal")
        watched = model.target(terminal, "ConductingEquipment")
        if mode == "voltage" and terminal and watched not in self.script.elements:
            watched, terminal = self._branch_at(terminal)
        if not (mode and terminal and watched and watched in self.script.elements):
            self.out.warn(builder.FIXED_TAPS, shunt.title)
            return None
        target, band = control.number("targetValue"), abs(control.number("targetDeadband", 0.0))
        scale = {"kvar": model.kw_per_unit, "voltage": 1e3 * model.kv_per_unit}.get(mode, 1.0)
        if mode == "voltage":
            band = -band  # it comes on at the lower voltage
            phase_v = 1e3 * self.topology.kv[self.topology.node_at[terminal]] / ROOT_3
            # A target is in the line's volts to earth or between phases, or in a relay's 120 V.
            bases = (phase_v / scale, phase_v * ROOT_3 / scale, 120.0)
            scale = phase_v / min(bases, key=lambda base: abs(target / base - 1))
        return {
            "element": self.script.elements[watched],
            "terminal": self.topology.terminals[watched].index(terminal) + 1,
            "type": mode,
            "ptratio": 1,
            "ctratio": 1,
            "onsetting": scale * (target + band / 2),
            "offsetting": scale * (target - band / 2),
            "delay": shunt.limit("aVRDelay"),
            "ptphase": self._watched_conductor(control, watched),
        }

    def _branch_at(self, terminal: CimObject) -> tuple[CimObject | None, CimObject | None]:
        """Return a line that ends where a terminal is, and its terminal there."""
        topology = self.topology
        node = topology.node_at.get(terminal)
        for each in topology.equipment_at[node] if node else ():
            if self.script.elements.get(each, "").startswith("line."):
                return each, next(
                    t for t in topology.terminals[each] if topology.node_at[t] is node
                )
        return None, None

    def _watched_conductor(self, control: CimObject, watched: CimObject) -> int | None:
        is_three_phase = not self.model.holders("ACLineSegmentPhase", "ACLineSegment", watched)
        phases = [NODES[phase] for phase in phases_in(control, "monitoredPhase") if phase != "N"]
        return phases[0] if phases and is_three_phase else None


def _response(response: CimObject | None) -> dict[str, Value]:
    """Return how a load follows its voltage."""
    if response is None:
        return {"model": 1}
    if response.flag("exponentModel", False):
        watts, var = (response.number(f"{part}VoltageExponent", 0.0) for part in "pq")
        return {"model": EXPONENT_MODEL, "cvrwatts": watts, "cvrvars": var}
    shares: list[float] = []
    for part in "pq":
        weights = [response.number(f"{part}Constant{term}", 0.0) for term in TERMS]
        shares += [each / sum(weights) for each in weights] if sum(weights) else [0, 0, 1]
    number = next((n for known, n in LOAD_MODELS.items() if list(known) == shares), None)
    return {"model": number} if number else {"model": ZIP_MODEL, "zipv": [*shares, 0.0]}
