"""How a long study hands out its tasks."""

from collections.abc import Callable, Generator, Iterable
from typing import Protocol, TypeVar

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")


class Spread(Protocol):
    def __call__(
        self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task], /
    ) -> Generator[Result, None, None]:
        """Run the tasks anywhere, and yield their results in order. Close it to stop early.

        `work` is a module's own function, and may be run twice for a task. `shared` is sent to
        each worker once. Tasks are drawn only a little ahead, so they may be endless.
        """


def in_turn(
    work: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task], /
) -> Generator[Result, None, None]:
    return (work(shared, task) for task in tasks)
