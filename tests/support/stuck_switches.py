"""Networks whose switches can fail, and their indices from every combination of stuck switches."""

import itertools
import math
import random
from collections import defaultdict

import numpy as np

from dss.grid.elements import Line, NetworkSettings, Node, Switch
from dss.grid.network import Network
from tests.support.studied_networks import changed

PROTECTIVE = ("breaker", "recloser", "fuse")


def textbook_feeder(fuses_fail=0.1):
    """Billinton and Allan's feeder, with disconnectors in its main line."""
    nodes, lines, switches = [Node("0", "source", 11.0)], [], []
    for n, (main, lateral) in enumerate(((0.2, 0.2), (0.1, 0.6), (0.3, 0.4), (0.2, 0.2)), 1):
        before, here, load = str(n - 1), str(n), "ABCD"[n - 1]
        nodes += [Node(here, "load", 11.0), Node(load, "load", 11.0, 100.0, 0.0, 100)]
        lines += [
            Line(f"m{n}", before, here, 0.1, 0.1, failures_per_year=main, repair_h=4.0),
            Line(load.lower(), here, load, 0.1, 0.1, failures_per_year=lateral, repair_h=2.0),
        ]
        kind = "breaker" if n == 1 else "load_break"
        switches += [
            Switch(f"s{n}", f"m{n}", before, kind, "closed", "manual"),
            Switch(f"f{n}", load.lower(), here, "fuse", "closed", failure_probability=fuses_fail),
        ]
    return Network(nodes, lines, switches, NetworkSettings(manual_switching_h=0.5))


def with_failing(network, seed, count=5, chances=(0.05, 0.1, 0.3)):
    """Let some switches fail, a tie among them if there is one."""
    chance = random.Random(seed)
    ranked = sorted(
        network.switches, key=lambda s: chance.random() - (s.normal_state == "open") / 2
    )
    given = {switch.id: chance.choice(chances) for switch in ranked[:count]}
    return changed(network, switches=lambda s: {"failure_probability": given.get(s.id, 0.0)})


def by_enumeration(network, ties=True, fuse_saving=False):
    """Return for each node its sustained interruptions, their hours, and its momentary ones."""
    uncertain = [switch for switch in network.switches if switch.failure_probability]
    found = defaultdict(lambda: np.zeros(3))
    for states in itertools.product((False, True), repeat=len(uncertain)):
        pairs = list(zip(uncertain, states, strict=True))
        chance = math.prod(
            s.failure_probability if x else 1 - s.failure_probability for s, x in pairs
        )
        if chance:
            stuck = {switch.id for switch, is_stuck in pairs if is_stuck}
            for node, rate, hours in _interruptions(network, stuck, ties, fuse_saving):
                found[node] += (
                    chance * rate * np.array([1, hours, 0] if hours > 0.05 else [0, 0, 1])
                )
    return found


def _interruptions(network, stuck, ties, fuse_saving):
    at = {(switch.line, switch.node): switch for switch in network.switches}
    around = defaultdict(list)
    for line in network.lines:
        for node in (line.from_node, line.to_node):
            around["line", line.id].append((("node", node), at.get((line.id, node))))
            around["node", node].append((("line", line.id), at.get((line.id, node))))
    sources = [("node", node.id) for node in network.nodes if node.kind == "source"]
    manual_h = network.settings.manual_switching_h

    def reached(starts, passes, without=()):
        seen = {each for each in starts if each not in without}
        waiting = list(seen)
        while waiting:
            for other, switch in around[waiting.pop()]:
                if other not in seen and other not in without and (not switch or passes(switch)):
                    seen.add(other)
                    waiting.append(other)
        return seen

    def closed(switch):
        return switch.normal_state == "closed"

    def cleared(fault, kinds):
        """Who is dark once these kinds of device have acted, and the devices that fed the fault."""
        zone = reached([fault], lambda s: closed(s) and (s.kind not in kinds or s.id in stuck))
        fed = reached(sources, closed, zone)
        return live - fed, [s for e in zone for other, s in around[e] if other in fed and closed(s)]

    live = reached(sources, closed)
    parts = {("node", n.id): n for n in network.nodes} | {("line", x.id): x for x in network.lines}
    for fault in live:
        part, (dark, tripped) = parts[fault], cleared(fault, PROTECTIVE)
        blinked, blown = dark, any(switch.kind == "fuse" for switch in tripped)
        if blown and fuse_saving:
            wider, first = cleared(fault, ("breaker", "recloser"))
            if any(switch.kind == "recloser" for switch in first):
                blinked, blown = wider, False
        hours = dict.fromkeys(blinked, 0.0) | dict.fromkeys(dark, part.repair_h)
        for by_hand, after_h in ((True, manual_h), (False, 1 / 60)):

            def moves(s, by_hand=by_hand):
                if s.id in stuck:
                    return by_hand and closed(s) and s.kind in PROTECTIVE
                return (by_hand or s.control == "remote") and (ties or closed(s))

            def stays_closed(s, moves=moves, tripped=tripped):
                return closed(s) and not moves(s) and s not in tripped

            zone = reached([fault], stays_closed)
            back = reached(sources, lambda s, a=stays_closed, b=moves: a(s) or b(s), zone)
            hours |= dict.fromkeys(dark & back, min(after_h, part.repair_h))
        for (kind, name), length_h in hours.items():
            if kind == "node":
                yield name, part.failures_per_year or 0, length_h
                yield name, part.temporary_failures_per_year, manual_h * blown
