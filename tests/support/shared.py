"""The reference material that lies beside the project. Tests that need it skip without it."""

import importlib
import sys
from pathlib import Path

import pytest

SHARED = Path(__file__).parents[3] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is not there")


def load_referee():
    sys.dont_write_bytecode = True
    sys.path.append(str(SHARED / "referee"))
    return importlib.import_module("referee")
