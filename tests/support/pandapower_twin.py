"""A network rebuilt in pandapower, whose own topology and power flow then judge each step."""

import math

import pandapower

from tests.support.plan_oracle import CURRENT_TOLERANCE, VOLTAGE_TOLERANCE_PU, require

# The twin's transformers are T sections, and ours are π sections.
MODEL_GAP = 2e-4


class Twin:
    def __init__(self, network):
        self.network, self.net = network, (net := pandapower.create_empty_network())
        self.bus = {n.id: pandapower.create_bus(net, n.nominal_kv) for n in network.nodes}
        self.kv = {node.id: node.nominal_kv for node in network.nodes}
        self.switch, self.branch, self.middle = {}, {}, {}
        for node in network.nodes:
            bus, scale = self.bus[node.id], network.settings.load_scale / 1e3
            if node.kind == "source":
                pandapower.create_ext_grid(net, bus, node.voltage_pu, name=node.id)
            pandapower.create_load(net, bus, node.p_kw * scale, node.q_kvar * scale)
            pandapower.create_sgen(net, bus, node.generation_kw / 1e3, node.generation_kvar / 1e3)
        switch_at = {(switch.line, switch.node): switch.id for switch in network.switches}
        for line in network.lines:
            # Each end is a bus of its own, behind a bus switch.
            nodes = (line.from_node, line.to_node)
            ends = [pandapower.create_bus(net, self.kv[node]) for node in nodes]
            for node, end in zip(nodes, ends, strict=True):
                index = pandapower.create_switch(net, self.bus[node], end, "b")
                self.switch[switch_at.get((line.id, node))] = index
            self.middle[line.id] = ends[0]
            self._add_branch(line, *ends)

    def _add_branch(self, line, a, b):
        high_kv, low_kv, ohm = (
            self.kv[line.from_node],
            self.kv[line.to_node],
            math.hypot(line.r_ohm, line.x_ohm),
        )
        if high_kv != low_kv:
            mva = math.sqrt(3) * low_kv * line.rating_a / 1e3
            percent, iron_kw = 100 * mva / low_kv**2, line.g_us * low_kv**2 / 1e3
            data = (high_kv * line.tap_ratio, low_kv, line.r_ohm * percent, ohm * percent, iron_kw)
            index = pandapower.create_transformer_from_parameters(
                self.net, a, b, mva, *data, iron_kw / mva / 10
            )
            self.branch[line.id] = ("res_trafo", index)
        elif ohm:
            nanofarad, rating_ka = 1e3 * line.b_us / (100 * math.pi), (line.rating_a or 1e6) / 1e3
            data = (1.0, line.r_ohm, line.x_ohm, nanofarad, rating_ka)
            index = pandapower.create_line_from_parameters(self.net, a, b, *data)
            self.branch[line.id] = ("res_line", index)
        else:
            pandapower.create_switch(self.net, a, b, "b")

    def strains(self, opened, faults):
        """Return by how much each limit is passed, once the faults are seen to be dead."""
        net, settings = self.net, self.network.settings
        net.switch["closed"] = ~net.switch.index.isin([self.switch[name] for name in opened])
        net.ext_grid["in_service"] = [("node", name) not in faults for name in net.ext_grid.name]
        if not net.ext_grid.in_service.any():
            return {}
        pandapower.runpp(net, numba=False, init="flat", calculate_voltage_angles=False)
        voltage_pu, strains = net.res_bus.vm_pu, {}
        for kind, name in faults:
            bus = (self.bus if kind == "node" else self.middle)[name]
            require(math.isnan(voltage_pu[bus]), f"the faulted {kind} {name} is live")
        for line, (table, index) in self.branch.items():
            strains["line", line] = net[table].loading_percent[index] / 100 - CURRENT_TOLERANCE
        for node in self.network.nodes:
            pu = voltage_pu[self.bus[node.id]]
            floor = node.min_voltage_pu or settings.min_voltage_pu
            ceiling = node.max_voltage_pu or settings.max_voltage_pu
            strains["node", node.id] = max(floor - pu, pu - ceiling) - VOLTAGE_TOLERANCE_PU
        return {element: strain for element, strain in strains.items() if strain > MODEL_GAP}

    def replay(self, opened, faults, steps):
        """No step passes a limit, except as far as in the normal state or at the start."""
        normal = {switch.id for switch in self.network.switches if switch.normal_state == "open"}
        earlier = [self.strains(normal, ()), self.strains(opened, faults)]
        for switch, _ in steps:
            opened = opened ^ {switch}
            for element, strain in self.strains(opened, faults).items():
                allowed = max(each.get(element, 0) for each in earlier) + 2e-3
                require(
                    strain <= allowed and any(element in each for each in earlier),
                    f"pandapower has {element} past its limit after {switch}",
                )
