import pytest

from adapters.scada.points import Device
from adapters.scada.sparkplug.host import BIRTH_WITHIN_S
from adapters.scada.sparkplug.payload import BOOLEAN, INT32, INT64, Metric, Payload, encode
from tests.support.gateway_bench import BREAKER, Bench

OPEN, CLOSED = 1, 2
OTHER = "B-b1@B"
EDGE, BAY = Device("g", "n"), Device("g", "n", "bay")
TABLE = f"""switch,signal,topic,metric,coding
{BREAKER},position,{BAY},Pos,iec61850
{BREAKER},trip,{BAY},Trip,
{OTHER},position,{EDGE},Pos,iec61850"""


class Node:
    def __init__(self, bench):
        self.bench, self.seq = bench, 0

    def make(self, device, kind, *metrics):
        data = encode(Payload(list(metrics), int(self.bench.driven.now * 1000), self.seq))
        self.seq = (self.seq + 1) % 256
        return device.topic(kind), data

    def send(self, device, kind, *metrics):
        self.bench.send(*self.make(device, kind, *metrics))

    def be_born(self, position=CLOSED, number=0, alias=1, time_ms=None):
        self.seq = 0
        self.send(EDGE, "BIRTH", Metric("bdSeq", number, INT64), Metric("Pos", CLOSED, INT32, 9))
        own = Metric("Pos", position, INT32, alias, time_ms), Metric("Trip", False, BOOLEAN, 5)
        self.send(BAY, "BIRTH", *own)

    def moved(self, position, alias=1, **more):
        return self.make(BAY, "DATA", Metric("", position, INT32, alias, **more))

    def die(self, number=0):
        self.bench.send(EDGE.topic("DEATH"), encode(Payload([Metric("bdSeq", number, INT64)])))


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path, TABLE)


@pytest.fixture
def node(bench):
    node = Node(bench)
    node.be_born()
    bench.told()
    return node


def test_a_birth_gives_the_initial_state_and_no_incident(bench):
    Node(bench).be_born(OPEN)
    bench.wait(60)
    assert bench.driven.state.switches == {BREAKER: "open"}
    assert not bench.driven.incidents
    assert not bench.asked


def test_data_go_by_the_aliases_of_the_latest_birth(bench, node):
    node.be_born(alias=2)
    bench.send(*node.moved(OPEN, alias=1))
    assert (bench.told(), bench.asked) == ([], [EDGE])
    node.send(BAY, "DATA", Metric("", OPEN, INT32, 2), Metric("", True, BOOLEAN, 5))
    assert bench.told() == ["open protection"]


def test_an_alias_that_is_declared_twice_moves_nothing(bench, node):
    node.be_born(alias=5)
    bench.send(*node.moved(OPEN, alias=5))
    assert bench.told() == []


def test_numbers_wrap_and_repeats_are_no_gap(bench, node):
    for _ in range(300):
        message = node.moved(CLOSED)
        bench.send(*message)
    bench.send(*message)
    bench.wait(5)
    assert not bench.asked


def test_messages_out_of_order_are_put_in_order(bench, node):
    first, second = node.moved(OPEN), node.moved(CLOSED)
    bench.send(*second)
    bench.wait(1)
    bench.send(*first)
    bench.wait(5)
    assert (bench.told(), bench.asked) == (["open", "closed"], [])


def test_a_gap_asks_for_a_rebirth_and_loses_nothing_that_came(bench, node):
    node.moved(0)
    bench.send(*node.moved(OPEN))
    assert not bench.asked
    bench.wait(2.1)
    assert (bench.told(), bench.asked) == (["open"], [EDGE])
    node.be_born(OPEN)
    bench.wait(100)
    assert (bench.told(), bench.asked) == ([], [EDGE])


def test_aliases_are_not_trusted_when_the_numbers_start_again(bench, node):
    node.seq = 1
    bench.send(*node.moved(OPEN))
    bench.wait(2.1)
    assert (bench.told(), bench.asked) == ([], [EDGE])


def test_a_trip_that_fell_into_a_gap_is_found_in_the_rebirth(bench, node):
    bench.wait(60)
    node.be_born(OPEN)
    assert bench.driven.incident.trips


@pytest.mark.parametrize(("quality", "state"), [(192, "open"), (0, "bad"), (500, "bad")])
def test_quality(bench, node, quality, state):
    bench.send(*node.moved(OPEN, quality=quality))
    assert bench.driven.state.switches == {BREAKER: state}


def test_a_death_makes_the_points_stale_until_a_birth_however_old_its_stamps(bench, node):
    node.die()
    bench.send(*node.moved(CLOSED))
    assert bench.driven.state.switches == {BREAKER: "bad", OTHER: "bad"}
    bench.restart()
    node.be_born(number=1, time_ms=10**12)
    assert bench.driven.state.switches == {}


def test_the_death_of_an_earlier_session_is_passed_over(bench, node):
    node.be_born(number=1)
    node.die(number=0)
    assert (bench.told(), bench.asked) == ([], [EDGE])
    node.be_born(number=1)
    bench.wait(BIRTH_WITHIN_S)
    assert bench.told() == []


def test_a_misnumbered_death_shows_in_the_silence_after_it(bench, node):
    node.die(number=1)
    bench.wait(BIRTH_WITHIN_S)
    assert bench.told() == ["bad", "bad"]


def test_a_device_dies_alone(bench, node):
    node.send(BAY, "DEATH")
    bench.wait(100)
    assert (bench.driven.state.switches, bench.asked) == ({BREAKER: "bad"}, [])


def test_the_loss_of_the_broker_makes_every_point_stale(bench, node):
    bench.host.disconnected()
    assert bench.driven.state.switches == {BREAKER: "bad", OTHER: "bad"}


def test_after_a_restart_aliases_are_asked_for_and_silence_is_staleness(bench, node):
    bench.restart()
    bench.host.connected(bench.driven.now)
    for _ in range(5):
        bench.send(*node.moved(OPEN))
    assert (bench.told(), bench.asked) == ([], [EDGE])
    bench.wait(BIRTH_WITHIN_S)
    assert (bench.told(), bench.asked) == (["bad", "bad"], [EDGE, EDGE])


def test_a_node_that_is_first_heard_after_a_restart_raises_no_incident(bench):
    bench.host.connected(bench.driven.now)
    bench.wait(BIRTH_WITHIN_S)
    bench.restart()
    Node(bench).be_born(OPEN)
    assert (bench.driven.state.switches, bench.driven.incidents) == ({BREAKER: "open"}, {})


def test_history_is_journalled_and_changes_nothing(bench, node):
    bench.wait(5)
    bench.send(*node.moved(OPEN, historical=True))
    assert (bench.told(), bench.driven.state.switches) == (["open"], {})


def test_what_cannot_be_used_is_rejected_with_its_reason(bench, node):
    bench.send(BAY.topic("DATA"), b"\xff\xff")
    node.send(BAY, "BIRTH", Metric("Pos", True, BOOLEAN))
    assert bench.rejected == [
        "the payload is not Sparkplug B",
        f"the position of {BREAKER}: True is not a double point: 0, 1, 2 or 3",
        f"the trip of {BREAKER}: the birth has no metric Trip",
    ]
