"""Choose one thing: from the network by name, or from a short list."""

from collections.abc import Collection, Sequence
from typing import TypeVar

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding
from textual.widgets import Input

from dss.live.protocol.messages import FaultZone
from tui import describe, wording
from tui.dialogs.dialog import Dialog
from tui.model.network_index import Kind, Ref
from tui.model.shown_state import ShownState
from tui.styles import KEY, text
from tui.widgets.rows import Column, Rows
from tui.widgets.search_box import SearchBox

T = TypeVar("T")
LISTED = 100
KEYS = text(("↑↓", KEY), " move  ", ("Enter", KEY), " choose  ", ("Esc", KEY), " cancel")


class SearchDialog(Dialog[T]):
    """A search box above the rows that it finds."""

    box: SearchBox
    rows: Rows[T]

    def __init__(self, heading: str) -> None:
        super().__init__(heading)
        self.frame.border_subtitle = KEYS

    def compose(self) -> ComposeResult:
        with self.frame:
            yield self.box
            yield self.rows


class Picker(SearchDialog[Ref]):
    def __init__(
        self, heading: str, shown: ShownState, kinds: Collection[Kind], suggested: Sequence[Ref]
    ) -> None:
        super().__init__(heading)
        self._shown, self._kinds = shown, kinds
        self._suggested = [ref for ref in dict.fromkeys(suggested) if ref.kind in kinds]
        columns = (Column("Name", 30, grows=1), Column("Kind", 19), Column("State", 18))
        self.rows = Rows(columns, self._row, lambda ref: ref, id="choices", most_lines=3)
        self.box = SearchBox(self.rows, f"Type the id or label of a {' or '.join(kinds)}")

    def on_mount(self) -> None:
        self.rows.show(self._suggested)

    def on_input_changed(self) -> None:
        self.rows.rewind()
        self._search()

    def _search(self) -> None:
        if wanted := self.box.value.strip():
            found = self._shown.network.search(wanted, LISTED, self._kinds)
            self.rows.show(found, empty="Nothing has that name.")
        else:
            self.rows.show(self._suggested)

    @on(Input.Submitted)
    @on(Rows.Chosen)
    def _choose(self) -> None:
        if self.rows.current:
            self.action_finish(self.rows.current)

    def _row(self, ref: Ref) -> list[str | Text]:
        shown = self._shown
        state = describe.state(ref, shown, shown.supply)
        return [describe.named(ref, shown), describe.kind(ref, shown), state]


class SeveralPicker(Picker):
    """A picker in which Tab marks more things, to be taken along with the one that is chosen."""

    BINDINGS = [Binding("tab", "mark", priority=True)]

    def __init__(
        self, heading: str, shown: ShownState, kinds: Collection[Kind], suggested: Sequence[Ref]
    ) -> None:
        super().__init__(heading, shown, kinds, suggested)
        self.marked: list[Ref] = []
        self.frame.border_subtitle = text(("Tab", KEY), " mark several  ", KEYS)

    def action_mark(self) -> None:
        self._search()  # the last letters may not have been looked up yet
        if ref := self.rows.current:
            is_new = ref not in self.marked
            self.marked = [each for each in self.marked if each != ref] + [ref] * is_new
            self._suggested = list(dict.fromkeys((ref, *self.marked, *self._suggested)))
            self.box.clear()
            marked = f" Marked: {wording.some(self.marked, 2)}" * bool(self.marked)
            self.frame.border_title = text(self.heading, marked)
            self.rows.show(self._suggested, at=ref, stamp=self.marked)

    def _row(self, ref: Ref) -> list[str | Text]:
        name, *rest = super()._row(ref)
        return [text(("✓ " * (ref in self.marked), KEY), name), *rest]


class ZonePicker(Dialog[FaultZone]):
    def __init__(self, heading: str, zones: Sequence[FaultZone]) -> None:
        super().__init__(heading)
        self._zones = zones
        self.rows: Rows[FaultZone] = Rows(
            (Column(">Chance", 6), Column("Zone", 20, grows=1)),
            lambda zone: (wording.chance(zone.probability), zone.text),
            lambda zone: zone.text,
            id="choices",
            most_lines=3,
        )
        self.frame.border_subtitle = KEYS

    def compose(self) -> ComposeResult:
        with self.frame:
            yield self.rows

    def on_mount(self) -> None:
        self.rows.show(self._zones)

    @on(Rows.Chosen)
    def _choose(self) -> None:
        self.action_finish(self.rows.current)
