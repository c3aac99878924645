"""What loads, generators and shunts draw, and which voltage they hold."""

from functools import cached_property

from adapters.files.networks.cim import classes
from adapters.files.networks.cim.model import CimObject
from adapters.files.networks.cim.topology import Topology
from adapters.files.networks.foreign import builder

MAX_CUSTOMERS = 10**7
GENERATORS = ("SynchronousMachine", "PowerElectronicsConnection")
NO_POWER = "loads and generators with no power in SSH, SV or EQ are taken as zero"
JOINED = "equivalents of a neighbour that is itself in the model are left out"


class Powers:
    def __init__(self, topology: Topology) -> None:
        self.topology, self.model, self.out = topology, topology.model, topology.out

    def running(self, *kinds: str) -> list[CimObject]:
        """Return the units of these classes that are in service, and name the others."""
        found = []
        for unit in self.topology.all(*kinds):
            if not (self.topology.is_in_service(unit) and self.topology.is_connected(unit)):
                self.out.warn(builder.OUT_OF_SERVICE, unit.title)
            elif unit.kind == "EquivalentInjection" and self._joins_two_models(unit):
                self.out.warn(JOINED, unit.title)
            else:
                found.append(unit)
        return found

    def stated_kva(self, unit: CimObject) -> complex | None:
        """Return what a unit draws: by SSH, else by SV, else by its fixed figures."""
        for real, imaginary in (("p", "q"), ("activePower", "reactivePower")):
            if real in unit.values or imaginary in unit.values:
                return self.in_kva(unit, unit.phasor(real, imaginary))
        if (solved := self.solved_kva(unit)) is not None:
            return solved
        if "pfixed" in unit.values:
            return unit.phasor("pfixed", "qfixed") * self.model.kw_per_unit
        plant = self.model.target(unit, "GeneratingUnit")
        if plant and "initialP" in plant.values:
            return complex(-plant.number("initialP") * self.model.kw_per_unit)
        return None

    def drawn_kva(self, unit: CimObject) -> complex:
        if (kva := self.stated_kva(unit)) is None:
            self.out.warn(NO_POWER, unit.title)
        return kva or 0j

    def in_kva(self, unit: CimObject, power: complex) -> complex:
        """Return a power that is written for a unit or for one of its phases, as kVA drawn."""
        is_turned = unit.kind in GENERATORS and self._writes_generation_as_positive
        return power * self.model.kw_per_unit * (-1 if is_turned else 1)

    def solved_kva(self, unit: CimObject) -> complex | None:
        flow = self.model.holder("SvPowerFlow", "Terminal", self.topology.terminals[unit][0])
        return flow.phasor("p", "q") * self.model.kw_per_unit if flow else None

    def customers(self, load: CimObject) -> int:
        metered = self.model.holders("UsagePoint", "Equipments", load)
        if not 0 <= (count := load.number("customerCount", len(metered))) <= MAX_CUSTOMERS:
            raise load.wrong("customerCount", f"{count:g} is not from 0 to {MAX_CUSTOMERS:,}")
        return round(count)

    def control_of(self, unit: CimObject) -> CimObject | None:
        """Return a unit's RegulatingControl, if that is switched on."""
        control = self.model.target(unit, "RegulatingControl")
        control = control or self.model.holder("RegulatingControl", "RegulatingCondEq", unit)
        is_on = control and control.flag("enabled", True) and unit.flag("controlEnabled", True)
        return control if is_on else None

    def holds_voltage(self, unit: CimObject) -> bool:
        control = self.control_of(unit)
        return (
            control.word("mode") == "voltage" if control else unit.flag("regulationStatus", False)
        )

    def set_point_pu(self, unit: CimObject) -> float | None:
        """Return the voltage that a unit is set to hold at its own busbar."""
        topology, node = self.topology, self.topology.node_of(unit)
        target = unit.limit("voltageMagnitude")
        if self.holds_voltage(unit):
            target = unit.limit("regulationTarget")
            if control := self.control_of(unit):
                terminal = self.model.target(control, "Terminal")
                held = topology.node_at.get(terminal, node) if terminal else node
                is_near = topology.kv[held] == topology.kv[node]
                target = control.limit("targetValue") if is_near else None
        if not target:
            return None
        # Tools write it in kV or in V, and do not all say which.
        ratios = (target / topology.kv[node] / unit_per_kv for unit_per_kv in (1, 1e3))
        return next((pu for pu in ratios if 0.5 < pu < 1.5), None)

    def sections(self, shunt: CimObject) -> float:
        """Return how many sections are on: as a control left them, or else as they were set."""
        sections = shunt.number("sections", shunt.number("normalSections", 1.0))
        solved = self.model.holder("SvShuntCompensatorSections", "ShuntCompensator", shunt)
        if solved and ("sections" not in shunt.values or self.control_of(shunt)):
            return solved.number("sections", sections)
        return sections

    def shunt_siemens(self, shunt: CimObject) -> complex:
        if shunt.kind == "EquivalentShunt":
            return shunt.phasor("g", "b")
        sections = self.sections(shunt)
        if shunt.kind == "LinearShuntCompensator":
            return sections * complex(shunt.number("gPerSection", 0.0), shunt.number("bPerSection"))
        points = self.model.holders(f"{shunt.kind}Point", shunt.kind, shunt)
        on = {n: p.phasor("g", "b") for p in points if (n := p.number("sectionNumber")) <= sections}
        # A point is the whole bank up to that section in CIM100, and one section before it.
        return on[max(on)] if on and self.model.is_cim100 else sum(on.values(), 0j)

    @cached_property
    def _writes_generation_as_positive(self) -> bool:
        """Whether this is a feeder from a tool that turns CIM's sign round, as OpenDSS does."""
        total = sum(unit.number("p", 0.0) for unit in self.model.all(*GENERATORS))
        return self.model.is_in_volts and total > 0

    def _joins_two_models(self, equivalent: CimObject) -> bool:
        node = self.topology.node_of(equivalent)
        is_marked = node.flag("boundaryPoint", node.file in self._boundary_files)
        if not is_marked and not self.model.holder("BoundaryPoint", "ConnectivityNode", node):
            return False
        sides = (*classes.BRANCHES, "EquivalentInjection")
        return len({e.file for e in self.topology.equipment_at[node] if e.kind in sides}) > 1

    @cached_property
    def _boundary_files(self) -> set[str]:
        return {header.file for header in self.model.headers if "BD" in header.profiles}
