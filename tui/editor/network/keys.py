"""The network editor's commands, and its help."""

from rich.text import Text

from tui.editor.commands import Command
from tui.styles import KEY, text

COMMANDS = (
    Command("slash", "find", "find", "Find a node, line or switch by its id or label"),
    Command("e", "edit", "edit", "Edit a cell of the selection"),
    Command("n", "add_node", "node", "Add a node, with a line to it from the selection"),
    Command("l", "add_line", "line", "Add a line from the selected node"),
    Command("w", "add_switch", "switch", "Add a switch on the selected line"),
    Command("s", "split", "split", "Split the selected line at a distance"),
    Command("m", "move", "move", "Move a node, a line's end or a switch"),
    Command("d,delete", "delete", "delete", "Delete the selection, or dissolve a node"),
    Command("o", "toggle_switch", "open/close", "Make a switch normally open, or closed"),
    Command("O", "move_open_point", "", "Move an open point along its loop"),
    Command("r,f2", "rename", "", "Rename the selection, wherever it is named"),
    Command("c", "catalogue", "catalogue", "Take failure data from the catalogue"),
    Command("g", "settings", "", "Edit the network's general settings, such as its load scale"),
    Command("f", "fault", "fault", "Try a fault at the selection"),
    Command("k", "findings", "check", "Go to the findings of check"),
    Command("escape", "diagram", "", "Go back to the diagram"),
)
HELP = (
    text(("↑ ↓      ", KEY), "Select a node or a line; so does a click"),
    text(("← →      ", KEY), "Select the switch at either end of a line"),
    text(("Enter    ", KEY), "Follow a ▷, edit a cell, or go to a finding; or click twice"),
    text(("Tab      ", KEY), "Go to the next panel"),
    Text(),
    text("▣ source   ◆ node   ★ critical load   ▷ leads elsewhere"),
    text("■ □ remote switch, closed and open   ● ○ manual switch"),
    text("A line's left switch is at the node above it."),
    Text(),
    text(
        "The findings and figures are those of gridmend check and gridmend reliability, for the "
        "files as they would be saved. While they are marked OUTDATED, they are of an earlier edit."
    ),
)
