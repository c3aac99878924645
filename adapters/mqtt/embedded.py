"""A broker for the demo and for tests: on loopback only, and with nothing kept on disk."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager

import iotcore

from adapters.mqtt.broker import Broker
from dss.errors import GridmendError

LOOPBACK = "127.0.0.1"
MAX_PAYLOAD_BYTES = 32 * 2**20


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


@contextmanager
def embedded_broker() -> Iterator[Broker]:
    """Run a broker in a child process, which ends with this one however that ends."""
    port = free_port()
    child = iotcore.Broker(port=port, listen=LOOPBACK, max_payload_size=MAX_PAYLOAD_BYTES)
    try:
        try:
            child.start()
        except (OSError, RuntimeError) as error:
            raise GridmendError(f"the embedded broker did not start: {error}") from None
        yield Broker(LOOPBACK, port)
    finally:
        child.stop()
