"""A plan as a switching order, ready to be written to a file."""

import json
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from dss.live.protocol.messages import IncidentMessage
from dss.restoration.plans import Plan
from tui import describe, wording
from tui.facts import plan_notes
from tui.model.network_index import Ref
from tui.model.shown_state import ShownState, steps_done
from tui.model.workspace import Workspace


class OrderRow(NamedTuple):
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
    steps: list[OrderRow]
    start: str = "{}"  # the state before the steps that are not done, as JSON for `gridmend verify`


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
        OrderRow(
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
    return SwitchingOrder(title, standing, warnings, notes, steps, _start(shown, incident))


def _start(shown: ShownState, incident: IncidentMessage) -> str:
    state, switches = shown.state, shown.network.switches
    own = (shown.incidents[each] for each in incident.planned_with if each in shown.incidents)
    faults = {Ref.of(place) for each in (incident, *own) for place in each.faults}
    kept_dead = (shown.work_zones | shown.confirmed | shown.suspects) - faults
    known = (switches[name] for name in state.switches if name in switches)
    start = {
        "faults": [{ref.kind: ref.id} for ref in sorted(faults)],
        "off_normal": [s.id for s in known if shown.supply.is_open(s.terminal) != s.normally_open],
        "uncertain": [
            name for name, now in state.switches.items() if now not in ("open", "closed")
        ],
        "locked": list(state.tags),
        "keep_dead": [{ref.kind: ref.id} for ref in sorted(kept_dead)],
    }
    return json.dumps(start)
