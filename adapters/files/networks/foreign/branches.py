"""Transformers as lines: a ratio at the from-node, then a π section on the to-node's side."""

import math
from typing import Any, NamedTuple

from dss.grid.short_circuit import transformer_correction

ROOT_3 = math.sqrt(3)


class Winding(NamedTuple):
    node: str
    node_kv: float
    rated_kv: float
    tap: float = 1.0  # the winding's voltage at its tap position, over `rated_kv`

    @property
    def kv(self) -> float:
        return self.rated_kv * self.tap


def transformer(
    first: Winding, second: Winding, mva: float, impedance: complex, admittance: complex
) -> dict[str, Any]:
    """The columns of a line. `impedance` and `admittance` are per unit of the transformer's own."""
    base_ohm = second.kv**2 / mva
    return {
        "from_node": first.node,
        "to_node": second.node,
        "r_ohm": impedance.real * base_ohm,
        "x_ohm": impedance.imag * base_ohm,
        "g_us": admittance.real / base_ohm * 1e6,
        "b_us": admittance.imag / base_ohm * 1e6,
        "tap_ratio": (first.kv / first.node_kv) / (second.kv / second.node_kv),
        # Neither winding may pass its rated current, and the tap shifts which comes first.
        "rating_a": 1e3 * mva / (ROOT_3 * second.rated_kv) * min(1, first.tap / second.tap),
        "is_transformer": True,
    }


def fault_columns(
    first: Winding, second: Winding, mva: float, impedance: complex, corrected: complex
) -> dict[str, float]:
    """Return the columns for fault levels, which leave the taps out. Impedances are as above."""
    base_ohm = second.rated_kv**2 / mva
    return {
        "rated_ratio": (first.rated_kv / first.node_kv) / (second.rated_kv / second.node_kv),
        "min_fault_r_ohm": impedance.real * base_ohm,
        "min_fault_x_ohm": impedance.imag * base_ohm,
        "max_fault_r_ohm": corrected.real * base_ohm,
        "max_fault_x_ohm": corrected.imag * base_ohm,
    }


def with_correction(impedance: complex) -> complex:
    """Return a transformer's per-unit impedance as IEC 60909 has it for the largest currents."""
    return impedance * transformer_correction(abs(impedance.imag))


def from_magnitude(magnitude: float, real: float) -> complex:
    """The phasor with this real part, whose imaginary part has the sign of `magnitude`."""
    return complex(real, math.copysign(math.sqrt(max(magnitude**2 - real**2, 0)), magnitude))


def star(z12: complex, z13: complex, z23: complex) -> tuple[complex, complex, complex]:
    """The three legs that give these impedances between pairs of windings."""
    return (z12 + z13 - z23) / 2, (z12 + z23 - z13) / 2, (z13 + z23 - z12) / 2


def wrapped(degrees: float) -> float:
    return math.fmod(degrees, 360)
