"""Plots of the chosen plan. A small screen shows one at a time."""

from textual.app import ComposeResult
from textual.binding import Binding

from dss.live.protocol.messages import Flows
from tui.model.meter import Meter
from tui.model.supply import positions_after
from tui.model.workspace import Workspace
from tui.styles import KEY, text
from tui.views.view import View
from tui.widgets.chart import Chart, draw_loading, draw_restored, draw_search, draw_voltage
from tui.widgets.panel import Pressed

CHARTS = ("restored", "voltage", "loading", "search")


class ChartsView(View, can_focus=True):
    TITLE = "Charts"
    BINDINGS = [
        Binding("up", "turn(-1)"),
        Binding("down", "turn(1)"),
        Binding("left", "press('left_square_bracket')"),
        Binding("right", "press('right_square_bracket')"),
    ]

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.charts = {name: Chart(id=name) for name in CHARTS}
        self._meter, self._current = Meter(workspace.client, whole_feeders=True), 0
        self.charts[CHARTS[0]].add_class("-current")

    def compose(self) -> ComposeResult:
        yield from self.charts.values()

    def enter(self) -> None:
        self.screen.set_focus(self, scroll_visible=False)

    def action_turn(self, by: int) -> None:
        self._current = (self._current + by) % len(CHARTS)
        for index, chart in enumerate(self.charts.values()):
            chart.set_class(index == self._current, "-current")

    def action_press(self, key: str) -> None:
        self.post_message(Pressed(key))

    def on_click(self) -> None:
        self.action_turn(1)

    def show(self) -> None:
        workspace = self.workspace
        shown, incident, plan = workspace.shown, workspace.incident, workspace.plan
        flows = self._end_state()
        is_wide = self.screen.has_class("-wide")
        for number, (name, chart) in enumerate(self.charts.items(), 1):
            if not chart.is_due(incident, plan, name in ("voltage", "loading") and flows):
                continue
            title = name.capitalize()
            if not (shown and incident and plan):
                chart.say("There is no plan at present.")
            elif name == "restored":
                title = draw_restored(chart, plan, workspace.plans)
            elif name == "search":
                title = draw_search(chart, incident)
            elif flows is None or not flows.voltage_pu:
                chart.say("; ".join(flows.warnings) if flows else "Asking the service…")
            elif name == "voltage":
                title = f"Voltage in pu after plan {plan.id}, by lines from the source"
                draw_voltage(chart, shown, flows)
            else:
                title = f"The most loaded lines after plan {plan.id}"
                draw_loading(chart, shown, flows)
            others = text(("↑↓", KEY), f" chart {number} of {len(CHARTS)}  ")
            chart.caption(title, text("" if is_wide else others, ("←→", KEY), " other plans"))

    def _end_state(self) -> Flows | None:
        """Return the flows of the feeders that the plan touches, once it is carried out."""
        workspace = self.workspace
        incident, plan = workspace.incident, workspace.plan
        if not (incident and plan):
            return None
        moves = positions_after(workspace.steps_until(workspace.last_step))
        touched = (*(step.node for step in plan.steps), *incident.affected_nodes)
        return self._meter.read(touched, workspace.from_live(moves))
