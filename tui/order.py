"""A plan as a switching order, ready to be written to a file."""

import json
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from dss.live.protocol.messages import IncidentMessage
from dss.live.protocol.progress import Progress
from dss.restoration.plans import Plan
from tui import describe, schedule, wording
from tui.facts import plan_notes, waits_for_crews
from tui.model.network_index import Ref
from tui.model.shown_state import ShownState
from tui.model.workspace import Workspace


class OrderRow(NamedTuple):
    number: int
    device: str
    kind: str  # with the device's label
    place: str
    action: str
    effect: str
    minutes: str = ""
    crew: str = ""
    after: str = ""  # the numbers of the steps that it waits for
    fault: str = ""
    incident: str = ""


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
    shown, client = workspace.shown, workspace.client
    assert shown
    progress = incident.accepted.progress if incident.accepted else Progress(plan.steps)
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
        *(note.plain for note in (*waits_for_crews(incident), *plan_notes(plan))),
    ]
    if incident.accepted:
        due = ", ".join(map(str, progress.due))
        notes.append(f"{'To be done AT ONCE' if progress.held else 'May be done now'}: step {due}.")
    steps = [_row(progress, number, shown) for number in range(1, len(plan.steps) + 1)]
    title = f"Switching order: incident {incident.id}, plan {plan.id}"
    return SwitchingOrder(title, standing, warnings, notes, steps, _start(shown, incident, plan))


def _row(progress: Progress, number: int, shown: ShownState) -> OrderRow:
    step, condition = progress.step(number), schedule.in_place_first(progress, number)
    label = shown.network.label(Ref("switch", step.switch))
    return OrderRow(
        number,
        step.switch,
        ", ".join(filter(None, (describe.device(step.kind, step.control), label))),
        f"node {describe.named(Ref('node', step.node), shown)}, "
        f"on line {describe.named(Ref('line', step.line), shown)}",
        step.action.upper() + " (already done)" * (number in progress.done),
        wording.effect(progress.steps, number - 1) + f"; only {condition}" * bool(condition),
        f"{step.minutes:g}",
        str(step.crew or ""),
        # With a comma, a spreadsheet might take two steps for one decimal number.
        " ".join(map(str, progress.after(number))) or "none",
        str(step.fault.element) if step.fault else "",
        schedule.incident_of(step, shown),
    )


def _start(shown: ShownState, incident: IncidentMessage, plan: Plan) -> str:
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
        "crews": max(state.crews, *(step.crew or 1 for step in plan.steps)),
    }
    return json.dumps(start)
