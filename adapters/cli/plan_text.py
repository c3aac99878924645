"""Plans as text for a terminal."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from adapters.cli.terminal import say, table
from dss.restoration.plans import Plan, PlanSet, Step
from dss.restoration.work import Window
from dss.safety.violations import Protection

PROOFS = {
    "connectivity": "No plan can restore more: no path is left to the rest.",
    "max_flow": "No plan can restore more: the lines around cannot carry more.",
}
HOLDS = {
    "parallel": "in parallel: next step at once",
    "interruption": "supply is off: next step at once",
}
NODES_NAMED = 6


Job = Literal["faults", "outage", "relief"]


def print_plan_set(result: PlanSet, job: Job = "faults", start: datetime | None = None) -> None:
    subject = {
        "faults": f"{result.id}: {result.dark_nodes} nodes dark, "
        + _load(result.dark_customers, result.dark_kw),
        "outage": f"Planned outage of {result.id}",
        "relief": "Relief",
    }[job]
    say(f"{subject} ({result.evaluations:,} candidates in {result.seconds * 1000:,.0f} ms)", "bold")
    if start:
        say(f"Switching starts at {start.isoformat(' ', 'minutes')}.")
    if result.tripped:
        say(f"Taken to have tripped: {', '.join(result.tripped)}.")
    told = {each.text for plan in result.plans for each in plan.unresolved}
    for warning in (each for each in result.warnings if each not in told):
        say(f"Warning: {warning}.", "yellow")
    print_refusals(result.refused)
    if result.windows is not None:
        _print_windows(result.windows, result.plans[0])
    for plan in result.plans:
        say()
        print_plan(plan, job)
    say()


def print_refusals(reasons: list[str]) -> None:
    for reason in reasons:
        say(f"The safety check has dropped a plan: {reason}", "yellow")


def print_plan(plan: Plan, job: Job = "faults") -> None:
    say(f"Plan {plan.rank}: {', '.join(plan.labels)}", "bold cyan")
    effort = (
        f"{plan.minutes:g} min, with {plan.remote_operations} remote and {plan.manual_operations} "
        "manual operations"
    )
    if job == "faults":
        restored = _load(plan.restored_customers, plan.restored_kw)
        say(f"Restores {restored} in {effort}. Cost {plan.cost:,.0f}, score {plan.score:.3f}.")
        _print_outage(plan)
    elif plan.steps:
        say(f"Takes {effort}.")
        if job == "outage" and not (plan.unserved_kw or plan.unserved_customers):
            say("Nobody stays without supply during the work.")
    _print_critical_loads(plan, job)
    print_breaks(plan.interrupted_customers, plan.extra_crews)
    _print_outlook(plan)
    print_steps(plan.steps)
    if plan.left_to_isolate:
        say(f"Before the repair, a crew must open {', '.join(plan.left_to_isolate)}.", "yellow")
    if line := plan.tightest_line:
        say(
            f"Tightest line: {line.line} at {line.loading:.0%} "
            f"({line.current_a:.0f} of {line.rating_a:.0f} A)."
        )
    if lowest := plan.lowest_voltage:
        say(f"Lowest voltage: {lowest.voltage_pu:.3f} pu at node {lowest.node}.")
    if plan.protection:
        print_protection(plan.protection)
    for dark in plan.left_dark:
        if dark.reason == "work_zone" and not (dark.kw or dark.customers):
            continue
        more = f" and {len(dark.nodes) - NODES_NAMED} more" if len(dark.nodes) > NODES_NAMED else ""
        nodes = ", ".join(dark.nodes[:NODES_NAMED]) + more
        say(f"Left dark: {dark.kw:,.0f} kW at {nodes}: {dark.text}.", "yellow")
    for breach in plan.unresolved:
        say(f"Not resolved: {breach.text}.", "yellow")
    for warning in plan.warnings:
        say(f"{'Past its limit' if job == 'faults' else 'Note'}: {warning}.", "yellow")
    if plan.shed:
        say(f"Switching cannot end it: {plan.shed.text}.", "yellow")
    _print_work(plan)
    if job == "faults" and plan.proof in PROOFS:
        say(PROOFS[plan.proof])
    if plan.rules:
        say(f"Seeded by rule {', '.join(map(str, plan.rules))}.")
    if plan.rejections:
        say(f"Rejected by dispatchers before: {plan.rejections}×.", "yellow")


def print_protection(protection: Protection, indent: str = "") -> None:
    say(f"{indent}{protection.text[0].upper()}{protection.text[1:]}.")
    for warning in protection.warnings:
        say(f"{indent}Mind: {warning}.", "yellow")


def _print_outage(plan: Plan) -> None:
    waiting = f", {plan.customer_minutes:,.0f} customer-minutes" * (plan.customer_minutes > 0)
    say(
        f"Up to the repair in {plan.repair_h:g} h: outage cost {plan.outage_cost:,.0f} kWh "
        f"(no plan can be under {int(plan.outage_bound):,}){waiting}."
    )


def _print_critical_loads(plan: Plan, job: Job) -> None:
    for load in plan.critical_loads:
        name = f"{load.label} ({load.node})" if load.label else load.node
        dark = "stays dark" if job == "faults" else "is without supply for the whole of the work"
        when = dark if load.minutes is None else f"is back at minute {load.minutes:g}"
        say(f"Critical load {name} {when}.", "yellow" if load.minutes is None else "")


def _print_outlook(plan: Plan) -> None:
    if plan.fails and not plan.fails.after_h:
        say(f"Does not hold: {plan.fails.text}.", "yellow")
    elif plan.fails:
        holds = f"Holds for only {round(plan.fails.after_h, 2):g} of {plan.repair_h:g} h"
        say(f"{holds}: {plan.fails.text}.", "yellow")
    elif curve := plan.tightest_ahead:
        peak = f"{curve.element} peaks at {max(curve.loadings):.0%} of its limit"
        say(f"Holds for all {plan.repair_h:g} h; {peak}.")
    if plan.fails and plan.fails.remedy:
        say(f"What to do: {plan.fails.remedy}.", "yellow")
    for use in plan.emergency:
        say(f"Uses an emergency rating: {use.text}.", "yellow")
    if plan.forecast_ends_h is not None:
        ends = f"The forecast ends after {round(plan.forecast_ends_h, 2):g} h"
        say(f"{ends}: what is said of later hours is a guess.", "yellow")


def _print_windows(windows: list[Window], first: Plan) -> None:
    spans = (
        f"start between {each.earliest_start} and {each.latest_start}, to end by {each.latest_end}"
        for each in windows
    )
    if any(each.any_hour for each in windows):
        anyway = ", but no hour spares those who are left dark" * (first.unserved_kw > 0)
        say(f"The load allows the work at any hour{anyway}.")
    elif windows:
        say(f"The load allows the work, with nobody cut off for it, if you {'; or '.join(spans)}.")
    else:
        say("No hour was found at which the other feeders can carry all the load.", "yellow")


def _print_work(plan: Plan) -> None:
    if plan.work and plan.work.tag:
        say(f"Lock and tag: {', '.join(plan.work.tag)}.", "bold")
    for point in plan.work.earth if plan.work else ():
        say(f"Prove dead, then earth: {point.text}.", "bold")
    if plan.put_back:
        say("After the work, once the earths and tags are off:", "bold")
        print_steps(plan.put_back)


def print_breaks(interrupted_customers: int, extra_crews: int) -> None:
    if interrupted_customers:
        say(f"Customers with supply who are interrupted: {interrupted_customers:,}.", "yellow")
    if extra_crews:
        say("Its times assume a second crew: one cannot keep its break brief.", "yellow")


def _load(customers: int, kw: float) -> str:
    """Word a load, with its customers only where the network counts them."""
    return f"{customers:,} customers and {kw:,.0f} kW" if customers else f"{kw:,.0f} kW"


def print_steps(steps: Sequence[Step]) -> None:
    if not steps:
        say("No steps.")
        return
    has_crews = len({step.crew for step in steps} - {None}) > 1
    is_joint = len({step.fault for step in steps}) > 1
    headings = [">#", "Do", "Switch", "Control", "To", *["For"] * is_joint, "After", ">Min"]
    rows = (
        (
            number,
            step.action,
            step.switch,
            f"crew {step.crew}" if has_crews and step.crew else step.control,
            step.purpose.replace("_", " "),
            *[step.fault and step.fault.element] * is_joint,
            ",".join(map(str, step.after or ())) or "-",
            f"{step.minutes:g}",
            f"{step.restored_customers:,}",
            f"{step.restored_kw:,.0f}",
            HOLDS.get(step.holds or "", ""),
        )
        for number, step in enumerate(steps, 1)
    )
    table([*headings, ">Customers", ">kW", ""], rows)
