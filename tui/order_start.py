"""The state from which `gridmend verify` checks a printed order, as JSON."""

import json
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from dss.live.protocol.messages import IncidentMessage
from dss.restoration.plans import Plan, Step
from tui.model.clock import Clock, hours_between
from tui.model.network_index import Ref
from tui.model.shown_state import ShownState
from tui.model.supply import ShownSupply


def order_start(shown: ShownState, incident: IncidentMessage, plan: Plan, clock: Clock) -> str:
    """Return the state before the plan's steps that are not done."""
    work = plan.work
    time = max(work.start, clock.now) if work and work.start else clock.now
    left_h = hours_between(time, incident.repair_at) if incident.repair_at else 0.0
    cut_off = {Ref("node", node) for each in plan.left_dark if work for node in each.nodes}
    cut_off -= set(map(Ref.of, work.zone if work else ()))
    start = _state(shown, incident, shown.supply, plan.steps, cut_off)
    start |= _span(time, left_h if left_h > 0 else plan.repair_h, clock)
    return json.dumps(start | ({"work_zone": _places(map(Ref.of, work.zone))} if work else {}))


def put_back_start(shown: ShownState, incident: IncidentMessage, plan: Plan, clock: Clock) -> str:
    """Return the state once the plan is carried out and its work is over."""
    supply = ShownSupply(shown.network, shown.state, plan.steps)
    start = _state(shown, incident, supply, plan.put_back, set())
    return json.dumps(start | _span(incident.repair_at or clock.now, plan.repair_h, clock))


def _state(
    shown: ShownState,
    incident: IncidentMessage,
    supply: ShownSupply,
    steps: Sequence[Step],
    cut_off: set[Ref],
) -> dict[str, object]:
    state, switches = shown.state, shown.network.switches.values()
    own = (shown.incidents[each] for each in incident.planned_with if each in shown.incidents)
    faults = {Ref.of(place) for each in (incident, *own) for place in each.faults}
    kept_dead = (shown.work_zones | shown.confirmed | shown.suspects | cut_off) - faults
    return {
        "faults": _places(faults),
        "off_normal": [s.id for s in switches if supply.is_open(s.terminal) != s.normally_open],
        "uncertain": [s.id for s in switches if supply.state_of(s) not in ("open", "closed")],
        "locked": list(state.tags),
        "keep_dead": _places(kept_dead),
        "crews": max([state.crews, *(step.crew or 1 for step in steps)]),
    }


def _span(time: datetime, hours: float, clock: Clock) -> dict[str, object]:
    """Return when the order is checked from, on the service's clock, and for how long."""
    return {"time": time.astimezone(clock.zone or UTC).isoformat(), "repair_h": round(hours, 3)}


def _places(refs: Iterable[Ref]) -> list[dict[str, str]]:
    return [{ref.kind: ref.id} for ref in sorted(refs)]
