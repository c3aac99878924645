"""Put the engine's circuit into a network's switching state and load, and solve it."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from adapters.files.networks.opendss.tokens import quote
from adapters.opendss.devices import loads_and_generators
from adapters.opendss.layout import Layout
from adapters.opendss.levels import ROOT_3, levels_of
from adapters.opendss.survey import Device, Port, Survey
from dss.compiled import Flags, Phasors
from dss.grid.arrays import BASE_KVA, where_set
from dss.grid.load_level import Powers
from dss.grid.network import Network
from dss.grid.power_flow import Flow
from dss.grid.topology import ROOT, Supply

# The tables are rounded, and a generator's output is as exact as the engine's tolerance.
SAME_SHARE, SAME_KVA = 1e-6, 1e-4
HOLDS_VOLTAGE = "3"  # a generator's model
DAMPING = 0.2


class Model:
    """Each solution starts from the normal taps and capacitor steps, whatever came before it."""

    def __init__(self, survey: Survey, network: Network) -> None:
        self.survey, self._engine, self._network = survey, survey.engine, network
        self._level_of = levels_of(survey)
        self.layout = Layout(survey, self._level_of, network)
        self._controls = _Controls(survey, network)
        loads, generators = loads_and_generators(survey)
        self._loads, self._own_load = self._by_node(loads)
        self._generators, self._own_generation = self._by_node(generators)
        self._sources = self._by_node(dict.fromkeys(survey.of_kind("vsource"), 0j))[0]
        self._is_open = {
            Port(device, terminal): is_open
            for device in survey.devices
            for terminal, is_open in enumerate(device.opened)
        }
        kept = {branch.id for branch in self.layout.branches}
        for branch in survey.branches:  # those that the tables put out of service
            self._switch(branch.ports[0] + branch.ports[1] if branch.id not in kept else (), True)
        self._opened = np.zeros_like(network.normally_open)
        for terminal in range(len(self._opened)):
            self._switch(self._ports(terminal), False)
        self._load = self._own_load.copy()
        if self._engine.call("Solution_Get_LoadMult") != 1:
            self._engine.call("Solution_Set_LoadMult", 1.0)
            self._load[:] = np.nan
        self._disabled: set[Device] = set()
        self._extra = np.zeros(len(network.nodes), np.complex128)
        self._own_loads: dict[int | Device, tuple[str, complex]] = {}

    def solve(self, opened: Flags, supply: Supply, powers: Powers, is_damped: bool) -> Flow:
        self.prepare(opened, supply, powers, is_damped)
        return self.layout.flow(supply, powers.net, self.survey.settle())

    def prepare(self, opened: Flags, supply: Supply, powers: Powers, is_damped: bool) -> None:
        for terminal in where_set(opened != self._opened).tolist():
            self._switch(self._ports(terminal), opened.item(terminal))
        self._opened = opened.copy()
        for node, sources in self._sources.items():
            self._switch((Port(each, 0) for each, _ in sources), supply.inlet[node] != ROOT)
        live = supply.live
        extra = self._set_loads(powers.load * BASE_KVA, live)
        extra += self._set_generators(powers.generation * BASE_KVA, live)
        self._set_extra_loads(np.where(live, extra, self._extra))
        self._controls.reset(live, is_damped)
        self._engine.call("Solution_InitSnap")
        self._engine.call("YMatrix_Set_SolutionInitialized", False)

    def _by_node(
        self, kva: dict[Device, complex]
    ) -> tuple[dict[int, list[tuple[Device, complex]]], Phasors]:
        devices, total = defaultdict(list), np.zeros(len(self._network.nodes), np.complex128)
        for device, own in kva.items():
            node = self._network.node_index.get(device.buses[0])
            if node is not None and not any(device.opened):
                devices[node].append((device, own))
                total[node] += own
        return dict(devices), total

    def _ports(self, terminal: int) -> list[Port]:
        line, end = divmod(terminal, 2)
        ports = self.layout.branches[line].ports
        return ports[end] or (ports[1 - end] if terminal in self._network.switch_at else [])

    def _switch(self, ports: Iterable[Port], to_open: bool) -> None:
        for port in ports:
            if self._is_open[port] != to_open:
                self._is_open[port] = to_open
                self._engine.select(port.device.name)
                action = "CktElement_Open" if to_open else "CktElement_Close"
                self._engine.call(action, port.terminal + 1, 0)

    def _set_loads(self, wanted: Phasors, live: Flags) -> Phasors:
        """Scale each live node's loads on their own phases. Return what they cannot draw."""
        own, call = self._own_load, self._engine.call
        able = np.where(own.real, wanted.real, 0) + 1j * np.where(own.imag, wanted.imag, 0)
        for node in where_set(live & ~_is_same(able, self._load)).tolist():
            total, kva = own.item(node), able.item(node)
            self._load[node] = kva
            for load, part in self._loads.get(node, ()):
                call("Loads_Set_Name", load.id)
                call("Loads_Set_kW", part.real * kva.real / (total.real or 1))
                call("Loads_Set_kvar", part.imag * (kva.imag / total.imag if total.imag else 1))
        return np.asarray(wanted - able)

    def _set_generators(self, wanted: Phasors, live: Flags) -> Phasors:
        """Run generators as the model has them or not at all, and return what none can give.

        What one gives too much is drawn on its own phases. A store that charges stays a load.
        """
        may_run, rest = live & self._network.normal_supply.live, -wanted
        for node, generators in self._generators.items():
            size = sum(abs(own) for _, own in generators)
            gives = bool(may_run[node] and wanted[node] and size)
            surplus = self._own_generation.item(node) - wanted.item(node)
            surplus *= gives and abs(surplus) > SAME_SHARE * size + SAME_KVA
            rest[node] *= not gives
            for generator, own in generators:
                self._enable(generator, gives if own else bool(may_run[node]))
                self._draw(generator, surplus * abs(own) / (size or 1))
        return rest

    def _enable(self, generator: Device, runs: bool) -> None:
        """With only its terminal open, an inverter would divide by its zero volts."""
        if runs == (generator in self._disabled):
            self._disabled ^= {generator}
            self._engine.select(generator.name)
            self._engine.call("CktElement_Set_Enabled", runs)

    def _set_extra_loads(self, extra: Phasors) -> None:
        """Draw constant power, spread over a node's phases, where the model has no device."""
        for node in where_set(~_is_same(extra, self._extra)).tolist():
            self._draw(node, extra.item(node))
            self._extra[node] = extra[node]

    def _draw(self, place: int | Device, kva: complex) -> None:
        """Set our own load at a node or beside a generator. It is added when first needed."""
        name, drawn = self._own_loads.get(place, (f"gridmend_{len(self._own_loads)}", 0j))
        if kva == drawn:
            return
        if place not in self._own_loads:
            wiring = self._across(place) if isinstance(place, int) else self._beside(place)
            self._engine.run(f"new load.{name} {wiring} kw=0 kvar=0 vminpu=0.6 vmaxpu=1.5")
        self._own_loads[place] = name, kva
        self._engine.call("Loads_Set_Name", name)
        self._engine.call("Loads_Set_kW", kva.real)
        self._engine.call("Loads_Set_kvar", kva.imag)

    def _across(self, node: int) -> str:
        own, phases = self._network.nodes[node], self.layout.phases[node]
        bus = ".".join([self.survey.star_points.get(own.id, own.id), *map(str, phases)])
        is_delta = len(phases) > 1 and not self._level_of[own.id].is_earthed
        count = 1 if is_delta and len(phases) == 2 else len(phases)
        kv = own.nominal_kv / (ROOT_3 if len(phases) == 1 else 1)
        return f"bus1={quote(bus)} phases={count} kv={kv} conn={'delta' if is_delta else 'wye'}"

    def _beside(self, generator: Device) -> str:
        self._engine.select(generator.name)
        bus = ".".join([generator.buses[0], *map(str, generator.conductors[0])])
        kv, connection = map(self._engine.value, ("kv", "conn"))
        return f"phases={generator.phases} conn={connection} bus1={quote(bus)} kv={kv}"


class _Controls:
    """The regulators, switched capacitors and generators that hold a voltage, as they are set."""

    def __init__(self, survey: Survey, network: Network) -> None:
        self._engine = engine = survey.engine
        bus_of = {device.name: device.buses[0] for device in survey.devices}
        self._taps: list[tuple[str, int | None, int]] = []
        for name in self._enabled("RegControls"):
            bus = bus_of.get(f"transformer.{engine.text('RegControls_Get_Transformer').lower()}")
            node = network.node_index.get(bus or "")
            self._taps.append((name, node, engine.call("RegControls_Get_TapNumber")))
        switched = {engine.text("CapControls_Get_Capacitor") for _ in self._enabled("CapControls")}
        self._steps = [(name, self._steps_of(name)) for name in sorted(switched)]
        self._idle: set[str] = set()
        self._gains, self._is_damped = dict[str, float](), False
        for generator in survey.of_kind("generator"):
            engine.select(generator.name)
            if engine.value("model") == HOLDS_VOLTAGE:
                self._gains[generator.name] = float(engine.value("pvfactor"))

    def reset(self, live: Flags, is_damped: bool) -> None:
        """A regulator with no supply would only run to its last tap, which takes time."""
        engine = self._engine
        for name, gain in self._gains.items() if is_damped != self._is_damped else ():
            engine.run(f"edit {quote(name)} pvfactor={gain * (DAMPING if is_damped else 1)}")
        self._is_damped = is_damped
        for name, node, tap in self._taps:
            engine.call("RegControls_Set_Name", name)
            if engine.call("RegControls_Get_TapNumber") != tap:
                engine.call("RegControls_Set_TapNumber", tap)
            if (is_idle := node is not None and not live[node]) != (name in self._idle):
                self._idle ^= {name}
                engine.select(f"regcontrol.{name}")
                engine.call("CktElement_Set_Enabled", not is_idle)
        for name, (steps, is_open) in self._steps:
            if self._steps_of(name) != (steps, is_open):
                engine.call("Capacitors_Set_States", steps, len(steps))
                engine.call("CktElement_Open" if is_open else "CktElement_Close", 1, 0)

    def _enabled(self, kind: str) -> Iterable[str]:
        more = self._engine.call(f"{kind}_Get_First")
        while more:
            yield self._engine.text(f"{kind}_Get_Name")
            more = self._engine.call(f"{kind}_Get_Next")

    def _steps_of(self, capacitor: str) -> tuple[list[int], bool]:
        self._engine.call("Capacitors_Set_Name", capacitor)
        steps = self._engine.integers("Capacitors_Get_States").tolist()
        return steps, bool(self._engine.call("CktElement_IsOpen", 1, 0))


def _is_same(a: Phasors, b: Phasors) -> Flags:
    return np.asarray(np.abs(a - b) <= SAME_SHARE * np.abs(a) + SAME_KVA)
