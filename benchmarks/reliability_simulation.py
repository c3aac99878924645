"""Simulated years per CPU second, against another release and against relsad.

    python -m benchmarks.reliability_simulation FOLDER
    python -m venv PEER && PEER/bin/pip install relsad==0.2.15 'numpy<2'
    python -m benchmarks.reliability_simulation --relsad PEER/bin/python [--network FOLDER]

FOLDER is a checkout of the other release, which takes turns with this one on the same networks.
relsad brings its own copy of the network. Ours is a network folder, by default
../shared/networks/rbts2; where that is absent, city556 is timed alone.
"""

import argparse
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from adapters import load_network
from dss import StudySettings, simulate_reliability
from dss.grid.network import Network

ROOT = Path(__file__).resolve().parent.parent
RBTS2 = Path(__file__).parents[2] / "shared" / "networks" / "rbts2"
TARGET = 100
RUNS = 20
PEER_YEARS = 10
# With steps of an hour, not its example's five minutes, and nothing saved: its fastest fair form.
PEER = f"""
import time
from relsad.examples.RBTS2.load_and_prod import set_network_load_and_prod
from relsad.examples.RBTS2.network import initialize_network
from relsad.simulation import Simulation
from relsad.Time import Time, TimeStamp, TimeUnit

simulation = Simulation(set_network_load_and_prod(initialize_network()), random_seed=0)
started = time.process_time()
simulation.run_monte_carlo(
    {PEER_YEARS}, TimeStamp(), TimeStamp(year=1), Time(1, TimeUnit.HOUR), TimeUnit.HOUR,
    debug=True, save_flag=False,
)
print(time.process_time() - started)
"""
TURNS = 7
# For each line that it reads, it simulates and prints the CPU seconds. Only the public API is used.
SIMULATOR = """
import dataclasses, sys, time
import adapters, dss

for line in sys.stdin:
    source, years, weather, sticks = line.split("\\t")
    network = adapters.load_network(source)
    if float(sticks):
        failing = {"failure_probability": float(sticks)}
        switches = [dataclasses.replace(switch, **failing) for switch in network.switches]
        network = type(network)(network.nodes, network.lines, switches, network.settings)
    simulation = {"max_years": int(years), "precision": 0}
    settings = dss.StudySettings(weather=weather == "True", simulation=simulation)
    started = time.process_time()
    dss.simulate_reliability(network, settings)
    print(time.process_time() - started, flush=True)
"""
MODELS = """\
gridmend goes from event to event: breakers, fuses, switching, unlimited ties, overlapping outages,
  and the distributions of every index. It runs no power flow.
relsad steps through every hour: breakers, disconnectors and backup lines, with a power flow and
  load shedding while anything is out. Its example has no fuses, and other repair times, so its
  indices are not comparable."""


def years_per_second(name: str, network: Network, years: int, weather: bool = False) -> float:
    def settings(count: int, seed: int) -> StudySettings:
        simulation = {"max_years": count, "precision": 0, "seed": seed}
        return StudySettings.model_validate({"weather": weather, "simulation": simulation})

    simulate_reliability(network, settings(20, 0))
    started = time.process_time()
    runs = [simulate_reliability(network, settings(years, seed)) for seed in range(RUNS)]
    speed = sum(run.years for run in runs) / (time.process_time() - started)
    agreeing = sum(run.saidi_h.holds(run.saidi_h.analytic or 0) for run in runs)
    print(
        f"gridmend, {name}: {speed:,.0f} years a second; the 95% interval holds the analytic "
        f"SAIDI in {agreeing} of {RUNS} runs of {years:,} years"
    )
    return speed


def against_release(other: Path, rbts2: Path) -> None:
    """Time the same years in turns. The other release's switches never fail."""
    cases = [
        ("city556", "city556", 4000, False, 0.0),
        ("city556, weather", "city556", 4000, True, 0.0),
    ]
    if rbts2.exists():
        cases.append(("RBTS Bus 2", str(rbts2.resolve()), 300_000, False, 0.0))
    cases.append(("city556, every switch fails 2%", "city556", 4000, False, 0.02))
    with _simulator(ROOT) as here, _simulator(other) as there:
        print(f"{'CPU time':31} years a second here  in the other  median time ratio  range")
        for name, source, years, weather, sticks in cases:
            turns = [
                (_seconds(here, source, n, weather, sticks), _seconds(there, source, n, weather, 0))
                for n in (20, *[years] * TURNS)
            ][1:]  # the first loads the kernels
            ours, theirs = (years / statistics.median(side) for side in zip(*turns, strict=True))
            ratios = [a / b for a, b in turns]
            print(
                f"{name:31} {ours:19,.0f} {theirs:13,.0f} {statistics.median(ratios):18.2f}  "
                f"{min(ratios):.2f} to {max(ratios):.2f}"
            )


def _simulator(checkout: Path) -> subprocess.Popen[str]:
    environment, pipe = os.environ | {"PYTHONPATH": str(checkout)}, subprocess.PIPE
    command = [sys.executable, "-c", SIMULATOR]
    return subprocess.Popen(
        command, cwd=checkout, env=environment, stdin=pipe, stdout=pipe, text=True
    )


def _seconds(simulator: subprocess.Popen[str], *case: object) -> float:
    assert simulator.stdin
    assert simulator.stdout
    print(*case, sep="\t", file=simulator.stdin, flush=True)
    return float(simulator.stdout.readline())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("other", nargs="?", type=Path, metavar="FOLDER", help="another release")
    parser.add_argument("--relsad", metavar="PYTHON", help="the Python that has relsad")
    parser.add_argument("--network", type=Path, default=RBTS2, help="RBTS Bus 2 as a folder")
    arguments = parser.parse_args()
    if arguments.other:
        if not (arguments.other / "dss" / "reliability").is_dir():
            parser.error(f"{arguments.other} is no checkout of gridmend")
        against_release(arguments.other.resolve(), arguments.network)
        if not arguments.relsad:
            return 0
    years_per_second("city556", load_network("city556"), 2000)
    if not arguments.network.exists():
        print(f"No comparison: {arguments.network} is absent.")
        return 0
    rbts2 = load_network(arguments.network)
    ours = years_per_second("RBTS Bus 2", rbts2, 200_000)
    years_per_second("RBTS Bus 2 with weather", rbts2, 20_000, weather=True)
    if not arguments.relsad:
        print("No comparison: give --relsad.")
        return 0
    environment = os.environ | {"MPLBACKEND": "Agg"}
    printed = subprocess.check_output([arguments.relsad, "-c", PEER], env=environment, text=True)
    theirs = PEER_YEARS / float(printed.split()[-1])
    met = ours / theirs >= TARGET
    print(f"relsad, RBTS Bus 2: {theirs:.2f} years a second\n{MODELS}")
    print(f"Ratio {ours / theirs:,.0f}, target {TARGET}: {'met' if met else 'MISSED'}")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
