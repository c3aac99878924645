"""Give a search's memory back, so that a service does not stay at the size of its hardest."""

import contextlib
import ctypes
import gc


def release_memory() -> None:
    """Collect garbage, and return free pages to the system. It is quick only after `gc.freeze`."""
    gc.collect()  # a search leaves cycles of large arrays, which count as few objects
    with contextlib.suppress(AttributeError, OSError, TypeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)
