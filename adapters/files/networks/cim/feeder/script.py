"""The script being written. It takes numbers and plain words only, so no name can be a command."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from adapters.files.networks.cim.model import CimObject
from adapters.files.networks.cim.topology import Topology
from dss.compiled import Reals

Value = str | float | Sequence[float] | Reals | None  # an array is a symmetric matrix
WORD = re.compile(r"[a-z0-9_.-]+")
NODES = {"A": 1, "B": 2, "C": 3, "s1": 1, "s2": 2, "N": 0}
PHASE = re.compile(r"s[12]|[ABCN]")
THREE_PHASES = ("A", "B", "C")


class FeederScript:
    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.statements: list[str] = []
        self.owners: list[CimObject | None] = []  # what each statement was made from
        self.elements: dict[CimObject, str] = {}  # as "line.l1"
        self._counts: Counter[str] = Counter()

    @property
    def text(self) -> str:
        return "\n".join(self.statements) + "\n"

    def new(self, owner: CimObject, kind: str, name: str = "", /, **properties: Value) -> str:
        """Define an element, and return its name. With none given, it is numbered."""
        self._counts[kind] += 1
        name = name or f"{kind}{self._counts[kind]}"
        self.add(owner, "new", f"{kind}.{name}", **properties)
        self.elements.setdefault(owner, f"{kind}.{name}")
        return name

    def add(self, owner: CimObject | None, /, *words: str, **properties: Value) -> None:
        """Add a statement. A property of None is left out, and `pct_` in a key stands for `%`."""
        pairs = (
            f"{key.replace('pct_', '%')}={_written(value)}"
            for key, value in properties.items()
            if value is not None
        )
        self.statements.append(" ".join([*map(_written, words), *pairs]))
        self.owners.append(owner)

    def bus(self, terminal: CimObject, nodes: Iterable[int]) -> str:
        node_id = self.topology.node_id(self.topology.node_at[terminal])
        return ".".join([node_id, *map(str, nodes)])

    def open_loose_ends(self, branch: CimObject, terminals: Sequence[CimObject]) -> None:
        for number, terminal in enumerate(terminals, 1):
            if not terminal.flag("connected", True):
                self.add(branch, "open", self.elements[branch], str(number))


def phases_in(part: CimObject, *attributes: str) -> list[str]:
    """Return the phases that a code such as `ABN` or `s12` lists, in its order."""
    code = next(filter(None, map(part.word, attributes)), "")
    return PHASE.findall(code.replace("s12", "s1s2"))


def one_phase(part: CimObject, attribute: str = "phase") -> str:
    if (phase := part.word(attribute)) not in NODES:
        raise part.wrong(attribute, "it is not one of A, B, C, N, s1 and s2")
    return phase


def live_phases(terminal: CimObject) -> list[str]:
    return [each for each in phases_in(terminal, "phases") if each != "N"] or list(THREE_PHASES)


def _written(value: Value) -> str:
    if isinstance(value, str):
        assert WORD.fullmatch(value), "ids are spelt for scripts"
        return value
    if isinstance(value, int | float):
        if not math.isfinite(value):
            raise OverflowError
        return f"{value:.10g}"
    rows = [value or ()] if not isinstance(value, np.ndarray) else _lower_triangle(value)
    return "[" + " | ".join(" ".join(map(_written, row)) for row in rows) + "]"


def _lower_triangle(matrix: Reals) -> list[Sequence[float]]:
    return [row[: number + 1] for number, row in enumerate(matrix.tolist())]
