"""Read a text, JSON or TOML file, in whatever form it was saved."""

import codecs
import json
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from adapters.files.cells import INVISIBLE, key_of, plain_number
from adapters.files.code_pages import code_pages
from adapters.files.problems import Origin, Problem, cause_of, quoted, refusal, settle

MAX_FILE_MIB = 100
SAVE_AS_UTF_8 = "save the file as UTF-8"
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
SIGNATURES = {b"PK\x03\x04": "a workbook or an archive", b"\xd0\xcf\x11\xe0": "an xls workbook"}
TOML_ENTRY = re.compile(r"\s*([A-Za-z_][\w. -]*?)\s*[=:]\s*([^#]*?)\s*(#.*)?")


class Decoded(NamedTuple):
    text: str
    code_page: str = ""  # set where it was inferred
    doubtful: frozenset[str] = frozenset()  # characters that Windows-1250 reads otherwise

    def doubt(self, part: str) -> str | None:
        """Why a part of the text cannot be trusted, if it cannot."""
        if self.doubtful.isdisjoint(part):
            return None
        other = part.encode("cp1252", "replace").decode("cp1250", "replace")
        return f"this is {quoted(part)} in Windows-1252 and {quoted(other)} in Windows-1250"

    def notes(self, path: Path) -> list[Problem]:
        if not self.code_page:
            return []
        message = f"not UTF-8, so read as Windows-{self.code_page[2:]}"
        mend = f"if names look wrong, {SAVE_AS_UTF_8}"
        return [Problem(Origin(str(path)), message, mend, kind="encoding", severity="note")]


class TextForm(NamedTuple):
    """How a file's text is stored, so that it can be written back in the same way."""

    encoding: str = "utf-8"
    mark: bytes = b""

    @classmethod
    def of(cls, raw: bytes, code_page: str = "") -> "TextForm":
        for mark, family in MARKS:
            if raw.startswith(mark):
                order = "" if family == "utf-8" else "-le" if mark[0] == 0xFF else "-be"
                return cls(family + order, mark)
        encoding = _marked_encoding(raw) or "utf-8"
        try:
            raw.decode(encoding)
        except UnicodeDecodeError:
            encoding = code_page or next(iter(code_pages(raw)), encoding)
        return cls(encoding)

    def decode(self, raw: bytes) -> str:
        """Return the text with its own line ends, and without the byte order mark."""
        return raw.removeprefix(self.mark).decode(self.encoding, "surrogateescape")

    def encode(self, text: str) -> bytes:
        """Return the text in this form, or in UTF-8 if a code page would lose or garble it."""
        is_legacy = not self.encoding.startswith("utf")
        try:
            raw = self.mark + text.encode(self.encoding, "surrogateescape")
            pages = code_pages(raw) if is_legacy and not raw.isascii() else [self.encoding]
            if not is_legacy or any(raw.decode(page, "replace") == text for page in pages):
                return raw
        except UnicodeEncodeError:
            pass
        return text.encode("utf-8-sig", "replace")


def read_bytes(path: Path) -> bytes:
    limit = MAX_FILE_MIB * 2**20
    try:
        if path.stat().st_size <= limit:
            with path.open("rb") as file:
                # A pipe has no size, so the limit is also kept while reading.
                raw = file.read() if path.is_file() else file.read(limit + 1)
            if len(raw) <= limit:
                return raw
    except OSError as error:
        raise refusal(path, cause_of(error, "cannot be read")) from None
    raise refusal(path, f"the file is larger than the limit of {MAX_FILE_MIB} MiB")


def decode(path: Path, code_page: str = "", *, lenient: bool = False) -> Decoded:
    """Read text, in `code_page` if it is not Unicode. Every kind of line end becomes a newline.

    `lenient` is for files whose data is ASCII: what cannot be decoded is replaced.
    """
    raw = read_bytes(path)
    if what := SIGNATURES.get(raw[:4]):
        raise refusal(path, f"this is {what}, not text", "save it as UTF-8 text, or as .xlsx")
    marked = _marked_encoding(raw)
    try:
        found = Decoded(raw.decode(marked or "utf-8"))
    except UnicodeDecodeError as error:
        if not marked and (legacy := _decode_legacy(raw, code_page)):
            found = legacy
        elif lenient:
            found = Decoded(raw.decode(marked or "utf-8", "replace"))
        else:
            line = raw.count(b"\n", 0, error.start) + 1
            tried = marked.upper() if marked else "UTF-8, Windows-1250 or Windows-1252"
            origin = Origin(str(path), within=f"line {line}")
            raise refusal(origin, f"the encoding is not {tried}", SAVE_AS_UTF_8) from None
    # Ctrl-Z ends a file from DOS tools.
    text = found.text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        origin = Origin(str(path), within=f"line {line}")
        raise refusal(origin, "there is a NUL character, so this is not text", SAVE_AS_UTF_8)
    return found._replace(text=text)


def _decode_legacy(raw: bytes, code_page: str) -> Decoded | None:
    pages = [code_page] if code_page else code_pages(raw)
    if not pages:
        return None
    text = raw.decode(pages[0], "replace")
    doubtful = frozenset(c for c in set(text) if c.encode(pages[0]).decode(pages[-1]) != c)
    return Decoded(text, pages[0], doubtful)


def shared_code_page(paths: Iterable[Path]) -> str:
    """Guess the one code page of files that were saved together. Any of them may give it away."""
    legacy = []
    for raw in map(read_bytes, paths):
        try:
            raw.decode(_marked_encoding(raw) or "utf-8")
        except UnicodeDecodeError:
            legacy.append(raw)
    pages = code_pages(b"\n".join(legacy)) if legacy else []
    return pages[0] if len(pages) == 1 else ""


def _marked_encoding(raw: bytes) -> str | None:
    if marked := next((name for mark, name in MARKS if raw.startswith(mark)), None):
        return marked
    # UTF-16 with no mark has a zero in every other byte of ASCII text.
    even, odd = raw[0:200:2].count(0), raw[1:200:2].count(0)
    if abs(even - odd) > len(raw[:200]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def read_text(path: Path) -> str:
    found = decode(path)
    _refuse_doubt(path, found, found.text.split("\n") if found.doubtful else ())
    settle(found.notes(path))
    return found.text


def _refuse_doubt(path: Path, found: Decoded, parts: Iterable[str]) -> None:
    if doubt := next(filter(None, map(found.doubt, parts)), None):
        raise refusal(path, f"the encoding is unclear: {doubt}", SAVE_AS_UTF_8)


def parse_json(text: str, place: object) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        cause = f"{error.msg.lower()} at line {error.lineno}, column {error.colno}"
        raise refusal(place, f"this is not valid JSON: {cause}") from None
    except (RecursionError, ValueError):
        raise refusal(place, "the JSON is nested too deeply, or has an endless number") from None


def read_toml(path: Path) -> dict[str, Any]:
    """Read TOML, with its keys in lower case and underscores for spaces."""
    found = decode(path)
    text = found.text.translate(INVISIBLE)
    try:
        try:
            values = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            values = tomllib.loads("\n".join(map(_as_toml, text.split("\n"))))
    except (RecursionError, ValueError) as error:
        mend = 'write each setting as key = 1.5 or key = "text"'
        raise refusal(path, f"this is not valid TOML: {error}", mend) from None
    _refuse_doubt(path, found, map(str, values.values()))
    settle(found.notes(path))
    return _with_plain_keys(values, path)


def _as_toml(line: str) -> str:
    """A line as people type it, with a decimal comma, curly quotes or none, as strict TOML."""
    try:
        tomllib.loads(line)
    except tomllib.TOMLDecodeError:
        if entry := TOML_ENTRY.fullmatch(line):
            key, value = ".".join(map(key_of, entry[1].split("."))), entry[2]
            if number := plain_number(value):
                return f"{key} = {int(number) if number.isdecimal() else float(number)}"
            if word := re.fullmatch(r"[“„‘](.*)[”“’]|([^\W\d][^\"=]*)", value):
                return f"{key} = {json.dumps(word[2] or word[1], ensure_ascii=False)}"
            return f"{key} = {value}"
    return line


def _with_plain_keys(values: dict[str, Any], path: Path) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for key, value in values.items():
        if key_of(key) in plain:
            raise refusal(path, f"{key_of(key)} is set twice", "remove one of them")
        plain[key_of(key)] = _with_plain_keys(value, path) if isinstance(value, dict) else value
    return plain
