"""IEC 104 rows of a points table."""

import math

import pytest

from adapters.runtime import extras
from adapters.scada.plain import PlainReader
from adapters.scada.running import Scada
from dss.errors import GridmendError, InputError
from tests.support.gateway_bench import BREAKER, points_of

HEADER = f"switch,signal,topic,metric,good,stale_after_s\n{BREAKER},trip"


@pytest.mark.parametrize(
    ("cells", "address"),
    [
        ("IEC104://RTU-4.example/007/,0012", "iec104://rtu-4.example:2404/7 12"),
        ("iec104://[0::1]:2405/65534,16777215", "iec104://[::1]:2405/65534 16777215"),
    ],
)
def test_an_address_has_one_spelling_and_is_no_mqtt_topic(tmp_path, cells, address):
    (point,) = points_of(tmp_path, f"{HEADER},{cells}")
    assert (point.address, point.stale_after_s) == (address, math.inf)
    assert PlainReader([point]).topics == []


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ("iec104://rtu:2404,1", "column topic: .* names no IEC 104 station"),
        ("iec104:/rtu/1,1", "write iec104://HOST:PORT/COMMON_ADDRESS"),
        ("iec104://rtu:70000/1,1", "is not a port"),
        ("iec104://rtu/65535,1", "is not a common address, from 1 to 65534"),
        ("iec104://0.0.0.0/1,1", "is not the IP address of a station"),
        ("iec104://127.0.0.010/1,1", "is not the IP address of a station"),
        ("iec104://rtu/1", "column metric: an IEC 104 point needs a metric"),
        ("iec104://rtu/1,1.2.3", "column metric: '1.2.3' is not an information object address"),
        ("iec104://rtu/1,1,0", "column good: .* brings its own quality"),
        ("iec104://rtu/1,1,,60", "reports only changes"),
        (f"iec104://rtu/1,1\n{BREAKER},current,iec104://RTU:2404/1,01", "row 2 maps iec104:"),
    ],
)
def test_a_mistake_is_named(tmp_path, cells, words):
    with pytest.raises(InputError, match=words):
        points_of(tmp_path, f"{HEADER},{cells}")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(extras.LIBRARIES, "iec104", "not_installed.drivers")
    with pytest.raises(GridmendError, match="needs the iec104 extra"):
        Scada(points_of(tmp_path, "iec104"), "host", 1.0)
