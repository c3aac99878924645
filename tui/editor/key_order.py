"""Hand keys to an app one at a time.

Textual sends a key on while the one before is still on its way between widgets. Typed fast, or over
a slow link, "down, delete" would then delete the former selection.
"""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from textual import events
from textual.app import App

from tui.dialogs.dialog import Dialog

QUIET_TURNS = 4  # of the event loop, in which a message that is being handled may post another
MOST_TURNS = 2000


async def feed_keys(
    app: App[Any], keys: asyncio.Queue[events.Key], take: Callable[[events.Key], Awaitable[None]]
) -> None:
    """Run until cancelled."""
    while True:
        key = await keys.get()
        await settled(app)
        if app.screen_stack:
            await take(key)
        keys.task_done()


async def settled(app: App[Any]) -> None:
    """Wait until no message is on its way between the focus and the app."""
    quiet = 0
    for _ in range(MOST_TURNS):
        if quiet == QUIET_TURNS or not app.screen_stack:
            return
        if isinstance(screen := app.screen, Dialog) and not screen.is_ready.is_set():
            await screen.is_ready.wait()
            quiet = 0
        on_the_way = (app.focused or screen).ancestors_with_self
        quiet = 0 if any(each.message_queue_size for each in on_the_way) else quiet + 1
        await asyncio.sleep(0)
