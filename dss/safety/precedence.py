"""Which steps of an order must keep their sequence, and which may be done in any.

A step's *footprint* is the nodes and lines whose state it changes or depends on. Two neighbouring
steps with none in common can be exchanged, and each then does just what it did. So every order
that keeps the sequence of the steps that overlap is as safe as the one that was replayed.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dss.grid import topology
from dss.grid.arrays import far_end, line_of
from dss.safety.clock import Timing
from dss.safety.replay import Move
from dss.safety.scope import Scope
from dss.safety.violations import CLOCK_RULE, Violation


class _Footprint(NamedTuple):
    parts: int  # one bit for each node and line
    line: int
    is_idle: bool  # it changes no current, so it cannot affect an idle step on another line
    opens_dead: bool = False  # at a dead node, which is harmless whatever the line's other end does

    def overlaps(self, other: "_Footprint") -> bool:
        if self.is_idle and other.is_idle:
            return self.line == other.line and not (self.opens_dead and other.opens_dead)
        return bool(self.parts & other.parts)


def prerequisites(scope: Scope, moves: Sequence[Move]) -> list[set[int]]:
    """Return for each move the earlier ones, by index, that it must follow."""
    prints = [_footprint(scope, move) for move in moves]
    return [
        {earlier for earlier in range(index) if own.overlaps(prints[earlier])}
        for index, own in enumerate(prints)
    ]


def least_waiting(needed: list[set[int]], holds: Sequence[bool]) -> list[list[int]]:
    """Return the shortest lists of step numbers for `after` that imply all that is needed.

    A transfer waits as a whole, and is waited for as a whole, so that it never stalls halfway.
    """
    after: list[list[int]] = []
    implied: list[set[int]] = []
    last_of = list(range(len(needed)))
    for index in reversed(range(len(needed) - 1)):
        last_of[index] = last_of[index + 1] if holds[index] else index
    for index in range(len(needed)):
        wanted = {index - 1}
        if not (index and holds[index - 1]):
            earlier = (each for own in needed[index : last_of[index] + 1] for each in own)
            wanted = {last_of[each] for each in earlier if each < index}
        indirect = set[int]().union(*(implied[each] for each in wanted))
        after.append(sorted(each + 1 for each in wanted - indirect))
        implied.append(wanted | indirect)
    return after


def misnumbered(timings: Sequence[Timing]) -> Iterator[Violation]:
    for number, timing in enumerate(timings, 1):
        for other in (other for other in timing.after or () if not 0 <= other < number):
            text = f"it waits for step {other}, which does not come before it"
            yield Violation(number, CLOCK_RULE, f"step {number}", text)


def stalling(timings: Sequence[Timing]) -> Iterator[Violation]:
    """Object to a step that must follow at once, but may come first or have to wait."""
    implied = _implied(timings)
    for index, timing in enumerate(timings[:-1]):
        if timing.holds and implied[index + 1] != implied[index] | {index}:
            text = f"it must follow step {index + 1} at once, so it must wait for that alone"
            yield Violation(index + 2, CLOCK_RULE, f"step {index + 2}", text)


def doubtful_orders(
    needed: list[set[int]], moves: Sequence[Move], timings: Sequence[Timing]
) -> Iterator[list[int]]:
    """Yield orders, as indices, that `after` allows although they part or turn round two steps.

    There is none if `after` implies all that is `needed`, and every transfer holds.
    """
    implied = _implied(timings)
    for index, move in enumerate(moves):
        skipped = sorted(needed[index] - implied[index])
        if skipped:
            yield _soonest(timings, implied, index)
        for other in skipped if len(skipped) > 1 else ():  # each one alone may be what matters
            rest = (n for n in range(index) if n != other and other not in implied[n])
            yield _soonest(timings, implied, *rest, index)
        if not move.after.may_pause and not timings[index].holds:
            for other in sorted({*range(len(moves))} - {*implied[index], index, index + 1}):
                if index + 1 not in implied[other]:
                    yield _soonest(timings, implied, index, other)


def _soonest(timings: Sequence[Timing], implied: list[set[int]], *wanted: int) -> list[int]:
    """Return the order that gets to some steps, one after another, as soon as it may."""
    order: list[int] = []
    for goal in (*wanted, *range(len(timings))):
        for index in sorted({goal, *implied[goal]}):
            while index not in order:
                order.append(index)
                index += timings[index].holds and index + 1 < len(timings)
    return order


def _implied(timings: Sequence[Timing]) -> list[set[int]]:
    """Return for each step all those, by index, that are done before it in every order."""
    implied: list[set[int]] = []
    for index, timing in enumerate(timings):
        direct = {n - 1 for n in ([index] if timing.after is None else timing.after) if n}
        if not (index and timings[index - 1].holds):  # nothing comes between a step and the next
            for each in sorted(direct):
                while timings[each].holds and each + 1 < index:
                    direct.add(each := each + 1)
        implied.append(direct.union(*(implied[each] for each in direct)))
    return implied


def _footprint(scope: Scope, move: Move) -> _Footprint:
    grid, terminal, before = scope.grid, move.terminal, move.before
    line, ends = line_of(terminal), [grid.node_at.item(t) for t in (terminal, far_end(terminal))]
    opens_dead = not (move.closes or before.live[ends[0]])
    is_dead = opens_dead or not (before.live[ends[0]] or before.live[ends[1]])
    is_bare = not grid.lines["half_shunt"][line] and not grid.lines["is_transformer"][line]
    if (is_dead or (is_bare and before.opened[far_end(terminal)])) and not scope.uncertain.any():
        own = {end for end in ends[: 1 if opens_dead else 2] if not scope.stiff[end]}
        return _Footprint(
            sum(1 << n for n in (*own, len(grid.nodes) + line)), line, True, opens_dead
        )
    barriers = before.opened & ~scope.uncertain
    # Whether a disconnector may move can depend on switches all round its busbar.
    is_local = grid.terminals["breaks_load"][terminal]
    if is_local:
        barriers |= scope.stiff[grid.node_at]
    region = topology.flood(grid, barriers, topology.at_nodes(grid, ends))
    region.lines[line] = True
    nodes = region.nodes & ~scope.stiff if is_local else region.nodes
    bits = np.packbits(np.concatenate([nodes, region.lines]), bitorder="little")
    return _Footprint(int.from_bytes(bits.tobytes(), "little"), line, False)
