"""Wire the service to its database and its broker."""

import json
import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from adapters.journal.writer import JournalWriter
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection
from adapters.runtime.area_claim import AreaClaim
from adapters.runtime.metrics import Endpoint, serving_metrics
from adapters.runtime.service import Service
from adapters.runtime.vitals import Vitals
from adapters.scada.running import RunningPoints, Scada, ends_of_dropped_links
from dss.grid.network import Network
from dss.live.protocol import topics
from dss.live.state.entries import CurrentIndicators, Notice
from dss.live.state.settings import Settings
from knowledge_base.fitting import fit_rules
from knowledge_base.rule_base import RuleBase
from knowledge_base.store import RuleStore

logger = logging.getLogger("gridmend")

SUBSCRIPTIONS = (f"{topics.EVENTS}/#", f"{topics.REQUESTS}/#", topics.QUERIES)
RESTORED = Notice(
    kind="events_lost",
    text="this database is a backup, and lacks all that came after it: positions, tags and faults "
    "may be wrong, so compare them with SCADA and the switching log before switching",
)


@contextmanager
def open_service(
    network: Network,
    settings: Settings,
    db: Path,
    broker: Broker,
    area: str,
    *,
    warm_up: Callable[[], None],
    network_changed: bool = False,
    scada: Scada | None = None,
    metrics: Endpoint | None = None,
) -> Iterator[Service]:
    """A service that is ready to `run`. The broker holds events for it from before the warm-up."""
    offline, starting = (json.dumps({"state": state}) for state in ("offline", "starting"))
    link = Connection(
        broker, area, session=f"gridmend-service-{area}", last_will=(topics.STATUS, offline)
    )
    link.probe_sizes_on(topics.SIZE_PROBES)
    vitals = Vitals(link.unpublished)
    with ExitStack() as stack:
        journal = stack.enter_context(closing(JournalWriter(db, settings)))
        if metrics:
            stack.enter_context(serving_metrics(metrics, vitals))
        has_run = journal.has_entries()
        engine = journal.restore(network, network_changed=network_changed)
        rules = RuleBase(stack.enter_context(closing(RuleStore(db))))
        service = Service(engine, journal, rules, link, vitals)
        if has_run and journal.is_a_backup():
            service.keep(RESTORED)
        journal.take_into_service(vitals.instance)
        claim = AreaClaim(link, area, vitals.instance, service.keep)
        if has_run:
            claim.expect_to_follow(journal.runs())

        def on_link(is_up: bool) -> None:
            vitals.is_connected = is_up
            claim.on_link(is_up)
            if is_up:
                logger.info("connected to the broker", extra={"broker": str(broker), "area": area})
                service.inbox.put("connected")
            else:
                vitals.counters["broker_losses"] += 1
                logger.warning("the broker is lost; trying again", extra={"broker": str(broker)})

        points = RunningPoints(scada, link, engine, journal, service.inbox.put) if scada else None
        if points:
            stack.callback(points.close)
            service.on_blocked, service.on_trip = points.set_blocked, points.on_trip
        link.open(SUBSCRIPTIONS, points.take if points else service.inbox.put, on_link)
        stack.callback(link.close)
        link.publish(topics.STATUS, starting, retain=True)
        warm_up()
        claim.confirm()
        current = points.current_indicators if points else []
        if current != engine.records.current_indicators:
            service.keep(CurrentIndicators(switches=current))
        for event in ends_of_dropped_links(scada.points if scada else (), engine):
            service.keep(event)
        if any(refit := fit_rules(rules.store, network)):
            logger.warning("the rules are fitted to a changed network", extra=refit._asdict())
        if points:  # Sparkplug acknowledges nothing, so nodes are told to send only now
            points.open()
        yield service
