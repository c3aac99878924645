"""Read a CIM model from a folder, a zip or one XML file."""

from pathlib import Path

from adapters.files.networks.cim import completeness, documents, rdf
from adapters.files.networks.cim.balanced import read_balanced
from adapters.files.networks.cim.topology import Topology
from adapters.files.networks.draft import Draft
from adapters.files.networks.foreign.builder import Builder
from adapters.files.networks.foreign.records import label_text

HEAD_BYTES = 2**16
SIGNS = (b"22-rdf-syntax-ns", b".xml", b".zip")  # RDF's namespace, or a zip's first entries


def recognises(path: Path) -> bool:
    """Say whether a file, or some file of a folder, looks like CIM or like a zip of it."""
    try:
        return any(map(_looks_like_cim, documents.files_of(path) if path.is_dir() else [path]))
    except OSError:
        return False


def read(path: Path) -> Draft:
    """Read a model. Raises `FileError` for one that is past a limit, malformed or incomplete."""
    model = rdf.load(path)
    completeness.require_whole(model)
    out = Builder(path)
    if path.is_dir():
        out.settings["name"] = label_text(path.resolve().name)
    topology = Topology(model, out)
    if model.is_unbalanced:
        from adapters.files.networks.cim.feeder.reader import read_feeder

        draft = read_feeder(topology)
    else:
        draft = read_balanced(topology)
    draft.problems += completeness.remarks(model)
    return draft


def _looks_like_cim(file: Path) -> bool:
    if file.suffix.lower() not in documents.SUFFIXES or not file.is_file():
        return False
    with file.open("rb") as stream:
        head = stream.read(HEAD_BYTES).replace(b"\0", b"").lower()  # UTF-16 reads as ASCII then
    return any(sign in head for sign in (SIGNS if head.startswith(b"pk") else SIGNS[:1]))
