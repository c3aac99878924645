"""Small unbalanced models, and an oracle that gives their own text to a fresh engine."""

import itertools
import random
from collections import defaultdict

import numpy as np

from adapters import load_network
from adapters.opendss.engine import Engine

HEAD = """\
clear
new circuit.test basekv=12.47 bus1=sub pu=1.0 r1=0.05 x1=0.4 r0=0.1 x0=0.8
new linecode.three nphases=3 r1=0.3 x1=0.4 r0=0.7 x0=1.3 c1=9 c0=4 units=km normamps=200 emergamps=200
new linecode.one nphases=1 r1=0.6 x1=0.6 r0=0.6 x0=0.6 c1=6 c0=6 units=km normamps=100 emergamps=100
"""  # noqa: E501
TAIL = "set voltagebases=[12.47 0.48 0.208]\ncalcvoltagebases\n"


def phases_in(bus):
    return bus.count(".") or 3


def line(name, a, b, km=1.0):
    code = "three" if phases_in(a) == 3 else "one"
    return f"new line.{name} bus1={a} bus2={b} linecode={code} length={km} units=km\n"


def switch(name, a, b, is_open=False):
    text = f"new line.{name} phases={phases_in(a)} bus1={a} bus2={b} switch=yes r1=1e-3 r0=1e-3 x1=0 x0=0\n"  # noqa: E501
    return text + f"open line.{name} 2\n" * is_open


def load(name, bus, kw, more=""):
    count = phases_in(bus)
    kv = 12.47 if count > 1 else 7.2
    return f"new load.{name} bus1={bus} phases={count} kv={kv} kw={kw} pf=0.95 vminpu=0.6 {more}\n"


def regulators(name, a, b):
    return "".join(
        f"new transformer.{name}{p} phases=1 buses=[{a}.{p} {b}.{p}] kvs=[7.2 7.2] kvas=[2000 2000]"
        f" xhl=0.01 %loadloss=0.001\n"
        f"new regcontrol.{name}{p} transformer={name}{p} winding=2 vreg=122 band=2 ptratio=60\n"
        for p in (1, 2, 3)
    )


def two_feeders(far_loads=None, km=2.0, tie=("a4", "b2"), regulated=False, more=""):
    """sub -sa- a1 -la1- a2 -sa2- a3 -la2- a4 -tie- b2 -lb1- b1 -sb- sub. Faults go on la1."""
    far_loads = far_loads or {"a4": 600}
    return "".join(
        [
            HEAD,
            switch("sa", "sub", "a1"),
            line("la1", "a1", "a2"),
            switch("sa2", "a2", "a3"),
            line("la2", "a3", "a4"),
            switch("sb", "sub", "b1"),
            line("lb1", "b1", "b1r" if regulated else "b2", km),
            regulators("reg", "b1r", "b2") if regulated else "",
            switch("tie", *tie, is_open=True),
            load("near", "a2", 150),
            load("other", "b2", 300),
            *(load(f"far{n}", *each) for n, each in enumerate(far_loads.items())),
            more,
            TAIL,
        ]
    )


def loaded(folder, text):
    (path := folder / "model.dss").write_text(text)
    return load_network(path)


def solved(text, opened=None):
    """Return a fresh engine that has solved a script, with just these switches open if given."""
    engine = Engine()
    for command in [*text.splitlines(), "set maxiterations=100 maxcontroliter=100", "solve"]:
        engine.run(command)
    if opened is not None:
        for name in (row.split()[1] for row in text.splitlines() if "switch=yes" in row):
            for terminal in (1, 2):
                engine.run(f"{'open' if name[5:] in opened else 'close'} {name} {terminal}")
        engine.run("solve")
    return engine


def voltages_pu(engine):
    """Return by bus the voltages of its phases."""
    found = defaultdict(list)
    names = engine.texts("Circuit_Get_AllNodeNames")
    for name, pu in zip(names, engine.reals("Circuit_Get_AllBusVmagPu"), strict=True):
        found[name.partition(".")[0]].append(pu)
    return found


def loadings(engine):
    names = (name.lower() for name in engine.texts("PDElements_Get_AllNames"))
    return dict(zip(names, engine.reals("PDElements_Get_AllPctNorm", False) / 100, strict=True))


class RandomFeeders:
    """Three feeders of three sections with lopsided loads, and ties of three phases and of one."""

    def __init__(self, seed):
        chance, parts = random.Random(seed), [HEAD]
        self.switches, self.ties, self.kw = {}, set(), defaultdict(float)
        for feeder, section in itertools.product("abc", (1, 2, 3)):
            zone, before = f"{feeder}{section}", f"{feeder}{section - 1}" if section > 1 else "sub"
            self.switches[f"s{zone}"] = before, zone
            parts.append(switch(f"s{zone}", before, f"{zone}in"))
            parts.append(line(f"l{zone}", f"{zone}in", f"{zone}mid", chance.uniform(0.5, 2)))
            parts.append(line(f"m{zone}", f"{zone}mid", zone, chance.uniform(0.5, 2)))
            phase = chance.randint(1, 3)
            parts.append(line(f"t{zone}", f"{zone}mid.{phase}", f"{zone}tap.{phase}"))
            for bus in (zone, f"{zone}tap.{phase}"):
                self.kw[zone] += (kw := chance.randrange(100, 400))
                parts.append(load(bus.partition(".")[0], bus, kw))
        for number, pair in enumerate(("ab", "bc", "ca")):
            a, b = (f"{feeder}{chance.randint(2, 3)}" for feeder in pair)
            suffix = ".1" * (chance.random() < 0.25)
            self.switches[f"tie{number}"] = a, b
            self.ties.add(f"tie{number}")
            parts.append(switch(f"tie{number}", a + suffix, b + suffix, is_open=True))
        self.text = "".join([*parts, TAIL])

    def fed(self, opened):
        """Return the zones that have supply, or None if there is a loop."""
        closed = [ends for name, ends in self.switches.items() if name not in opened]
        live = {"sub"}
        for _ in self.switches:
            live |= {zone for ends in closed if live & set(ends) for zone in ends}
        return live if sum(ends[0] in live for ends in closed) == len(live) - 1 else None

    def holds(self, opened, slack=2e-4):
        engine, live = solved(self.text, opened), self.fed(opened)
        fed = [pu for bus, pu in voltages_pu(engine).items() if bus[:2] in live]
        lines = [share for name, share in loadings(engine).items() if name[5] in "lmt"]
        return np.concatenate(fed).min() >= 0.9 - slack and max(lines) <= 1 + 10 * slack

    def least_cost(self, faulted):
        """Return the least dark kW plus 10 for each operation, of all states within the limits."""
        around = {name for name, ends in self.switches.items() if faulted in ends}
        start, options = self.ties | {f"s{faulted}"}, []
        free, had_supply = sorted(self.switches.keys() - around), self.fed(start)
        for mask in itertools.product((False, True), repeat=len(free)):
            opened = around | set(itertools.compress(free, mask))
            if (live := self.fed(opened)) and live >= had_supply:
                dark_kw = sum(kw for zone, kw in self.kw.items() if zone not in live)
                options.append((dark_kw + 10 * len(opened ^ start), sorted(opened)))
        return next(cost for cost, opened in sorted(options) if self.holds(set(opened), 0))
