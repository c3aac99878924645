"""The `serve` command."""

import gc
import logging
from typing import Annotated, Literal

from typer import Option

from adapters.cli import options
from adapters.cli.points import PointsFile
from adapters.cli.terminal import on_stop_signal
from adapters.files.settings import load_settings
from adapters.mqtt.broker import Broker
from adapters.runtime.logs import log_to
from adapters.runtime.memory import release_memory
from adapters.scada.points import REORDER_TIMEOUT_S

logger = logging.getLogger("gridmend")


def serve(
    network: options.NetworkSource,
    broker: options.BrokerUrl,
    db: options.Database,
    area: options.Area = "default",
    settings: options.SettingsFile = None,
    points: PointsFile = None,
    sparkplug_host: Annotated[
        str | None, Option(metavar="ID", help="The Sparkplug host id; gridmend-AREA by default.")
    ] = None,
    sparkplug_username: Annotated[
        str | None,
        Option(metavar="NAME", help="The host's account; USERNAME-sparkplug by default."),
    ] = None,
    reorder_timeout: Annotated[
        float,
        Option(
            min=0,
            max=60,
            callback=options.finite,
            metavar="SECONDS",
            help="How long a missing Sparkplug message is waited for.",
        ),
    ] = REORDER_TIMEOUT_S,
    network_changed: Annotated[
        bool,
        Option("--network-changed", help="Carry the database's state over to a changed layout."),
    ] = False,
    metrics: Annotated[
        str | None,
        Option(
            metavar="[HOST:]PORT",
            help="Serve /metrics for Prometheus, and /health. On loopback, unless a host is given.",
        ),
    ] = None,
    log_level: Annotated[
        Literal["info", "warning", "error"], Option(help="The least that is logged.")
    ] = "info",
    username: options.Username = None,
    password_file: options.PasswordFile = None,
    ca_file: options.CaFile = None,
    cert_file: options.CertFile = None,
    key_file: options.KeyFile = None,
) -> None:
    """Run the service: journal events, locate faults and publish plans.

    Example: gridmend serve city556 --broker mqtt://localhost:1883 --db city.db
    """
    from adapters.files.networks.folder import load_network
    from adapters.runtime.metrics import Endpoint
    from adapters.runtime.pricing import pricing_for
    from adapters.runtime.wiring import open_service
    from adapters.scada.running import Scada
    from adapters.scada.table import load_points
    from dss.restoration.warm_up import warm_up

    target = Broker.from_options(broker, username, password_file, ca_file, cert_file, key_file)
    endpoint = None if metrics is None else Endpoint.read(metrics)
    chosen, model = load_settings(settings), load_network(network)
    pricing_for(model, chosen)  # refuse unfit data before the journal takes these settings
    host_id = f"gridmend-{area}" if sparkplug_host is None else sparkplug_host
    table = load_points(points, model) if points else []
    scada = Scada(table, host_id, reorder_timeout, sparkplug_username) if table else None
    log_to(level=log_level)

    def logged_warm_up() -> None:
        warm_up(lambda done, total, stage: logger.info("preparing kernels", extra={"stage": stage}))

    with open_service(
        model,
        chosen,
        db,
        target,
        area,
        warm_up=logged_warm_up,
        network_changed=network_changed,
        scada=scada,
        metrics=endpoint,
    ) as service:
        on_stop_signal(service.stop)
        logger.info("ready", extra={"nodes": len(model.nodes), "db": str(db)})
        gc.freeze()  # a collection that walks all of numba's objects stalls events for 0.3 s
        service.after_search = release_memory
        service.run()
    logger.info("stopped")
