"""How quick, and how imperfect, the simulated field is."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Conditions:
    """How the field behaves: by default, perfectly. A share is a probability."""

    step_s: float = 1.0  # a crew takes twice as long to reach a manual step
    any_order: bool = False  # steps are done in a random order, of those that `after` allows
    dead_time_s: float = 0.5  # before a reclosure
    confirm_after_s: float | None = 0.0
    repair_after_s: float | None = None  # from the end of the restoration
    measure_every_s: float | None = None
    load_deviation: float = 0.0  # the share by which load and generation may stray from profiles
    busbar_protection: bool = False  # a busbar's fault trips all its breakers, not only its feed
    transient_share: float = 0.0  # of random faults
    bad_indicator_share: float = 0.0  # of trips: one indicator lies, is silent, stale or bad
    fault_currents: bool = False  # relays record them, where the network has the data
    stuck_share: float = 0.0  # of switches, each time that one should trip or be moved
    silent_lockout_share: float = 0.0
    duplicate_share: float = 0.0
    max_delay_s: float = 0.0
