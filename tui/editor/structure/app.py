"""The editor of a supply structure."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeAlias

from textual import on
from textual.app import ComposeResult
from textual.containers import Container

from dss.errors import InputError
from dss.grid.findings import counted
from dss.reliability.structure import edits
from dss.reliability.structure.catalogue import ComponentType
from dss.reliability.structure.draft import Draft, Values
from tui.editor.choosers import CataloguePicker, Chooser, has_words
from tui.editor.figures import Figures
from tui.editor.form import Form
from tui.editor.shell import Backend, Editor
from tui.editor.structure import forms, keys, panels
from tui.editor.structure.diagram import Diagram
from tui.editor.structure.forms import Change
from tui.editor.structure.picture import Marks, Selection
from tui.widgets.rows import Column, Rows
from tui.widgets.sheet import Sheet

if TYPE_CHECKING:
    from dss.reliability.structure.analysis import CutSet, StructureResult
    from dss.reliability.structure.review import Finding

Result: TypeAlias = "StructureResult | None"  # there is none while the draft has errors
Remark = tuple[bool, str, int | None]  # as a finding, or one of the analysis's warnings


class StructureBackend(Backend[Draft, Result], Protocol):
    catalogue: Mapping[str, ComponentType]

    async def findings(self, draft: Draft, /) -> "list[Finding]": ...

    def data_error(self, values: Values, /) -> str | None: ...


class StructureEditor(Editor[Draft, Result]):
    OWN_COMMANDS, HELP = keys.COMMANDS, keys.HELP
    AUTO_FOCUS = "#drawing"
    VERTICAL_BREAKPOINTS = [(0, "-short"), (32, "-tall")]
    CSS = """
    #drawing { height: 1fr; overflow: auto auto; scrollbar-size-horizontal: 1; }
    #selected { height: 4; }
    #results { height: 9; layout: grid; grid-size: 2; grid-columns: 42 1fr; grid-rows: 1fr; }
    #results > * { height: 100%; width: 100%; }
    #findings { height: auto; max-height: 6; }
    .-short #selected { height: 2; border: none; }
    .-short #results { height: 8; }
    .-short #findings { max-height: 4; }
    """

    def __init__(self, path: Path, draft: Draft, backend: StructureBackend) -> None:
        super().__init__(path, draft, backend)
        self._catalogue, self._data_error = backend.catalogue, backend.data_error
        self.checks = Figures(self.history, backend.findings)
        self.failed: list[int] = []
        self.diagram = Diagram(draft, self.select)
        self.details, self.indices = Sheet(id="selected"), Sheet(id="indices", classes="figures")
        self.details.can_focus = self.indices.can_focus = False
        self.cuts: Rows[CutSet] = Rows(
            panels.CUT_COLUMNS,
            lambda cut: panels.cut_cells(cut, self.figures.edited),
            lambda cut: (*cut.elements, "", *cut.active, "", *cut.in_maintenance),
            id="cuts",
            classes="figures",
        )
        self.findings: Rows[Remark] = Rows(
            (Column("Finding", 20, grows=1),),
            lambda each: [panels.finding_cell(*each[:2])],
            lambda each: each,
            id="findings",
            most_lines=2,
        )

    def compose_body(self) -> ComposeResult:
        yield self.diagram
        yield self.details
        yield Container(self.indices, self.cuts, id="results")
        yield self.findings

    def on_mount(self) -> None:
        self.run_worker(self.checks.keep_up(self.redraw))

    def on_descendant_focus(self) -> None:
        self.redraw()

    def show(self) -> None:
        self.checks.follow()
        draft, result = self.state, self.figures.edited
        if self.selection not in draft.elements and self.selection not in draft.junctions:
            self.selection = next(iter([*draft.wiring.places, *draft.junctions]), None)
        self.failed = [key for key in self.failed if key in draft.elements]
        # The drawing is not dimmed as the panels are, so it shows only shares that still hold.
        fresh = result.elements if result and not self.figures.is_outdated else ()
        shares = {draft.keys.get(each.id, -1): each.importance for each in fresh}
        remarks: list[Remark] = [*(self.checks.edited or ())]
        remarks += [(False, words, None) for words in (result.warnings if result else ())]
        errors = [key for is_error, _, key in remarks if is_error]

        self.indices.show(panels.figure_lines(result, self.figures.saved))
        self.indices.caption("Reliability")
        empty = "None, until the errors are mended." if errors else "None of orders 1 to 3."
        self.cuts.show(result.cut_sets if result else [], empty=empty * bool(errors or result))
        self.cuts.caption(f"Cut sets: {result.cut_count:,}" if result else "Cut sets")
        self.findings.show(remarks)
        self.findings.display = bool(remarks)
        counts = counted(len(errors), "error"), counted(len(remarks) - len(errors), "warning")
        self.findings.caption(", ".join(counts))
        is_any = self.selection is not None
        share = shares.get(self.selection)
        self.details.show(panels.selection_lines(draft, self.selection, share) if is_any else [])

        live = frozenset(draft.wiring.live_junctions(self.failed)) if self.failed else None
        wrong = frozenset(key for key in errors if key is not None)
        cut, failed = frozenset(self._chosen_cut()), frozenset(self.failed)
        self.diagram.show(draft, Marks(self.selection, shares, cut, failed, live, wrong))
        trial = "" if live is None else panels.trial(draft, self.failed, draft.wiring.load in live)
        form = "a layout" if "layout" in draft.settings else "named junctions"
        self.diagram.caption(trial or f"{counted(len(draft.elements), 'element')}, by {form}")

    def select(self, selection: Selection) -> None:
        self.selection = selection
        self.redraw()

    def _chosen_cut(self) -> list[int]:
        cut = self.cuts.current if self.focused is self.cuts else None
        return [self.state.keys[x] for x in (cut.elements if cut else ()) if x in self.state.keys]

    def _element(self) -> int:
        if not isinstance(self.selection, int):
            raise InputError("Select an element first.")
        return self.selection

    def _junction(self) -> str:
        if not isinstance(self.selection, str):
            raise InputError("Select a junction first.")
        return self.selection

    def _make(self, change: Change) -> None:
        draft = change.make()
        is_converted = "layout" in self.state.settings and "layout" not in draft.settings
        note = ". No layout can say this, so the file will name its junctions" * is_converted
        self.change(draft, change.words + note, change.selection)

    def _fill_in(self, form: Form[Change]) -> None:
        self.ask(form, self._make)

    def _add(
        self, where: str, add: Callable[[Values, edits.Place], Draft], place: Values | None = None
    ) -> None:
        like = self.selection if isinstance(self.selection, int) else None
        like = next(reversed(list(self.state.elements)), None) if like is None else like
        self._fill_in(forms.add_form(self.state, like, where, add, self._data_error, place))

    @on(Rows.Moved, "#cuts")
    def _cut_moved(self) -> None:
        self.redraw()

    @on(Rows.Moved, "#findings")
    def _finding_moved(self) -> None:
        key = finding[2] if (finding := self.findings.current) else None
        if key is not None and key in self.state.elements:
            self.select(key)

    @on(Rows.Chosen, "#findings")
    def _finding_chosen(self) -> None:
        self._finding_moved()
        if finding := self.findings.current:
            self.diagram.focus()
            if finding[0]:
                self.attempt(self.action_settings if finding[2] is None else self.action_edit)

    def on_diagram_dragged(self, event: Diagram.Dragged) -> None:
        if isinstance(event.start, int):
            self._fill_in(forms.move_form(self.state, event.start, event.end))
        elif isinstance(event.end, str):
            self.action_add_between(event.end)

    def action_open(self) -> None:
        self.attempt(self.action_edit if isinstance(self.selection, int) else self.action_rename)

    def action_find(self) -> None:
        draft = self.state
        things: list[tuple[str, str, Selection]] = [(x, "junction", x) for x in draft.junctions]
        things[:0] = [(draft.id(key), "element", key) for key in draft.elements]

        def search(wanted: str) -> list[tuple[str, str, Selection]]:
            found = (each for each in things if has_words(each[0], wanted))
            return sorted(found, key=lambda each: each[0].casefold() != wanted.casefold())

        columns = (Column("Name", 30, grows=1), Column("Kind", 8))
        self.ask(Chooser("Find", columns, lambda x: x[:2], search), lambda x: self.select(x[2]))

    def action_edit(self) -> None:
        self._fill_in(forms.data_form(self.state, self._element(), self._data_error))

    def action_add_in_series(self) -> None:
        draft, at = self.state, self.selection
        if isinstance(at, int):
            self._add(f"after {draft.id(at)}", lambda v, _: edits.add_in_series(draft, v, at))
        else:
            onward = self.diagram.picture.onward(self._junction())
            self._add(
                f"in series at {at}", lambda v, _: edits.add_at_junction(draft, v, at, onward)
            )

    def action_add_in_parallel(self) -> None:
        draft, key = self.state, self._element()
        where = f"in parallel with {draft.id(key)}"
        self._add(where, lambda values, _: edits.add_in_parallel(draft, values, key))

    def action_add_between(self, end: str = "") -> None:
        draft, at = self.state, self.selection
        start = at if isinstance(at, str) else ("", *draft.wiring.places.get(at, ()))[-1]
        self._add("", partial(edits.add_between, draft), {"from": start, "to": end})

    def action_add_at(self) -> None:
        draft, junction = self.state, self._junction()
        self._add(f"at {junction}", lambda values, _: edits.add_between(draft, values, (junction,)))

    def action_split(self) -> None:
        self._fill_in(forms.split_form(self.state, self._element()))

    def action_move(self) -> None:
        self._fill_in(forms.move_form(self.state, self._element()))

    def action_delete(self) -> None:
        draft, key = self.state, self._element()
        order = list(draft.wiring.places)
        neighbour = order[order.index(key) - 1] if key != order[0] else None
        self._make(forms.deletion(draft, key, neighbour))

    def action_rename(self) -> None:
        if self.selection is not None:
            self._fill_in(forms.rename_form(self.state, self.selection))

    def action_catalogue(self) -> None:
        draft, key = self.state, self._element()

        def take(entry: ComponentType) -> None:
            changes = {"type": entry.type, "failures_per_year": None, "repair_h": None}
            self.change(draft.with_values(key, changes), f"Make {draft.id(key)}: {entry.type}")

        self.ask(CataloguePicker(f"The type of {draft.id(key)}", self._catalogue.values()), take)

    def action_toggle_source(self) -> None:
        junction = self._junction()
        verb = "Remove" if junction in self.state.wiring.sources else "Add"
        make = partial(edits.toggle_source, self.state, junction)
        self._make(Change(make, f"{verb} the source at {junction}"))

    def action_set_load(self) -> None:
        junction = self._junction()
        make = partial(edits.set_load, self.state, junction)
        self._make(Change(make, f"Put the load at {junction}"))

    def action_settings(self) -> None:
        self._fill_in(forms.settings_form(self.state))

    def action_fail(self) -> None:
        if cut := self._chosen_cut():
            self.failed = [] if self.failed == cut else cut
        else:
            key = self._element()
            self.failed = [x for x in self.failed if x != key] + [key] * (key not in self.failed)
        self.redraw()

    def action_cut_sets(self) -> None:
        self.screen.set_focus(self.cuts)

    def action_findings(self) -> None:
        if not self.findings.items:
            self.say("There are no findings.")
            return
        self.screen.set_focus(self.findings)
        self._finding_moved()

    def action_to_drawing(self) -> None:
        if self.focused is self.diagram:
            self.failed = []
        self.screen.set_focus(self.diagram)
        self.redraw()
