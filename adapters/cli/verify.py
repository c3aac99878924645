"""The verify command: check anyone's switching order."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from adapters.cli import options
from adapters.cli.planning import named_faults
from adapters.cli.terminal import say
from adapters.files.settings import load_plan_settings
from dss.errors import InputError
from dss.grid.elements import Place
from dss.safety.violations import RULE_NAMES, Violation

UNSAFE = 3  # the exit status


def verify(
    network: options.NetworkSource,
    order: Annotated[
        Path | None, Argument(metavar="ORDER", help="A switching order: CSV, xlsx, HTML or JSON.")
    ] = None,
    scenarios: Annotated[
        Path | None, Option(metavar="FILE", help="A JSON Lines file of scenarios with their steps.")
    ] = None,
    fault_lines: options.FaultLines = None,
    fault_nodes: options.FaultNodes = None,
    locked: options.Locked = None,
    load_scale: options.LoadScale = None,
    crews: options.Crews = None,
    as_json: options.AsJson = False,
    settings: options.SettingsFile = None,
) -> None:
    """Check a switching order against the safety rules. Exit with 3 if it is unsafe.

    Example: gridmend verify city556 order.csv --fault-line 6-8
    """
    from adapters.files.networks.folder import load_network
    from adapters.files.orders import load_json_orders, load_orders
    from dss.safety.verify import verify as violations_of

    path = order or scenarios
    if path is None or (order and scenarios):
        raise InputError("give an ORDER, or else --scenarios")
    chosen, model = load_plan_settings(settings), load_network(network)
    faults, all_safe = named_faults(fault_lines, fault_nodes), True
    orders = (load_orders if order else load_json_orders)(path, model)
    for start, steps, numbers, extra_crews in orders:
        given = {
            "faults": [*start.faults, *map(Place.of, faults)],
            "locked": start.locked + (locked or []),
            "load_scale": start.load_scale if load_scale is None else load_scale,
            "crews": (crews or start.crews or chosen.crews) + extra_crews,
        }
        state = start.model_copy(update=given).starting_state(model, chosen)
        moves = [(step.switch, step.action) for step in steps]
        found = violations_of(model, state, moves, timings=[step.timing for step in steps])
        found = [each._replace(step=[0, *numbers][each.step]) for each in found]
        all_safe &= not found
        if as_json:
            listed = [violation._asdict() for violation in found]
            print(json.dumps({"id": start.id, "safe": not found, "violations": listed}), flush=True)
        else:
            _print_verdict(start.id, len(steps), found)
            what = ", ".join(map(str, state.faults)) or "none (give --fault-line or --fault-node)"
            assumed = " (the network's own; give --load-scale)" * (given["load_scale"] is None)
            say(f"  Fault: {what}. Load scale: {state.load_scale:g}{assumed}.", "dim")
            say(
                f"  Out of normal position at the start: {', '.join(state.off_normal) or 'none'}.",
                "dim",
            )
    if not all_safe:
        raise Exit(UNSAFE)


def _print_verdict(name: str, step_count: int, violations: list[Violation]) -> None:
    if not violations:
        steps = "1 step" if step_count == 1 else f"{step_count} steps"
        say(f"{name}: safe. No rule is broken in its {steps}.", "bold green")
        return
    say(f"{name}: UNSAFE", "bold red")
    for step, rule, _, text, unresolved in violations:
        when = "At the end" if unresolved else f"Step {step}"
        say(f"  {when}, rule {rule} ({RULE_NAMES[rule]}): {text}.")
