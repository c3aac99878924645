"""The balanced equivalent of each branch, on which the search and the studies work.

A load on k phases draws 3/k times the current that it would on three. So a branch of k phases has
3/k times its impedance, which gives the same drop and the same loss.
"""

import math
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from adapters.files.networks.foreign.branches import star
from adapters.opendss.levels import Level, Winding, numbers_in, windings_of
from adapters.opendss.survey import PHASES, Branch, Device, Survey
from dss.compiled import Phasors

LEAST_OHM = 1e-9
PHASE_DEG = 120.0
DELTA_WYE_DEG = 30.0


class Equivalent(NamedTuple):
    impedance_ohm: complex
    shunt_s: complex
    tap_ratio: float = 1.0
    shift_deg: float = 0.0
    zero_sequence_ohm: complex | None = None


class Equivalents:
    """Closes every branch of the survey's engine, which is of no use for a flow afterwards."""

    def __init__(self, survey: Survey, level_of: dict[str, Level]) -> None:
        self._survey, self._engine, self._level_of = survey, survey.engine, level_of
        for device in survey.devices:
            for terminal in np.flatnonzero(device.opened).tolist():
                self._engine.select(device.name)
                self._engine.call("CktElement_Close", terminal + 1, 0)
        self._engine.run("buildy")

    def columns(self, branch: Branch) -> dict[str, Any]:
        transformers = [device for device in branch.devices if device.is_transformer]
        parts = [self._transformer(branch, device) for device in transformers]
        parts = parts or [self._line(branch, device) for device in branch.devices]
        impedance = _in_parallel([part.impedance_ohm for part in parts])
        shunt = sum(part.shunt_s for part in parts) * 1e6
        columns = {
            "r_ohm": max(impedance.real, 0.0),
            "x_ohm": impedance.imag,
            "g_us": max(shunt.real, 0.0) if transformers else 0.0,
            "b_us": shunt.imag,
            "tap_ratio": fmean(part.tap_ratio for part in parts),
            "phase_shift_deg": max((part.shift_deg for part in parts), key=abs),
            "is_transformer": bool(transformers),
        }
        if (zero := parts[0].zero_sequence_ohm) is not None:
            columns |= {"r0_ohm": max(zero.real, 0.0), "x0_ohm": zero.imag}
        return columns

    def _line(self, branch: Branch, device: Device) -> Equivalent:
        self._engine.select(device.name)
        size = len(device.conductors[0])
        admittance = self._engine.phasors("CktElement_Get_Yprim").reshape(2 * size, 2 * size)
        series = -admittance[:size, size:]
        live = [n for n, node in enumerate(device.conductors[0]) if node in PHASES] or [0]
        own, mutual = _means(np.linalg.pinv(series[np.ix_(live, live)]).astype(complex))
        shunt_own, shunt_mutual = _means((admittance[:size, :size] - series)[np.ix_(live, live)])
        share = min(len(live), 3) / 3
        shunt = 0j if device.is_switch else 2 * (shunt_own - shunt_mutual) * share
        shift = _crossing_deg(device, live) * (1 if device.buses[0] == branch.nodes[0] else -1)
        zero = own + 2 * mutual if share == 1 else None
        return Equivalent((own - mutual) / share, shunt, 1.0, shift, zero)

    def _transformer(self, branch: Branch, device: Device) -> Equivalent:
        windings, value = windings_of(self._survey, device), self._engine.value
        legs = _star_legs(windings, [x / 100 for x in numbers_in(value("xscarray"))])
        ends = [[port.terminal for port in each if port.device is device] for each in branch.ports]
        per_unit = sum(_in_parallel([legs[number] for number in end]) for end in ends if end)
        first, second = (end[0] if end else 0 for end in ends)  # a star point is as winding 1
        ratios = [
            windings[number].kv * windings[number].tap / self._level_of[node].kv if end else 1.0
            for number, node, end in zip((first, second), branch.nodes, ends, strict=True)
        ]
        base_ohm = (self._level_of[branch.nodes[1]].kv * ratios[1]) ** 2 * 1e3 / windings[0].kva
        core = complex(float(value("%noloadloss")), -float(value("%imag"))) / 100
        shunt = core / base_ohm if 0 in ends[0] + ends[1] else 0j
        shift = self._shift_deg(device, windings, first, second)
        return Equivalent(per_unit * base_ohm, shunt, ratios[0] / ratios[1], shift)

    def _shift_deg(self, device: Device, windings: list[Winding], first: int, second: int) -> float:
        """Return how far the second winding's bus lags. By default the lower voltage does."""
        a, b = windings[first], windings[second]
        if device.phases == 1 and not (a.is_delta or b.is_delta):
            phases = (max(PHASES & set(device.conductors[n]), default=1) for n in (first, second))
            return _wrapped(PHASE_DEG * (next(phases) - next(phases)))
        if device.phases < 3 or a.is_delta == b.is_delta:
            return 0.0
        leads = self._engine.value("leadlag").lower() in ("lead", "euro")
        return DELTA_WYE_DEG * (-1 if leads else 1) * (1 if a.kv >= b.kv else -1)


def _means(matrix: Phasors) -> tuple[complex, complex]:
    """Return the mean of a matrix's diagonal, and that of the rest."""
    size, own = len(matrix), complex(matrix.trace())
    return own / size, (complex(matrix.sum()) - own) / max(size * (size - 1), 1)


def _in_parallel(impedances: list[complex]) -> complex:
    return 1 / (sum(1 / (each or LEAST_OHM) for each in impedances) or math.inf)


def _star_legs(windings: list[Winding], reactances: list[float]) -> list[complex]:
    """Return each winding's per-unit impedance. Reactances are 1-2, 1-3, and so on, then 2-3."""
    count = len(windings)
    first = reactances[0] / 2
    if count > 2:
        first = star(reactances[0], reactances[1], reactances[count - 1])[0].real
    legs = [first, *(each - first for each in reactances[: count - 1])]
    return [complex(winding.r_pu, x) for winding, x in zip(windings, legs, strict=True)]


def _crossing_deg(device: Device, live: list[int]) -> float:
    """Return the shift of a line that joins one phase to another, which bars a parallel."""
    near, far = device.conductors
    return max(
        (_wrapped(PHASE_DEG * (near[n] - far[n])) for n in live if far[n] in PHASES),
        key=abs,
        default=0.0,
    )


def _wrapped(degrees: float) -> float:
    return (degrees + 180) % 360 - 180
