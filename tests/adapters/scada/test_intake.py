import pytest

from adapters.scada.intake import EVENTS_PER_DELIVERY
from dss.live.protocol.link import Delivery
from tests.support.gateway_bench import BREAKER, Bench

OPEN, CLOSED = 1, 2
POSITION = f"scada/{BREAKER}/position"


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path, "topics")
    bench.set("position", CLOSED)
    bench.told()
    return bench


@pytest.mark.parametrize("restarts", [True, False])
@pytest.mark.parametrize("committed", range(7))
def test_wherever_the_link_breaks_each_change_counts_once(bench, committed, restarts):
    messages = [bench.message(POSITION, v) for v in (CLOSED, OPEN, OPEN, CLOSED, OPEN, OPEN)]
    for message in messages[:committed]:
        bench.intake.take(message)
    if restarts:
        bench.restart()
    bench.receipts.clear()
    bench.redeliver(messages)
    assert bench.told() == ["open", "closed", "open"]
    assert bench.receipts == [message.receipt for message in messages]


def test_a_packet_number_that_is_used_again_swallows_no_change(bench):
    first = bench.set("position", OPEN)
    bench.set("position", CLOSED)
    bench.redeliver([first])
    assert bench.told() == ["open", "closed", "open"]


def test_receipts_keep_their_order_behind_a_redelivery(bench):
    again, fresh = bench.message(POSITION, OPEN), bench.message(POSITION, CLOSED)
    bench.receipts.clear()
    for arrival in (again._replace(redelivered=True), Delivery("events", b"[]", "own", 0), fresh):
        bench.intake.take(arrival)
    assert bench.receipts == [again.receipt, "own", fresh.receipt]


@pytest.mark.parametrize("topic", ["other", POSITION])
@pytest.mark.parametrize("payload", [b"", b"\xff\xfe", b"[" * 1000, b"9" * 5000, b"{}", b"NaN"])
def test_whatever_arrives_is_acknowledged(bench, topic, payload):
    assert bench.send(topic, payload).receipt == bench.receipts[-1]
    assert bool(bench.rejected) == bool(payload and topic == POSITION)
    assert not any("internal" in reason for reason in bench.rejected)


def test_a_bad_value_is_rejected_once_and_puts_the_switch_in_doubt(bench):
    for value in (True, True, CLOSED, 7):
        bench.set("position", value)
    assert bench.told() == ["bad", "closed", "bad"]
    assert bench.rejected == [
        f"the position of {BREAKER}: {value} is not a double point: 0, 1, 2 or 3"
        for value in ("'true'", "'7'")
    ]


def test_a_long_message_is_acknowledged_with_its_last_event(tmp_path):
    bench = Bench(tmp_path, f"switch,signal,topic,field\n{BREAKER},current,rtu,[n=1].i")
    message = bench.send("rtu", [{"n": 1, "i": 50}] * (EVENTS_PER_DELIVERY + 1))
    assert len(bench.told()) == EVENTS_PER_DELIVERY + 1
    assert bench.receipts == [None, message.receipt]
