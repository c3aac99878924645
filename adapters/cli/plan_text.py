"""Plans as text for a terminal: what a dispatcher needs first, and the search's figures last."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from adapters.cli.step_text import print_breaks, print_critical_breaks, print_steps
from adapters.cli.terminal import paragraph, say, table
from dss.grid.elements import Element
from dss.grid.findings import counted
from dss.grid.naming import Names
from dss.restoration.plans import Plan, PlanSet
from dss.restoration.work import Window
from dss.restoration.yearly_cost import YearlyCost
from dss.safety.violations import Protection

PROOFS = {
    "connectivity": "No plan can restore more: no path is left to the rest.",
    "max_flow": "No plan can restore more: the lines around cannot carry more.",
}
NODES_NAMED = 6


Job = Literal["faults", "outage", "relief"]


def print_plan_set(
    result: PlanSet, job: Job, places: Sequence[Element], names: Names, start: datetime | None
) -> None:
    """`places` are the faults, or what is worked on."""
    where = names.elements(places, len(places))
    if job == "faults":
        scenario = f"{result.id}: " * (result.id != ", ".join(map(str, places)))
        faults = f"{'Fault' if len(places) == 1 else 'Faults'} at {where}" if places else "No fault"
        paragraph(scenario + faults, "bold")
        paragraph(without_supply(result.dark_customers, result.dark_kw, result.dark_nodes), "bold")
    else:
        paragraph(f"Planned outage of {where}" if job == "outage" else "Relief", "bold")
    if start:
        say(f"Switching starts at {start.isoformat(' ', 'minutes')}.")
    if tripped := result.tripped:
        paragraph(f"Taken to have tripped: {names.switches(tripped, len(tripped))}.")
    told = {each.text for plan in result.plans for each in plan.unresolved}
    for warning in (each for each in result.warnings if each not in told):
        paragraph(f"Warning: {warning}.", "yellow")
    print_refusals(result.refused)
    if result.windows is not None:
        _print_windows(result.windows, result.plans[0])
    for plan in result.plans:
        say()
        print_plan(plan, names, job)
    say()
    searched = f"{counted(result.evaluations, 'candidate')} in {result.seconds * 1000:,.0f} ms"
    say(f"For the engineer: the search tried {searched}.", "dim")
    if job == "faults":
        _print_scores(result.plans)
    say()


def without_supply(customers: int, kw: float, nodes: int) -> str:
    if not nodes:
        return "Nobody is without supply."
    return f"Without supply: {_load(customers, kw)} at {counted(nodes, 'node')}."


def print_refusals(reasons: list[str]) -> None:
    for reason in reasons:
        paragraph(f"The safety check has dropped a plan: {reason}", "yellow")


def print_plan(plan: Plan, names: Names, job: Job = "faults") -> None:
    """Print a plan under the name that the service gave it, or else under its rank."""
    paragraph(f"Plan {plan.name or plan.rank}: {', '.join(plan.labels)}", "bold cyan")
    if plan.ranking_note:
        paragraph(f"Ranked by yearly cost: {plan.ranking_note}.", "yellow")
    _print_critical_loads(plan, names, job)
    _print_effect(plan, job)
    _print_left_dark(plan, names, job)
    # Those who go dark for planned work are among the interrupted, and have just been named.
    interrupted = plan.interrupted_customers - plan.unserved_customers * (job == "outage")
    print_breaks(plan.steps, max(interrupted, 0), plan.extra_crews, names)
    for breach in plan.unresolved:
        paragraph(f"Not resolved: {breach.text}.", "yellow")
    _print_outlook(plan, names)
    print_steps(plan.steps, names)
    if left := plan.left_to_isolate:
        switches = names.switches(left, len(left))
        paragraph(f"Before the repair, a crew must open {switches}.", "yellow")
    _print_margins(plan, names)
    if cost := plan.yearly_cost:
        paragraph(
            f"Yearly cost of its end state: {cost.total_text} (losses {cost.loss_cost:,.0f}, "
            f"repairs {cost.repair_cost:,.0f}, energy not sold {cost.lost_margin:,.0f})."
        )
    for warning in plan.warnings:
        paragraph(f"{'Past its limit' if job == 'faults' else 'Note'}: {warning}.", "yellow")
    if plan.shed:
        paragraph(f"Switching cannot end it: {plan.shed.text}.", "yellow")
    _print_work(plan, names)
    if plan.rejections:
        say(f"Dispatchers have rejected it before: {counted(plan.rejections, 'time')}.", "yellow")


def print_yearly_costs(before: YearlyCost, after: YearlyCost) -> None:
    change = "stays at" if after == before else f"goes from {before.total:,.0f} to"
    paragraph(f"The yearly cost {change} {after.total_text}", "bold")
    rows = (
        ("Losses", before.loss_cost, after.loss_cost, 0),
        ("Repairs", before.repair_cost, after.repair_cost, 0),
        ("Energy not sold", before.lost_margin, after.lost_margin, 0),
        ("Total", before.total, after.total, 0),
        ("Peak losses, kW", before.peak_loss_kw, after.peak_loss_kw, 2),
        ("Energy not sold, MWh", before.ens_mwh, after.ens_mwh, 3),
    )
    table(
        ["A year", ">Before", ">After", ">Change"],
        [
            (name, f"{old:,.{digits}f}", f"{new:,.{digits}f}", f"{new - old:+z,.{digits}f}")
            for name, old, new, digits in rows
        ],
    )
    unit = "" if after.currency else " Money is in the unit of the settings' prices."
    paragraph(
        f"The peak losses are at {after.peak_load_kw:,.0f} kW of load, and count for "
        f"{after.loss_hours:,.0f} hours a year. Energy not sold is at the average load, "
        f"{after.average_load_kw:,.0f} kW.{unit}",
        "dim",
    )


def print_protection(protection: Protection, indent: str = "") -> None:
    paragraph(f"{protection.text[0].upper()}{protection.text[1:]}.", indent=indent)
    for warning in protection.warnings:
        paragraph(f"Mind: {warning}.", "yellow", indent)


def _print_critical_loads(plan: Plan, names: Names, job: Job) -> None:
    for load in sorted(plan.critical_loads, key=lambda load: load.minutes is not None):
        dark = "stays dark" if job == "faults" else "is without supply for the whole of the work"
        when = dark if load.minutes is None else f"is back at minute {load.minutes:,g}"
        style = "yellow" if load.minutes is None else ""
        paragraph(f"Critical load {names.node(load.node)} {when}.", style)
    print_critical_breaks(plan.steps, names)


def _print_effect(plan: Plan, job: Job) -> None:
    if not plan.steps:
        return
    kinds = ((plan.remote_operations, "remote"), (plan.manual_operations, "manual"))
    operations = " and ".join(counted(count, f"{kind} operation") for count, kind in kinds if count)
    effort = f"{plan.minutes:,g} min, with {operations}"
    if job != "faults":
        paragraph(f"Takes {effort}.")
    elif plan.restored_customers or plan.restored_kw:
        paragraph(f"Restores {_load(plan.restored_customers, plan.restored_kw)} in {effort}.")
    else:
        paragraph(f"Restores nobody. Takes {effort}.")


def _print_left_dark(plan: Plan, names: Names, job: Job) -> None:
    groups = [g for g in plan.left_dark if g.reason != "work_zone" or g.kw or g.customers]
    for dark in sorted(groups, key=lambda g: not any(node in names.critical for node in g.nodes)):
        who = f"{_load(dark.customers, dark.kw)} at {names.nodes(dark.nodes, NODES_NAMED)}"
        paragraph(f"Left dark: {who}: {dark.text}.", "yellow")
    if job == "faults" and plan.proof in PROOFS:
        paragraph(PROOFS[plan.proof])
    if plan.steps and not (plan.unserved_kw or plan.unserved_customers):
        if job == "outage":
            say("Nobody stays without supply during the work.")
        elif job == "faults" and not groups:
            say("Nobody stays dark.")


def _print_outlook(plan: Plan, names: Names) -> None:
    if plan.fails and not plan.fails.after_h:
        paragraph(f"Does not hold: {plan.fails.text}.", "yellow")
    elif plan.fails:
        holds = f"Holds for only {round(plan.fails.after_h, 2):g} of {plan.repair_h:g} h"
        paragraph(f"{holds}: {plan.fails.text}.", "yellow")
    elif curve := plan.tightest_ahead:
        peak = f"{names.worded(curve.element)} peaks at {max(curve.loadings):.0%} of its limit"
        paragraph(f"Holds for all {plan.repair_h:g} h; {peak}.")
    if plan.fails and plan.fails.remedy:
        paragraph(f"What to do: {plan.fails.remedy}.", "yellow")
    for use in plan.emergency:
        paragraph(f"Uses an emergency rating: {use.text}.", "yellow")
    if plan.forecast_ends_h is not None:
        ends = f"The forecast ends after {round(plan.forecast_ends_h, 2):g} h"
        paragraph(f"{ends}: what is said of later hours is a guess.", "yellow")


def _print_margins(plan: Plan, names: Names) -> None:
    if line := plan.tightest_line:
        amps = f"{line.current_a:,.0f} of {line.rating_a:,.0f} A"
        tightest = f"{names.line(line.line)} at {line.loading:.0%} ({amps})"
        paragraph(f"Tightest line on the new routes: {tightest}.")
    if lowest := plan.lowest_voltage:
        paragraph(f"Lowest voltage: {lowest.voltage_pu:.3f} pu at node {names.node(lowest.node)}.")
    if plan.protection:
        print_protection(plan.protection)


def _print_windows(windows: list[Window], first: Plan) -> None:
    spans = "; or ".join(
        f"start between {each.earliest_start} and {each.latest_start}, to end by {each.latest_end}"
        for each in windows
    )
    if any(each.any_hour for each in windows):
        anyway = ", but no hour spares those who are left dark" * (first.unserved_kw > 0)
        paragraph(f"The load allows the work at any hour{anyway}.")
    elif windows:
        paragraph(f"The load allows the work, with nobody cut off for it, if you {spans}.")
    else:
        paragraph("No hour was found at which the other feeders can carry all the load.", "yellow")


def _print_work(plan: Plan, names: Names) -> None:
    if plan.work and (tags := plan.work.tag):
        paragraph(f"Lock and tag: {names.switches(tags, len(tags))}.", "bold")
    for point in plan.work.earth if plan.work else ():
        paragraph(f"Prove dead, then earth: {point.text}.", "bold")
    if plan.put_back:
        say("After the work, once the earths and tags are off:", "bold")
        print_steps(plan.put_back, names)


def _print_scores(plans: Sequence[Plan]) -> None:
    columns = {
        ">Plan": [str(plan.rank) for plan in plans],
        ">Customer-minutes": [f"{plan.customer_minutes:,.0f}" for plan in plans],
        ">Outage cost kWh": [f"{plan.outage_cost:,.0f}" for plan in plans],
        ">Cost": [f"{plan.cost:,.0f}" for plan in plans],
        ">Score": [f"{plan.score:.3f}" for plan in plans],
        "Seeded by rule": [", ".join(map(str, plan.rules)) for plan in plans],
    }
    if not any(plan.customer_minutes for plan in plans):
        del columns[">Customer-minutes"]
    if not any(plan.rules for plan in plans):
        del columns["Seeded by rule"]
    table(list(columns), zip(*columns.values(), strict=True))
    bound = f"no plan's outage cost can be under {int(plans[0].outage_bound):,} kWh"
    paragraph(f"Up to the repair in {plans[0].repair_h:g} h, {bound}.", "dim")


def _load(customers: int, kw: float) -> str:
    """Word a load, with its customers only where the network counts them."""
    return f"{counted(customers, 'customer')} and " * bool(customers) + f"{kw:,.0f} kW"
