"""What every editor has: undo and redo, saving, leaving, help, and figures that follow the edits.

An editor subclasses `Editor[State, Figures]`. A state is immutable, and compared with `==`.

- `OWN_COMMANDS` lists its own commands, each with an `action_…` method. An `InputError` that one
  raises is shown in the status line. `HELP` is what the help says below the keys.
- `compose_body` yields its widgets, and `CSS` styles them. The screen has the class `-wide` from
  120 columns. A panel of the class `figures` is tinted while they are outdated; put
  `self.figures.mark()` in its caption too.
- `show` draws `self.state`, `self.selection` and `self.figures`. It is called after every change.
- An action calls `self.change(state, words, selection)`, or first `self.ask(dialog, then)`.
"""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from rich.text import Text
from textual import events
from textual.app import App, ComposeResult
from textual.binding import Binding
from textual.containers import Container
from textual.widgets import Input

from dss.errors import GridmendError, InputError
from tui.dialogs.dialog import Dialog
from tui.dialogs.notice import Notice
from tui.editor.choosers import Question
from tui.editor.commands import COMMON, Command, key_bar, key_list, menu
from tui.editor.figures import Figures
from tui.editor.form import Field, Form
from tui.editor.history import Edit, History
from tui.editor.key_order import feed_keys
from tui.styles import BAD, CAUTION, DARK, GOOD, LIGHT, QUIET, shades, text
from tui.widgets.bar import Bar
from tui.widgets.panel import Outdated, Pressed

S = TypeVar("S")
F = TypeVar("F")
T = TypeVar("T")
S_contra = TypeVar("S_contra", contravariant=True)
F_co = TypeVar("F_co", covariant=True)
RIGHT_BUTTON = 3


class Backend(Protocol[S_contra, F_co]):
    """The files and the sums. Each method may raise a `GridmendError`, which is shown."""

    async def analyse(self, state: S_contra, /) -> F_co: ...

    def save(self, state: S_contra, /) -> object:
        """Write over what was opened. It is called in a thread, as `save_copy` is."""

    def save_copy(self, state: S_contra, path: Path, /) -> object:
        """Write to a new place, and refuse one that is taken."""


def free_path(beside: Path, word: str) -> Path:
    """Return an unused name such as `grid-copy` or `grid-copy2.toml`."""
    beside = beside.resolve()
    suffix = "" if beside.is_dir() else beside.suffix
    path, number = beside, 0
    while not number or path.exists():
        number += 1
        stem = f"{beside.name.removesuffix(suffix)}-{word}{number if number > 1 else ''}"
        path = beside.parent / f"{stem}{suffix}"
    return path


class Editor(App[None], Generic[S, F]):
    TITLE = "gridmend"
    CSS_PATH = [Path(__file__).parents[1] / "app.tcss", Path(__file__).with_name("editor.tcss")]
    ENABLE_COMMAND_PALETTE = False
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (120, "-wide")]
    BINDINGS = [Binding("ctrl+c,ctrl+q", "quit", show=False, priority=True)]
    OWN_COMMANDS: ClassVar[Sequence[Command]] = ()
    HELP: ClassVar[Sequence[Text]] = ()  # type: ignore[assignment]

    def __init__(self, path: Path, state: S, backend: Backend[S, F]) -> None:
        super().__init__()
        self.path, self.backend, self.history = path, backend, History(state)
        self.figures = Figures(self.history, backend.analyse)
        self.selection: Any = None  # an undo puts it back too
        self.status = Text()
        self.keys_waiting = asyncio.Queue[events.Key]()
        self.is_discarded = False  # the user has chosen to leave without saving
        self._commands = (*self.OWN_COMMANDS, *COMMON)
        self._by_key = {key: each for each in self._commands for key in each.keys.split(",")}
        self._copied: list[S] = []  # the state of the last copy
        self._is_writing = self._leaves_once_written = False
        self._leaving: Question | None = None
        self._top, self._keys = Bar(id="top"), Bar(id="keys", most_rows=3)
        self._status = Bar(id="status", most_rows=3)
        self._body = Container(id="views")
        self.animation_level = "none"
        self.ansi_theme_dark, self.ansi_theme_light = shades(DARK), shades(LIGHT)
        for theme in (DARK, LIGHT):
            self.register_theme(theme)
        self.theme = (DARK if self.current_theme.dark else LIGHT).name

    def compose_body(self) -> ComposeResult:
        raise NotImplementedError

    def show(self) -> None:
        raise NotImplementedError

    @property
    def state(self) -> S:
        return self.history.state

    @property
    def would_lose_work(self) -> bool:
        return self.history.is_unsaved and self.state not in self._copied

    def change(self, state: S, words: str, selection: object = None) -> None:
        """Make an edit that can be undone. With no selection, that stays as it is."""
        if state == self.state:
            self.say("Nothing has changed.", QUIET)
            return
        after = self.selection if selection is None else selection
        self.history.add(Edit(words, self.state, state, self.selection, after))
        self.selection = after
        self.say(words)

    def ask(self, dialog: Dialog[T], then: Callable[[T], object]) -> None:
        """Show a dialog, and go on with its result unless it is cancelled."""
        self.push_screen(
            dialog, lambda result: None if result is None else self.attempt(lambda: then(result))
        )

    def attempt(self, action: Callable[[], object]) -> None:
        """Do something, and show its refusal in the status line."""
        try:
            action()
        except InputError as error:
            self.say(f"▲ {error}", f"bold {BAD}")

    def say(self, words: str, style: str = "") -> None:
        self.status = text((words, style))
        self.redraw()

    def redraw(self) -> None:
        self.figures.follow()
        if not self.screen_stack:
            return
        is_unsaved = self.history.is_unsaved
        mark = ("● unsaved", f"bold {CAUTION}") if is_unsaved else ("no unsaved edits", QUIET)
        name = self.path.resolve().name
        self._top.show(text(" ", (name, "bold"), "  ", mark, "  ", self.figures.mark()))
        failure = self.figures.failure and text((f" ▲ {self.figures.failure}", BAD))
        self._status.show(text(" ", self.status, failure))
        self._keys.show(key_bar(self._commands))
        for panel in self._body.query(".figures"):
            panel.set_class(self.figures.is_outdated, "-outdated")
        self.show()

    def compose(self) -> ComposeResult:
        yield self._top
        with self._body:
            yield from self.compose_body()
        yield self._status
        yield self._keys

    def on_mount(self) -> None:
        self.run_worker(self.figures.keep_up(self.redraw))
        self.run_worker(feed_keys(self, self.keys_waiting, self._take_key))
        self.call_later(self.redraw)

    def on_resize(self) -> None:
        self.call_after_refresh(self.redraw)

    def on_outdated(self, _: Outdated) -> None:
        if len(self.screen_stack) == 1:
            self.redraw()

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Key) and not event.is_forwarded:
            self.keys_waiting.put_nowait(event)
        else:
            await super().on_event(event)

    async def _take_key(self, event: events.Key) -> None:
        is_free = len(self.screen_stack) == 1 and not isinstance(self.focused, Input)
        if is_free and event.key in self._by_key:
            self._perform(self._by_key[event.key])
        else:
            await super().on_event(event)

    def on_pressed(self, event: Pressed) -> None:
        if event.key in self._by_key and len(self.screen_stack) == 1:
            self._perform(self._by_key[event.key])

    def on_click(self, event: events.Click) -> None:
        if event.button == RIGHT_BUTTON and len(self.screen_stack) == 1:
            self.action_menu()

    def _perform(self, command: Command) -> None:
        self.attempt(getattr(self, f"action_{command.action}"))

    def action_menu(self) -> None:
        self.ask(menu([each for each in self._commands if each.action != "menu"]), self._perform)

    def action_help(self) -> None:
        self.push_screen(Notice("Help", [*key_list(self._commands), Text(), *self.HELP]))

    def action_undo(self) -> None:
        if edit := self.history.undo():
            self.selection = edit.selected_before
        self.say(f"Undone: {edit.words}" if edit else "There is nothing to undo.")

    def action_redo(self) -> None:
        if edit := self.history.redo():
            self.selection = edit.selected_after
        self.say(f"Redone: {edit.words}" if edit else "There is nothing to redo.")

    def action_save(self, *, then_leave: bool = False) -> None:
        if self.history.is_unsaved or self._is_writing or not self.path.exists():
            self._start_writing(None, then_leave)
        else:
            self.say("There is nothing to save.", QUIET)

    def action_save_copy(self, *, then_leave: bool = False) -> None:
        def read(values: Mapping[str, str]) -> tuple[Path, str]:
            if not values["path"]:
                raise InputError("Give a path.")
            try:
                return Path(values["path"]).expanduser(), f"{self.path} stays as it is."
            except RuntimeError:
                raise InputError("There is no such home folder.") from None

        field = Field("path", str(free_path(self.path, "copy")), title="Save as")
        form = Form("Save a copy", [field], read, verb="Save")
        self.ask(form, lambda path: self._start_writing(path, then_leave))

    def _start_writing(self, copy: Path | None, then_leave: bool) -> None:
        if self._is_writing:
            raise InputError("The last save is still being written. Try again in a moment.")
        self._is_writing, self._leaves_once_written = True, then_leave
        self.say("Saving…")
        self.run_worker(self._write(self.state, copy))

    async def _write(self, state: S, copy: Path | None) -> None:
        try:
            if copy:
                await asyncio.to_thread(self.backend.save_copy, state, copy)
                self._copied = [state]
            else:
                await asyncio.to_thread(self.backend.save, state)
                self.history.saved = state
        except (GridmendError, OSError) as error:
            self._is_writing, then_leave = False, self._leaves_once_written
            self.say("▲ Not saved.", f"bold {BAD}")
            body = [text((str(error), BAD)), Text(), text("Your edits are still here.")]
            question = Question("Not saved", body, {"c": "Save a copy elsewhere"})
            self.ask(question, lambda _: self.action_save_copy(then_leave=then_leave))
            return
        self._is_writing = False
        self.say(f"Saved a copy as {copy}" if copy else f"Saved {self.path}", GOOD)
        if self._leaves_once_written:
            self.action_quit()

    def action_quit(self) -> None:  # type: ignore[override]
        if self._is_writing:
            self._leaves_once_written = True
        elif not self.would_lose_work:
            self.exit()
        elif self._leaving not in self.screen_stack:
            body = [text(f"{self.path} has edits that are not saved.")]
            answers = {"s": "Save and leave", "D": "Discard and leave"}
            self._leaving = Question("Leave?", body, answers)
            self.ask(self._leaving, self._leave)

    def _leave(self, answer: str) -> None:
        if answer == "s":
            self.action_save(then_leave=True)
        else:
            self.is_discarded = True
            self.exit()
