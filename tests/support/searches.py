"""Variants of the town in which a fault on feeder a must be sought."""

from dataclasses import replace

from dss.grid.network import Network
from tests.support.driven_engine import DrivenEngine
from tests.support.planning import altered
from tests.support.town import town

BREAKER, TIE = "A-a1@A", "a4-b3@a4"
SOURCE = {"short_circuit_mva": 200.0, "short_circuit_min_mva": 200.0}
SOURCE_OHM, LINE_OHM = 15**2 / 200 * (0.1 + 1j) / abs(0.1 + 1j), 2 + 2j
PHASE_V = 15_000 / 3**0.5


def plain_feeder(indicators=(), control="remote"):
    """Only the breaker protects it, and there is no fault indicator but those named."""
    network, unprotective = town(), {"kind": "load_break", "control": control}
    switches = [
        replace(
            each,
            fault_indicator=each.id in indicators,
            **unprotective if each.kind != "breaker" else {},
        )
        for each in network.switches
    ]
    return Network(network.nodes, network.lines, switches, network.settings)


def long_feeder(indicators=(), **source):
    network = plain_feeder(indicators=indicators)
    lines = [replace(e, r_ohm=2.0, x_ohm=2.0, r0_ohm=4.0, x0_ohm=8.0) for e in network.lines]
    network = Network(network.nodes, lines, network.switches, network.settings)
    return altered(network, {"A": SOURCE | source})


def three_phase_a(lines):
    return 1.05 * PHASE_V / abs(SOURCE_OHM + lines * LINE_OHM)


def tripped(network, **live):
    driven = DrivenEngine(network, **live)
    driven.trip(BREAKER)
    return driven


def checks_in(strategy):
    checks = [strategy.first]
    for check in checks:
        checks += [each.then for each in check.results if each.then]
    return checks
