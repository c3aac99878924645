"""Undo and redo, over states that are never changed in place."""

from collections import deque
from typing import Generic, NamedTuple, TypeVar

S = TypeVar("S")
EDITS_KEPT = 1000


class Edit(NamedTuple, Generic[S]):
    words: str  # such as "Split line L1"
    before: S
    after: S
    selected_before: object
    selected_after: object


class History(Generic[S]):
    def __init__(self, state: S) -> None:
        self.state = self.saved = state
        self._done: deque[Edit[S]] = deque(maxlen=EDITS_KEPT)
        self._undone: list[Edit[S]] = []

    @property
    def is_unsaved(self) -> bool:
        return self.state != self.saved

    def add(self, edit: Edit[S]) -> None:
        self._done.append(edit)
        self._undone.clear()
        self.state = edit.after

    def undo(self) -> Edit[S] | None:
        if not self._done:
            return None
        self._undone.append(edit := self._done.pop())
        self.state = edit.before
        return edit

    def redo(self) -> Edit[S] | None:
        if not self._undone:
            return None
        self._done.append(edit := self._undone.pop())
        self.state = edit.after
        return edit
