"""Which nodes are dark, since when, and for which incident."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from dss.compiled import Flags
from dss.live.state.logbook import Interruption
from dss.live.state.network_state import NetworkState
from dss.live.state.records import Incident, Outage, Resupply

# After a longer interruption, load comes back cold.
BRIEF_INTERRUPTION_S = 180.0
# How long cold load lasts, and generation may take to reconnect and ramp up.
PICK_UP_S = 1800.0


def account(
    state: NetworkState, was_live: Flags, owner: Incident | None, *, cold: bool = False
) -> None:
    """Record who lost supply, and who got it back, since `was_live`.

    With `cold`, the load that is back counts as cold however briefly it was off.
    """
    network, records, live = state.network, state.records, state.switchgear.energised.nodes
    back = [node for node in network.node_ids(live & ~was_live) if node in records.outages]
    for interruption in interruptions(state, back, state.log.at):
        state.log.changes.interruptions.append(interruption)
        state.changed.add(interruption.incident or "")
        text = f"supply is back for {interruption.customers} customers, {interruption.kw:.0f} kW"
        state.log.note("supply", text, interruption.incident)
    for node in back:
        off_s = state.log.at - records.outages.pop(node).since
        _note_resupply(state, node, cold or off_s > BRIEF_INTERRUPTION_S)
    if lost := network.node_ids(was_live & ~live & ~network.spare_nodes):
        records.outages.update(dict.fromkeys(lost, Outage(None, state.log.at)))
        customers = network.customers[was_live & ~live].sum()
        if served := state.unsupplied(lost):
            text = f"{len(served)} nodes and {customers} customers lose supply"
            state.log.note("supply", text, owner.id if owner else None)
        if owner:
            assign(state, lost, owner)


def _note_resupply(state: NetworkState, node: str, cold: bool) -> None:
    network, resupplied = state.network, state.records.resupplied
    index = network.node_index[node]
    cold = cold or (node in resupplied and resupplied[node].cold)
    cold = cold and state.settings.plan.cold_load_factor > 1
    if cold or network.scaled_generation[index] or network.fixed_generation[index]:
        resupplied[node] = Resupply(state.log.received_at, cold)


def end_pick_ups(state: NetworkState, now: float) -> None:
    resupplied = state.records.resupplied
    for node in [node for node, since in resupplied.items() if now >= since.at + PICK_UP_S]:
        del resupplied[node]


def assign(state: NetworkState, nodes: Iterable[str], owner: Incident) -> None:
    outages = state.records.outages
    dark = [node for node in nodes if node in outages]
    for node in dark:
        state.changed.add(outages[node].incident or "")
        outages[node] = outages[node]._replace(incident=owner.id)
    owner.affected_nodes = list(dict.fromkeys(owner.affected_nodes + dark))
    state.changed.add(owner.id)


def interruptions(state: NetworkState, nodes: Iterable[str], end: float) -> Iterator[Interruption]:
    groups: defaultdict[Outage, list[int]] = defaultdict(list)
    for node in state.unsupplied(nodes):
        groups[state.records.outages[node]].append(state.network.node_index[node])
    for (incident, since), indices in groups.items():
        customers, kw = state.network.customers[indices].sum(), state.loads.kw[indices].sum()
        yield Interruption(incident, since, max(since, end), int(customers), round(float(kw), 3))
