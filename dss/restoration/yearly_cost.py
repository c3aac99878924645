"""A configuration's yearly cost as it is printed and published. `dss.reliability` works it out."""

from pydantic import BaseModel, ConfigDict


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
    currency: str

    @property
    def total_text(self) -> str:
        return f"{self.total:,.0f} {self.currency}".rstrip()
