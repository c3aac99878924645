"""Build networks with real substations: bays, busbars, transformers, rings, spurs and LV."""

import math
from dataclasses import replace

from dss.grid.elements import Line, NetworkSettings, Node, Switch
from dss.grid.network import Network

MV_KV = 20.0


class Builder:
    """Each method adds some parts, and returns the id that the next part connects to."""

    def __init__(self):
        self.nodes, self.lines, self.switches = {}, {}, {}

    def network(self, settings):
        tables = (self.nodes, self.lines, self.switches)
        return Network(*(list(table.values()) for table in tables), settings)

    def node(self, name, kv=MV_KV, kw=0.0, kind="load", **more):
        self.nodes[name] = Node(name, kind, kv, kw, round(0.25 * kw, 1), **more)
        return name

    def line(self, name, a, b, r_ohm=0.0, x_ohm=0.0, rating_a=None, **more):
        self.lines[name] = Line(name, a, b, r_ohm, x_ohm, rating_a, **more)
        return name

    def switch(self, name, line, node, kind, closed=True, remote=True, **more):
        state, control = "closed" if closed else "open", "remote" if remote else "manual"
        self.switches[name] = Switch(name, line, node, kind, state, control, **more)

    def link(self, name, a, b, kind, closed=True, **more):
        """A switch between two nodes of a substation, at the first."""
        self.switch(name, self.line(f"{name}.link", a, b), a, kind, closed, **more)

    def bay(self, name, bars, closed=True, indicator=False):
        """A disconnector to each busbar, of which the first is selected, and then a breaker."""
        kv = self.nodes[bars[0]].nominal_kv
        inner, outer = self.node(f"{name}.a", kv), self.node(f"{name}.b", kv)
        for number, bar in enumerate(sorted(bars), 1):
            self.link(f"{name}.Q{number}", bar, inner, "disconnector", bar == bars[0])
        self.link(f"{name}.Q0", inner, outer, "breaker", closed, fault_indicator=indicator)
        return outer

    def coupler(self, name, a, b, closed):
        self.link(f"{name}.Q2", b, self.bay(name, [a], closed), "disconnector")

    def transformer(self, name, high, low, kva, uk=0.1, **more):
        base_ohm, kv = 1e3 * self.nodes[low].nominal_kv ** 2 / kva, self.nodes[low].nominal_kv
        rating_a = round(kva / (math.sqrt(3) * kv))
        r_ohm, x_ohm = (float(f"{share * base_ohm:.4g}") for share in (0.008, uk))
        more |= {"is_transformer": True, "phase_shift_deg": 150.0}
        return self.line(name, high, low, r_ohm, x_ohm, rating_a, **more)


class _RandomNetwork(Builder):
    def __init__(self, chance):
        super().__init__()
        self.chance, self.feeders, self.low_voltage = chance, [], []

    def often(self, share):
        return self.chance.random() < share

    def build(self):
        chance = self.chance
        stations = chance.randint(1, 2)
        sources = [self.node(f"G{n}", 110.0, kind="source") for n in range(chance.randint(1, 2))]
        for number in range(stations):
            self.station(f"S{number}", sources[number::stations] or sources)
        for number in range(chance.randint(1, len(self.feeders))):
            a, b = (chance.choice(each[-2:]) for each in chance.sample(self.feeders, 2))
            self.cable(f"tie{number}", a, b, closed=False)
        for number in range(min(len(self.low_voltage) - 1, 2)):
            a, b = chance.sample(self.low_voltage, 2)
            line = self.line(f"lv{number}", a, b, 0.01, 0.006, 400.0)
            self.switch(f"{line}@{b}", line, b, "load_break", False, False)
        return self.network(NetworkSettings("substations", 1.0, 0.94, 1.08))

    def connect(self, name, bars, has_bays, indicator=False):
        """Return a function that puts a line on the busbars, and the node at which it ends."""
        node = self.bay(name, bars, indicator=indicator) if has_bays else bars[0]
        kind, more = (
            ("disconnector", {}) if has_bays else ("breaker", {"fault_indicator": indicator})
        )
        return node, lambda line: self.switch(f"{name}.Q9", line, node, kind, **more)

    def station(self, name, sources):
        chance, bays = self.chance, self.often(0.6)
        double = bays and self.often(0.6)
        high = [self.node(f"{name}H{n}", 110.0) for n in range(chance.randint(1, 2))]
        bars = [self.node(f"{name}M{n}") for n in range(2)]
        for number, bar in enumerate(high):
            end, attach = self.connect(f"{bar}in", [bar], bays)
            source = sources[number % len(sources)]
            attach(line := self.line(f"{bar}L", source, end, 1.5, 4.0, 500.0))
            self.switch(f"{line}@{source}", line, source, "breaker")
        parallel = len(high) == 1 and self.often(0.6)
        for pair, closed in ((high, False), (bars, parallel)):
            if len(pair) == 2 and bays:
                self.coupler(f"{pair[0]}C", *pair, closed)
            elif len(pair) == 2:
                self.link(f"{pair[0]}C", *pair, "breaker", closed)
        kva, may_backfeed = chance.choice([2500, 4000, 8000]), self.often(0.1)
        for number, bar in enumerate(bars):
            own = [bar, bars[1 - number]][: 1 + double]
            top, at_top = self.connect(f"{bar}TH", [high[number % len(high)]], bays)
            low, at_low = self.connect(f"{bar}TL", own, bays)
            line = self.transformer(
                f"{bar}T", top, low, kva, tap_ratio=0.98, may_backfeed=may_backfeed
            )
            at_top(line), at_low(line)
            for index in range(chance.randint(1, 2)):
                self.feeder(f"{bar}F{index}", *self.connect(f"{bar}F{index}", own, bays, True))

    def feeder(self, name, head, attach):
        chance, overhead, nodes = self.chance, self.often(0.4), []
        for number in range(chance.randint(2, 4)):
            node = self.load(f"{name}n{number}", overhead)
            if nodes:
                self.cable(f"{node}c", chance.choice(nodes[-2:]), node, overhead=overhead)
            else:
                attach(line := self.line(f"{node}c", head, node, 0.4, 0.2, chance.uniform(90, 250)))
                self.switch(f"{line}@{node}", line, node, "load_break", remote=self.often(0.5))
            nodes.append(node)
            if overhead and self.often(0.4):
                spur = self.node(f"{node}s", kw=60.0, customers=12)
                line = self.line(f"{spur}c", node, spur, 2.0, 1.0, 80.0)
                self.switch(f"{line}@{node}", line, node, "fuse", remote=False)
        self.feeders.append(nodes)

    def load(self, name, overhead):
        chance = self.chance
        priority = chance.choices(["critical", "high", "normal"], [1, 2, 12])[0]
        if overhead or self.often(0.5):
            kw = chance.uniform(150, 900)
            self.node(name, kw=kw, customers=int(kw // 3), priority=priority)
            if self.often(0.2):
                self.nodes[name] = replace(
                    self.nodes[name], generation_kw=chance.uniform(300, 1500)
                )
            return name
        kw = chance.uniform(40, 250)
        low = self.node(
            f"{name}v", 0.4, kw, customers=int(kw // 2), priority=priority, min_voltage_pu=0.9
        )
        line = self.transformer(
            f"{name}t", self.node(name), low, 630, 0.04, may_backfeed=self.often(0.1)
        )
        self.switch(
            f"{line}@{name}", line, name, chance.choice(["fuse", "load_break"]), remote=False
        )
        if self.often(0.8):
            self.switch(f"{line}@{low}", line, low, "breaker", remote=False)
        self.low_voltage.append(low)
        return name

    def cable(self, name, a, b, closed=True, overhead=False):
        chance, ohm = self.chance, self.chance.uniform(0.2, 1.5)
        charging_us = 0.0 if overhead else chance.uniform(0, 150)
        self.line(name, a, b, ohm, ohm * 0.6, chance.uniform(50, 200), b_us=charging_us)
        kind = "recloser" if overhead and self.often(0.4) else "load_break"
        remote = kind == "recloser" or self.often(0.5)
        self.switch(f"{name}@{a}", name, a, kind, closed, remote, fault_indicator=self.often(0.5))
        if not overhead:
            self.switch(f"{name}@{b}", name, b, "load_break", remote=self.often(0.5))


def random_substations(chance):
    return _RandomNetwork(chance).build()


def tiny_substation(chance):
    """Two busbars and two feeders, with so few switches that every sequence can be tried."""
    parts = Builder()
    parts.node("G", kind="source")
    bars = [parts.node(f"bar{n}") for n in (1, 2)]
    for bar in bars:
        parts.link(f"Q{bar}", "G", bar, "breaker", bar == "bar1" or chance.random() < 0.7)
    for name in ("a", "b"):
        joint, load = parts.node(f"{name}0"), parts.node(name, kw=chance.uniform(200, 1500))
        parts.link(f"D{name}1", "bar1", joint, "disconnector")
        if name == "a" or chance.random() < 0.4:
            parts.link(f"D{name}2", "bar2", joint, "disconnector", False)
        if chance.random() < 0.4:  # the breaker is a line further on
            parts.line(f"{name}link", joint, joint := parts.node(f"{name}1"))
        line = parts.line(f"{name}line", joint, load, 0.4, 0.2, chance.uniform(45, 90))
        kind = chance.choice(["breaker", "breaker", "fuse", "disconnector"])
        parts.switch(f"Q{name}", line, chance.choice([joint, joint, load]), kind)
    ends = ["a", "b"]
    if chance.random() < 0.4:  # the tie is at low voltage
        for name in ("a", "b"):
            low = parts.node(f"{name}v", 0.4, chance.uniform(50, 200))
            line = parts.transformer(
                f"{name}T", name, low, 2500, may_backfeed=chance.random() < 0.3
            )
            if chance.random() < 0.7:
                parts.switch(f"Q{low}", line, low, "breaker")
        ends = ["av", "bv"]
    tie = parts.line("tie", *ends, 0.002, 0.002)
    parts.switch("Qtie", tie, ends[0], chance.choice(["load_break", "disconnector"]), False)
    return parts.network(NetworkSettings())
