"""What every dialog has in common."""

import asyncio
from typing import TypeVar

from textual.binding import Binding
from textual.containers import Vertical
from textual.screen import ModalScreen

from tui.styles import text

T = TypeVar("T")


class Dialog(ModalScreen[T | None]):
    AUTO_FOCUS = None
    FIRST_FOCUS = "Input, Panel"
    BINDINGS = [Binding("escape", "finish")]

    def __init__(self, heading: str) -> None:
        super().__init__()
        self.heading = heading
        self.frame = Vertical(id="frame")
        self.frame.border_title = text(heading)
        self.is_ready = asyncio.Event()  # to take keys

    def on_mount(self) -> None:
        first = next((each for each in self.query(self.FIRST_FOCUS) if each.can_focus), None)
        self.set_focus(first)
        self.is_ready.set()

    def review(self) -> None:
        """Bring the dialog up to date. It is called when news has come, and once a second."""

    def action_finish(self, result: T | None = None) -> None:
        if self.app.screen is self:  # a second key may already be on its way
            self.dismiss(result)
