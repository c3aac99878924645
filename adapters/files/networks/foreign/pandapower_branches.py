"""pandapower's lines, transformers and impedances, by its documented electric models."""

import cmath
import math
from typing import Any

from adapters.files.networks.foreign.branches import (
    Winding,
    fault_columns,
    from_magnitude,
    star,
    transformer,
    with_correction,
    wrapped,
)
from adapters.files.networks.foreign.builder import Builder
from adapters.files.networks.foreign.records import Record
from dss.grid.short_circuit import RATED_TEMPERATURE_C

SIDES = ("hv", "mv", "lv")


class Branches:
    def __init__(self, out: Builder, frequency_hz: float) -> None:
        self.out, self.frequency_hz = out, frequency_hz

    def line(self, line: Record) -> None:
        length_km, circuits = line.number("length_km"), line.positive("parallel", 1.0)
        nanofarad = line.number("c_nf_per_km", 0.0) * length_km * circuits
        rating_ka, end_c = line.limit("max_i_ka"), line.maybe("endtemp_degree")
        zero_sequence = {
            f"{part}_ohm": ohm_per_km * length_km / circuits
            for part in ("r0", "x0")
            if (ohm_per_km := line.limit(f"{part}_ohm_per_km"))
        }
        self._add(
            line,
            line.id,
            from_node=self.out.node(line, "from_bus"),
            to_node=self.out.node(line, "to_bus"),
            r_ohm=line.number("r_ohm_per_km") * length_km / circuits,
            x_ohm=line.number("x_ohm_per_km") * length_km / circuits,
            g_us=line.number("g_us_per_km", 0.0) * length_km * circuits,
            b_us=2 * math.pi * self.frequency_hz * nanofarad * 1e-3,
            rating_a=rating_ka and 1e3 * rating_ka * circuits,
            length_km=length_km,
            end_temperature_c=None if end_c is None else max(end_c, RATED_TEMPERATURE_C),
            **zero_sequence,
        )

    def trafo(self, trafo: Record) -> None:
        (high, lead_deg), (low, lag_deg) = (self._winding(trafo, side) for side in ("hv", "lv"))
        mva = trafo.positive("sn_mva")
        if abs(trafo.number("vkr_percent")) > abs(trafo.number("vk_percent")):
            raise trafo.wrong("vkr_percent", "it is larger than vk_percent")
        impedance = from_magnitude(trafo.number("vk_percent"), trafo.number("vkr_percent")) / 100
        shares = [
            trafo.number(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance")
        ]
        on_high_side = complex(impedance.real * shares[0], impedance.imag * shares[1])
        ratio, *section = _pi_section(impedance, _magnetising(trafo, mva), on_high_side)
        mva *= trafo.positive("parallel", 1.0)
        values = transformer(high, low, mva, *section)
        values |= fault_columns(high, low, mva, impedance, with_correction(impedance))
        values["tap_ratio"] *= abs(ratio)
        shift_deg = wrapped(trafo.number("shift_degree", 0.0) + lead_deg - lag_deg)
        self._add(trafo, f"trafo_{trafo.id}", **values, phase_shift_deg=shift_deg)

    def trafo3w(self, trafo: Record) -> None:
        """Add three two-winding transformers that meet at a star node on the high-voltage level."""
        mva = {side: trafo.positive(f"sn_{side}_mva") for side in SIDES}

        def between(side: str, other: str) -> tuple[complex, complex]:
            percent = (trafo.number(f"{name}_{side}_percent") for name in ("vk", "vkr"))
            impedance, least_mva = from_magnitude(*percent) / 100, min(mva[side], mva[other])
            return impedance / least_mva, with_correction(impedance) / least_mva

        pairs = between("hv", "mv"), between("lv", "hv"), between("mv", "lv")
        legs, corrected_legs = (star(*each) for each in zip(*pairs, strict=True))
        high, centre = self._winding(trafo, "hv")[0], f"trafo3w_{trafo.id}"
        serving = trafo.flag("in_service", True)
        self.out.add_node(trafo, centre, high.node_kv, in_service=serving)
        for side, leg, corrected in zip(SIDES, legs, corrected_legs, strict=True):
            (outer, tap_deg), inner = self._winding(trafo, side), Winding(centre, *high[1:3])
            if trafo.flag("tap_at_star_point", False):
                outer, inner = outer._replace(tap=1.0), inner._replace(tap=1 / outer.tap)
            lossy = side == (trafo.text("loss_side") or "hv")
            admittance = _magnetising(trafo, mva[side]) if lossy else 0j
            _, *section = _pi_section(leg * mva[side], admittance, leg * mva[side] / 2)
            ends = (outer, inner) if side == "hv" else (inner, outer)
            values = transformer(*ends, mva[side], *section)
            values |= fault_columns(*ends, 1.0, leg, corrected)
            shift_deg = trafo.number(f"shift_{side}_degree", 0.0)
            shift_deg = wrapped(shift_deg + (tap_deg if side == "hv" else -tap_deg))
            self._add(trafo, f"{centre}_{side}", **values, phase_shift_deg=shift_deg)

    def impedance(self, branch: Record) -> None:
        ends = self.out.node(branch, "from_bus"), self.out.node(branch, "to_bus")
        base_ohm = self.out.kv(ends[1]) ** 2 / branch.positive("sn_mva")
        pairs = (("rft", "rtf"), ("xft", "xtf"), ("gf", "gt"), ("bf", "bt"))
        there, back = ([branch.number(f"{p[n]}_pu", 0.0) for p in pairs] for n in (0, 1))
        if there != back:
            self.out.warn("impedances that differ by direction are taken from their start", branch)
        self._add(
            branch,
            f"impedance_{branch.id}",
            from_node=ends[0],
            to_node=ends[1],
            r_ohm=branch.number("rft_pu") * base_ohm,
            x_ohm=branch.number("xft_pu") * base_ohm,
            g_us=2e6 * there[2] / base_ohm,
            b_us=2e6 * there[3] / base_ohm,
            is_transformer=self.out.kv(ends[0]) != self.out.kv(ends[1]),
            end_temperature_c=RATED_TEMPERATURE_C,
        )

    def _add(self, branch: Record, line_id: str, **values: Any) -> None:
        if values.get("rating_a"):
            allowed = min(branch.limit("max_loading_percent") or 100.0, 100.0) / 100
            values["rating_a"] *= branch.number("df", 1.0) * allowed
        for column in ("tap_dependency_table", "tap_dependent_impedance"):
            if branch.flag(column, False):
                self.out.warn("tables of step-dependent values are not used", branch)
        serving = branch.flag("in_service", True)
        self.out.add_line(branch, line_id, **values, label=branch.text("name"), in_service=serving)

    def _winding(self, trafo: Record, side: str) -> tuple[Winding, float]:
        """The winding at its tap position, and the angle in degrees that the tap adds to it."""
        node = self.out.node(trafo, f"{side}_bus")
        factor = self._tap(trafo, "tap", side) * self._tap(trafo, "tap2", side)
        winding = Winding(node, self.out.kv(node), trafo.positive(f"vn_{side}_kv"), abs(factor))
        return winding, math.degrees(cmath.phase(factor))

    def _tap(self, trafo: Record, tap: str, side: str) -> complex:
        position, neutral = trafo.maybe(f"{tap}_pos"), trafo.maybe(f"{tap}_neutral")
        if trafo.text(f"{tap}_side") != side or position is None or neutral in (None, position):
            return 1
        steps = trafo.number(f"{tap}_pos") - trafo.number(f"{tap}_neutral")
        share = steps * trafo.number(f"{tap}_step_percent", 0.0) / 100
        angle = math.radians(trafo.number(f"{tap}_step_degree", 0.0))
        if f"{tap}_changer_type" in trafo.values:
            kind = trafo.text(f"{tap}_changer_type")
        else:
            kind = "Ideal" if trafo.flag(f"{tap}_phase_shifter", False) else "Ratio"
        if kind == "Ideal":
            return cmath.rect(1, steps * angle or 2 * math.asin(max(-1, min(share / 2, 1))))
        if kind in ("Ratio", "Symmetrical"):
            return 1 + cmath.rect(share, angle)
        self.out.warn("tap positions with no tap_changer_type are taken as neutral", trafo)
        return 1


def _magnetising(trafo: Record, mva: float) -> complex:
    iron = trafo.number("pfe_kw", 0.0) / 1e3 / mva
    return from_magnitude(trafo.number("i0_percent", 0.0) / 100, iron).conjugate()


def _pi_section(
    impedance: complex, admittance: complex, on_high_side: complex
) -> tuple[complex, complex, complex]:
    """Return the ratio, impedance and admittance that equal pandapower's T.

    A T with unequal arms is a π section behind a ratio. Its angle is left out, which at
    a no-load current of 3% and the most unequal arms puts the losses out by about 1%.
    """
    a, d = 1 + on_high_side * admittance, 1 + (impedance - on_high_side) * admittance
    ratio = cmath.sqrt(a / d)
    series = (impedance + on_high_side * (impedance - on_high_side) * admittance) / ratio
    shunt = 2 * admittance * ratio / (1 + cmath.sqrt(a * d))
    return ratio, series, complex(max(shunt.real, 0), shunt.imag)
