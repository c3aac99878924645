"""Turn a balanced CIM model into a draft."""

from adapters.files.networks.cim import classes
from adapters.files.networks.cim.balanced_branches import Branches
from adapters.files.networks.cim.fault_infeeds import add_fault_data
from adapters.files.networks.cim.limits import Limits
from adapters.files.networks.cim.model import CimObject, read_each
from adapters.files.networks.cim.places import places
from adapters.files.networks.cim.powers import Powers
from adapters.files.networks.cim.sources import choose_sources
from adapters.files.networks.cim.topology import Topology
from adapters.files.networks.draft import Draft
from adapters.files.networks.foreign import builder
from adapters.files.networks.foreign.held_voltage import HeldVoltage

VOLTAGE_TERMS = ("ConstantImpedance", "ConstantCurrent")


def read_balanced(topology: Topology) -> Draft:
    return _BalancedReader(topology).read()


class _BalancedReader:
    def __init__(self, topology: Topology) -> None:
        self.topology, self.model, self.out = topology, topology.model, topology.out
        self.powers, self.limits = Powers(topology), Limits(topology)
        self.places = places(topology)

    def read(self) -> Draft:
        out, powers = self.out, self.powers
        read_each(out, self.topology.equipment_at, self._node)
        units = powers.running(*classes.GRIDS, *classes.PLANT)
        self.sources = choose_sources(powers, units)
        read_each(out, self.sources, self._source)
        read_each(out, (unit for unit in units if unit not in self.sources), self._unit)
        read_each(out, powers.running(*classes.LOADS), self._load)
        read_each(out, powers.running(*classes.SHUNTS), self._shunt)
        add_fault_data(self.topology, units)
        Branches(self.topology, self.limits).add_all()
        return out.finish()

    def _node(self, node: CimObject) -> None:
        topology = self.topology
        node_id, (x, y) = topology.node_id(node), self.places.get(node, (None, None))
        self.out.add_node(node, node_id, topology.kv[node], label=topology.label(node), x=x, y=y)
        for band in self.limits.voltage_bands(node):
            self.out.voltage_band(node, node_id, *band)

    def _source(self, unit: CimObject) -> None:
        node = self._node_id(unit)
        self.out.make_source(unit, node, self.sources[unit])
        # An equivalent's limits bound the exchange that was forecast, not what the grid can give.
        stated = (unit.limit("ratedS"), unit.kind != "EquivalentInjection" and unit.limit("maxP"))
        rating = min((each for each in stated if each and each > 0), default=None)
        self.out.rate_source(unit, node, rating and rating * self.model.kw_per_unit, ())

    def _unit(self, unit: CimObject) -> None:
        powers, node = self.powers, self._node_id(unit)
        kva = powers.drawn_kva(unit)
        if powers.holds_voltage(unit):
            if (solved := powers.solved_kva(unit)) is not None:
                self.out.warn("generators that hold a voltage keep their kvar from SV", unit.title)
                kva = complex(kva.real, solved.imag)
            elif voltage_pu := powers.set_point_pu(unit):
                self.out.held.append(HeldVoltage(unit.title, node, voltage_pu, *self._kvar(unit)))
                kva = complex(kva.real)
            else:
                self.out.warn(builder.FIXED_TAPS, unit.title)
        self.out.draw(node, kva, generator=unit.kind in classes.PLANT)

    def _kvar(self, unit: CimObject) -> tuple[float | None, float | None]:
        """Return the least and the most reactive power that a unit can give."""
        if unit.kind == "StaticVarCompensator":  # its ratings are reactances
            kv = self.topology.kv[self.topology.node_of(unit)]
            low, high = (unit.limit(f"{side}Rating") for side in ("inductive", "capacitive"))
            return low and -1e3 * kv**2 / abs(low), high and 1e3 * kv**2 / abs(high)
        low, high = (unit.maybe(f"{side}Q") for side in ("min", "max"))
        return low and low * self.model.kw_per_unit, high and high * self.model.kw_per_unit

    def _load(self, load: CimObject) -> None:
        node = self._node_id(load)
        self.out.draw(node, self.powers.drawn_kva(load))
        values = self.out.nodes[node].values
        values["customers"] = values.get("customers", 0) + self.powers.customers(load)
        if response := self.model.target(load, "LoadResponse"):
            terms = ["VoltageExponent"] if response.flag("exponentModel", False) else VOLTAGE_TERMS
            if any(response.maybe(part + term) for part in "pq" for term in terms):
                self.out.warn(builder.VOLTAGE_DEPENDENT, load.title)

    def _shunt(self, shunt: CimObject) -> None:
        kv = self.topology.kv[self.topology.node_of(shunt)]
        kva = 1e3 * kv**2 * self.powers.shunt_siemens(shunt).conjugate()
        self.out.shunt(shunt, self._node_id(shunt), kva)
        if self.powers.control_of(shunt):
            self.out.warn(builder.FIXED_TAPS, shunt.title)

    def _node_id(self, unit: CimObject) -> str:
        return self.topology.node_id(self.topology.node_of(unit))
