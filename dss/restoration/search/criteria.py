"""The criteria u1 to u5, their memberships and the score. u6, the load left dark, comes first."""

from typing import NamedTuple

import numpy as np

from dss.compiled import Reals, inlined, kernel
from dss.restoration.search.evaluation import keep_largest
from dss.restoration.search.forest import HEADS, TOP_LINES, Forest
from dss.restoration.situation.area import Area

OPERATIONS, UNAVAILABILITY, VOLTAGE, LOSSES, LOADING = range(5)

# Fixed engineering scales: ranges taken from the plans at hand would let a trivial gain look large.
SPARE_OPERATIONS = 12
WORST_UNAVAILABILITY = 0.01
WORST_LOSS_SHARE = 0.05
LEAST_LOSS_RANGE_KW = 50.0
WORST_LOADING = 1.25


class Scale(NamedTuple):
    best: Reals
    worst: Reals
    weights: Reals
    # Working space: the criteria and memberships of the forest last measured.
    values: Reals
    memberships: Reals
    loadings: Reals


def scale_for(area: Area, least_operations: int) -> Scale:
    nodes = area.grid.nodes
    loss_before_kw = area.loss_before_kw - area.loss_elsewhere_kw
    loss_range_kw = max(WORST_LOSS_SHARE * area.kw[area.lost].sum(), LEAST_LOSS_RANGE_KW)
    best = [least_operations, 0, 0, loss_before_kw, 0]
    worst = [
        2 * least_operations + SPARE_OPERATIONS,
        WORST_UNAVAILABILITY,
        max(1 - nodes["floor"].min(initial=1), nodes["ceiling"].max(initial=1) - 1, 0.01),
        loss_before_kw + loss_range_kw,
        WORST_LOADING,
    ]
    weights = np.array(area.settings.weights.shares())
    return Scale(
        np.array(best), np.array(worst), weights, np.zeros(5), np.zeros(5), np.zeros(TOP_LINES)
    )


@inlined
def membership(value: float, best: float, worst: float) -> float:
    return min(1.0, max(0.0, (worst - value) / (worst - best)))


@kernel
def measure(forest: Forest, scale: Scale) -> float:
    """The score of an evaluated forest. u2, u3 and u5 cover the feeders that take on load."""
    availability, deviation = 1.0, 0.0
    for rank in range(TOP_LINES):
        scale.loadings[rank] = 0.0
    for head in forest.lists[HEADS, : forest.control[0].head_count]:
        feeder = forest.feeders[head]
        if feeder.touched:
            availability = min(availability, feeder.availability)
            deviation = max(deviation, feeder.deviation)
            for rank in range(TOP_LINES):
                keep_largest(scale.loadings, feeder.loadings[rank])
    values = scale.values
    values[OPERATIONS], values[LOSSES] = forest.now[0].effort, forest.now[0].loss
    values[UNAVAILABILITY], values[VOLTAGE], values[LOADING] = 1 - availability, deviation, 0.0
    for loading in scale.loadings:
        values[LOADING] += loading / TOP_LINES
    score = 0.0
    for index in range(len(values)):
        scale.memberships[index] = membership(values[index], scale.best[index], scale.worst[index])
        score += scale.weights[index] * scale.memberships[index]
    return score
