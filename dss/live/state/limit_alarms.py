"""Alarms for currents, source loads and voltages that stay past their limits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dss.grid import topology
from dss.grid.arrays import line_of
from dss.grid.elements import Element
from dss.live.protocol.messages import DangerKind
from dss.live.state.network_state import NetworkState
from dss.live.state.records import Danger
from dss.safety import limits
from dss.safety.limits import Breach, Limits

KINDS: tuple[DangerKind, ...] = ("overload", "low_voltage", "high_voltage")
# An alarm clears soon once its value is this far within the limit, and otherwise only slowly.
CURRENT_DEADBAND = 0.03
VOLTAGE_DEADBAND_PU = 0.005
SLOW_CLEARING_S = 300.0
WORSE_BY = 0.2  # in severity: a danger that grows by this much raises its alarm again

Key = tuple[DangerKind, Element]


class _Finding(NamedTuple):
    breach: Breach
    measured: bool = False


class LimitAlarms:
    def __init__(self, state: NetworkState) -> None:
        self._state, self._records = state, state.records
        self._rated = rated = limits.rated_limits(state.network.grid).with_slack()
        self._well_within = Limits(
            rated.current * (1 - CURRENT_DEADBAND),
            rated.floor + VOLTAGE_DEADBAND_PU,
            rated.ceiling - VOLTAGE_DEADBAND_PU,
            rated.capacity * (1 - CURRENT_DEADBAND),
        )

    def measured(self, switch: str) -> None:
        """Note a switch's latest reading, if it is high. The model may be unable to show it."""
        if readings := self._records.currents.get(switch):
            self._records.high_currents[switch] = readings[-1].current_a
            if not self._measured_breach(switch, self._well_within):
                del self._records.high_currents[switch]

    def before_switching(self, switch: str) -> None:
        """Forget the readings that a switch's move makes outdated."""
        network, high = self._state.network, self._records.high_currents
        if high:
            ends = network.node_flags(self._state.nodes_at_switch(switch))
            near = network.node_ids(
                topology.feeders_of(network.grid, self._state.switchgear.opened, ends)
            )
            for other in [
                s for s in high if set(self._state.nodes_at_switch(s)).intersection(near)
            ]:
                del high[other]

    def review(self, now: float, *, timers: bool) -> None:
        past = self._findings(self._rated)
        self._enlist(past, now)
        standing = [danger for danger in self._records.dangers if danger.kind in KINDS]
        near = self._findings(self._well_within) if standing else {}
        for danger in standing:
            keys = [(danger.kind, element) for element in danger.elements]
            if own := [past[key] for key in keys if key in past]:
                self._stands(danger, own, timers and now >= danger.since + self._delay_s)
                continue
            danger.within_limit_since = danger.within_limit_since or now
            is_near = any(key in near for key in keys)
            danger.well_within_since = None if is_near else danger.well_within_since or now
            if timers and now >= self._ends_at(danger):
                self._clear(danger)

    def deadlines(self) -> Iterator[float]:
        for danger in self._records.dangers:
            if danger.within_limit_since is not None:
                yield self._ends_at(danger)
            elif danger.alarm is None:
                yield danger.since + self._delay_s

    @property
    def _delay_s(self) -> float:
        return self._state.settings.live.limit_alarm_s

    def _ends_at(self, danger: Danger) -> float:
        """Return when a danger that is within its limit again is over."""
        within, well_within = danger.within_limit_since or 0.0, danger.well_within_since or np.inf
        if danger.alarm is None:
            return min(within + self._delay_s, well_within)
        return min(within + max(SLOW_CLEARING_S, self._delay_s), well_within + self._delay_s)

    def _findings(self, bounds: Limits) -> dict[Key, _Finding]:
        state, found = self._state, dict[Key, _Finding]()
        findings = list(map(_Finding, bounds.breaches(state.flow(), state.switchgear.supply.live)))
        measured = (self._measured_breach(s, bounds) for s in self._records.high_currents)
        findings += [_Finding(breach, True) for breach in measured if breach]
        for finding in findings:  # a reading goes before what was worked out from it
            kind, at, value, limit = finding.breach
            if kind == "current":
                found["overload", Element("line", state.network.lines[at].id)] = finding
            else:
                side: DangerKind = "high_voltage" if value > limit else "low_voltage"
                node = Element("node", state.network.nodes[at].id)
                found["overload" if kind == "capacity" else side, node] = finding
        return found

    def _measured_breach(self, switch: str, bounds: Limits) -> Breach | None:
        terminal = self._state.network.terminal(switch)
        current = self._records.high_currents[switch] / self._state.network.base_a_at(terminal)
        limit = bounds.current.item(line := line_of(terminal))
        return Breach("current", line, current, limit) if current > limit else None

    def _enlist(self, past: dict[Key, _Finding], now: float) -> None:
        """Make one danger of neighbours that pass a limit together. A low voltage may spread."""
        network, dangers = self._state.network, self._records.dangers
        owners = {(each.kind, element): each for each in dangers for element in each.elements}
        for kind in sorted({kind for kind, _ in past.keys() - owners.keys()}):
            spreads = kind != "overload"
            keys = [key for key in past if key[0] == kind and (spreads or key not in owners)]
            region = network.region(element for _, element in keys)
            region.nodes[network.grid.node_at[region.lines.repeat(2)]] = True
            label = topology.groups_of(network.grid, self._state.switchgear.opened, region.nodes)
            groups: dict[int, Danger] = {}
            for key in sorted(keys, key=lambda key: key not in owners):
                at = network.position(key[1])
                group = label.item(network.grid.node_at[2 * at] if key[1].kind == "line" else at)
                if key in owners:
                    groups.setdefault(group, owners[key])
                    continue
                if group not in groups:
                    dangers.append(groups.setdefault(group, Danger(kind, [], now)))
                groups[group].elements.append(key[1])

    def _stands(self, danger: Danger, findings: list[_Finding], has_lasted: bool) -> None:
        worst = max(findings, key=lambda finding: finding.breach.severity)
        severity = min(worst.breach.severity, 100.0)
        danger.within_limit_since = danger.well_within_since = None
        danger.text = self._text(worst, len(findings) - 1)
        if has_lasted and (danger.alarm is None or severity >= danger.alarmed_severity + WORSE_BY):
            self._state.log.retract(lambda alarm: alarm.id == danger.alarm)
            danger.alarm = self._state.log.note("limit", danger.text, alarm=True)
            danger.alarmed_severity = severity

    def _text(self, worst: _Finding, others: int) -> str:
        breach = worst.breach
        element, figures = limits.describe(self._state.network, breach)
        if breach.kind == "voltage":
            side = "high" if breach.value > breach.limit else "low"
            text = f"the voltage is too {side}: {element} is at {figures}"
        else:
            how = "measured" if worst.measured else "computed"
            share = breach.value / breach.limit * (1 + limits.CURRENT_SLACK)
            text = f"{element} is overloaded: {share:.0%}, {how} at {figures}"
        return f"{text}, with {others} more beside it" if others else text

    def _clear(self, danger: Danger) -> None:
        self._records.dangers.remove(danger)
        if danger.alarm is not None:
            self._state.log.retract(lambda alarm: alarm.id == danger.alarm)
            self._state.log.note("cleared", f"no longer so: {danger.text}")
