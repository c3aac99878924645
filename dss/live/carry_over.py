"""Take the live state over to a changed network or to changed settings."""

import dataclasses
from collections.abc import Callable
from typing import TypeVar

from dss.grid.elements import Element
from dss.grid.network import Network
from dss.live.engine import Engine
from dss.live.protocol.requests import ReportFault
from dss.live.state.entries import Action, Entry, Review
from dss.live.state.records import STATE_RECORDS, Outage, StateRecords
from dss.live.state.settings import Settings

Value = TypeVar("Value")


def carry_over(old: Engine, network: Network, settings: Settings, now: float) -> Engine:
    """Return an engine for a changed network or settings, with what is still true of the old.

    No plan survives. With another layout no incident does either, but no tag or fault is lost
    while its element exists, and dark nodes stay dark until a confirmed fault accounts for them.
    """
    records = STATE_RECORDS.validate_json(old.snapshot())
    same_layout = network.fingerprint == old.state.network.fingerprint
    confirmed = [fault for fault in old.state.switchgear.confirmed() if _has(network, fault)]
    engine = Engine(network, settings, records if same_layout else _fitted(records, network))
    log = engine.state.log
    log.at = now
    what = (
        "the network's layout has" if not same_layout else "the network's data or the settings have"
    )
    log.note("restart", f"{what} changed", alarm=not same_layout)
    for offer in engine.records.offers:
        engine.offers.withdraw(offer, f"{what} changed")
    engine.incidents.undiagnosed.update(engine.records.incidents)
    if not same_layout:
        for incident in records.incidents:
            log.note("closed", f"incident {incident} is closed, as {what} changed", incident)
        for switch in old.state.switchgear.tagged():
            if switch not in network.terminal_of:
                log.note("tag", f"the tagged switch {switch} no longer exists", alarm=True)
        dark = network.node_ids(
            network.normal_supply.live & ~engine.state.switchgear.energised.nodes
        )
        for node in dark:
            engine.records.outages[node] = Outage(
                None, records.outages.get(node, Outage(None, now)).since
            )
        for fault in confirmed:
            report = ReportFault.model_validate({fault.kind: fault.id, "state": "confirmed"})
            engine.apply(Entry(now, Action(by="gridmend", request=report)))
    engine.apply(Entry(now, Review(timers=False)))
    return engine


def _has(network: Network, element: Element) -> bool:
    return element.id in (network.line_index if element.kind == "line" else network.node_index)


def _fitted(records: StateRecords, network: Network) -> StateRecords:
    def kept(records: dict[str, Value], known: Callable[[str], bool]) -> dict[str, Value]:
        return {name: record for name, record in records.items() if known(name)}

    is_switch = network.terminal_of.__contains__
    return StateRecords(
        stream_time=records.stream_time,
        incident_count=records.incident_count,
        offer_count=records.offer_count,
        log_count=records.log_count,
        switches={s: r for s, r in kept(records.switches, is_switch).items() if r.stamp},
        tags={
            switch: dataclasses.replace(
                tag, keeps_dead=[e for e in tag.keeps_dead if _has(network, e)]
            )
            for switch, tag in kept(records.tags, is_switch).items()
        },
        wind_m_s=records.wind_m_s,
        wind_stamp=records.wind_stamp,
        lately_ended=records.lately_ended + list(records.incidents),
        alarms=records.alarms,
        weights=records.weights,
        resupplied=kept(records.resupplied, network.node_index.__contains__),
    )
