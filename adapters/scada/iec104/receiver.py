"""Pass what stations say from the master's thread to the service's intake."""

import time
from collections.abc import Callable
from functools import partial

from adapters.scada.iec104.address import SCHEME
from adapters.scada.intake import Intake
from adapters.scada.points import Heard


class IntakeReceiver:
    """A master's receiver. `later` runs tasks on the intake's thread, in their order."""

    def __init__(self, intake: Intake, later: Callable[[Callable[[], None]], None]) -> None:
        self._intake, self._later = intake, later

    def tell(self, topic: str, heard: Heard) -> None:
        if heard.readings or heard.problem:
            self._later(partial(self._intake.tell, topic, heard, time.time()))

    def tell_link(self, name: str, reason: str | None) -> None:
        self._later(partial(self._intake.tell_link, name, reason, time.time()))

    def when_kept(self, task: Callable[[], None]) -> None:
        self._later(partial(self._intake.tell, SCHEME, Heard([], []), time.time(), task))
