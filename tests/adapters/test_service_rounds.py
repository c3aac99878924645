"""The service's loop on a clock of the test's own."""

import json
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from adapters.journal.writer import JournalWriter
from adapters.runtime import service
from adapters.runtime.vitals import Vitals
from dss.live.protocol.link import Delivery
from dss.live.state.settings import Settings
from tests.support.driven_engine import START
from tests.support.gateway_bench import BREAKER
from tests.support.town import town


@pytest.mark.parametrize(("refit_s", "refits"), [(0, 20), (2, 3)])
def test_a_slow_refit_of_the_load_leaves_most_of_the_time_to_events(
    tmp_path, monkeypatch, refit_s, refits
):
    clock = SimpleNamespace(now=START, refits=0, time=lambda: clock.now)
    monkeypatch.setattr(service, "time", clock)
    with closing(JournalWriter(tmp_path / "live.db", Settings())) as journal:
        engine, vitals = journal.restore(town()), Vitals(lambda: None)
        refit = engine.state.loads.refit

        def slow_refit():
            clock.now, clock.refits = clock.now + refit_s, clock.refits + 1
            refit()

        monkeypatch.setattr(engine.state.loads, "refit", slow_refit)
        running = service.Service(engine, journal, Mock(), Mock(), vitals)
        for number in range(20):
            clock.now += 1
            event = {"id": number, "time": clock.now, "type": "measurement", "switch": BREAKER}
            payload = json.dumps(event | {"current_a": 50}).encode()
            running.inbox.put(Delivery("events", payload, None, clock.now))
            running._round()
    assert (vitals.counters["events"], clock.refits) == (20, refits)
