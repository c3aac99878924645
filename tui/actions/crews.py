"""Change the number of crews: for every desk, or in a study."""

from rich.text import Text
from textual.widgets import Input

from dss.live.protocol import requests
from dss.restoration.settings import MAX_CREWS
from tui import wording
from tui.actions.context import Context
from tui.dialogs.confirm import Confirm
from tui.model.study import CrewsTrial
from tui.styles import CAUTION, text


def change_crews(context: Context) -> None:
    crews = context.shown.state.crews
    box = _number_box(crews)

    def objection() -> str | None:
        changed = context.shown.state.crews != crews
        return "Somebody else has changed the number of crews." if changed else None

    words = "Plans with manual steps that are not accepted yet are made anew, at every desk."
    context.confirm(
        "How many crews are on duty?",
        [_at_present(crews), text(words), *_at_work(context)],
        {"y": "Apply"},
        lambda _: requests.SetCrews(crews=int(box.value or crews)),
        "the number of crews is recorded",
        objection=objection,
        fields=[box],
    )


def try_crews(context: Context) -> None:
    workspace, crews = context.workspace, context.shown.state.crews
    box, incident = _number_box(crews), workspace.incident

    def attempt(answer: str | None) -> None:
        if answer and workspace.study:
            trial = CrewsTrial(int(box.value or crews), incident.id if incident else None)
            workspace.study.attempt(trial)
            context.go("Incident")

    body = [_at_present(crews), text("The study takes them all to be free for this incident.")]
    dialog = Confirm("Study: with how many crews?", body, {"y": "Try"}, lambda: None, [box])
    context.app.push_screen(dialog, attempt)


def _number_box(crews: int) -> Input:
    allowed = "|".join(map(str, range(1, MAX_CREWS + 1)))
    return Input(str(crews), placeholder=str(crews), restrict=f"({allowed})?", compact=True)


def _at_present(crews: int) -> Text:
    return text(
        (f"At present: {wording.count(crews, 'crew')}.", "bold"), f" Type 1 to {MAX_CREWS}."
    )


def _at_work(context: Context) -> list[Text]:
    """Word which crews the accepted plans still need, so that none is sent home unawares."""
    needed: dict[int, list[str]] = {}
    for incident in context.shown.incidents.values():
        steps = incident.plans[0].steps if incident.accepted else []
        for crew in {step.crew for step in steps if step.crew}:
            needed.setdefault(crew, []).append(f"#{incident.id}")
    return [
        text((f"Crew {crew} has accepted steps left for {wording.some(incidents)}.", CAUTION))
        for crew, incidents in sorted(needed.items())
    ]
