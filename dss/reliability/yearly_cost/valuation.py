"""The yearly cost of a configuration: its losses, its repairs and the energy not sold."""

from dss.compiled import Flags, Indices, Reals
from dss.errors import InputError
from dss.grid import topology
from dss.grid.arrays import BASE_KVA
from dss.grid.network import Network
from dss.reliability.indices import totals
from dss.reliability.settings import Prices, StudySettings
from dss.reliability.study import ReliabilityStudy
from dss.reliability.yearly_cost.ens import ens_mwh, with_loads_scaled
from dss.reliability.yearly_cost.load import load_year
from dss.restoration.settings import DistributorPrices, PlanSettings
from dss.restoration.yearly_cost import YearlyCost


class Valuation:
    """Price any open points of one network."""

    def __init__(
        self,
        network: Network,
        load_scale: float | None,
        settings: PlanSettings,
        prices: DistributorPrices,
    ) -> None:
        self.network, self._prices = network, prices
        self.load_scale = network.settings.load_scale if load_scale is None else load_scale
        self.year = load_year(network, self.load_scale, prices)
        self._at_average = with_loads_scaled(network, self.year.mean_factors)
        self.per_peak_kw = prices.loss_per_kw + prices.loss_per_kwh * self.year.loss_hours
        self.per_mwh_not_sold = 1000 * prices.margin_per_kwh
        study = StudySettings(prices=Prices(**dict(prices)), plan=settings)
        self.study_settings = study.model_copy(update={"load_scale": self.load_scale})
        try:
            normal = ReliabilityStudy(network, self.study_settings)
        except InputError as error:
            raise InputError(f"the yearly cost needs failure data: {error}") from None
        # Every element is mended when it fails, whether it carries load or not.
        self._repair_cost = round(totals(normal, normal.effects).repair_cost, 2)

    def cost_of(self, opened: Flags, sources: Indices | None = None) -> YearlyCost | None:
        """Return None if the peak load has no power flow. `sources` are those in service."""
        network = self.network
        supply = topology.trace(
            network.grid, opened, network.sources if sources is None else sources
        )
        flow = network.flow(opened, supply, self.year.peak)
        if not flow.converged:
            return None
        mwh = ens_mwh(self._at_average, self.study_settings, opened, sources)
        loss_cost = round(flow.loss_kw * self.per_peak_kw, 2)
        lost_margin = round(mwh * self.per_mwh_not_sold, 2)
        return YearlyCost(
            total=round(loss_cost + self._repair_cost + lost_margin, 2),
            loss_cost=loss_cost,
            repair_cost=self._repair_cost,
            lost_margin=lost_margin,
            peak_loss_kw=round(flow.loss_kw, 3),
            loss_hours=round(self.year.loss_hours, 1),
            ens_mwh=mwh,
            peak_load_kw=self._load_kw(self.year.peak.scale),
            average_load_kw=self._load_kw(self.load_scale * self.year.mean_factors),
            currency=self._prices.currency,
        )

    def _load_kw(self, scale: float | Reals) -> float:
        drawn = self.network.load.real * scale * self.network.normal_supply.live
        return round(float(drawn.sum()) * BASE_KVA, 1)
