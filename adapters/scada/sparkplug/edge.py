"""A simulated edge node. It sends only changes, by alias, and is born again when it is asked to."""

import threading
import time
from collections.abc import Mapping, Sequence

from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection, OutsideMessage, Will
from adapters.scada import codings
from adapters.scada.points import ANALOGUE, Device, Point, Reading
from adapters.scada.sparkplug import payload as wire
from adapters.scada.sparkplug.payload import SEQUENCE_LENGTH, Metric, Payload
from dss.errors import InputError


class EdgeNode:
    def __init__(self, broker: Broker, edge: Device, initial: Sequence[Reading]) -> None:
        self._edge, self._lock = edge, threading.Lock()
        self._values: dict[Device, dict[str, Metric]] = {edge: {}}
        for alias, reading in enumerate(initial, 1):
            device = self._values.setdefault(reading.point.device or edge, {})
            device[reading.point.field] = _metric(reading, alias)
        self._birth_number, self._seq, self._is_born = -1, 0, False
        self._link = Connection(broker, None, last_will=self._death)
        self._link.also_hear([edge.topic("CMD")], self._obey)

    def open(self) -> None:
        self._link.open(on_link=self._be_born)

    def close(self) -> None:
        self._link.close()

    def send(self, reading: Reading) -> None:
        device, name = reading.point.device or self._edge, reading.point.field
        with self._lock:
            values = self._values[device]
            former, metric = values[name], _metric(reading, values[name].alias)
            if (metric.value, metric.quality) == (former.value, former.quality):
                return
            values[name] = metric
            if self._is_born:
                self._publish(device, "DATA", [values[name]._replace(name="")])

    def _be_born(self, is_up: bool) -> None:
        with self._lock:
            self._is_born, self._seq = is_up, 0
            own = [self._number(), Metric(wire.REBIRTH, False, wire.BOOLEAN, None, _now_ms())]
            first: Mapping[Device, list[Metric]] = {self._edge: own}
            for device, values in self._values.items() if is_up else ():
                self._publish(device, "BIRTH", [*first.get(device, ()), *values.values()])

    def _publish(self, device: Device, kind: str, metrics: list[Metric]) -> None:
        data = wire.encode(Payload(metrics, _now_ms(), self._seq))
        self._seq = (self._seq + 1) % SEQUENCE_LENGTH
        self._link.publish(device.topic(kind), data, qos=0)

    def _obey(self, message: OutsideMessage) -> None:
        try:
            metrics = wire.decode(message.payload).metrics
        except InputError:
            return
        if any(metric.name == wire.REBIRTH and metric.value is True for metric in metrics):
            self._be_born(is_up=True)

    def _number(self) -> Metric:
        return Metric(wire.BIRTH_NUMBER, self._birth_number, wire.INT64, None, _now_ms())

    def _death(self) -> Will:
        self._birth_number = (self._birth_number + 1) % SEQUENCE_LENGTH
        data = wire.encode(Payload([self._number()], _now_ms()))
        return Will(self._edge.topic("DEATH"), data, retain=False)


def _metric(reading: Reading, alias: int | None) -> Metric:
    point = reading.point
    good = int(point.good[0]) if point.good and point.good[0].isdecimal() else None
    quality = wire.BAD if reading.value == "bad" else good
    value, time_ms = codings.encode(point, reading.value), int((reading.at or 0) * 1000)
    return Metric(point.field, value, _datatype(point), alias, time_ms, quality)


def _datatype(point: Point) -> int:
    if point.signal in ANALOGUE:
        return wire.DOUBLE
    return wire.BOOLEAN if point.coding in ("boolean", "inverted") else wire.INT32


def _now_ms() -> int:
    return int(time.time() * 1000)
