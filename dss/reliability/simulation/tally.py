"""Add batches up. Years within a batch depend on each other, so intervals come from batches."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from dss.compiled import Reals
from dss.reliability.simulation import results, terms
from dss.reliability.simulation.batch import Batch, SimulationInput
from dss.reliability.simulation.results import Bin, Estimate
from dss.reliability.simulation.terms import YEAR_H

INDICES = (
    *("saifi", "saidi_h", "maifi", "ens_mwh", "ecost"),
    *("planned_saifi", "planned_saidi_h", "planned_ens_mwh"),
)
STATES = ("awaiting_switching", "in_repair", "in_maintenance")
PERCENTILES = (5, 25, 50, 75, 95, 99)
HISTOGRAM_BINS = 30
LEAST_SURVIVAL = 1e-3


class Means:
    """The running mean of equal batches, with its 95% interval."""

    def __init__(self) -> None:
        self.count = 0
        self.mean: Reals = np.zeros(())
        self._squares: Reals = np.zeros(())

    def add(self, values: Reals) -> None:
        self.count += 1
        step = values - self.mean
        self.mean = self.mean + step / self.count
        self._squares = self._squares + step * (values - self.mean)

    @property
    def margin(self) -> Reals:
        error = np.sqrt(self._squares / (self.count - 1) / self.count)
        return np.asarray(special.stdtrit(self.count - 1, 0.975) * error)

    def estimates(self, scale: float = 1.0) -> list[Estimate]:
        pairs = zip((self.mean * scale).flat, (self.margin * scale).flat, strict=True)
        return [Estimate(mean=m, low=max(m - half, 0), high=m + half) for m, half in pairs]


class Tally:
    def __init__(self, job: SimulationInput) -> None:
        self.job = job
        self.yearly: list[Reals] = []
        self.indices, self.state_shares = Means(), Means()
        self.means = {name: Means() for name in Batch._fields[1:]}
        self.can_go_out = np.flatnonzero(np.diff(job.model.system.first_mode))

    @property
    def years(self) -> int:
        return len(self.yearly) * self.job.years

    def add(self, batch: Batch) -> None:
        self.yearly.append(batch.yearly)
        self.indices.add(batch.yearly.mean(axis=0))
        self.state_shares.add(batch.state_h[self.can_go_out].mean(axis=0) / self.job.years / YEAR_H)
        for name, means in self.means.items():
            means.add(getattr(batch, name) / self.job.years)

    def precision(self) -> float | None:
        """The worst of SAIFI, SAIDI and ENS; None until somebody has been interrupted."""
        main = [terms.SAIFI, terms.SAIDI, terms.ENS]
        mean, margin = self.indices.mean[main], self.indices.margin[main]
        return float((margin[mean > 0] / mean[mean > 0]).max()) if mean.any() else None

    def yearly_indices(self, analytic: Mapping[str, float]) -> dict[str, results.YearlyIndex]:
        found = {
            INDICES[column]: _yearly_index(estimate, self._years(column))
            for column, estimate in enumerate(self.indices.estimates())
        }
        prices = self.job.model.prices
        price = prices.unplanned_per_kwh
        unplanned = (
            self._years(terms.ECOST) if price is None else self._years(terms.ENS) * 1000 * price
        )
        planned = self._years(terms.PLANNED_ENS) * 1000 * prices.planned_per_kwh
        found["unplanned_cost"] = found["ecost"] if price is None else _cost_index(unplanned)
        found["planned_cost"] = _cost_index(planned)
        found["customer_cost"] = (
            _cost_index(unplanned + planned) if planned.any() else found["unplanned_cost"]
        )
        return {
            name: index.model_copy(update={"analytic": analytic.get(name)})
            for name, index in found.items()
        }

    def _years(self, column: int) -> Reals:
        return np.array([batch[:, column] for batch in self.yearly])

    def durations(self) -> list[Bin]:
        means = self.means["durations"]
        if not means.mean.any():
            return []
        shares, last = means.estimates(1 / means.mean.sum()), terms.DURATION_BINS - 1
        return [
            Bin(start=hour, stop=hour + 1 if hour < last else None, share=shares[hour])
            for hour in range(np.flatnonzero(means.mean)[-1] + 1)
        ]

    def time_to_interruption(self) -> list[results.Survival]:
        """A life table, so that the waits that a batch cuts short do not bias it."""
        ended, cut_short = self.means["gaps"].mean, self.means["open_gaps"].mean
        at_risk = np.cumsum((ended + cut_short)[::-1])[::-1] - cut_short / 2
        seen = np.flatnonzero(at_risk > 0)
        lasting = np.cumprod(1 - ended[seen] / at_risk[seen])
        return [
            results.Survival(hours=10 ** ((slot + 1) / terms.GAP_BINS_A_DECADE), probability=p)
            for slot, p in enumerate(lasting[lasting >= LEAST_SURVIVAL].tolist())
        ]

    def states(self) -> list[results.ElementState]:
        found = []
        all_bins = self.means["state_bins"].mean / len(self.can_go_out)
        for name, share, bins in zip(STATES, self.state_shares.estimates(), all_bins, strict=True):
            count, hours = bins.sum(axis=0)
            used = bins[: np.flatnonzero(bins[:, 0]).max(initial=-1) + 1]
            found.append(
                results.ElementState(
                    state=name,
                    probability=share,
                    per_year=count,
                    mean_h=hours / count if count else None,
                    by_duration=[
                        results.StateBin(from_h=hour, per_year=n, probability=h / YEAR_H)
                        for hour, (n, h) in enumerate(used.tolist())
                    ],
                )
            )
        return found

    def elements(self) -> list[results.SimulatedElement]:
        shares = (self.means["state_h"].mean / YEAR_H).tolist()
        return [
            results.SimulatedElement(
                element=self.job.model.elements[index],
                **dict(zip(STATES, shares[index], strict=True)),
            )
            for index in self.can_go_out.tolist()
        ]

    def load_points(self) -> list[results.SimulatedPoint]:
        estimates, points = self.means["points"].estimates(), self.job.model.system.points
        return [
            results.SimulatedPoint(
                node=self.job.model.points[index],
                failures_per_year=estimates[2 * index],
                outage_h_per_year=estimates[2 * index + 1],
            )
            for index in np.flatnonzero(points["share"] + points["kw"]).tolist()
        ]


def _cost_index(batches: Reals) -> results.YearlyIndex:
    means = Means()
    for mean in batches.mean(axis=1):
        means.add(mean)
    return _yearly_index(means.estimates()[0], batches)


def _yearly_index(estimate: Estimate, batches: Reals) -> results.YearlyIndex:
    if not batches.any():  # as without maintenance; one year then says as much as millions
        batches = batches[:1, :1]
    percentiles = np.percentile(batches, PERCENTILES).tolist()
    return results.YearlyIndex(
        **dict(estimate),
        analytic=None,
        deviation=float(batches.std()),
        percentiles=dict(zip(map(str, PERCENTILES), percentiles, strict=True)),
        histogram=_histogram(batches),
    )


def _histogram(batches: Reals) -> list[Bin]:
    """Sort the years into bins of a round width that cover nearly all; the last is open."""
    low, high = np.percentile(batches, (0.1, 99.5))
    high = high if high > low else batches.max()
    if high <= low:
        return []
    least = (high - low) / HISTOGRAM_BINS
    decade = 10 ** np.floor(np.log10(least))
    width = next(step * decade for step in (1, 2, 5, 10) if step * decade >= least)
    # Counts of interruptions fall on the edges, give or take a rounding error.
    first, last = int(batches.min() / width + 1e-9), int(high / width + 1e-9)
    first = max(first, last - 2 * HISTOGRAM_BINS)
    shares = Means()
    for years in batches:
        slots = np.clip((years / width + 1e-9).astype(np.int64), first, last + 1) - first
        shares.add(np.bincount(slots, minlength=last - first + 2) / len(years))
    edges = [float(f"{slot * width:.12g}") for slot in range(first, last + 2)]
    return [
        Bin(start=start, stop=stop, share=share)
        for start, stop, share in zip(edges, [*edges[1:], None], shares.estimates(), strict=True)
    ]
