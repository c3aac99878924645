"""Where a station is, as a points table writes it."""

import re
from ipaddress import ip_address
from typing import NamedTuple

from adapters.files.problems import quoted

SCHEME = "iec104"
FORM = f"{SCHEME}://HOST:PORT/COMMON_ADDRESS"
USUAL_PORT = 2404
PORTS = range(1, 2**16)
COMMON_ADDRESSES = range(1, 2**16 - 1)  # the last one is a broadcast
OBJECT_ADDRESSES = range(1, 2**24)
TOPIC = re.compile(
    rf"""{SCHEME}://(?:(?P<name>(?:[\w-]{{1,63}}\.)*[\w-]{{1,63}}\.?)|\[(?P<ipv6>[\da-f:.]+)\])
    (?::(?P<port>\d{{1,9}}))?/(?P<common>\d{{1,9}})/?""",
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)


class Endpoint(NamedTuple):
    """The far end of a link, which may serve several stations."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Station(NamedTuple):
    endpoint: Endpoint
    common_address: int

    def __str__(self) -> str:
        return f"{SCHEME}://{self.endpoint}/{self.common_address}"


def names_station(topic: str) -> bool:
    """Say whether a topic is meant as a station's, though it may be miswritten."""
    return topic.lower().startswith(f"{SCHEME}:")


def read_station(topic: str) -> Station:
    """Read a station's topic, or raise `ValueError` with the cause."""
    if not (found := TOPIC.fullmatch(topic)):
        raise ValueError(f"{quoted(topic)} names no IEC 104 station")
    port = _within(found["port"] or str(USUAL_PORT), PORTS, "a port")
    common_address = _within(found["common"], COMMON_ADDRESSES, "a common address")
    return Station(Endpoint(_host(found["name"] or found["ipv6"]), port), common_address)


def read_object_address(text: str) -> int:
    """Read an information object address, or raise `ValueError` with the cause."""
    return _within(text, OBJECT_ADDRESSES, "an information object address")


def _host(text: str) -> str:
    if ":" not in text and not text.replace(".", "").isdecimal():
        return text.lower()
    try:
        # The system would read 010.0.0.1 as 8.0.0.1, and a simulator would bind 0.0.0.0.
        if not (address := ip_address(text)).is_unspecified:
            return str(address)
    except ValueError:
        pass
    raise ValueError(f"{quoted(text)} is not the IP address of a station")


def _within(text: str, allowed: range, what: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text) or int(text) not in allowed:
        raise ValueError(f"{quoted(text)} is not {what}, from {allowed[0]} to {allowed[-1]}")
    return int(text)
