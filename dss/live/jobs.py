"""What the planner needs of the control room, copied so that it can work while events arrive."""

from dataclasses import dataclass
from typing import NamedTuple

from dss.compiled import Flags, Reals
from dss.grid.elements import Element
from dss.grid.network import Network
from dss.live.engine import Engine
from dss.live.state.records import Proposal
from dss.restoration.settings import PlanSettings


class OpenIncident(NamedTuple):
    """An incident, as the planner sees it."""

    id: str
    faults: list[Element]
    dark_nodes: list[str]
    off_normal_before: list[str]
    to_put_back: list[str]
    isolated: bool
    ready: bool  # no reclosing is awaited
    unplanned: bool


@dataclass(frozen=True)
class PlanRequest:
    network: Network
    settings: PlanSettings
    opened: Flags
    uncertain: Flags
    locked: Flags
    load_scale: Reals
    work_zones: list[Element]
    needs: list[OpenIncident]  # the most urgent first
    standing: list[Proposal]
    change_count: int


def unplanned(engine: Engine) -> set[str]:
    final = (
        o for o in engine.records.offers if not o.proposal.provisional or o.accepted is not None
    )
    offered = {incident for offer in final for incident in offer.proposal.incidents}
    return {each.id for each in engine.records.incidents.values() if each.locked_out} - offered


def next_job(engine: Engine) -> PlanRequest | None:
    """The room must have been reviewed, with its loads."""
    state, records, waiting = engine.state, engine.records, unplanned(engine)
    if not waiting:
        return None
    network, settings = state.network, state.settings.plan
    needs = [
        OpenIncident(
            incident.id,
            incident.faults,
            state.dark_nodes(incident.id),
            incident.off_normal_before,
            engine.incidents.to_put_back(incident),
            incident.isolated,
            incident.locked_out,
            incident.id in waiting,
        )
        for incident in records.incidents.values()
    ]
    kw = state.loads.kw

    def urgency(need: OpenIncident) -> tuple[bool, int, float]:
        dark = state.node_flags(need.dark_nodes)
        return need.isolated, network.priority_rank[dark].min(initial=9), -kw[dark].sum()

    faulted = (incident for incident in records.incidents.values() if incident.faults)
    failed = [breaker for incident in faulted for breaker in incident.diagnosis.failed_breakers]
    return PlanRequest(
        network,
        settings.model_copy(update={"weights": records.weights or settings.weights}),
        state.switchgear.opened,
        state.switchgear.uncertain.copy(),
        network.terminal_flags(state.switchgear.tagged() + failed),
        state.loads.scale,
        state.switchgear.work_zones(),
        sorted(needs, key=urgency),
        [offer.proposal for offer in records.offers],
        engine.offers.change_count,
    )
