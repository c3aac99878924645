"""Yearly costs for plans, where the settings ask for them. Otherwise nothing is loaded."""

from typing import TYPE_CHECKING

from dss.grid.network import Network
from dss.live.state.settings import Settings

if TYPE_CHECKING:
    from dss.reliability.yearly_cost.plans import PlanPricing


def pricing_for(network: Network, settings: Settings) -> "PlanPricing | None":
    if settings.plan.rank_by != "yearly_cost":
        return None
    from dss.reliability.yearly_cost.plans import PlanPricing

    return PlanPricing(network, None, settings.plan, settings.prices)
