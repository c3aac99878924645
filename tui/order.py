"""A plan as a switching order, ready to be written to a file."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from dss.live.protocol.messages import IncidentMessage
from dss.restoration.plans import Plan
from tui import describe, wording
from tui.facts import plan_notes
from tui.model.network_index import Ref
from tui.model.shown_state import steps_done
from tui.model.workspace import Workspace


class OrderStep(NamedTuple):
    number: int
    device: str
    kind: str  # with the device's label
    place: str
    action: str
    effect: str


class SwitchingOrder(NamedTuple):
    title: str
    standing: str  # whether it may be carried out
    warnings: list[str]
    notes: list[str]
    steps: list[OrderStep]


# Writes an order under a name, and returns the files.
Exporter = Callable[[SwitchingOrder, str], list[Path]]


def switching_order(workspace: Workspace, incident: IncidentMessage, plan: Plan) -> SwitchingOrder:
    shown, client, done = workspace.shown, workspace.client, steps_done(incident)
    assert shown
    standing = f"Accepted by {incident.accepted.by}" if incident.accepted else "NOT ACCEPTED"
    warnings = [wording.sentence(warning) for warning in incident.warnings]
    if workspace.study:
        standing = "STUDY: NOT FOR SWITCHING"
    elif client.stale:
        standing = f"STALE DATA. {standing}"
        warnings.append(f"Made from stale data: {client.stale}. Check every position first.")
    notes = [
        f"Network {shown.network.name or 'without a name'}, area {workspace.area}. Written by "
        f"{client.dispatcher} at {datetime.now().astimezone():%Y-%m-%d %H:%M:%S %Z}, from revision "
        f"{incident.revision} of the incident.",
        f"Fault: {wording.whereabouts(incident)}. The plan {wording.promise(plan)}.",
        *(note.plain for note in plan_notes(plan)),
    ]
    steps = [
        OrderStep(
            index + 1,
            step.switch,
            ", ".join(
                filter(
                    None,
                    (
                        describe.device(step.kind, step.control),
                        shown.network.label(Ref("switch", step.switch)),
                    ),
                )
            ),
            f"node {describe.named(Ref('node', step.node), shown)}, "
            f"on line {describe.named(Ref('line', step.line), shown)}",
            step.action.upper() + " (already done)" * (index < done),
            wording.effect(plan.steps, index),
        )
        for index, step in enumerate(plan.steps)
    ]
    title = f"Switching order: incident {incident.id}, plan {plan.id}"
    return SwitchingOrder(title, standing, warnings, notes, steps)
