"""Losses after `reconfigure`, by seed.

python -m benchmarks.reconfiguration [NETWORK ...]
"""

import argparse
import statistics
from pathlib import Path

from adapters import load_network
from benchmarks.planning_cases import CITY, timed, warm_on_one_core
from dss import PlanSettings, reconfigure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", type=Path, default=[CITY], metavar="NETWORK")
    parser.add_argument("--seeds", type=int, default=5, metavar="N")
    options = parser.parse_args()
    warm_on_one_core()
    print("network        normal kW  best seed  worst seed  steps  median s")
    for path in options.networks:
        network, seeds = load_network(path), range(options.seeds)
        runs = [timed(reconfigure, network, settings=PlanSettings(seed=seed)) for seed in seeds]
        results = sorted((result for result, _ in runs), key=lambda result: result.loss_kw)
        print(
            f"{path.name:14} {results[0].loss_before_kw:9.2f} {results[0].loss_kw:10.2f} "
            f"{results[-1].loss_kw:11.2f} {len(results[0].steps):6} "
            f"{statistics.median(each for _, each in runs):9.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
