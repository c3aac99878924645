"""The offline commands: plan and reconfigure."""

import json
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from adapters.cli import options
from adapters.cli.plan_text import (
    Job,
    print_plan_set,
    print_protection,
    print_refusals,
    print_yearly_costs,
)
from adapters.cli.start_up import starting_up
from adapters.cli.step_text import print_breaks, print_critical_breaks, print_steps
from adapters.cli.terminal import paragraph, say, warm_up_with_progress
from adapters.files.settings import load_settings, with_options
from dss.errors import InputError
from dss.grid.elements import Element, Place
from dss.restoration.plans import PlanSet


def plan(
    network: options.NetworkSource,
    fault_lines: options.FaultLines = None,
    fault_nodes: options.FaultNodes = None,
    scenarios: Annotated[
        Path | None, Option(metavar="FILE", help="A JSON Lines file of scenarios.")
    ] = None,
    outage_lines: Annotated[
        list[str] | None,
        Option("--outage-line", metavar="ID", help="A line to be worked on. May be repeated."),
    ] = None,
    outage_nodes: Annotated[
        list[str] | None,
        Option("--outage-node", metavar="ID", help="A node to be worked on. May be repeated."),
    ] = None,
    relieve: Annotated[
        bool, Option("--relieve", help="End overloads and voltages past their limits.")
    ] = False,
    locked: options.Locked = None,
    load_scale: options.LoadScale = None,
    crews: options.Crews = None,
    start: options.Time = None,
    repair_h: options.RepairHours = None,
    as_json: options.AsJson = False,
    db: Annotated[
        Path | None, Option(metavar="FILE", help="A rule base to seed from. It is not changed.")
    ] = None,
    seed: options.Seed = None,
    max_evaluations: Annotated[
        int | None, Option(min=1, max=2**62, metavar="N", help="The most candidates to evaluate.")
    ] = None,
    rank_by: Annotated[
        Literal["outage-cost", "score", "yearly-cost"] | None,
        Option(help="What orders the plans. By default the settings say, or the outage cost."),
    ] = None,
    settings: options.SettingsFile = None,
) -> None:
    """Rank switching sequences for faults, planned work or relief, offline.

    Examples:

    gridmend plan city556 --fault-line 6-8 --fault-node 449

    gridmend plan city556 --outage-line 6-8 --start 22:00 --length-h 6

    gridmend plan city556 --relieve --load-scale 1
    """
    faults, work = named_faults(fault_lines, fault_nodes), named_faults(outage_lines, outage_nodes)
    if sum(map(bool, (faults, scenarios, work, relieve))) != 1:
        raise InputError(
            "give --fault-line or --fault-node, or else --scenarios, or else --outage-line or "
            "--outage-node, or else --relieve"
        )
    read, order = load_settings(settings), rank_by and rank_by.replace("-", "_")
    chosen = with_options(read.plan, seed=seed, max_evaluations=max_evaluations, rank_by=order)
    with starting_up():
        from adapters.files.networks.folder import load_network
        from dss.restoration.planner import plan_situation
        from dss.restoration.situation.scenario import Circumstances, Situation

        model = load_network(network)
    model.region(faults + work)
    model.terminal_flags(locked or [])
    name = ", ".join(map(str, faults + work)) or "relief"
    cases: Sequence[Circumstances] = [Circumstances(id=name, faults=[*map(Place.of, faults)])]
    if scenarios:
        from adapters.files.scenarios import load_scenarios

        cases = load_scenarios(scenarios, model)
    given = {"load_scale": load_scale, "crews": crews, "repair_h": repair_h}
    given_time = options.read_start(start, model.time_zone)
    if model.profiles and not (as_json or given_time or all(case.time for case in cases)):
        say("The load profiles are not used: give --time to follow them.", "dim", stderr=True)
    planner: Callable[..., PlanSet] = partial(plan_situation, clock=time.perf_counter)
    job: dict[str, object] = {}  # what else `verify` needs in order to read a line
    with ExitStack() as stack:
        if work:
            from dss.restoration.planned_work.planner import plan_outage

            planner = partial(plan_outage, places=work, clock=time.perf_counter)
            job = {"outages": [Place.of(place).model_dump() for place in work]}
        elif relieve:
            from dss.restoration.relieving.planner import plan_relief

            planner, job = partial(plan_relief, clock=time.perf_counter), {"relieve": True}
        elif db:
            planner = _with_rules(db, stack)
        pricing_at = None
        if chosen.rank_by == "yearly_cost":
            from dss.reliability.yearly_cost.plans import PlanPricing

            pricing_at = cache(lambda scale: PlanPricing(model, scale, chosen, read.prices))
        warm_up_with_progress()
        for case in cases:
            stated = case.model_dump(exclude_none=True)
            unstated = {k: v for k, v in (given | {"time": given_time}).items() if k not in stated}
            case = case.model_copy(update=unstated | {"locked": case.locked + (locked or [])})
            try:
                situation = Situation.after_trip(model, case)
                pricing = pricing_at(case.load_scale) if pricing_at else None
                result = planner(situation, settings=chosen, name=case.id)
                if pricing:
                    result = pricing.plan_set(result, situation, restores=not job)
            except InputError as error:
                raise InputError(f"{case.id}: {error}") from None
            if as_json:
                asked = case.model_dump(mode="json", exclude_none=True) | job
                line = asked | json.loads(result.model_dump_json())
                print(json.dumps(line, separators=(",", ":")), flush=True)
            else:
                kind: Job = "outage" if work else "relief" if relieve else "faults"
                places = work or [fault.element for fault in case.faults]
                print_plan_set(result, kind, places, model.names, situation.time)


def _with_rules(db: Path, stack: ExitStack) -> Callable[..., PlanSet]:
    from knowledge_base.rule_base import RuleBase
    from knowledge_base.store import RuleStore

    rules = RuleBase(stack.enter_context(closing(RuleStore(db, read_only=True))))
    return lambda situation, settings, name: rules.plan(situation, settings, name=name).result


def reconfigure(
    network: options.NetworkSource,
    objective: Annotated[
        Literal["losses", "yearly-cost"],
        Option(help="What to lower: losses, or the cost of losses, repairs and energy not sold."),
    ] = "losses",
    load_scale: options.LoadScale = None,
    as_json: options.AsJson = False,
    seed: options.Seed = None,
    settings: options.SettingsFile = None,
) -> None:
    """Find the open points with the lowest losses or yearly cost, and a safe way there.

    Examples:

    gridmend reconfigure city556 --json

    gridmend reconfigure oakvale --objective yearly-cost
    """
    from adapters.files.networks.folder import load_network
    from dss import studies

    read, model = load_settings(settings), load_network(network)
    warm_up_with_progress()
    result = studies.reconfigure(
        model,
        load_scale=load_scale,
        settings=with_options(read.plan, seed=seed),
        objective="losses" if objective == "losses" else "yearly_cost",
        prices=read.prices,
    )
    if as_json:
        print(result.model_dump_json(ensure_ascii=True))
        return
    if result.yearly_cost_before and result.yearly_cost:
        print_yearly_costs(result.yearly_cost_before, result.yearly_cost)
    change = f"go from {result.loss_before_kw:,.2f} to" if result.steps else "stay at"
    lowest = f"lowest voltage {result.min_voltage_pu:.4f} pu"
    losses = "At the load scale, losses" if result.yearly_cost else "Losses"
    say(f"{losses} {change} {result.loss_kw:,.2f} kW; {lowest}", "bold")
    if result.out_of_time:
        paragraph("The search ran out of time. A higher time_limit_s may find better open points.")
    names, opened = model.names, result.open_lines
    print_critical_breaks(result.steps, names)
    print_breaks(result.steps, result.interrupted_customers, result.extra_crews, names)
    paragraph(f"Open lines: {names.lines(opened, len(opened)) or 'none'}")
    print_refusals(result.refused)
    print_steps(result.steps, names)
    if result.protection:
        print_protection(result.protection)


def named_faults(lines: list[str] | None, nodes: list[str] | None) -> list[Element]:
    return [Element("line", k) for k in lines or []] + [Element("node", n) for n in nodes or []]
