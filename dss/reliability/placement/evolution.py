"""The evolutionary algorithm of Moskwa, Koziel, Siłuszyk and Galias (2019)."""

from collections.abc import Callable, Sequence
from random import Random

from dss.reliability.placement.problem import Choice, PlacementProblem

POPULATION = 100
ELITE = 50  # twins are dropped, so a large elite keeps its spread
GENERATIONS = 100
PATIENCE = 20  # generations without a gain
LOCAL_SHARE = 0.5
# Switches moved in each child, beyond the first, once the population has no spread left.
MOST_EXTRA_MOVES = 1.0

# What a choice overspends, then its value.
Fitness = Callable[[Choice], tuple[float, float]]


def evolve(
    problem: PlacementProblem,
    count: int,
    random: Random,
    fitness: Fitness | None = None,
    seeds: Sequence[Choice] = (),
) -> Choice:
    fitness = fitness or (lambda choice: (0.0, problem.value(choice)))
    sites = range(len(problem.names))
    drawn = (tuple(sorted(random.sample(sites, count))) for _ in range(POPULATION - len(seeds)))
    population = sorted([*seeds, *drawn], key=fitness)
    stale = 0
    for _ in range(GENERATIONS):
        best = fitness(population[0])
        rate = MOST_EXTRA_MOVES * (1 - _spread(population)) / count
        # The population is sorted, so the lower of two places wins their tournament.
        places = range(len(population))
        winners = (min(random.choices(places, k=2)) for _ in range(POPULATION))
        children = [_mutated(problem, population[place], rate, random) for place in winners]
        population = sorted(dict.fromkeys(population[:ELITE] + children), key=fitness)[:POPULATION]
        stale = 0 if fitness(population[0]) < best else stale + 1
        if stale == PATIENCE:
            break
    return population[0]


def _spread(population: Sequence[Choice]) -> float:
    """The mean share of an individual's switches that the best one lacks."""
    best = set(population[0])
    shared = sum(len(best.intersection(choice)) for choice in population)
    return 1 - shared / len(population) / len(best)


def _mutated(problem: PlacementProblem, parent: Choice, rate: float, random: Random) -> Choice:
    child, certain = set(parent), random.choice(parent)
    for site in parent:
        if site == certain or random.random() < rate:
            near = problem.neighbours(site) if random.random() < LOCAL_SHARE else None
            target = random.choice(near or range(len(problem.names)))
            if target not in child:
                child.remove(site)
                child.add(target)
    return tuple(sorted(child))
