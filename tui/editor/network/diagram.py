"""The one-line diagram, in which a node, a line or a switch is selected."""

from rich.text import Text
from textual import events
from textual.binding import Binding

from tui.diagram.symbols import CRITICAL, SWITCHES, TIE
from tui.editor.network.feeder import Drawn, Feeder, feeder_round, node_of
from tui.editor.network.results import Results
from tui.editor.network.tables import EditedTables, Edits, Ref
from tui.styles import ACCENT, BAD, CAUTION, LIVE, QUIET, text
from tui.widgets.panel import clickable
from tui.widgets.rows import Column, Rows

COLUMNS = (
    Column("", 20, grows=1),
    Column(">kW", 7, from_width=70),
    Column(">Now", 5),
    Column(">Saved", 5, from_width=56),
)
LINK_WORDS = {"open": "", "loop": "loop to ", "more": "on to "}
SELECTED = f"bold black on {ACCENT}"


class FeederDiagram(Rows[Drawn]):
    BINDINGS = [Binding("left", "step(-1)"), Binding("right", "step(1)")]

    def __init__(self, tables: EditedTables) -> None:
        super().__init__(COLUMNS, self._row, lambda row: row, id="diagram")
        self._tables, self._feeder = tables, Feeder([], None)
        self._centre: Ref | None = None
        self._edits: Edits | None = None
        self._now: Results | None = None
        self._saved: Results | None = None
        self._is_outdated = False
        self.selected: Ref | None = None

    def follow(
        self,
        edits: Edits,
        selected: Ref | None,
        now: Results | None,
        saved: Results | None,
        is_outdated: bool,
    ) -> None:
        """Show a selection, and keep to the same part of the network while it is in it."""
        tables, self.selected = self._tables, selected
        self._now, self._saved, self._is_outdated = now, saved, is_outdated
        if edits is not self._edits:
            self._edits = edits
            self._draw(self._centre if self._centre and self._centre in tables else None)
        if selected and not self._row_of(selected):
            self._draw(node_of(tables, selected))
        stamp = (edits, id(now), id(saved), is_outdated)
        empty = "It is joined to no node." if selected else "Press n to add the first node."
        self.show(self._feeder.rows, empty=empty, at=self._row_of(selected), stamp=stamp)
        self.repaint()
        source = self._feeder.source
        title = text(f"Fed from {tables.name(source)}") if source else text(("No supply", BAD))
        self.caption(title if self.items else "Diagram", "pu, and % of rating" * bool(self.items))

    def centre_on(self, node: Ref) -> None:
        self._draw(node)

    def _draw(self, centre: Ref | None) -> None:
        self._centre = centre
        self._feeder = feeder_round(self._tables, centre) if centre else Feeder([], None)

    def _row_of(self, ref: Ref | None) -> Drawn | None:
        """A link is drawn at both its ends, and the cursor stays at the one that it is at."""
        rows, current = self._feeder.rows, self.current
        if current and ref in current.parts and (rows is self.items or current in rows):
            return current
        return next((row for row in rows if ref in row.parts), None)

    def _rows_ahead(self) -> int:
        return self.size.height // 3

    def action_move(self, by: int) -> None:
        super().action_move(by)
        if self.current:
            self.selected = self.current.ref
            self.repaint()

    def action_step(self, by: int) -> None:
        """Go along a row: the near switch, the line, and the far switch."""
        parts = self.current.parts if self.current else []
        if self.selected in parts and 0 <= (at := parts.index(self.selected) + by) < len(parts):
            self.selected = parts[at]
            self.post_message(self.Moved(self))

    def on_click(self, event: events.Click) -> None:
        event.prevent_default()
        super().on_click(event)
        if (part := event.style.meta.get("part")) and self.current:
            clicked = getattr(self.current, part)
            if part == "beyond":
                self.action_choose()
            elif clicked:
                self.selected = clicked

    def signature(self, y: int) -> object:
        row = self.scroll_offset.y + y - 1
        is_current = 0 <= row < len(self.items) and self.items[row] is self.current
        return super().signature(y), is_current and self.selected

    def _row(self, row: Drawn) -> list[str | Text]:
        tables, ref = self._tables, row.ref
        if ref not in tables:  # drawn between an edit and `follow`
            return ["", "", "", ""]
        wire = LIVE if self._feeder.source else QUIET
        if row.shape == "node":
            symbol = "▣ " if tables.is_source(ref) else "◆ "
            name = tables.name(ref) + CRITICAL * (tables[ref].get("priority") == "critical")
            drawn = text((row.rails + symbol, wire), self._part(row, "ref", name, "bold"))
        else:
            drawn = text(
                (row.rails, wire),
                self._switch(row, "near_switch", wire),
                ("─", wire),
                self._part(row, "ref", tables.id_of(ref) or "(no id)", ""),
                ("─", wire),
                self._switch(row, "far_switch", wire),
                self._ending(row),
            )
        if not tables.in_service(ref):
            drawn = text(drawn, (" out of service", CAUTION))
        load = tables[ref].get("p_kw", "0") if row.shape == "node" else "0"
        now = self._figure(self._now, ref, QUIET if self._is_outdated else "")
        return [drawn, load * (load != "0"), now, self._figure(self._saved, ref, QUIET)]

    def _ending(self, row: Drawn) -> Text:
        if row.shape == "line":
            return text((f" {self._tables[row.ref].get('label', '')}", QUIET))
        if not row.beyond or row.beyond not in self._tables:
            return text((f" {TIE} no such node", BAD))
        words = f" {TIE} {LINK_WORDS[row.shape]}{self._tables.name(row.beyond)}"
        return clickable(text((words, CAUTION if row.shape == "loop" else QUIET)), part="beyond")

    def _switch(self, row: Drawn, part: str, wire: str) -> Text:
        switch: Ref | None = getattr(row, part)
        if not switch or switch not in self._tables:
            return text(("─", wire))
        is_open = self._tables.is_open(switch)
        is_remote = self._tables[switch].get("control") == "remote"
        symbol = SWITCHES["open" if is_open else "closed"][is_remote]
        return self._part(row, part, symbol, f"bold {CAUTION}" if is_open else wire)

    def _part(self, row: Drawn, part: str, words: str, style: str) -> Text:
        if row is self.current and getattr(row, part) == self.selected:
            words, style = f"[{words}]", SELECTED
        return clickable(text((words, style)), part=part)

    def _figure(self, results: Results | None, ref: Ref, style: str) -> Text:
        is_node = ref.table == "nodes"
        value = results.of(ref, "voltage_pu" if is_node else "loading") if results else None
        if value is None:
            return Text()
        if is_node:
            return text((f"{value:.3f}", style) if value else ("dark", style or BAD))
        return text((f"{value:.0%}", style or (BAD if value > 1 else "")))
