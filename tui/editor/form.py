"""A dialog of fields, which says as one types what will happen or what is wrong."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from rich.text import Text
from textual import events, on
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal, VerticalScroll
from textual.message import Message
from textual.strip import Strip
from textual.widget import Widget
from textual.widgets import Button, Input, Label

from dss.errors import InputError
from tui.dialogs.dialog import Dialog
from tui.styles import BAD, KEY, QUIET, text
from tui.widgets.panel import clickable, strip_of
from tui.widgets.sheet import Sheet

T = TypeVar("T")
LONGEST_VALUE = 1000


class Field(NamedTuple):
    name: str
    value: str = ""
    hint: str = ""  # shown while it is empty
    choices: Sequence[str] = ()  # with these, one is chosen and nothing is typed
    title: str = ""  # by default, the name


class Options(Widget, can_focus=True):
    """A few words in a row, of which arrows, a first letter or a click choose one."""

    BINDINGS = [
        Binding("left", "move(-1)"),
        Binding("right,space", "move(1)"),
        Binding("enter", "screen.submit"),
    ]
    ALLOW_SELECT = False

    class Changed(Message):
        pass

    def __init__(self, choices: Sequence[str], value: str) -> None:
        super().__init__()
        self._choices, self.value = choices, value if value in choices else choices[0]

    def render_line(self, y: int) -> Strip:
        words = [
            clickable(
                text((f"●{each} ", KEY) if each == self.value else (f"○{each} ", QUIET)),
                choice=each,
            )
            for each in self._choices
        ]
        at = self._choices.index(self.value)
        while at and text(*words[: at + 1]).cell_len > self.size.width:
            words, at = words[1:], at - 1
        return strip_of(self, text(*words), self.size.width)

    def action_move(self, by: int) -> None:
        self._take(self._choices[(self._choices.index(self.value) + by) % len(self._choices)])

    def on_key(self, event: events.Key) -> None:
        after = self._choices.index(self.value) + 1
        ring = [*self._choices[after:], *self._choices[:after]]
        if found := [each for each in ring if each[:1].lower() == event.character]:
            self._take(found[0])

    def on_click(self, event: events.Click) -> None:
        if (choice := event.style.meta.get("choice", "")) in self._choices:
            self._take(choice)

    def _take(self, choice: str) -> None:
        self.value = choice
        self.refresh()
        self.post_message(self.Changed())


class Form(Dialog[T]):
    """`read` gets the stripped texts by field name, at every key, so it must change nothing.

    It returns the dialog's result with a sentence on what will happen, or raises `InputError`.
    With no fields, the form is a question to confirm.
    """

    FIRST_FOCUS = "Input, Options, Button"
    BINDINGS = [Binding("down", "app.focus_next"), Binding("up", "app.focus_previous")]

    def __init__(
        self,
        heading: str,
        fields: Sequence[Field],
        read: Callable[[Mapping[str, str]], tuple[T, str]],
        *,
        verb: str = "OK",
        about: Sequence[Text] = (),
    ) -> None:
        super().__init__(heading)
        self._fields, self._read, self._verb = fields, read, verb
        self.boxes = {field.name: _box(field) for field in fields}
        self.about, self.outcome = Sheet(about, id="about"), Sheet(id="outcome")
        self.about.can_focus = self.outcome.can_focus = False
        self.about.display = bool(about)

    def compose(self) -> ComposeResult:
        with self.frame:
            yield self.about
            with VerticalScroll(id="fields", can_focus=False):
                for field in self._fields:
                    title = Label(text((field.title or field.name, "bold")))
                    yield Horizontal(title, self.boxes[field.name])
            yield self.outcome
            with Horizontal(id="buttons"):
                words = text(("Enter", "bold"), f"  {self._verb}")
                yield Button(words, "primary", id="accept", classes="answer", compact=True)
                yield Button(text(("Esc", "bold"), "  Cancel"), id="cancel", compact=True)

    def on_mount(self) -> None:
        self._reread()

    @on(Input.Changed)
    @on(Options.Changed)
    def _changed(self) -> None:
        self._reread()

    @on(Input.Submitted)
    @on(Button.Pressed, "#accept")
    def action_submit(self) -> None:
        if results := self._reread(insists=True):
            self.action_finish(results[0])

    @on(Button.Pressed, "#cancel")
    def _cancel(self) -> None:
        self.action_finish()

    def _reread(self, *, insists: bool = False) -> list[T]:
        try:
            result, words = self._read({n: box.value.strip() for n, box in self.boxes.items()})
        except InputError as error:
            mark, style = ("▲", f"bold {BAD}") if insists else ("?", QUIET)
            self.outcome.show([text((f"{mark} {error}", style))])
            return []
        self.outcome.show([text(line) for line in words.splitlines()])
        return [result]


def _box(field: Field) -> Input | Options:
    if field.choices:
        return Options(field.choices, field.value)
    room = max(LONGEST_VALUE, len(field.value))
    box = Input(field.value, placeholder=field.hint, compact=True, max_length=room)
    box.cursor_blink = False
    return box
