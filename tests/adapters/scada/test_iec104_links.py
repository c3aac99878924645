"""The master and the simulated station on real sockets, against c104 and against raw bytes."""

import socket
import threading
import time
from contextlib import closing, contextmanager
from datetime import UTC, datetime

import c104
import pytest

from adapters.mqtt.embedded import LOOPBACK, free_port
from adapters.scada.iec104 import master
from adapters.scada.iec104.master import Master
from adapters.scada.iec104.simulated_station import SimulatedStations
from adapters.scada.points import Reading
from dss.errors import GridmendError
from tests.support.brokers import wait_for
from tests.support.gateway_bench import BREAKER, points_of
from tests.support.stations import (
    IS_CLOSED,
    OPENS,
    QUICK,
    SPONTANEOUS,
    START,
    TEST,
    TESTED,
    RawStation,
    asdu,
    c104_station,
    report,
)

BREAKER_ROW = (BREAKER, "position", 1, 1, "iec104")


class Journal:
    """A receiver that commits at once, unless it `is_blocked`."""

    def __init__(self):
        self.readings, self.problems, self.links = [], [], []
        self.is_blocked, self.waiting, self._lock = False, [], threading.Lock()

    def tell(self, topic, heard):
        self.readings += heard.readings
        self.problems += filter(None, [heard.problem])

    def tell_link(self, name, reason):
        self.links.append((name, reason))

    def when_kept(self, task):
        with self._lock:
            if self.is_blocked:
                self.waiting.append(task)
            else:
                task()

    def unblock(self):
        with self._lock:
            self.is_blocked = False
            while self.waiting:
                self.waiting.pop(0)()

    @property
    def values(self):
        return list({reading.point: reading.value for reading in list(self.readings)}.values())

    def shows(self, *values):
        wait_for(lambda: self.values == list(values), values, 20)

    def loses(self, reason):
        wait_for(lambda: any(reason in (told or "") for _, told in self.links), reason, 20)


def table(folder, *rows_by_port):
    lines = [
        f"{switch},{signal},iec104://{LOOPBACK}:{port}/{common_address},{address},{coding}\n"
        for port, (switch, signal, common_address, address, coding) in rows_by_port
    ]
    return points_of(folder, "switch,signal,topic,metric,coding\n" + "".join(lines))


@contextmanager
def listening(points, **timing):
    with closing(Master(points, journal := Journal(), QUICK._replace(**timing))):
        yield journal


@contextmanager
def linked(folder, answers=IS_CLOSED, ignores=(), **timing):
    with RawStation(answers) as station:
        station.ignores += ignores
        with listening(table(folder, (station.port, BREAKER_ROW)), **timing) as journal:
            yield station, journal


def test_c104_stations_on_two_links_are_read_and_lost_apart(tmp_path):
    kind, first, second = c104.Type, free_port(), free_port()
    shared = {
        (1, 1): (kind.M_DP_TB_1, c104.Double.ON),
        (1, 2): (kind.M_SP_TB_1, False),
        (1, 3): (kind.M_ME_TF_1, 12.5),
        (2, 1): (kind.M_ME_NB_1, c104.Int16(-7)),
    }
    points = table(
        tmp_path,
        (first, BREAKER_ROW),
        (first, (BREAKER, "trip", 1, 2, "")),
        (first, (BREAKER, "current", 1, 3, "")),
        (first, (BREAKER, "power", 2, 1, "")),
        (first, ("A-d1@A", "position", 9, 1, "iec104")),
        (second, ("A-c1@A", "position", 1, 1, "inverted")),
    )

    def shows(*values):
        def latest():
            return {reading.point: reading.value for reading in list(journal.readings)}

        wait_for(lambda: latest() == dict(zip(points, values, strict=True)), values, 20)

    with c104_station(first, shared) as (_, served), listening(points) as journal:
        with c104_station(second, {(1, 1): (kind.M_SP_NA_1, True)}):
            shows("on", "off", 12.5, -7, "bad", "off")
        shows("on", "off", 12.5, -7, "bad", "bad")
        served[1, 2].quality = c104.Quality.NonTopical
        served[1, 2].transmit(c104.Cot.SPONTANEOUS)
        report(served[1, 1], c104.Double.OFF)
        shows("off", "bad", 12.5, -7, "bad", "bad")
    lost = {name.removeprefix(f"iec104://{LOOPBACK}:") for name, why in journal.links if why}
    assert {f"{first}/9", f"{second}/1"} <= lost


def test_nothing_is_sent_but_control_frames_and_interrogations(tmp_path):
    with linked(tmp_path, idle_s=0.02) as (station, journal):
        journal.shows("on")
        station.write(TEST)
        # A restart is what makes other masters set the clock; the rest invite a mirrored answer.
        for data in (asdu(70, 4, (0, [0])), asdu(45, 6, (1, [1])), asdu(103, 6, (0, bytes(7)))):
            station.send(data)
        wait_for(lambda: station.acknowledged == 9 and TEST in station.frames)
        station.hang_up()
        wait_for(lambda: len(journal.links) == 3)
    numbered = [frame[6:] for frame in station.frames if not frame[2] & 1]
    assert numbered == [bytes.fromhex("64 01 06 00 01 00 00 00 00 14")] * 3
    others = {frame for frame in station.frames if frame[2] & 1 and frame[1:4] != b"\4\1\0"}
    assert others == {START, TEST, TESTED}


def test_a_frame_is_acknowledged_only_after_its_commit(tmp_path):
    with linked(tmp_path) as (station, journal):
        wait_for(lambda: station.acknowledged == 3)
        journal.is_blocked = True
        for _ in range(11):
            station.send(OPENS)
        station.send(asdu(70, 4, (0, [0])))  # the next interrogation carries a count too
        wait_for(lambda: station.sent == 18)
        journal.shows("on")
        assert station.acknowledged == 3
        journal.unblock()
        wait_for(lambda: station.acknowledged == 18)


def test_a_blocked_journal_bounds_the_queue_and_holds_off_a_new_connection(tmp_path, monkeypatch):
    monkeypatch.setattr(master, "MAX_UNACKNOWLEDGED", 10)
    with linked(tmp_path) as (station, journal):
        wait_for(lambda: station.acknowledged == 3)
        journal.is_blocked = True
        for _ in range(2000):
            station.send(OPENS)
        wait_for(lambda: len(journal.waiting) >= 2)
        assert len(journal.readings) < 300  # one read's worth
        journal.unblock()
        wait_for(lambda: station.acknowledged == 2003)
        assert len(journal.readings) == 2001
        journal.is_blocked = True
        station.hang_up()
        wait_for(lambda: journal.waiting)
        assert station.connections == 1
        journal.unblock()
        journal.shows("on")


def test_frame_numbers_come_full_circle(tmp_path):
    with linked(tmp_path) as (station, journal):
        journal.shows("on")
        for _ in range(2**15):
            station.send(asdu(3, SPONTANEOUS))
        station.send(OPENS)
        wait_for(lambda: station.frames[-1] == bytes([0x68, 4, 1, 0, 4 << 1, 0]))
        assert (journal.values, station.connections) == (["off"], 1)


@pytest.mark.parametrize(
    ("answers", "ignores", "reason"),
    [
        (IS_CLOSED, [START], "did not answer STARTDT within 0.1 s"),
        (IS_CLOSED, [TEST], "did not answer a test frame within 0.1 s"),
        ((), [], "did not answer the interrogation within 0.1 s"),
    ],
)
def test_a_silent_station_is_lost_and_found_again(tmp_path, answers, ignores, reason):
    with linked(tmp_path, answers, ignores, answer_s=0.1, idle_s=0.1) as (station, journal):
        journal.loses(reason)
        wait_for(lambda: "bad" in [reading.value for reading in journal.readings])
        station.answers, station.ignores = IS_CLOSED, []
        wait_for(lambda: journal.links[-1][1] is None and journal.values == ["on"])


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"HTTP/1.1 400", "sent 48 54 54 50 2f 31, which is no IEC 104 frame"),
        (bytes([0x68, 4, 18, 0, 2, 0]), "sent frame 9 where 4 was due"),
        (bytes([0x68, 4, 1, 0, 10, 0]), "acknowledged a frame that was not sent"),
    ],
)
def test_a_broken_stream_is_named_and_what_came_before_it_counts(tmp_path, data, reason):
    with linked(tmp_path) as (station, journal):
        journal.shows("on")
        station.write(bytes([0x68, len(OPENS) + 4, 6, 0, 2, 0]) + OPENS + data)
        journal.loses(reason)
        wait_for(lambda: len(journal.readings) >= 4)
    assert [reading.value for reading in journal.readings[:4]] == ["on", "off", "bad", "on"]


def test_an_unreadable_message_does_not_cost_the_link(tmp_path):
    with linked(tmp_path) as (station, journal):
        journal.shows("on")
        for data in (asdu(200, SPONTANEOUS, (9, [1])), b"\1", b"", OPENS):
            station.send(data)
        wait_for(lambda: "off" in [reading.value for reading in journal.readings])
        assert (len(journal.problems), station.connections) == (3, 1)


def test_connections_are_tried_ever_less_often(tmp_path, monkeypatch):
    waits_s, sleep = [], master.asyncio.sleep
    monkeypatch.setattr(master.asyncio, "sleep", lambda s: waits_s.append(s) or sleep(0))
    points = table(tmp_path, (free_port(), BREAKER_ROW))
    with listening(points, first_retry_s=1, longest_retry_s=30) as journal:
        wait_for(lambda: len(waits_s) >= 7)
    assert waits_s[:7] == [1, 2, 4, 8, 16, 30, 30]
    assert [reason for _, reason in journal.links] == ["cannot connect: Connection refused"]


@contextmanager
def simulated(folder):
    port = free_port()
    points = table(folder, (port, BREAKER_ROW), (port, (BREAKER, "current", 1, 2, "")))
    initial = [Reading(points[0], "on"), Reading(points[1], 12.5)]
    with closing(SimulatedStations(initial)) as stations:
        stations.open()
        yield stations, points, port


def test_c104_reads_the_simulated_station_and_cannot_command_it(tmp_path):
    with simulated(tmp_path) as (stations, points, port):
        client = c104.Client(tick_rate_ms=50)
        connection = client.add_connection(LOOPBACK, port, c104.Init.NONE)
        station, received = connection.add_station(1), []
        position = station.add_point(1, c104.Type.M_DP_NA_1)
        current = station.add_point(2, c104.Type.M_ME_NC_1)
        command = station.add_point(3, c104.Type.C_SC_NA_1)

        def keep(connection: c104.Connection, data: bytes) -> None:
            received.append(data[6:9])

        connection.on_receive_raw(keep)
        client.start()
        try:
            wait_for(lambda: connection.is_connected)
            connection.unmute()  # c104 at times forgets to send its STARTDT
            wait_for(lambda: connection.state == c104.ConnectionState.OPEN)
            assert connection.interrogation(1)
            wait_for(lambda: (position.value, current.value) == (c104.Double.ON, 12.5))
            for address in (1, 2):  # a point of c104's takes one type only
                station.remove_point(address)
            position = station.add_point(1, c104.Type.M_DP_TB_1)
            current = station.add_point(2, c104.Type.M_ME_TF_1)
            stations.send(Reading(points[0], "off", datetime(2026, 1, 15, tzinfo=UTC).timestamp()))
            stations.send(Reading(points[1], "bad", time.time()))
            wait_for(lambda: current.quality == c104.Quality.Invalid)
            assert (position.value, position.recorded_at.month) == (c104.Double.OFF, 1)
            assert not command.transmit(c104.Cot.ACTIVATION)
            connection.clock_sync(1, wait_for_response=False)
            refusals = {bytes([type_id, 1, 0x40 | 44]) for type_id in (45, 103)}
            wait_for(lambda: refusals <= set(received))
        finally:
            client.stop()


def test_the_simulated_station_keeps_an_event_until_it_is_acknowledged(tmp_path):
    def events(journal):
        return [reading.at for reading in journal.readings if reading.source == "live"]

    with simulated(tmp_path) as (stations, points, _):
        with listening(points) as first:
            first.shows("on", 12.5)
            first.is_blocked = True
            stations.send(Reading(points[0], "off", at := float(int(time.time()) + 1)))
            first.shows("off", 12.5)
        with listening(points) as second:
            second.shows("off", 12.5)
    assert events(first) == events(second) == [at]


def test_the_simulated_station_names_a_port_that_it_cannot_have(tmp_path):
    with socket.create_server((LOOPBACK, 0)) as taken:
        (point,) = table(tmp_path, (port := taken.getsockname()[1], BREAKER_ROW))
        with (
            closing(SimulatedStations([Reading(point, "on")])) as stations,
            pytest.raises(GridmendError, match=f"at {LOOPBACK}:{port}: Address already in use"),
        ):
            stations.open()
