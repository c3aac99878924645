"""Write a feeder's lines and switches, each on its own phases."""

import math
from collections.abc import Sequence

import numpy as np

from adapters.files.networks.cim import classes
from adapters.files.networks.cim.feeder.script import (
    NODES,
    FeederScript,
    Value,
    live_phases,
    one_phase,
)
from adapters.files.networks.cim.limits import Limits, rating_columns
from adapters.files.networks.cim.model import CimObject, in_sequence, read_each
from adapters.files.networks.foreign import builder
from dss.compiled import Phasors, Reals

MAX_CONDUCTORS = 12
LEAST_OHM = 1e-6  # the engine inverts every impedance
XLPE_PERMITTIVITY = 2.3
WIRE_PROPERTIES = {"wiredata": "wire", "cndata": "cncable", "tsdata": "tscable"}


class Lines:
    def __init__(self, script: FeederScript, limits: Limits, frequency_hz: float) -> None:
        self.script, self.limits = script, limits
        self.topology, self.model = script.topology, script.topology.model
        self.nanofarad_per_siemens = 1e9 / (2 * math.pi * frequency_hz)
        self.unit = "m" if self.model.is_in_volts else "km"
        self._codes: dict[object, str] = {}

    def add_all(self) -> None:
        out = self.topology.out
        read_each(out, self.topology.all(*classes.LINES), self._line)
        read_each(out, self.topology.all(*classes.SWITCH_KINDS), self._switch)

    def _line(self, line: CimObject) -> None:
        model, topology = self.model, self.topology
        if not topology.is_in_service(line):
            topology.out.warn(builder.OUT_OF_SERVICE, line.title)
            return
        conductors = model.holders("ACLineSegmentPhase", "ACLineSegment", line)
        # Where conductors are not numbered, a matrix has them in the order A, B, C, N.
        conductors = in_sequence(sorted(conductors, key=lambda each: NODES[one_phase(each)] or 4))
        phases = list(map(one_phase, conductors)) or live_phases(topology.terminals[line][0])
        live = [each for each in phases if each != "N"]
        if not live or len(set(live)) < len(live):
            raise line.wrong("", f"its phases are {', '.join(phases)}", "give each phase once")
        per_length = model.target(line, "PerLengthImpedance")
        spacing = model.datasheet(line, "WireSpacingInfo")
        values: dict[str, Value]
        if per_length and per_length.kind == "PerLengthPhaseImpedance":
            values = {"linecode": self._code(line, per_length, phases)} | self._length(line)
        elif per_length:
            values = self._sequence(per_length, 1.0) | self._length(line)
        elif "x" not in line.values and spacing and spacing.kind == "WireSpacingInfo":
            values = {"geometry": self._geometry(line, spacing, conductors)} | self._length(line)
        else:
            length = line.limit("length")
            values = self._sequence(line, length or 1.0) | (self._length(line) if length else {})
        self._add(line, (live, live), values, self._conductor_rating_a(conductors))
        self.script.open_loose_ends(line, topology.terminals[line])

    def _switch(self, switch: CimObject) -> None:
        topology = self.topology
        poles = self.model.holders("SwitchPhase", "Switch", switch)
        poles = [pole for pole in poles if pole.word("phaseSide1") != "N"]
        start = [one_phase(pole, "phaseSide1") for pole in poles]
        end = [one_phase(p, "phaseSide2" if p.word("phaseSide2") else "phaseSide1") for p in poles]
        whole = live_phases(topology.terminals[switch][0])
        values: dict[str, Value] = {"switch": "yes", "r1": LEAST_OHM, "r0": LEAST_OHM}
        values |= dict.fromkeys(("x1", "x0", "c1", "c0"), 0.0) | {"length": 1.0}
        self._add(switch, (start or whole, end or whole), values, switch.limit("ratedCurrent"))
        opened = {not pole.flag("closed", not pole.flag("normalOpen", False)) for pole in poles}
        if len(opened) > 1:
            mend = "model each pole as a switch of its own"
            raise switch.wrong("", "only some of its phases are open", mend)
        is_stated = "open" in switch.values or "normalOpen" in switch.values
        is_open = topology.is_open(switch) or (True in opened and not is_stated)
        if is_open or not topology.is_in_service(switch):
            self.script.add(switch, "open", self.script.elements[switch], "1")

    def _add(
        self,
        branch: CimObject,
        phases: tuple[Sequence[str], Sequence[str]],
        values: dict[str, Value],
        rated_a: float | None,
    ) -> None:
        self.topology.two_ends(branch)
        buses = [
            self.script.bus(terminal, (NODES[phase] for phase in side))
            for terminal, side in zip(self.topology.terminals[branch], phases, strict=True)
        ]
        limits = self.limits.of_branch(branch)
        # A conductor's figure is for some weather, which a stated limit knows better.
        ratings = rating_columns(limits, None if limits and "switch" not in values else rated_a)
        normal_a = ratings.get("rating_a", 0.0)
        self.script.new(
            branch,
            "line",
            self.topology.branch_id(branch),
            phases=len(phases[0]),
            bus1=buses[0],
            bus2=buses[1],
            **values,
            normamps=normal_a,
            emergamps=ratings.get("emergency_rating_a", normal_a),
        )

    def _length(self, line: CimObject) -> dict[str, Value]:
        return {"length": max(line.number("length"), 1e-6), "units": self.unit}

    def _sequence(self, data: CimObject, length: float) -> dict[str, Value]:
        """Return sequence values per unit of length, from those of `length` units."""
        positive = complex(data.number("r"), data.number("x")) or complex(LEAST_OHM)
        zero, charging = data.phasor("r0", "x0") or positive, data.number("bch", 0.0)
        values = {"r1": positive.real, "x1": positive.imag, "r0": zero.real, "x0": zero.imag}
        values["c1"] = charging * self.nanofarad_per_siemens
        values["c0"] = data.number("b0ch", charging) * self.nanofarad_per_siemens
        return {key: value / length for key, value in values.items()}

    def _code(self, line: CimObject, per_length: CimObject, phases: list[str]) -> str:
        """Return the line code of a matrix, with any neutral taken as earthed all along."""
        key = (per_length, tuple(phases))
        if key not in self._codes:
            ohm, siemens = self._matrices(per_length)
            kept = [n for n, phase in enumerate(phases) if phase != "N"]
            if len(ohm) == len(kept):
                kept = list(range(len(ohm)))
            elif len(ohm) < len(phases) or len(ohm) > len(phases) + 1:
                message = f"it has {len(phases)} conductors, and {per_length.title} has {len(ohm)}"
                raise line.wrong("", message, "export it with its ACLineSegmentPhases")
            else:
                ohm = np.linalg.pinv(np.linalg.pinv(ohm)[np.ix_(kept, kept)]).astype(complex)
            nanofarad = siemens[np.ix_(kept, kept)] * self.nanofarad_per_siemens
            self._codes[key] = self.script.new(
                per_length,
                "linecode",
                nphases=len(kept),
                units=self.unit,
                rmatrix=ohm.real,
                xmatrix=ohm.imag,
                cmatrix=nanofarad,
            )
        return self._codes[key]

    def _matrices(self, per_length: CimObject) -> tuple[Phasors, Reals]:
        count = round(per_length.positive("conductorCount"))
        if not 1 <= count <= MAX_CONDUCTORS:
            raise per_length.wrong("conductorCount", f"it is not from 1 to {MAX_CONDUCTORS}")
        ohm, siemens = np.zeros((count, count), np.complex128), np.zeros((count, count))
        # Before CIM100, the entries were numbered down each column of the lower triangle.
        numbered = [(row, column) for column in range(count) for row in range(column, count)]
        entries = in_sequence(
            self.model.holders("PhaseImpedanceData", "PhaseImpedance", per_length)
        )
        for position, entry in enumerate(entries):
            if "row" in entry.values or position >= len(numbered):
                row, column = (round(entry.number(each)) - 1 for each in ("row", "column"))
            else:
                row, column = numbered[position]
            if not (0 <= row < count and 0 <= column < count):
                raise entry.wrong("row", f"it lies outside a matrix of {count} conductors")
            ohm[row, column] = ohm[column, row] = entry.phasor("r", "x")
            siemens[row, column] = siemens[column, row] = entry.number("b", 0.0)
        if not ohm.diagonal().all():
            raise per_length.wrong("", "a conductor has no impedance", "export its whole matrix")
        return ohm, siemens

    def _geometry(self, line: CimObject, spacing: CimObject, conductors: list[CimObject]) -> str:
        wires = [self.model.datasheet(each, "WireInfo") for each in conductors]
        key = (spacing, *wires, *map(one_phase, conductors))
        if key not in self._codes:
            positions = in_sequence(self.model.holders("WirePosition", "WireSpacingInfo", spacing))
            if not conductors or None in wires or len(positions) < len(conductors):
                message = "not every conductor has a WireInfo and a WirePosition"
                raise line.wrong("", message, "export the model with its catalogue of assets")
            # The engine wants the neutrals last.
            strung = sorted(
                zip(conductors, filter(None, wires), positions, strict=False),
                key=lambda each: one_phase(each[0]) == "N",
            )
            named = [(self._wire(wire), position) for _, wire, position in strung]
            live = sum(one_phase(each) != "N" for each in conductors)
            name = self.script.new(spacing, "linegeometry", nconds=len(strung), nphases=live)
            for number, (wire, at) in enumerate(named, 1):
                place = {"x": at.number("xCoord"), "h": at.number("yCoord")}
                self.script.add(at, "more", cond=number, **wire, **place, units="m")
            self.script.add(spacing, "more", reduce="yes")
            self._codes[key] = name
        return self._codes[key]

    def _wire(self, wire: CimObject) -> dict[str, str]:
        """Return the property that names a wire or a cable, which is defined if it is new."""
        kinds = {"ConcentricNeutralCableInfo": "cndata", "TapeShieldCableInfo": "tsdata"}
        kind = kinds.get(wire.kind, "wiredata")
        if wire not in self._codes:
            stated = (wire.limit(each) for each in ("rAC50", "rAC75", "rAC25"))
            values: dict[str, Value] = dict.fromkeys(("runits", "gmrunits", "radunits"), "m")
            values["rac"] = next(filter(None, stated), None) or wire.positive("rDC20")
            values["rdc"] = wire.limit("rDC20")
            values |= {"gmrac": wire.positive("gmr"), "radius": wire.positive("radius")}
            if kind != "wiredata":
                values |= _cable(wire, kind)
            self._codes[wire] = self.script.new(wire, kind, **values)
        return {WIRE_PROPERTIES[kind]: self._codes[wire]}

    def _conductor_rating_a(self, conductors: list[CimObject]) -> float | None:
        live = (each for each in conductors if one_phase(each) != "N")
        wires = filter(None, (self.model.datasheet(each, "WireInfo") for each in live))
        return min(filter(None, (wire.limit("ratedCurrent") for wire in wires)), default=None)


def _cable(cable: CimObject, kind: str) -> dict[str, Value]:
    values: dict[str, Value] = {
        "epsr": cable.positive("relativePermittivity", XLPE_PERMITTIVITY),
        "inslayer": cable.positive("insulationThickness"),
        "diains": cable.positive("diameterOverInsulation"),
        "diacable": cable.limit("diameterOverNeutral") or cable.positive("diameterOverJacket"),
    }
    if kind == "tsdata":
        thickness_m = cable.positive("tapeThickness")
        shield = {"diashield": cable.positive("diameterOverScreen") + 2 * thickness_m}
        return (
            values | shield | {"tapelayer": thickness_m, "tapelap": cable.number("tapeLap", 20.0)}
        )
    return values | {
        "k": round(cable.positive("neutralStrandCount")),
        "diastrand": 2 * cable.positive("neutralStrandRadius"),
        "gmrstrand": cable.positive("neutralStrandGmr"),
        "rstrand": cable.positive("neutralStrandRDC20"),
    }
