"""The event loop. It draws nothing itself: it stops for more when a stream of draws runs low."""

import math

from dss.compiled import Indices, Reals, Records, kernel, wide
from dss.reliability.simulation.overlaps import block, find_cut_off
from dss.reliability.simulation.sticking import MOST_LISTINGS, Switchgear, choose_phases
from dss.reliability.simulation.terms import (
    CALENDAR,
    DURATION_BINS,
    ECOST,
    ENS,
    EXPONENTIAL,
    FIXED,
    FORCED,
    GAP_BINS,
    GAP_BINS_A_DECADE,
    MAIFI,
    NEVER,
    NONE,
    PLANNED,
    PLANNED_ENS,
    PLANNED_SAIDI,
    PLANNED_SAIFI,
    QUEUED,
    SAIDI,
    SAIFI,
    SCATTER,
    UNIFORM,
    WAITING,
    WEATHER,
    YEAR_H,
    Run,
    System,
)


@kernel
def advance(system: System, run: Run, gear: Switchgear | None) -> bool:
    """Simulate on. Return true once the last year is over, or false for more draws or room."""
    standing, reserve = run.standing[0], len(system.scattered) + 4
    while standing.year < len(run.yearly):
        for used in run.used:
            if used + reserve > run.draws.shape[1]:
                return False
        pace = system.multipliers[standing.weather]
        mode = wide(run.winners[CALENDAR, 1])
        at = run.due[CALENDAR, mode]
        exposed = wide(run.winners[WEATHER, 1])
        if pace > 0:
            strikes = standing.now + (run.due[WEATHER, exposed] - standing.weather_clock) / pace
            if strikes < at:
                mode, at = exposed, strikes
        year_ends = (standing.year + 1) * YEAR_H
        then = max(standing.now, min(at, year_ends, standing.weather_ends))
        standing.weather_clock += pace * (then - standing.now)
        standing.now = then
        if then >= year_ends:
            standing.year += 1
            _scatter_rates(system, run)
        elif then >= standing.weather_ends:
            _change_weather(system, run)
        else:
            if gear is not None:  # noqa: SIM102, as numba compiles this away only on its own
                if system.modes[mode].phase == WAITING and not system.modes[mode].planned:
                    choose_phases(system, gear, mode)
            _happen(system, run, mode)
            if gear is not None:  # noqa: SIM102
                if gear.control[0].free + MOST_LISTINGS * len(system.points) > len(system.members):
                    return False
    return True


@kernel
def _draw(draws: Reals, used: Indices, stream: int) -> float:
    if stream == FIXED:
        return 1.0
    used[stream] += 1
    value: float = draws[stream, used[stream] - 1]
    return value


@kernel
def _schedule(due: Reals, winners: Indices, clock: int, mode: int, at: float) -> None:
    due[clock, mode] = at
    match = (due.shape[1] + mode) // 2
    while match:
        a, b = winners[clock, 2 * match], winners[clock, 2 * match + 1]
        winners[clock, match] = a if due[clock, a] <= due[clock, b] else b
        match //= 2


@kernel
def _change_weather(system: System, run: Run) -> None:
    standing = run.standing[0]
    rates = system.weather_changes[standing.weather]
    chance = _draw(run.draws, run.used, wide(UNIFORM)) * (rates[0] + rates[1] + rates[2])
    standing.weather = 0 if chance < rates[0] else 1 if chance < rates[0] + rates[1] else 2
    rates = system.weather_changes[standing.weather]
    spell_h = _draw(run.draws, run.used, wide(EXPONENTIAL)) / (rates[0] + rates[1] + rates[2])
    standing.weather_ends = standing.now + spell_h


@kernel
def _scatter_rates(system: System, run: Run) -> None:
    for index in system.scattered:
        mode, scatter = system.modes[index], _draw(run.draws, run.used, wide(SCATTER))
        _pause(system.modes, run, wide(index), wide(1))
        mode.left_h *= mode.scatter / scatter
        mode.scatter = scatter
        _pause(system.modes, run, wide(index), wide(-1))


@kernel
def _pause(modes: Records, run: Run, index: int, change: int) -> None:
    """Stop a waiting mode's ageing, or with a change of -1 let it go on."""
    mode, standing = modes[index], run.standing[0]
    mode.pauses += change
    if mode.phase != WAITING or mode.pauses != max(change, 0):
        return
    clock = wide(mode.clock)
    now = standing.weather_clock if clock == WEATHER else standing.now
    if change > 0:
        mode.left_h = run.due[clock, index] - now
    _schedule(run.due, run.winners, clock, index, NEVER if change > 0 else now + mode.left_h)


@kernel
def _happen(system: System, run: Run, index: int) -> None:
    mode, standing = system.modes[index], run.standing[0]
    if mode.phase >= 0:
        _move(system, run, index, wide(mode.phase + 1 if mode.phase < mode.last_phase else WAITING))
    else:
        _schedule(run.due, run.winners, wide(mode.clock), index, NEVER)
        mode.entered = standing.now
        if mode.planned:
            mode.phase = QUEUED
            run.queue[(standing.queue_head + standing.queue_length) % len(run.queue)] = index
            standing.queue_length += 1
        else:
            active = _draw(run.draws, run.used, wide(UNIFORM)) < mode.active_share
            _move(system, run, index, wide(mode.first_phase if active else mode.last_phase))
    if standing.queue_length and not standing.in_maintenance:
        waiting = wide(run.queue[standing.queue_head])
        if _may_maintain(system, run, waiting):
            standing.queue_head = (standing.queue_head + 1) % len(run.queue)
            standing.queue_length -= 1
            _move(system, run, waiting, wide(system.modes[waiting].first_phase))


@kernel
def _may_maintain(system: System, run: Run, index: int) -> bool:
    """Say whether an element is up, and not the reserve for one that is down."""
    mode = system.modes[index]
    if mode.pauses or not run.standing[0].out_count:
        return not mode.pauses
    newly_cut = 0
    for change in (1, -1):
        block(system, run, wide(mode.first_phase), change)
        for vertex in run.found[: find_cut_off(system, run)]:
            newly_cut += change * (system.first_point[vertex + 1] - system.first_point[vertex])
    own: int = system.phases[mode.first_phase].stop - system.phases[mode.first_phase].start
    return newly_cut <= own


@kernel
def _move(system: System, run: Run, index: int, target: int) -> None:
    """Move an element on. New holds come first, so that an interruption runs on unbroken."""
    mode, standing = system.modes[index], run.standing[0]
    former, mode.phase = wide(mode.phase), target
    kind = wide(PLANNED if mode.planned else FORCED)
    if former < 0:
        mode.weather, mode.delay_h = standing.weather, standing.now - mode.entered
        mode.entered = standing.now
    ends = NEVER
    if target >= 0:
        phase = system.phases[target]
        ends = standing.now + phase.mean_h[mode.weather] * _draw(
            run.draws, run.used, wide(phase.stream)
        )
        for position in range(phase.start, phase.stop):
            point = wide(system.members[position])
            system.points[point].sustained |= phase.sustained[mode.weather] > 0
            _hold(system, run, point, kind)
    _schedule(run.due, run.winners, wide(CALENDAR), index, ends)
    if former >= 0:
        state = system.phases[former].state
        if state != NONE and (target < 0 or system.phases[target].state != state):
            if standing.year >= 0:
                hours = standing.now - mode.entered
                slot = min(int(hours), DURATION_BINS - 1)
                run.state_h[mode.element, state] += hours
                run.state_bins[state, slot, 0] += 1
                run.state_bins[state, slot, 1] += hours
            mode.entered = standing.now
    _cut_jointly(system, run, former, target)
    if former >= 0:
        for position in range(system.phases[former].start, system.phases[former].stop):
            _release(system, run, wide(system.members[position]), kind)
    if former < 0 or target < 0:
        if mode.planned:
            standing.in_maintenance = target >= 0
        up_h = mode.up_h * _draw(run.draws, run.used, wide(mode.stream)) if target < 0 else 0.0
        mode.left_h = max(up_h / mode.scatter - mode.delay_h, 0.0)
        for other in range(system.first_mode[mode.element], system.first_mode[mode.element + 1]):
            _pause(system.modes, run, wide(other), wide(1 if former < 0 else -1))


@kernel
def _cut_jointly(system: System, run: Run, former: int, target: int) -> None:
    """Darken whatever has no path left while outages overlap."""
    standing, phases = run.standing[0], system.phases
    if former >= 0 and target >= 0 and phases[former].first_block == phases[target].first_block:
        return
    if former >= 0:
        block(system, run, former, wide(-1))
    if target >= 0:
        block(system, run, target, wide(1))
    overlap = standing.out_count > 1
    for vertex in run.found[: find_cut_off(system, run) if overlap else 0]:
        for index in system.located[system.first_point[vertex] : system.first_point[vertex + 1]]:
            point = system.points[index]
            if not point.cut_jointly and point.holds[PLANNED] == 0:
                point.cut_jointly = point.sustained = True
                run.joint[standing.joint_count] = index
                standing.joint_count += 1
                _hold(system, run, wide(index), wide(FORCED))
    kept = 0
    for index in run.joint[: standing.joint_count]:
        point = system.points[index]
        if overlap and run.marks[point.vertex] == standing.cut_mark and point.holds[PLANNED] == 0:
            run.joint[kept] = index
            kept += 1
        else:
            point.cut_jointly = False
            _release(system, run, wide(index), wide(FORCED))
    standing.joint_count = kept


@kernel
def _hold(system: System, run: Run, index: int, kind: int) -> None:
    point = system.points[index]
    point.holds[kind] += 1
    if point.holds[kind] == 1:
        point.since[kind] = run.standing[0].now
        if run.standing[0].idle_rule:
            _idle(system, run, index, wide(1))


@kernel
def _idle(system: System, run: Run, point: int, change: int) -> None:
    for position in range(system.first_fed[point], system.first_fed[point + 1]):
        element = system.fed[position]
        for mode in range(system.first_mode[element], system.first_mode[element + 1]):
            if not system.modes[mode].planned:
                _pause(system.modes, run, wide(mode), change)


@kernel
def _release(system: System, run: Run, index: int, kind: int) -> None:
    """An interruption counts in the year in which it ends."""
    point, standing = system.points[index], run.standing[0]
    point.holds[kind] -= 1
    if point.holds[kind]:
        return
    if standing.idle_rule:
        _idle(system, run, index, wide(-1))
    hours, sustained, restored = standing.now - point.since[kind], point.sustained, point.restored
    if kind == FORCED and sustained:
        point.sustained, point.restored = False, standing.now
    if standing.year < 0:
        return
    year = run.yearly[standing.year]
    if kind == PLANNED:
        year[PLANNED_SAIFI] += point.share
        year[PLANNED_SAIDI] += point.share * hours
        year[PLANNED_ENS] += point.kw * hours / 1000
        return
    year[ECOST] += point.kw * _damage(system.damage, hours)
    if not sustained:
        year[MAIFI] += point.share
        return
    year[SAIFI] += point.share
    year[SAIDI] += point.share * hours
    year[ENS] += point.kw * hours / 1000
    point.interruptions += 1
    point.dark_h += hours
    run.durations[min(int(hours), DURATION_BINS - 1)] += point.share
    if restored > -NEVER:
        gap_h = max(point.since[FORCED] - restored, 1.0)
        run.gaps[min(int(GAP_BINS_A_DECADE * math.log10(gap_h)), GAP_BINS - 1)] += point.share


@kernel
def _damage(curve: Reals, hours: float) -> float:
    """The curve begins at zero hours, and its last stretch runs on."""
    row = 1
    while row < len(curve) - 1 and curve[row, 0] < hours:
        row += 1
    slope = (curve[row, 1] - curve[row - 1, 1]) / (curve[row, 0] - curve[row - 1, 0])
    cost: float = curve[row - 1, 1] + slope * (hours - curve[row - 1, 0])
    return cost
