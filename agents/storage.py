"""Storage, which carries its charge from hour to hour."""

from statistics import fmean
from typing import Any

import mesa

from tieline.agents.messages import Gate, Result
from tieline.agents.participant import Participant
from tieline.markets import Offer

VALUE_SWING = 0.2
"""A stored MWh is worth this share more to an empty store than to a full one."""


class StorageAgent(Participant):
    """It offers one net output, so it never charges and discharges at once.

    Its range is what the charge allows for a whole hour, and reserve must fit inside that range.
    """

    shapes_price_forecast = False

    def __init__(self, model: mesa.Model, asset: Any) -> None:
        super().__init__(model, asset)
        self.stored_mwh: float = asset.initial_share * asset.energy_mwh
        self._prices: list[float] = []

    def costs(self) -> Offer:
        asset = self.asset
        charge_mw = asset.power_mw if asset.charge_mw is None else asset.charge_mw
        charge = min(charge_mw, max(asset.energy_mwh - self.stored_mwh, 0.0) / asset.charge_efficiency)
        discharge = min(asset.power_mw, max(self.stored_mwh, 0.0) * asset.discharge_efficiency)
        blocks = (charge, 0.0), (discharge, asset.wear_cost)
        return Offer(blocks=blocks, minimum_mw=-charge, **self.reserve_terms()).limited()

    def truthful_offer(self, gate: Gate) -> Offer:
        """Buys below, and sells above, what a stored MWh is worth to it."""
        asset, costs = self.asset, self.costs()
        value = asset.energy_value
        if value is None:
            value = fmean(self._prices) if self._prices else gate.expected_price(self)
        value += abs(value) * VALUE_SWING * (0.5 - self.stored_mwh / asset.energy_mwh)
        ask = value / asset.discharge_efficiency + asset.wear_cost
        bid = min(value * asset.charge_efficiency, ask)
        (charge, _), (discharge, _) = costs.blocks
        return costs.replace(blocks=((charge, bid), (discharge, ask)), minimum_cost=-charge * bid)

    def hear(self, result: Result) -> None:
        asset, output = self.asset, result.output_mw
        self.stored_mwh -= (
            output / asset.discharge_efficiency if output > 0 else output * asset.charge_efficiency
        )
        self._prices = [*self._prices[-23:], result.day_ahead_price]
