"""Simulate a path's net, and read its five distributions from the record of markings."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Reals
from dss.errors import InputError
from dss.grid.naming import Names, first_of
from dss.grid.network import HOURS_PER_YEAR
from dss.reliability.petri.distributions import LEAST_COUNT, RUNS, Sample, describe, mean_of
from dss.reliability.petri.firing import Record, fire
from dss.reliability.petri.net import INTERRUPTED, STATES, SUPPLIED, Delay, Net, id_of
from dss.reliability.petri.path import Section, SupplyPath
from dss.reliability.petri.results import Distribution, PathResult, SectionResult
from dss.reliability.simulation.laws import Law
from dss.reliability.simulation.results import LawUsed

USUAL_INTERRUPTIONS, LEAST_INTERRUPTIONS = 100_000, 1000
# Of interruptions times sections, which time and memory follow.
USUAL_WORK, MOST_WORK = 10**7, 10**9
MET_AMONG = 2**16


class ClosedForm(NamedTuple):
    """The long-run means, which depend on the means of the delays and not on their laws."""

    failures_per_h: float  # of supply
    outage_ratio: float  # hours without supply for each hour with it: Σ λr / 8760

    @staticmethod
    def of(sections: Sequence[Section]) -> "ClosedForm":
        return ClosedForm(
            sum(1 / each.working_h for each in sections),
            sum(each.repair_h / each.working_h for each in sections),
        )

    @property
    def availability(self) -> float:
        return 1 / (1 + self.outage_ratio)


def simulate_path(
    path: SupplyPath, net: Net, names: Names, interruptions: int | None = None, seed: int = 0
) -> PathResult:
    each_run = -(-_checked(interruptions, len(path.sections)) // RUNS)
    random = np.random.default_rng(seed)
    delays = {each.id: each.delay for each in net.transitions if each.delay}
    failing = [id_of("fail", index) for index in range(len(path.sections))]
    worked_h, left_h = _steady_start([delays[name] for name in failing], random)
    record = fire(net, RUNS, 2 * each_run, random, dict(zip(failing, left_h, strict=True)))

    exact, run_h = ClosedForm.of(path.sections), record.held_h.sum(axis=1)
    laws = {id(delay.law): delay.law for delay in delays.values()}
    used = {key: _law_used(law) for key, law in laws.items()}
    laws_used = {name: used[id(delay.law)] for name, delay in delays.items()}
    sections = [
        _section_result(record, index, section, exact, worked_h[index], laws_used)
        for index, section in enumerate(path.sections)
    ]
    dark = record.marked(INTERRUPTED)
    outages, run_years = _stays(record, dark), run_h / HOURS_PER_YEAR
    yearly = HOURS_PER_YEAR * exact.availability * exact.failures_per_h
    yearly_h = HOURS_PER_YEAR * exact.availability * exact.outage_ratio
    supplied, counts = record.marked(SUPPLIED), np.bincount(outages.runs).astype(np.float64)
    warnings = list(path.warnings)
    if rare := [names.worded(each.id) for each in sections if each.working_h is None]:
        warnings.append(
            f"{first_of(rare, 3)}: fewer than {LEAST_COUNT} failures, too few for a distribution "
            "of the working time; simulate more with --interruptions"
        )
    return PathResult(
        seed=seed,
        interruptions=len(outages.values),
        firings=record.firings,
        years=run_years.sum(),
        per_working_year=path.per_working_year,
        availability=mean_of(_marked_h(record, supplied), run_h, exact.availability, 1.0),
        interruptions_per_year=mean_of(counts, run_years, yearly),
        outage_h_per_year=mean_of(_marked_h(record, dark), run_years, yearly_h),
        supply_h=describe(_stays(record, supplied), 1 / exact.failures_per_h),
        interruption_h=describe(outages, exact.outage_ratio / exact.failures_per_h),
        interruptions_in_a_year=_yearly_counts(record, dark, yearly),
        sections=sections,
        warnings=warnings,
    )


def _checked(interruptions: int | None, sections: int) -> int:
    if interruptions is None:
        return max(min(USUAL_INTERRUPTIONS, USUAL_WORK // sections), LEAST_INTERRUPTIONS)
    if interruptions * sections > MOST_WORK:
        raise InputError(
            f"with {sections:,} sections, --interruptions can be {MOST_WORK // sections:,} at most"
        )
    return interruptions


def _steady_start(failures: Sequence[Delay], random: np.random.Generator) -> tuple[Reals, Reals]:
    """Return the hours that each section has worked, and has left, by section and run.

    A run starts as a repair ends in a path that has long been in service. One section is then as
    new, and the others are met at a random moment of their lives, so no warm-up is needed.
    """
    mean_h = np.array([delay.mean_h for delay in failures])
    repaired = random.choice(len(failures), RUNS, p=(1 / mean_h) / (1 / mean_h).sum())
    lives, spent = np.empty((len(failures), RUNS)), random.random((len(failures), RUNS))
    keys = np.array([id(delay.law) for delay in failures])
    for key, law in {id(delay.law): delay.law for delay in failures}.items():
        own, drawn = keys == key, law.draw(random, MET_AMONG)
        # A long life is met more often.
        lives[own] = random.choice(drawn, (own.sum(), RUNS), p=drawn / drawn.sum())
        runs = np.flatnonzero(own[repaired])
        lives[repaired[runs], runs], spent[repaired[runs], runs] = law.draw(random, len(runs)), 0
    lives *= mean_h[:, None]
    return lives * spent, lives * (1 - spent)


def _section_result(
    record: Record,
    index: int,
    section: Section,
    exact: ClosedForm,
    worked_h: Reals,
    laws: Mapping[str, LawUsed],
) -> SectionResult:
    marked = working, in_repair, idle = [record.marked(id_of(state, index)) for state in STATES]
    lives = _periods(record, working, ~in_repair[:, :-1] & in_repair[:, 1:])
    is_first = np.diff(lives.runs, prepend=-1) > 0
    lives.values[is_first] += worked_h[lives.runs[is_first]]

    own = ClosedForm.of([section])
    others_rate = exact.failures_per_h - own.failures_per_h
    others_ratio = exact.outage_ratio - own.outage_ratio
    run_h = record.held_h.sum(axis=1)
    shares = zip(STATES, marked, (1, own.outage_ratio, others_ratio), strict=True)
    return SectionResult(
        id=section.id,
        elements=list(section.elements),
        failures_per_working_year=HOURS_PER_YEAR / section.working_h,
        repair_h=section.repair_h,
        failure_law=laws[id_of("fail", index)],
        repair_law=laws[id_of("repair", index)],
        failures=len(lives.values),
        probabilities={
            state: mean_of(_marked_h(record, flags), run_h, ratio * exact.availability, 1.0)
            for state, flags, ratio in shares
        },
        working_h=describe(lives, section.working_h),
        until_stopped_h=describe(_stays(record, working), 1 / exact.failures_per_h),
        idle_h=describe(_stays(record, idle), others_ratio / others_rate) if others_rate else None,
    )


def _marked_h(record: Record, marked: Flags) -> Reals:
    return np.asarray((record.held_h * marked[:, :-1]).sum(axis=1))


def _stays(record: Record, marked: Flags) -> Sample:
    """Return how long each token stayed in a place."""
    return _periods(record, marked, marked[:, :-1] & ~marked[:, 1:])


def _periods(record: Record, marked: Flags, ends: Flags) -> Sample:
    """Return the hours for which a place was marked, from each of the steps `ends` to the next."""
    hours, steps = (record.held_h * marked[:, :-1]).ravel(), ends.shape[1]
    begins = np.ones_like(ends)
    begins[:, 1:] = ends[:, :-1]
    starts = np.flatnonzero(begins)
    lasts = np.append(starts[1:], len(hours)) - 1
    ended = ends.ravel()[lasts]  # what a run leaves unfinished does not count
    return Sample(np.add.reduceat(hours, starts)[ended], starts[ended] // steps)


def _yearly_counts(record: Record, dark: Flags, closed_form: float) -> Distribution | None:
    """Count the interruptions of each calendar year, with the runs laid end to end."""
    clock_years = record.held_h.cumsum() / HOURS_PER_YEAR
    begun = clock_years[(~dark[:, :-1] & dark[:, 1:]).ravel()]
    # Equal stretches of whole years stand in for the runs.
    stretch = np.floor(clock_years[-1] / RUNS)
    if not stretch:
        return None
    years, counts = np.unique(np.floor(begun[begun < stretch * RUNS]), return_counts=True)
    runs = np.minimum(years // stretch, RUNS - 1).astype(np.intp)
    # Years with none are counted and not listed, for there may be very many.
    quiet = stretch - np.bincount(runs, minlength=RUNS)
    sample = Sample(
        np.append(counts, np.zeros(RUNS)),
        np.append(runs, np.arange(RUNS)),
        np.append(np.ones(len(years)), quiet),
    )
    return describe(sample, closed_form, whole=True)


def _law_used(law: Law) -> LawUsed:
    return LawUsed(kind=law.kind, spread=round(law.spread, 4), fitted_from=law.sample_size)
