"""What the planner's benchmarks share: their cases, their clock and the exact-solver baseline."""

import argparse
import importlib
import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

from adapters import load_network
from benchmarks.scenarios import draw_scenarios
from dss.grid.network import Network
from dss.restoration.plans import PlanSet
from dss.restoration.situation.scenario import Scenario
from dss.restoration.warm_up import warm_up

ROOT = Path(__file__).resolve().parent.parent
CITY = ROOT / "adapters" / "examples" / "city556"
SHARED = ROOT.parent / "shared"

Result = TypeVar("Result")


class Cases(NamedTuple):
    folder: Path
    network: Network
    scenarios: list[Scenario]
    references: dict[str, float]  # the best known cost, where the scenario file gives one


def case_options(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--network", type=Path, default=CITY, metavar="FOLDER")
    parser.add_argument("--draw", type=int, metavar="N", help="draw N new scenarios")
    parser.add_argument("--draw-seed", type=int, default=0, metavar="N")
    parser.add_argument("--seeds", type=int, default=5, metavar="N", help="searches a scenario")
    return parser


def load_cases(options: argparse.Namespace) -> Cases:
    network, listed = load_network(options.network), options.network / "scenarios.jsonl"
    if options.draw or not listed.exists():
        drawn = draw_scenarios(network, options.draw or 21, options.draw_seed)
        return Cases(options.network, network, drawn, {})
    rows = [json.loads(line) for line in listed.read_text().splitlines()]
    references = {row["id"]: row["reference"]["cost"] for row in rows if "reference" in row}
    return Cases(options.network, network, list(map(Scenario.model_validate, rows)), references)


def warm_on_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    warm_up()


def timed(work: Callable[..., Result], *arguments: Any, **named: Any) -> tuple[Result, float]:
    """In CPU seconds, which other processes disturb far less than they do wall time."""
    started = time.process_time()
    result = work(*arguments, **named)
    return result, time.process_time() - started


def least_cost(result: PlanSet) -> float:
    return min(plan.cost for plan in result.plans)


def shared_module(name: str) -> ModuleType | None:
    """`referee`, `outage` or `milp`, where the shared folder lies beside the project."""
    folder = SHARED / "referee"
    if not (folder / f"{name}.py").exists():
        return None
    sys.dont_write_bytecode = True
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    return importlib.import_module(name)
