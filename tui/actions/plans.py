"""Decisions about plans. Each acts on the plan that its dialog showed, or not at all."""

from datetime import datetime
from pathlib import Path

from rich.text import Text
from textual.widgets import Input

from dss.errors import GridmendError
from dss.live.protocol import requests
from dss.live.protocol.messages import IncidentMessage
from dss.restoration.plans import Plan
from tui import describe, wording
from tui.actions.context import Context
from tui.dialogs.confirm import Confirm
from tui.dialogs.weights import Sliders
from tui.facts import plan_notes, shared_with
from tui.model.network_index import Ref
from tui.model.shown_state import plans_of, steps_done
from tui.order import switching_order
from tui.styles import BAD, CAUTION, QUIET, text
from tui.widgets.panel import fitted


def accept(context: Context) -> None:
    incident, plan = _chosen(context)

    def objection() -> str | None:
        if reason := _superseded(context, incident, plan):
            return reason
        if (revision := context.shown.incidents[incident.id].revision) != incident.revision:
            return f"The incident has changed, and is now at revision {revision}."
        return None

    body = [text(("▲ " + wording.sentence(w), f"bold {BAD}")) for w in incident.warnings]
    body.append(text((wording.sentence(f"it {wording.promise(plan)}"), "bold")))
    body += [shared_with(incident)] if incident.planned_with else []
    if incident.faults != incident.confirmed:
        body.append(text(("The fault's place is suspected, not confirmed.", CAUTION)))
    body += [Text(), *_steps(plan), Text(), *plan_notes(plan, brief=True)]
    context.confirm(
        f"Accept plan {plan.id} for incident {incident.id}, revision {incident.revision}?",
        body,
        {"y": "Accept"},
        lambda _: requests.Accept(incident=incident.id, plan=plan.id),
        f"plan {plan.id} is accepted",
        objection=objection,
    )


def reject(context: Context) -> None:
    incident, plan = _chosen(context)
    reason = reason_box()
    verb = "Abandon" if incident.accepted else "Reject"
    words = "Stop the crew first: " if incident.accepted else ""
    words += "it will not be offered again, unless the situation changes"
    context.confirm(
        f"{verb} plan {plan.id} for incident {incident.id}?",
        [text((wording.sentence(words), "bold")), Text(), *_steps(plan)],
        {"y": verb},
        lambda _: requests.Reject(incident=incident.id, plan=plan.id, reason=reason.value),
        f"plan {plan.id} is rejected",
        objection=lambda: _superseded(context, incident, plan),
        fields=[reason],
    )


def confirm_step(context: Context) -> None:
    incident, plan = _chosen(context)
    done = steps_done(incident)
    step = plan.steps[done]

    def objection() -> str | None:
        if steps_done(context.shown.incidents.get(incident.id)) > done:
            return f"Step {done + 1} has been reported meanwhile."
        return _superseded(context, incident, plan)

    name = describe.named(Ref("switch", step.switch), context.shown)
    device = describe.device(step.kind, step.control)
    body = [
        text((f"{step.action.upper()} {name}", "bold")),
        text(f"The {device} on line {step.line} at node {step.node}."),
        text(wording.sentence(f"it {wording.effect(plan.steps, done)}")),
    ]
    if step.control == "remote":
        body.append(text(("A remote switch reports itself; confirm only if it has not.", CAUTION)))
    context.confirm(
        f"Is step {done + 1} of plan {plan.id} done?",
        body,
        {"y": "It is done"},
        lambda _: requests.ConfirmStep(incident=incident.id, plan=plan.id, step=done + 1),
        f"step {done + 1} is recorded",
        objection=objection,
    )


def change_weights(context: Context) -> None:
    workspace, weights = context.workspace, context.shown.state.weights
    sliders = Sliders(weights, [plan for plan in workspace.plans if plan.steps])

    def request(_: str) -> requests.SetWeights:
        workspace.choose_plan(None)
        return requests.SetWeights(weights=sliders.weights)

    def objection() -> str | None:
        changed = context.shown.state.weights != weights
        return "Somebody else has changed the weights." if changed else None

    context.confirm(
        "Change the criteria's weights?",
        [text("They apply to every incident and desk. What restores most stays ahead.")],
        {"y": "Apply"},
        request,
        "the weights are changed",
        objection=objection,
        fields=[sliders, sliders.ranking],
    )


def export(context: Context) -> None:
    incident, plan = _chosen(context)
    order = switching_order(context.workspace, incident, plan)
    kind = "study" if context.workspace.study else "order"
    name = f"{kind}-{incident.id}-plan-{plan.id}-{datetime.now().astimezone():%Y%m%d-%H%M%S}"
    box = Input("".join(c if c.isalnum() or c == "." else "-" for c in name), compact=True)

    def write(answer: str | None) -> None:
        if answer:
            try:
                paths = context.export(order, box.value)
            except GridmendError as error:
                context.tell(f"not written: {error}", "error")
            else:
                context.tell(f"written: {' and '.join(map(str, paths))}")

    body = [text(f"A page to print (.html) and a table (.csv), under this name in {Path.cwd()}")]
    heading = f"Export the switching order of plan {plan.id}?"
    dialog = Confirm(
        heading, body, {"y": "Write"}, lambda: _superseded(context, incident, plan), [box]
    )
    context.app.push_screen(dialog, write)


def reason_box() -> Input:
    return Input(placeholder="Reason", compact=True, max_length=2000)


def _chosen(context: Context) -> tuple[IncidentMessage, Plan]:
    incident, plan = context.workspace.incident, context.workspace.plan
    assert incident and plan, "the command is refused without a plan"
    return incident, plan


def _superseded(context: Context, seen: IncidentMessage, plan: Plan) -> str | None:
    now = context.shown.incidents.get(seen.id)
    if now is None:
        return f"Incident {seen.id} has ended."
    if now.accepted and not seen.accepted:
        return f"{now.accepted.by} has accepted plan {now.accepted.plan.id} meanwhile."
    if seen.accepted and not now.accepted:
        return f"Plan {plan.id} is no longer being carried out."
    if any((each.id, each.steps) == (plan.id, plan.steps) for each in plans_of(now)):
        return None
    words = f"Plan {plan.id} was superseded{f': {now.superseded}' if now.superseded else ''}."
    twins = [each.id for each in now.plans if each.steps == plan.steps]
    return f"{words} Plan {twins[0]} has the same steps." if twins else words


def _steps(plan: Plan) -> list[Text]:
    width = max(text(step.switch).cell_len for step in plan.steps)
    return [
        text(
            f"{index + 1:>2} ",
            (f"{step.action:<6}", "bold"),
            fitted(step.switch, width),
            (f"  {step.control}  ", CAUTION if step.control == "manual" else QUIET),
            (wording.effect(plan.steps, index), CAUTION if step.holds else ""),
        )
        for index, step in enumerate(plan.steps)
    ]
