"""Decisions about plans. Each acts on the plan that its dialog showed, or not at all."""

from rich.text import Text
from textual.widgets import Input

from dss.grid.elements import Place
from dss.grid.naming import Names
from dss.live.protocol import requests
from dss.live.protocol.messages import IncidentMessage
from dss.live.protocol.progress import Progress
from dss.restoration.plans import Plan
from tui import ahead, describe, schedule, wording, work
from tui.actions.context import Context
from tui.dialogs.confirm import BODY_COLUMNS
from tui.dialogs.weights import Sliders
from tui.facts import (
    cautions,
    figures,
    for_customers,
    of_protection,
    reasons,
    waits_for_crews,
    warnings_of,
)
from tui.model.clock import Clock
from tui.model.network_index import Ref
from tui.model.shown_state import ShownState, plans_of
from tui.model.supply import ShownSupply
from tui.styles import BAD, CAUTION, QUIET, text
from tui.widgets.panel import fitted

DRIFTING = {"revision", "plans", "tightest_ahead", "fails", "dark_kw", "crew_waits"}
WEIGHTS_MEAN = {
    "outage_cost": "They only order plans whose outage costs are all but equal.",
    "score": "What restores most stays ahead.",
    "yearly_cost": "They change the scores only, as plans are ranked by their yearly cost.",
}


def accept(context: Context) -> None:
    incident, plan = chosen(context)
    network, clock = context.shown.network, context.workspace.clock

    def objection() -> str | None:
        if reason := superseded(context, incident, plan):
            return reason
        now = context.shown.incidents[incident.id]
        if now.revision != incident.revision and not _has_only_drifted(incident, now, plan, clock):
            return "The incident has changed meanwhile."
        return None

    # Who is affected comes first, so that no length of warnings pushes it out of sight.
    body = [text((wording.sentence(f"it {wording.promise(plan)}"), "bold"))]
    body += for_customers(plan, network)
    body += [text((f"▲ {words}", f"bold {BAD}")) for words in warnings_of(incident, plan)]
    freed = [
        *incident.repaired,
        *incident.withdrawn,
        *(incident.work.places if incident.work else ()),
    ]
    if _energises(plan, freed, context):
        where = wording.places(freed, network.names, len(freed))
        body.append(text((f"It makes {where} LIVE: earths off, everybody clear.", CAUTION)))
    body += cautions(plan, clock, network) + of_protection(plan)
    covered = (context.shown.incidents.get(each, incident) for each in incident.planned_with)
    if any(each.faults != each.confirmed for each in (incident, *covered)):
        body.append(text(("A fault's place is suspected, not confirmed.", CAUTION)))
    body += [*waits_for_crews(incident), Text(), *_steps(incident, plan, context.shown), Text()]
    body += [*reasons(plan, clock, network), *work.outlook(incident, plan)]
    body += [*work.safety(incident, plan, network.names), *figures(plan, network)]
    context.confirm(
        f"Accept plan {wording.plan_name(plan)} for {wording.covered(incident)}?",
        body,
        {"y": "Accept"},
        lambda _: requests.Accept(incident=incident.id, plan=plan.id),
        f"plan {wording.plan_name(plan)} is accepted",
        objection=objection,
    )


def _energises(plan: Plan, places: list[Place], context: Context) -> bool:
    shown = context.shown
    after = ShownSupply(shown.network, shown.state, plan.steps)
    known = (ref for ref in map(Ref.of, places) if ref in shown.network)
    return any(after.is_live(ref) and not shown.supply.is_live(ref) for ref in known)


def _has_only_drifted(
    seen: IncidentMessage, now: IncidentMessage, plan: Plan, clock: Clock
) -> bool:
    """Say whether a revision brings fresh figures of the load ahead, and nothing to decide by."""

    def curves(incident: IncidentMessage) -> object:
        return incident.tightest_ahead, [each.tightest_ahead for each in incident.plans]

    def gist(incident: IncidentMessage) -> object:
        own = (each for each in incident.plans if each.id == plan.id)
        told = [(ahead.caveat(each, clock, Names()), each.unresolved) for each in own]
        return incident.model_dump(exclude=DRIFTING), [each.id for each in incident.plans], told

    return curves(seen) != curves(now) and gist(seen) == gist(now)


def reject(context: Context) -> None:
    incident, plan = chosen(context)
    reason = reason_box()
    verb = "Abandon" if incident.accepted else "Reject"
    words = "Stop the crew first: " if incident.accepted else ""
    words += "it will not be offered again, unless the situation changes"
    context.confirm(
        f"{verb} plan {wording.plan_name(plan)} for {wording.covered(incident)}?",
        [text((wording.sentence(words), "bold")), Text(), *_steps(incident, plan, context.shown)],
        {"y": verb},
        lambda _: requests.Reject(incident=incident.id, plan=plan.id, reason=reason.value),
        f"plan {wording.plan_name(plan)} is rejected",
        objection=lambda: superseded(context, incident, plan),
        fields=[reason],
    )


def confirm_step(context: Context) -> None:
    incident, plan = chosen(context)
    progress, pointed = context.workspace.progress, context.workspace.previewed
    asked = schedule.asked_now(progress)
    number = pointed if pointed in progress.ready else (asked or progress.left)[0]
    step = progress.step(number)

    def objection() -> str | None:
        now = context.shown.incidents.get(incident.id)
        if now and now.accepted and number in now.accepted.progress.done:
            return f"Step {number} has been reported meanwhile."
        return superseded(context, incident, plan)

    network, names = context.shown.network, context.workspace.names
    device = describe.device(step.kind, step.control)
    where = f"on line {names.line(step.line)} at node {names.node(step.node)}"
    effect = wording.effect(plan.steps, number - 1, network, for_work=bool(plan.work))
    body = [
        text((f"{step.action.upper()} {names.switch(step.switch)}", "bold")),
        text(f"The {device} {where}{f', by crew {step.crew}' * bool(step.crew)}."),
        text(wording.sentence(f"it {effect}")),
    ]
    if step.control == "remote":
        body.append(text(("A remote switch reports itself; confirm only if it has not.", CAUTION)))
    if others := [each for each in asked if each != number]:
        words = f"Also due: {wording.some(others, 6)}. To confirm one, put the cursor on it first."
        body.append(text((words, QUIET)))
    context.confirm(
        f"Is step {number} of plan {wording.plan_name(plan)} done?",
        body,
        {"y": "It is done"},
        lambda _: requests.ConfirmStep(incident=incident.id, plan=plan.id, step=number),
        f"step {number} is recorded",
        objection=objection,
    )


def change_weights(context: Context) -> None:
    workspace, weights = context.workspace, context.shown.state.weights
    rank_by = context.shown.state.rank_by
    sliders = Sliders(weights, [plan for plan in workspace.plans if plan.steps], rank_by)

    def request(_: str) -> requests.SetWeights:
        workspace.choose_plan(None)
        return requests.SetWeights(weights=sliders.weights)

    def objection() -> str | None:
        changed = context.shown.state.weights != weights
        return "Somebody else has changed the weights." if changed else None

    context.confirm(
        "Change the criteria's weights?",
        [text(f"They apply to every incident and desk. {WEIGHTS_MEAN[rank_by]}")],
        {"y": "Apply"},
        request,
        "the weights are changed",
        objection=objection,
        fields=[sliders, sliders.ranking],
    )


def reason_box() -> Input:
    return Input(placeholder="Reason", compact=True, max_length=2000)


def chosen(context: Context) -> tuple[IncidentMessage, Plan]:
    incident, plan = context.workspace.incident, context.workspace.plan
    assert incident and plan, "the command is refused without a plan"
    return incident, plan


def superseded(context: Context, seen: IncidentMessage, plan: Plan) -> str | None:
    now = context.shown.incidents.get(seen.id)
    if now is None:
        return f"Incident {seen.id} has ended."
    if now.accepted and not seen.accepted:
        return (
            f"{now.accepted.by} has accepted plan {wording.plan_name(now.accepted.plan)} meanwhile."
        )
    if seen.accepted and not now.accepted:
        return f"Plan {wording.plan_name(plan)} is no longer being carried out."
    if now.accepted and now.accepted.plan.id == plan.id:
        return None  # a step done early changes what the others do, but not which they are
    if any((each.id, each.steps) == (plan.id, plan.steps) for each in plans_of(now)):
        return None
    why = f": {now.superseded}" * bool(now.superseded)
    words = f"Plan {wording.plan_name(plan)} was superseded{why}."
    twins = [wording.plan_name(each) for each in now.plans if each.moves == plan.moves]
    return f"{words} Plan {twins[0]} has the same steps." if twins else words


def _steps(incident: IncidentMessage, plan: Plan, shown: ShownState) -> list[Text]:
    """Lay the steps out as a table. An effect that does not fit beside its switch goes below it."""
    progress, network = Progress(plan.steps), shown.network
    titles = ["", "Min", "By", "After", *["For"] * schedule.is_joint(incident), "Do", "Switch"]
    rows, effects = [[text((title, QUIET)) for title in titles]], [text(("Effect", QUIET))]
    for number, step in enumerate(plan.steps, 1):
        cells = {
            "": text(str(number)),
            "Min": text(f"{step.minutes:,.0f}"),
            "By": text((schedule.by_whom(step), CAUTION if step.control == "manual" else QUIET)),
            "After": text(schedule.numbers(progress.after(number)) or "–"),
            "For": text(schedule.for_fault_in_brief(step, shown)),
            "Do": text((step.action, "bold")),
            "Switch": text(network.names.switch(step.switch)),
        }
        rows.append([cells[title] for title in titles])
        effect = wording.effect(plan.steps, number - 1, network, for_work=bool(plan.work))
        effects.append(text((effect, CAUTION if step.holds else QUIET)))
    widths = [max(cell.cell_len for cell in column) for column in zip(*rows, strict=True)]
    lines = []
    indent = text(" " * (widths[0] + widths[1] + 2), ("↳ ", QUIET))
    for number, (row, outcome) in enumerate(zip(rows, effects, strict=True)):
        padded = [fitted(cell, widths[n], right=n < 2) for n, cell in enumerate(row)]
        if (whole := Text(" ").join([*padded, outcome])).cell_len <= BODY_COLUMNS:
            lines.append(whole)
        else:
            lines.append(Text(" ").join([*padded[:-1], row[-1]]))
            lines += [text(indent, outcome)] * bool(number)
        if number and (condition := schedule.in_place_first(progress, number, network.names)):
            lines.append(text(indent, (f"only {condition}", f"bold {CAUTION}")))
    return lines
