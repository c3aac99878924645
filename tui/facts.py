"""What there is to say of an incident and of a plan, the most pressing first."""

from rich.text import Text

from dss.live.protocol.messages import IncidentMessage
from dss.restoration.plans import RELIEF, Plan
from tui import ahead, customers, search, wording, work
from tui.model.clock import Clock
from tui.model.network_index import NetworkIndex
from tui.model.plan_effects import interrupted_load
from tui.model.study import StudyMode
from tui.model.workspace import Workspace
from tui.styles import ACCENT, BAD, CAUTION, KEY, QUIET, STUDY, text
from tui.wording import sentence

ONE_LINE = 56  # cells, in the narrowest panel
PROOFS = {
    "connectivity": "No plan can restore more: no path is left to the rest.",
    "max_flow": "No plan can restore more: the lines around cannot carry more.",
}


def facts(workspace: Workspace) -> list[Text]:
    shown, incident = workspace.shown, workspace.incident
    lines = _of_study(workspace.study) if workspace.study else []
    if shown and incident:
        lines += _of_incident(incident, workspace.plan, workspace.clock, shown.network)
    return lines or [text(("No incident is open.", QUIET))]


def _of_study(study: StudyMode) -> list[Text]:
    trials = "; ".join(each.worded(study.stage.shown.network) for each in study.stage.trials)
    lines = [text(("Tried: ", f"bold {STUDY}"), sentence(trials) if trials else "nothing yet.")]
    return lines + [
        text(("▲ " + sentence(finding.text), f"bold {BAD}"))
        for finding in study.stage.findings
        if finding.kind == "warning"
    ]


def _of_incident(
    incident: IncidentMessage, plan: Plan | None, clock: Clock, network: NetworkIndex
) -> list[Text]:
    names = network.names
    lines = [text((f"▲ {words}", f"bold {BAD}")) for words in warnings_of(incident, plan)]
    if incident.search and incident.search.running and not incident.accepted:
        lines.append(text(("This is a first plan; the full list follows.", ACCENT)))
    if incident.superseded:
        lines.append(text((sentence(f"the last plans are void: {incident.superseded}"), CAUTION)))
    lines += waits_for_crews(incident)
    story = []
    if incident.kind == "planned_outage":
        story.append(work.story(incident, clock, names))
    elif incident.reason and not incident.fails:
        story.append(text(("Relief, because ", "bold"), f"{incident.reason}."))
    if incident.dark_customers or incident.dark_kw:
        off = customers.who(incident.dark_customers, incident.dark_kw, incident.dark_nodes, network)
        story.append(text(("Off: ", "bold"), off, "."))
    known = (
        ("Fault at", incident.confirmed),
        ("Repaired:", incident.repaired),
        ("Withdrawn, as entered by mistake:", incident.withdrawn),
    )
    story += [
        text(f"{title} {wording.places(where, names, len(where))}.")
        for title, where in known
        if where
    ]
    if tripped := dict.fromkeys(trip.switch for trip in incident.trips):
        story.append(text(f"Tripped: {names.switches(tripped, 3)}."))
    if incident.planned_with:
        story.append(shared_with(incident))
    lines += [Text(" ").join(filter(None, story))] if story else []
    if incident.fails and not (plan and plan.fails and not plan.steps):  # which says the same
        lines += ahead.failure("As it is switched now", incident.fails, clock)
    lines += work.outlook(incident, plan)
    return lines + (
        search.evidence(incident, names) if incident.faults != incident.confirmed else []
    )


def repair_time(workspace: Workspace) -> list[Text]:
    """Say when the repair is expected. Planned work gives its end with its start."""
    incident = workspace.incident
    if not (incident and incident.faults and incident.repair_at):
        return []
    hint = text((" E", KEY), (" changes that.", QUIET)) if not workspace.study else Text()
    return [text(ahead.expected_end(incident, workspace.clock), hint)]


def warnings_of(incident: IncidentMessage, plan: Plan | None) -> list[str]:
    """Return the incident's warnings, less the load to shed, which the plan's own notes give."""
    shed = plan and plan.shed
    return [sentence(each) for each in incident.warnings if not (shed and shed.text in each)]


def shared_with(incident: IncidentMessage) -> Text:
    return text(f"Plans also cover {wording.some([f'#{each}' for each in incident.planned_with])}.")


def waits_for_crews(incident: IncidentMessage) -> list[Text]:
    waits = "; ".join(map(str, incident.crew_waits))
    return [text(("Waits: ", ACCENT), f"{waits}.")] if waits else []


def for_customers(plan: Plan, network: NetworkIndex) -> list[Text]:
    """Say who stays dark and who is interrupted, if only nobody, and when critical loads return."""
    if not plan.steps:
        return []
    own = [customers.stays_dark(plan, network), customers.interrupted(plan, network)]
    if any(interrupted_load(plan, network)) and not (plan.unserved_kw or plan.unserved_customers):
        own.reverse()
    if sum(each.cell_len for each in own) < ONE_LINE:
        own = [Text("  ").join(own)]
    return [*own, *customers.critical_back(plan, network)]


def pressing(plan: Plan, clock: Clock, network: NetworkIndex) -> list[Text]:
    """Return what must be known of a plan, even on a small screen."""
    who, lines = for_customers(plan, network), cautions(plan, clock, network)
    lines = who + lines if any(interrupted_load(plan, network)) else lines + who
    return lines + reasons(plan, clock, network) + of_protection(plan)


def cautions(plan: Plan, clock: Clock, network: NetworkIndex) -> list[Text]:
    """Return what a plan leaves unsafe or past a limit, and what else speaks against it."""
    names = network.names
    # What a relief leaves past its limit is told as its failure.
    told = plan.fails.element if plan.fails and RELIEF in plan.labels else None
    unresolved = (each for each in plan.unresolved if each.element != told)
    lines = [text(("Not resolved: ", BAD), f"{each.text}.") for each in unresolved]
    lines += ahead.drawbacks(plan, clock, names)
    if plan.ranking_note:
        lines.append(text(("Ranked by yearly cost: ", CAUTION), f"{plan.ranking_note}."))
    if plan.warnings:
        title = "Mind: " if plan.work or RELIEF in plan.labels else "Past its limit: "
        lines.append(text((title, CAUTION), f"{'; '.join(plan.warnings)}."))
    if plan.extra_crews:
        more = wording.count(plan.extra_crews, "more crew")
        lines.append(text((f"Needs {more} ", BAD), "than on duty, to keep a break brief."))
    if plan.left_to_isolate:
        switches = ", ".join(map(names.switch, plan.left_to_isolate))
        lines.append(text(("Before the repair: ", CAUTION), f"a crew must open {switches}."))
    if plan.rejections:
        times = wording.count(plan.rejections, "time")
        lines.append(text(("Rejected before: ", CAUTION), f"{times}, by dispatchers."))
    return lines


def of_protection(plan: Plan) -> list[Text]:
    warnings = "; ".join(plan.protection.warnings) if plan.protection else ""
    return [text(("Protection: ", CAUTION), f"{warnings}.")] if warnings else []


def reasons(plan: Plan, clock: Clock, network: NetworkIndex) -> list[Text]:
    """Say why load stays dark, and that the plan holds."""
    return customers.why_dark(plan, network) + ahead.holding(plan, clock, network.names)


def figures(plan: Plan, network: NetworkIndex) -> list[Text]:
    words = wording.margins(plan, network.names) * bool(plan.steps)
    return [text((f"After plan {wording.plan_name(plan)}: ", ACCENT), f"{words}.")] if words else []


def plan_notes(plan: Plan, clock: Clock, network: NetworkIndex) -> list[Text]:
    lines = pressing(plan, clock, network) + figures(plan, network)
    if plan.protection and plan.steps:
        lines.append(text((sentence(plan.protection.text), QUIET)))
    if plan.proof in PROOFS and any(each.reason != "faulted_zone" for each in plan.left_dark):
        lines.append(text(PROOFS[plan.proof]))
    return lines
