"""The energy not supplied with other open points than the normal ones."""

from copy import copy
from dataclasses import replace

import numpy as np

from dss.compiled import Flags, Indices, Reals
from dss.errors import InputError
from dss.grid import topology
from dss.grid.arrays import where_set
from dss.grid.network import Network
from dss.reliability.effects import held
from dss.reliability.indices import totals
from dss.reliability.separation import Separator
from dss.reliability.settings import StudySettings
from dss.reliability.study import ReliabilityStudy


def ens_mwh(
    network: Network, settings: StudySettings, opened: Flags, sources: Indices | None = None
) -> float:
    """Return what the reliability study gives. `sources` are those in service."""
    study = _study_of(_with_open_points(network, opened, sources), settings)
    return totals(study, study.effects, study.failing).ens_mwh if study else 0.0


class EnsByOpenPoints:
    """The same many times over, for open points that leave the same nodes supplied.

    Rates and times are worked out once, which is most of a study's work.
    """

    def __init__(self, network: Network, settings: StudySettings) -> None:
        self._network, self._settings = network, settings
        self._study = study = _study_of(network, settings)
        self.least_mwh = 0.0  # that no open points can spare, as its load waits for each repair
        if study:
            self._hours, self._hours_if_fused = (
                study.factors(study.sustained_h, np.full(study.layout.size, fused)).sum(axis=1)
                for fused in (False, True)
            )
            waiting_kw = held(study.effects.after_manual, study.kw)
            hours = study.rate * study.sustained_h(study.mean_repair_h)
            self.least_mwh = float(hours @ waiting_kw) / 1000

    def mwh(self, opened: Flags) -> float:
        network, study = self._network, self._study
        if study is None or study.failing:
            return ens_mwh(network, self._settings, opened)
        layout, live = copy(study.layout), network.normal_supply.live
        layout.closed = ~opened
        layout.usable = layout.closed | (network.phase_counts == 3).repeat(2)
        layout.live = np.append(live, topology.energised_lines(network.grid, opened, live))
        if not np.array_equal(layout.live, study.layout.live):
            layout.separator = Separator(layout.graph, ~layout.live)
        effects = layout.effects()
        hours = np.where(effects.blows_fuse, self._hours_if_fused, self._hours)
        stages = zip(hours, effects.stages, strict=True)
        return sum(float(own @ held(runs, study.kw)) for own, runs in stages if own.any()) / 1000


def with_loads_scaled(network: Network, factors: Reals) -> Network:
    """Return the network for a reliability study, with each node's load times its factor."""
    other = copy(network)
    other.load = network.load * factors
    return other


def _study_of(network: Network, settings: StudySettings) -> ReliabilityStudy | None:
    """The whole network's data have been accepted, so a refusal means that nothing live fails."""
    try:
        return ReliabilityStudy(network, settings)
    except InputError:
        return None


def _with_open_points(network: Network, opened: Flags, sources: Indices | None) -> Network:
    """Share the original's arrays, as building them anew takes far longer than the study."""
    other = copy(network)
    other.switch_at = dict(network.switch_at)
    for terminal in where_set(opened != network.normally_open).tolist():
        other.switch_at[terminal] = replace(
            network.switch_at[terminal], normal_state="open" if opened[terminal] else "closed"
        )
    other.switches = tuple(other.switch_at.values())
    other.normally_open = opened
    other.sources = network.sources if sources is None else sources
    other.normal_supply = topology.trace(network.grid, opened, other.sources)
    return other
