"""The `train` command."""

import itertools
import math
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

from typer import Option

from adapters.cli import options
from adapters.cli.terminal import on_stop_signal, progress, say, warm_up_with_progress
from adapters.files.settings import load_plan_settings
from adapters.files.writing import check_outputs
from dss.errors import GridmendError, InputError
from dss.grid.findings import counted

if TYPE_CHECKING:
    from dss.restoration.situation.scenario import Scenario
    from knowledge_base.training import Training

LOAD_SCALES = (1.0, 0.7, 1.2)
TELL_EVERY_S = 10.0  # without a terminal


def train(
    network: options.NetworkSource,
    db: options.Database,
    load_scales: Annotated[
        list[float] | None,
        Option(
            "--load-scale",
            metavar="X",
            help="May be repeated. By default the network's own, 1, 0.7 and 1.2.",
        ),
    ] = None,
    max_scenarios: Annotated[
        int | None,
        Option(
            min=1, max=10**12, metavar="N", help="Only the first N, those done before included."
        ),
    ] = None,
    minutes: Annotated[
        float | None,
        Option(min=0, callback=options.finite, metavar="M", help="Stop after this long."),
    ] = None,
    singles_only: Annotated[bool, Option("--singles-only", help="No double faults.")] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    seed: options.Seed = None,
    settings: options.SettingsFile = None,
    as_json: options.AsJson = False,
    csv: options.CsvFile = None,
    html: options.HtmlFile = None,
) -> None:
    """Fill the rule base from simulated faults, and rank those that cannot be fully restored.

    It takes every single fault at each load, then the likeliest double faults: as many again, or
    as many as a budget allows. With load profiles, each is taken at the peak of its feeders. Run it
    again to go on from where it stopped.

    Example: gridmend train city556 --db city.db --minutes 10 --html contingencies.html
    """
    from adapters.cli.contingency_report import report
    from adapters.files.networks.folder import load_network
    from adapters.runtime.workers import spread_over
    from knowledge_base.contingencies import study
    from knowledge_base.fitting import fit_rules
    from knowledge_base.rule_base import RuleBase
    from knowledge_base.store import RuleStore
    from knowledge_base.training import Training
    from simulator.curriculum import Curriculum

    if not all(0 < scale < math.inf for scale in load_scales or ()):
        raise InputError("--load-scale must be a number above 0")
    check_outputs((csv, html), (network, db, settings))
    interrupted = threading.Event()
    spread = spread_over(workers, scheduler, interrupted.is_set)
    chosen, model = load_plan_settings(settings, seed=seed), load_network(network)
    scales = list(dict.fromkeys(load_scales or (model.settings.load_scale, *LOAD_SCALES)))
    curriculum = Curriculum(model, scales)
    singles = list(itertools.islice(curriculum.singles(), max_scenarios))
    double_count = None if minutes is not None else len(singles)
    if singles_only or max_scenarios:
        double_count = 0 if singles_only else (max_scenarios or 0) - len(singles)
    doubles = itertools.islice(curriculum.doubles(), double_count)
    with closing(RuleStore(db)) as store:
        warm_up_with_progress()
        if any(refit := fit_rules(store, model)):
            changes = (
                f"{counted(refit.retired, 'rule')} retired, and {refit.restored:,} back in use"
            )
            say(f"The network has changed: {changes}.", stderr=True)
        training, rules_before = Training(RuleBase(store), model, chosen, spread), len(store)
        total = None if double_count is None else len(singles) + double_count
        on_stop_signal(interrupted.set)
        count = _work(training, singles, doubles, total, minutes, interrupted)
        summary = {
            "scenarios": count,
            "scenarios_in_all": len(training.findings),
            "new_rules": len(store) - rules_before,
            "rules": len(store),
        }
    if interrupted.is_set():
        done = counted(count, "scenario")
        raise GridmendError(f"stopped after {done}; run the same command to go on")
    findings = [each for each in training.findings.values() if each.load_scale in scales]
    result = study(
        findings, curriculum.hours_per_year, curriculum.has_failure_rate, curriculum.supplies
    )
    name = model.settings.name or network
    report(name, model.names, summary, result, as_json=as_json, csv=csv, html=html)


def _work(
    training: "Training",
    singles: "list[Scenario]",
    doubles: "Iterator[Scenario]",
    total: int | None,
    minutes: float | None,
    interrupted: threading.Event,
) -> int:
    """Returns the number of scenarios that this run has done."""
    count, told_at = 0, time.monotonic()
    end = told_at + (math.inf if minutes is None else 60 * minutes)
    with progress() as bar:
        task = bar.add_task("Training", total=total)
        for scenarios, seeded in ((singles, False), (doubles, True)):
            if interrupted.is_set() or time.monotonic() >= end:
                break
            with closing(training.run(scenarios, seeded=seeded)) as findings:
                for _ in findings:
                    count, done, now = count + 1, len(training.findings), time.monotonic()
                    text = "Training: " + f"{done:,} of " * bool(total)
                    text += counted(total or done, "scenario")
                    bar.update(task, completed=done, description=text)
                    if bar.disable and now >= told_at + TELL_EVERY_S:
                        say(text, stderr=True)
                        told_at = now
                    if interrupted.is_set() or now >= end:
                        break
    return count
