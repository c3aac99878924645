"""The messages of the application layer, ASDUs, in the few terms that a listener needs."""

import struct
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from hat.drivers.iec60870.encodings import iec101 as wire

# Unlike the library's decoder for IEC 104, this one also reads the short time tags of IEC 101.
CODEC = wire.Encoder(wire.CauseSize.TWO, wire.AsduAddressSize.TWO, wire.IoAddressSize.THREE)
HEADER = struct.Struct("<BBBBH")  # type, count, cause, originator, common address
OBJECT_ADDRESS_BYTES = 3
SEQUENCE_BIT = 0x80
TEST_BIT, NEGATIVE_BIT, CAUSE_BITS = 0x80, 0x40, 0x3F

MONITORING_TYPES = range(1, 45)
END_OF_INITIALISATION, INTERROGATION = 70, 100
WHOLE_STATION = 20  # an interrogation's qualifier
EVERY_STATION = 0xFFFF

SPONTANEOUS, ACTIVATION, CONFIRMATION, TERMINATION, INTERROGATED = 3, 6, 7, 10, 20
UNKNOWN_TYPE, UNKNOWN_CAUSE, UNKNOWN_COMMON_ADDRESS, UNKNOWN_OBJECT = range(44, 48)
ANSWER_CAUSES = range(INTERROGATED, 37)  # of the station, or of one of its groups
COMMAND_CAUSES = (11, 12)  # the result of a remote command, and of a local one
POLLING_CAUSES = (1, 2, 5)  # periodic, background scan, requested

Kind = Literal["single point", "double point", "measured value", "protection event", "other"]
TYPES: dict[Kind, tuple[int, ...]] = {
    "single point": (1, 2, 30),
    "double point": (3, 4, 31),
    "measured value": (9, 10, 11, 12, 13, 14, 21, 34, 35, 36),
    "protection event": (17, 19, 38, 40),  # not 18 and 39: a relay may start and never trip
}
KINDS = {type_id: kind for kind, type_ids in TYPES.items() for type_id in type_ids}
FLAWS = ("invalid", "not_topical", "blocked", "overflow")


class Value(NamedTuple):
    """An information object of a monitoring type."""

    address: int
    raw: bool | int | float | str
    flaws: tuple[str, ...]  # the quality bits that make it bad
    tag: wire.Time | None

    @property
    def shown(self) -> str:
        return ", ".join((str(self.raw).lower(), *self.flaws))


class Asdu(NamedTuple):
    type_id: int
    cause: int
    common_address: int
    first_address: int
    is_test: bool
    is_negative: bool
    values: Sequence[Value] = ()
    problem: str = ""  # why its objects could not be read

    @property
    def kind(self) -> Kind:
        return KINDS.get(self.type_id, "other")

    @property
    def description(self) -> str:
        return KINDS.get(self.type_id, f"value of type {self.type_id}")

    @property
    def is_answer(self) -> bool:
        return self.cause in ANSWER_CAUSES

    @property
    def is_event(self) -> bool:
        return not self.is_answer and self.cause not in POLLING_CAUSES


def decode(data: bytes) -> Asdu:
    """Read an ASDU. One that cannot be read has a `problem`, and as much of its header as came."""
    type_id, _, cause, _, common_address = HEADER.unpack_from(data.ljust(HEADER.size, b"\0"))
    first = int.from_bytes(data[HEADER.size : HEADER.size + OBJECT_ADDRESS_BYTES], "little")
    flags = bool(cause & TEST_BIT), bool(cause & NEGATIVE_BIT)
    asdu = Asdu(type_id, cause & CAUSE_BITS, common_address, first, *flags)
    try:
        decoded, rest = CODEC.decode_asdu(_unsequenced(data, first))
    except wire.AsduTypeError:
        return asdu._replace(problem="its type is not known")
    except (ValueError, IndexError, OverflowError, struct.error):
        return asdu._replace(problem="it is cut short, or has a value that its type forbids")
    if rest:
        return asdu._replace(problem="it is longer than its objects")
    values = [
        Value(each.address + offset, _raw(asdu, element), _flaws(element), each.time)
        for each in (decoded.ios if type_id in MONITORING_TYPES else ())
        for offset, element in enumerate(each.elements)
    ]
    return asdu._replace(values=values)


def interrogation(common_address: int, cause: int = ACTIVATION) -> bytes:
    """Return the only ASDU that gridmend ever sends to a station, or a station's word on it."""
    header = HEADER.pack(INTERROGATION, 1, cause, 0, common_address)
    return header + bytes(OBJECT_ADDRESS_BYTES) + bytes([WHOLE_STATION])


def _unsequenced(data: bytes, first_address: int) -> bytes:
    """Give each object of a sequence its address, or the library misreads their time tags."""
    count, body = data[1] - SEQUENCE_BIT, data[HEADER.size + OBJECT_ADDRESS_BYTES :]
    if count < 1 or len(body) % count:
        return data
    size = len(body) // count
    objects = (
        (first_address + n).to_bytes(OBJECT_ADDRESS_BYTES, "little") + body[n * size :][:size]
        for n in range(count)
    )
    return bytes([data[0], count]) + data[2 : HEADER.size] + b"".join(objects)


def _raw(asdu: Asdu, element: Any) -> bool | int | float | str:
    value = element.value
    match asdu.kind:
        case "single point":
            return bool(value.value)
        case "double point":
            return int(value.value)
        case "measured value":
            return float(f"{value.value:.7g}")  # all the digits that 32 bits hold
        case "protection event":
            is_packed = isinstance(value, wire.ProtectionCommandValue)
            return any(value) if is_packed else value == wire.ProtectionValue.ON
    return "?"


def _flaws(element: Any) -> tuple[str, ...]:
    quality = getattr(element, "quality", None)
    return tuple(flaw.replace("_", " ") for flaw in FLAWS if getattr(quality, flaw, False))
