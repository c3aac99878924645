"""Find the XML documents of a folder, a zip or one file, within limits of size and nesting."""

import io
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from adapters.files.networks.foreign.records import label_text
from adapters.files.problems import FileError, cause_of, refusal

MIB = 2**20
MAX_XML_MIB = 1024
MAX_INNER_ZIP_MIB = 200  # these are held in memory
MAX_ENTRIES = 1000
MAX_ZIP_DEPTH = 3
MAX_PACKING_RATIO = 200  # CIM packs 10 to 60 times, and a run of one byte 1,000 times
SUFFIXES = (".xml", ".rdf", ".zip")
ZIP_END = b"PK\x05\x06"
ZIP_END_FIELDS = struct.Struct("<10xHI")  # the count of entries, and the size of their list
ZIP_TAIL_BYTES = 2**16 + 22
ENCRYPTED = 0x1
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError)
EXPORT_LESS = "export a smaller part of the network"


class Document(NamedTuple):
    name: str
    open: Callable[[], IO[bytes]]


def files_of(folder: Path) -> list[Path]:
    """Return a folder's XML and zip files, or those of its subfolders if it has none itself."""
    for pattern in ("*", "*/*"):
        wanted = (p for p in folder.glob(pattern) if _is_wanted(p.relative_to(folder).as_posix()))
        if found := sorted(islice(filter(Path.is_file, wanted), MAX_ENTRIES + 1)):
            return found
    return []


@contextmanager
def documents_of(path: Path) -> Iterator[list[Document]]:
    """List a model's documents. One past a limit is refused before any XML is unpacked."""
    with ExitStack() as stack:
        finder = _Finder(path, stack)
        with reading(path):
            files = files_of(path) if path.is_dir() else [path]
        for file in files:
            with reading(file):
                finder.add_file(file)
        yield finder.found


@contextmanager
def reading(place: object) -> Iterator[None]:
    """Turn what a disk or a damaged zip raises into a refusal that names the place."""
    try:
        yield
    except OSError as error:
        raise refusal(place, cause_of(error, "cannot be read")) from None
    except DAMAGE:
        raise refusal(place, "the zip is damaged or cut short", "pack or fetch it again") from None


def _is_wanted(name: str) -> bool:
    parts = PurePosixPath(name.replace("\\", "/")).parts
    hidden = any(part == "__MACOSX" or (part[0] == "." and part != "..") for part in parts)
    return name.lower().endswith(SUFFIXES) and not hidden


class _Finder:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.path, self.stack = path, stack
        self.found: list[Document] = []
        self.entries = self.xml_bytes = self.inner_zip_bytes = 0

    def add_file(self, file: Path) -> None:
        if not file.is_file():
            raise refusal(file, "this is not a regular file", "save the model as a file")
        self._count(1)
        with file.open("rb") as stream:
            is_zip = stream.read(2) == b"PK"
        if is_zip or file.suffix.lower() == ".zip":
            self._add_zip(str(file), self.stack.enter_context(file.open("rb")), 1)
        else:
            self._add_xml(Document(str(file), lambda: file.open("rb")), file.stat().st_size)

    def _add_xml(self, document: Document, size: int) -> None:
        self.xml_bytes += size
        if self.xml_bytes > MAX_XML_MIB * MIB:
            message = f"the model's XML is larger than the limit of {MAX_XML_MIB:,} MiB"
            raise refusal(document.name, message, EXPORT_LESS)
        self.found.append(document)

    def _add_zip(self, name: str, stream: IO[bytes], depth: int) -> None:
        if depth > MAX_ZIP_DEPTH:
            message = f"zips are nested deeper than the limit of {MAX_ZIP_DEPTH}"
            raise refusal(name, message, "unpack the outer ones")
        if _has_a_long_list(stream):
            raise self._too_many()
        archive = self.stack.enter_context(zipfile.ZipFile(stream))
        self._count(len(archive.infolist()))
        for entry in sorted(archive.infolist(), key=lambda each: each.filename):
            if not _is_wanted(entry.filename):
                continue
            inner = f"{name}/{label_text(entry.filename)}"
            _check_packing(inner, entry)
            if not entry.filename.lower().endswith(".zip"):
                self._add_xml(Document(inner, partial(archive.open, entry)), entry.file_size)
                continue
            self.inner_zip_bytes += entry.file_size
            if self.inner_zip_bytes > MAX_INNER_ZIP_MIB * MIB:
                message = f"the zips within zips pass the limit of {MAX_INNER_ZIP_MIB} MiB"
                raise refusal(inner, message, "unpack the outer one")
            with reading(inner), archive.open(entry) as packed:
                # Asking for the stated size keeps a false one from unpacking any more.
                self._add_zip(inner, io.BytesIO(packed.read(entry.file_size)), depth + 1)

    def _count(self, entries: int) -> None:
        self.entries += entries
        if self.entries > MAX_ENTRIES:
            raise self._too_many()

    def _too_many(self) -> FileError:
        message = f"there are more files and zip entries than the limit of {MAX_ENTRIES:,}"
        return refusal(self.path, message, "give the files of one model only")


def _has_a_long_list(stream: IO[bytes]) -> bool:
    """Say from its last record whether a zip has too many entries, which are slow to list."""
    stream.seek(max(stream.seek(0, io.SEEK_END) - ZIP_TAIL_BYTES, 0))
    tail = stream.read()
    start = tail.rfind(ZIP_END)
    if start < 0 or len(tail) - start < ZIP_END_FIELDS.size:
        raise zipfile.BadZipFile
    entries, list_bytes = ZIP_END_FIELDS.unpack_from(tail, start)
    return bool(entries > MAX_ENTRIES or list_bytes > MIB)


def _check_packing(name: str, entry: zipfile.ZipInfo) -> None:
    if entry.flag_bits & ENCRYPTED:
        raise refusal(name, "the entry is encrypted", "unpack the zip, and give the folder")
    # The other methods unpack a whole block at once, however large it turns out.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        message = "the entry is packed by a method other than deflate"
        raise refusal(name, message, "unpack the zip, and give the folder")
    if entry.file_size > max(MIB, MAX_PACKING_RATIO * entry.compress_size):
        message = f"the entry unpacks to more than the limit of {MAX_PACKING_RATIO} times its size"
        raise refusal(name, message, "if you trust it, unpack the zip and give the folder")
