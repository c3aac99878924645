"""The yearly cost of a configuration: its losses, its repairs and the energy not sold."""

from copy import copy
from dataclasses import replace

import numpy as np

from dss.compiled import Flags, Indices
from dss.errors import InputError
from dss.grid import topology
from dss.grid.arrays import where_set
from dss.grid.network import Network
from dss.reliability.indices import totals
from dss.reliability.settings import Prices, StudySettings
from dss.reliability.study import ReliabilityStudy
from dss.reliability.yearly_cost_load import load_year
from dss.restoration.settings import DistributorPrices, PlanSettings
from dss.restoration.yearly_cost import YearlyCost


class Valuation:
    """Price any open points of one network. The load scale gives the average load."""

    def __init__(
        self,
        network: Network,
        load_scale: float | None,
        settings: PlanSettings,
        prices: DistributorPrices,
    ) -> None:
        self.network, self.prices = network, prices
        self.load_scale = scale = network.settings.load_scale if load_scale is None else load_scale
        own = Prices(**prices.model_dump(include=set(DistributorPrices.model_fields)))
        self.year = load_year(network, scale, prices)
        self._settings = StudySettings(prices=own, plan=settings).model_copy(
            update={"load_scale": scale}
        )
        try:
            normal = ReliabilityStudy(network, self._settings)
        except InputError as error:
            raise InputError(f"the yearly cost needs sound failure data: {error}") from None
        # Every element is mended when it fails, whether it carries load or not.
        self._repair_cost = totals(normal, normal.effects).repair_cost
        self.per_peak_kw = prices.loss_per_kw + prices.loss_per_kwh * self.year.loss_hours

    def cost_of(self, opened: Flags, sources: Indices | None = None) -> YearlyCost | None:
        """Return None if the peak load has no power flow. `sources` are those in service."""
        network = with_open_points(self.network, opened, sources)
        flow = self.network.flow(opened, network.normal_supply, self.year.peak)
        if not flow.converged:
            return None
        ens_mwh = self.ens_mwh(network)
        loss_cost = round(flow.loss_kw * self.per_peak_kw, 2)
        repair_cost, lost_margin = round(self._repair_cost, 2), round(self.margin_on(ens_mwh), 2)
        return YearlyCost(
            total=round(loss_cost + repair_cost + lost_margin, 2),
            loss_cost=loss_cost,
            repair_cost=repair_cost,
            lost_margin=lost_margin,
            peak_loss_kw=round(flow.loss_kw, 3),
            loss_hours=round(self.year.loss_hours, 1),
            ens_mwh=ens_mwh,
            currency=self.prices.currency,
        )

    def ens_mwh(self, network: Network) -> float:
        """Return the energy not sold in the normal state of the network, or of a part of it."""
        try:
            study = ReliabilityStudy(network, self._settings)
        except InputError:  # the whole was accepted, so it is only that nothing live here fails
            return 0.0
        return totals(study, study.effects).ens_mwh

    def margin_on(self, ens_mwh: float) -> float:
        return 1000 * ens_mwh * self.prices.margin_per_kwh


def with_open_points(network: Network, opened: Flags, sources: Indices | None = None) -> Network:
    """Return the network with another normal state, for a reliability study alone.

    It shares the arrays of the original, as building them anew takes far longer than the study.
    """
    other = copy(network)
    other.switch_at = dict(network.switch_at)
    for terminal in where_set(opened != network.normally_open).tolist():
        switch = network.switch_at[terminal]
        other.switch_at[terminal] = replace(
            switch, normal_state="open" if opened[terminal] else "closed"
        )
    other.switches = tuple(other.switch_at.values())
    other.normally_open = opened
    other.sources = network.sources if sources is None else sources.astype(np.int32)
    other.normal_supply = topology.trace(network.grid, opened, other.sources)
    return other
