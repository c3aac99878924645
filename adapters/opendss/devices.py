"""What a circuit's devices draw, generate and may carry."""

from typing import NamedTuple

from adapters.opendss.levels import Level, windings_of
from adapters.opendss.survey import GENERATORS, Branch, Device, Port, Survey


class RatedPort(NamedTuple):
    """A port whose current is judged. Amperes are referred to the branch's to-node."""

    port: Port
    normal_a: float
    emergency_a: float
    referral: float  # on the port's own amperes


def loads_and_generators(survey: Survey) -> tuple[dict[Device, complex], dict[Device, complex]]:
    """Return the loads' nominal kVA, and what each generator gives in the normal state.

    A load that is negative is a generator. A store that is charging gives nothing.
    """
    loads = {
        load: survey.nominal_kva(load) for load in survey.of_kind("load") if not any(load.opened)
    }
    generators = {load: -loads.pop(load) for load in list(loads) if loads[load].real < 0}
    for device in survey.of_kind(*GENERATORS):
        kva = -survey.drawn_kva(device)
        is_drawing = kva.real < -0.01 * abs(kva) or abs(kva) < 1e-3
        generators[device] = 0j if is_drawing else complex(max(kva.real, 0), kva.imag)
    return loads, generators


def rated_ports(survey: Survey, branch: Branch, level_of: dict[str, Level]) -> list[RatedPort]:
    """List a line's ports at both ends, and a transformer's at the first winding in the branch."""
    engine, rated = survey.engine, []
    for device in branch.devices:
        engine.select(device.name)
        amperes = [engine.call(f"CktElement_Get_{kind}Amps") for kind in ("Normal", "Emerg")]
        ports = [port for end in branch.ports for port in end if port.device is device]
        for port in (
            [min(ports, key=lambda port: port.terminal)] if device.is_transformer else ports
        ):
            kv, share = level_of[device.buses[port.terminal]].kv, 1.0
            if device.is_transformer and port.terminal:  # the engine rates only the first winding
                windings = windings_of(survey, device)
                first, own = windings[0], windings[port.terminal]
                share = (own.kva / own.kv) / (first.kva / first.kv)
            referral = kv / level_of[branch.nodes[1]].kv
            normal_a, emergency_a = (each * share * referral for each in amperes)
            rated.append(RatedPort(port, normal_a, emergency_a, referral))
    return rated
