"""Storage, which carries its charge from hour to hour."""

from statistics import fmean
from typing import Any

import mesa

from tieline.agents.messages import Gate, Result
from tieline.agents.participant import Participant
from tieline.markets import Offer
from tieline.markets.offers import Curve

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
        charge = min(charge_mw, max(asset.energy_mwh - self._at_hand_mwh(), 0.0) / asset.charge_efficiency)
        discharge = min(asset.power_mw, max(self._at_hand_mwh(), 0.0) * asset.discharge_efficiency)
        blocks = (charge, 0.0), (discharge, asset.wear_cost)
        kind = Curve if asset.wear_cost < 0 else Offer
        return kind(blocks=blocks, minimum_mw=-charge, **self.reserve_terms()).limited()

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

    def level_after(self, output_mw: float) -> float:
        """What it holds after an hour at this output. Inflow that finds no room is spilled."""
        asset = self.asset
        taken = (
            output_mw / asset.discharge_efficiency if output_mw > 0 else output_mw * asset.charge_efficiency
        )
        return min(self._at_hand_mwh() - taken, asset.energy_mwh)

    def _at_hand_mwh(self) -> float:
        return self.stored_mwh * (1 - self.asset.loss_per_hour) + self.now("inflow_mw")

    def hear(self, result: Result) -> None:
        self.stored_mwh = self.level_after(result.output_mw)
        self._prices = [*self._prices[-23:], result.day_ahead_price]
