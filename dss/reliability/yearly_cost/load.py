"""A year's load as the yearly cost needs it: its peak, its average and its hours of peak loss."""

from typing import NamedTuple

import numpy as np

from dss.compiled import Indices, Reals
from dss.errors import InputError
from dss.grid.forecast import Forecast, Horizon
from dss.grid.load_level import LoadLevel
from dss.grid.network import HOURS_PER_YEAR, Network
from dss.grid.peaks import whole_span
from dss.restoration.settings import DistributorPrices

MAX_FLOWS = 96  # a day by quarters of an hour; longer profiles are sampled
PROFILES_CHECKED = 4
# A rule of thumb gives the loss factor: 0.3 of the load factor, and 0.7 of its square.
LINEAR_SHARE = 0.3


class LoadYear(NamedTuple):
    peak: LoadLevel
    loss_hours: float
    extremes: list[LoadLevel]  # other levels that open points which are to stay must carry
    mean_factors: Reals  # by node: its average load over that at the load scale


def load_year(network: Network, load_scale: float, prices: DistributorPrices) -> LoadYear:
    """What the prices state wins over the profiles. With neither, the load is steady."""
    if not 0 <= load_scale < np.inf:
        raise InputError(f"load_scale must be zero or more, not {load_scale}")
    if network.profiles and prices.peak_to_average is None:
        year = _from_profiles(network, whole_span(Forecast.of(network, load_scale)))
    else:
        load_factor = 1 / (prices.peak_to_average or 1.0)
        loss_factor = LINEAR_SHARE * load_factor + (1 - LINEAR_SHARE) * load_factor**2
        peak, steady = LoadLevel(load_scale / load_factor), np.ones(len(network.nodes))
        year = LoadYear(peak, HOURS_PER_YEAR * loss_factor, [], steady)
        _normal_loss_kw(network, year.peak)
    return year._replace(loss_hours=prices.loss_hours or year.loss_hours)


def _from_profiles(network: Network, span: Horizon) -> LoadYear:
    """The peak is when the normal state loses most, which may be when generation is highest."""
    load, generation = span.forecast.columns
    scale, count = span.forecast.base.scale, span.factors.shape[1]
    drawn = np.bincount(load, network.load.real * scale, count)
    made = (network.scaled_generation * scale + network.fixed_generation).real
    net = span.factors @ (drawn - np.bincount(generation, made, count))

    largest = [each for each in np.argsort(-drawn)[:PROFILES_CHECKED] if drawn[each]]
    extremes = [net.argmax(), *span.factors[:, largest].argmax(axis=0)]
    extremes += [net.argmin()] * bool(made.any())
    periods, shares = _sample(span, net)
    tried = [*periods.tolist(), *map(int, extremes)]
    loss_kw = {each: _normal_loss_kw(network, span.level(each)) for each in dict.fromkeys(tried)}
    peak = max(loss_kw, key=loss_kw.__getitem__)
    mean_kw = float(shares @ [loss_kw[each] for each in periods.tolist()])
    loss_factor = mean_kw / loss_kw[peak] if loss_kw[peak] > 0 else 1.0
    others = {span.factors[each].tobytes(): int(each) for each in extremes}
    others.pop(span.factors[peak].tobytes(), None)
    levels = [span.level(each) for each in others.values()]
    means = np.diff(span.bounds_h) @ span.factors / span.length_h
    return LoadYear(span.level(peak), HOURS_PER_YEAR * loss_factor, levels, means[load])


def _sample(span: Horizon, net: Reals) -> tuple[Indices, Reals]:
    """Return periods with their shares of the time: all, or even steps of the duration curve."""
    shares = np.diff(span.bounds_h) / span.length_h
    if len(span) <= MAX_FLOWS:
        return np.arange(len(span), dtype=np.int32), shares
    order, middles = net.argsort(), (np.arange(MAX_FLOWS) + 0.5) / MAX_FLOWS
    periods = order[shares[order].cumsum().searchsorted(middles)]
    return periods.astype(np.int32), np.full(MAX_FLOWS, 1 / MAX_FLOWS)


def _normal_loss_kw(network: Network, level: LoadLevel) -> float:
    flow = network.flow(network.normally_open, network.normal_supply, level)
    if not flow.converged:
        raise InputError(
            f"the power flow has no solution at the year's peak, at load scale "
            f"{np.max(level.scale):g}: the load is more than the lines can carry, "
            "or a value is in the wrong unit"
        )
    return flow.loss_kw
