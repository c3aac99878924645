"""The dialog that chooses a node, a line or a switch by its id or label."""

from collections.abc import Collection, Sequence
from functools import partial

from tui.editor.choosers import Chooser
from tui.editor.network.tables import ENDS, EditedTables, Ref
from tui.widgets.rows import Column


class RowPicker(Chooser[Ref]):
    """It lists the `suggested` rows until one types."""

    def __init__(
        self, tables: EditedTables, heading: str, kinds: Collection[str], suggested: Sequence[Ref]
    ) -> None:
        super().__init__(
            heading,
            (Column("Name", 30, grows=1), Column("Kind", 12), Column("Place", 22)),
            partial(_described, tables),
            lambda wanted: tables.search(wanted, kinds) if wanted else suggested,
            "An id or a label",
        )


def _described(tables: EditedTables, ref: Ref) -> list[str]:
    row = tables[ref]
    place = {
        "nodes": f"{row.get('nominal_kv', '?')} kV",
        "lines": " to ".join(row.get(end, "?") for end in ENDS),
        "switches": f"{row.get('normal_state', '?')}, at {row.get('node', '?')}",
    }
    kind = "line" if ref.table == "lines" else row.get("kind", "?")
    return [tables.name(ref), kind, place[ref.table]]
