"""A few days of the closed loop that `benchmarks.days` runs for a thousand."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

TIGHT_DAYS = "--only town --days 2 --seed 309 --ratings 0.85"


def days(*options):
    command = [sys.executable, "-m", "benchmarks.days", "--json", *TIGHT_DAYS.split(), *options]
    root = Path(__file__).parents[2]
    result = subprocess.run(command, cwd=root, capture_output=True, text=True, check=False)
    return result.returncode, json.loads(result.stdout)


def test_no_limit_is_passed_unwarned_and_no_step_is_unsafe():
    status, figures = days()
    assert (status, figures["unwarned"], figures["unsafe steps"]) == (0, 0, 0)
    assert all(figures[what] for what in ("faults", "planned outages", "limits passed", "restarts"))


@pytest.mark.long
def test_the_same_days_fail_with_the_warnings_off():
    status, figures = days("--no-warnings")
    assert status == 1 and figures["unwarned"] > 0
