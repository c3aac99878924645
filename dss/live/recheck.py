"""Whether steps that were safe are still within limits, now that the load has changed."""

from dss.grid import power_flow, topology
from dss.live.state.network_state import NetworkState
from dss.restoration.limits import limits_from
from dss.restoration.plans import Step


def still_within_limits(
    state: NetworkState, off_normal_before: list[str], orders: list[list[Step]]
) -> bool:
    network, switchgear, grid = state.network, state.switchgear, state.network.grid
    power, load = network.power(state.loads.scale), network.load * state.loads.scale
    before = switchgear.opened_with(off_normal_before)
    given = (
        power_flow.solve(grid, before, topology.trace(grid, before, network.sources), power),
        power_flow.solve(grid, switchgear.opened, switchgear.supply, power),
    )
    limits = limits_from(grid, network.settings, *(flow for flow in given if flow.converged))
    dark = ~switchgear.energised.nodes
    pickup = power + dark * (load * state.settings.plan.cold_load_factor - power)
    cases = [power] if (pickup == power).all() else [power, pickup]
    for steps in orders:
        opened = switchgear.opened.copy()
        for step in steps:
            opened[network.terminal(step.switch)] = step.action == "open"
            supply = switchgear.trace(opened)
            for case in cases:
                if limits.worst_breach(power_flow.solve(grid, opened, supply, case), supply.live):
                    return False
    return True
