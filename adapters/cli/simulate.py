"""The `simulate` command."""

import time
from contextlib import closing
from typing import Annotated, Any
from uuid import uuid4

from typer import Option

from adapters.cli import options
from adapters.cli.planning import named_faults
from adapters.cli.points import PointsFile
from adapters.cli.terminal import on_stop_signal, say
from adapters.mqtt.broker import Broker
from adapters.runtime.logs import log_to
from dss.live.protocol.events import Event
from simulator.conditions import Conditions

STORM_WIND_M_S = 20.0


def _seconds(text: str) -> Any:
    return Option(min=0, max=1e7, callback=options.finite, metavar="SECONDS", help=text)


def _share(text: str) -> Any:
    return Option(min=0, max=1, callback=options.finite, metavar="SHARE", help=text)


def simulate(
    network: options.NetworkSource,
    broker: options.BrokerUrl,
    area: options.Area = "default",
    points: PointsFile = None,
    fault_lines: options.FaultLines = None,
    fault_nodes: options.FaultNodes = None,
    faults: Annotated[
        int | None,
        Option(
            min=0,
            max=100_000,
            metavar="N",
            help="Random faults. One, if none is named and there is no storm.",
        ),
    ] = None,
    every: Annotated[float, _seconds("The time between random faults.")] = 30.0,
    storm: Annotated[
        int, Option(min=0, max=100_000, metavar="N", help="N faults in high wind, within --every.")
    ] = 0,
    wind: Annotated[
        float | None,
        Option(
            min=0, max=150, callback=options.finite, metavar="M/S", help="The wind; 20 in a storm."
        ),
    ] = None,
    seed: Annotated[
        int, Option(metavar="N", help="The same seed gives the same faults and flaws.")
    ] = 0,
    duration: Annotated[float | None, _seconds("Stop after this long, not at Ctrl-C.")] = None,
    step_time: Annotated[float, _seconds("A remote step; a manual one takes twice this.")] = 1.0,
    confirm_after: Annotated[
        float, _seconds("From the trip until a patrol finds the fault.")
    ] = 0.0,
    repair_after: Annotated[float, _seconds("From the restoration until the repair.")] = 60.0,
    measure_every: Annotated[
        float | None, _seconds("Report currents and powers this often.")
    ] = None,
    load_deviation: Annotated[
        float, _share("How far each feeder's load and generation may stray from the profiles.")
    ] = 0.0,
    busbar_protection: Annotated[
        bool, Option("--busbar-protection", help="A busbar's fault trips all its breakers.")
    ] = False,
    any_order: Annotated[
        bool, Option("--any-order", help="Do the steps in any order that the plan allows.")
    ] = False,
    fault_currents: Annotated[
        bool, Option("--fault-currents", help="Breakers and reclosers report what a fault draws.")
    ] = False,
    transients: Annotated[float, _share("Random faults that a reclosure clears.")] = 0.0,
    bad_indicators: Annotated[
        float, _share("Trips with a lying, silent, stale or bad indicator.")
    ] = 0.0,
    stuck: Annotated[float, _share("Switches that fail to move or to trip.")] = 0.0,
    silent_lockouts: Annotated[float, _share("Lockouts that are not reported.")] = 0.0,
    duplicates: Annotated[float, _share("Events that are sent twice.")] = 0.0,
    max_delay: Annotated[float, _seconds("Events are up to this late, so out of order.")] = 0.0,
    username: options.Username = None,
    password_file: options.PasswordFile = None,
    ca_file: options.CaFile = None,
    cert_file: options.CertFile = None,
    key_file: options.KeyFile = None,
) -> None:
    """Play the field: publish faults, and carry out the plans that are accepted.

    Never point it at the area of a real network. With --points it publishes on the table's own
    topics, in any area, so then never point it at the broker of a real gateway. For IEC 104
    points it is the station, at the table's address.

    Example: gridmend simulate city556 --broker mqtt://localhost:1883 --fault-line 6-8
    """
    from adapters.files.networks.folder import load_network
    from adapters.runtime.simulator import RunningSimulator
    from adapters.scada.table import load_points
    from simulator.simulation import FieldSimulation

    target = Broker.from_options(broker, username, password_file, ca_file, cert_file, key_file)
    model, named = load_network(network), named_faults(fault_lines, fault_nodes)
    model.region(named)
    table = load_points(points, model) if points else []
    log_to(level="warning")
    conditions = Conditions(
        step_s=step_time,
        confirm_after_s=confirm_after,
        repair_after_s=repair_after,
        measure_every_s=measure_every,
        load_deviation=load_deviation,
        busbar_protection=busbar_protection,
        any_order=any_order,
        fault_currents=fault_currents,
        transient_share=transients,
        bad_indicator_share=bad_indicators,
        stuck_share=stuck,
        silent_lockout_share=silent_lockouts,
        duplicate_share=duplicates,
        max_delay_s=max_delay,
    )
    simulation = FieldSimulation(
        model, conditions, seed=seed, now=time.time(), run_id=uuid4().hex[:8]
    )
    with closing(RunningSimulator(simulation, target, area, table)) as simulator:
        simulator.open()
        on_stop_signal(simulator.stop)
        if simulator.service_state == "starting":
            say("Waiting for the service to be ready.", stderr=True)
            simulator.wait_for_service()
        elif simulator.service_state != "ready":
            say(f"No service is ready in area {area}; publishing all the same.", stderr=True)
        simulation.agenda.run_until(time.time())
        if wind is not None or storm:
            simulation.blow(STORM_WIND_M_S if wind is None else wind)
        simulation.strike(named)
        simulation.strike_at_random(storm, every)
        for number in range(int(not named and not storm) if faults is None else faults):
            simulation.agenda.after(number * every, lambda: simulation.strike_at_random(1))
        simulator.run(duration, _print_event)


def _print_event(event: Event) -> None:
    fields = event.model_dump(exclude={"id", "time"}, exclude_none=True)
    if event.type != "measurement" and fields.get("state") != "clear":
        say(f"{event.time.astimezone():%H:%M:%S} {' '.join(map(str, fields.values()))}")
