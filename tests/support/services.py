"""The service in the test's own process, on the small town."""

import threading
from contextlib import contextmanager

from adapters.runtime.wiring import open_service
from dss.live.state.settings import Settings
from tests.support.town import town


@contextmanager
def in_thread(part):
    thread = threading.Thread(target=part.run)
    thread.start()
    try:
        yield part
    finally:
        part.stop()
        thread.join()


@contextmanager
def town_service(db, broker, settings=None, warm_up=lambda: None, **options):
    given = town(), settings or Settings(), db, broker, "default"
    with open_service(*given, warm_up=warm_up, **options) as service, in_thread(service):
        yield service


def alarms(client, kind):
    return [a for a in client.latest("state").get("alarms", []) if a["kind"] == kind]
