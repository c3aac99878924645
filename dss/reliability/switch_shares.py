"""How much of the indices is due to switches that fail, and which of them matter most."""

import numpy as np

from dss.compiled import Reals
from dss.reliability.failing import AFTER_MANUAL, AFTER_REMOTE, STAGES, TRIPPED, FailingSwitches
from dss.reliability.study import ReliabilityStudy
from dss.restoration.plans import Frozen

LISTED = 10
DIGITS = 10


class SwitchShare(Frozen):
    """What the indices would fall by if this switch never failed."""

    id: str
    failure_probability: float
    saifi: float
    saidi_h: float
    ens_mwh: float


class SwitchShares(Frozen):
    """What the indices would fall by if no switch ever failed."""

    count: int
    saifi: float
    saidi_h: float
    ens_mwh: float
    switches: list[SwitchShare]  # the largest share of SAIDI first


def switch_shares(study: ReliabilityStudy) -> SwitchShares | None:
    """Pick the switches by an estimate for all at once, and work out each one's figures in full."""
    if not study.failing:
        return None
    sticks = study.layout.sticks
    counts, hours = (
        study.failing_factors(measure).sum(axis=1)
        for measure in (study.sustained, study.sustained_h)
    )

    def added(failing: FailingSwitches | None) -> Reals:
        if not failing:
            return np.zeros(3)
        customers, kw = (
            np.array([failing.held(stage, weights) for stage in STAGES])
            for weights in (study.share, study.kw / 1000)
        )
        return np.array([(counts * customers).sum(), (hours * customers).sum(), (hours * kw).sum()])

    def named(figures: Reals) -> dict[str, float]:
        listed = (figures.round(DIGITS) + 0.0).tolist()
        return dict(zip(("saifi", "saidi_h", "ens_mwh"), listed, strict=True))

    # A switch that always sticks is not in the tree of zones, so here it nearly always does.
    nearly = study.failing_with(np.minimum(sticks, 0.99)) if sticks.max() == 1 else study.failing
    assert nearly
    stages = (TRIPPED, AFTER_REMOTE, AFTER_MANUAL)
    blame = np.sum([nearly.blame(stage, study.share, hours[stage]) for stage in stages], axis=0)
    failing, total, shares = np.flatnonzero(sticks), added(study.failing), []
    for terminal in failing[np.argsort(-blame[failing], kind="stable")[:LISTED]].tolist():
        switch, others = study.network.switch_at[terminal], sticks.copy()
        others[terminal] = 0
        figures = named(total - added(study.failing_with(others)))
        if any(figures.values()):
            shares.append(
                SwitchShare(id=switch.id, failure_probability=switch.failure_probability, **figures)
            )
    shares.sort(key=lambda each: -each.saidi_h)
    return SwitchShares(count=len(failing), **named(total), switches=shares)
