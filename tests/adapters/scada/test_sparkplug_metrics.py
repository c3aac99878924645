"""Metrics that bring no plain value. The bytes are put together here from the field numbers."""

import gzip
import zlib

import pytest

from tests.support.gateway_bench import BREAKER, Bench

OTHER, OPEN, CLOSED = "B-b1@B", 1, 2
TABLE = f"""switch,signal,topic,metric,coding
{BREAKER},position,spBv1.0/g/n,Bay/Breaker/Pos,iec61850
{OTHER},position,spBv1.0/g/n,Pos,iec61850"""


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, value):
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    return varint(number << 3 | 2) + varint(len(value)) + value


def metric(name, *parts):
    return field(2, field(1, name.encode()) + b"".join(parts))


def value(number):
    return field(4, 3) + field(10, number)


def template(*members):
    return field(4, 19) + field(18, b"".join(members))


def quality(code, key=b"Quality"):
    return field(9, field(1, key) + field(2, field(1, 3) + field(3, code)))


def bay(*parts):
    return metric("Bay", template(metric("Breaker", template(metric("Pos", *parts)))))


NULL = field(7, 1)


@pytest.fixture
def send(tmp_path):
    """Send a message after the birth, and return the switches that are then not normal."""
    bench = Bench(tmp_path, TABLE)

    def send(*metrics):
        bench.send("spBv1.0/g/NDATA/n", b"".join(metrics))
        return bench.driven.state.switches

    bench.send("spBv1.0/g/NBIRTH/n", bay(value(CLOSED)) + metric("Pos", value(CLOSED)))
    send.bench = bench
    return send


def test_a_null_template_makes_its_members_bad_until_they_have_values(send):
    assert send(metric("Bay", NULL)) == {BREAKER: "bad"}
    assert send(metric("Bay", quality(192))) == {BREAKER: "bad"}
    assert send(bay(value(CLOSED))) == {}


def test_a_templates_quality_is_that_of_all_its_members(send):
    assert send(metric("Bay", quality(0))) == {BREAKER: "bad"}
    assert send(metric("Bay", quality(192))) == {}
    good = template(metric("Breaker", template(metric("Pos", value(OPEN), quality(192)))))
    assert send(metric("Bay", quality(500), good)) == {BREAKER: "bad"}
    assert send(metric("Bay", quality(192), template())) == {BREAKER: "open"}


def test_a_good_template_does_not_mend_a_bad_member(send):
    send(bay(value(CLOSED), quality(0)))
    assert send(metric("Bay", quality(192))) == {BREAKER: "bad"}


def test_properties_alone_keep_the_value(send):
    assert send(metric("Pos", quality(1, b"engUnit"))) == {}
    assert send(metric("Pos", quality(0))) == {OTHER: "bad"}
    assert send(metric("Pos", quality(1, b"engUnit"))) == {OTHER: "bad"}
    assert send(metric("Pos", quality(192))) == {}
    assert send(metric("Pos", NULL)) == {OTHER: "bad"}


def packed(body, algorithm=b""):
    named = metric("algorithm", field(4, 12), field(15, algorithm)) if algorithm else b""
    return named + field(4, b"SPBV1.0_COMPRESSED") + field(5, body)


@pytest.mark.parametrize(
    ("compress", "algorithm"),
    [(zlib.compress, b""), (zlib.compress, b"DEFLATE"), (gzip.compress, b"gzip")],
)
def test_a_compressed_payload_is_read(send, compress, algorithm):
    assert send(packed(compress(metric("Pos", value(OPEN))), algorithm)) == {OTHER: "open"}


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (packed(b"x", b"LZ4"), "compressed with 'LZ4'"),
        (packed(zlib.compress(bytes(100))[:-6]), "DEFLATE data are damaged"),
        (packed(zlib.compress(bytes(2**25))), "unpacks to more than"),
    ],
    ids=["unknown", "cut", "huge"],
)
def test_what_cannot_be_unpacked_is_named_and_a_birth_asked_for(send, payload, cause):
    send(payload)
    assert cause in send.bench.rejected[0]
    assert send.bench.asked
