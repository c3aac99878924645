"""Simulate batch after batch until the means are precise enough."""

from collections.abc import Callable, Mapping
from contextlib import closing

import numpy as np

from dss.errors import InputError
from dss.reliability.indices import totals
from dss.reliability.outage_log import OutageLog
from dss.reliability.settings import SimulationSettings, StudySettings
from dss.reliability.simulation.batch import SimulationInput, run_batch
from dss.reliability.simulation.laws import choose_laws
from dss.reliability.simulation.model import Model, network_model, structure_model
from dss.reliability.simulation.results import LawUsed, Simulation
from dss.reliability.simulation.tally import Tally
from dss.reliability.simulation.terms import YEAR_H
from dss.reliability.structure.cuts import find_cuts
from dss.reliability.structure.model import Structure
from dss.reliability.structure.sums import add_up
from dss.reliability.study import ReliabilityStudy
from dss.spread import Spread, in_turn

LEAST_BATCHES = 20
OUTAGES_A_BATCH = 10_000
CHANGES_AN_OUTAGE = 20  # of weather, which cost less

# Told the years so far, and the precision.
Progress = Callable[[int, float | None], None]


def simulate_network(study: ReliabilityStudy, progress: Progress | None = None) -> Simulation:
    study.require_customers()
    analytic = totals(study, study.effects, study.failing).model_dump()
    warnings = list(study.warnings)
    if (work_h := study.maintenance_rate @ study.maintenance_h) > 0.9 * YEAR_H:
        warnings.append(
            f"maintenance asks for {work_h:,.0f} hours a year; with one element out at a time, "
            "some of it is never done"
        )
    settings = study.settings.simulation
    found = _simulate(network_model(study), settings, study.log, analytic, study.spread, progress)
    return found.model_copy(update={"warnings": warnings + found.warnings})


def simulate_structure(
    structure: Structure,
    settings: StudySettings,
    log: OutageLog | None = None,
    spread: Spread = in_turn,
    progress: Progress | None = None,
) -> Simulation:
    """Simulate the load as the one customer. A log gives the laws' shapes, but not their means."""
    if settings.weather:
        raise InputError("weather acts on a network's lines, and a structure has none")
    sums = add_up(structure, find_cuts(structure), listed=0)
    planned_rate, planned_h = structure.planned_outages()
    analytic = {
        "saifi": sums.rate,
        "saidi_h": sums.hours,
        "ens_mwh": sums.hours * structure.load_kw / 1000,
        "planned_saifi": planned_rate,
        "planned_saidi_h": planned_h,
        "planned_ens_mwh": planned_h * structure.load_kw / 1000,
        "planned_cost": planned_h * structure.load_kw * settings.prices.planned_per_kwh,
    }
    if (price := settings.prices.unplanned_per_kwh) is not None:
        analytic["unplanned_cost"] = sums.hours * structure.load_kw * price
        analytic["customer_cost"] = analytic["unplanned_cost"] + analytic["planned_cost"]
    model = structure_model(structure, settings.prices)
    return _simulate(model, settings.simulation, log, analytic, spread, progress)


def _simulate(
    model: Model,
    settings: SimulationSettings,
    log: OutageLog | None,
    analytic: Mapping[str, float],
    spread: Spread,
    progress: Progress | None,
) -> Simulation:
    batch_count, years = _batches(model, settings.max_years)
    job = SimulationInput(model, choose_laws(settings.laws, log), settings, years)
    tally, precision, reached = Tally(job), None, False
    tally.add(run_batch(job, 0))  # here, so that workers find the kernels compiled
    with closing(spread(run_batch, job, range(1, batch_count))) as batches:
        for batch in batches:
            tally.add(batch)
            precision = tally.precision()
            if progress:
                progress(tally.years, precision)
            reached = precision is not None and precision < settings.precision
            if reached and len(tally.yearly) >= LEAST_BATCHES:
                break
    warnings = []
    if precision is None:
        warnings.append(f"nobody had a sustained interruption in {tally.years:,} years")
    elif settings.precision and not reached:
        warnings.append(
            f"after {tally.years:,} years the precision is {precision:.2%}, "
            f"not {settings.precision:.2%}; allow more with --max-years"
        )
    indices = tally.yearly_indices(analytic)
    saifi, saidi_h = indices["saifi"].mean, indices["saidi_h"].mean
    return Simulation(
        years=tally.years,
        seed=settings.seed,
        precision=precision,
        stopped_by="precision" if reached else "years",
        laws={
            name: LawUsed(kind=law.kind, spread=round(law.spread, 4), fitted_from=law.sample_size)
            for name, law in job.laws.items()
        },
        **indices,
        caidi_h=saidi_h / saifi if saifi else None,
        durations_h=tally.durations(),
        time_to_interruption=tally.time_to_interruption(),
        states=tally.states(),
        elements=tally.elements(),
        load_points=tally.load_points(),
        warnings=warnings,
    )


def _batches(model: Model, max_years: int) -> tuple[int, int]:
    """How many, and of how many years. The workers have no say, so any number give one result."""
    outages = float(np.sum(YEAR_H / model.system.modes["up_h"]))
    changes = YEAR_H * model.climate.changes.sum() / model.climate.hours.sum()
    wanted = max(10, OUTAGES_A_BATCH / (outages + changes / CHANGES_AN_OUTAGE))
    count = max(LEAST_BATCHES, 10 * round(max_years / wanted / 10))
    # A count that divides the years gives exactly as many as were asked for.
    count = next((n for n in range(count, 2 * count) if max_years % n == 0), count)
    return count, max_years // count
