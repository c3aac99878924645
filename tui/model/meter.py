"""Voltages and currents, fetched from the service as a view needs them."""

import time
from collections.abc import Iterable, Mapping

from dss.live.protocol.events import Position
from dss.live.protocol.messages import Flows, Reply
from dss.live.protocol.requests import MAX_FLOW_NODES, FlowQuery
from tui.model.client import Client

REFRESH_S = 5.0  # loads drift without any change of state

_Question = tuple[list[str], dict[str, Position]]


class Meter:
    """Ask for flows one question at a time, so that a held key does not flood the service."""

    def __init__(self, client: Client, *, whole_feeders: bool = False) -> None:
        self._client, self._whole_feeders = client, whole_feeders
        self._answered: _Question | None = None
        self._flows: Flows | None = None
        self._switches: object = None
        self._asked_at, self._waiting = 0.0, False

    def read(self, nodes: Iterable[str], positions: Mapping[str, Position]) -> Flows | None:
        """Return the flows, or None until this very question is answered; ask after each pump."""
        question, shown = (list(nodes)[:MAX_FLOW_NODES], dict(positions)), self._client.shown
        switches = shown.state.switches if shown else None
        holds = question == self._answered and switches == self._switches
        due = not holds or time.monotonic() > self._asked_at + REFRESH_S
        if due and not self._waiting and not self._client.stale:

            def answered(reply: Reply) -> None:
                refusal = Flows(voltage_pu={}, current_a={}, warnings=[reply.refused or ""])
                self._flows, self._waiting = reply.flows or refusal, False
                self._answered, self._switches = question, switches

            self._asked_at, self._waiting = time.monotonic(), True
            query = FlowQuery(
                nodes=question[0], positions=question[1], whole_feeders=self._whole_feeders
            )
            self._client.ask(query, answered)
        return self._flows if holds else None
