"""What feeds a short circuit in a CIM model, and how its neutrals are earthed."""

import math
from typing import Literal

from adapters.files.networks.cim import classes
from adapters.files.networks.cim.model import CimObject, read_each
from adapters.files.networks.cim.topology import Topology
from adapters.files.networks.foreign.branches import ROOT_3
from dss.grid.short_circuit import USUAL_RX_RATIO, voltage_factor

CASES: tuple[Literal["max", "min"], ...] = ("max", "min")


def add_fault_data(topology: Topology, units: list[CimObject]) -> None:
    """Add the short-circuit data of the running units, and the earthing, to their nodes."""
    infeeds, out = _Infeeds(topology), topology.out
    read_each(out, units, infeeds.unit)
    read_each(out, topology.model.all("PowerTransformerEnd"), infeeds.star_point)
    read_each(out, topology.all(*classes.NEUTRAL_GEAR), infeeds.neutral_gear)


class _Infeeds:
    def __init__(self, topology: Topology) -> None:
        self.topology, self.model, self.out = topology, topology.model, topology.out

    def unit(self, unit: CimObject) -> None:
        node = self.topology.node_of(unit)
        node_id, kv = self.topology.node_id(node), self.topology.kv[node]
        rated_kva = (unit.limit("ratedS") or 0) * self.model.kw_per_unit
        rated_kv = (unit.limit("ratedU") or 0) * self.model.kv_per_unit or kv
        base_ohm = 1e3 * rated_kv**2 / rated_kva if rated_kva else 0.0
        if unit.kind == "ExternalNetworkInjection":
            for case in CASES:
                if (current_a := unit.number(f"{case}InitialSymShCCurrent", 0.0)) > 0:
                    rx_ratio = abs(unit.number(f"{case}R1ToX1Ratio", USUAL_RX_RATIO))
                    self.out.feed_faults(node_id, case, ROOT_3 * kv * current_a / 1e3, rx_ratio)
        elif unit.kind in classes.GRIDS:
            self._behind(node, unit.phasor("r", "x"), CASES)
        elif unit.kind == "SynchronousMachine":
            reactance_pu = unit.limit("satDirectSubtransX") or 0.0
            sine = math.sqrt(max(1 - unit.number("ratedPowerFactor", 1.0) ** 2, 0))
            held_kv = rated_kv * (1 + unit.number("voltageRegulationRange", 0.0) / 100)
            correction = kv / held_kv * voltage_factor(kv, True) / (1 + reactance_pu * sine)
            ohm = complex(unit.number("r", 0.0), reactance_pu * base_ohm)
            self._behind(node, correction * ohm, CASES)
        elif unit.kind == "AsynchronousMachine" and (locked_pu := unit.limit("iaIrRatio")):
            direction = complex(unit.number("rxLockedRotorRatio", USUAL_RX_RATIO), 1)
            self._behind(node, base_ohm / locked_pu * direction / abs(direction), CASES[:1])
        elif unit.kind == "PowerElectronicsConnection" and (fault_pu := unit.limit("maxIFault")):
            self.out.add_converter(node_id, fault_pu * rated_kva)

    def star_point(self, end: CimObject) -> None:
        terminal = self.model.target(end, "Terminal")
        is_fed = end.number("endNumber", 1.0) > 1 and terminal in self.topology.node_at
        has_neutral = end.word("connectionKind") in ("Yn", "Zn") and end.flag("grounded", False)
        if terminal and is_fed and has_neutral:
            self._earth(self.topology.node_at[terminal], end.phasor("rground", "xground"))

    def neutral_gear(self, gear: CimObject) -> None:
        if self.topology.is_in_service(gear) and self.topology.is_connected(gear):
            node = self.topology.node_of(gear)
            if gear.kind == "PetersenCoil":
                self._values(node).update(neutral_earthing="compensated", neutral_ohm=0.0)
            else:
                self._earth(node, gear.phasor("r", "x"))

    def _earth(self, node: CimObject, ohm: complex) -> None:
        # A reactor may be a coil that compensates or one that only limits, so it stays unknown.
        if ohm.real >= abs(ohm.imag):
            earthing = "resistance" if ohm else "solid"
            self._values(node).update(neutral_earthing=earthing, neutral_ohm=ohm.real)

    def _values(self, node: CimObject) -> dict[str, object]:
        return self.out.nodes[self.topology.node_id(node)].values

    def _behind(
        self, node: CimObject, ohm: complex, cases: tuple[Literal["max", "min"], ...]
    ) -> None:
        kv = self.topology.kv[node]
        for case in cases if ohm.imag > 0 else ():
            mva = voltage_factor(kv, case == "max") * kv**2 / abs(ohm)
            self.out.feed_faults(self.topology.node_id(node), case, mva, abs(ohm.real) / ohm.imag)
