"""Analytic indices, placement and cut sets against their targets, in CPU time.

python -m benchmarks.reliability
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from random import Random
from typing import Any

from adapters import load_network
from benchmarks.synthetic import district_network
from dss import StudySettings, assess_reliability
from dss.grid.elements import Line, Node, Switch
from dss.grid.network import Network
from dss.reliability.placement.curve import place
from dss.reliability.placement.evolution import evolve
from dss.reliability.placement.problem import PlacementProblem
from dss.reliability.structure.analysis import analyse
from dss.reliability.structure.catalogue import catalogue
from dss.reliability.structure.description import Description, build
from dss.reliability.study import ReliabilityStudy

ELEMENTS = 1000
SWITCHES = 15


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def one_feeder(node_count: int) -> Network:
    """The deepest network there is, with a tie at its far end."""
    nodes = [Node("0", "source", 15.0)]
    nodes += [Node(str(n), "load", 15.0, 1.0, customers=1) for n in range(1, node_count)]
    lines, switches = [], []
    for n in range(node_count):
        name, last = str(n), n == node_count - 1
        lines.append(Line(name, name, str((n + 1) % node_count), 0, 0, failures_per_year=0.001))
        kind = "load_break" if n % 50 else "recloser"
        control = "manual" if n % 5 and not last else "remote"
        switches.append(Switch(name, name, name, kind, "open" if last else "closed", control))
    return Network(nodes, lines, switches)


def indices() -> bool:
    print("Analytic indices: ten times the nodes take at most 15 times as long")
    met = True
    for name, make in (("tied districts", district_network), ("one long feeder", one_feeder)):
        networks = [make(count) for count in (556, 5560, 55_600)]
        runs = [[timed(partial(assess_reliability, n))[0] for n in networks] for _ in range(6)]
        small, middle, large = map(min, zip(*runs, strict=True))
        worst = max(middle / small, large / middle)
        met &= worst <= 15
        print(
            f"  {name}: {small:.3f}, {middle:.3f} and {large:.2f} s for 556, 5,560 and 55,600 "
            f"nodes; ratios {middle / small:.1f} and {large / middle:.1f}: {verdict(worst <= 15)}"
        )
    return met


def placement() -> bool:
    print(f"Exact placement of 1 to {SWITCHES} is faster than one evolutionary run, never worse")
    city = load_network("city556")
    manual = [s if s.kind == "breaker" else replace(s, control="manual") for s in city.switches]
    networks = {
        "city556": city,
        "city556 with manual switching": Network(city.nodes, city.lines, manual, city.settings),
    }
    met = True
    for name, network in networks.items():
        study = ReliabilityStudy(network, StudySettings(backfeed="none"))
        for objective in ("saifi", "saidi"):
            fresh = partial(PlacementProblem, study, "sectionaliser", {objective: 1})
            place(fresh(), 1)
            exact_s, curve = timed(partial(place, fresh(), SWITCHES))
            gains = [each.gain for each in curve.placements]
            runs = [timed(partial(evolve, fresh(), SWITCHES, Random(seed))) for seed in range(3)]
            evolved_s = min(seconds for seconds, _ in runs)
            judge = fresh()
            evolved = [1 - judge.value(choice) for _, choice in runs]
            smaller = [1 - judge.value(evolve(judge, m, Random(m))) for m in range(1, SWITCHES)]
            never_worse = all(
                gain <= best + 1e-9
                for gain, best in zip([*smaller, max(evolved)], gains[1:], strict=True)
            )
            ok = curve.optimal and never_worse and exact_s < evolved_s
            met &= ok
            print(
                f"  {name}, {objective.upper()}: exact {exact_s:.3f} s, "
                f"evolution {evolved_s:.2f} s, ratio {evolved_s / exact_s:.0f}; "
                f"gain {gains[-1]:.2%} against "
                f"{min(evolved):.2%} to {max(evolved):.2%}: {verdict(ok)}"
            )
    return met


def rails(count: int, rungs: bool) -> list[tuple[str, str]]:
    """Chains side by side from the source to the load, joined after each element if `rungs`."""
    sections = (ELEMENTS - 1 + (count - 1) * rungs) // (count + (count - 1) * rungs)

    def junction(rail: int, section: int) -> str:
        return {0: "source", sections: "end"}.get(section, f"{rail}.{section}")

    pairs = [(junction(r, s), junction(r, s + 1)) for r in range(count) for s in range(sections)]
    if rungs:
        pairs += [
            (junction(r, s), junction(r + 1, s))
            for r in range(count - 1)
            for s in range(1, sections)
        ]
    # Whatever is left of the elements goes in series before the load.
    tail = ["end", *map(str, range(ELEMENTS - len(pairs) - 1)), "load"]
    return [*pairs, *pairwise(tail)]


def structures() -> bool:
    print(f"Cut sets and the exact result for {ELEMENTS:,} elements within a minute")
    active = {"breaker": True, "active_share": 0.3, "switching_h": 1}
    cases: dict[str, tuple[list[tuple[str, str]], dict[str, Any]]] = {
        "ladder": (rails(2, True), {}),
        "ladder with three rails": (rails(3, True), {}),
        "three chains in parallel": (rails(3, False), {}),
        "ladder of breakers with active failures": (rails(2, True), active),
    }
    met, random = True, Random(0)
    for name, (pairs, more) in cases.items():
        elements = [
            {"id": n, "from": a, "to": b, "failures_per_year": random.uniform(0.01, 0.2)}
            | {"repair_h": random.uniform(2, 20)}
            | more
            for n, (a, b) in enumerate(pairs)
        ]
        given = Description.model_validate(
            {"sources": "source", "load": "load", "elements": elements}
        )
        seconds, result = timed(partial(analyse, build(given, catalogue())))
        ok = seconds < 60 and len(result.elements) == ELEMENTS
        met &= ok
        print(
            f"  {name}: {result.cut_count:,} cuts in {seconds:.1f} s; "
            f"q {result.unavailability:.5e}, "
            f"exactly {result.exact.unavailability:.5e}: {verdict(ok)}"
        )
    return met


if __name__ == "__main__":
    sys.exit(not all([indices(), placement(), structures()]))
