"""Decide whether a step that comes before its turn is harmless, and describe the plan after it."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from dss.grid.network import Network
from dss.live.planning.plan_request import plan_request
from dss.live.protocol.progress import Progress
from dss.live.state.network_state import NetworkState
from dss.live.state.records import Offer
from dss.restoration.plans import Step
from dss.safety import precedence
from dss.safety.clock import Timing
from dss.safety.replay import Move, Replay
from dss.safety.scope import Scope, WholeState
from dss.safety.state import StartingState
from dss.safety.verify import Verifier


def with_early_step(state: NetworkState, offer: Offer, number: int) -> list[Step] | None:
    """Return the accepted plan's steps as they are with this one done now, or None if it harms.

    The safety check must pass it and all that is left, with no break or parallel that the plan
    did not have. Steps keep their numbers, which the crews have on paper.
    """
    progress, plan = offer.progress, offer.proposal.plans[offer.accepted or 0]
    # A journal must replay as it ran, and an untimed plan was stopped by any step out of turn.
    if offer.stop_after or plan.outage_cost is None:
        return None
    request = plan_request(state, 0)
    start = request.start_of(offer, progress.step(number).switch, plan=plan)
    rest = [each for each in progress.left if each != number]
    for held in progress.held:  # a transfer under way is judged from where it began
        rest.insert(rest.index(held), held - 1)
    orders = [[number, *rest]]
    if progress.step(number).holds and number + 1 in rest:
        orders.append([number, number + 1, *(each for each in rest if each != number + 1)])
    dark = [node for member in request.group(offer.proposal) for node in member.dark_nodes]
    verifier = Verifier(state.network, start)
    for order in orders:
        moves = [(progress.step(each).switch, progress.step(each).action) for each in order]
        if not all(each.unresolved for each in verifier.violations(moves)):
            continue
        reordered = _Reordered(state.network, start, progress, order)
        if reordered.keeps_to_the_transfers():
            found = verifier.violations(moves, timings=reordered.timings)
            if all(each.unresolved for each in found):
                return reordered.steps(state, dark)
    return None


class _Reordered:
    """What the steps of a plan do in another order, given by their numbers."""

    def __init__(
        self, network: Network, start: StartingState, progress: Progress, order: Sequence[int]
    ) -> None:
        self._progress, self._order = progress, order
        switches = [progress.step(number).switch for number in order]
        lines = [network.lines[network.terminal(switch) // 2] for switch in switches]
        ends = network.node_flags(end for line in lines for end in (line.from_node, line.to_node))
        whole = WholeState(network, start)
        self._scope = Scope(whole, whole.around(ends, 0))
        self._moves = list(_moves(self._scope, switches))
        self._holds = [move.after.holds for move in self._moves]
        needed = precedence.prerequisites(self._scope, self._moves)
        for index, number in enumerate(order[1:], 1):
            planned = progress.waits_for(number).intersection(order[:index])
            needed[index] |= {0, *map(order.index, planned)}
        holding = [holds is not None for holds in self._holds]
        after = precedence.least_waiting(needed, holding)
        self.timings = [Timing(None, None, *pair) for pair in zip(after, holding, strict=True)]

    def keeps_to_the_transfers(self) -> bool:
        """Say whether each break and parallel is a planned one: crews are in place for no other."""
        pairs = zip(self._holds, pairwise([*self._order, 0]), strict=True)
        return all(
            holds == self._progress.step(number).holds and following == number + 1
            for holds, (number, following) in pairs
            if holds
        )

    def steps(self, state: NetworkState, dark: list[str]) -> list[Step]:
        """Return all the plan's steps, in its own order, with what each now does."""
        scope, progress, order = self._scope, self._progress, self._order
        nodes = scope.cutout.nodes
        lost = state.network.node_flags(dark)[nodes]
        kw, customers = state.loads.kw[nodes] * lost, state.network.customers[nodes] * lost
        steps, total_kw, total_customers = list[Step](), 0.0, 0
        for number, step in enumerate(progress.steps, 1):
            news: dict[str, Any] = {}
            if number in order:
                index = order.index(number)
                move = self._moves[index]
                gain = move.after.live.astype(int) - move.before.live
                total_kw += float(gain @ kw)
                total_customers += int(gain @ customers)
                news = {"holds": self._holds[index], "fed_from": _fed_from(scope, move)}
                news["after"] = sorted({*progress.after(number), *self._earlier(index)})
            else:
                former = progress.steps[: number - 1][-1:]
                total_kw += step.restored_kw - sum(each.restored_kw for each in former)
                total_customers += step.restored_customers
                total_customers -= sum(each.restored_customers for each in former)
            news |= {"restored_kw": round(total_kw, 3), "restored_customers": total_customers}
            steps.append(step.model_copy(update=news))
        return steps

    def _earlier(self, index: int) -> Iterator[int]:
        """Yield what a step must follow. One with a higher number is done, or is done at once."""
        for place in self.timings[index].after or ():
            if (number := self._order[place - 1]) < self._order[index]:
                yield number


def _moves(scope: Scope, switches: list[str]) -> Iterator[Move]:
    replay = Replay(scope, scope.given_open)
    stage = replay.start
    for switch in switches:
        terminal = scope.terminal(switch)
        assert terminal is not None, "the scope is made around the steps"
        move = replay.move(stage, terminal)
        if replay.is_urgent(move):  # whom it cuts off, no next step has to feed
            replay = Replay(scope, move.after.opened)
            move = move._replace(after=replay.start)
        stage = move.after
        yield move


def _fed_from(scope: Scope, move: Move) -> dict[str, str | None]:
    root = move.after.supply.root
    return {
        scope.node(node).id: scope.node(root.item(node)).id if root[node] >= 0 else None
        for node in np.flatnonzero(root != move.before.supply.root).tolist()
    }
