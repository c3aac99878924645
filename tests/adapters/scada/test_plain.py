import json

import pytest

from adapters.mqtt.connection import OutsideMessage, Receipt
from adapters.scada import fields
from adapters.scada.plain import PlainReader
from adapters.scada.points import Point
from tests.support.gateway_bench import BREAKER, points_of

NOON = 1769860800.0


def hear(points, payload):
    payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return PlainReader(points).read(OutsideMessage("t", payload, Receipt(0, 1, 1), NOON))


def reading(payload, signal="position", **columns):
    (only,) = hear([Point("s", signal, "t", **columns)], payload).readings
    return only


@pytest.mark.parametrize(
    ("coding", "level", "payloads"),
    [
        ("boolean", "on", b'1 1.0 true TRUE "on" closed'),
        ("boolean", "off", b"0 false Off OPEN"),
        ("inverted", "off", b"1 true open"),
        ("inverted", "on", b"0 false closed"),
        ("iec61850", "between", b"0 00 intermediate-state"),
        ("iec61850", "off", b'1 01 "01" off 1.0'),
        ("iec61850", "on", b'2 10 "10" on'),
        ("iec61850", "bad", b"3 11 bad-state null"),
        ("iec104", "on", b"2 34"),
        ("iec104", "bad", b"3 130 66 17"),
    ],
)
def test_codings(coding, level, payloads):
    for payload in payloads.split():
        found = reading(payload + b"\r\n", coding=coding)
        assert (found.value, found.problem) == (level, ""), payload


@pytest.mark.parametrize(
    ("coding", "value"),
    [("boolean", 2), ("iec61850", True), ("iec61850", 130), ("iec104", 1.5), ("iec104", 6)],
)
def test_a_value_of_another_coding_is_never_guessed_at(coding, value):
    found = reading({"v": value}, coding=coding, field="v")
    assert found.value == "bad"
    assert f"{value} is not a" in found.problem


@pytest.mark.parametrize("payload", [b"0.25", b"0,25", b'"0.25"', b"-2.5e-1"])
def test_a_current_is_scaled(payload):
    assert reading(payload, "current", scale=1000).value == 250


@pytest.mark.parametrize(
    ("good", "quality", "value", "problem"),
    [
        ((), "Good", "on", ""),
        ((), "questionable", "bad", ""),
        ((), 0, "bad", "column good"),
        (("192", "216"), 216.0, "on", ""),
        (("192",), 0, "bad", ""),
        (("0",), "0000000000000", "on", ""),
        (("FALSE",), False, "on", ""),
    ],
)
def test_quality(good, quality, value, problem):
    found = reading({"v": 1, "q": quality}, field="v", quality="q", good=good)
    assert found.value == value
    assert problem in found.problem if problem else not found.problem


def test_a_missing_quality_spoils_the_value_and_a_bad_time_does_not():
    assert reading({"v": 1}, field="v", quality="q").value == "bad"
    found = reading({"v": 1, "t": "soon"}, field="v", time="t")
    assert (found.value, found.at) == ("on", None)
    assert "ISO 8601" in found.problem


def test_a_local_time_is_in_the_points_zone(tmp_path):
    table = f"switch,signal,topic,field,time,time_zone\n{BREAKER},indicator,t,v,at,Europe/Warsaw"
    (found,) = hear(points_of(tmp_path, table), {"v": 1, "at": "31.01.2026 13:00:00"}).readings
    assert found.at == NOON


def test_points_are_picked_from_a_list_by_their_address():
    point = Point("s", "position", "t", "io[ioa=7].v", coding="iec104", time="io[ioa=7].t")
    items = [{"ioa": 7, "v": 1, "t": NOON}, {"ioa": 8, "v": 3}, {"ioa": 7, "v": 2, "t": NOON + 1}]
    heard = hear([point], {"io": items})
    assert [(r.value, r.at) for r in heard.readings] == [("off", NOON), ("on", NOON + 1)]
    assert [(stray.field, stray.raw) for stray in heard.strays] == [("io[ioa=8].v", 3)]


@pytest.mark.parametrize(
    ("field", "payload"),
    [
        ("XCBR1.Pos", {"XCBR1.Pos": 1}),
        ("a[1].b", {"a": [0, {"b": 1}]}),
        ("[n=x].v", {"n": "x", "v": 1}),
    ],
)
def test_fields_are_found_where_gateways_and_the_simulator_put_them(field, payload):
    for document in (payload, fields.place(None, field, 1)):
        assert reading(document, field=field).value == "on"


def test_a_payload_without_the_field_is_a_problem():
    point = Point("s", "position", "t", "value")
    assert "no value in the field value" in hear([point], {"val": 1}).problem
    garbled = hear([point], b"{")
    assert "not JSON" in garbled.problem
    assert [each.value for each in garbled.readings] == ["bad"]
