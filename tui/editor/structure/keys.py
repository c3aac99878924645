"""The structure editor's commands and help."""

from rich.text import Text

from tui.editor.commands import Command
from tui.styles import KEY, text

COMMANDS = (
    Command("slash", "find", "find", "Find an element or a junction"),
    Command("e", "edit", "edit", "Edit the selected element's data"),
    Command("n", "add_in_series", "series", "Add an element in series, after the selection"),
    Command("p", "add_in_parallel", "parallel", "Add an element in parallel with the selected one"),
    Command("l", "add_between", "link", "Add an element between any two junctions"),
    Command("j", "add_at", "", "Let the selected junction fail, by adding an element at it"),
    Command("s", "split", "split", "Split the selected element into two in series"),
    Command("m", "move", "move", "Move the selected element"),
    Command("d,delete", "delete", "delete", "Delete the selected element"),
    Command("r,f2", "rename", "rename", "Rename the selection, or join two junctions"),
    Command("c", "catalogue", "catalogue", "Take a type from the catalogue"),
    Command("i", "toggle_source", "", "Make the selected junction a source, or no longer one"),
    Command("L", "set_load", "", "Make the selected junction the load"),
    Command(
        "o", "settings", "", "Edit the structure's name, load_kw, and layout or sources and load"
    ),
    Command("f", "fail", "fail", "Try the selected element, or the chosen cut set, as failed"),
    Command("x", "cut_sets", "cuts", "Go to the cut sets, and see each in the drawing"),
    Command("k", "findings", "check", "Go to the findings"),
    Command("escape", "to_drawing", "", "Go back to the drawing, or end the trial of failures"),
)
HELP = (
    text(("← → ↑ ↓  ", KEY), "Select an element or a junction; so does a click"),
    text(("Enter    ", KEY), "Edit the selection, or go to a finding; or click twice"),
    text(("Drag     ", KEY), "A junction to another adds an element; an element moves"),
    text(("Tab      ", KEY), "Go to the next panel"),
    Text(),
    text("▣ source   ▶ load   [ element ]   ╳ breaker ╳   ( part of a junction )"),
    text("Lines that cross with no joint are not joined."),
    text("Above an element is its importance: the share of U in cut sets with it."),
    Text(),
    text(
        "The figures are those of gridmend structure, for the file as it would be saved. While "
        "they are marked OUTDATED, they are of an earlier edit."
    ),
)
