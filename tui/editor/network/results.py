"""What the editor is told of a state of the network, and whom it asks."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from rich.text import Text

from dss.grid.elements import Element
from tui.editor.network.tables import Edits, Ref
from tui.editor.shell import Backend


class Finding(NamedTuple):
    severity: str  # "error", "warning" or "note"
    words: str
    ref: Ref | None = None
    column: str = ""


class Results(NamedTuple):
    findings: list[Finding]  # errors first; a long run of one kind is cut short
    errors: int
    warnings: int
    totals: Mapping[str, float]
    # By table and quantity, then by a row's key; NaN where there is none.
    by_row: Mapping[tuple[str, str], Sequence[float]]
    lacks: str = ""  # why some figures are missing

    def of(self, ref: Ref, quantity: str) -> float | None:
        values = self.by_row.get((ref.table, quantity), ())
        return None if ref.key >= len(values) or math.isnan(values[ref.key]) else values[ref.key]


class NetworkBackend(Backend[Edits, Results], Protocol):
    async def try_fault(self, edits: Edits, fault: Element, columns: int) -> list[Text]:
        """Return what `gridmend plan` says of a fault, in lines of at most so many columns."""
