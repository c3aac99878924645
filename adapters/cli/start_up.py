"""Keep the garbage collector out of a command's start."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

OBJECTS_BETWEEN_COLLECTIONS = 100_000


@contextmanager
def starting_up() -> Iterator[None]:
    """Collect seldom within the block, and never walk what it has made.

    Modules, kernels and the network last as long as the process, so it would find next to nothing.
    """
    usual = gc.get_threshold()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*usual)
