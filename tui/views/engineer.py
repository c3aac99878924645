"""The optimiser's own figures: why the plans rank as they do, and how the search went."""

from textual.app import ComposeResult

from dss.restoration.plans import Plan
from dss.restoration.settings import CRITERIA
from tui import wording
from tui.model.workspace import Workspace
from tui.styles import GOOD, QUIET, text
from tui.views.view import View
from tui.widgets.chart import Chart, draw_search
from tui.widgets.comparison import Comparison, Row, cell

METER_CELLS = 4


class EngineerView(View):
    TITLE, FIRST_FOCUS = "Engineer", "#matrix"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.matrix, self.chart = Comparison(workspace, self._rows), Chart(id="search")

    def compose(self) -> ComposeResult:
        yield self.matrix
        yield self.chart

    def show(self) -> None:
        incident = self.workspace.incident
        self.matrix.follow("Costs and scores", self.size.width)
        if self.chart.is_due(incident and incident.search):
            self.chart.caption(draw_search(self.chart, incident.search if incident else None))

    def _rows(self, plan: Plan) -> list[Row]:
        shown, cost = self.workspace.shown, plan.outage_cost
        assert shown, "a plan is on show"
        rows: list[Row] = [
            ("Outage cost", cell("–") if cost is None else cell(f"{cost:,.0f}", " kWh", "bold")),
            (
                "No plan below",
                cell(f"{int(plan.outage_bound):,}", " kWh") * (plan.outage_bound > 0),
            ),
            *_yearly_cost(plan),
            ("Cost", cell(f"{plan.cost:,.0f}")),
            ("Score", cell(f"{plan.score:.3f}")),
        ]
        values = _criteria(plan)
        for name, share in zip(CRITERIA, shown.state.weights.shares(), strict=True):
            grade = plan.memberships.get(name, 0.0)
            meter = text(f"{grade:.2f} ", (wording.bar(grade, METER_CELLS), GOOD))
            title = f"{share:>4.0%} {wording.CRITERIA_NAMES[name]}"
            rows.append((title, [text(meter, (f" {values[name]}", QUIET))]))
        return [
            *rows,
            ("Labels", cell(", ".join(plan.labels))),
            ("Seeded by rule", cell(wording.some(plan.rules)) * bool(plan.rules)),
            ("Id in messages", cell(plan.id)),
        ]


def _yearly_cost(plan: Plan) -> list[Row]:
    """Every plan has the same rows. Those that are empty for all are not shown."""
    cost = plan.yearly_cost
    return [
        ("Yearly cost", cell(cost.total_text, style="bold") if cost else []),
        ("  losses", cell(f"{cost.loss_cost:,.0f}") if cost else []),
        ("  repairs", cell(f"{cost.repair_cost:,.0f}") if cost else []),
        ("  energy not sold", cell(f"{cost.lost_margin:,.0f}") if cost else []),
    ]


def _criteria(plan: Plan) -> dict[str, str]:
    values, steps = plan.criteria, plan.remote_operations + plan.manual_operations
    return {
        # Steps that isolate the fault are not held against a plan.
        "operations": f"{values.operations} of its {wording.count(steps, 'step')}",
        "unavailability": f"{values.unavailability:.2%} down",
        "voltage": f"{values.voltage_deviation_pu:.1%} off",
        "losses": f"{values.added_loss_kw:+,.0f} kW",
        "loading": f"{values.loading:.0%} loaded",
    }
