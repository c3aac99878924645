"""How far a plan has been carried out, and which of its steps may be done now."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from dss.restoration.plans import Step


@dataclass(frozen=True)
class Progress:
    """A plan's steps, and those that are done. Steps are numbered from 1."""

    steps: Sequence[Step] = ()
    done: Sequence[int] = ()
    barred: Sequence[int] = ()  # not to be begun, for want of crews

    def step(self, number: int) -> Step:
        return self.steps[number - 1]

    def after(self, number: int) -> list[int]:
        """Return the steps that one names as those to be done first."""
        named = self.step(number).after
        return [each for each in ([number - 1] if named is None else named) if each]

    def waits_for(self, number: int) -> set[int]:
        """Return the steps left that one must follow, if only by way of a step done early."""
        return self._earlier[number].difference(self.done)

    def ends_transfer(self, number: int) -> bool:
        return number - 1 in self.done and self.step(number - 1).holds is not None

    def next_at(self, switch: str) -> int | None:
        """Return the first step left at a switch, which may have several."""
        return next((n for n in sorted(self.left) if self.step(n).switch == switch), None)

    @cached_property
    def held(self) -> list[int]:
        """List the steps that must be done at once. Two crews may each have begun a transfer."""
        begun = (n + 1 for n in self.done if n < len(self.steps) and self.step(n).holds)
        return [number for number in begun if number not in self.done]

    @cached_property
    def left(self) -> list[int]:
        """List the steps that are not done in the plan's order, but transfers under way first."""
        first = []
        for number in self.held:
            first.append(number)
            while first[-1] < len(self.steps) and self.step(first[-1]).holds:
                first.append(first[-1] + 1)
        listed = {*self.done, *first}
        return first + [n for n in range(1, len(self.steps) + 1) if n not in listed]

    @cached_property
    def ready(self) -> list[int]:
        """List the steps that wait for no other, so that a crew may be at them already."""
        return [n for n in self.left if n in self.held or not self.waits_for(n)]

    @cached_property
    def due(self) -> list[int]:
        """List the steps to ask for now: during a transfer, nothing but its end."""
        return self.held or [number for number in self.ready if number not in self.barred]

    @cached_property
    def _earlier(self) -> dict[int, set[int]]:
        earlier: dict[int, set[int]] = {}
        for number in range(1, len(self.steps) + 1):
            direct = self.after(number)
            earlier[number] = set(direct).union(*(earlier[each] for each in direct))
        return earlier
