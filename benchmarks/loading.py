"""Time and memory to load network folders of growing size, and to refuse one past the limit.

    python -m benchmarks.loading

The peer is pandas.read_csv of the same three files, which checks and builds nothing.
"""

import gc
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas

from adapters import load_network
from adapters.files.networks.draft import Draft
from adapters.files.networks.review import review
from adapters.files.networks.writer import write_folder
from adapters.files.text import MAX_FILE_MIB
from benchmarks.synthetic import district_network

NODE_COUNTS = (5_000, 15_000, 50_000)
ROUNDS = 3


def cpu_s(work: Callable[[], object]) -> float:
    times = []
    for _ in range(ROUNDS):
        gc.collect()
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def peak_mib(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def write_districts(node_count: int, folder: Path) -> int:
    network, draft = district_network(node_count), Draft(folder)
    draft.nodes.items, draft.lines.items = list(network.nodes), list(network.lines)
    draft.switches.items, draft.settings = list(network.switches), network.settings
    write_folder(draft, folder)
    return len(network.nodes)


def read_with_pandas(folder: Path) -> None:
    for path in folder.glob("*.csv"):
        pandas.read_csv(path)


def main() -> None:
    review("city556")  # loads the kernels
    print("  nodes  load s  µs/node  × pandas  peak MiB  KiB/node  check s")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for wanted in NODE_COUNTS:
            nodes, load = write_districts(wanted, folder), partial(load_network, folder)
            seconds, peer_s = cpu_s(load), cpu_s(partial(read_with_pandas, folder))
            mib, check_s = peak_mib(load), cpu_s(partial(review, folder))
            print(
                f"{nodes:7,} {seconds:7.2f} {1e6 * seconds / nodes:8.0f} {seconds / peer_s:9.1f} "
                f"{mib:9.0f} {1024 * mib / nodes:9.1f} {check_s:8.2f}"
            )
        with (folder / "switches.csv").open("ab") as file:
            file.truncate(MAX_FILE_MIB * 2**20 + 1)
        (error,) = review(folder).of("error")
        print(f"Refused in {1e3 * cpu_s(partial(review, folder)):.1f} ms: {error.message}")


if __name__ == "__main__":
    main()
