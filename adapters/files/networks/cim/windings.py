"""A transformer's windings and impedances, by whichever of CIM's three ways they are given."""

import math
from itertools import combinations
from typing import NamedTuple

from adapters.files.networks.cim.model import CimObject, Model, in_sequence
from adapters.files.networks.foreign.branches import from_magnitude
from dss.grid.findings import counted

Pairs = dict[tuple[int, int], complex]


class End(NamedTuple):
    end: CimObject
    terminal: CimObject
    rating: CimObject  # the end itself, or its catalogue entry
    rated_kv: float
    rated_mva: float | None
    changer: CimObject | None
    tap: float  # the winding's voltage at its tap position, over `rated_kv`


class Windings(NamedTuple):
    """Impedances are between pairs of ends. They and the admittance are per unit of 1 MVA."""

    ends: list[End]
    impedances: Pairs
    principal: Pairs  # the same at the principal tap
    admittance: complex

    def between(self, one: int, other: int, *, principal: bool = False) -> complex:
        return (self.principal if principal else self.impedances)[min(one, other), max(one, other)]


def windings_of(model: Model, unit: CimObject) -> Windings:
    """Read a PowerTransformer that has ends of its own, or one TransformerTank."""
    is_tank = unit.kind == "TransformerTank"
    parts = in_sequence(model.holders(f"{unit.kind}End", unit.kind, unit), "endNumber")
    if len(parts) not in (2, 3):
        message = f"it has {counted(len(parts), 'winding')}, and two or three are read"
        raise unit.wrong("", message, "export it with its ends, or as several transformers")
    ratings = _catalogue(model, unit, len(parts)) if is_tank else parts
    ends = [_end(model, part, rating) for part, rating in zip(parts, ratings, strict=True)]
    rows = [_table_row(model, each.changer) for each in ends]
    pairs = list(combinations(range(len(ends)), 2))
    principal = _measured(model, ends)
    if not principal and not is_tank:
        legs = [_star_leg(model, each) for each in ends]
        principal = {(one, other): legs[one] + legs[other] for one, other in pairs}
        if len(ends) == 3:  # a table changes its own leg only
            legs = [_deviated(leg, [row], "r", "x") for leg, row in zip(legs, rows, strict=True)]
            tapped = {(one, other): legs[one] + legs[other] for one, other in pairs}
            return Windings(ends, tapped, principal, _admittance(model, ends, rows))
    if set(principal) != set(pairs):
        message = "no impedance is given between some of its windings"
        raise unit.wrong("", message, "export its mesh impedances or its short-circuit tests")
    tapped = {p: _deviated(z, [rows[n] for n in p], "r", "x") for p, z in principal.items()}
    return Windings(ends, tapped, principal, _admittance(model, ends, rows))


def tap_step(model: Model, changer: CimObject) -> float:
    """Return a changer's position: where its control took it, or else where it was set."""
    step = changer.number("step", changer.number("normalStep", changer.number("neutralStep", 0.0)))
    solved = model.holder("SvTapStep", "TapChanger", changer)
    if solved and ("step" not in changer.values or changer.flag("controlEnabled", False)):
        return solved.number("position", step)
    return step


def _catalogue(model: Model, tank: CimObject, count: int) -> list[CimObject]:
    info = model.datasheet(tank, "TransformerTankInfo")
    found = model.holders("TransformerEndInfo", "TransformerTankInfo", info)
    if len(found) != count:
        message = f"it has {count} windings, and its TransformerTankInfo rates {len(found)}"
        raise tank.wrong("", message, "export the model with its catalogue of assets")
    return in_sequence(found, "endNumber")


def _end(model: Model, end: CimObject, rating: CimObject) -> End:
    changer = model.holder("RatioTapChanger", "TransformerEnd", end)
    changer = changer or model.target(end, "RatioTapChanger")
    rated_kv, rated = rating.positive("ratedU") * model.kv_per_unit, rating.limit("ratedS")
    mva = rated and rating.positive("ratedS") * model.kw_per_unit / 1e3
    tap = _tap(model, changer) if changer else 1.0
    return End(end, model.needed(end, "Terminal"), rating, rated_kv, mva, changer, tap)


def _tap(model: Model, changer: CimObject) -> float:
    if (row := _table_row(model, changer)) and "ratio" in row.values:
        return row.positive("ratio")
    steps = tap_step(model, changer) - changer.number("neutralStep", 0.0)
    tap = 1 + steps * changer.number("stepVoltageIncrement") / 100 if steps else 1.0
    if not 0.5 <= tap <= 1.5:
        raise changer.wrong("step", f"it gives a ratio of {tap:.3g}", "check the step and its size")
    return tap


def _table_row(model: Model, changer: CimObject | None) -> CimObject | None:
    table = model.target(changer, "RatioTapChangerTable")
    rows = model.holders("RatioTapChangerTablePoint", "RatioTapChangerTable", table)
    step = tap_step(model, changer) if changer and rows else None
    return next((row for row in rows if row.number("step") == step), None)


def _deviated(value: complex, rows: list[CimObject | None], real: str, imaginary: str) -> complex:
    for row in filter(None, rows):
        percent = row.phasor(real, imaginary)
        value += complex(value.real * percent.real, value.imag * percent.imag) / 100
    return value


def _star_leg(model: Model, each: End) -> complex:
    stated = model.target(each.end, "StarImpedance") or each.end
    return stated.phasor("r", "x") / each.rated_kv**2


def _measured(model: Model, ends: list[End]) -> Pairs:
    """Return the impedances that are given pair by pair, as meshes or as short-circuit tests."""
    number = {part: n for n, each in enumerate(ends) for part in (each.end, each.rating)}
    found: Pairs = {}
    for one, each in enumerate(ends):
        for test in model.holders("ShortCircuitTest", "EnergisedEnd", each.rating):
            for other in (number[e] for e in model.targets(test, "GroundedEnds") if e in number):
                resistance = sum(
                    ends[n].rating.number("r", 0.0) / ends[n].rated_kv ** 2 for n in (one, other)
                )
                magnitude = test.number("leakageImpedance") / each.rated_kv**2
                resistance = resistance or _loss_pu(model, test, each)
                found[min(one, other), max(one, other)] = from_magnitude(magnitude, resistance)
        for mesh in model.holders("TransformerMeshImpedance", "FromTransformerEnd", each.end):
            for other in (
                number[e] for e in model.targets(mesh, "ToTransformerEnd") if e in number
            ):
                found[min(one, other), max(one, other)] = mesh.phasor("r", "x") / each.rated_kv**2
    return found


def _test_mva(model: Model, test: CimObject, each: End) -> float:
    return (test.limit("basePower") or 0) * model.kw_per_unit / 1e3 or each.rated_mva or math.inf


def _loss_pu(model: Model, test: CimObject, each: End) -> float:
    return test.number("loss", 0.0) / 1e3 / _test_mva(model, test, each) ** 2  # a loss is in kW


def _admittance(model: Model, ends: list[End], rows: list[CimObject | None]) -> complex:
    total = 0j
    for each in ends:
        core = model.holder("TransformerCoreAdmittance", "TransformerEnd", each.end)
        core = core or model.target(each.end, "CoreAdmittance") or each.end
        siemens = core.phasor("g", "b")
        # Magnetising current lags, with whichever sign a tool writes it.
        total += complex(max(siemens.real, 0), -abs(siemens.imag)) * each.rated_kv**2
        if test := model.holder("NoLoadTest", "EnergisedEnd", each.rating):
            percent = test.number("excitingCurrent", 0.0)
            mva = percent and percent / 100 * _test_mva(model, test, each)
            total += from_magnitude(mva, test.number("loss", 0.0) / 1e3).conjugate()
    return _deviated(total, rows, "g", "b")
