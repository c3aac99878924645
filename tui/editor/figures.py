"""Keep the figures of the edited state and of the saved one up to date, in the background."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Generic, NamedTuple, TypeVar

from rich.text import Text

from dss.errors import GridmendError
from tui.editor.history import History
from tui.styles import BAD, CAUTION, GOOD, text

S = TypeVar("S")
F = TypeVar("F")
PAUSE_S = 0.15  # after an edit, in case another follows
RESULTS_KEPT = 4  # so that an undo has its figures at once


class _Result(NamedTuple, Generic[S, F]):
    state: S
    figures: F | None
    failure: str = ""


class Figures(Generic[S, F]):
    """`edited` and `saved` are the newest figures known. Only the newest edit is analysed."""

    def __init__(self, history: History[S], analyse: Callable[[S], Awaitable[F]]) -> None:
        self._history, self._analyse = history, analyse
        self._results: deque[_Result[S, F]] = deque(maxlen=RESULTS_KEPT)
        self._edited: _Result[S, F] | None = None
        self._saved: _Result[S, F] | None = None
        self._is_wanted = asyncio.Event()

    @property
    def edited(self) -> F | None:
        """Return the last figures, which are of an earlier state while `is_outdated`."""
        return self._edited.figures if self._edited else None

    @property
    def saved(self) -> F | None:
        return self._saved.figures if self._saved else None

    @property
    def is_outdated(self) -> bool:
        return not self._edited or self._edited.state != self._history.state

    @property
    def failure(self) -> str:
        """Return why the present state has no figures, if `analyse` has raised an error."""
        return self._edited.failure if self._edited and not self.is_outdated else ""

    def mark(self) -> Text:
        """Say whether the figures can be relied on, for the title of a panel that shows them."""
        if self.is_outdated:
            words = "OUTDATED, working…" if self.edited else "working…"
            return text((f" {words} ", f"bold black on {CAUTION}"))
        return text(("▲ no figures", BAD) if self.failure else ("✓ up to date", GOOD))

    def follow(self) -> None:
        """Take note that the history has changed."""
        known = [each for each in (self._edited, self._saved, *self._results) if each]
        state, saved = self._history.state, self._history.saved
        self._saved = next((each for each in known if each.state == saved), None)
        self._edited = next((each for each in known if each.state == state), self._edited)
        if self.is_outdated or not self._saved:
            self._is_wanted.set()

    async def keep_up(self, show: Callable[[], None]) -> None:
        """Run until cancelled, and call `show` whenever figures have come."""
        while True:
            self._is_wanted.clear()
            if self.is_outdated or not self._saved:
                is_edited = self.is_outdated
                result = await self._result(
                    self._history.state if is_edited else self._history.saved
                )
                self._results.append(result)
                if is_edited and self.is_outdated:
                    self._edited = result
                self.follow()
                show()
            else:
                await self._is_wanted.wait()
                await asyncio.sleep(PAUSE_S)

    async def _result(self, state: S) -> _Result[S, F]:
        try:
            return _Result(state, await self._analyse(state))
        except GridmendError as error:
            return _Result(state, None, str(error))
