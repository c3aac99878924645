"""What a timed order costs those who wait for their supply."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dss.compiled import Flags, Reals
from dss.restoration.situation.area import Area


class Outage(NamedTuple):
    """Figures up to the repair. Arrays are by node."""

    cost_kwh: float
    dark_min: Reals
    interrupted: Flags  # it has supply at some point, and then loses it
    back_at_min: Reals  # when it first gets its supply back; infinite if it does not


def outage_of(
    area: Area, terminals: Sequence[int], live: Sequence[Flags], minutes: Sequence[float]
) -> Outage:
    """Work out an order's outage. `live` are the nodes before the first step, and after each."""
    costs, repair_min = area.settings.outage_costs, 60 * area.repair_h
    states = np.array(live)
    nodes = np.flatnonzero((area.lost | area.supplied) & ~states.all(axis=0))
    states = states[:, nodes]
    starts = np.array([0.0, *minutes])
    dark_min, back_at_min = np.zeros(len(area.kw)), np.full(len(area.kw), np.inf)
    dark_min[nodes] = np.diff(np.minimum(np.append(starts, np.inf), repair_min)) @ ~states
    returns = states[1:] & ~states[:-1]
    back_at_min[nodes] = np.where(returns, starts[1:, None], np.inf).min(axis=0, initial=np.inf)
    breaks = np.zeros(len(area.kw))
    breaks[nodes] = (states[:-1] & ~states[1:]).sum(axis=0)
    kw_min = area.weighted_kw @ (dark_min + costs.interruption_min * breaks)
    remote = int(area.grid.terminals["remote"][list(terminals)].sum())
    operations_kwh = remote * costs.remote_kwh + (len(terminals) - remote) * costs.manual_kwh
    return Outage(float(kw_min / 60 + operations_kwh), dark_min, breaks > 0, back_at_min)
