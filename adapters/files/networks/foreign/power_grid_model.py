"""Read power-grid-model's JSON input data, which is in SI units."""

import math
from functools import partial
from pathlib import Path
from typing import Any

from adapters.files.networks.draft import Draft
from adapters.files.networks.foreign import builder
from adapters.files.networks.foreign.branches import (
    ROOT_3,
    Winding,
    fault_columns,
    from_magnitude,
    star,
    transformer,
    with_correction,
    wrapped,
)
from adapters.files.networks.foreign.builder import Builder
from adapters.files.networks.foreign.held_voltage import HeldVoltage
from adapters.files.networks.foreign.records import Record, id_text, label_text
from adapters.files.problems import quoted, refusal

FREQUENCY_HZ = 50.0  # the file does not say; this is the library's default
DEFAULT_FAULT_LEVEL_VA = 1e10
IDEAL_FAULT_LEVEL_VA = 1e12  # 100 MVA drop the voltage of such a source by 0.0001 pu
POWERS = {"sym_load": 1, "asym_load": 1, "sym_gen": -1, "asym_gen": -1}
BRANCHES = ("line", "link", "transformer", "generic_branch", "three_winding_transformer")


def recognises(document: dict[str, Any]) -> bool:
    return {"data", "type"} <= document.keys() or isinstance(document.get("node"), list)


def read(path: Path, document: dict[str, Any]) -> Draft:
    if "data" not in document:  # the format before it had a header
        document = {"data": document}
    kind, version = document.get("type", "input"), str(document.get("version", "1.0"))
    if kind != "input" or document.get("is_batch"):
        what = "batch" if kind == "input" else quoted(kind)
        raise refusal(path, f"this is power-grid-model {what} data", "give the input data")
    if version.split(".")[0] != "1":
        message = f"this is power-grid-model format {quoted(version)}, and gridmend reads 1.x"
        raise refusal(path, message)
    data, attributes = document["data"], document.get("attributes") or {}
    if not isinstance(data, dict) or not isinstance(attributes, dict):
        raise refusal(path, "data and attributes must each map components to lists")
    return _PowerGridModelReader(path, data, attributes).read()


class _PowerGridModelReader:
    def __init__(self, path: Path, data: dict[str, Any], attributes: dict[str, Any]) -> None:
        self.out, self.unread, self.attributes = Builder(path), dict(data), attributes
        self.regulators = {
            id_text(regulator.values.get("regulated_object")): regulator
            for regulator in self.table("voltage_regulator")
        }

    def read(self) -> Draft:
        out = self.out
        for name in ("node", *BRANCHES, "source", "shunt"):
            out.each(self.table(name), getattr(self, name))
        for name, sign in POWERS.items():
            out.each(self.table(name), partial(self.power, sign))
        for name in list(self.unread):
            out.each(self.table(name), partial(self.other, name))
        return out.finish()

    def table(self, name: str) -> list[Record]:
        rows, columns = self.unread.pop(name, None) or [], self.attributes.get(name, ())
        try:
            rows = [r if isinstance(r, dict) else dict(zip(columns, r, strict=True)) for r in rows]
            ids = [id_text(row["id"]) for row in rows]
        except (TypeError, ValueError, KeyError):
            message = "each entry must have an id, and be an object or match the attributes"
            raise refusal(self.out.origin(label_text(name)), message) from None
        return [
            Record(self.out.origin(f"{label_text(name)} {own}"), own, row)
            for own, row in zip(ids, rows, strict=True)
        ]

    def node(self, node: Record) -> None:
        self.out.add_node(node, node.id, node.positive("u_rated") / 1e3, label=_label(node))

    def line(self, line: Record) -> None:
        b_us = 2e6 * math.pi * FREQUENCY_HZ * line.number("c1", 0.0)
        self._add(
            line,
            r_ohm=line.number("r1"),
            x_ohm=line.number("x1"),
            b_us=b_us,
            g_us=b_us * line.number("tan1", 0.0),
            rating_a=line.limit("i_n"),
            r0_ohm=line.limit("r0"),
            x0_ohm=line.limit("x0"),
        )

    def link(self, link: Record) -> None:
        self._add(link, r_ohm=0.0, x_ohm=0.0)

    def generic_branch(self, branch: Record) -> None:
        rating_va, kv = branch.limit("sn"), self.out.kv(self.out.node(branch, "to_node"))
        ratio, shift = branch.positive("k", 1.0), branch.number("theta", 0.0)
        from_kv = self.out.kv(self.out.node(branch, "from_node"))
        self._add(
            branch,
            r_ohm=branch.number("r1"),
            x_ohm=branch.number("x1"),
            g_us=1e6 * branch.number("g1", 0.0),
            b_us=1e6 * branch.number("b1", 0.0),
            tap_ratio=ratio,
            phase_shift_deg=wrapped(math.degrees(shift)),
            rating_a=rating_va and rating_va / (ROOT_3 * 1e3 * kv),
            is_transformer=ratio != 1 or shift != 0 or from_kv != kv,
        )

    def transformer(self, trafo: Record) -> None:
        va = trafo.positive("sn")
        impedance = from_magnitude(_at_tap(trafo, "uk"), _at_tap(trafo, "pk") / va)
        windings = self._winding(trafo, "from_node", 1), self._winding(trafo, "to_node", 2)
        values = transformer(*windings, va / 1e6, impedance, _magnetising(trafo, va))
        rated = from_magnitude(trafo.number("uk"), trafo.number("pk") / va)
        values |= fault_columns(*windings, va / 1e6, rated, with_correction(rated))
        self._add(trafo, **values, phase_shift_deg=wrapped(30 * trafo.number("clock", 0.0)))

    def three_winding_transformer(self, trafo: Record) -> None:
        """Add three two-winding transformers that meet at a star node on the level of side 1."""
        va = {side: trafo.positive(f"sn_{side}") for side in (1, 2, 3)}

        def between(a: int, b: int) -> tuple[float, float]:
            least = min(va[a], va[b])
            return _at_tap(trafo, f"uk_{a}{b}") / least, _at_tap(trafo, f"pk_{a}{b}") / least**2

        # The library shares out the magnitudes and the losses, not the phasors.
        pairs = (complex(*between(*sides)) for sides in ((1, 2), (1, 3), (2, 3)))
        first, centre = self._winding(trafo, "node_1", 1), f"star_{trafo.id}"
        self.out.add_node(trafo, centre, first.node_kv)
        inner = first._replace(node=centre)
        for side, leg in zip(va, star(*pairs), strict=True):
            outer = self._winding(trafo, f"node_{side}", side)
            impedance = from_magnitude(leg.real, leg.imag) * va[side]
            admittance = _magnetising(trafo, va[1]) if side == 1 else 0j
            values = transformer(outer, inner, va[side] / 1e6, impedance, admittance)
            line, shift_deg = f"{trafo.id}_{side}", -30 * trafo.number(f"clock_1{side}", 0.0)
            values |= {"label": _label(trafo), "phase_shift_deg": wrapped(shift_deg)}
            self.out.add_line(trafo, line, **values)
            self.out.implied[line] = (not trafo.flag(f"status_{side}"), False)

    def source(self, source: Record) -> None:
        """Add a source. Its voltage is held behind its impedance, which becomes a line."""
        if not self._serves(source):
            return
        node, voltage_pu = self.out.node(source, "node"), source.number("u_ref", 1.0)
        fault_level_va = source.maybe("sk") or DEFAULT_FAULT_LEVEL_VA
        r_over_x = source.number("rx_ratio", 0.1)
        if fault_level_va < IDEAL_FAULT_LEVEL_VA:
            kv = self.out.kv(node)
            x_ohm = (1e3 * kv) ** 2 / fault_level_va / math.hypot(1, r_over_x)
            values = {"from_node": source.id, "to_node": node, "is_transformer": True}
            values |= {"min_fault_r_ohm": 0.0, "min_fault_x_ohm": 0.0}  # the source has it then
            self.out.add_node(source, source.id, kv, label=_label(source))
            self.out.add_line(source, source.id, r_ohm=x_ohm * r_over_x, x_ohm=x_ohm, **values)
            self.out.implied[source.id], node = (False, False), source.id
        self.out.make_source(source, node, voltage_pu)
        if source.limit("sk"):
            self.out.feed_faults(node, "max", fault_level_va / 1e6, r_over_x)
        if source.number("u_ref_angle", 0.0):
            self.out.warn("the voltage angles of sources are taken as zero", source)

    def shunt(self, shunt: Record) -> None:
        if self._serves(shunt):
            node = self.out.node(shunt, "node")
            siemens = complex(shunt.number("g1", 0.0), -shunt.number("b1", 0.0))
            self.out.shunt(shunt, node, 1e3 * self.out.kv(node) ** 2 * siemens)

    def power(self, sign: int, unit: Record) -> None:
        if not self._serves(unit):
            return
        node = self.out.node(unit, "node")
        watts, var = (self._total(unit, f"{name}_specified") for name in "pq")
        if (regulator := self.regulators.get(unit.id)) and self._serves(regulator):
            low, high = (regulator.maybe(f"q_{end}") for end in ("min", "max"))
            voltage_pu, kvar = regulator.number("u_ref"), (low and low / 1e3, high and high / 1e3)
            self.out.held.append(HeldVoltage(unit.origin.within, node, voltage_pu, *kvar))
            var = 0.0
        self.out.draw(node, sign * complex(watts, var) / 1e3, generator=sign < 0)
        if unit.number("type", 0.0):
            self.out.warn(builder.VOLTAGE_DEPENDENT, unit)

    def other(self, name: str, part: Record) -> None:
        if "from_node" in part.values:
            mend = "replace it with a line that has its positive-sequence values"
            raise part.wrong("", "gridmend cannot model this kind of branch", mend)
        if name == "transformer_tap_regulator":
            self.out.warn(builder.FIXED_TAPS, part)
        elif not name.endswith("_sensor"):
            self.out.warn(builder.NOT_MODELLED, part)

    def _add(self, branch: Record, **values: Any) -> None:
        ends = {end: self.out.node(branch, end) for end in ("from_node", "to_node")}
        self.out.add_line(branch, branch.id, **(ends | values), label=_label(branch))
        self.out.implied[branch.id] = (not branch.flag("from_status"), not branch.flag("to_status"))

    def _serves(self, part: Record) -> bool:
        if not (serves := part.flag("status")):
            self.out.warn(builder.OUT_OF_SERVICE, part)
        return serves

    def _total(self, unit: Record, column: str) -> float:
        phases = unit.values.get(column)
        if not isinstance(phases, list):
            return unit.number(column, 0.0 if column.startswith("q") else None)
        if column.startswith("p"):
            self.out.warn(builder.UNBALANCED, unit)
        return sum(Record(unit.origin, "", {column: phase}).number(column) for phase in phases)

    def _winding(self, trafo: Record, column: str, side: int) -> Winding:
        node, volts = self.out.node(trafo, column), trafo.positive(f"u{side}")
        tap = 1.0
        if trafo.number("tap_side", 0.0) == side - 1:
            direction = 1 if trafo.number("tap_max", 0.0) > trafo.number("tap_min", 0.0) else -1
            tap += direction * _tap_steps(trafo) * trafo.number("tap_size", 0.0) / volts
        return Winding(node, self.out.kv(node), volts / 1e3, tap)


def _label(part: Record) -> str:
    return part.text("Name") or part.text("name")


def _tap_steps(trafo: Record) -> float:
    nominal = trafo.number("tap_nom", 0.0)
    position = trafo.number("tap_pos", nominal)
    low, high = sorted(trafo.number(end, position) for end in ("tap_min", "tap_max"))
    return min(max(position, low), high) - nominal


def _at_tap(trafo: Record, column: str) -> float:
    """A value that runs in a straight line from the nominal tap to each end of the range."""
    value, steps = trafo.number(column), _tap_steps(trafo)
    for end in ("min", "max"):
        span = trafo.number(f"tap_{end}", 0.0) - trafo.number("tap_nom", 0.0)
        if span * steps > 0:
            return value + (trafo.number(f"{column}_{end}", value) - value) * steps / span
    return value


def _magnetising(trafo: Record, va: float) -> complex:
    return from_magnitude(trafo.number("i0", 0.0), trafo.number("p0", 0.0) / va).conjugate()
