"""Rule 4 for steps that are done later than the start, when the load is no longer the same."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dss.compiled import Indices, Reals
from dss.grid.arrays import any_set, where_set
from dss.grid.forecast import Horizon
from dss.safety.gauges import as_gauges, breach_at, ever, gauges_of, widened, without_faults
from dss.safety.limits import CURRENT_SLACK, Breach
from dss.safety.outlook import EmergencyLoading
from dss.safety.replay import Move, Stage
from dss.safety.scope import Scope


class LateBreach(NamedTuple):
    move: int  # its index
    breach: Breach
    period: int  # 0 if it is the time of an emergency rating that has run out


def late_breaches(
    scope: Scope, moves: Sequence[Move], minutes: Sequence[float]
) -> Iterator[LateBreach]:
    """Yield each step that passes a limit when it is done, or while it waits for the next."""
    horizon = scope.state.horizon
    if horizon is None or not moves:
        return
    if scope.network.has_emergency_ratings:
        yield from _after_the_emergency(scope, moves, minutes)
    if not horizon.period_at(max(minutes) / 60):
        return
    changing = [n for n, move in enumerate(moves) if move.after.loading is not move.before.loading]
    for index, following in zip(changing, changing[1:] + changing[-1:], strict=True):
        first, last = (horizon.period_at(minutes[n] / 60) for n in (index, following))
        periods = np.arange(max(first, 1), last + 1, dtype=np.int32)
        if len(periods) and (
            found := _breach(scope, horizon, moves[0].before, moves[index], periods)
        ):
            yield LateBreach(index, *found)


def emergencies_on_the_way(
    scope: Scope, moves: Sequence[Move], minutes: Sequence[float]
) -> Iterator[EmergencyLoading]:
    """Yield the lines that a step puts on their emergency rating, if only until a later one."""
    normal = scope.excused_ratings.current
    for line in _ever_on_emergency(scope, moves):
        stages = [moves[0].before, *(move.after for move in moves)]
        first, *later = (max(f.current.item(line) for f in s.loading.flows(0)) for s in stages)
        if max(later) > max(normal[line], first * (1 + CURRENT_SLACK)):
            above_min = np.diff(minutes) @ (np.array(later[:-1]) > normal[line])
            yield EmergencyLoading(scope.cutout.lines.item(line), max(later), above_min / 60, 0)


def _ever_on_emergency(scope: Scope, moves: Sequence[Move]) -> list[int]:
    """List the lines with an emergency rating that pass their normal one after some step."""
    normal = scope.excused_ratings.current
    if not moves or not any_set(has_one := scope.excused_limits.current > normal):
        return []
    most = np.max([flow.current for move in moves for flow in move.after.loading.flows(0)], axis=0)
    return list(where_set(has_one & (most > normal)).tolist())


def _after_the_emergency(
    scope: Scope, moves: Sequence[Move], minutes: Sequence[float]
) -> Iterator[LateBreach]:
    """Yield each step that adds load to a line whose emergency time the plan has used up."""
    normal, used_h = scope.excused_ratings.current, scope.state.emergency_used_h
    for line in _ever_on_emergency(scope, moves):
        own, last_min = scope.line(line), 0.0
        left_min = 60 * ((own.emergency_h or 0.0) - used_h.get(own.id, 0.0))
        for index, (move, minute) in enumerate(zip(moves, minutes, strict=True)):
            was, now = (stage.loading.settled.current.item(line) for stage in move[1:])
            left_min, last_min = left_min - (minute - last_min) * (was > normal[line]), minute
            if left_min <= 0 and now > max(normal[line], was * (1 + CURRENT_SLACK)):
                yield LateBreach(index, Breach("current", line, now, normal.item(line)), 0)


def _breach(
    scope: Scope, horizon: Horizon, start: Stage, move: Move, periods: Indices
) -> tuple[Breach, int] | None:
    """Return the first limit passed. As at the start, what is past one may be no worse."""
    load, generation = horizon.powers(periods, scope.cutout.nodes)
    cold_load = load * (scope.cold | ~start.live) * (scope.state.cold_load_factor - 1)

    def highest(stage: Stage) -> Reals:
        values = gauges_of(scope, stage.opened, settled := load - generation, generation)
        if cold_load.any() or any_set(stage.not_generating):
            pick_up = settled + cold_load + generation * stage.not_generating
            running = generation * ~stage.not_generating
            values = np.maximum(values, gauges_of(scope, stage.opened, pick_up, running))
        return values

    values, most = highest(move.after), as_gauges(scope.rated.with_slack())
    if not len(high := ever(values > most)):
        return None
    allowed = widened(most[high], highest(start)[:, high], high, scope)
    if scope.state.off_normal_before is not None:
        allowed = widened(allowed, without_faults(scope, periods, high), high, scope)
    for period, own, limits in zip(periods.tolist(), values[:, high], allowed, strict=True):
        past = np.flatnonzero(own > limits).tolist()
        if found := [breach_at(scope, high.item(n), own.item(n), limits.item(n)) for n in past]:
            return max(found, key=lambda breach: breach.severity), period
    return None
