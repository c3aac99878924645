"""The search proposes on a balanced equivalent, and the circuit judges.

A limit that is passed is drawn in, as on any network. A flow that does not converge names no
limit, and a state that has no safe order names nothing. Then one figure that tells the refused
state from the start is bisected, so that a few flows find how far it may go.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from dss.compiled import Indices, Records
from dss.restoration.search import corrections
from dss.restoration.search.optimiser import Optimiser
from dss.restoration.search.problem import SearchProblem

MAX_REFUSALS = 16
BISECTIONS = 7
UNREACHABLE_PU = 1.5
NEAR_ENOUGH = 2.5  # operations, by which an answer may cost more than the first that was refused

Answer = TypeVar("Answer")


class _Refusal(NamedTuple):
    genome: Indices
    cost: float
    restless: int | None  # the area's node at which the voltage would not settle


class _Dial(NamedTuple):
    """A figure of a configuration, which the search can be told to keep below some value."""

    read: Callable[[Indices], float]
    hold_below: Callable[[float], None]


class Proposals(Generic[Answer]):
    """`propose` searches within the problem's present limits, and `ordered` judges a genome."""

    def __init__(
        self,
        problem: SearchProblem,
        propose: Callable[[bool], Optimiser | None],
        ordered: Callable[[Indices, int], Answer | None],
    ) -> None:
        self._problem, self._forest = problem, problem.forest
        self._propose, self._ordered = propose, ordered
        self._answer: Answer | None = None
        self._optimiser: Optimiser | None = None
        self._cost, self._refusals, self._limits = np.inf, 0, self._present_limits()

    def best(self, *, is_hurried: bool = False) -> tuple[Answer | None, Optimiser | None]:
        """Return the cheapest answer and its search, and leave the problem with its limits.

        In a hurry, the first answer that holds will do.
        """
        self._is_hurried = is_hurried
        if refusal := self._pursue():
            self._remedy(refusal)
        self._restore(self._limits)
        return self._answer, self._optimiser

    def _pursue(self) -> _Refusal | None:
        """Search until an answer holds, none is cheaper, or a refusal names no limit."""
        problem = self._problem
        while self._refusals < MAX_REFUSALS and not (self._is_hurried and self._answer):
            optimiser = self._propose(self._optimiser is None)
            self._optimiser = self._optimiser or optimiser
            if optimiser is None or optimiser.best_cost >= self._cost - 1e-3:
                break
            place = optimiser.cheapest_first()[0]
            genome = optimiser.archive.genomes[place]
            if answer := self._ordered(genome, optimiser.first_reached(place)):
                self._answer, self._optimiser, self._cost = answer, optimiser, optimiser.best_cost
                self._limits = self._present_limits()
                break
            self._refusals += 1
            supply = problem.area.trace(problem.target(genome))
            if (found := corrections.first_breach(problem, genome)) is None:
                if not corrections.shorten_reach(problem, genome, supply):
                    return _Refusal(genome, optimiser.best_cost, None)
            elif np.isnan(found[1].value):
                return _Refusal(genome, optimiser.best_cost, found[1].element)
            elif not corrections.tighten(problem, genome, supply, *found):
                return _Refusal(genome, optimiser.best_cost, None)
        return None

    def _remedy(self, refusal: _Refusal) -> None:
        problem, node, before = self._problem, refusal.restless, self._present_limits()
        if node is not None and not problem.dark[node]:
            self._bisect(self._voltage_dial(problem.node_of.item(node), refusal.genome), refusal)
            return
        if node is not None:  # such as a generator that fights the regulators: leave it off
            self._forest.nodes["floor"][problem.node_of[node]] = UNREACHABLE_PU
            corrections.forget_results(self._forest)
            if (further := self._pursue()) and further.restless != node:
                self._remedy(further)
        closed = problem.lines_in(refusal.genome) & ~problem.conducting
        for tie in problem.line_of[closed].tolist():
            if self._cost > refusal.cost + NEAR_ENOUGH * problem.area.settings.operation_cost:
                self._restore(before)
                self._bisect(self._load_dial(tie), refusal)

    def _bisect(self, dial: _Dial, refusal: _Refusal) -> None:
        holds, fails = dial.read(self._problem.start), dial.read(refusal.genome)
        for _ in range(BISECTIONS):
            if fails <= holds:  # the figure does not tell them apart
                return
            dial.hold_below(middle := (holds + fails) / 2)
            corrections.forget_results(self._forest)
            if further := self._pursue():
                fails = min(middle, dial.read(further.genome))
            else:
                holds = middle

    def _voltage_dial(self, node: int, refused: Indices) -> _Dial:
        def read(genome: Indices, sign: int) -> float:
            corrections.solve(self._forest, genome)
            return float((sign * self._forest.flows["magnitude"][:, node]).max())

        def hold_below(value: float) -> None:
            self._forest.nodes["ceiling" if sign > 0 else "floor"][node] = sign * value

        sign = 1 if read(refused, -1) < read(self._problem.start, -1) else -1
        return _Dial(lambda genome: read(genome, sign), hold_below)

    def _load_dial(self, line: int) -> _Dial:
        def read(genome: Indices) -> float:
            corrections.solve(self._forest, genome)
            carried = self._forest.flows["size"][:, self._forest.nodes["via"] == line]
            return float(carried.max(initial=0.0))

        def hold_below(value: float) -> None:
            self._forest.lines["limit"][line] = value

        return _Dial(read, hold_below)

    def _present_limits(self) -> tuple[Records, Records]:
        return self._forest.nodes.copy(), self._forest.lines.copy()

    def _restore(self, limits: tuple[Records, Records]) -> None:
        for name in ("floor", "ceiling", "capacity"):
            self._forest.nodes[name] = limits[0][name]
        self._forest.lines["limit"] = limits[1]["limit"]
        corrections.forget_results(self._forest)
