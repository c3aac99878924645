"""A line to type in, which says below it how it is understood."""

from collections.abc import Callable
from typing import Generic, TypeVar

from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical
from textual.widgets import Input, Label

from dss.errors import InputError
from tui.styles import BAD, GOOD, QUIET, text
from tui.widgets.sheet import Sheet
from tui.wording import sentence

T = TypeVar("T")


class TypedField(Vertical, Generic[T]):
    """`read` turns the words into a value and its wording, or raises `InputError`."""

    def __init__(self, title: str, examples: str, read: Callable[[str], tuple[T, str]]) -> None:
        super().__init__()
        self._title = Label(text((title, "bold")))
        self.box = Input(placeholder=examples, compact=True, max_length=100)
        self._read, self._reading = read, Sheet(id="reading")
        self._reading.can_focus = False
        self._values: list[T] = []
        self._is_insisted_on = False

    @property
    def value(self) -> T:
        """Return the value that is on show."""
        return self._values[0]

    def compose(self) -> ComposeResult:
        yield Horizontal(self._title, self.box)
        yield self._reading

    def on_mount(self) -> None:
        self.reread()

    def on_input_changed(self) -> None:
        """Read every field of the dialog anew, in order, as one may depend on another."""
        self._is_insisted_on = False
        for field in self.screen.query(TypedField):
            field.reread()

    def is_read(self) -> bool:
        return bool(self._values)

    def insist(self) -> None:
        """Take the focus. Words that were half typed are only now called wrong."""
        self._is_insisted_on = self.box.has_focus or bool(self.box.value)
        self.screen.set_focus(self.box)
        self.reread()

    def reread(self) -> None:
        try:
            value, words = self._read(self.box.value)
        except InputError as error:
            mark, style = ("▲", f"bold {BAD}") if self._is_insisted_on else ("?", QUIET)
            self._values, line = [], text((f"{mark} {sentence(str(error))}", style))
        else:
            self._values, line = [value], text((f"✓ {words}", GOOD))
        is_untouched = not (self._values or self.box.value or self._is_insisted_on)
        self._reading.show([text() if is_untouched else line])
