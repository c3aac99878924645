"""Laws of waiting times. Each has a mean of 1, and is scaled by the element's own mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, special

from dss.compiled import Reals
from dss.errors import InputError
from dss.reliability.outage_log import OutageLog
from dss.reliability.settings import LawChoice, LawKind, Laws
from dss.reliability.study import LEAST_SAMPLE

DEFAULT_SPREAD = 0.25
SHAPES = (0.1, 200.0)
# Divided by the mean of fewer than these, an element's times say little of their law.
LEAST_GAPS = 3


@dataclass(frozen=True)
class Law:
    kind: LawKind
    shape: float = 1.0  # Weibull's shape, the lognormal's σ, or the mean excess in the tail
    sample_size: int = 0  # if it is fitted
    knots: Reals = field(default_factory=lambda: np.empty((2, 0)))  # probabilities, and times

    def quantile(self, probability: Reals) -> Reals:
        times: Reals
        if self.kind == "fixed":
            times = np.ones_like(probability)
        elif self.kind == "lognormal":
            times = np.exp(self.shape * special.ndtri(probability) - self.shape**2 / 2)
        elif self.kind == "empirical":
            beyond = np.log((1 - self.knots[0, -1]) / (1 - probability))
            times = np.interp(probability, *self.knots) + self.shape * np.maximum(beyond, 0)
        else:
            times = (-np.log1p(-probability)) ** (1 / self.shape) / math.gamma(1 + 1 / self.shape)
        return times

    def draw(self, random: np.random.Generator, count: int) -> Reals:
        if self.kind == "exponential":
            return random.standard_exponential(count)
        return self.quantile(random.random(count))

    def draw_remainder(self, random: np.random.Generator, count: int) -> Reals:
        """What is left of a wait that is met at a random moment: a long one is met more often."""
        if self.kind == "exponential":
            return self.draw(random, count)
        waits = self.draw(random, 2**16)
        met: Reals = random.choice(waits, count, p=waits / waits.sum())
        return met * random.random(count)

    @property
    def spread(self) -> float:
        """Return the standard deviation."""
        if self.kind == "lognormal":
            return math.sqrt(math.expm1(self.shape**2))
        if self.kind in ("weibull", "exponential"):
            return _weibull_spread(self.shape)
        return float(self.quantile((np.arange(100_000) + 0.5) / 100_000).std())


def with_spread(kind: LawKind, spread: float) -> Law:
    if kind == "lognormal":
        return Law(kind, math.sqrt(math.log1p(spread**2)))
    if kind == "weibull":
        return Law(kind, optimize.brentq(lambda k: _weibull_spread(k) - spread, *SHAPES))
    return Law(kind)


def fit(sample: Sequence[float], kind: LawKind | None = None) -> Law:
    """Fit a law by greatest likelihood; with no kind, the one that Akaike's criterion prefers."""
    times = np.sort(np.array(sample, np.float64)) / np.mean(sample)
    count, logs = len(times), np.log(times)
    if kind == "fixed" or (kind != "exponential" and logs.std() < 1e-6):
        return Law("fixed", sample_size=count)
    if kind == "empirical":
        return _empirical(times)
    if kind == "exponential":
        return Law(kind, sample_size=count)
    sigma, shape = float(logs.std()), _weibull_shape(logs)
    log_scale = special.logsumexp(shape * logs) - math.log(count)
    # Each is a log-likelihood, less the number of its parameters.
    merits: dict[LawKind, float] = {
        "exponential": -count - 1,
        "lognormal": -logs.sum() - count * (math.log(2 * math.pi * sigma**2) + 1) / 2 - 2,
        "weibull": (shape - 1) * logs.sum() + count * (math.log(shape) - log_scale - 1) - 2,
    }
    kind = kind or max(merits, key=merits.__getitem__)
    return Law(kind, {"lognormal": sigma, "weibull": shape}.get(kind, 1.0), count)


def choose_laws(laws: Laws, log: OutageLog | None) -> dict[str, Law]:
    samples: dict[str, list[float]] = {name: [] for name in Laws.model_fields}
    if log:
        samples = {
            "failure": _pooled(log.up_h(), LEAST_GAPS),
            "switching": log.switching_h(),
            "repair": _pooled([log.repair_h("line"), log.repair_h("node")], LEAST_SAMPLE),
            "maintenance": log.maintenance_h(),
        }
        if all(len(sample) < LEAST_SAMPLE for sample in samples.values()):
            raise InputError(
                f"{log.origin}: a law needs {LEAST_SAMPLE} or more durations of one kind "
                f"(lines, nodes or maintenance), and the log has {len(log.outages)} in all"
            )
    chosen = {name: _chosen(choice, samples[name]) for name, choice in laws}
    asked = [name for name, choice in laws if choice.kind == "empirical"]
    if asked and not any(chosen[name].sample_size for name in asked):
        where = f"{log.origin} has too few" if log else "give one with --outages"
        raise InputError(f"an empirical law needs {LEAST_SAMPLE} times from an outage log; {where}")
    return chosen


def _chosen(choice: LawChoice, sample: list[float]) -> Law:
    if choice.spread is None and len(sample) >= LEAST_SAMPLE:
        return fit(sample, choice.kind)
    if choice.kind is None or choice.kind == "empirical":
        return Law("exponential")
    return with_spread(choice.kind, choice.spread or DEFAULT_SPREAD)


def _pooled(groups: list[list[float]], least: int) -> list[float]:
    means = [(group, sum(group) / len(group)) for group in groups if len(group) >= least]
    return [time / mean for group, mean in means for time in group]


def _empirical(times: Reals) -> Law:
    """Interpolate between the sorted times, with an exponential tail for the √n longest."""
    count = len(times)
    body = count - math.isqrt(count)
    probabilities = np.append(0, (np.arange(body) + 0.5) / count)
    knots = np.append(times[0], times[:body])
    tail = 1 - probabilities[-1]
    # This excess gives the law the sample's own mean, 1.
    excess = max((1 - np.trapezoid(knots, probabilities)) / tail - knots[-1], 0.0)
    return Law("empirical", float(excess), count, np.array([probabilities, knots]))


def _weibull_spread(shape: float) -> float:
    return math.sqrt(math.expm1(math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)))


def _weibull_shape(logs: Reals) -> float:
    def slope(shape: float) -> float:
        return float(special.softmax(shape * logs) @ logs - 1 / shape - logs.mean())

    if slope(SHAPES[0]) > 0 or slope(SHAPES[1]) < 0:
        return SHAPES[int(slope(SHAPES[1]) < 0)]
    return float(optimize.brentq(slope, *SHAPES))
