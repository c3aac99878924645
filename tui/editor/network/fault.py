"""The dialog that shows what a fault would do, and the plans for it."""

from collections.abc import Awaitable, Callable

from rich.text import Text

from dss.errors import GridmendError
from tui.dialogs.notice import Notice
from tui.styles import BAD, QUIET, text

WIDEST = 130
FRAME_COLUMNS = 4
WAITING = (
    text("Planning on the edited network…"),
    text(("The first plan after an install compiles for about two minutes.", QUIET)),
)


class FaultTrial(Notice):
    def __init__(self, heading: str, plan: Callable[[int], Awaitable[list[Text]]]) -> None:
        super().__init__(heading, WAITING)
        self._plan = plan

    def on_mount(self) -> None:
        self.frame.styles.width = width = min(self.app.size.width, WIDEST)
        self.run_worker(self._fill(width - FRAME_COLUMNS))

    async def _fill(self, columns: int) -> None:
        try:
            self.body.show(await self._plan(columns))
        except GridmendError as error:
            self.body.show([text((f"▲ The fault cannot be tried: {error}", BAD))])
        self.body.refresh(layout=True)
