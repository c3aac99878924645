"""An editor's commands, from which its keys, key bar, menu and help are all made."""

from collections.abc import Sequence
from typing import NamedTuple

from rich.text import Text

from tui.editor.choosers import Chooser, has_words
from tui.styles import KEY, text
from tui.widgets.panel import clickable
from tui.widgets.rows import Column

SHOWN_KEYS = {
    "question_mark": "?",
    "slash": "/",
    "space": "Space",
    "delete": "Del",
    "escape": "Esc",
}


class Command(NamedTuple):
    keys: str  # Textual's names, parted by commas; the first is the one on show
    action: str  # the app's method is `action_` and this
    word: str  # in the key bar; with none it is only in the menu and the help
    meaning: str

    @property
    def key(self) -> str:
        return self.keys.split(",")[0]

    @property
    def shown_keys(self) -> list[str]:
        return [SHOWN_KEYS.get(key, key.replace("ctrl+", "^")) for key in self.keys.split(",")]


COMMON = (
    Command("u,ctrl+z", "undo", "undo", "Undo the last edit"),
    Command("U,ctrl+y", "redo", "redo", "Redo it"),
    Command("ctrl+s", "save", "save", "Save"),
    Command("S", "save_copy", "", "Save a copy elsewhere"),
    Command("space", "menu", "menu", "List the commands; so does a right click"),
    Command("question_mark,f1", "help", "help", "Show the help"),
    Command("q,ctrl+q,ctrl+c", "quit", "quit", "Leave; it asks first if work is unsaved"),
)


def key_bar(commands: Sequence[Command]) -> Text:
    """Word the commands for a `Bar`. A key stays with its word where the bar wraps."""
    entries = (
        clickable(text((each.shown_keys[0], KEY), f"·{each.word} "), key=each.key)
        for each in commands
        if each.word
    )
    return text(*entries)


def key_list(commands: Sequence[Command]) -> list[Text]:
    return [text((f"{' '.join(each.shown_keys):<9}", KEY), each.meaning) for each in commands]


def menu(commands: Sequence[Command]) -> Chooser[Command]:
    return Chooser(
        "Commands",
        (Column("Key", 8), Column("Command", 30, grows=1)),
        lambda each: (text((" ".join(each.shown_keys), KEY)), each.meaning),
        lambda wanted: [each for each in commands if has_words(each.meaning, wanted)],
    )
