"""A structure's reliability by every method that fits it."""

from dss.grid.naming import first_of
from dss.grid.network import HOURS_PER_YEAR
from dss.reliability.structure.cuts import Family, find_cuts
from dss.reliability.structure.decomposition import NEGLIGIBLE, decompose
from dss.reliability.structure.markov import solve_markov
from dss.reliability.structure.model import Structure
from dss.reliability.structure.sums import OUTAGE_KINDS, Cut, add_up
from dss.reliability.study import SMALL_Q
from dss.restoration.plans import Frozen

ALPHAS = (0.0, 0.25, 0.5, 0.75, 1.0)
LISTED_CUTS = 1000
# Cuts that miss the exact result by more than this are pointed out.
TOLERANCE = 0.05


class Figures(Frozen):
    failures_per_year: float
    duration_h: float | None
    outage_h_per_year: float
    unavailability: float


class CutSet(Figures):
    elements: list[str]
    active: list[str]  # those of them that have failed actively, and are not yet switched out
    in_maintenance: list[str]


class CutOrderFigures(Figures):
    order: int
    count: int


class ElementFigures(Figures):
    id: str
    importance: float  # the share of the hours out that is due to cuts with it


class Markov(Figures):
    states: int


class Decomposition(Frozen):
    """The result of decomposition, for failures alone. The truth is at most `error` higher."""

    unavailability: float
    error: float


class AlphaCut(Frozen):
    alpha: float
    failures_per_year: tuple[float, float]
    duration_h: tuple[float, float] | None  # it encloses the true interval
    outage_h_per_year: tuple[float, float]
    unavailability: tuple[float, float]


class StructureResult(Figures):
    """The analysis of a structure. Its own figures are those of the minimal cut sets."""

    name: str
    ens_mwh: float
    planned_per_year: float
    planned_h_per_year: float
    exact: Decomposition
    markov: Markov | None
    orders: list[CutOrderFigures]
    cut_count: int
    cut_sets: list[CutSet]  # those with the most hours
    elements: list[ElementFigures]
    fuzzy: list[AlphaCut]
    warnings: list[str]


def analyse(structure: Structure, listed: int = LISTED_CUTS) -> StructureResult:
    families = find_cuts(structure)
    sums = add_up(structure, families, max(listed, 1))
    exact, steady = decompose(structure), solve_markov(structure)
    planned_rate, planned_h = structure.planned_outages()
    shares = (sums.hours_by_component / (sums.hours or 1)).tolist()
    result = StructureResult(
        **_figures(sums.rate, sums.hours),
        name=structure.name,
        ens_mwh=sums.hours * structure.load_kw / 1000,
        planned_per_year=planned_rate,
        planned_h_per_year=planned_h,
        exact=Decomposition(**exact._asdict()),
        markov=steady
        and Markov(
            **_figures(steady.rate, steady.unavailability * HOURS_PER_YEAR), states=steady.states
        ),
        orders=[
            CutOrderFigures(**_figures(rate, hours), order=order, count=round(count))
            for order, (count, rate, hours) in enumerate(sums.by_order.tolist(), 1)
        ],
        cut_count=sums.count,
        cut_sets=[_cut_set(structure, cut) for cut in sums.largest[:listed]],
        elements=[
            ElementFigures(
                **_figures(part.rate.likeliest, part.unavailability * HOURS_PER_YEAR),
                id=part.id,
                importance=share,
            )
            for part, share in zip(structure.components, shares, strict=True)
        ],
        fuzzy=[_alpha_cut(structure, families, a) for a in ALPHAS] if structure.is_fuzzy else [],
        warnings=[],
    )
    return result.model_copy(update={"warnings": _warnings(structure, result)})


def _figures(rate: float, hours: float) -> dict[str, float | None]:
    values = (rate, hours / rate if rate else None, hours, hours / HOURS_PER_YEAR)
    return dict(zip(Figures.model_fields, values, strict=True))


def _cut_set(structure: Structure, cut: Cut) -> CutSet:
    parts = structure.components
    members = sorted((outage % len(parts), outage // len(parts)) for outage in cut.outages)

    def of_kind(*kinds: str) -> list[str]:
        return [parts[index].id for index, kind in members if OUTAGE_KINDS[kind] in kinds]

    return CutSet(
        **_figures(cut.rate, cut.hours),
        elements=of_kind(*OUTAGE_KINDS),
        active=of_kind("active"),
        in_maintenance=of_kind("maintenance"),
    )


def _alpha_cut(structure: Structure, families: list[Family], alpha: float) -> AlphaCut:
    """The rate and the hours rise with every λ and r, so the ends of their intervals are exact.

    Their ratio does not. It is a mean of the cuts' durations, which bounds it a second time.
    """
    low, high = (add_up(structure, families, 0, (alpha, end)) for end in (0, 1))
    duration_h = None
    if low.rate:
        shortest_h = max(low.hours / high.rate, low.duration_range_h[0] * (low.count == high.count))
        duration_h = (shortest_h, min(high.hours / low.rate, high.duration_range_h[1]))
    return AlphaCut(
        alpha=alpha,
        failures_per_year=(low.rate, high.rate),
        duration_h=duration_h,
        outage_h_per_year=(low.hours, high.hours),
        unavailability=(low.hours / HOURS_PER_YEAR, high.hours / HOURS_PER_YEAR),
    )


def _warnings(structure: Structure, result: StructureResult) -> list[str]:
    warnings = []
    worst = [
        part.rate.most * part.repair_h.most / HOURS_PER_YEAR + part.switching_share
        for part in structure.components
    ]
    ranked = sorted(zip(worst, structure.components, strict=True), key=lambda each: -each[0])
    if ids := [part.id for q, part in ranked if q > SMALL_Q * (1 + 1e-9)]:
        warnings.append(
            f"element {first_of(ids, 1)}: q is {max(worst):.3g}, above {SMALL_Q}, "
            "so the sums over cut sets are only rough; go by the exact result"
        )
    elif result.unavailability > SMALL_Q:
        warnings.append(
            f"q is {result.unavailability:.3g}, above {SMALL_Q}, so the sums over cut sets "
            "overstate it; go by the exact result"
        )
    exact = result.exact
    true_q = max(exact.unavailability, result.markov.unavailability if result.markov else 0.0)
    if result.unavailability < (1 - TOLERANCE) * true_q:
        warnings.append(
            f"cut sets of orders 1 to 3 give only {result.unavailability / true_q:.0%} "
            "of the exact q; larger ones give the rest"
        )
    if exact.error > NEGLIGIBLE * exact.unavailability:
        warnings.append(
            "the structure is too meshed to decompose in full, so the exact q is given as bounds"
        )
    return warnings
