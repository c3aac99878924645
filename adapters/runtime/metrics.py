"""Prometheus metrics and a health check, over HTTP. docs/monitoring.md lists them."""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from adapters.runtime.vitals import COUNTERS, GAUGES, Vitals
from dss.errors import GridmendError, InputError

LOOPBACK = "127.0.0.1"
REQUEST_TIMEOUT_S = 10


class Endpoint(NamedTuple):
    host: str
    port: int

    @classmethod
    def read(cls, text: str) -> "Endpoint":
        """Read `PORT`, which is on loopback, or `HOST:PORT`."""
        host, _, port = text.strip().rpartition(":")
        if not (port.isascii() and port.isdecimal() and 0 < int(port[:6]) < 2**16):
            raise InputError(f"--metrics {text[:60]!r} is not PORT or HOST:PORT, with 1 to 65535")
        return cls(host.strip("[]") or LOOPBACK, int(port))


class _Readings(Collector):
    def __init__(self, vitals: Vitals) -> None:
        self._vitals = vitals

    def collect(self) -> Iterator[Metric]:
        vitals = self._vitals
        for name, text in COUNTERS.items():
            yield CounterMetricFamily(f"gridmend_{name}", text, vitals.counters[name])
        for name, text in GAUGES.items():
            yield GaugeMetricFamily(f"gridmend_{name}", text, vitals.gauges[name])
        is_healthy = not vitals.ailment(time.monotonic())
        yield GaugeMetricFamily("gridmend_healthy", "1 if /health says so", is_healthy)
        for histogram in vitals.histograms.values():
            yield from histogram.collect()


@contextmanager
def serving_metrics(endpoint: Endpoint, vitals: Vitals) -> Iterator[None]:
    registry = CollectorRegistry()
    registry.register(_Readings(vitals))
    ProcessCollector(registry=registry)

    class Handler(BaseHTTPRequestHandler):
        timeout = REQUEST_TIMEOUT_S

        def do_GET(self) -> None:
            self.wfile.write(self._begin())

        def do_HEAD(self) -> None:
            self._begin()

        def log_message(self, *_: Any) -> None:
            """Keep quiet: standard error holds JSON alone."""

        def _begin(self) -> bytes:
            """Send the headers, and return the body."""
            status, kind = HTTPStatus.OK, "text/plain; charset=utf-8"
            match urlsplit(self.path).path.rstrip("/"):
                case "/metrics":
                    encode, kind = choose_encoder(self.headers.get("Accept", ""))
                    body = encode(registry)
                case "/health":
                    ailment = vitals.ailment(time.monotonic())
                    status = HTTPStatus.SERVICE_UNAVAILABLE if ailment else status
                    body = f"{ailment or 'ready'}\n".encode()
                case _:
                    status, body = HTTPStatus.NOT_FOUND, b"there are /metrics and /health\n"
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            return body

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET

        def handle_error(self, *_: Any) -> None:
            """Pass over a client that has hung up."""

    try:
        server = Server(endpoint, Handler)
    except (OSError, TypeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise GridmendError(
            f"--metrics cannot listen on {endpoint.host} port {endpoint.port}: {cause.lower()}"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, name="metrics", daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
