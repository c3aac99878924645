"""Describe samples. Values within a run depend on each other, so intervals come from the runs."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from dss.compiled import Reals
from dss.reliability.petri.results import Distribution, Mean
from dss.reliability.simulation.results import Bin, Estimate
from dss.reliability.simulation.tally import HISTOGRAM_BINS, PERCENTILES

RUNS = 100
# With fewer values than this, an interval would be too narrow.
LEAST_COUNT = 30
ROUNDING = 1 + 1e-9  # keeps a fixed time that is summed from parts in one bin


class Sample(NamedTuple):
    values: Reals
    runs: NDArray[np.intp]  # that of each value
    counts: Reals | None = None  # how often each was seen, if not once


def mean_of(totals: Reals, bases: Reals, closed_form: float, most: float = math.inf) -> Mean:
    """Estimate the ratio of two sums, which are given by run."""
    (ratio,) = _ratios(totals[:, None], bases, most)
    return Mean(**dict(ratio), closed_form=closed_form)


def describe(sample: Sample, closed_form: float, *, whole: bool = False) -> Distribution | None:
    """Return a sample's distribution, or None if it is too small. `whole` values get whole bins."""
    values, runs, counts = sample
    sizes = np.bincount(runs, counts, RUNS).astype(np.float64)
    if sizes.sum() < LEAST_COUNT:
        return None
    totals = np.bincount(runs, values if counts is None else values * counts, RUNS)
    mean = mean_of(totals.astype(np.float64), sizes, closed_form)
    levels = np.percentile(values, PERCENTILES, method="inverted_cdf", weights=counts).tolist()
    return Distribution(
        **dict(mean),
        count=round(sizes.sum()),
        deviation=math.sqrt(np.average((values - mean.mean) ** 2, weights=counts)),
        percentiles=dict(zip(map(str, PERCENTILES), levels, strict=True)),
        histogram=_histogram(sample, sizes, levels[-1], whole),
    )


def _histogram(sample: Sample, sizes: Reals, top: float, whole: bool) -> list[Bin]:
    """Return bins of a round width from 0 to past `top`, and an open one for the rest."""
    top = max(top, 1) if whole else top or 1.0
    least = max(top / HISTOGRAM_BINS, 1 if whole else 0)
    decade = 10.0 ** math.floor(math.log10(least))
    width = next(n * decade for n in (1, 2, 5, 10, 20) if n * decade >= least)
    closed = int(top * ROUNDING / width) + 1
    bins = np.minimum(sample.values * (ROUNDING / width), closed).astype(np.intp)
    tallies = np.bincount(sample.runs * (closed + 1) + bins, sample.counts, RUNS * (closed + 1))
    shares = _ratios(tallies.reshape(RUNS, -1).astype(np.float64), sizes, 1.0)
    edges = [float(f"{number * width:.12g}") for number in range(closed + 1)]
    return [
        Bin(start=start, stop=stop, share=share)
        for start, stop, share in zip(edges, [*edges[1:], None], shares, strict=True)
    ]


def _ratios(totals: Reals, bases: Reals, most: float) -> list[Estimate]:
    """Estimate each column's sum over that of the bases, by the delta method."""
    means = totals.sum(axis=0) / bases.sum()
    errors = (totals - np.outer(bases, means)).std(axis=0, ddof=1) / bases.mean() / math.sqrt(RUNS)
    margins = special.stdtrit(RUNS - 1, 0.975) * errors
    return [
        Estimate(mean=mean, low=max(mean - margin, 0), high=min(mean + margin, most))
        for mean, margin in zip(means.tolist(), margins.tolist(), strict=True)
    ]
