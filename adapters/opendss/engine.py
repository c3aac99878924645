"""One private instance of the OpenDSS engine, through its C API."""

import json
import weakref
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from adapters.runtime import extras
from dss.compiled import Indices, Phasors, Reals
from dss.errors import InputError


class EngineError(InputError):
    """The engine has refused a command."""

    def __init__(self, message: str, number: int = 0) -> None:
        super().__init__(message)
        self.number = number


class Engine:
    """Methods take a function's name in the C API, such as "Circuit_Get_Name".

    Only one thread may use it at a time.
    """

    def __init__(self) -> None:
        extras.require("opendss", "an unbalanced network")
        from dss_python_backend import ffi, lib

        self._ffi, self._lib = ffi, lib
        self.context = lib.ctx_New()
        lib.ctx_DSS_Start(self.context, 0)
        # Scripts are filtered before they get here. These are a second line of defence.
        for leave in ("Forms", "Editor", "DOScmd", "ChangeDir"):
            self.call(f"DSS_Set_Allow{leave}", False)
        self._error_number = lib.ctx_Error_Get_NumberPtr(self.context)
        self._found = ffi.new("double**"), ffi.new("int32_t[4]")
        weakref.finalize(self, _dispose, lib, self.context, self._found[0]).atexit = False

    def call(self, function: str, *arguments: object) -> Any:
        encoded = (each.encode() if isinstance(each, str) else each for each in arguments)
        return getattr(self._lib, f"ctx_{function}")(self.context, *encoded)

    def checked(self, function: str, *arguments: object) -> None:
        """Call a function, and raise `EngineError` if it fails."""
        self._error_number[0] = 0
        self.call(function, *arguments)
        if number := self._error_number[0]:
            message = self.text("Error_Get_Description")
            self._error_number[0] = 0
            raise EngineError(" ".join(message.split()), number)

    def run(self, command: str) -> None:
        self.checked("Text_Set_Command", command)

    def text(self, function: str, *arguments: object) -> str:
        return self._decoded(self.call(function, *arguments))

    def texts(self, function: str) -> list[str]:
        found, size = self._ffi.new("char***"), self._ffi.new("int32_t[4]")
        self.call(function, found, size)
        texts = [self._decoded(found[0][index]) for index in range(size[0])]
        self._lib.DSS_Dispose_PPAnsiChar(found, size[1])
        return texts

    def reals(self, function: str, *arguments: object) -> Reals:
        found, size = self._found  # the engine keeps the memory for the next call
        self.call(function, found, size, *arguments)
        return np.frombuffer(self._ffi.buffer(found[0], 8 * size[0]), np.float64).copy()

    def phasors(self, function: str) -> Phasors:
        reals = self.reals(function)
        return reals[: len(reals) // 2 * 2].view(np.complex128)  # "none" is a single zero

    def integers(self, function: str) -> Indices:
        found, size = self._ffi.new("int32_t**"), self._ffi.new("int32_t[4]")
        self.call(function, found, size)
        integers = np.array(self._ffi.unpack(found[0], size[0]) if size[0] else [], np.int32)
        self._lib.DSS_Dispose_PInteger(found)
        return integers

    def select(self, element: str) -> None:
        """Make an element, given as "class.name", the one that functions act on."""
        self.call("Circuit_SetActiveElement", element)

    def value(self, name: str) -> str:
        """Return a property of the selected element."""
        self.call("DSSProperty_Set_Name", name)
        return self.text("DSSProperty_Get_Val")

    def schema(self) -> dict[str, Any]:
        return dict(json.loads(self._decoded(self._lib.DSS_ExtractSchema(self.context, 0))))

    def _decoded(self, pointer: Any) -> str:
        return str(self._ffi.string(pointer).decode(errors="replace")) if pointer else ""


def _dispose(lib: Any, context: Any, reals: Any) -> None:
    lib.DSS_Dispose_PDouble(reals)
    lib.ctx_Dispose(context)


class Vocabulary(NamedTuple):
    """The engine's words in lower case, and in its order, which decides what is abbreviated."""

    commands: list[str]
    options: list[str]
    properties: dict[str, list[str]]  # by class


@cache
def vocabulary() -> Vocabulary:
    engine = Engine()
    commands, options = (
        [
            engine.text(f"DSS_Executive_Get_{kind}", number + 1).lower()
            for number in range(engine.call(f"DSS_Executive_Get_Num{kind}s"))
        ]
        for kind in ("Command", "Option")
    )
    properties = {
        kind["name"].lower(): [each["name"].lower() for each in kind["properties"]]
        for kind in engine.schema()["classes"]
    }
    return Vocabulary(commands, options, properties)
