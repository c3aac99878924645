"""Change the values in a structure file's text, and leave every other character as it is.

The text may be loosely typed TOML, which tomlkit cannot hold. So this finds where each value
stands, and tomlkit only writes the new ones.
"""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import tomlkit

from adapters.files.cells import INVISIBLE, key_of
from dss.errors import InputError
from dss.reliability.structure.draft import Draft, Values

STRING = r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*\''''
TOKEN = re.compile(rf"{STRING}|#[^\n]*|.", re.DOTALL)
BLANK = re.compile(r"(?:[\s\0\x1a]|#[^\n]*)*")
HEADER = re.compile(r"\[\[[^\]\n]*\]\]")
KEY = re.compile(r"""("[^"\n]*"|'[^'\n]*'|[^=:#\n\[\]{},]+?)[ \t]*[=:][ \t]*""")
BARE_IN_LINE = re.compile(r"[^#\n\0\x1a]*[^#\s\0\x1a]")
BARE_IN_BRACES = re.compile(r"[^,}]*[^,}\s]")
LINE_END = re.compile(r"[ \t]*(#[^\n]*)?(\n|$)")
COMMA = re.compile(rf"{BLANK.pattern},")
# As many characters as before, so that places in the plain text are those in the file's own.
PLAIN = dict.fromkeys(INVISIBLE, " ")

Patch = tuple[int, int, str]  # what to put in place of a span


class _Entry(NamedTuple):
    start: int
    value: int
    stop: int


@dataclass
class _Table:
    start: int
    stop: int
    entries: dict[str, _Entry] = field(default_factory=dict)


class StructureText:
    """A file's text, and the `opened` draft that was read from it."""

    def __init__(self, text: str, opened: Draft) -> None:
        self.text, self.opened = text, opened
        self._newline = found[0] if (found := re.search(r"\r\n?|\n", text)) else "\n"
        self._plain = text.translate(PLAIN).replace("\r\n", " \n").replace("\r", "\n")
        self._top, self._elements = _Table(0, 0), list[_Table]()
        table, at = self._top, self._skip(0)
        while at < len(text):
            if header := HEADER.match(self._plain, at):
                self._elements.append(table := _Table(at, header.end()))
            else:
                table.stop = self._entry(table, at, BARE_IN_LINE)
            at = self._skip(table.stop)
        self._array = self._top.entries.pop("elements", None)
        at = self._skip(self._array.value + 1) if self._array else len(text)
        while self._plain.startswith("{", at):
            self._elements.append(table := _Table(at, self._value_end(at)))
            while (at := self._skip(at + 1)) < table.stop - 1:
                at = self._skip(self._entry(table, at, BARE_IN_BRACES))
            at = self._skip(comma.end() if (comma := COMMA.match(self._plain, table.stop)) else at)

    def text_of(self, draft: Draft) -> str:
        patches = self._lines_changed(self._top, self.opened.settings, draft.settings)
        changed = self._pairs_changed if self._array else self._lines_changed
        added: dict[int, list[Values]] = {}  # by the element that they follow
        last = -1
        for key, values in draft.elements.items():
            if key < len(self._elements):
                patches += changed(self._elements[key], self.opened.elements[key], values)
                last = key
            elif values != self.opened.elements.get(key):
                added.setdefault(last, []).append(values)
        gone = [table for key, table in enumerate(self._elements) if key not in draft.elements]
        if self._array:
            patches += map(self._item_removed, gone)
            patches += [p for key in added for p in self._items_added(self._array, key, added[key])]
        elif self._elements:
            patches += [patch for table in gone for patch in self._table_removed(table)]
            patches += [self._tables_added(key, added[key]) for key in added]
        elif added:
            items = "".join(f"  {self._inline(values)},\n" for values in added[-1])
            patches.append(self._after_line(self._top.stop, f"elements = [\n{items}]\n"))
        parts, at = [], 0
        for start, stop, new in sorted(patches, key=lambda patch: patch[:2]):
            parts += [self.text[at:start], new.replace("\n", self._newline)]
            at = max(at, stop)
        return "".join(parts) + self.text[at:]

    def _skip(self, at: int) -> int:
        return found.end() if (found := BLANK.match(self._plain, at)) else at

    def _entry(self, table: _Table, at: int, bare: re.Pattern[str]) -> int:
        """Note the `key = value` at a place, and return its end."""
        key = KEY.match(self._plain, at)
        if key and self._plain.startswith(("[", "{", '"', "'"), key.end()):
            stop = self._value_end(key.end())
        elif key and (value := bare.match(self._plain, key.end())):
            stop = value.end()
        else:
            line = self._plain.count("\n", 0, at) + 1
            raise InputError(f"line {line}: a structure has only settings and elements")
        table.entries[key_of(key[1])] = _Entry(at, key.end(), stop)
        return stop

    def _value_end(self, at: int) -> int:
        depth = 0
        for token in TOKEN.finditer(self._plain, at):
            depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
            if not depth:
                return token.end()
        return len(self._plain)

    def _line_start(self, at: int) -> int:
        return self._plain.rfind("\n", 0, at) + 1

    def _indent(self, at: int) -> str:
        before = self._plain[self._line_start(at) : at]
        return before[: len(before) - len(before.lstrip())]

    def _after_line(self, at: int, lines: str) -> Patch:
        if not at:  # there is no line to follow, so they go below the opening comments
            at = (
                self._line_start(self._skip(0)) if self._elements or self._array else len(self.text)
            )
        else:
            at = self._plain.find("\n", at) + 1 or len(self.text.rstrip("\0\x1a"))
        is_open = at > 0 and self._plain[at - 1] != "\n"
        return at, at, "\n" + lines.removesuffix("\n") if is_open else lines

    def _line_removed(self, start: int, stop: int) -> Patch:
        rest = LINE_END.match(self._plain, stop)
        return self._line_start(start), rest.end() if rest else stop, ""

    def _values_changed(self, table: _Table, old: Values, new: Values) -> list[Patch]:
        return [
            (entry.value, entry.stop, _value(new[key], self._plain[entry.value : entry.stop]))
            for key, entry in table.entries.items()
            if key in new and repr(new[key]) != repr(old.get(key))
        ]

    def _lines_changed(self, table: _Table, old: Values, new: Values) -> list[Patch]:
        patches = self._values_changed(table, old, new)
        entries = table.entries
        for key, entry in entries.items():
            if key not in new:
                patches.append(self._line_removed(entry.start, entry.stop))
                if (rest := LINE_END.match(self._plain, entry.stop)) and rest[1]:
                    patches[-1] = (entry.start, rest.start(1), "")  # its comment stays
        first = next(iter(entries.values()), None)
        indent, at = (self._indent(first.start), first.stop) if first else ("", table.stop)
        if table is self._top:
            at = max((entry.stop for entry in entries.values()), default=0)
        for key, value in new.items():
            if key not in entries:
                patches.append(self._after_line(at, f"{indent}{key} = {_value(value)}\n"))
            elif table is not self._top:
                at = entries[key].stop
        return patches

    def _pairs_changed(self, table: _Table, old: Values, new: Values) -> list[Patch]:
        kept = [key for key in table.entries if key in new]
        if not kept:
            return [(table.start, table.stop, self._inline(new))] * (old != new)
        patches, entries = self._values_changed(table, old, new), list(table.entries.items())
        is_leading = True
        for index, (key, entry) in enumerate(entries):
            if key in new:
                is_leading = False
            elif is_leading:
                patches.append((entry.start, entries[index + 1][1].start, ""))
            else:
                patches.append((entries[index - 1][1].stop, entry.stop, ""))
        at = table.entries[kept[0]].stop
        for key, value in new.items():
            if key in table.entries:
                at = table.entries[key].stop
            else:
                patches.append((at, at, f", {key} = {_value(value)}"))
        return patches

    def _inline(self, values: Values) -> str:
        is_padded = self._elements and self._plain.startswith("{ ", self._elements[0].start)
        pairs = ", ".join(f"{key} = {_value(value)}" for key, value in values.items())
        return f"{{ {pairs} }}" if is_padded else f"{{{pairs}}}"

    def _has_own_line(self, table: _Table) -> bool:
        comma = COMMA.match(self._plain, table.stop)
        before = self._plain[self._line_start(table.start) : table.start]
        stop = comma.end() if comma else table.stop
        return not before.strip() and bool(LINE_END.match(self._plain, stop))

    def _item_removed(self, table: _Table) -> Patch:
        comma = COMMA.match(self._plain, table.stop)
        stop = comma.end() if comma else table.stop
        if self._has_own_line(table):
            return self._line_removed(table.start, stop)
        return table.start, stop + (self.text[stop : stop + 1] == " "), ""

    def _items_added(self, array: _Entry, after: int, added: list[Values]) -> list[Patch]:
        items = [self._inline(values) for values in added]
        if after < 0:
            at = array.value + 1
            if self._elements and not self._has_own_line(self._elements[0]):
                return [(at, at, "".join(f"{item}, " for item in items))]
            lines = "".join(f"\n  {item}," for item in items)
            return [(at, at, lines + "\n" * self._plain.startswith("]", at))]
        table = self._elements[after]
        if not self._has_own_line(table):
            return [(table.stop, table.stop, "".join(f", {item}" for item in items))]
        comma = COMMA.match(self._plain, table.stop)
        lines = "".join(f"{self._indent(table.start)}{item},\n" for item in items)
        if comma:
            return [self._after_line(comma.end(), lines)]
        return [(table.stop, table.stop, ","), self._after_line(table.stop, lines[:-2] + "\n")]

    def _table_removed(self, table: _Table) -> list[Patch]:
        """Remove its lines and a blank one before them. Lines that are only comments stay."""
        start, stop, _ = self._line_removed(table.start, self._plain.index("]]", table.start) + 2)
        above = self._line_start(max(start - 1, 0))
        lines = [self._line_removed(entry.start, entry.stop) for entry in table.entries.values()]
        return [(start if self._plain[above:start].strip() else above, stop, ""), *lines]

    def _tables_added(self, after: int, added: list[Values]) -> Patch:
        like = self._elements[max(after, 0)]
        indent = next((self._indent(entry.start) for entry in like.entries.values()), "")
        tables = "".join(
            f"\n{self._indent(like.start)}[[elements]]\n"
            + "".join(f"{indent}{key} = {_value(value)}\n" for key, value in values.items())
            for values in added
        )
        return self._after_line(like.stop if after >= 0 else self._top.stop, tables)


def _value(value: Any, former: str = "") -> str:
    """Write a value, and text in the kind of quotes that it had."""
    if isinstance(value, str):
        is_literal = former.startswith("'") and "'" not in value
        is_long = former[:3] in ('"""', "'''")
        if value.replace("\n", "" if is_long else "\n").isprintable():
            text = tomlkit.string(value, literal=is_literal, multiline=is_long).as_string()
            # A line end straight after the opening quotes is not part of the text.
            return text[:3] + "\n" * bool(is_long and re.match(r" ?\n", former[3:])) + text[3:]
    return str(tomlkit.item(value).as_string())
