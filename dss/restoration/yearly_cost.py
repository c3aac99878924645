"""A configuration's yearly cost as it is printed and published. `dss.reliability` works it out."""

from typing import TYPE_CHECKING

from pydantic import BaseModel, ConfigDict

if TYPE_CHECKING:
    from dss.restoration.plans import Plan


class YearlyCost(BaseModel):
    """What it would cost the distributor to run the network so for a year."""

    model_config = ConfigDict(frozen=True)

    total: float
    loss_cost: float
    repair_cost: float
    lost_margin: float  # on the energy not sold
    peak_loss_kw: float
    loss_hours: float  # a year of losses, over the peak losses
    ens_mwh: float
    peak_load_kw: float  # of the whole network, when it loses most
    average_load_kw: float  # the same, at which energy is not sold
    currency: str

    @property
    def total_text(self) -> str:
        return f"{self.total:,.0f} {self.currency}".rstrip()


def with_longer_waits(plans: "list[Plan]", soonest: "Plan") -> "list[Plan]":
    """Note on each priced plan ranked above that of least outage how much longer customers wait."""
    return [
        plan.model_copy(update={"ranking_note": _longer_wait(plan, soonest)})
        if plan.yearly_cost
        else plan
        for plan in plans
    ]


def _longer_wait(plan: "Plan", soonest: "Plan") -> str:
    if plan.rank >= soonest.rank:
        return ""
    back = {each.node: each.minutes for each in soonest.critical_loads}
    later_min = [
        each.minutes - sooner
        for each in plan.critical_loads
        if each.minutes is not None and (sooner := back.get(each.node)) is not None
    ]
    excesses = (
        (max(later_min, default=0), "min more for a critical load"),
        (plan.customer_minutes - soonest.customer_minutes, "more customer-minutes"),
        ((plan.outage_cost or 0) - (soonest.outage_cost or 0), "kWh more outage cost"),
    )
    words = ", ".join(f"{more:,.0f} {unit}" for more, unit in excesses if more >= 1)
    return words and f"against plan {soonest.name or soonest.rank}, it means {words}"
