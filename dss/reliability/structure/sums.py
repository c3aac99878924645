"""The rate and hours of each cut's overlapping outages, and their sums over all cuts."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dss.compiled import Indices, Reals
from dss.grid.network import HOURS_PER_YEAR
from dss.reliability.structure.cuts import Family
from dss.reliability.structure.model import Structure

CHUNK_CUTS = 100_000
OUTAGE_KINDS = ("", "active", "maintenance")


class Cut(NamedTuple):
    hours: float
    rate: float
    outages: tuple[int, ...]  # maintenance is numbered after the active failures


@dataclass(frozen=True)
class Sums:
    """Sums over cut sets. Rates and hours are for a year."""

    by_order: Reals  # rows of count, rate and hours
    largest: list[Cut]
    hours_by_component: Reals  # of the cuts that it is in
    duration_range_h: tuple[float, float]

    @property
    def count(self) -> int:
        return int(self.by_order[:, 0].sum())

    @property
    def rate(self) -> float:
        return float(self.by_order[:, 1].sum())

    @property
    def hours(self) -> float:
        return float(self.by_order[:, 2].sum())


def add_up(
    structure: Structure,
    families: Sequence[Family],
    listed: int,
    bound: tuple[float, int] | None = None,
) -> Sums:
    """Sum the cuts. A `bound` takes fuzzy numbers at that α-cut's lower (0) or upper (1) end."""
    count = len(structure.components)
    rate, duration_h = _outages(structure, bound)
    by_order, by_outage = np.zeros((3, 3)), np.zeros(3 * count)
    largest: list[Cut] = []
    shortest_h, longest_h = np.inf, 0.0
    for outages, rates, hours in _evaluated(families, rate, duration_h):
        real = rates > 0
        if not real.any():
            continue
        by_order[len(outages) - 1] += (real.sum(), rates.sum(), hours.sum())
        lengths = hours[real] / rates[real]
        shortest_h, longest_h = min(shortest_h, lengths.min()), max(longest_h, lengths.max())
        if listed:
            for column in outages:
                by_outage += np.bincount(column, hours, len(by_outage))
            floor = largest[-1].hours if len(largest) == listed else 0.0
            rows = np.flatnonzero(hours > floor)
            rows = rows[np.argsort(-hours[rows], kind="stable")[:listed]]
            members = map(tuple, outages[:, rows].T.tolist())
            largest += map(Cut, hours[rows].tolist(), rates[rows].tolist(), members)
            largest = sorted(largest, key=lambda cut: -cut.hours)[:listed]
    return Sums(by_order, largest, by_outage.reshape(3, -1).sum(axis=0), (shortest_h, longest_h))


def _outages(structure: Structure, bound: tuple[float, int] | None) -> tuple[Reals, Reals]:
    """The rate and mean hours of each outage."""
    rows = []
    for part in structure.components:
        rate, repair_h = (
            value.cut(bound[0])[bound[1]] if bound else value.likeliest
            for value in (part.rate, part.repair_h)
        )
        rows.append(
            [
                (rate, repair_h + part.active_share * part.switching_h),
                (rate * part.active_share, part.switching_h),
                (part.maintenance_per_year, part.maintenance_h),
            ]
        )
    rates, hours = np.array(rows).transpose(2, 1, 0).reshape(2, -1)
    return rates, np.maximum(hours, 1e-12)


def _evaluated(
    families: Sequence[Family], rate: Reals, duration_h: Reals
) -> Iterator[tuple[Indices, Reals, Reals]]:
    """Yield cuts as columns of outages, with their rates and hours a year."""
    count = len(rate) // 3
    share, ending = rate * duration_h / HOURS_PER_YEAR, 1 / duration_h
    maintained = np.append(rate[2 * count :] > 0, np.zeros(count, np.bool_))
    for outages in _chunks(families):
        hours = HOURS_PER_YEAR * share[outages].prod(axis=0)
        yield outages, hours * ending[outages].sum(axis=0), hours
        for position in range(len(outages) if len(outages) > 1 and maintained.any() else 0):
            # Maintenance is never begun when it would cut the supply, so it comes first.
            cuts = np.roll(outages[:, maintained[outages[position]]], -position, axis=0)
            cuts[0] += 2 * count
            rates = share[cuts[0]] * rate[cuts[1]]
            if len(cuts) == 3:
                either = sum(1 / (ending[cuts[0]] + ending[cuts[other]]) for other in (1, 2))
                rates = rates * rate[cuts[2]] * either / HOURS_PER_YEAR
            yield cuts, rates, rates / ending[cuts].sum(axis=0)


def _chunks(families: Sequence[Family]) -> Iterator[Indices]:
    for order in (1, 2, 3):
        own = [family for family in families if len(family.stem) == order - 1]
        sizes = np.cumsum([len(family.tips) for family in own])
        numbered = zip((sizes // CHUNK_CUTS).tolist(), own, strict=True)
        for _, pairs in itertools.groupby(numbered, key=lambda pair: pair[0]):
            stems, tips = zip(*(family for _, family in pairs), strict=True)
            heads = np.array(stems, np.int32).reshape(len(stems), order - 1).T
            yield np.vstack([heads.repeat(list(map(len, tips)), axis=1), np.concatenate(tips)])
