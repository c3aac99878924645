"""A network's short-circuit data as per-unit arrays, for IEC 60909's largest and least currents."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dss.compiled import Flags, Phasors, Reals
from dss.grid.arrays import BASE_KVA
from dss.grid.elements import Line, NetworkSettings, Node
from dss.grid.network import Network

LOW_VOLTAGE_KV = 1.0
MAX_VOLTAGE_FACTOR = 1.1
MIN_VOLTAGE_FACTORS = (1.0, 0.9)  # above low voltage, and at it
RESISTANCE_PER_DEGREE = 0.004
RATED_TEMPERATURE_C = 20.0
USUAL_RX_RATIO = 0.1


class FaultCase(NamedTuple):
    """The impedances for the largest currents, or for the least."""

    impedance: Phasors  # by line, on the side of its to-node
    ratio: Reals  # by line
    # The rest are by node.
    source_impedance: Phasors  # zero where it is not known
    machine_admittance: Phasors
    converter_current: Reals
    voltage_factor: Reals


class ShortCircuitData(NamedTuple):
    largest: FaultCase
    least: FaultCase
    # By node.
    base_a: Reals
    unknown_sources: Flags
    fault_rating_a: Reals  # the lowest of its own and its switches'; infinite if there is none


_made: WeakKeyDictionary[Network, ShortCircuitData] = WeakKeyDictionary()


def short_circuit_data(network: Network) -> ShortCircuitData:
    """Return a network's data. They are kept, so they must not be changed."""
    if network not in _made:
        nodes, kv = network.nodes, network.grid.nodes["nominal_kv"]
        rating_a = np.array([node.fault_rating_a or math.inf for node in nodes])
        for switch in (each for each in network.switches if each.fault_rating_a):
            at = network.node_index[switch.node]
            rating_a[at] = min(rating_a[at], switch.fault_rating_a or math.inf)
        known = np.array([bool(n.short_circuit_mva or n.short_circuit_min_mva) for n in nodes])
        _made[network] = ShortCircuitData(
            _case(network, is_largest=True),
            _case(network, is_largest=False),
            BASE_KVA / (math.sqrt(3) * kv),
            network.grid.nodes["is_source"] & ~known,
            rating_a,
        )
    return _made[network]


def voltage_factor(kv: float, is_largest: bool) -> float:
    """Return IEC 60909's factor c. Low voltage is taken to have a tolerance of 10%."""
    return MAX_VOLTAGE_FACTOR if is_largest else MIN_VOLTAGE_FACTORS[kv < LOW_VOLTAGE_KV]


def _case(network: Network, *, is_largest: bool) -> FaultCase:
    grid, kv = network.grid, network.grid.nodes["nominal_kv"]
    factor = np.array([voltage_factor(each, is_largest) for each in kv.tolist()])
    infeed = np.array([_infeed_pu(node, is_largest) for node in network.nodes]) / factor
    is_source = grid.nodes["is_source"]
    source_impedance = np.zeros_like(infeed)
    np.divide(1, infeed, out=source_impedance, where=is_source & (infeed != 0))
    to_kv, settings = kv[grid.node_at[1::2]], network.settings
    ohms = [
        _transformer_ohm(line, line_kv, is_largest)
        if is_transformer
        else _line_ohm(line, settings, is_largest)
        for line, line_kv, is_transformer in zip(
            network.lines, to_kv.tolist(), network.transformers.tolist(), strict=True
        )
    ]
    converter_kva = np.array([node.converter_fault_kva for node in network.nodes]) * is_largest
    return FaultCase(
        np.array(ohms, np.complex128) / (to_kv**2 * 1e3 / BASE_KVA),
        np.array([line.rated_ratio or line.tap_ratio for line in network.lines], np.float64),
        source_impedance,
        infeed * ~is_source,
        converter_kva / BASE_KVA,
        factor,
    )


def _infeed_pu(node: Node, is_largest: bool) -> complex:
    """Return the short-circuit power of the grid behind a source, or of a node's machines."""
    most, least = node.short_circuit_mva, node.short_circuit_min_mva
    mva, rx_ratio = most or least, node.rx_ratio
    if not is_largest:
        mva = least or (most if node.kind == "source" else 0.0)
        rx_ratio = rx_ratio if node.rx_ratio_min is None else node.rx_ratio_min
    lagging = complex(USUAL_RX_RATIO if rx_ratio is None else rx_ratio, -1)
    return (mva or 0.0) * 1e3 / BASE_KVA * lagging / abs(lagging)


def _line_ohm(line: Line, settings: NetworkSettings, is_largest: bool) -> complex:
    end_c = line.end_temperature_c or settings.end_temperature_c
    heating = 1.0 if is_largest else 1 + RESISTANCE_PER_DEGREE * (end_c - RATED_TEMPERATURE_C)
    return complex(line.r_ohm * heating, line.x_ohm)


def _transformer_ohm(line: Line, to_kv: float, is_largest: bool) -> complex:
    """Return the stated impedance, or else the line's own with the correction that applies."""
    least = _stated(line.min_fault_r_ohm, line.min_fault_x_ohm, complex(line.r_ohm, line.x_ohm))
    if not is_largest:
        return least
    correction = 1.0
    if line.rating_a:
        reactance_pu = abs(least.imag) * math.sqrt(3) * line.rating_a / (1e3 * to_kv)
        correction = transformer_correction(reactance_pu)
    return _stated(line.max_fault_r_ohm, line.max_fault_x_ohm, least * correction)


def transformer_correction(reactance_pu: float) -> float:
    """Return IEC 60909's factor K_T, for a reactance in per unit of the transformer's rating."""
    return 0.95 * MAX_VOLTAGE_FACTOR / (1 + 0.6 * reactance_pu)


def _stated(r_ohm: float | None, x_ohm: float | None, otherwise: complex) -> complex:
    return complex(
        otherwise.real if r_ohm is None else r_ohm, otherwise.imag if x_ohm is None else x_ohm
    )
