"""A structure file that is open for editing."""

from pathlib import Path

from adapters.files.cells import key_of
from adapters.files.problems import refusal
from adapters.files.saving import WatchedFiles
from adapters.files.studies.structure_text import StructureText
from adapters.files.text import TextForm, read_toml
from dss.errors import InputError
from dss.reliability.structure.draft import Draft


class StructureFile:
    """Each save starts from the text that was opened, so an undo brings comments back too."""

    def __init__(self, path: Path) -> None:
        self.path, self._watched = path, WatchedFiles(path.parent, [path.name])
        self._raw = self._watched.contents.get(path.name, b"")
        values = read_toml(path) if self._raw else {}
        elements = values.pop("elements", [])
        if not isinstance(elements, list) or not all(isinstance(each, dict) for each in elements):
            raise refusal(path, "elements is not a list of tables such as {id = 1, …}")
        plain = [{key_of(key): value for key, value in each.items()} for each in elements]
        is_new = not plain and values.keys().isdisjoint(("sources", "load"))
        self.draft = Draft.of({"layout": ""} | values if is_new else values, plain)
        self._form = TextForm.of(self._raw)
        try:
            self._text = StructureText(self._form.decode(self._raw), self.draft)
        except InputError as error:
            raise refusal(path, str(error)) from None

    def save(self, draft: Draft) -> None:
        self._watched.save({self.path.name: self._bytes(draft)})

    def save_copy(self, draft: Draft, path: Path) -> None:
        if path.exists():
            raise InputError(f"{path} exists already; choose another name")
        WatchedFiles(path.parent, [path.name]).save({path.name: self._bytes(draft)})

    def _bytes(self, draft: Draft) -> bytes:
        if self._raw and draft == self.draft:
            return self._raw
        return self._form.encode(self._text.text_of(draft))
