"""The `kernel` decorator: numba compilation with a disk cache that cannot go stale."""

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.extending import intrinsic, overload, register_jitable
from numpy.typing import NDArray

Records: TypeAlias = NDArray[Any]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.int32]
Reals: TypeAlias = NDArray[np.float64]
Phasors: TypeAlias = NDArray[np.complex128]

MARKS = (b"@kernel", b"@inlined", b"record(")

Function = TypeVar("Function", bound=Callable[..., Any])

# numba compiles a kernel again for each integer width and each literal that it is called with.
wide = cast(Callable[[Any], int], np.int64)
flag = cast(Callable[[bool], bool], np.bool_)


def record(**fields: Any) -> np.dtype[Any]:
    """An aligned record type. Kernels read its fields as attributes."""
    return np.dtype(list(fields.items()), align=True)


@functools.cache
def cache_folder(package: str) -> Path:
    """Return a cache folder for this state of the sources that a subpackage's kernels use.

    numba checks only a function's own file, so a caller would keep an outdated callee from
    another file. Whatever a kernel uses must therefore stand in a file that imports this module,
    in `grid` or in its own subpackage, such as `restoration/search`.
    """
    here = Path(__file__)
    digest = hashlib.sha256(here.read_bytes())
    for path in sorted({*here.parent.glob("grid/*.py"), *(here.parent / package).rglob("*.py")}):
        source = path.read_bytes()
        if b"from dss.compiled import" in source and any(mark in source for mark in MARKS):
            digest.update(source)
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("gridmend")
    folder = Path(base) / f"kernels-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="gridmend-kernels-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


class _Unprepared:
    """numba's target context, without the step that prepares it for compiling."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def refresh(self) -> None:
        """Do nothing. The compiler refreshes the context itself, if it comes to be needed."""


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """numba's disk cache, less the half second in which it imports all that it can compile.

    Loading needs none of that, as a kernel calls neither numba's allocator nor BLAS.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        return super().load_overload(sig, _Unprepared(target_context))


def kernel(function: Function) -> Function:
    """Compile on first use. A kernel allocates nothing, which spares it reference counting."""
    # numba reads the folder as it decorates; other users of numba keep their own.
    folder = cache_folder("/".join(function.__module__.split(".")[1:-1][:2]))
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compile_ = numba.njit(
            cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False
        )
        dispatcher = compile_(function)
        # A numba that keeps its cache under another name ignores this, and only starts slower.
        dispatcher._cache = _KernelCache(function)
        return cast(Function, dispatcher)
    finally:
        numba.config.CACHE_DIR = theirs


def inlined(function: Function) -> Function:
    """A part of a kernel. It is always inlined, as a call would copy some 70 words of arguments.

    Called from Python, it is a plain function.
    """
    register = register_jitable(forceinline=True, error_model="numpy", _nrt=False)
    return cast(Function, register(function))


def copy_records(target: Records, at: int, source: Records, first: int, count: int) -> None:
    """Copy a run of records between contiguous arrays, or within one.

    numba assigns a record byte by byte, in so much code that a kernel is slow to load.
    """
    target[at : at + count] = source[first : first + count]


@overload(copy_records, jit_options={"forceinline": True, "_nrt": False})
def _copy_records(target, at, source, first, count):  # type: ignore[no-untyped-def]
    if target.dtype != source.dtype or {target.layout, source.layout} != {"C"}:
        return None
    return lambda target, at, source, first, count: _move(
        target[at], source[first], max(wide(count), 0)
    )


@intrinsic  # type: ignore[untyped-decorator]
def _move(typing_context: Any, target: Any, source: Any, count: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cgutils.raw_memmove(builder, *arguments, target.size)
        return context.get_dummy_value()

    return numba.void(target, source, count), write


@inlined
def draw(control: Any) -> float:
    """Draw a number below 1 by SplitMix64. The state is a record's `random`, and not a thread's."""
    control.random += np.uint64(0x9E3779B97F4A7C15)
    bits = control.random
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53
