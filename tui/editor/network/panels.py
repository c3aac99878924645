"""The panels beside the diagram: the selection's cells, the figures, and the findings."""

from collections.abc import Mapping
from typing import NamedTuple

from rich.text import Text

from dss.grid.findings import counted
from tui.editor.figures import Figures
from tui.editor.network.cells import rules
from tui.editor.network.results import Finding, Results
from tui.editor.network.tables import EditedTables, Edits, Ref
from tui.styles import ACCENT, BAD, CAUTION, GOOD, QUIET, text
from tui.widgets.rows import Column, Rows


class Cell(NamedTuple):
    column: str
    heading: str
    value: str
    default: str


class CellRows(Rows[Cell]):
    """Every cell of a row, the filled ones first."""

    def __init__(self, tables: EditedTables, own_columns: Mapping[str, Mapping[str, str]]) -> None:
        super().__init__(
            (Column("Column", 13, grows=3), Column("Value", 10, grows=2)),
            lambda cell: (cell.heading, cell.value or text((cell.default, QUIET))),
            lambda cell: cell.column,
            id="cells",
        )
        self._tables, self._own_columns = tables, own_columns
        self._table = ""

    def follow(self, ref: Ref | None, column: str | None = None) -> None:
        """The cursor keeps its column from row to row of one table, and else goes to the top."""
        if ref and ref.table != self._table:
            self._table = ref.table
            self.rewind()
        if not ref:
            self.show([], empty="Nothing is selected.")
            self.caption("Cells")
            return
        row, known, own = self._tables[ref], rules(ref.table), self._own_columns[ref.table]
        cells = [
            Cell(c, own.get(c, c), row.get(c, ""), known[c].default if c in known else "")
            for c in dict.fromkeys((*known, *own, *row))
        ]
        self.show(sorted(cells, key=lambda cell: not cell.value), at=column)
        self.caption(self._tables.title(ref))


class Quantity(NamedTuple):
    title: str
    form: str
    better: int = -1  # the sign of a change for the better, or 0


TOTALS = {
    "loss_kw": Quantity("Losses kW", ",.1f"),
    "min_voltage_pu": Quantity("Lowest pu", ".4f", 1),
    "max_loading": Quantity("Top loading", ".1%"),
    "saifi": Quantity("SAIFI /yr", ".4f"),
    "saidi_h": Quantity("SAIDI h/yr", ".4f"),
    "ens_mwh": Quantity("ENS MWh/yr", ",.3f"),
    "dark_nodes": Quantity("Dark nodes", ",.0f"),
    "caidi_h": Quantity("CAIDI h", ".3f"),
    "maifi": Quantity("MAIFI /yr", ".4f"),
    "asai": Quantity("ASAI", ".6f", 1),
    "load_kw": Quantity("Load kW", ",.0f", 0),
    "customers": Quantity("Customers", ",.0f", 0),
}
OF_A_ROW = {
    "nodes": {
        "voltage_pu": Quantity("This node pu", ".4f", 0),
        "failures_per_year": Quantity("  outages /yr", ".4f"),
        "outage_h_per_year": Quantity("  dark h/yr", ".4f"),
    },
    "lines": {
        "current_a": Quantity("This line A", ",.1f", 0),
        "loading": Quantity("  loading", ".1%"),
        "loss_kw": Quantity("  losses kW", ",.3f"),
    },
    "switches": {},
}


class Compared(NamedTuple):
    quantity: Quantity
    saved: float | None
    now: float | None


class FigureRows(Rows[Compared]):
    COLUMNS = (
        Column("", 13, grows=1),
        Column(">Saved", 9),
        Column(">Now", 10),
        Column(">Change", 9, from_width=50),
    )

    def __init__(self) -> None:
        super().__init__(
            self.COLUMNS, _compared, lambda row: row.quantity.title, id="figures", classes="figures"
        )

    def follow(self, figures: Figures[Edits, Results], ref: Ref | None) -> None:
        both = (figures.saved, figures.edited)
        rows = [
            Compared(quantity, *(each.totals.get(name) if each else None for each in both))
            for name, quantity in TOTALS.items()
        ]
        if ref:
            rows += (
                Compared(quantity, *(each.of(ref, name) if each else None for each in both))
                for name, quantity in OF_A_ROW[ref.table].items()
            )
        lacks = figures.edited.lacks if figures.edited else ""
        dark = [each.totals.get("dark_nodes", 0) if each else 0 for each in both]
        if dark[0] != dark[1]:  # cutting customers off would look like an improvement
            rows = [
                row
                if row.quantity is TOTALS["dark_nodes"]
                else row._replace(quantity=row.quantity._replace(better=0))
                for row in rows
            ]
        if dark[1]:
            lacks = f"without {counted(int(dark[1]), 'dark node')}"
        self.show(rows)
        self.caption(text("Figures ", figures.mark()), text((lacks, CAUTION)))


def _compared(row: Compared) -> list[str | Text]:
    (title, form, better), *values = row
    saved, now = ("–" if value is None else format(value, form) for value in values)
    if row.saved is None or row.now is None or saved == now:
        return [title, saved, now, ""]
    change = row.now - row.saved
    style = ACCENT if not better else GOOD if change * better > 0 else BAD
    marked = text((f"{'↑' if change > 0 else '↓'}{now}", f"bold {style}"))
    return [title, saved, marked, text((format(change, f"+{form}"), style))]


class FindingRows(Rows[Finding]):
    """`check`'s findings: errors, then what the saved network does not have, then the rest."""

    MARKS = {"error": ("✗", f"bold {BAD}"), "warning": ("▲", CAUTION), "note": ("·", QUIET)}

    def __init__(self) -> None:
        super().__init__(
            (Column("Enter goes to its place", 10, grows=1),),
            self._row,
            lambda finding: finding,
            id="findings",
            classes="figures",
            most_lines=3,
        )
        self._new: set[Finding] = set()
        self._compared: tuple[Results | None, Results | None] = (None, None)

    def follow(self, figures: Figures[Edits, Results]) -> None:
        now, saved = figures.edited, figures.saved
        if now is not self._compared[0] or saved is not self._compared[1]:
            self._compared, found = (now, saved), now.findings if now else []
            self._new = set(found) - set(saved.findings) if saved else set()
            ranked = sorted(found, key=lambda f: (f.severity != "error", f not in self._new))
            self.show(ranked, empty="No problem found." if now else "", stamp=self._new)
        was = f"saved: {_counts(saved)}" if saved and now and _counts(saved) != _counts(now) else ""
        mark = figures.mark() if figures.is_outdated else ""
        self.caption(
            text(f"Check: {_counts(now)}" if now else "Check", " " * bool(mark), mark), was
        )

    def _row(self, finding: Finding) -> list[Text]:
        is_new = finding in self._new
        return [text(self.MARKS[finding.severity], (" new" * is_new, ACCENT), " ", finding.words)]


def _counts(results: Results) -> str:
    return f"{counted(results.errors, 'error')}, {counted(results.warnings, 'warning')}"
