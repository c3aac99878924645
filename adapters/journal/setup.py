"""The network and settings that entries were applied under, kept so that they can be rerun."""

import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

from pydantic import TypeAdapter

from dss.grid.elements import Line, NetworkSettings, Node, Switch
from dss.grid.network import Network
from dss.grid.profiles import Profiles
from dss.live.state.settings import Settings


@dataclass(frozen=True)
class _NetworkTables:
    nodes: tuple[Node, ...]
    lines: tuple[Line, ...]
    switches: tuple[Switch, ...]
    settings: NetworkSettings
    profiles: Profiles = field(default_factory=Profiles)
    circuit: str = ""  # the script of an unbalanced network


PARTS = TypeAdapter(_NetworkTables)


class Setup(NamedTuple):
    network: bytes  # JSON
    settings: str

    @classmethod
    def of(cls, network: Network, settings: Settings) -> Self:
        tables = network.nodes, network.lines, network.switches
        script = network.circuit.script if network.circuit else ""
        parts = _NetworkTables(*tables, network.settings, network.profiles, script)
        return cls(PARTS.dump_json(parts), settings.model_dump_json())

    @classmethod
    def unpacked(cls, network: bytes, settings: str) -> Self:
        return cls(zlib.decompress(network), settings)

    def means(self, other: "Setup") -> bool:
        """Say whether both are the same. An earlier version wrote fewer fields."""
        return self == other or Setup.of(*self.build()) == other

    def packed(self) -> tuple[bytes, str]:
        return zlib.compress(self.network), self.settings

    def build(self) -> tuple[Network, Settings]:
        parts = PARTS.validate_json(self.network)
        circuit = None
        if parts.circuit:  # it is filtered again, as a journal is a file like any other
            from adapters.files.networks.opendss.reader import read_circuit

            circuit = read_circuit(Path("the journal's circuit"), parts.circuit)
        tables = parts.nodes, parts.lines, parts.switches
        network = Network(*tables, parts.settings, parts.profiles, circuit)
        return network, Settings.model_validate_json(self.settings)
