"""One generation of the evolutionary search, with branch exchange on its best."""

import numpy as np

from dss.compiled import Indices, Reals, flag, inlined, kernel, wide
from dss.grid.arrays import BASE_KVA
from dss.restoration.search.archive import Pool, holds, put, remember
from dss.restoration.search.branch_exchange import descend
from dss.restoration.search.evaluation import evaluate
from dss.restoration.search.forest import Forest, below, exhausted, load, uniform
from dss.restoration.search.operators import breed, mutate, reroot_dark, reroute

SCALING = 2.0  # the best individual expects this many times the mean number of matings
CROWD = 3
VIOLATION_PRICE = 100 * BASE_KVA


@inlined
def penalised(figures: np.ndarray, place: int) -> float:
    return float(figures[place].cost + VIOLATION_PRICE * figures[place].violation)


@kernel
def improve(forest: Forest, archive: Pool, origins: Indices, local_search: bool) -> None:
    """Evaluate the forest, and let branch exchange work on it if asked."""
    if local_search:
        reroot_dark(forest, origins)
    evaluate(forest)
    remember(forest, archive)
    if local_search:
        descend(forest, archive)


@kernel
def populate(
    forest: Forest,
    population: Pool,
    archive: Pool,
    origins: Indices,
    start: Indices,
    first: int,
    descents: int,
) -> None:
    """Fill the places from `first` on with random backup routes to the dark nodes."""
    for place in range(first, len(population.figures)):
        load(forest, start)
        if not exhausted(forest):
            for _ in range(1 + below(forest, 4) if place > first else 0):
                reroute(forest, wide(origins[below(forest, len(origins))]))
            improve(forest, archive, origins, place - first < descents)
            put(forest, population, place)


@kernel
def select(forest: Forest, population: Pool, expected: Reals, mates: Indices) -> None:
    """Select mates by remainder stochastic sampling without replacement, on scaled fitness."""
    size, least = len(mates), np.inf
    for place in range(size):
        least = min(least, penalised(population.figures, place))
    mean = 0.0
    for place in range(size):
        expected[place] = (least + 1) / (penalised(population.figures, place) + 1)
        mean += expected[place] / size
    # The best has fitness 1. The slope is capped so that no expectation falls below zero.
    slope = min((SCALING - 1) / max(1 - mean, 1e-12), 1 / mean)
    count = 0
    for place in range(size):
        expected[place] = 1 + slope * (expected[place] - mean)
        while expected[place] >= 1 and count < size:
            mates[count] = place
            expected[place] -= 1
            count += 1
    for _ in range(20 * size):
        place = below(forest, size)
        if count < size and uniform(forest) < expected[place]:
            mates[count], expected[place] = place, 0.0
            count += 1
    for index in range(count, size):
        mates[index] = below(forest, size)


@inlined
def _crowd_in(forest: Forest, population: Pool) -> None:
    """The child replaces the most alike of a few individuals, if it is no worse.

    So the best is never lost, and unlike solutions keep their niches.
    """
    if holds(forest, population):
        return
    rival, nearest = 0, len(forest.nodes) + 1
    for _ in range(CROWD):
        place, distance = below(forest, len(population.figures)), 0
        for node in range(len(forest.nodes)):
            distance += population.genomes[place, node] != forest.nodes[node].via
        if distance < nearest:
            rival, nearest = place, distance
    if penalised(forest.now, wide(0)) <= penalised(population.figures, rival):
        put(forest, population, rival)


@kernel
def reproduce(
    forest: Forest, population: Pool, archive: Pool, origins: Indices, mates: Indices
) -> None:
    for parent in mates:
        if exhausted(forest):
            return
        load(forest, population.genomes[parent])
        breed(forest, population.genomes[mates[below(forest, len(mates))]], origins)
        evaluate(forest)
        remember(forest, archive)
        _crowd_in(forest, population)


@kernel
def refine(
    forest: Forest, population: Pool, archive: Pool, origins: Indices, elite: Indices
) -> None:
    """Run branch exchange from each of the best, after a change that takes it off its optimum."""
    for parent in elite:
        if exhausted(forest):
            return
        load(forest, population.genomes[parent])
        if uniform(forest) < 0.5:
            breed(forest, population.genomes[below(forest, len(population.figures))], origins)
        else:
            mutate(forest, wide(origins[below(forest, len(origins))]))
        improve(forest, archive, origins, flag(True))
        _crowd_in(forest, population)
