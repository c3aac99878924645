"""What feeds a short circuit in a pandapower network, by its documented models."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

from adapters.files.networks.foreign.builder import Builder
from adapters.files.networks.foreign.records import Record
from dss.grid.short_circuit import USUAL_RX_RATIO, voltage_factor

CASES: tuple[Literal["max", "min"], ...] = ("max", "min")
INCOMPLETE = "generators and motors with incomplete short-circuit data add nothing to fault levels"


def add_infeeds(out: Builder, units: Mapping[str, Sequence[Record]]) -> None:
    """Read the short-circuit data of the units in service, which are given by table."""
    infeeds = _Infeeds(out)
    for name in ("ext_grid", "gen", "sgen", "motor", "ward", "xward"):
        out.each(units[name], getattr(infeeds, name))


class _Infeeds:
    def __init__(self, out: Builder) -> None:
        self.out, self.is_meant = out, False  # whether the file is meant for fault studies

    def ext_grid(self, grid: Record) -> None:
        for case in CASES:
            if mva := grid.limit(f"s_sc_{case}_mva"):
                rx_ratio = grid.number(f"rx_{case}", grid.number("rx_max", USUAL_RX_RATIO))
                self.out.feed_faults(self.out.node(grid, "bus"), case, mva, rx_ratio)
                self.is_meant = True

    def gen(self, gen: Record) -> None:
        if self._has(gen, "vn_kv", "sn_mva", "xdss_pu", "cos_phi"):
            rated_kv, reactance_pu = gen.positive("vn_kv"), gen.positive("xdss_pu")
            kv = self.out.kv(self.out.node(gen, "bus"))
            sine = math.sqrt(max(1 - gen.number("cos_phi") ** 2, 0))
            held_kv = rated_kv * (1 + gen.number("pg_percent", 0.0) / 100)
            correction = kv / held_kv * voltage_factor(kv, True) / (1 + reactance_pu * sine)
            x_ohm = reactance_pu * rated_kv**2 / gen.positive("sn_mva")
            r_ohm = gen.number("rdss_ohm", 0.0)
            self._machine(gen, correction * math.hypot(r_ohm, x_ohm), r_ohm / x_ohm, CASES)
            if gen.maybe("power_station_trafo") is not None:
                self.out.warn("power station units are corrected as separate parts", gen)

    def sgen(self, sgen: Record) -> None:
        node, kind = self.out.node(sgen, "bus"), sgen.text("generator_type")
        kv = self.out.kv(node)
        if kind == "async":
            if self._has(sgen, "sn_mva", "lrc_pu"):
                ohm = kv**2 / (sgen.positive("lrc_pu") * sgen.positive("sn_mva"))
                self._machine(sgen, ohm, sgen.number("rx", USUAL_RX_RATIO), CASES)
        elif kind == "async_doubly_fed":
            if self._has(sgen, "kappa", "max_ik_ka"):
                ohm = math.sqrt(2 / 3) * sgen.positive("kappa") * kv / sgen.positive("max_ik_ka")
                self._machine(sgen, ohm, sgen.number("rx", USUAL_RX_RATIO), CASES)
        elif sgen.flag("current_source", True) and self._has(sgen, "sn_mva", "k"):
            self.out.add_converter(node, 1e3 * sgen.positive("sn_mva") * sgen.positive("k"))

    def motor(self, motor: Record) -> None:
        if self._has(motor, "vn_kv", "lrc_pu", "efficiency_n_percent", "cos_phi_n", "pn_mech_mw"):
            share = motor.positive("efficiency_n_percent") / 100 * motor.positive("cos_phi_n")
            locked_mva = motor.positive("lrc_pu") * motor.positive("pn_mech_mw") / share
            ohm = motor.positive("vn_kv") ** 2 / locked_mva
            self._machine(motor, ohm, motor.number("rx", USUAL_RX_RATIO), CASES[:1])

    def ward(self, ward: Record) -> None:
        if self.is_meant and (ward.number("pz_mw") or ward.number("qz_mvar")):
            self.out.warn("the impedance of a ward adds nothing to fault levels", ward)

    xward = ward

    def _has(self, unit: Record, *columns: str) -> bool:
        is_complete = all((unit.limit(column) or 0) > 0 for column in columns)
        if self.is_meant and not is_complete:
            self.out.warn(INCOMPLETE, unit)
        return is_complete

    def _machine(
        self, unit: Record, ohm: float, rx_ratio: float, cases: Sequence[Literal["max", "min"]]
    ) -> None:
        kv = self.out.kv(node := self.out.node(unit, "bus"))
        for case in cases:
            mva = voltage_factor(kv, case == "max") * kv**2 / ohm
            self.out.feed_faults(node, case, mva, rx_ratio)
