"""Alternatives to the cheapest plan: five subpopulations, one for each of u1 to u5.

Every configuration that is within limits, and restores as much as the cheapest, is offered to
the *champions*: the best seen for each goal. Branch exchange then polishes each champion.
"""

from typing import NamedTuple

import numpy as np

from dss.compiled import Indices, Reals, inlined, kernel, wide
from dss.restoration.deadline import Deadline
from dss.restoration.plans import Generation
from dss.restoration.search import estimates
from dss.restoration.search.archive import Pool, empty_pool, holds, put
from dss.restoration.search.criteria import OPERATIONS, Scale, measure
from dss.restoration.search.evaluation import EFFORT_SHARE, evaluate
from dss.restoration.search.forest import (
    ROOT,
    Forest,
    below,
    can_open,
    exchange,
    exhausted,
    far_node,
    find_loop,
    in_forest,
    load,
)
from dss.restoration.search.operators import breed
from dss.restoration.search.optimiser import Optimiser

CRITERION_COUNT = 5
SCORE, CHEAPEST, FULLEST = range(CRITERION_COUNT, CRITERION_COUNT + 3)
GOALS = FULLEST + 1
SUBPOPULATION = 6
GENERATIONS = 10
MAX_POLISHES = 16
MAX_MOVES = 600
# What a specialist gives up of its own membership for each unit of u1's.
SWITCHING_TOLL = 0.35
# Even the plan that restores most must gain this much for each operation.
LEAST_GAIN_KW = 0.01


class Contest(NamedTuple):
    scale: Scale
    champions: Pool
    records: Reals  # by goal: the champion's merit
    merits: Reals  # by goal: the merit of the forest last judged
    par: Reals  # the most dark cost that an entrant may have, and the most interrupted nodes


@kernel
def judge(forest: Forest, contest: Contest) -> bool:
    """Evaluate the forest and offer it to the champions. False if it may not take part."""
    evaluate(forest)
    now, merits, memberships = forest.now[0], contest.merits, contest.scale.memberships
    if now.violation > 0 or now.dark_cost > contest.par[0]:
        return False
    if now.interrupted > contest.par[1] and now.dark_cost > contest.par[0] - 1e-3:
        return False  # nobody is interrupted for the score alone
    score = measure(forest, contest.scale)
    # Unclipped, so that no switching is ever free.
    span = contest.scale.worst[OPERATIONS] - contest.scale.best[OPERATIONS]
    switching = (contest.scale.worst[OPERATIONS] - now.effort) / span
    for goal in range(CRITERION_COUNT):
        merits[goal] = memberships[goal] + SWITCHING_TOLL * switching + 0.01 * score
    weight = contest.scale.weights[OPERATIONS]
    merits[SCORE] = score + weight * (switching - memberships[OPERATIONS]) + 0.01 * switching
    cost = now.dark_cost + forest.control[0].operation_cost * now.operations
    merits[CHEAPEST] = EFFORT_SHARE * merits[SCORE] - cost
    merits[FULLEST] = LEAST_GAIN_KW * (0.1 * merits[SCORE] - now.operations) - now.dark_cost
    for goal in range(GOALS):
        if merits[goal] > contest.records[goal] + 1e-10:
            contest.records[goal] = merits[goal]
            put(forest, contest.champions, goal)
    return True


@kernel
def _generation(
    forest: Forest, contest: Contest, pool: Pool, merits: Reals, deal: Indices, origins: Indices
) -> None:
    """Deal the pool into subpopulations; in each, children of its best replace its worst."""
    for index in range(len(deal) - 1, 0, -1):
        other = below(forest, index + 1)
        deal[index], deal[other] = deal[other], deal[index]
    for turn in range(len(deal)):
        if exhausted(forest):
            return
        goal = turn // SUBPOPULATION
        members = deal[goal * SUBPOPULATION : (goal + 1) * SUBPOPULATION]
        parent, rival = members[below(forest, SUBPOPULATION)], members[below(forest, SUBPOPULATION)]
        if merits[rival, goal] > merits[parent, goal]:
            parent, rival = rival, parent
        load(forest, pool.genomes[parent])
        breed(forest, pool.genomes[rival], origins)
        if not judge(forest, contest) or holds(forest, pool):
            continue
        for member in members:
            if merits[member, goal] < merits[rival, goal]:
                rival = member
        put(forest, pool, wide(rival))
        for each in range(GOALS):
            merits[rival, each] = contest.merits[each]


@inlined
def _touched(forest: Forest, node: int) -> bool:
    at = forest.nodes[node]
    return bool(at.via != ROOT and (at.was_dark or forest.feeders[at.head].touched))


@inlined
def _list_moves(forest: Forest, moves: Indices) -> int:
    """The exchanges at the feeders that take on load, less those that plainly overload a line."""
    nodes, lines, count = forest.nodes, forest.lines, 0
    forest.control[0].case = len(forest.flows) - 1
    for tie in range(len(lines)):
        a, b = wide(lines[tie].a), wide(lines[tie].b)
        if not lines[tie].usable or in_forest(nodes, lines, tie):
            continue
        if lines[tie].operations > 0 and not _touched(forest, a) and not _touched(forest, b):
            continue
        find_loop(forest, tie, a)
        for side in range(2):
            estimates.note_currents(forest, side)
        for side in range(2):
            for position in range(forest.control[0].length[side]):
                near = wide(forest.loop[side, 0].node)
                if estimates.is_dark(forest, far_node(forest, tie, near)):
                    break
                eased = 0.97 * forest.loop[side, position].current
                if estimates.taking_penalty(forest, tie, 1 - side, eased) > 0:
                    break
                if can_open(forest, side, position) and count < len(moves):
                    moves[count, 0], moves[count, 1], moves[count, 2] = tie, side, position
                    count += 1
    return count


@kernel
def _polish(forest: Forest, contest: Contest, genome: Indices, moves: Indices) -> None:
    """Offer every neighbour of a configuration to the champions."""
    load(forest, genome)
    evaluate(forest)
    for move in moves[: _list_moves(forest, moves)]:
        if exhausted(forest):
            return
        load(forest, genome)
        tie = wide(move[0])
        find_loop(forest, tie, tie)
        exchange(forest, tie, wide(move[1]), wide(move[2]))
        judge(forest, contest)


def coevolve(optimiser: Optimiser, first: Indices, scale: Scale, deadline: Deadline) -> Pool:
    """The champions, starting from the genome `first` and from the optimiser's archive."""
    forest, size = optimiser.forest, CRITERION_COUNT * SUBPOPULATION
    champions = empty_pool(GOALS, len(first))
    contest = Contest(
        scale, champions, np.full(GOALS, -np.inf), np.zeros(GOALS), np.full(2, np.inf)
    )
    pool, merits = empty_pool(size, len(first)), np.zeros((size, GOALS))
    load(forest, first)
    if not judge(forest, contest):
        return champions
    contest.par[:] = forest.now["dark_cost"][0] + 1e-6, forest.now["interrupted"][0]
    pool.genomes[:], pool.figures[:], merits[:] = first, forest.now, contest.merits
    for place, archived in enumerate(optimiser.cheapest_first()[:size]):
        if not exhausted(forest):
            load(forest, optimiser.archive.genomes[archived])
            if judge(forest, contest):
                put(forest, pool, place)
                merits[place] = contest.merits

    deal = np.arange(size, dtype=np.int32)
    for _ in range(GENERATIONS):
        if exhausted(forest) or deadline.reason():
            break
        _generation(forest, contest, pool, merits, deal, optimiser.origins)
        best, mean = contest.records[SCORE], merits[:, SCORE].mean()
        optimiser.history.append(
            Generation(
                phase="score",
                evaluations=optimiser.evaluations,
                best=round(best, 4),
                mean=round(mean, 4),
            )
        )

    polished, moves = set[bytes](), np.empty((MAX_MOVES, 3), np.int32)
    while len(polished) < MAX_POLISHES and not exhausted(forest) and not deadline.reason():
        waiting = (g for g in champions.genomes[::-1] if g.tobytes() not in polished)
        if (genome := next(waiting, None)) is None:
            break
        polished.add(genome.tobytes())
        _polish(forest, contest, genome.copy(), moves)
    return champions
