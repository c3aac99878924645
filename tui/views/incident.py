"""One incident: what is known of it, its feeders, and a plan to walk through."""

import functools

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Vertical

from dss.restoration.plans import Plan
from tui import describe, wording
from tui.diagram.symbols import legend
from tui.diagram.widget import Diagram
from tui.facts import facts, plan_notes, shortcomings
from tui.model.network_index import Ref
from tui.model.shown_state import steps_done
from tui.model.workspace import Workspace
from tui.styles import ACCENT, CAUTION, GOOD, KEY, QUIET, text
from tui.views.view import Pointed, View
from tui.widgets.panel import Pressed
from tui.widgets.rows import Column, Rows
from tui.widgets.sheet import Sheet
from tui.widgets.tables import IncidentRows, LogRows

STEP_COLUMNS = (
    Column(">Step", 6),
    Column("Do", 5),
    Column("Switch", 11, grows=1),
    Column("By", 6),
    Column("Device", 12, from_width=110),
    Column(">Min", 3, from_width=100),
    Column("Effect", 34, grows=3),
)
PLAN_COLUMNS = (
    Column("Plan", 6),
    Column(">Score", 5),
    Column(">Customers", 9),
    Column(">Steps", 5),
    Column(">Min", 4),
    Column("Best for", 10, grows=1),
)


class StepRows(Rows[int]):
    """The rows of a plan's steps. Step 0 stands for the present."""

    BINDINGS = [
        Binding("left", "turn('left_square_bracket')"),
        Binding("right", "turn('right_square_bracket')"),
    ]

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(STEP_COLUMNS, self._row, lambda number: number, id="steps")
        self._workspace = workspace
        self._plan: Plan | None = None
        self._done: int | None = None

    def follow(self) -> None:
        workspace, incident = self._workspace, self._workspace.incident
        self._plan, done = workspace.plan, steps_done(incident)
        self._done = done if incident and incident.accepted else None
        numbers = list(range(1, len(self._plan.steps) + 1)) if self._plan else []
        if numbers:
            numbers.insert(done, 0)
        empty = "Nothing is left to switch." if self._plan else "There is no plan at present."
        self.show(numbers, empty=empty, at=workspace.previewed, stamp=(self._plan, self._done))
        self.caption(*self._captions_now())

    def action_move(self, by: int) -> None:
        super().action_move(by)
        self._workspace.preview(self.current or 0)

    def action_turn(self, key: str) -> None:
        self.post_message(Pressed(key))

    def _captions_now(self) -> tuple[Text, Text]:
        plan, incident, plans = self._plan, self._workspace.incident, self._workspace.plans
        if not (plan and incident and plan.steps):
            return text("Plan"), Text()
        keys = text(("↑↓", KEY), " preview")
        if accepted := incident.accepted:
            return text(f"Plan {plan.id}, ", (f"accepted by {accepted.by}", ACCENT)), keys
        title = text(f"Plan {plan.id}, rank {plan.rank} of {len(plans)}: {', '.join(plan.labels)}")
        return title, text(keys, "  ", ("←→", KEY), " other plans") if plans[1:] else keys

    def _row(self, number: int) -> list[str | Text]:
        if not (number and self._plan):
            return [text(("now", QUIET)), "", "", "", "", "", text(("the present state", QUIET))]
        step, done = self._plan.steps[number - 1], self._done
        mark = text(str(number))
        if done is not None and number <= done + 1:
            mark = text((f"✓ {number}", GOOD) if number <= done else (f"next {number}", KEY))
        shown = self._workspace.shown
        return [
            mark,
            text((step.action, "bold")),
            describe.named(Ref("switch", step.switch), shown) if shown else step.switch,
            text((step.control, CAUTION if step.control == "manual" else "")),
            step.kind.replace("_", "-"),
            f"{step.minutes:g}",
            text((wording.effect(self._plan.steps, number - 1), CAUTION if step.holds else "")),
        ]


class IncidentView(View):
    TITLE, FIRST_FOCUS = "Incident", "#steps"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.incidents, self.facts = IncidentRows(workspace, "when-wide"), Sheet(id="facts")
        self.events = LogRows(id="events", classes="when-wide")
        self.diagram, self.steps = Diagram(workspace), StepRows(workspace)
        self.plans: Rows[Plan] = Rows(
            PLAN_COLUMNS, _plan_row, lambda plan: plan.id, id="ranking", classes="when-wide"
        )
        self.legend = Sheet(id="legend", classes="when-wide")
        self.legend.can_focus = False

    def compose(self) -> ComposeResult:
        with Vertical(id="about"):
            yield self.incidents
            yield self.facts
            yield self.plans
            yield self.events
        with Vertical(id="work"):
            yield self.diagram
            yield self.legend
            yield self.steps

    def show(self) -> None:
        workspace, incident, plan = self.workspace, self.workspace.incident, self.workspace.plan
        is_wide = self.screen.has_class("-wide")
        notes = (plan_notes if is_wide else shortcomings)(plan) if plan else []
        self.facts.show(facts(workspace) + notes)
        self.facts.caption(self._headline())
        empty = "Nothing has been tried yet." if workspace.study else "No incident is open."
        self.diagram.follow(workspace.previewed, empty)
        self.steps.follow()
        if is_wide:
            self.incidents.follow()
            self.incidents.caption("Incidents")
            self.legend.show(_legend_lines(self.diagram.size.width))
            plans = [each for each in workspace.plans if each.steps]
            self.plans.show(plans, empty="None.", at=plan and plan.id)
            self.plans.caption("Plans")
            log = workspace.client.log if incident and not workspace.study else []
            own = [entry for entry in log if incident and entry.incident == incident.id]
            self.events.show(own, empty="A study logs nothing." if workspace.study else "None.")
            self.events.caption("Its events")

    def pointed(self) -> Pointed:
        if self.diagram.has_focus:
            return self.diagram.pointed
        plan, step = self.workspace.plan, self.workspace.previewed
        return Ref("switch", plan.steps[step - 1].switch) if plan and step else None

    @on(Rows.Moved, "#ranking")
    def _choose_plan(self) -> None:
        self.workspace.choose_plan(self.plans.current.id if self.plans.current else None)

    def _headline(self) -> Text:
        if (incident := self.workspace.incident) is None:
            return text("Study" if self.workspace.study else "Incident")
        parts = [text(f"Incident {incident.id}"), wording.severity(incident)]
        parts.append(wording.status(incident))
        if not self.workspace.study:
            parts.append(text(wording.since(incident.opened_at)))
        return Text(" · ").join(parts)


def _plan_row(plan: Plan) -> list[str | Text]:
    figures = (f"{plan.score:.3f}", f"{plan.restored_customers:,}", str(len(plan.steps)))
    return [plan.id, *figures, f"{plan.minutes:g}", ", ".join(plan.labels)]


@functools.cache
def _legend_lines(width: int) -> list[Text]:
    lines = [Text()]
    for entry in legend():
        if lines[-1] and lines[-1].cell_len + entry.cell_len + 3 > width:
            lines.append(Text())
        lines[-1] = text(lines[-1], "   " * bool(lines[-1]), entry)
    return lines if width else []
