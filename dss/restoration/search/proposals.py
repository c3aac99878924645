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
CUT, MOST_CUTS, CUTTING_WORK = 0.01, 40, 30_000  # the last in nodes times cuts
UNREACHABLE_PU = 1.5
NEAR_ENOUGH = 2.5  # operations, by which an answer may cost more than the first that was refused

Answer = TypeVar("Answer")


class _Refusal(NamedTuple):
    genome: Indices
    cost: float
    restless: int | None = None  # the area's node at which the voltage would not settle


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
        self._first_limits, self._has_tightened, self._is_hurried = self._limits, False, False

    def best(self, *, is_hurried: bool = False) -> tuple[Answer | None, Optimiser | None]:
        """Return the cheapest answer and its search, and leave the problem with its limits.

        In a hurry, the first answer that holds will do.
        """
        self._is_hurried = is_hurried
        if refusal := self._pursue():
            self._remedy(refusal)
        if self._has_tightened and not is_hurried:
            self._blame_the_ties()
        self._restore(self._limits)
        return self._answer, self._optimiser

    def _refused(self) -> _Refusal | None:
        """Search, and judge the answer if it is cheaper. Keep it if it holds, or else return it."""
        optimiser = self._propose(self._optimiser is None)
        self._optimiser = self._optimiser or optimiser
        if optimiser is None or optimiser.best_cost >= self._cost - 1e-3:
            return None
        place = optimiser.cheapest_first()[0]
        genome = optimiser.archive.genomes[place]
        if not (answer := self._ordered(genome, optimiser.first_reached(place))):
            return _Refusal(genome, optimiser.best_cost)
        self._answer, self._optimiser, self._cost = answer, optimiser, optimiser.best_cost
        self._limits = self._present_limits()
        return None

    def _pursue(self) -> _Refusal | None:
        """Search until an answer holds, none is cheaper, or a refusal names no limit."""
        problem = self._problem
        while self._refusals < MAX_REFUSALS and not (self._is_hurried and self._answer):
            if not (refusal := self._refused()):
                break
            self._refusals, genome = self._refusals + 1, refusal.genome
            supply = problem.area.trace(problem.target(genome))
            if (found := corrections.first_breach(problem, genome)) is None:
                if not corrections.shorten_reach(problem, genome, supply):
                    return refusal
            elif np.isnan(found[1].value):
                return refusal._replace(restless=found[1].element)
            elif not corrections.tighten(problem, genome, supply, *found):
                return refusal
            else:
                self._has_tightened = True
        return None

    def _blame_the_ties(self) -> None:
        """Start again, and let each refusal cut what one tie may carry, and nothing else.

        A limit that is drawn in for one way of feeding a node may be too tight for another, on
        which the phases are loaded more evenly.
        """
        problem = self._problem
        self._restore(self._first_limits)
        for _ in range(min(MOST_CUTS, CUTTING_WORK // len(problem.dark))):
            if not (refusal := self._refused()):
                return
            genome = refusal.genome
            ties = problem.line_of[problem.lines_in(genome) & ~problem.conducting].tolist()
            if not (dials := [self._load_dial(tie) for tie in self._to_blame(genome, ties)]):
                return
            dial = max(dials, key=lambda each: each.read(genome))
            dial.hold_below((1 - CUT) * dial.read(genome))
            corrections.forget_results(self._forest)

    def _to_blame(self, genome: Indices, ties: list[int]) -> list[int]:
        """Return the ties that feed the place of a breach, or else all of them."""
        problem, nodes = self._problem, self._forest.nodes
        if not (found := corrections.first_breach(problem, genome)):
            return ties
        kind, at, _, _ = found[1]
        node = problem.node_of[problem.area.grid.node_at[2 * at] if kind == "current" else at]
        corrections.solve(self._forest, genome)
        on_its_feeder = nodes["via"][nodes["head"] == nodes["head"][node]]
        return [tie for tie in ties if tie in on_its_feeder] or ties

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
