"""Compile a filtered script, and see its elements as the lines and nodes of a network."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from adapters.opendss.engine import Engine, EngineError
from dss.compiled import Phasors

TOO_MANY_CONTROL_ITERATIONS = 485
MOST_ITERATIONS = 100
MOST_VOLTS = 1e7
SERIES = ("line", "transformer", "autotrans", "reactor", "capacitor")
GENERATORS = ("generator", "pvsystem", "storage")
PHASES = frozenset((1, 2, 3))


class StatementError(EngineError):
    def __init__(self, error: EngineError, position: int) -> None:
        super().__init__(str(error), error.number)
        self.position = position


@dataclass(frozen=True, eq=False)
class Device:
    """An element of the circuit that carries power. Sequences are by terminal."""

    name: str  # as "line.l1"
    buses: tuple[str, ...]
    conductors: tuple[tuple[int, ...], ...]  # the bus's node that each is joined to; 0 is earth
    phases: int
    is_switch: bool
    opened: tuple[bool, ...]  # as the script leaves it
    is_partly_open: bool

    @property
    def kind(self) -> str:
        return self.name.partition(".")[0]

    @property
    def id(self) -> str:
        return self.name.partition(".")[2]

    @property
    def is_transformer(self) -> bool:
        return self.kind in ("transformer", "autotrans")


class Port(NamedTuple):
    """A terminal of a device, counted from zero."""

    device: Device
    terminal: int

    @property
    def conductors(self) -> tuple[int, ...]:
        return self.device.conductors[self.terminal]


@dataclass
class Branch:
    """A line of the network: one device, or a bank of those that have a phase or two each.

    A transformer that joins three buses is three branches, with a star point that has no ports.
    """

    id: str
    nodes: tuple[str, str]
    devices: list[Device] = field(default_factory=list)
    ports: tuple[list[Port], list[Port]] = field(default_factory=lambda: ([], []))

    def phases_at(self, end: int) -> frozenset[int]:
        return PHASES & {node for port in self.ports[end] for node in port.conductors}


class Survey:
    """A circuit that is compiled, and solved in its normal state."""

    def __init__(self, statements: Iterable[str]) -> None:
        self.engine = engine = Engine()
        for position, statement in enumerate(statements):
            try:
                engine.run(statement)
            except EngineError as error:
                if error.number != TOO_MANY_CONTROL_ITERATIONS:
                    raise StatementError(error, position) from None
        self.has_controls = engine.call("Solution_Get_ControlMode") >= 0
        engine.run(f"set maxiterations={MOST_ITERATIONS} maxcontroliter={MOST_ITERATIONS}")
        engine.call("Solution_Set_ControlMode", 0 if self.has_controls else -1)
        self.disabled: list[str] = []
        names = [name.lower() for name in engine.texts("Circuit_Get_AllElementNames")]
        in_use = [name for name in names if self._is_in_use(name)]
        engine.run("makebuslist")
        self.converged = self.settle()
        kinds = (*SERIES, *GENERATORS, "load", "vsource")
        self.devices = [self._device(name) for name in in_use if name.partition(".")[0] in kinds]
        self.star_points: dict[str, str] = {}  # with the bus of the first winding
        self.branches = self._branches()
        self._read_buses()

    def of_kind(self, *kinds: str) -> list[Device]:
        return [device for device in self.devices if device.kind in kinds]

    def settle(self) -> bool:
        """Solve with the controls acting, and say whether that converges.

        Where a control hunts between two positions, one of them is taken.
        """
        engine = self.engine
        try:
            try:
                engine.checked("Solution_Solve")
            except EngineError as error:
                if error.number != TOO_MANY_CONTROL_ITERATIONS:
                    raise
                engine.call("Solution_Set_ControlMode", -1)
                try:
                    engine.run("solve")  # unlike the function, the command lifts an abort
                finally:
                    engine.call("Solution_Set_ControlMode", 0)
        except EngineError:
            self.is_spoilt = True
        else:
            self.is_spoilt = not (
                np.abs(engine.reals("Circuit_Get_YNodeVarray")) < MOST_VOLTS
            ).all()
        return bool(engine.call("Solution_Get_Converged")) and not self.is_spoilt

    def iterated_once(self) -> Phasors:
        """Return the voltages after one more iteration, which show where they will not settle."""
        self.engine.call("Solution_Set_MaxIterations", 1)
        self.engine.call("Solution_SolveNoControl")
        self.engine.call("Solution_Set_MaxIterations", MOST_ITERATIONS)
        return self.volts()

    def volts(self) -> Phasors:
        """Return the voltages to earth by `places`, and then a zero for earth itself."""
        volts = np.append(self.engine.phasors("Circuit_Get_YNodeVarray"), 0)
        if not self._may_be_renumbered:
            return volts
        now = {
            name: place for place, name in enumerate(self.engine.texts("Circuit_Get_YNodeOrder"))
        }
        return volts[[*(now.get(name, -1) for name in self._node_names), -1]]

    def drawn_kva(self, device: Device) -> complex:
        self.engine.select(device.name)
        return complex(self.engine.phasors("CktElement_Get_Powers").sum())

    def nominal_kva(self, load: Device) -> complex:
        """Return what a load draws at its rated voltage, with the model's multiplier."""
        engine = self.engine
        engine.call("Loads_Set_Name", load.id)
        kva = complex(engine.call("Loads_Get_kW"), engine.call("Loads_Get_kvar"))
        is_variable = engine.call("Loads_Get_Status") == 0
        return kva * (engine.call("Solution_Get_LoadMult") if is_variable else 1)

    def _is_in_use(self, name: str) -> bool:
        """A switch that is disabled is open. Anything else that is disabled is left out."""
        engine = self.engine
        engine.select(name)
        if engine.call("CktElement_Get_Enabled"):
            return True
        if not self._is_switch(name):
            self.disabled.append(name)
            return False
        engine.call("CktElement_Set_Enabled", True)
        engine.call("CktElement_Open", 1, 0)
        return True

    def _is_switch(self, name: str) -> bool:
        return name.startswith("line.") and self.engine.value("switch")[:1].lower() in ("y", "t")

    def _device(self, name: str) -> Device:
        engine = self.engine
        engine.select(name)
        buses = [bus.lower().partition(".")[0] for bus in engine.texts("CktElement_Get_BusNames")]
        nodes = engine.integers("CktElement_Get_NodeOrder").reshape(len(buses), -1).tolist()
        phases, terminals = engine.call("CktElement_Get_NumPhases"), range(1, len(buses) + 1)
        opened = [bool(engine.call("CktElement_IsOpen", terminal, 0)) for terminal in terminals]
        is_partly_open = any(
            is_open and not engine.call("CktElement_IsOpen", terminal, phase + 1)
            for terminal, is_open in zip(terminals, opened, strict=True)
            for phase in range(phases)
        )
        conductors = tuple(map(tuple, nodes))
        is_switch = self._is_switch(name)
        return Device(name, (*buses,), conductors, phases, is_switch, (*opened,), is_partly_open)

    def _branches(self) -> list[Branch]:
        series = [each for each in self.of_kind(*SERIES) if len(set(each.buses)) > 1]
        uses = Counter(device.id for device in series)
        banks: dict[object, Branch] = {}
        for device in series:
            is_plain = uses[device.id] == 1 or device.kind == "line"
            own = device.id if is_plain else f"{device.id}.{device.kind}"
            for name, nodes in self._legs(device, own):
                is_unit = device.phases < 3 and name == own
                key = (frozenset(nodes), device.is_switch, any(device.opened)) if is_unit else name
                branch = banks.setdefault(key, Branch(name, nodes))
                branch.devices.append(device)
                for terminal, bus in enumerate(device.buses):
                    if bus in nodes:
                        branch.ports[branch.nodes.index(bus)].append(Port(device, terminal))
        return list(banks.values())

    def _legs(self, device: Device, name: str) -> Iterator[tuple[str, tuple[str, str]]]:
        first, *others = dict.fromkeys(device.buses)
        if len(others) == 1:
            yield name, (first, others[0])
            return
        self.star_points[star := f"{name}.star"] = first  # no bus has a dot in its name
        yield name, (first, star)
        for bus in others:
            yield f"{name}.{device.buses.index(bus) + 1}", (star, bus)

    def _read_buses(self) -> None:
        """Note where the engine keeps each bus's phases, and which have a voltage normally."""
        volts = self.engine.phasors("Circuit_Get_YNodeVarray")
        self.places: dict[str, dict[int, int]] = defaultdict(dict)
        self._node_names = self.engine.texts("Circuit_Get_YNodeOrder")
        for place, name in enumerate(self._node_names):
            bus, _, node = name.lower().rpartition(".")
            self.places[bus][int(node)] = place
        self.normal_volts = np.nan_to_num(volts)
        self.places = dict(self.places)
        # The engine numbers nodes as it meets them, and does not meet a generator that is off.
        first_at = {
            (bus, node): device.kind
            for device in reversed(self.devices)
            for bus, nodes in zip(device.buses, device.conductors, strict=True)
            for node in filter(None, nodes)
        }
        self._may_be_renumbered = not {*GENERATORS, "load"}.isdisjoint(first_at.values())

    def reverses_rotation(self, branch: Branch) -> bool:
        """Say whether a line joins the phases in another order than they turn in normally."""
        if any(device.is_transformer for device in branch.devices):
            return False
        turns = []
        for bus, ports in zip(branch.nodes, branch.ports, strict=True):
            places = [self.places[bus][n] for port in ports for n in port.conductors if n in PHASES]
            volts = self.normal_volts[places]
            if len(volts) != 3 or np.abs(volts).min() <= 0.5 * np.abs(volts).max() + 1:
                return False
            turns.append((volts[1] / volts[0]).imag > 0)
        return bool(turns[0] != turns[1])

    def phases_of(self, bus: str, kv: float) -> list[int]:
        """List the phases that must have a voltage: those that have it normally, or else all."""
        places = {node: at for node, at in self.places[bus].items() if node in PHASES}
        least_v = 0.1 * kv * 1e3 / math.sqrt(3)
        live = [node for node, at in places.items() if abs(self.normal_volts[at]) > least_v]
        return sorted(live or places or self.places[bus])
