"""The part of the Sparkplug B payload that points need. Other fields are skipped when read."""

import zlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from dss.errors import InputError

INT8, INT16, INT32, INT64, DOUBLE, BOOLEAN, STRING = 1, 2, 3, 4, 10, 11, 12
SIGNED_BITS = {INT8: 8, INT16: 16, INT32: 32, INT64: 64}
QUALITY = "Quality"
GOOD, BAD = 192, 0
BIRTH_NUMBER = "bdSeq"
REBIRTH = "Node Control/Rebirth"
SEQUENCE_LENGTH = 256
MAX_PAYLOAD_BYTES = 16 * 2**20
# Eclipse Tahu wraps a compressed payload in another, which has this uuid and names the algorithm.
COMPRESSED = b"SPBV1.0_COMPRESSED"
WINDOW_BITS = {"DEFLATE": zlib.MAX_WBITS, "GZIP": 16 + zlib.MAX_WBITS}

# Each field's number and type; a type in a list repeats. Text is bytes, as it may not be UTF-8.
SCHEMA: dict[str, dict[str, tuple[int, str | list[str]]]] = {
    "Payload": {
        "timestamp": (1, "uint64"),
        "metrics": (2, ["Metric"]),
        "seq": (3, "uint64"),
        "uuid": (4, "bytes"),
        "body": (5, "bytes"),
    },
    "Metric": {
        "name": (1, "bytes"),
        "alias": (2, "uint64"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_historical": (5, "bool"),
        "is_null": (7, "bool"),
        "properties": (9, "Properties"),
        "int": (10, "uint32"),
        "long": (11, "uint64"),
        "float": (12, "float"),
        "double": (13, "double"),
        "boolean": (14, "bool"),
        "string": (15, "bytes"),
        "bytes": (16, "bytes"),
        "dataset": (17, "bytes"),
        "template": (18, "Template"),
    },
    "Template": {"metrics": (2, ["Metric"]), "is_definition": (5, "bool")},
    "Properties": {"keys": (1, ["bytes"]), "values": (2, ["Property"])},
    "Property": {"type": (1, "uint32"), "int": (3, "uint32"), "long": (4, "uint64")},
}
VALUE_FIELDS = ("int", "long", "float", "double", "boolean", "string")
UNREAD_FIELDS = ("bytes", "dataset")
FIELD_OF = {INT32: "int", INT64: "long", DOUBLE: "double", BOOLEAN: "boolean", STRING: "string"}


class Metric(NamedTuple):
    name: str = ""
    value: Any = None  # None if it is null, or of a kind that no point can have
    datatype: int = 0
    alias: int | None = None
    time_ms: int | None = None
    quality: int | None = None
    historical: bool = False
    members: tuple["Metric", ...] = ()  # of a template
    has_value: bool = True  # if only null; without one, it brings only properties or members


class Payload(NamedTuple):
    metrics: list[Metric]
    time_ms: int | None = None
    seq: int | None = None


def decode(data: bytes) -> Payload:
    wire = outer = _parsed(data)
    if outer.uuid == COMPRESSED:
        wire = _parsed(_decompressed(outer))
    seq = _given(wire if wire.HasField("seq") else outer, "seq")
    return Payload(list(_metrics(wire.metrics)), wire.timestamp or outer.timestamp or None, seq)


def _decompressed(outer: Any) -> bytes:
    named = (_text(each.string) for each in outer.metrics if each.name == b"algorithm")
    if (algorithm := next(named, "DEFLATE").upper()) not in WINDOW_BITS:
        raise InputError(f"the payload is compressed with {algorithm!r:.40}, not DEFLATE or GZIP")
    stream = zlib.decompressobj(WINDOW_BITS[algorithm])
    try:
        data = stream.decompress(outer.body, MAX_PAYLOAD_BYTES + 1)
    except zlib.error:
        data = b""
    if len(data) > MAX_PAYLOAD_BYTES:
        raise InputError(f"the payload unpacks to more than the limit of {MAX_PAYLOAD_BYTES} bytes")
    if not stream.eof:
        raise InputError(f"the payload's {algorithm} data are damaged")
    return data


def _parsed(data: bytes) -> Any:
    if len(data) > MAX_PAYLOAD_BYTES:
        raise InputError(f"the payload has {len(data)} bytes; the limit is {MAX_PAYLOAD_BYTES}")
    try:
        return _PAYLOAD.FromString(data)
    except DecodeError:
        raise InputError("the payload is not Sparkplug B") from None


def encode(payload: Payload) -> bytes:
    wire = _PAYLOAD(timestamp=payload.time_ms, seq=payload.seq)
    for metric in payload.metrics:
        own = wire.metrics.add(
            name=metric.name.encode() or None,
            alias=metric.alias,
            timestamp=metric.time_ms,
            datatype=metric.datatype,
            is_historical=metric.historical or None,
        )
        value = metric.value.encode() if isinstance(metric.value, str) else metric.value
        if value is None:
            own.is_null = True
        else:
            bits = SIGNED_BITS.get(metric.datatype)
            setattr(own, FIELD_OF[metric.datatype], value % 2**bits if bits else value)
        if metric.quality is not None:
            own.properties.keys.append(QUALITY.encode())
            own.properties.values.add(type=INT32, int=metric.quality)
    return bytes(wire.SerializeToString())


def signed(value: Any, datatype: int) -> Any:
    """Restore the sign of an integer. It travels unsigned, and only a birth need give its type."""
    if type(value) is not int or not (bits := SIGNED_BITS.get(datatype)):
        return value
    return (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)


def _metrics(wires: Iterable[Any]) -> Iterator[Metric]:
    for wire in wires:
        if wire.template.is_definition:
            continue
        value = next((getattr(wire, name) for name in VALUE_FIELDS if wire.HasField(name)), None)
        properties = zip(wire.properties.keys, wire.properties.values, strict=False)
        yield Metric(
            _text(wire.name),
            None if wire.is_null else _text(value) if isinstance(value, bytes) else value,
            wire.datatype,
            _given(wire, "alias"),
            wire.timestamp or None,
            next((p.int or p.long for key, p in properties if _text(key) == QUALITY), None),
            wire.is_historical,
            tuple(_metrics(wire.template.metrics)),
            wire.is_null or value is not None or any(map(wire.HasField, UNREAD_FIELDS)),
        )


def _given(wire: Any, name: str) -> int | None:
    return getattr(wire, name) if wire.HasField(name) else None


def _text(raw: bytes) -> str:
    return raw.decode(errors="replace")


def _payload_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_points.proto", syntax="proto2")
    for message_name, fields in SCHEMA.items():
        message = file.message_type.add(name=message_name)
        for name, (number, kind) in fields.items():
            field = message.field.add(name=name, number=number)
            field.label = field.LABEL_REPEATED if isinstance(kind, list) else field.LABEL_OPTIONAL
            kind = kind[0] if isinstance(kind, list) else kind
            if kind in SCHEMA:
                field.type, field.type_name = field.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(field, f"TYPE_{kind.upper()}")
    pool: Any = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


_PAYLOAD = _payload_class()
