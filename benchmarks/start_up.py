"""The time of `gridmend plan` from the shell, here and in another checkout, in turns."""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
GRIDMEND = "from adapters.cli.main import run; run()"
ARGUMENTS = ("plan", "city556", "--fault-line", "5-467")


def seconds(checkout: Path, bytecode: str) -> tuple[float, float]:
    """Run the command once, and return its wall time and its CPU time."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "PYTHONPYCACHEPREFIX": bytecode}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    command = [sys.executable, "-c", GRIDMEND, *ARGUMENTS]
    wall, cpu = time.perf_counter(), children_cpu_s()
    subprocess.run(command, cwd=checkout, env=environment, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - wall, children_cpu_s() - cpu


def children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, metavar="FOLDER", help="a checkout of another release")
    parser.add_argument("--runs", type=int, default=15, metavar="N")
    options = parser.parse_args()
    if not (options.other / "adapters" / "cli" / "main.py").is_file():
        parser.error(f"{options.other} is no checkout of gridmend")
    checkouts = (ROOT, options.other.resolve())
    with tempfile.TemporaryDirectory() as bytecode:
        for checkout in checkouts:  # compiles the kernels and the bytecode
            seconds(checkout, bytecode)
        runs = [[seconds(each, bytecode) for each in checkouts] for _ in range(options.runs)]
    print("time  median s here  in the other  median ratio  largest ratio")
    for column, name in enumerate(("wall", "CPU")):
        here, other = ([run[side][column] for run in runs] for side in (0, 1))
        ratios = [a / b for a, b in zip(here, other, strict=True)]
        print(
            f"{name:4} {statistics.median(here):14.2f} {statistics.median(other):13.2f} "
            f"{statistics.median(ratios):13.2f} {max(ratios):14.2f}"
        )


if __name__ == "__main__":
    main()
