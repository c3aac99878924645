"""What a command loads before it answers."""

import subprocess
import sys

import pytest
from typer.testing import CliRunner

from adapters.cli.main import app

LIST_MODULES = """
import atexit, sys
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
from adapters.cli.main import run
run()
"""
PLAN = ("plan", "city556", "--fault-line", "5-467")
OF_OTHER_COMMANDS = {"dss.live.protocol", "dss.reliability", "knowledge_base", "simulator", "tui"}
HEAVY = {"networkx", "openpyxl", "paho", "pandas", "scipy.sparse", "sqlite_utils", "textual"}


@pytest.fixture
def modules_of(request):
    def run(*arguments):
        command = [sys.executable, "-c", LIST_MODULES, *arguments]
        ended = subprocess.run(command, capture_output=True, text=True, cwd=request.config.rootpath)
        assert ended.returncode == 0, ended.stderr
        return set(ended.stderr.split())

    return run


def test_plan_imports_only_what_it_needs(modules_of):
    modules = modules_of(*PLAN)
    assert "dss.restoration.planner" in modules
    assert modules & (OF_OTHER_COMMANDS | HEAVY) == set()


def test_cached_kernels_load_without_the_compilers_libraries(modules_of):
    modules_of(*PLAN)  # fills the cache
    assert modules_of(*PLAN) & {"numba.np.linalg", "scipy.linalg"} == set()


def test_help_loads_no_kernel(modules_of):
    assert "numba" not in modules_of("--help")


def test_a_misspelt_command_is_compared_with_all_the_others():
    result = CliRunner().invoke(app, ["reconfigur"])
    assert result.exit_code == 2 and "Did you mean 'reconfigure'" in result.stderr
