"""The SCADA gateway: it stamps what happens, and delivers it late, twice or wrongly."""

import functools
from datetime import UTC, datetime
from random import Random
from typing import Any

from dss.grid.elements import Element
from dss.live.protocol.events import EVENT, Event
from simulator.agenda import Agenda
from simulator.conditions import Conditions
from simulator.field import Clearing

STALE_S = 6 * 3600.0
FLAWS = ("lies", "silent", "stale", "bad")


class Gateway:
    def __init__(self, agenda: Agenda, conditions: Conditions, random: Random, run_id: str) -> None:
        self._agenda, self._conditions, self._random = agenda, conditions, random
        self._run_id, self._count = run_id, 0
        self.delivered: list[Event] = []
        self.flaws: list[str] = []
        self.passed: set[str] = set()  # the indicators that fault current has truly passed
        self._showing_passed: set[str] = set()

    def report(self, kind: str, *, age_s: float = 0.0, **fields: Any) -> None:
        self._count += 1
        time = datetime.fromtimestamp(self._agenda.now - age_s, UTC)
        header = {"id": f"{self._run_id}-{self._count}", "time": time, "type": kind}
        deliver = functools.partial(self.delivered.append, EVENT.validate_python(header | fields))
        for _ in range(1 + (self._random.random() < self._conditions.duplicate_share)):
            self._agenda.after(self._random.uniform(0, self._conditions.max_delay_s), deliver)

    def report_fault(self, fault: Element, state: str) -> None:
        place: dict[str, Any] = {fault.kind: fault.id}
        self.report("fault", state=state, **place)

    def report_indicators(self, clearing: Clearing) -> None:
        states = dict.fromkeys(clearing.darkened, "clear") | dict.fromkeys(
            clearing.passed, "passed"
        )
        self.passed.update(clearing.passed)
        flawed, flaw = None, ""
        if states and self._random.random() < self._conditions.bad_indicator_share:
            flawed, flaw = self._random.choice(sorted(states)), self._random.choice(FLAWS)
            self.flaws.append(flaw)
        for switch, state in states.items():
            age_s = 0.0
            if switch == flawed:
                if flaw == "silent":
                    continue
                state = "bad" if flaw == "bad" else "clear" if state == "passed" else "passed"
                age_s = STALE_S if flaw == "stale" else 0.0
            if state == "passed":
                self._showing_passed.add(switch)
            self.report("fault_indicator", switch=switch, state=state, age_s=age_s)

    def reset_indicators(self) -> None:
        for switch in sorted(self._showing_passed):
            self.report("fault_indicator", switch=switch, state="clear")
        self._showing_passed.clear()
        self.passed.clear()
