"""The nodes, lines and switches of a circuit that the engine has compiled."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from adapters.files.networks.draft import Draft
from adapters.files.networks.foreign.builder import OUT_OF_SERVICE, Builder
from adapters.files.networks.foreign.records import Record, label_text
from adapters.files.networks.opendss.equivalents import Equivalents
from adapters.files.networks.opendss.script import Script
from adapters.files.problems import Origin
from adapters.opendss.devices import loads_and_generators, rated_ports
from adapters.opendss.levels import ROOT_3, Level, levels_of
from adapters.opendss.survey import PHASES, Branch, Device, Port, Survey
from dss.grid.phases import LOW_VOLTAGE_KV
from dss.grid.protection_health import SOURCE_KA

EMERGENCY_H = 4.0
FAULTS_PER_KM = 0.1
NO_VOLTAGE_LIMITS = {"min_voltage_pu": 0.6, "max_voltage_pu": 1.5}
FAULT_LEVELS = ("mvasc3", "isc3", "x1", "z1", "puz1")
KM = {"mi": 1.609344, "kft": 0.3048, "km": 1, "m": 1e-3, "ft": 3.048e-4, "in": 2.54e-5, "cm": 1e-5}
# By the class of the device that works a switch. Of several devices, the first counts.
SWITCH_KINDS = {
    "relay": ("breaker", "remote"),
    "recloser": ("recloser", "remote"),
    "fuse": ("fuse", "manual"),
    "swtcontrol": ("load_break", "remote"),
}
ASSUMED_BREAKERS = (
    "the model has no relay or recloser, so its switches are taken as remote breakers"
)
ASSUMED_MANUAL = "switches with no relay, recloser, fuse or control are taken as manual load-break"
ASSUMED_HOURS = f"emergency ratings have no duration in OpenDSS, so {EMERGENCY_H:g} h is assumed"
ASSUMED_FAULTS = (
    f"the model states no fault rates, so lines get {FAULTS_PER_KM} a year for each km, "
    "of which a fifth last"
)
LOCKED = "locked switches are left as they are, unless they also protect"
DEFAULT_RATINGS = "lines that state no rating have OpenDSS's own, of 400 A and 600 A"
SERVICES = "services below 1 kV are solved, but their voltages and currents have no limits"


def draft_of(path: Path, script: Script, survey: Survey) -> Draft:
    return _Tables(path, script, survey).finish()


class _Tables:
    def __init__(self, path: Path, script: Script, survey: Survey) -> None:
        self._script, self._survey, self._engine = script, survey, survey.engine
        self._builder = builder = Builder(path)
        builder.settings["name"] = label_text(script.name)
        self._level_of = levels_of(survey)
        self._services = self._find_services()
        self._states_failures = any("faultrate" in each for each in script.stated.values())
        controls = script.devices("swtcontrol")
        self._locked = {element for name, element, _ in controls if script.is_set(name, "lock")}
        self._switched = self._devices_at_ports()
        for reason, names in script.left_out.items():
            for name in names:
                builder.warn(reason, name)
        for name in survey.disabled:
            builder.warn(OUT_OF_SERVICE, name)

    def finish(self) -> Draft:
        builder = self._builder
        self._add_nodes()
        self._add_powers()
        equivalents = Equivalents(self._survey, self._level_of)
        for branch in self._survey.branches:
            columns = equivalents.columns(branch) | self._ratings(branch) | self._failures(branch)
            ends = dict(zip(("from_node", "to_node"), branch.nodes, strict=True))
            if is_locked := any(each.name in self._locked for each in branch.devices):
                builder.warn(LOCKED, branch.id)
                columns["in_service"] = not any(branch.devices[0].opened)
            builder.add_line(self._record(branch.devices[0]), branch.id, **ends, **columns)
            kinds = {self._kind_at(ports) for ports in branch.ports}
            if not is_locked or kinds - {"", "swtcontrol"}:  # protection still trips it
                self._add_switches(branch)
        draft = builder.finish()
        # The builder would make the commonest limits the network's, and these are exceptions.
        for position, node in enumerate(draft.nodes.items):
            if self._level_of[node.id] in self._services:
                draft.nodes.change(position, **NO_VOLTAGE_LIMITS)
        return draft

    def _record(self, device: Device) -> Record:
        origin = self._script.origins.get(device.name, self._builder.draft.origin)
        return Record(Origin(origin.file, within=f"{origin.within}, {device.name}"), device.id, {})

    def _find_services(self) -> set[Level]:
        """Find the low-voltage levels that switching cannot rearrange: those with no tie."""
        services = {level for level in self._level_of.values() if level.kv <= LOW_VOLTAGE_KV}
        for device in self._survey.devices:
            if device.kind == "vsource" or (device.is_switch and any(device.opened)):
                services.discard(self._level_of[device.buses[0]])
        if services:
            self._builder.warn(SERVICES)
        return services

    def _is_service(self, branch: Branch) -> bool:
        return any(self._level_of[node] in self._services for node in branch.nodes)

    def _add_nodes(self) -> None:
        builder, engine, survey = self._builder, self._engine, self._survey
        first_at = {bus: each for each in reversed(survey.devices) for bus in each.buses}
        for bus in (*survey.places, *survey.star_points):
            own = survey.star_points.get(bus, bus)
            place = dict(zip("xy", self._script.coordinates.get(own, ()), strict=False))
            builder.add_node(self._record(first_at[own]), bus, self._level_of[bus].kv, **place)
        for source in survey.of_kind("vsource"):
            bus, record = source.buses[0], self._record(source)
            if any(source.opened):
                builder.warn(OUT_OF_SERVICE, source.name)
                continue
            engine.call("Vsources_Set_Name", source.id)
            kv = engine.call("Vsources_Get_BasekV") * (ROOT_3 if source.phases == 1 else 1)
            builder.make_source(record, bus, engine.call("Vsources_Get_pu") * kv / builder.kv(bus))
            engine.select(source.name)
            ohm = complex(float(engine.value("r1")), float(engine.value("x1")))
            # Models make a source stiff with next to no impedance, which is no fault level.
            least, most = (abs(ohm) * ROOT_3 * ka for ka in (1e-3, SOURCE_KA[1]))
            is_real = least < kv < most and ohm.imag > 1e-3 * ohm.real >= 0
            if is_real and self._script.states(source.name, *FAULT_LEVELS):
                builder.feed_faults(bus, "max", kv**2 / abs(ohm), ohm.real / ohm.imag)

    def _add_powers(self) -> None:
        builder, survey = self._builder, self._survey
        loads, generators = loads_and_generators(survey)
        for load, kva in loads.items():
            builder.draw(bus := load.buses[0], kva)
            if PHASES & set(load.conductors[0]) - set(survey.phases_of(bus, builder.kv(bus))):
                builder.warn(
                    "loads on a phase that has no supply draw less than they state", load.id
                )
            self._engine.call("Loads_Set_Name", load.id)
            values = builder.nodes[load.buses[0]].values
            values["customers"] = values.get("customers", 0) + self._engine.call(
                "Loads_Get_NumCust"
            )
        for generator, kva in generators.items():
            builder.draw(generator.buses[0], -kva, generator=True)
        for device in survey.of_kind("capacitor", "reactor", "storage", "generator", "pvsystem"):
            if len(set(device.buses)) == 1 and not generators.get(device):
                kva = survey.drawn_kva(device)
                kva = complex(max(round(kva.real, 3), 0), round(kva.imag, 3))
                builder.shunt(self._record(device), device.buses[0], kva)

    def _ratings(self, branch: Branch) -> dict[str, float]:
        device = branch.devices[0]
        is_stated = self._script.states(device.name, "normamps", "geometry", "wires", "cncables")
        if (device.is_switch and not is_stated) or self._is_service(branch):
            return {}
        rated = rated_ports(self._survey, branch, self._level_of)
        if not (usable := [each for each in rated if each.normal_a > 0]):
            return {}
        if device.kind == "line" and not is_stated:
            self._builder.warn(DEFAULT_RATINGS, branch.id)
        rating_a = min(each.normal_a for each in usable)
        emergency_a = rating_a * min(each.emergency_a / each.normal_a for each in usable)
        if emergency_a <= rating_a * 1.001:
            return {"rating_a": rating_a}
        self._builder.warn(ASSUMED_HOURS)
        return {"rating_a": rating_a, "emergency_rating_a": emergency_a, "emergency_h": EMERGENCY_H}

    def _failures(self, branch: Branch) -> dict[str, float]:
        """Return the length, and the figures of failure that the script states."""
        device, value, columns, length = branch.devices[0], self._engine.value, {}, 1.0
        self._engine.select(device.name)
        if device.kind == "line":
            length, unit = float(value("length")), value("units").lower()
            code = self._script.stated.get(f"linecode.{value('linecode').lower()}", {})
            if km := KM.get(unit) or KM.get(code.get("units", "").lower()):
                columns["length_km"] = length * km
        rate = 0.0
        if self._script.states(device.name, "faultrate"):
            rate = float(value("faultrate")) * length
        elif device.kind == "line" and not (self._states_failures or device.is_switch):
            rate = FAULTS_PER_KM * columns.get("length_km", length) * (not self._is_service(branch))
            self._builder.warn(ASSUMED_FAULTS)
        if rate:
            lasting = float(value("pctperm")) / 100
            columns["failures_per_year"] = rate * lasting
            columns["temporary_failures_per_year"] = rate * (1 - lasting)
        if self._script.states(device.name, "repair"):
            columns["repair_h"] = float(value("repair"))
        return columns

    def _devices_at_ports(self) -> dict[str, dict[int, str]]:
        """Return by element and terminal the class of the device that switches there."""
        found: dict[str, dict[int, str]] = defaultdict(dict)
        in_series = {each.name for branch in self._survey.branches for each in branch.devices}
        for kind in SWITCH_KINDS:
            for name, element, terminal in self._script.devices(kind):
                if element in in_series:
                    found[element].setdefault(terminal - 1, kind)
                else:
                    self._builder.warn("devices that switch no line are left out", name)
                if kind != "swtcontrol":
                    self._builder.warn("the settings of relays, reclosers and fuses are not read")
        return found

    def _add_switches(self, branch: Branch) -> None:
        """Add a switch where a device or an open terminal is, or else at a switch's first end."""
        record, is_switch = self._record(branch.devices[0]), branch.devices[0].is_switch
        kinds = [self._kind_at(ports) for ports in branch.ports]
        opened = [any(p.device.opened[p.terminal] for p in ports) for ports in branch.ports]
        if is_switch:  # it is one switch, whichever of its terminals the script names
            ends = [opened.index(True) if any(opened) else 0]
            kinds = [kinds[0] or kinds[1]] * 2
        else:
            ends = [end for end in (0, 1) if kinds[end] or opened[end]]
        if any(device.is_partly_open for device in branch.devices):
            mend = "open all of its phases, or model each pole as a line of its own"
            self._builder.draft.report(record.origin, "only some of its phases are open", mend)
        for end in ends:
            values: dict[str, Any] = {
                "id": branch.id if end == ends[0] else f"{branch.id}@{branch.nodes[end]}",
                "line": branch.id,
                "node": branch.nodes[end],
                "normal_state": "open" if opened[end] else "closed",
            }
            values["kind"], values["control"] = SWITCH_KINDS.get(kinds[end]) or self._assumed(
                branch
            )
            self._builder.draft.switches.add(values, record.origin)

    def _kind_at(self, ports: list[Port]) -> str:
        kinds = {self._switched.get(port.device.name, {}).get(port.terminal) for port in ports}
        return next((kind for kind in SWITCH_KINDS if kind in kinds), "")

    def _assumed(self, branch: Branch) -> tuple[str, str]:
        kinds = {kind for each in self._switched.values() for kind in each.values()}
        has_protection = bool(kinds & {"relay", "recloser"})
        self._builder.warn(ASSUMED_MANUAL if has_protection else ASSUMED_BREAKERS, branch.id)
        return ("load_break", "manual") if has_protection else ("breaker", "remote")
