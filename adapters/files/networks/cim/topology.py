"""Which equipment meets at which node, at what voltage, and in what state."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

from adapters.files.networks.cim import classes, names
from adapters.files.networks.cim.model import CimObject, Model, in_sequence, read_each
from adapters.files.networks.foreign.builder import Builder
from adapters.files.problems import FileError, Problem
from dss.grid.findings import counted

Links = dict[CimObject, list[CimObject]]


class Topology:
    """The nodes are ConnectivityNodes where terminals have them, and else TopologicalNodes."""

    def __init__(self, model: Model, out: Builder) -> None:
        self.model, self.out = model, out
        self.terminals: Links = {}  # of the equipment that is read, in sequence
        self.node_at: dict[CimObject, CimObject] = {}  # by terminal
        self.equipment_at: Links = defaultdict(list)  # by node
        self.kv: dict[CimObject, float] = {}
        self._connect()
        self._find_voltages()
        spell = names.for_scripts if model.is_unbalanced else names.for_tables
        node_names = {node.id: node.name or self.label(node) for node in self.equipment_at}
        self._node_ids = names.unique_ids(node_names | self._star_names(), spell)
        branches = [*self.all(*classes.BRANCHES), *model.all("TransformerTank")]
        # A bank of tanks is no branch itself, so it leaves its name to its only tank.
        banks = {model.target(tank, "PowerTransformer") for tank in model.all("TransformerTank")}
        branch_names = {each.id: each.name for each in branches if each not in banks}
        self._branch_ids = names.unique_ids(branch_names, spell)

    def all(self, *kinds: str) -> list[CimObject]:
        """Return the equipment of these classes that is part of the network."""
        return [each for each in self.model.all(*kinds) if each in self.terminals]

    def node_id(self, node: CimObject) -> str:
        """Return the id of a node, or of the star point of a three-winding transformer."""
        return self._node_ids[node.id]

    def branch_id(self, branch: CimObject) -> str:
        return self._branch_ids[branch.id]

    def node_of(self, unit: CimObject) -> CimObject:
        return self.node_at[self.terminals[unit][0]]

    def nodes_of(self, equipment: CimObject) -> list[CimObject]:
        return [self.node_at[terminal] for terminal in self.terminals[equipment]]

    def two_ends(self, branch: CimObject) -> tuple[CimObject, CimObject]:
        if len(nodes := self.nodes_of(branch)) != 2:
            message = f"it has {counted(len(nodes), 'terminal')}, and needs two"
            raise branch.wrong("", message, "export it with both")
        return nodes[0], nodes[1]

    def label(self, node: CimObject) -> str:
        """Return the name that people know a node by, which is its busbar's if it has one."""
        joints = (each.name for each in self.equipment_at[node] if each.kind in classes.JOINTS)
        return next(filter(None, joints), node.name)

    def bus_of(self, node: CimObject) -> CimObject | None:
        """Return the TopologicalNode that a node is, or is part of."""
        if node.kind == "TopologicalNode":
            return node
        terminals = self.model.holders("Terminal", "ConnectivityNode", node)
        buses = (self.model.target(each, "TopologicalNode") for each in (node, *terminals))
        return next(filter(None, buses), None)

    def level_of(self, part: CimObject) -> CimObject | None:
        """Return the container of a node or of equipment: for a bay, the level that it is in."""
        model = self.model
        container = model.target(part, "ConnectivityNodeContainer")
        container = container or model.target(part, "EquipmentContainer")
        return model.target(container, "VoltageLevel") or container

    def is_in_service(self, equipment: CimObject) -> bool:
        normally = equipment.flag("normallyInService", True)
        # Results call an open switch out of service, though it is there to be closed.
        status = self.model.holder("SvStatus", "ConductingEquipment", equipment)
        if status and equipment.kind not in classes.SWITCH_KINDS:
            normally = status.flag("inService", normally)
        return equipment.flag("inService", normally)

    def is_connected(self, equipment: CimObject) -> bool:
        return all(terminal.flag("connected", True) for terminal in self.terminals[equipment])

    def is_open(self, switch: CimObject) -> bool:
        stated = switch.flag("open", switch.flag("normalOpen", False))
        return stated or not self.is_connected(switch)

    def islands(self) -> Iterator[list[CimObject]]:
        """Yield the groups of nodes that are joined in the saved state."""
        links = self._links(
            each
            for each in self.all(*classes.BRANCHES)
            if self.is_in_service(each) and self.is_connected(each)
            if each.kind not in classes.SWITCH_KINDS or not self.is_open(each)
        )
        seen: set[CimObject] = set()
        for first in self.equipment_at:
            if first not in seen:
                seen.add(first)
                island = [first]
                for node in island:
                    fresh = [other for other in dict.fromkeys(links[node]) if other not in seen]
                    seen.update(fresh)
                    island += fresh
                yield island

    def _connect(self) -> None:
        earthing_switches = self._earthing_switches()
        for equipment in self.model.all(*classes.EQUIPMENT):
            terminals = self.model.holders("Terminal", "ConductingEquipment", equipment)
            if not terminals:
                self.out.warn("equipment with no terminal is left out", equipment.title)
            elif equipment not in earthing_switches:
                self.terminals[equipment] = in_sequence(terminals)
                for terminal in terminals:
                    node = self.node_at[terminal] = self._node(terminal, equipment)
                    self.equipment_at[node].append(equipment)
        read_each(self.out, earthing_switches, self._note_earthing_switch)

    def _node(self, terminal: CimObject, equipment: CimObject) -> CimObject:
        model = self.model
        if node := model.target(terminal, "ConnectivityNode"):
            return node
        if bus := model.target(terminal, "TopologicalNode"):
            return model.holder("ConnectivityNode", "TopologicalNode", bus) or bus
        self.out.warn("terminals that are on no node end at one of their own", equipment.title)
        return terminal

    def _earthing_switches(self) -> dict[CimObject, None]:
        """Return the GroundDisconnectors, and the other switches that lead only to a Ground."""
        model = self.model
        found = dict.fromkeys(model.all("GroundDisconnector"))
        grounds = (model.holder("Terminal", "ConductingEquipment", g) for g in model.all("Ground"))
        earthed = (
            model.target(at, "ConnectivityNode") or model.target(at, "TopologicalNode")
            for at in grounds
        )
        for node in dict.fromkeys(filter(None, earthed)):
            beside = model.holders("Terminal", node.kind, node)
            others = filter(None, (model.target(at, "ConductingEquipment") for at in beside))
            gear = [each for each in others if not each.kind.startswith("Ground")]
            if all(each.kind in classes.SWITCH_KINDS for each in gear):
                found |= dict.fromkeys(gear)
        return found

    def _note_earthing_switch(self, switch: CimObject) -> None:
        if switch.flag("open", switch.flag("normalOpen", True)):
            self.out.warn("earthing switches are left out", switch.title)
        else:
            self.out.warn("earthing switches are left out, though these are closed", switch.title)

    def _find_voltages(self) -> None:
        """Take each node's voltage from the nearest statement of it, or else from a neighbour."""
        model = self.model
        for node, equipment in self.equipment_at.items():
            if kv := self._stated_kv(node, equipment):
                self.kv[node] = kv
        ends = model.all("PowerTransformerEnd", "TransformerTankEnd")
        end_nodes = [(end, model.target(end, "Terminal")) for end in ends]
        windings = [(end, self.node_at[at]) for end, at in end_nodes if at and at in self.node_at]
        self._spread((node, self._base_kv(end)) for end, node in windings)
        self._spread((n, end.number("ratedU", 0.0) * model.kv_per_unit) for end, n in windings)
        message = "no BaseVoltage is given for it, nor for anything that it is joined to"
        mend = "export the model with its voltage levels and its boundary files"
        if lacking := [node for node in self.equipment_at if node not in self.kv]:
            raise FileError([Problem(node.origin, message, mend) for node in lacking[:10]])

    def _stated_kv(self, node: CimObject, equipment: list[CimObject]) -> float | None:
        if kv := self._base_kv(self.level_of(node)) or self._base_kv(self.bus_of(node)):
            return kv
        plain = (each for each in equipment if each.kind != "PowerTransformer")
        stated = (self._base_kv(each) or self._base_kv(self.level_of(each)) for each in plain)
        return next(filter(None, stated), None)

    def _base_kv(self, part: CimObject | None) -> float | None:
        base = self.model.target(part, "BaseVoltage")
        return base.positive("nominalVoltage") * self.model.kv_per_unit if base else None

    def _spread(self, seeds: Iterable[tuple[CimObject, float | None]]) -> None:
        if len(self.kv) == len(self.equipment_at):
            return
        links = self._links(self.all(*classes.LINES, *classes.SWITCH_KINDS))
        self._flood(links, list(self.kv))
        for node, kv in seeds:
            if kv and node not in self.kv:
                self.kv[node] = kv
                self._flood(links, [node])

    def _flood(self, links: Links, known: list[CimObject]) -> None:
        for node in known:
            for other in links[node]:
                if other not in self.kv:
                    self.kv[other] = self.kv[node]
                    known.append(other)

    def _links(self, branches: Iterable[CimObject]) -> Links:
        links: Links = defaultdict(list)
        for branch in branches:
            for one, other in pairwise(self.nodes_of(branch)):
                links[one].append(other)
                links[other].append(one)
        return links

    def _star_names(self) -> dict[str, str]:
        transformers = self.all("PowerTransformer")
        return {t.id: f"{t.name}_star" for t in transformers if len(self.terminals[t]) > 2}
