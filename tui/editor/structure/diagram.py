"""The panel with the drawing, in which keys and the mouse select things."""

from collections.abc import Callable

from textual import events
from textual.binding import Binding
from textual.geometry import Region, Size, Spacing
from textual.message import Message
from textual.strip import Strip

from dss.reliability.structure.draft import Draft
from tui.editor.structure.picture import Marks, Picture, Selection, Spot
from tui.widgets.panel import Panel, strip_of

LEFT_BUTTON = 1


class Diagram(Panel, can_focus=True):
    BINDINGS = [
        Binding("left", "along(-1)"),
        Binding("right", "along(1)"),
        Binding("up", "across(-1)"),
        Binding("down", "across(1)"),
        Binding("enter", "app.open"),
    ]

    class Dragged(Message):
        def __init__(self, start: Selection, end: Selection) -> None:
            super().__init__()
            self.start, self.end = start, end

    def __init__(self, draft: Draft, select: Callable[[Selection], None]) -> None:
        """`select` is called at once, so that the next key already acts on the selection."""
        super().__init__(id="drawing")
        self.picture, self.marks, self._select = Picture(draft), Marks(), select
        self._spot: Spot | None = None
        self._pressed: Spot | None = None

    def show(self, draft: Draft, marks: Marks) -> None:
        if draft is not self.picture.draft:
            self.picture = Picture(draft, self.picture)
        self.virtual_size = Size(self.picture.width, self.picture.height)
        former, self.marks = self.marks, marks
        spots = self.picture.spots.get(marks.selection, []) if marks.selection is not None else []
        if spots and self._spot not in spots:
            self._spot = spots[0]
            self.call_after_refresh(self._reveal, spots[0])
        if marks.cut and marks.cut != former.cut:
            members = [spot for key in marks.cut for spot in self.picture.spots.get(key, ())]
            for spot in sorted(members, key=lambda spot: -spot.x):
                self._reveal(spot)
        self.refresh()

    def render_line(self, y: int) -> Strip:
        (left, top), width = self.scroll_offset, self.inner_width
        return strip_of(self, self.picture.line(top + y, left, width, self.marks), width)

    def action_along(self, by: int) -> None:
        if self._spot and self._spot in self.picture.spots.get(self._spot.selection, ()):
            self._go(self.picture.beside(self._spot, by))

    def action_across(self, by: int) -> None:
        if self._spot:
            self._go(self.picture.above(self._spot, by))

    def on_mouse_down(self, event: events.MouseDown) -> None:
        spot = self._under(event)
        self._pressed = spot if event.button == LEFT_BUTTON else None
        if spot:
            self._spot = spot
            self._select(spot.selection)

    def on_mouse_up(self, event: events.MouseUp) -> None:
        start, end, self._pressed = self._pressed, self._under(event), None
        if start and end and start.selection != end.selection:
            self.post_message(self.Dragged(start.selection, end.selection))

    async def on_click(self, event: events.Click) -> None:
        if event.chain == 2 and event.button == LEFT_BUTTON and self._under(event):
            await self.run_action("app.open")

    def _under(self, event: events.MouseEvent) -> Spot | None:
        offset = event.get_content_offset(self)
        return None if offset is None else self.picture.at(*(offset + self.scroll_offset))

    def _go(self, spot: Spot) -> None:
        self._spot = spot
        self._reveal(spot)
        self._select(spot.selection)

    def _reveal(self, spot: Spot) -> None:
        region = Region(spot.x, 2 * spot.row, spot.stop - spot.x, 2).grow(Spacing(0, 12, 0, 12))
        self.scroll_to_region(region, animate=False, immediate=True, force=True)
