"""One independent stretch of simulated years, seeded by its number."""

import math
from typing import NamedTuple

import numpy as np

from dss.compiled import Indices, Reals, Records
from dss.reliability.graph import indices
from dss.reliability.settings import SimulationSettings
from dss.reliability.simulation import events, switchgear, terms
from dss.reliability.simulation.laws import Law
from dss.reliability.simulation.model import Model
from dss.reliability.simulation.terms import YEAR_H, Run

DRAWS = 8192
WARM_UP_OUTAGES = 10  # times the longest mean outage
LEAST_SCATTER = 1e-3


class SimulationInput(NamedTuple):
    model: Model
    laws: dict[str, Law]
    settings: SimulationSettings
    years: int


class Batch(NamedTuple):
    yearly: Reals
    durations: Reals
    gaps: Reals
    open_gaps: Reals  # those that had not ended when the batch did
    points: Reals  # interruptions, and their hours
    state_h: Reals
    state_bins: Reals


def run_batch(job: SimulationInput, number: int) -> Batch:
    random = np.random.default_rng([job.settings.seed, number])
    system = job.model.system
    system = system._replace(modes=system.modes.copy(), points=system.points.copy())
    run = _start(job, random)
    gear = job.model.switchgear and switchgear.started(job.model.switchgear, random)
    if gear:
        system = system._replace(phases=system.phases.copy())
    while True:
        if gear:
            system = switchgear.with_room(system, gear, job.model.system.members)
        if events.advance(system, run, gear):
            break
        for stream in np.flatnonzero(run.used > run.draws.shape[1] // 2).tolist():
            run.draws[stream], run.used[stream] = _draws(job, random, stream, run.draws.shape[1]), 0
    points = system.points
    waiting = points[(points["restored"] > -terms.NEVER) & (points["holds"][:, 0] == 0)]
    decades = np.log10(np.maximum(job.years * YEAR_H - waiting["restored"], 1))
    bins = np.minimum(indices(terms.GAP_BINS_A_DECADE * decades), terms.GAP_BINS - 1)
    return Batch(
        run.yearly,
        run.durations,
        run.gaps,
        np.bincount(bins, waiting["share"], terms.GAP_BINS).astype(np.float64),
        np.column_stack([points["interruptions"], points["dark_h"]]),
        run.state_h,
        run.state_bins,
    )


def _draws(job: SimulationInput, random: np.random.Generator, stream: int, count: int) -> Reals:
    if stream == terms.UNIFORM:
        return random.random(count)
    if stream == terms.SCATTER:
        return np.maximum(random.normal(1, job.settings.ageing_scatter, count), LEAST_SCATTER)
    return _law(job, stream).draw(random, count)


def _law(job: SimulationInput, stream: int) -> Law:
    names = {
        terms.FAILURE: "failure",
        terms.SWITCHING: "switching",
        terms.REPAIR: "repair",
        terms.MAINTENANCE: "maintenance",
    }
    return job.laws[names[stream]] if stream in names else Law("exponential")


def _start(job: SimulationInput, random: np.random.Generator) -> Run:
    """Start each element at a random point of its life, so that the first years are like any."""
    system = job.model.system
    modes, standing = system.modes, _standing(job, random)
    waits = random.standard_exponential(len(modes))
    failing = modes["stream"] == terms.FAILURE
    waits[failing] = job.laws["failure"].draw_remainder(random, int(failing.sum()))
    due = np.full((2, 2 ** max(1, math.ceil(math.log2(len(modes))))), terms.NEVER)
    due[modes["clock"], np.arange(len(modes))] = standing["now"] + waits * modes["up_h"]
    width = DRAWS + 4 * len(system.scattered)
    blocked, marks, found, stack = np.zeros((4, system.graph.size), np.int32)
    return Run(
        standing,
        due,
        _tournament(due),
        np.zeros((terms.FIXED, width)),
        np.full(terms.FIXED, width, np.int32),
        np.zeros(len(modes), np.int32),
        np.zeros(len(modes), np.int32),
        np.zeros(len(system.points), np.int32),
        blocked,
        marks,
        found,
        stack,
        np.zeros((job.years, terms.PLANNED_ENS + 1)),
        np.zeros(terms.DURATION_BINS),
        np.zeros(terms.GAP_BINS),
        np.zeros((len(job.model.elements), 3)),
        np.zeros((3, terms.DURATION_BINS, 2)),
    )


def _standing(job: SimulationInput, random: np.random.Generator) -> Records:
    system, standing = job.model.system, np.zeros(1, terms.STANDING)
    year = -1 - int(WARM_UP_OUTAGES * system.phases["mean_h"].max() / YEAR_H)
    weather = random.choice(3, p=job.model.climate.probability)
    leaving = system.weather_changes[weather].sum()
    standing["year"], standing["weather"] = year, weather
    standing["now"] = standing["weather_clock"] = year * YEAR_H
    spell_h = random.standard_exponential() / leaving if leaving else terms.NEVER
    standing["weather_ends"] = year * YEAR_H + spell_h
    standing["idle_rule"] = not job.settings.idle_elements_age
    return standing


def _tournament(due: Reals) -> Indices:
    width = due.shape[1]
    winners = np.zeros((2, 2 * width), np.int32)
    winners[:, width:] = np.arange(width)
    while width > 1:
        a, b = winners[:, width : 2 * width : 2], winners[:, width + 1 : 2 * width : 2]
        first = due[:, ::2] <= due[:, 1::2]
        due = np.minimum(due[:, ::2], due[:, 1::2])
        winners[:, width // 2 : width] = np.where(first, a, b)
        width //= 2
    return winners
