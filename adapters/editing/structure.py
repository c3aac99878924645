"""The structure editor, with its file and its analysis."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from adapters.editing.running import run_editor
from adapters.editing.worker import Worker
from adapters.files.studies.structure_file import StructureFile
from adapters.files.studies.structures import load_catalogue
from dss.reliability.structure import review
from dss.reliability.structure.analysis import StructureResult
from dss.reliability.structure.draft import Draft, Values
from tui.editor.structure.app import StructureEditor


class _Backend:
    def __init__(self, file: StructureFile, catalogue: review.Catalogue, worker: Worker) -> None:
        self.catalogue, self._file, self._worker = catalogue, file, worker

    async def analyse(self, draft: Draft, /) -> StructureResult | None:
        return await self._worker.ask(review.analyse_draft, draft, self.catalogue)

    async def findings(self, draft: Draft, /) -> list[review.Finding]:
        """These take a moment, so they do not wait their turn behind an analysis."""
        return await asyncio.to_thread(review.findings, draft, self.catalogue)

    def data_error(self, values: Values, /) -> str | None:
        return review.data_error(values, self.catalogue)

    def save(self, draft: Draft, /) -> None:
        self._file.save(draft)

    def save_copy(self, draft: Draft, path: Path, /) -> None:
        self._file.save_copy(draft, path)


@contextmanager
def structure_editor(path: Path, catalogue_path: Path | None) -> Iterator[StructureEditor]:
    catalogue, file = load_catalogue(catalogue_path), StructureFile(path)
    with Worker() as worker:
        yield StructureEditor(path, file.draft, _Backend(file, catalogue, worker))


def edit_structure(path: Path, catalogue_path: Path | None) -> None:
    with structure_editor(path, catalogue_path) as editor:
        run_editor(editor)
