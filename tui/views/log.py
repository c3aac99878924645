"""The event log, with a filter."""

from textual.app import ComposeResult

from dss.live.protocol.messages import LogEntry
from tui import wording
from tui.model.workspace import Workspace
from tui.styles import QUIET, text
from tui.views.view import View
from tui.widgets.panel import Memo
from tui.widgets.search_box import SearchBox
from tui.widgets.sheet import Sheet
from tui.widgets.tables import LogRows, event_text


def matching(entries: list[LogEntry], wanted: str) -> list[LogEntry]:
    """Filter the log by words, negated by `-`. `#3` is incident 3, and `alarm` is any alarm."""
    for word in wanted.casefold().split():
        shunned = word.startswith("-") and len(word) > 1
        word = word[shunned:]
        entries = [entry for entry in entries if _has(entry, word) != shunned]
    return entries


def _has(entry: LogEntry, word: str) -> bool:
    if word.startswith("#") and word[1:].isdigit():
        return entry.incident == word[1:]
    return word in f"{entry.text} {entry.kind} {entry.by or ''} {'alarm' * entry.alarm}".casefold()


class LogView(View):
    TITLE, FIRST_FOCUS = "Log", "#entries"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.entries, self.whole = LogRows(workspace, id="entries"), Sheet(id="whole")
        self.box = SearchBox(self.entries, "/ filters: words, -word, #incident, alarm")
        self._filtered: Memo[object] = Memo()

    def compose(self) -> ComposeResult:
        yield self.box
        yield self.entries
        yield self.whole

    def on_input_changed(self) -> None:
        self.entries.rewind()
        self.show()

    def show(self) -> None:
        log, wanted = self.workspace.client.log, self.box.value
        if self._filtered.changed((log, wanted)):
            entries = matching(log, wanted)
            empty = "No event matches." if log else "Nothing has happened yet."
            self.entries.show(entries, empty=empty)
            share = f"{len(entries):,} of " * bool(wanted)
            self.entries.caption(
                f"{share}{wording.count(len(log), 'live event')}, the newest first"
            )
        entry = self.entries.current
        local = self.workspace.clock.local
        when = f"{local(entry.time):%Y-%m-%d %H:%M:%S %Z} {entry.kind}: " if entry else ""
        self.whole.show([text((when, QUIET), event_text(entry))] if entry else [])
