"""An incident's plans, compared by what they do for customers and what they take."""

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical

from dss.restoration.plans import Plan
from tui import ahead, schedule, wording, work
from tui.diagram.widget import Diagram
from tui.facts import plan_notes
from tui.model.plan_effects import crews_needed, interrupted_load, restored_load
from tui.model.workspace import Workspace
from tui.styles import BAD, CAUTION, GOOD, KEY, QUIET, text
from tui.views.view import View
from tui.widgets.chart import Chart, draw_restored
from tui.widgets.comparison import Comparison, Row, cell
from tui.widgets.panel import Memo, Pressed
from tui.widgets.plan_rows import PlanRows
from tui.widgets.rows import Rows
from tui.widgets.sheet import Sheet


class PlansView(View):
    """A wide screen has a column for each plan, with its steps. A small one has a row."""

    TITLE = "Plans"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.matrix = Comparison(workspace, self._rows, "when-wide")
        self.plans, self.notes = PlanRows(workspace, "when-narrow"), Sheet(id="notes")
        self.chart, self.diagram = Chart(id="progress"), Diagram(workspace, "when-wide")
        self._noted: Memo[object] = Memo()

    def compose(self) -> ComposeResult:
        yield self.matrix
        yield self.plans
        with Horizontal(id="below"):
            yield self.chart
            with Vertical(id="about"):
                yield self.notes
                yield self.diagram

    def enter(self) -> None:
        is_wide = self.screen.has_class("-wide")
        self.screen.set_focus(self.matrix if is_wide else self.plans, scroll_visible=False)

    @on(Rows.Chosen)
    def _show_steps(self) -> None:
        self.post_message(Pressed("2"))

    def show(self) -> None:
        workspace, incident, chosen = self.workspace, self.workspace.incident, self.workspace.plan
        if self.screen.has_class("-wide"):
            self.matrix.follow("Plans", self.size.width)
            self.diagram.follow(workspace.last_step)
        else:
            self.plans.follow()
            keys = text(("←→", KEY), " choose  ", ("Enter", KEY), " steps")
            whose = f" for {wording.covered(incident)}, the best first" if incident else ""
            self.plans.caption(f"Plans{whose}", keys if chosen else "")
        if self.chart.is_due(workspace.plans, chosen):
            self.chart.caption(draw_restored(self.chart, workspace))
        if self._noted.changed((incident, chosen)):
            self._show_notes()

    def _show_notes(self) -> None:
        workspace, incident, plan = self.workspace, self.workspace.incident, self.workspace.plan
        if not (workspace.shown and incident and plan):
            self.notes.show([])
            self.notes.caption("")
            return
        notes = plan_notes(plan, workspace.clock, workspace.shown.network)
        notes += work.outlook(incident, plan) + work.safety(incident, plan, workspace.names)
        self.notes.show(notes)
        merits = wording.best_for(plan)
        self.notes.caption(f"Plan {wording.plan_name(plan)}" + f": {merits}" * bool(merits))

    def _rows(self, plan: Plan) -> list[Row]:
        steps = [
            text(
                f"{number} {step.action} {self.workspace.names.switch(step.switch)}",
                (f" {schedule.by_whom(step)}" * (step.control == "manual"), CAUTION),
            )
            for number, step in enumerate(plan.steps, 1)
        ]
        merits = wording.best_for(plan)
        return [
            ("Best for", cell(merits) * bool(merits)),
            *self._for_customers(plan),
            *_effort(plan),
            *self._limits(plan),
            ("Yearly cost", cell(plan.yearly_cost.total_text) if plan.yearly_cost else []),
            ("Steps", steps),
        ]

    def _for_customers(self, plan: Plan) -> list[Row]:
        critical = [
            text(
                f"★ {self.workspace.names.node(each.node)}: ",
                ("stays dark", BAD) if each.minutes is None else f"{each.minutes:,.0f} min",
            )
            for each in plan.critical_loads
        ]
        assert self.workspace.shown, "a plan is on show"
        is_dark = plan.unserved_kw or plan.unserved_customers
        cut = interrupted_load(plan, self.workspace.shown.network)
        dark = wording.load(plan.unserved_customers, plan.unserved_kw)
        is_restoring = any(each.restored_kw for each in self.workspace.plans)
        nobody = cell("nobody", style=GOOD)
        back = wording.load(*restored_load(plan, self.workspace.shown.network))
        waited = f"{plan.customer_minutes:,.0f}"
        return [
            ("Critical loads", critical),
            ("Back on supply", cell(back, style="bold") * is_restoring),
            ("Stays dark", cell(dark, style=CAUTION) if is_dark else nobody),
            ("Interrupted", cell(wording.amount(*cut), style=CAUTION) if any(cut) else nobody),
            (
                "Customer-minutes",
                cell(waited) * any(p.customer_minutes for p in self.workspace.plans),
            ),
        ]

    def _limits(self, plan: Plan) -> list[Row]:
        names, clock = self.workspace.names, self.workspace.clock
        line, lowest, fails = plan.tightest_line, plan.lowest_voltage, plan.fails
        uses = (f"{names.line(use.line)}, {wording.hours(use.hours)}" for use in plan.emergency)
        tightest = cell(f"{line.loading:.0%}", f" on {names.line(line.line)}") if line else None
        voltage = lowest and cell(f"{lowest.voltage_pu:.3f} pu", f" at {names.node(lowest.node)}")
        failure = fails and f"{ahead.when(fails, clock)} at {wording.element(fails.element, names)}"
        return [
            ("Tightest line", tightest or cell("–", style=QUIET)),
            ("Lowest voltage", voltage or cell("–", style=QUIET)),
            ("Holds for", [ahead.held_for(plan)]),
            ("Fails", cell(failure, style=BAD) if failure else []),
            ("Must also", cell(ahead.to_shed(plan.shed), style=BAD) if plan.shed else []),
            ("Emergency rating", [text((use, CAUTION)) for use in uses]),
        ]


def _effort(plan: Plan) -> list[Row]:
    kinds = f": {plan.remote_operations} remote, {plan.manual_operations} manual"
    beyond = Text(f", {plan.extra_crews} more than on duty" * bool(plan.extra_crews), BAD)
    return [
        ("Takes", cell(f"{plan.minutes:,.0f} min", style="bold")),
        ("Switching", cell(wording.count(len(plan.steps), "step"), kinds * bool(plan.steps))),
        ("Crews", [text(str(crews_needed(plan) or "none"), beyond)]),
    ]
