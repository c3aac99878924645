"""Open a network folder in the editor."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich.text import Text

from adapters.cli import terminal
from adapters.cli.start_up import starting_up
from adapters.editing.worker import Worker
from adapters.files.networks.editable import EditableFolder
from adapters.files.studies.structures import load_catalogue
from dss.grid.elements import Element
from tui.editor.network.app import NetworkEditor
from tui.editor.network.results import Results
from tui.editor.network.tables import NOUNS, EditedTables, Edits, with_edits

if TYPE_CHECKING:
    from adapters.editing.network_analysis import Analysis


class Analyst:
    """Lives in the worker's process. It keeps the last network, to try faults on."""

    def __init__(self, folder: EditableFolder, scratch: Path) -> None:
        self._folder, self._scratch = folder, scratch
        self._last: Analysis | None = None

    def results(self, edits: Edits) -> Results:
        return self._analysis(edits).results()

    def plan(self, edits: Edits, fault: Element, columns: int) -> str:
        return self._analysis(edits).plan(fault, columns)

    def _analysis(self, edits: Edits) -> "Analysis":
        from adapters.editing.network_analysis import Analysis

        if not self._last or self._last.edits != edits:
            self._last = None  # so that two networks are never held at once
            self._last = Analysis(self._folder, edits, self._scratch)
        return self._last


class FolderBackend:
    def __init__(self, folder: EditableFolder, worker: Worker) -> None:
        self._folder, self._worker = folder, worker

    async def analyse(self, edits: Edits) -> Results:
        return await self._worker.ask(Analyst.results, edits)

    async def try_fault(self, edits: Edits, fault: Element, columns: int) -> list[Text]:
        printed = await self._worker.ask(Analyst.plan, edits, fault, columns)
        return [Text.from_ansi(line, end="") for line in printed.rstrip().split("\n")]

    def save(self, edits: Edits) -> None:
        self._folder.save(with_edits(self._folder.tables, edits))

    def save_copy(self, edits: Edits, path: Path) -> None:
        self._folder.save_copy(with_edits(self._folder.tables, edits), path)


@contextmanager
def network_editor(
    path: Path, catalogue_path: Path | None = None, kind: type[NetworkEditor] = NetworkEditor
) -> Iterator[NetworkEditor]:
    """Yield an editor that is ready to run. Its worker and scratch folder end with the block."""
    catalogue = load_catalogue(catalogue_path).values()
    with starting_up(), terminal.progress() as bar:
        bar.add_task("Reading the network", total=None)
        folder = EditableFolder(path)
        is_listed = any(folder.table_of(file.name) == "switches" for file in path.glob("*"))
        tables = EditedTables(folder.tables, implies_switches=not is_listed)
    own_columns = {table: folder.own_columns(table) for table in NOUNS}
    with (
        tempfile.TemporaryDirectory(prefix="gridmend-edit-") as scratch,
        Worker(Analyst, folder, Path(scratch)) as worker,
    ):
        backend = FolderBackend(folder, worker)
        yield kind(path, tables, backend, catalogue, own_columns, has_circuit=folder.has_circuit)
