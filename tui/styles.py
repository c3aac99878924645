"""Colours by meaning. Text names ANSI colours, and each theme gives those its own shades."""

from rich.terminal_theme import TerminalTheme
from rich.text import Text
from textual.color import Color
from textual.theme import Theme

from dss.validation import printable

GOOD = "green"
BAD = "red"
CAUTION = "yellow"
ACCENT = "cyan"
LIVE = "blue"
STUDY = "magenta"
QUIET = "bright_black"
KEY = "bold cyan"
ALERT = "bold black on red"

DARK = Theme(
    name="gridmend-dark",
    primary="#56c2d6",
    secondary="#7aa7f0",
    accent="#d59bf6",
    foreground="#dde3ea",
    background="#12161c",
    surface="#1a2029",
    panel="#27303d",
    success="#6fd08c",
    warning="#f0c05a",
    error="#ff7b72",
    dark=True,
)
LIGHT = Theme(
    name="gridmend-light",
    primary="#006b80",
    secondary="#1f56b3",
    accent="#8430b8",
    foreground="#1c232b",
    background="#fbfbf9",
    surface="#f0f2f3",
    panel="#dde3e8",
    success="#176f35",
    warning="#855a00",
    error="#bd1f28",
    dark=False,
)


def shades(theme: Theme) -> TerminalTheme:
    """Return ANSI colours with `black` as the background, so `black on red` suits both themes."""
    quiet = "#8c98a8" if theme.dark else "#5b6672"
    colours = (theme.background, theme.error, theme.success, theme.warning, theme.secondary)
    colours_on = (theme.accent, theme.primary, theme.foreground, quiet)
    *normal, grey = (Color.parse(str(colour)).rgb for colour in colours + colours_on)
    return TerminalTheme(normal[0], normal[7], normal, [grey, *normal[1:]])


def text(*parts: str | Text | tuple[str, str]) -> Text:
    """The one way from a string to the screen: never markup, and never a control character."""
    whole = Text(end="")
    for part in parts:
        if isinstance(part, Text):
            whole.append_text(part)
        elif isinstance(part, str):
            whole.append(printable(part))
        else:
            whole.append(printable(part[0]), part[1])
    return whole


def key(name: str) -> tuple[str, str]:
    return f" {name} ", "bold black on cyan"
