"""Read an OpenDSS script, and write anew only the statements that describe a circuit.

The engine never sees the user's text. It gets one flat list of statements, each made from an
allowed command, class and properties, so it has no way to name a file, a program or a library.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from adapters.files.networks.opendss import allowed, sources
from adapters.files.networks.opendss.tokens import Parameter, expanded, quote, split
from adapters.files.problems import Origin, quoted, refusal
from adapters.opendss.engine import vocabulary

MAX_SOLVES = 10
MAX_STATEMENTS = 2_000_000
MAX_VALUE_LENGTH = 100_000
SOURCE = "vsource.source"
UNSAFE = "properties that name a file or a library are left out"


class Statement(NamedTuple):
    text: str
    origin: Origin


class Script:
    """The statements for the engine, and what we keep for ourselves. Names are "class.name"."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        self._sources, self._words = sources.Sources(), vocabulary()
        self._folder, self._reading = path.parent, list[Path]()
        self._origin = Origin(str(path))
        self._variables: dict[str, Parameter] = {}
        self._frequency: list[Statement] = []
        self.left_out: dict[str, dict[str, None]] = defaultdict(dict)  # names, by the reason
        self._clear([])
        self._read(path, self._sources.text(path, self._origin) if text is None else text)
        if SOURCE not in self.origins:
            mend = "give the entry file, which has `New Circuit`"
            raise refusal(path, "this script defines no circuit", mend)

    @property
    def text(self) -> str:
        return "".join(f"{statement.text}\n" for statement in self.statements)

    def states(self, name: str, *properties: str) -> bool:
        """Say whether the script gives an element, or its line code, one of some properties."""
        own = self.stated.get(name, {})
        code = self.stated.get(f"linecode.{own.get('linecode', '').lower()}", {})
        return any(each in own or each in code for each in properties)

    def devices(self, kind: str) -> Iterator[tuple[str, str, int]]:
        """Yield each enabled device of a class, with the element and terminal that it switches."""
        for name in (each for each in self.origins if each.startswith(f"{kind}.")):
            if self.is_set(name, "enabled", "yes"):
                yield name, *self._switched_by(name)

    def is_set(self, name: str, flag: str, default: str = "no") -> bool:
        return self.stated[name].get(flag, default)[0].lower() in "yt"

    def _switched_by(self, device: str) -> tuple[str, int]:
        own = self.stated[device]
        element = own.get("switchedobj") or own.get("monitoredobj", "")
        terminal = own.get("switchedterm") or own.get("monitoredterm", "1")
        return element.lower(), int(terminal) if terminal in ("2", "3") else 1

    def _work(self, device: str, parameters: list[Parameter]) -> None:
        """Move a switch as its device is told to, so that the last statement counts."""
        told = [each.value for each in parameters if each.name in ("state", "action")]
        if not self.states(device, "state", "action"):
            told = [each.value for each in parameters if each.name == "normal"]
        self._unworked |= {device: told[-1]} if told else {}
        element, terminal = self._switched_by(device)
        if element in self.origins and device in self._unworked:
            poles = re.findall(r"[a-z]+", self._unworked.pop(device).lower())  # a fuse has a list
            if len(opens := {pole[0] in "ot" for pole in poles}) > 1:
                raise ValueError(f"only some phases of {device} are open; open all, or none")
            command = "open" if any(opens) else "close"
            self._operate(command, [Parameter("", element), Parameter("", str(terminal))])
            self._active = device

    def _read(self, path: Path, text: str) -> None:
        if path.resolve() in self._reading or len(self._reading) >= sources.MAX_DEPTH:
            message = f"{path.name} redirects to itself, or more than {sources.MAX_DEPTH} deep"
            raise refusal(self._origin, message)
        self._reading.append(path.resolve())
        for line, self._origin in sources.numbered_lines(path, text):
            if parameters := split(re.sub(r"^\s*~", "~ ", line)):
                try:
                    self._carry_out(parameters)
                except ValueError as error:
                    if type(error) is not ValueError:
                        raise
                    raise refusal(self._origin, str(error)) from None
        self._reading.pop()

    def _carry_out(self, parameters: list[Parameter]) -> None:
        first, *rest = parameters
        if first.name:  # class.name.property=value
            element, _, name = first.name.rpartition(".")
            values = [first._replace(name=name), *rest]
            self._edit(self._named(element) if element else self._active, self._resolved(values))
            return
        command = expanded(first.value, self._words.commands)
        if command == "var":
            self._variables |= {each.name: self._resolved([each])[0] for each in rest}
        elif command in ("more", "m", "~"):
            self._edit(self._active, self._resolved(rest))
        elif handler := _HANDLERS.get(command or ""):
            handler(self, command or "", self._resolved(rest))
        elif command is None:
            self._leave_out("commands that OpenDSS does not have are skipped", str(self._origin))
        elif command in allowed.CHANGING_COMMANDS:
            self._leave_out("commands that gridmend does not run are skipped", command)

    def _resolved(self, parameters: list[Parameter]) -> list[Parameter]:
        """Put in the values of variables. One may be followed by a dot, as in `@bus.1.2`."""
        resolved = []
        for each in parameters:
            if each.value.startswith("@"):
                name, dot, rest = each.value.partition(".")
                if not (known := self._variables.get(name.lower())):
                    raise ValueError(f"the variable {quoted(name)} has no value")
                found = split(quote(known.value + dot + rest))[0] if dot else known
                each = found._replace(name=each.name)
            if len(each.value) > MAX_VALUE_LENGTH:
                raise ValueError(f"a value is longer than {MAX_VALUE_LENGTH:,} characters")
            resolved.append(each)
        return resolved

    def _emit(self, *words: object) -> None:
        self.statements.append(Statement(" ".join(map(str, words)), self._origin))
        if len(self.statements) > MAX_STATEMENTS:
            raise ValueError(f"the model has more than {MAX_STATEMENTS:,} statements")

    def _leave_out(self, reason: str, name: str) -> None:
        self.left_out[reason][name] = None

    def _named(self, name: str) -> str:
        """Return an element's full name. With no class, it has that of the last one."""
        kind, dot, own = name.lower().partition(".")
        if not dot:
            kind, own = self._active.partition(".")[0], kind
        if kind != "circuit" and kind not in self._words.properties:
            self._leave_out("elements of classes that OpenDSS does not have are left out", name)
        return f"{kind}.{own}"

    def _clear(self, _: object = None, __: object = None) -> None:
        self.statements: list[Statement] = self._frequency.copy()
        self.origins: dict[str, Origin] = {}
        self.stated: dict[str, dict[str, str]] = defaultdict(dict)
        self._unworked: dict[str, str] = {}  # the state of a device that has no element yet
        self.coordinates: dict[str, tuple[float, float]] = {}
        self.name, self._active, self._solves = "", "", 0

    def _new(self, _: str, parameters: list[Parameter]) -> None:
        name = self._named(_first(parameters, "the element").value)
        kind, _, own = name.partition(".")
        if kind == "circuit":
            self._clear()
            self.name, self.origins[SOURCE] = own, self._origin
            self._emit("new", quote(name))
            # The engine puts a bus before what is given, so that positions count from there.
            self._edit(
                SOURCE, [Parameter("bus1", "sourcebus")] * bool(parameters[1:]) + parameters[1:]
            )
        elif SOURCE not in self.origins and kind in allowed.CLASSES and _needs_a_circuit(kind):
            raise ValueError(f"{name} comes before `New Circuit`; give the model's entry file")
        else:
            is_new = name not in self.origins
            self.origins.setdefault(name, self._origin)
            self._edit(name, parameters[1:], "new" if is_new else "edit")

    def _edit_named(self, command: str, parameters: list[Parameter]) -> None:
        name = self._named(_first(parameters, "the element").value)
        self._edit(name, parameters[1:] if command == "edit" else [])

    def _batch_edit(self, _: str, parameters: list[Parameter]) -> None:
        kind, _, pattern = _first(parameters, "the elements").value.lower().partition(".")
        wildcards = _as_wildcards(pattern)
        for name in [each for each in self.origins if each.startswith(f"{kind}.")]:
            if any(fnmatchcase(name.partition(".")[2], each) for each in wildcards):
                self._edit(name, parameters[1:])

    def _edit(self, name: str, parameters: list[Parameter], command: str = "edit") -> None:
        self._active, kind = name, name.partition(".")[0]
        if kind not in allowed.CLASSES | allowed.DEVICES:
            if kind in self._words.properties and kind not in allowed.IDLE_CLASSES:
                self._leave_out(f"{kind} elements are left out", name.partition(".")[2])
            return
        if name not in self.origins:
            raise ValueError(f"there is no {quoted(name)} to change")
        kept = self._allowed(name, parameters)
        for each in kept:
            if each.name == "like":
                self.stated[name] |= self.stated.get(f"{kind}.{each.value.lower()}", {})
            self.stated[name][each.name] = each.value
        if kind in allowed.CLASSES and (kept or command == "new"):
            self._emit(command, quote(name), *kept)
        elif kind in allowed.DEVICES and kept:
            self._work(name, kept)

    def _allowed(self, name: str, parameters: list[Parameter]) -> list[Parameter]:
        """Return the parameters that may pass, each with the full name of its property."""
        kind = name.partition(".")[0]
        properties, position, kept = self._words.properties[kind], -1, []
        for each in parameters:
            meant = expanded(each.name, properties)
            position = properties.index(meant) if meant else position + 1
            if (each.name and not meant) or position >= len(properties):
                what = f"{kind}.{each.name}" if each.name else f"{quoted(each.value)} of {name}"
                self._leave_out("properties that OpenDSS does not have are left out", what)
                continue
            each = each._replace(name=properties[position])
            # An array may be read from a file, as in `(file=...)`.
            if each.name in allowed.UNSAFE_PROPERTIES or "=" in each.value:
                if each.value.lower() not in ("no", "n", "false"):
                    self._leave_out(UNSAFE, f"{name}.{each.name}")
            elif each.name not in allowed.IDLE_PROPERTIES:
                _check_size(each)
                kept.append(each)
        return kept

    def _set(self, command: str, parameters: list[Parameter]) -> None:
        options = {expanded(each.name, self._words.options): each for each in parameters}
        for option, each in options.items():
            if option in allowed.OPTIONS and "=" not in each.value:
                self._emit("set", each._replace(name=option))
                if option == "defaultbasefrequency":  # it outlasts `clear`
                    self._frequency = self.statements[-1:]
            elif option in ("object", "element"):
                self._active = self._named(each.value)
            elif option == "datapath":
                self._change_folder(command, [each])
        mode = options.get("mode", Parameter("", "snap")).value.lower()
        if not mode.startswith("s"):
            self._leave_out("the model is taken at one moment, and not solved in this mode", mode)
            self._solves = MAX_SOLVES
        if command == "solve" and self._solves < MAX_SOLVES:
            self._solves += 1
            self._emit("solve")

    def _operate(self, command: str, parameters: list[Parameter]) -> None:
        name = self._named(_first(parameters, "the element").value)
        if command in ("enable", "disable"):
            kind, enabled = name.removesuffix("*"), "yes" if command == "enable" else "no"
            every = [each for each in self.origins if each.startswith(kind)]
            for each in every if name.endswith(".*") else [name]:
                self._edit(each, [Parameter("enabled", enabled)])
            return
        self._edit(name, [])
        if name.partition(".")[0] in allowed.CLASSES:
            self._emit(command, quote(name), *(_whole_number(each) for each in parameters[1:3]))

    def _set_bases(self, command: str, parameters: list[Parameter]) -> None:
        names = (
            each._replace(name=expanded(each.name, ("bus", "kvll", "kvln")) or "")
            for each in parameters
        )
        self._emit(command, *(each for each in names if "=" not in each.value))

    def _redirect(self, command: str, parameters: list[Parameter]) -> None:
        name, before = _first(parameters, "the file").value, self._folder
        path = sources.needed(before, name, self._origin)
        self._folder = path.parent
        self._read(path, self._sources.text(path, self._origin))
        self._folder = before if command == "redirect" else path.parent

    def _change_folder(self, _: str, parameters: list[Parameter]) -> None:
        name = _first(parameters, "the folder").value
        self._folder = sources.find(self._folder, name, is_folder=True) or self._folder

    def _read_coordinates(self, command: str, parameters: list[Parameter]) -> None:
        name = _first(parameters, "the file").value
        if not (path := sources.find(self._folder, name)):
            self._leave_out("files of coordinates that are missing are skipped", name)
            return
        for bus, first, second in sources.coordinates(self._sources.text(path, self._origin)):
            is_latitude = command == "latlongcoords"
            self.coordinates[bus] = (second, first) if is_latitude else (first, second)

    def _set_coordinates(self, _: str, parameters: list[Parameter]) -> None:
        order = ("bus", "x", "y")
        values = {e.name[:1] or o[0]: e.value for o, e in zip(order, parameters, strict=False)}
        for bus, x, y in sources.coordinates(",".join(values.get(o[0], "") for o in order)):
            self.coordinates[bus] = (x, y)


_HANDLERS = {
    "new": Script._new,
    "batchedit": Script._batch_edit,
    "cd": Script._change_folder,
    "setbusxy": Script._set_coordinates,
    **dict.fromkeys(("clear", "clearall"), Script._clear),
    **dict.fromkeys(("edit", "select"), Script._edit_named),
    **dict.fromkeys(("set", "solve"), Script._set),
    **dict.fromkeys(("open", "close", "enable", "disable"), Script._operate),
    **dict.fromkeys(("calcvoltagebases", "setkvbase"), Script._set_bases),
    **dict.fromkeys(("redirect", "compile"), Script._redirect),
    **dict.fromkeys(("buscoords", "latlongcoords"), Script._read_coordinates),
}


def _first(parameters: list[Parameter], what: str) -> Parameter:
    if not parameters:
        raise ValueError(f"the command does not name {what}")
    return parameters[0]


def _needs_a_circuit(kind: str) -> bool:
    return "enabled" in vocabulary().properties[kind]


def _whole_number(parameter: Parameter) -> int:
    if not re.fullmatch(r"\d{1,3}", parameter.value.strip(), re.ASCII):
        raise ValueError(f"{quoted(parameter.value)} is no number of a terminal or a conductor")
    return int(parameter.value)


def _check_size(parameter: Parameter) -> None:
    if most := allowed.MOST.get(parameter.name):
        digits = re.fullmatch(r"\s*\+?(\d{1,9})(\.0*)?\s*", parameter.value, re.ASCII)
        if not digits or not 1 <= int(digits[1]) <= most:
            raise ValueError(f"{parameter} is not a whole number from 1 to {most:,}")


def _as_wildcards(pattern: str) -> list[str]:
    """Turn the regular expression of a `BatchEdit` into wildcards, which cannot run for ever."""
    wildcards = []
    for option in pattern.split("|"):
        inner = option.removeprefix("^").removesuffix("$")
        parts = re.findall(r"\.[*+]?|\\[^\w]|\\d|\[[\w-]+\]|[^\\\[\](){}*+?^$]", inner)
        if "".join(parts) != inner:
            mend = "use only letters, `.`, `.*`, `\\d`, `[a-z]`, `^`, `$` and `|`"
            raise ValueError(f"the pattern {quoted(pattern)} is not understood; {mend}")
        signs = {".": "?", ".*": "*", ".+": "?*", "\\d": "[0-9]"}
        text = "".join(signs.get(p, f"[{p[1]}]" if p[0] == "\\" else p) for p in parts)
        wildcards.append("*" * (option[:1] != "^") + text + "*" * (option[-1:] != "$"))
    return wildcards
