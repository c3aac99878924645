"""The town with a daily profile, and an engine for it that starts at 08:00 UTC.

The load is 0.5 until 17:00, 1.0 until 21:00, and then 0.5 again. So each node draws 5 A or 10 A.
"""

from dss.grid.network import Network
from dss.grid.profiles import Curve, Profiles
from dss.restoration.settings import PlanSettings
from tests.support.driven_engine import START, DrivenEngine
from tests.support.planning import altered
from tests.support.town import town

HOUR_S = 3600
MIDNIGHT = START - 8 * HOUR_S
QUICK = PlanSettings(max_evaluations=2000, parallels="any")


def daily(**factors_by_hour):
    curves = {
        name: Curve(tuple(hour * HOUR_S for hour in own), tuple(own.values()))
        for name, own in factors_by_hour.items()
    }
    return Profiles(curves)


EVENING = daily(default={0: 0.5, 17: 1.0, 21: 0.5})


def daily_town(changes=None, profiles=EVENING, **options):
    network = altered(town(**options), changes or {})
    return Network(network.nodes, network.lines, network.switches, network.settings, profiles)


class Day(DrivenEngine):
    def __init__(self, network, **live):
        super().__init__(network, QUICK, **live)
        self.settle()

    def at(self, hour):
        """Return the time of an hour, which may be past 24."""
        return self.ago(self.now - MIDNIGHT - hour * HOUR_S)

    def until(self, hour):
        """Let time pass as it does for the service, which wakes at each deadline."""
        end = MIDNIGHT + hour * HOUR_S
        while (deadline := self.engine.next_deadline()) is not None and deadline < end:
            assert deadline > self.now - 1, "a deadline that has been met must not stay"
            self.wait(max(deadline - self.now, 0.001))
        self.wait(max(end - self.now, 0))

    def measure(self, switch, current_a, **more):
        self.event("measurement", switch=switch, current_a=current_a, **more)

    def forecast(self, factors_by_hour, **more):
        values = [{"time": self.at(h), "factor": factor} for h, factor in factors_by_hour.items()]
        self.event("forecast", values=values, **more)

    def current_a(self, line):
        place = self.network.line_index[line]
        return self.engine.state.flow().current[place] * self.network.base_a[place]

    def raised(self, kind):
        return [entry for entry in self.log if entry.kind == kind and entry.alarm]

    @property
    def standing(self):
        return [danger.kind for danger in self.state.dangers]

    def survives_restarts(self):
        from_journal = self.restarted()
        self.engine.snapshot()
        return from_journal == self.engine.records
