"""A network small enough to reason about by hand. Each load is 260 kW, which is about 10 A.

    A ── a1 ── a2 ─R─ a3 ── a4 ┄┄┄┄┄┐
    │           └─F─ f1             ┊        R recloser, F fuse, ┄ open tie
    ├─── c1 ── c2 ┄┄┄┄┄┄┄┄┄┄┄┄┐     ┊
    └─── d1       B ── b1 ── b2 ── b3

Every line has a remote switch at each end, and a fault indicator at the end that feeds it.
"""

from dss.grid.elements import Line, NetworkSettings, Node, Switch
from dss.grid.network import Network

FEEDING = ["A-a1", "a1-a2", "a2-a3", "a3-a4", "a2-f1", "A-c1", "c1-c2", "A-d1", "B-b1", "b1-b2"]
FEEDING += ["b2-b3"]
TIES = ["a4-b3", "c2-b2"]
KINDS = {"a2-a3@a2": "recloser", "a2-f1@a2": "fuse"}
LOAD_KW, CUSTOMERS = 260.0, 100


def town(b_rating_a=400.0, manual=(), without=(), rates=None, failing=None):
    """`without` names lines to leave out. `rates` and `failing` give failure data by id."""
    rates, failing = rates or {}, failing or {}
    pairs = [line.split("-") for line in FEEDING + TIES if line not in without]
    nodes = [
        Node(name, "source", 15.0)
        if name.isupper()
        else Node(name, "load", 15.0, LOAD_KW, 0.0, CUSTOMERS, failures_per_year=rates.get(name))
        for name in dict.fromkeys(name for pair in pairs for name in pair)
    ]
    lines, switches = [], []
    for start, end in pairs:
        line = f"{start}-{end}"
        rating_a = b_rating_a if line == "B-b1" else 400.0
        lines.append(
            Line(line, start, end, 0.2, 0.1, rating_a, failures_per_year=rates.get(line, 0.1))
        )
        for node in (start, end):
            switch = f"{line}@{node}"
            switches.append(
                Switch(
                    switch,
                    line,
                    node,
                    KINDS.get(switch, "breaker" if node.isupper() else "load_break"),
                    "open" if line in TIES and node == start else "closed",
                    "manual" if switch in manual else "remote",
                    fault_indicator=node == start and line not in TIES,
                    failure_probability=failing.get(switch, 0.0),
                )
            )
    return Network(nodes, lines, switches, NetworkSettings(name="town"))
