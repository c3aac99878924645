"""An unbalanced network's circuit, solved by the OpenDSS engine in any switching state."""

import re
import threading
from collections import OrderedDict
from hashlib import blake2b

import numpy as np

from adapters.opendss.model import Model
from adapters.opendss.survey import Survey
from dss.compiled import Flags
from dss.grid.arrays import at_far_end
from dss.grid.load_level import Powers
from dss.grid.network import Network
from dss.grid.phases import Wiring
from dss.grid.power_flow import Flow
from dss.grid.topology import Supply

FLOWS_KEPT = 200


class OpenDssCircuit:
    """A `dss.grid.phases.Circuit`. `script` must have been written by the filter."""

    def __init__(self, script: str, survey: Survey | None = None) -> None:
        self.script, self._lock = script, threading.Lock()
        self.aliases: dict[str, str] = {}
        self.has_controls = bool(re.search(r"^new .?(reg|cap)control", script, re.MULTILINE))
        self.solutions = 0  # that the engine has made
        self._unused = survey
        self._network: Network | None = None
        self._model: Model | None = None
        self._flows: OrderedDict[bytes, Flow] = OrderedDict()

    def __reduce__(self) -> tuple[object, ...]:
        """Leave the engine behind. Another process compiles the script when it needs it."""
        return OpenDssCircuit, (self.script,), {"aliases": self.aliases}

    def fit(self, network: Network) -> Wiring:
        with self._lock:
            self._take_up(network)
            return self._model_of(network).layout.wiring

    def solve(
        self, network: Network, opened: Flags, supply: Supply, powers: Powers, may_damp: bool = True
    ) -> Flow:
        flow = self._remembered(network, opened, supply, powers, is_damped=False)
        if may_damp and not flow.converged:
            return self._remembered(network, opened, supply, powers, is_damped=True)
        return flow

    def forget(self) -> None:
        """Drop the flows that are kept."""
        self._flows.clear()

    def _remembered(
        self, network: Network, opened: Flags, supply: Supply, powers: Powers, *, is_damped: bool
    ) -> Flow:
        live = supply.live
        live_ends = live[network.grid.node_at]
        powers = Powers(powers.load * live, powers.generation * live)
        matters = opened & (live_ends | at_far_end(live_ends))
        state = (np.array(is_damped), matters, supply.inlet, *powers)
        key = blake2b(b"".join(each.tobytes() for each in state), digest_size=16).digest()
        with self._lock:
            self._take_up(network)
            if key not in self._flows:
                self._flows[key] = self._solved(network, opened, supply, powers, is_damped)
                if len(self._flows) > FLOWS_KEPT:
                    self._flows.popitem(last=False)
            self._flows.move_to_end(key)
            return self._flows[key]

    def _solved(
        self, network: Network, opened: Flags, supply: Supply, powers: Powers, is_damped: bool
    ) -> Flow:
        """Solve a state. A solution that blows up spoils the engine, and may be owed to one."""
        for is_fresh in (self._model is None, True):
            model = self._model_of(network)
            flow = model.solve(opened, supply, powers, is_damped)
            self.solutions += 1
            if not model.survey.is_spoilt:
                break
            self._model = None
            if is_fresh:
                break
        return flow

    def _take_up(self, network: Network) -> None:
        if self._network and not _has_the_same_tables(self._network, network):
            self.forget()
            self._model = None
        self._network = network

    def _model_of(self, network: Network) -> Model:
        if self._model is None:
            survey, self._unused = self._unused or Survey(self.script.splitlines()), None
            self._model = Model(survey, network)
            self.aliases = {d.id: each.id for each in survey.branches for d in each.devices[1:]}
        return self._model


def _has_the_same_tables(a: Network, b: Network) -> bool:
    return a is b or (a.nodes, a.lines, a.switches) == (b.nodes, b.lines, b.switches)
