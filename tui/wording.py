"""Figures and states in the dispatcher's words."""

from collections.abc import Sequence
from datetime import UTC, datetime

from rich.text import Text

from dss.grid.elements import Place
from dss.live.protocol.messages import IncidentMessage
from dss.restoration.plans import RETURN_TO_NORMAL, CriticalLoad, DarkLoad, Plan, Step
from tui.model import shown_state
from tui.styles import ACCENT, ALERT, BAD, CAUTION, GOOD, QUIET, text

SEVERITIES = {
    "critical": ("▲ CRITICAL", ALERT),
    "major": ("▲ MAJOR", f"bold {BAD}"),
    "minor": ("△ minor", CAUTION),
    "supplied": ("✓ supplied", GOOD),
}
NO_REASON = "no reason given"
CRITERIA_NAMES = {
    "operations": "Few operations",
    "unavailability": "Reliable route",
    "voltage": "Steady voltage",
    "losses": "Low losses",
    "loading": "Line headroom",
}
PREPARES = {
    "isolate": "isolates the fault",
    "restore": "prepares the restoration",
    "backfeed": "prepares the backfeed",
    "make_room": "makes room on a feeder",
    "transfer": "prepares the transfer",
}


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 'es' if noun.endswith('ch') else 's'}"


def load(customers: int, kw: float) -> str:
    """Word a load, with its customers only where the network counts them."""
    return f"{count(customers, 'customer')}, {kw:,.0f} kW" if customers else f"{kw:,.0f} kW"


def chance(probability: float) -> str:
    """Word a probability, so that rounding never makes a place look ruled out, or certain."""
    return "<1%" if probability < 0.01 else ">99%" if probability > 0.99 else f"{probability:.0%}"


def sentence(words: str) -> str:
    return words[:1].upper() + words[1:] + ("" if words.endswith((".", "?", "…")) else ".")


def some(names: Sequence[object], shown: int = 3) -> str:
    more = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(map(str, names[:shown])) + more


def places(where: Sequence[Place], shown: int = 3) -> str:
    return some([place.element for place in where], shown)


def clock(moment: datetime) -> str:
    return f"{moment.astimezone():%H:%M:%S}"


def since(moment: datetime) -> str:
    seconds = max(int((datetime.now(UTC) - moment).total_seconds()), 0)
    if seconds >= 86400:
        return f"{seconds // 86400}d {seconds // 3600 % 24}h"
    if seconds >= 36000:
        return f"{seconds // 3600}h {seconds // 60 % 60}m"
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def severity(incident: IncidentMessage) -> Text:
    return text(SEVERITIES[shown_state.severity(incident)])


def status(incident: IncidentMessage) -> Text:
    if accepted := incident.accepted:
        return text((f"switching {len(accepted.progress.done)}/{len(accepted.plan.steps)}", ACCENT))
    styles = {"restored": GOOD, "repaired": GOOD, "proposed": f"bold {CAUTION}", "planning": QUIET}
    return text((incident.status.replace("_", " "), styles.get(incident.status, CAUTION)))


def whereabouts(incident: IncidentMessage) -> str:
    if incident.confirmed:
        return places(incident.confirmed, 2)
    if incident.repaired and not incident.faults:
        return f"{places(incident.repaired, 2)}, repaired"
    return f"past {some([trip.switch for trip in incident.trips], 2)}" if incident.trips else ""


def promise(plan: Plan) -> str:
    if not plan.steps:
        return "needs no switching"
    effort = f"{count(len(plan.steps), 'step')}, {plan.minutes:g} min"
    if plan.restored_customers:
        return f"restores {count(plan.restored_customers, 'customer')} in {effort}"
    if plan.restored_kw:
        return f"restores {plan.restored_kw:,.0f} kW in {effort}"
    if any(step.purpose == "isolate" for step in plan.steps):
        return f"isolates the fault in {effort}"
    return f"{'returns to normal' if RETURN_TO_NORMAL in plan.labels else 'moves load'} in {effort}"


def effect(steps: Sequence[Step], index: int, *, brief: bool = False) -> str:
    step, before = steps[index], steps[index - 1] if index else None
    customers = step.restored_customers - (before.restored_customers if before else 0)
    kw = step.restored_kw - (before.restored_kw if before else 0)
    restored = count(customers, "customer") if brief and customers else load(customers, kw)
    effects = [f"restores {restored}"] if customers > 0 or kw > 0 else []
    if before and before.holds:
        effects.append("ends the parallel" if before.holds == "parallel" else "gives supply back")
    if step.holds:
        held = "makes a parallel" if step.holds == "parallel" else "cuts supply"
        if brief:  # what must not be cut off comes first
            return f"{held.removeprefix('makes a ')}: next at once"
        effects.append(f"{held}: next step at once")
    return "; ".join(effects) or PREPARES[step.purpose]


def left_dark(dark: DarkLoad) -> str:
    nodes = f"node{'s' if len(dark.nodes) > 1 else ''} {some(dark.nodes)}"
    return f"{load(dark.customers, dark.kw)} at {nodes}: {dark.text}"


def critical_load(critical: CriticalLoad) -> str:
    name = critical.label or f"node {critical.node}"
    back = "stays dark" if critical.minutes is None else f"is back at minute {critical.minutes:g}"
    return f"{name} {back}"


def outage(plan: Plan) -> str:
    """Word what the outage costs with this plan. One from an earlier version has no figures."""
    if plan.outage_cost is None:
        return ""
    bound = f" (no plan below {int(plan.outage_bound):,})" * bool(plan.outage_bound)
    return (
        f"cost {plan.outage_cost:,.0f} kWh{bound}; {plan.customer_minutes:,.0f} customer-minutes; "
        f"{count(plan.interrupted_customers, 'customer')} interrupted"
    )


def margins(plan: Plan) -> str:
    parts = []
    if line := plan.tightest_line:
        amps = f"{line.current_a:,.0f} of {line.rating_a:,.0f} A"
        parts.append(f"tightest line {line.line} at {line.loading:.0%} ({amps})")
    if lowest := plan.lowest_voltage:
        parts.append(f"lowest voltage {lowest.voltage_pu:.3f} pu at node {lowest.node}")
    return "; ".join(parts)


def bar(share: float, width: int) -> str:
    filled = round(min(max(share, 0.0), 1.0) * width)
    return "━" * filled + "·" * (width - filled)
