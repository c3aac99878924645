"""Write a feeder's transformers, tanks and regulators."""

from adapters.files.networks.cim.feeder.script import (
    NODES,
    THREE_PHASES,
    FeederScript,
    Value,
    phases_in,
)
from adapters.files.networks.cim.limits import Limits, rating_columns
from adapters.files.networks.cim.model import CimObject, read_each
from adapters.files.networks.cim.windings import End, Windings, tap_step, windings_of
from adapters.files.networks.foreign import builder
from adapters.files.networks.foreign.branches import ROOT_3, star

LEAST_PERCENT = 1e-5  # the engine takes a reactance of zero for its default
FLOATING_NEUTRAL = 4
RELAY_V = 120.0
REACTANCES = {(0, 1): "xhl", (0, 2): "xht", (1, 2): "xlt"}


class Transformers:
    def __init__(self, script: FeederScript, limits: Limits) -> None:
        self.script, self.limits = script, limits
        self.topology, self.model = script.topology, script.topology.model

    def add_all(self) -> None:
        read_each(self.topology.out, self.topology.all("PowerTransformer"), self._bank)

    def _bank(self, bank: CimObject) -> None:
        tanks = self.model.holders("TransformerTank", "PowerTransformer", bank)
        for unit in tanks or [bank]:
            if self.topology.is_in_service(bank) and self.topology.is_in_service(unit):
                self._unit(bank, unit, windings_of(self.model, unit))
            else:
                self.topology.out.warn(builder.OUT_OF_SERVICE, unit.title)

    def _unit(self, bank: CimObject, unit: CimObject, windings: Windings) -> None:
        script, ends = self.script, windings.ends
        for each in ends:
            if each.terminal not in self.topology.terminals[bank]:
                raise each.end.wrong("", f"its Terminal is not one of {bank.title}")
        wiring = [_wiring(each) for each in ends]
        phases = 3 if len(wiring[0]) > 2 else 1
        mva = ends[0].rated_mva or ends[0].rating.positive("ratedS")
        percent = {pair: 100 * mva * z for pair, z in windings.impedances.items()}
        legs = star(*map(percent.__getitem__, REACTANCES)) if len(ends) == 3 else None
        name = script.new(
            unit,
            "transformer",
            self.topology.branch_id(unit),
            phases=phases,
            windings=len(ends),
            leadlag="lead" if _leads(ends) else "lag",
            pct_noloadloss=100 * windings.admittance.real / mva,
            pct_imag=-100 * windings.admittance.imag / mva,
        )
        for number, (each, nodes) in enumerate(zip(ends, wiring, strict=True)):
            is_delta = each.rating.word("connectionKind") == "D" or (phases == 1 and 0 not in nodes)
            script.add(
                each.end,
                "more",
                wdg=number + 1,
                bus=script.bus(each.terminal, nodes),
                conn="delta" if is_delta else "wye",
                kv=each.rated_kv,
                kva=1e3 * mva,
                pct_r=(legs[number] if legs else percent[0, 1] / 2).real,
                **self._taps(each),
                **_neutral(each, nodes),
            )
        reactances = {REACTANCES[p]: max(z.imag, LEAST_PERCENT) for p, z in percent.items()}
        script.add(unit, "more", **reactances, **self._ratings_kva(ends[0], phases, mva))
        script.open_loose_ends(unit, [each.terminal for each in ends])
        for number, (each, nodes) in enumerate(zip(ends, wiring, strict=True), 1):
            self._regulator(name, number, each, nodes)

    def _ratings_kva(self, first: End, phases: int, mva: float) -> dict[str, float]:
        kva_per_a = first.rated_kv * (ROOT_3 if phases == 3 else 1)
        ratings = rating_columns(self.limits.at_terminal(first.terminal), 1e3 * mva / kva_per_a)
        normal_a = ratings["rating_a"]
        emergency_a = ratings.get("emergency_rating_a", normal_a)
        return {"normhkva": normal_a * kva_per_a, "emerghkva": emergency_a * kva_per_a}

    def _taps(self, each: End) -> dict[str, Value]:
        if not (changer := each.changer):
            return {}
        step, tap = tap_step(self.model, changer), each.tap
        if not step.is_integer() and 0.8 < step < 1.2:  # some tools write the ratio as the step
            tap = step
        neutral, size = (
            changer.number("neutralStep", 0.0),
            changer.number("stepVoltageIncrement", 0.0),
        )
        steps = [changer.number(f"{end}Step", neutral) - neutral for end in ("low", "high")]
        lowest, highest = sorted(1 + each * size / 100 for each in steps)
        if lowest == highest:
            return {"tap": tap}
        count = round(abs(steps[1] - steps[0]))
        return {"mintap": lowest, "maxtap": highest, "numtaps": count, "tap": tap}

    def _regulator(self, transformer: str, winding: int, each: End, nodes: list[int]) -> None:
        changer, control = each.changer, self.model.target(each.changer, "TapChangerControl")
        if not (changer and control and control.flag("enabled", True)):
            return
        if not changer.flag("controlEnabled", True):
            return
        if control.word("mode") not in ("voltage", "") or not control.limit("targetValue"):
            self.topology.out.warn(builder.FIXED_TAPS, changer.title)
            return
        info = self.model.datasheet(changer, "TapChangerInfo") or changer
        winding_v = 1e3 * each.rated_kv / (ROOT_3 if len(nodes) == 4 else 1)
        pt_ratio = changer.limit("ptRatio") or info.limit("ptRatio") or winding_v / RELAY_V
        target = control.positive("targetValue")
        # A target is in the relay's volts, or else in the winding's own volts or kV.
        bases = (winding_v / pt_ratio, winding_v, 1e3 * each.rated_kv, each.rated_kv)
        base = min(bases, key=lambda base: abs(target / base - 1))
        relay_v = winding_v / pt_ratio / base
        values: dict[str, Value] = {
            "transformer": transformer,
            "winding": winding,
            "vreg": target * relay_v,
            "band": (control.limit("targetDeadband") or 0) * relay_v or None,
            "ptratio": pt_ratio,
            "ctprim": changer.limit("ctRating") or info.limit("ctRating"),
            "delay": changer.limit("initialDelay"),
        }
        watched = [NODES[phase] for phase in phases_in(control, "monitoredPhase")]
        if len(nodes) > 2 and watched and watched[0] in nodes[:3]:
            values["ptphase"] = nodes.index(watched[0]) + 1
        if control.flag("lineDropCompensation", False):
            values |= {"r": control.number("lineDropR", 0.0), "x": control.number("lineDropX", 0.0)}
        if control.flag("reversible", False):
            values |= _reverse_settings(control, relay_v)
        self.script.new(control, "regcontrol", **values)


def _wiring(each: End) -> list[int]:
    """Return the nodes that a winding's conductors are on: two if it has one phase."""
    end = each.end
    phases = phases_in(end, "orderedPhases", "phases") or list(THREE_PHASES)
    nodes = [NODES[phase] for phase in phases]
    live = [node for node in nodes if node]
    if len(live) == 3:
        if each.rating.word("connectionKind") == "D":
            return live
        is_earthed = end.flag("grounded", True) and not end.phasor("rground", "xground")
        return [*live, 0 if is_earthed else FLOATING_NEUTRAL]
    if not live:
        raise end.wrong("phases", "the winding is on no phase")
    if len(live) == 2:
        return live
    if "orderedPhases" in end.values and len(nodes) == 2:
        return nodes
    # The second half of a centre-tapped winding runs from the neutral.
    return [0, *live] if "s2" in phases else [*live, 0]


def _neutral(each: End, nodes: list[int]) -> dict[str, Value]:
    ohm = each.end.phasor("rground", "xground")
    is_through_impedance = FLOATING_NEUTRAL in nodes and each.end.flag("grounded", True)
    return {"rneut": ohm.real, "xneut": ohm.imag} if is_through_impedance else {}


def _leads(ends: list[End]) -> bool:
    high, *_, low = sorted(ends, key=lambda each: -each.rated_kv)
    hours = low.rating.number("phaseAngleClock", 0.0) - high.rating.number("phaseAngleClock", 0.0)
    return hours % 12 == 11


def _reverse_settings(control: CimObject, relay_v: float) -> dict[str, Value]:
    def scaled(attribute: str, factor: float) -> float | None:
        return (control.limit(attribute) or 0) * factor or None

    return {
        "reversible": "yes",
        "revneutral": "yes" if control.flag("reverseToNeutral", False) else "no",
        "revvreg": scaled("reverseTargetValue", relay_v),
        "revband": scaled("reverseTargetDeadband", relay_v),
        "revr": control.maybe("reverseLineDropR"),
        "revx": control.maybe("reverseLineDropX"),
        "revthreshold": scaled("reversingPowerThreshold", 1e-3),
    }
