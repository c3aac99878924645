"""The offline commands: plan and reconfigure."""

import json
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated

from pydantic import TypeAdapter, ValidationError
from typer import BadParameter, Option

from adapters.cli import options
from adapters.cli.plan_text import print_breaks, print_plan_set, print_refusals, print_steps
from adapters.cli.start_up import starting_up
from adapters.cli.terminal import say, warm_up_with_progress
from adapters.files.settings import load_plan_settings
from dss.errors import InputError
from dss.grid.elements import Element, Place
from dss.restoration.settings import RepairHours
from dss.validation import explain


def _repair_hours(hours: float | None) -> float | None:
    try:
        return None if hours is None else TypeAdapter(RepairHours).validate_python(hours)
    except ValidationError as error:
        raise BadParameter(explain(error)) from None


def plan(
    network: options.NetworkSource,
    fault_lines: options.FaultLines = None,
    fault_nodes: options.FaultNodes = None,
    scenarios: Annotated[
        Path | None, Option(metavar="FILE", help="A JSON Lines file of scenarios.")
    ] = None,
    locked: options.Locked = None,
    load_scale: options.LoadScale = None,
    crews: options.Crews = None,
    repair_h: Annotated[
        float | None,
        Option(callback=_repair_hours, metavar="H", help="Hours until the faults are repaired."),
    ] = None,
    as_json: options.AsJson = False,
    db: Annotated[
        Path | None, Option(metavar="FILE", help="A rule base to seed from. It is not changed.")
    ] = None,
    seed: options.Seed = None,
    max_evaluations: Annotated[
        int | None, Option(min=1, max=2**62, metavar="N", help="The most candidates to evaluate.")
    ] = None,
    settings: options.SettingsFile = None,
) -> None:
    """Rank switching sequences for faults, offline.

    Example: gridmend plan city556 --fault-line 6-8 --fault-node 449
    """
    faults = named_faults(fault_lines, fault_nodes)
    if bool(faults) == bool(scenarios):
        raise InputError("give --fault-line or --fault-node, or else --scenarios")
    chosen = load_plan_settings(settings, seed=seed, max_evaluations=max_evaluations)
    with starting_up():
        from adapters.files.networks.folder import load_network
        from dss.restoration.planner import plan_situation
        from dss.restoration.situation.scenario import Scenario, Situation

        model = load_network(network)
    model.region(faults)
    model.terminal_flags(locked or [])
    if scenarios:
        from adapters.files.scenarios import load_scenarios

        cases = load_scenarios(scenarios, model)
    else:
        cases = [Scenario(id=", ".join(map(str, faults)), faults=[Place.of(f) for f in faults])]
    given = {"load_scale": load_scale, "crews": crews, "repair_h": repair_h}
    with ExitStack() as stack:
        rules = None
        if db:
            from knowledge_base.rule_base import RuleBase
            from knowledge_base.store import RuleStore

            rules = RuleBase(stack.enter_context(closing(RuleStore(db, read_only=True))))
        warm_up_with_progress()
        for case in cases:
            unstated = {key: value for key, value in given.items() if getattr(case, key) is None}
            case = case.model_copy(update=unstated | {"locked": case.locked + (locked or [])})
            try:
                situation = Situation.after_trip(model, case)
                if rules:
                    result = rules.plan(situation, chosen, name=case.id).result
                else:
                    result = plan_situation(
                        situation, chosen, name=case.id, clock=time.perf_counter
                    )
            except InputError as error:
                raise InputError(f"{case.id}: {error}") from None
            if as_json:
                asked = case.model_dump(exclude_none=True)  # so that `verify` can read the line
                line = asked | json.loads(result.model_dump_json())
                print(json.dumps(line, separators=(",", ":")), flush=True)
            else:
                print_plan_set(result)


def reconfigure(
    network: options.NetworkSource,
    load_scale: options.LoadScale = None,
    as_json: options.AsJson = False,
    seed: options.Seed = None,
    settings: options.SettingsFile = None,
) -> None:
    """Find the open points with the lowest losses, and a safe way there.

    Example: gridmend reconfigure city556 --json
    """
    from adapters.files.networks.folder import load_network
    from dss import studies

    chosen, model = load_plan_settings(settings, seed=seed), load_network(network)
    warm_up_with_progress()
    result = studies.reconfigure(model, load_scale=load_scale, settings=chosen)
    if as_json:
        print(result.model_dump_json(ensure_ascii=True))
        return
    say(
        f"Losses go from {result.loss_before_kw:,.2f} to {result.loss_kw:,.2f} kW; "
        f"lowest voltage {result.min_voltage_pu:.4f} pu",
        "bold",
    )
    say(f"Open lines: {', '.join(result.open_lines) or 'none'}")
    print_refusals(result.refused)
    print_breaks(result.interrupted_customers, result.extra_crews)
    print_steps(result.steps)


def named_faults(lines: list[str] | None, nodes: list[str] | None) -> list[Element]:
    return [Element("line", k) for k in lines or []] + [Element("node", n) for n in nodes or []]
