"""Dialogs that choose one thing: from a search, from the catalogue, or among a few answers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

from rich.text import Text
from textual import events, on
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal
from textual.widgets import Button, Input

from dss.reliability.structure.catalogue import ComponentType
from tui.dialogs.dialog import Dialog
from tui.dialogs.picker import SearchDialog
from tui.styles import text
from tui.widgets.rows import Column, Rows
from tui.widgets.search_box import SearchBox
from tui.widgets.sheet import Sheet

T = TypeVar("T")


class Chooser(SearchDialog[T]):
    """A list under a search box. `search` gives the items for what is typed, or for ""."""

    def __init__(
        self,
        heading: str,
        columns: Sequence[Column],
        cells: Callable[[T], Sequence[str | Text]],
        search: Callable[[str], Sequence[T]],
        hint: str = "Type to search",
    ) -> None:
        super().__init__(heading)
        self._search, self._wanted = search, ""
        self.rows = Rows(columns, cells, id, id="choices")
        self.box = SearchBox(self.rows, hint)

    def on_mount(self) -> None:
        self.rows.show(self._search(""), empty="Type to search.")

    def on_input_changed(self) -> None:
        if (wanted := self.box.value.strip()) != self._wanted:
            self._wanted = wanted
            self.rows.rewind()
            self.rows.show(self._search(wanted), empty="Nothing has that name.")

    @on(Input.Submitted)
    @on(Rows.Chosen)
    def _choose(self) -> None:
        self.on_input_changed()  # the last letters may not have been looked up yet
        if self.rows.current is not None:
            self.action_finish(self.rows.current)


def has_words(name: str, wanted: str) -> bool:
    """Say whether each word that was typed is in a name, in any order and case."""
    return all(word in name.casefold() for word in wanted.casefold().split())


class CataloguePicker(Chooser[ComponentType]):
    def __init__(self, heading: str, types: Iterable[ComponentType]) -> None:
        entries = list(types)
        super().__init__(
            heading,
            (
                Column("Type", 30, grows=1),
                Column(">Failures/yr", 11),
                Column("Per", 5),
                Column(">Repair h", 8),
            ),
            lambda e: (e.type, f"{e.failures_per_year:g}", e.unit, f"{e.repair_h:g}"),
            lambda wanted: [entry for entry in entries if has_words(entry.type, wanted)],
        )


class Question(Dialog[str]):
    """Its result is the key of the chosen answer. Enter presses the button that has the focus."""

    FIRST_FOCUS = "Button"
    BINDINGS = [Binding("right", "app.focus_next"), Binding("left", "app.focus_previous")]

    def __init__(self, heading: str, body: Sequence[Text], answers: Mapping[str, str]) -> None:
        super().__init__(heading)
        self.body, self._answers = Sheet(body, id="body"), answers
        self.body.can_focus = False

    def compose(self) -> ComposeResult:
        with self.frame:
            yield self.body
            with Horizontal(id="buttons"):
                for key, words in self._answers.items():
                    yield Button(text((key, "bold"), f"  {words}"), name=key, compact=True)
                yield Button(text(("Esc", "bold"), "  Cancel"), compact=True)

    def on_key(self, event: events.Key) -> None:
        if event.key in self._answers:
            event.stop()
            self.action_finish(event.key)

    def on_button_pressed(self, event: Button.Pressed) -> None:
        self.action_finish(event.button.name)
