"""How much of their emergency ratings' time the lines have used."""

from collections.abc import Collection

from dss.grid.elements import Element
from dss.grid.network import Network
from dss.grid.profiles import HOUR_S
from dss.live.state.records import StateRecords
from dss.safety.limits import CURRENT_SLACK, Breach
from dss.safety.outlook import EMERGENCY_WINDOW_H

BRIEF_S = 60.0  # two spells with no more between them are one


class EmergencyRatings:
    def __init__(self, network: Network, records: StateRecords) -> None:
        self._network, self._records = network, records

    def has_one(self, line: int) -> bool:
        network = self._network
        return bool(network.emergency_rating[line] > network.grid.lines["rating"][line])

    def most(self, line: int) -> float:
        """Return the per-unit current that a line may carry for a while."""
        return self._network.emergency_rating.item(line) * (1 + CURRENT_SLACK)

    def track(self, overloaded: Collection[int], now: float) -> None:
        """Note which lines are above their rating from now on."""
        spells = self._records.above_rating
        above = [self._network.lines[line].id for line in overloaded if self.has_one(line)]
        for line in dict.fromkeys([*spells, *above]):
            own = [(start, end or now) for start, end in spells.pop(line, ())]
            kept: list[tuple[float, float | None]] = [
                spell for spell in own if spell[1] > now - EMERGENCY_WINDOW_H * HOUR_S
            ]
            if line in above:
                goes_on = own and now <= own[-1][1] + BRIEF_S
                kept.append((kept.pop()[0] if goes_on else now, None))
            if kept:
                spells[line] = kept

    def used_h(self, now: float) -> dict[str, float]:
        """Return by line its hours above the rating in the last day."""
        since = now - EMERGENCY_WINDOW_H * HOUR_S
        return {
            line: sum(max((end or now) - max(start, since), 0) for start, end in spells) / HOUR_S
            for line, spells in self._records.above_rating.items()
        }

    def left_h(self, line: int, now: float) -> float:
        own = self._network.lines[line]
        return (own.emergency_h or 0.0) - self.used_h(now).get(own.id, 0.0)

    def allows(self, breach: Breach, now: float) -> bool:
        """Say whether an overload is within its line's emergency rating, with time left."""
        kind, line, current, _ = breach
        is_within = kind == "current" and self.has_one(line) and current <= self.most(line)
        return is_within and not self.is_used_up(line, now)

    def is_used_up(self, line: int, now: float) -> bool:
        return self.has_one(line) and self.left_h(line, now) <= 0

    def announcer(self, lines: list[Element]) -> str | None:
        """Return an incident, if accepted plans count on the emergency ratings of all the lines."""
        incidents = self._records.incidents.values()
        owners = {line: incident.id for incident in incidents for line in incident.announced}
        return owners[lines[0].id] if lines and all(e.id in owners for e in lines) else None
