"""The network editor: its panels, and what each key does to the selection."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

from textual import on
from textual.app import ComposeResult

from dss.errors import InputError
from dss.grid.elements import Element
from dss.reliability.structure.catalogue import ComponentType
from tui.editor.choosers import CataloguePicker, Question
from tui.editor.form import Form
from tui.editor.network import adding, forms, operations
from tui.editor.network.diagram import FeederDiagram
from tui.editor.network.fault import FaultTrial
from tui.editor.network.feeder import node_of, switches_round
from tui.editor.network.keys import COMMANDS, HELP
from tui.editor.network.panels import CellRows, FigureRows, FindingRows
from tui.editor.network.picker import RowPicker
from tui.editor.network.results import NetworkBackend, Results
from tui.editor.network.tables import ENDS, LISTED, NOUNS, SETTINGS, Done, EditedTables, Edits, Ref
from tui.editor.shell import Editor
from tui.styles import CAUTION, text
from tui.widgets.rows import Rows

CIRCUIT = (
    "Nodes, lines and impedances come from this folder's OpenDSS circuit: change the model, and "
    "import it again. Switches, loads, ratings and failure data can be edited here."
)
OF_THE_CIRCUIT = {
    "nodes": {"id", "kind", "nominal_kv", "voltage_pu", "shunt_kw", "shunt_kvar"},
    "lines": {"id", *ENDS, "r_ohm", "x_ohm", "g_us", "b_us", "tap_ratio", "phase_shift_deg"},
    "switches": set(),
}


class NetworkEditor(Editor[Edits, Results]):
    OWN_COMMANDS, HELP = COMMANDS, HELP
    AUTO_FOCUS = "#diagram"
    CSS = """
    #views { layout: grid; grid-size: 8 2; grid-rows: 1fr 9; }
    #diagram { column-span: 5; }
    #cells { column-span: 3; }
    #figures, #findings { column-span: 4; }
    .-wide #views { grid-rows: 3fr 2fr; }
    .-wide #figures { column-span: 3; }
    .-wide #findings { column-span: 5; }
    """
    selection: Ref | None

    def __init__(
        self,
        path: Path,
        tables: EditedTables,
        backend: NetworkBackend,
        catalogue: Iterable[ComponentType],
        own_columns: Mapping[str, Mapping[str, str]],
        *,
        has_circuit: bool = False,
    ) -> None:
        super().__init__(path, {}, backend)
        self.tables, self._try_fault = tables, backend.try_fault
        self._catalogue, self._has_circuit = list(catalogue), has_circuit
        self.selection = tables.first()
        self._shown: Edits = self.state
        self.diagram, self.cells = FeederDiagram(tables), CellRows(tables, own_columns)
        self.figure_rows, self.findings = FigureRows(), FindingRows()
        if has_circuit:
            self.status = text((CIRCUIT, CAUTION))
        elif not self.selection:
            self.status = text("This is a new network. Press n to add its source.")

    def compose_body(self) -> ComposeResult:
        yield from (self.diagram, self.cells, self.figure_rows, self.findings)

    def show(self) -> None:
        figures = self.figures
        if self.state is not self._shown:
            self._shown = self.state
            self.tables.go_to(self.state)
        if not self.selection or self.selection not in self.tables:
            self.selection = self.tables.first()
        self.diagram.follow(
            self.state, self.selection, figures.edited, figures.saved, figures.is_outdated
        )
        self.cells.follow(self.selection)
        self.figure_rows.follow(figures, self.selection)
        self.findings.follow(figures)

    def select(self, ref: Ref | None) -> None:
        self.selection = ref
        self.show()

    @on(Rows.Moved, "#diagram")
    def _moved(self) -> None:
        self.select(self.diagram.selected)

    @on(Rows.Chosen, "#diagram")
    def _chosen(self) -> None:
        if (row := self.diagram.current) and row.beyond:
            self._go_to(row.beyond)
        else:
            self.cells.focus()

    @on(Rows.Chosen, "#cells")
    def _cell_chosen(self) -> None:
        if cell := self.cells.current:
            self.attempt(partial(self._edit_cell, cell.column, cell.heading))

    @on(Rows.Chosen, "#findings")
    def _finding_chosen(self) -> None:
        if finding := self.findings.current:
            if finding.ref == SETTINGS:
                self.attempt(self.action_settings)
            elif finding.ref and finding.ref in self.tables:
                self._go_to(finding.ref)
                self.cells.follow(finding.ref, finding.column or None)
                self.cells.focus()
            self.say(finding.words)

    def _go_to(self, ref: Ref) -> None:
        if node := node_of(self.tables, ref):
            self.diagram.centre_on(node)
        self.select(ref)

    def _selected(self, *tables: str) -> Ref:
        """Return the selection. Where a line is wanted, a switch stands for its line."""
        ref = self.selection
        if ref and ref.table == "switches" and ref.table not in tables and "lines" in tables:
            ref = self.tables.require("lines", self.tables[ref].get("line", ""))
        if not ref or ref.table not in tables:
            raise InputError(f"Select a {' or a '.join(NOUNS[table] for table in tables)} first.")
        return ref

    def _require_own_topology(self) -> None:
        if self._has_circuit:
            raise InputError(CIRCUIT)

    def _take(self, outcome: forms.Outcome) -> None:
        edits, done = outcome
        self.change(edits, done.words, done.selection)

    def _do(self, operation: Callable[..., Done], *arguments: object) -> None:
        self._take(self.tables.outcome(partial(operation, self.tables, *arguments)))

    def _fill_in(self, form: Callable[..., Form[forms.Outcome]], *arguments: object) -> None:
        self.ask(form(self.tables, *arguments), self._take)

    def _choose(
        self,
        heading: str,
        kinds: Collection[str],
        then: Callable[[Ref], object],
        suggested: Sequence[Ref] | None = None,
    ) -> None:
        """Ask for a row by its id or label. Until one types, those in the diagram are listed."""
        if suggested is None:
            suggested = list({row.ref: 0 for row in self.diagram.items if row.ref.table in kinds})
        self.ask(RowPicker(self.tables, heading, kinds, suggested), then)

    def action_find(self) -> None:
        def found(ref: Ref) -> None:
            self._go_to(ref)
            self.diagram.focus()

        self._choose("Find", NOUNS, found, list(islice(self.tables.sources(), LISTED)))

    def action_edit(self) -> None:
        if self.cells.has_focus:
            self._cell_chosen()
        else:
            self.cells.focus()

    def action_findings(self) -> None:
        self.findings.focus()

    def action_diagram(self) -> None:
        self.diagram.focus()

    def action_settings(self) -> None:
        self._fill_in(forms.settings)

    def action_rename(self) -> None:
        self._edit_cell("id", "id")

    def _edit_cell(self, column: str, heading: str) -> None:
        ref = self._selected(*NOUNS)
        if column in OF_THE_CIRCUIT[ref.table]:
            self._require_own_topology()
        if ref.table == "switches" and column in ("line", "node"):
            self.action_move()
        elif (ref.table, column) == ("lines", "length_km") and not self._has_circuit:
            self._fill_in(forms.new_length, ref)
        else:
            self._fill_in(forms.cell, ref, column, heading)

    def action_add_node(self) -> None:
        self._require_own_topology()
        self._fill_in(adding.new_node, self.selection and node_of(self.tables, self.selection))

    def action_add_line(self) -> None:
        self._require_own_topology()
        start = self._selected("nodes")
        then = partial(self._fill_in, adding.new_line, start)
        self._choose(f"Add a line from {self.tables.name(start)} to", ["nodes"], then)

    def action_add_switch(self) -> None:
        self._fill_in(forms.new_switch, self._selected("lines"))

    def action_split(self) -> None:
        self._require_own_topology()
        self._fill_in(forms.split, self._selected("lines"))

    def action_delete(self) -> None:
        if (ref := self._selected(*NOUNS)).table != "switches":
            self._require_own_topology()
        self._fill_in(forms.delete, ref)

    def action_toggle_switch(self) -> None:
        ref = self._selected("switches", "lines")
        switches = self.tables.switches_on(ref) if ref.table == "lines" else [ref]
        if not switches:
            raise InputError("This line has no switch. Press w to add one.")
        self._do(operations.toggle, next(filter(self.tables.is_open, switches), switches[-1]))

    def action_move_open_point(self) -> None:
        line = self._selected("lines")
        if not any(map(self.tables.is_open, self.tables.switches_on(line))):
            raise InputError("Select an open switch, or its line, first.")
        then = partial(self._do, operations.move_open_point, line)
        heading = "Move the open point to; these are on its loop"
        self._choose(heading, ["switches"], then, switches_round(self.tables, line))

    def action_move(self) -> None:
        ref = self._selected(*NOUNS)
        heading = f"Move {self.tables.title(ref)}"
        if ref.table == "nodes":
            answers = {"f": "Feed from", "l": "Into a line", "c": "Coordinates"}
            body = [
                text("Feed from: it hangs on another node, with all that it feeds."),
                text("Into a line: it alone goes there, and its old lines are joined."),
                text("Coordinates: its x and y on the map."),
            ]
            self.ask(Question(heading, body, answers), partial(self._move_node, ref))
            return
        if ref.table == "switches":
            then = partial(self._fill_in, forms.switch_place, ref)
            self._choose(f"{heading} to the line", ["lines"], then)
        else:
            self._require_own_topology()
            first, second = (self.tables[ref].get(end, "nowhere") for end in ENDS)
            body = [text(f"It runs from {first} to {second}. A switch goes with its end.")]
            question = Question(heading, body, {"f": "Move from_node", "t": "Move to_node"})
            self.ask(question, lambda key: self._move_line(ref, ENDS[key == "t"]))

    def _move_line(self, line: Ref, end: str) -> None:
        self._move_end(line, end, partial(operations.move_end, self.tables, line, end))

    def _move_end(self, line: Ref, end: str, move: Callable[[Ref], Done]) -> None:
        def chosen(node: Ref) -> None:
            self._fill_in(forms.new_route, line, partial(move, node))

        self._choose(
            f"Move the end at {self.tables[line].get(end, 'nowhere')} to", ["nodes"], chosen
        )

    def _move_node(self, node: Ref, how: str) -> None:
        if how == "c":
            self._fill_in(forms.coordinates, node)
            return
        self._require_own_topology()
        if how == "l":
            then = partial(self._fill_in, forms.node_place, node)
            self._choose(f"Move {self.tables.title(node)} into the line", ["lines"], then)
        else:
            line, end = operations.inlet(self.tables, node)
            self._move_end(line, end, partial(operations.feed_from, self.tables, node))

    def action_catalogue(self) -> None:
        if self.selection and self.selection.table == "switches":
            raise InputError("A switch has no failure rate. Select its line or its node.")
        ref = self._selected("nodes", "lines")
        types = [e for e in self._catalogue if ref.table == "lines" or not operations.is_per_km(e)]

        def take(entry: ComponentType) -> None:
            if operations.is_per_km(entry) and "length_km" not in self.tables[ref]:
                self._fill_in(forms.length_for, ref, entry)
            else:
                self._do(operations.take_type, ref, entry)

        self.ask(CataloguePicker(f"Failure data for {self.tables.title(ref)}", types), take)

    def action_fault(self) -> None:
        ref = self._selected("lines", "nodes")
        fault = Element("line" if ref.table == "lines" else "node", self.tables.id_of(ref))
        plan = partial(self._try_fault, self.state, fault)
        self.push_screen(FaultTrial("A fault on the edited network", plan))
