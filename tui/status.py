"""The lines above and below every view: the totals, the links, and what to do next."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from rich.text import Text

from dss.live.protocol.messages import HIGHEST_ALARM, IncidentMessage, StateMessage
from dss.live.protocol.progress import Progress
from dss.restoration.plans import Plan
from tui import schedule, wording
from tui.model.client import Client
from tui.model.shown_state import ShownState, worst_undecided
from tui.model.study import StudyMode
from tui.model.workspace import Workspace
from tui.styles import ALERT, BAD, CAUTION, GOOD, QUIET, STUDY, key, text
from tui.widgets.panel import clickable

IN_STUDY = f"bold black on {STUDY}"


def first_fitting(variants: Iterable[Text], width: int) -> Text:
    options = list(variants)
    return next((option for option in options if option.cell_len <= width), options[-1])


def link_text(client: Client) -> Text:
    def mark(name: str, is_up: bool) -> Text:
        return text((f"{name} ✓", GOOD) if is_up else (f"{name} ✗", f"bold {BAD}"))

    return text(mark("broker", client.connected), "  ", mark("service", not client.service_trouble))


def top_line(workspace: Workspace, titles: Sequence[str], current: str, width: int) -> Text:
    client, tabs = workspace.client, Text()
    for number, title in enumerate(titles, 1):
        tab = text((f" {number}", "cyan"), f" {title} ")
        tab = text(key(f"{number} {title}")) if title == current else tab
        tabs.append_text(clickable(tab, key=str(number)))
    mode = (" STUDY ", IN_STUDY) if workspace.study else (" ● LIVE ", f"bold black on {GOOD}")
    badge = text((" STALE ", ALERT) if client.stale and not workspace.study else mode)
    network = (
        f"{client.shown.network.name} · " if client.shown and client.shown.network.name else ""
    )
    who = text((f"{network}area {workspace.area} · {client.dispatcher}   ", QUIET))
    links, now = text(link_text(client), "   "), f"{wording.clock(datetime.now(UTC))} "
    brand = text((" gridmend ", "bold"), tabs)
    layouts = (
        (brand, text(who, links, now, badge)),
        (brand, text(links, now, badge)),
        (tabs, text(now, badge)),
        (tabs, badge),
        (text(key(current)), badge),
    )
    lines = (text(a, " " * max(width - a.cell_len - b.cell_len, 1), b) for a, b in layouts)
    return first_fitting(lines, width)


def summary_line(workspace: Workspace, width: int) -> Text:
    client = workspace.client
    if stale := client.stale:
        heard = f" since {wording.clock(client.heard_at)}" if client.heard_at else ""
        head = f" STALE DATA{heard}" if client.shown else " NO DATA"
        last = client.shown and client.shown.state
        then = f" │ then: {wording.load(last.dark_customers, last.dark_kw)} off" if last else ""
        return first_fitting((text(f"{head}: {stale}{then}"), text(f"{head}: {stale}")), width)
    assert client.shown
    live = client.shown.state
    if study := workspace.study:
        off = study.stage.shown.state
        tried = wording.load(off.dark_customers, off.dark_kw)
        real = f"{wording.count(len(live.incidents), 'incident')}, "
        real += wording.count(len(live.alarms), "alarm")
        variants = (
            f" STUDY of a copy: nothing here is real │ {tried} off │ live: {real}",
            f" STUDY, not real │ {tried} off │ live: {real}",
            f" STUDY │ {off.dark_kw:,.0f} kW off │ live: {real}",
        )
        return first_fitting(map(text, variants), width)
    return first_fitting((_totals(live, brevity) for brevity in range(4)), width)


def _totals(state: StateMessage, brevity: int) -> Text:
    def counted(number: int, noun: str, style: str) -> Text:
        return text((wording.count(number, noun), style if number else QUIET))

    off = wording.load(state.dark_customers, state.dark_kw)
    off = off.replace("customers", "cust.") if brevity else off
    supply = text((f" {off} {'off' if brevity else 'without supply'} ", ALERT))
    if not state.dark_nodes:
        supply = text((" ✓ All supplied", f"bold {GOOD}"))
    styles = {"normal": QUIET, "adverse": CAUTION, "major": f"bold {BAD}"}
    weather = "no wind data"
    if state.wind_m_s is not None:
        wind = f"{state.wind_m_s:.0f} m/s"
        variants = (f"{state.weather} weather, wind {wind}", f"{state.weather} {wind}", wind)
        weather = variants[(0, 1, 1, 2)[brevity]]
    parts = (
        supply,
        counted(len(state.incidents), "incident", "bold"),
        counted(len(state.alarms), "alarm" if brevity else "unacknowledged alarm", f"bold {BAD}"),
        counted(len(state.overloads), "overload", CAUTION),
        text((wording.count(state.crews, "crew"), QUIET)),
        text((weather, styles[state.weather])),
    )
    return text(("│" if brevity > 1 else " │ ", QUIET)).join(parts)


def advice(workspace: Workspace) -> Text:
    """The one thing to do next. Its key comes first, so that a narrow screen never cuts it off."""
    client, shown, incident = workspace.client, workspace.shown, workspace.incident
    if client.stale or shown is None:
        return text(" Actions are disabled until the service is heard. Reconnecting by itself.")
    if client.shown and (danger := _danger_to_life(client.shown.state)):
        return danger
    if workspace.study:
        return _in_study(workspace.study)
    for alarm in reversed(shown.state.alarms):
        if alarm.kind == "superseded":
            return text(_do("k", ""), (f" #{alarm.incident} {alarm.text} ", ALERT))
    if incident and incident.accepted:
        return _next_step(incident.accepted.progress, shown, schedule.is_joint(incident))
    if incident and (urgent := _for_incident(incident, workspace.plan)):
        return urgent
    if waiting := worst_undecided(shown):
        return _do("g", f"go to incident {waiting.id}, whose plans await a decision")
    if shown.state.alarms:
        return _do("k", f"acknowledge {wording.count(len(shown.state.alarms), 'alarm')}")
    if shown.state.dangers:
        return text((f" ▲ {wording.sentence(shown.state.dangers[0].text)}", f"bold {BAD}"))
    if incident:
        return _when_quiet(incident)
    if workspace.demo:
        return text(_do("i", "inject a fault, or "), _key("I"), " a storm")
    return text((" Nothing needs you.", QUIET))


def _danger_to_life(state: StateMessage) -> Text | None:
    """Return the highest alarm. A live work zone stays on show once it is acknowledged."""
    standing = [each.text for each in state.dangers if each.kind == "work_zone"]
    told = [alarm.text for alarm in reversed(state.alarms) if alarm.kind == HIGHEST_ALARM]
    return text((f" ▲ {(standing + told)[0]} ", ALERT)) if standing or told else None


def _next_step(progress: Progress, shown: ShownState, is_joint: bool) -> Text:
    """Ask for the first step that is due, and name the others that may be done beside it."""
    number, *others = progress.due or progress.left
    step, condition = progress.step(number), schedule.in_place_first(progress, number)
    whose = is_joint and schedule.incident_of(step, shown)
    who = schedule.by_whom(step) + f", #{whose}" * bool(whose)
    words = f"step {number} of {len(progress.steps)}, {step.action} {step.switch} ({who})"
    lead = text((" AT ONCE: ", ALERT), " ") if progress.held else " Next: "
    return text(
        lead,
        (words, "bold"),
        (f" {condition}" * bool(condition), f"bold {CAUTION}"),
        f"; also {schedule.numbers(others)}" * bool(others),
        *("  ", _key("d"), " done ", _key("x"), " failed"),
    )


def _for_incident(incident: IncidentMessage, plan: Plan | None) -> Text | None:
    if plan and plan.steps:
        return _do("a", f"accept plan {plan.id}: {wording.promise(plan)}")
    if incident.status == "tripped":
        return text(f" Incident {incident.id}: waiting to see whether the trip recloses.")
    if incident.status == "planning":
        return text(f" Incident {incident.id}: planning…")
    return None


def _when_quiet(incident: IncidentMessage) -> Text:
    if incident.faults != incident.confirmed:
        check = f": {incident.check.text}" if incident.check else ""
        return _do("f", f"confirm the fault's place once it is found{check}")
    if incident.confirmed:
        return _do(
            "p", f"report the repair of {wording.places(incident.confirmed)} once it is done"
        )
    return _do("c", f"close incident {incident.id}, leaving the switches as they are")


def _in_study(study: StudyMode) -> Text:
    if study.running:
        return text(f" Trying {study.running}…")
    if study.refused:
        return text((f" The study failed: {study.refused} ", ALERT))
    fault, switch, crews, leave = (_key(each) for each in "foCs")
    trials = (fault, " try a fault  ", switch, " move a switch  ", crews, " crews  ")
    return text(" Study: ", *trials, leave, " back to live")


def _do(press: str, words: str) -> Text:
    return text(" Next: ", _key(press), (f" {words}", "bold"))


def _key(press: str) -> Text:
    return clickable(text(key(press)), key=press)
