"""Losses after `reconfigure`, by seed; or its yearly cost, beside the search for the lowest losses.

python -m benchmarks.reconfiguration [NETWORK ...]
python -m benchmarks.reconfiguration --yearly-cost [--margins X ...] [--cities N ...]
"""

import argparse
import statistics
from pathlib import Path

from adapters import load_network
from benchmarks.planning_cases import CITY, timed, warm_on_one_core
from benchmarks.synthetic import district_network
from dss import PlanSettings, reconfigure
from dss.reliability.yearly_cost.valuation import Valuation
from dss.restoration.settings import DistributorPrices

UNHURRIED = PlanSettings(time_limit_s=1e6)


def losses(networks: list[Path], seeds: range) -> None:
    print("network        normal kW  best seed  worst seed  steps  median s")
    for path in networks:
        network = load_network(path)
        runs = [timed(reconfigure, network, settings=PlanSettings(seed=seed)) for seed in seeds]
        results = sorted((result for result, _ in runs), key=lambda result: result.loss_kw)
        print(
            f"{path.name:14} {results[0].loss_before_kw:9.2f} {results[0].loss_kw:10.2f} "
            f"{results[-1].loss_kw:11.2f} {len(results[0].steps):6} "
            f"{statistics.median(each for _, each in runs):9.2f}",
            flush=True,
        )


def yearly_costs(cities: list[int], margins: list[float]) -> None:
    city_nodes = len(load_network(CITY).nodes)
    reconfigure(load_network("oakvale"), objective="yearly_cost", settings=PlanSettings(patience=1))
    print(" nodes  margin      normal  loss-minimal    cheapest  steps       s  over losses' s")
    for count in cities:
        network = district_network(count * city_nodes)
        by_losses, peer_s = timed(reconfigure, network, settings=UNHURRIED)
        moves = [(step.switch, step.action) for step in by_losses.steps]
        for prices in (DistributorPrices(margin_per_kwh=margin) for margin in margins):
            valuation = Valuation(network, None, UNHURRIED, prices)
            peer = valuation.cost_of(network.opened_after(network.normally_open, moves))
            result, seconds = timed(
                reconfigure, network, objective="yearly_cost", prices=prices, settings=UNHURRIED
            )
            before, after = result.yearly_cost_before, result.yearly_cost
            assert before and after and peer
            print(
                f"{len(network.nodes):6} {prices.margin_per_kwh:7g} {before.total:11,.0f} "
                f"{peer.total:13,.0f} {after.total:11,.0f} {len(result.steps):6} "
                f"{seconds:7.1f} {seconds / peer_s:15.1f}",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", type=Path, default=[CITY], metavar="NETWORK")
    parser.add_argument("--seeds", type=int, default=5, metavar="N")
    parser.add_argument("--yearly-cost", action="store_true")
    parser.add_argument("--cities", type=int, nargs="+", default=[1, 10], metavar="N")
    parser.add_argument("--margins", type=float, nargs="+", default=[0.05, 5.0], metavar="X")
    options = parser.parse_args()
    warm_on_one_core()
    if options.yearly_cost:
        yearly_costs(options.cities, options.margins)
    else:
        losses(options.networks, range(options.seeds))


if __name__ == "__main__":
    main()
