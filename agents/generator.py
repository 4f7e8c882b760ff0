"""A dispatchable unit."""

from math import inf
from typing import Any

import mesa

from tieline.agents.participant import Participant
from tieline.markets import Offer
from tieline.markets.offers import convex

OUT_OF_SERVICE = Offer()


class GeneratorAgent(Participant):
    """Its range narrows to what is available, and to what it can ramp to from its last output."""

    def __init__(self, model: mesa.Model, asset: Any) -> None:
        super().__init__(model, asset)
        self._ramp_mw = asset.ramp_mw_per_hour
        self._offer = OUT_OF_SERVICE
        self._made_for: tuple[Any, ...] = ()

    def costs(self) -> Offer:
        low, high = -inf, self.available_mw
        if high == 0:
            return OUT_OF_SERVICE
        if self._ramp_mw is not None and (last := self.result) is not None:
            low = last.output_mw - self._ramp_mw
            high = min(high, max(last.output_mw + self._ramp_mw, self._least_mw()))
        if (terms := (low, high, *self.series.values())) != self._made_for:
            self._made_for = terms
            self._offer = self._curve().limited(low_mw=max(low, self._least_mw()), high_mw=high)
        return self._offer

    def _least_mw(self) -> float:
        """A unit that can be switched off has its hourly minimum only while it is on."""
        if self.asset.minimum_on_mw is not None:
            return self.asset.minimum_mw
        return max(self.series.get("minimum_mw", -inf), self.asset.minimum_mw)

    def _curve(self) -> Offer:
        """Its costs from `minimum_mw` up, at this hour's prices."""
        asset = self.asset
        extra = self.now("price") - asset.price + self.series.get("fuel_cost", 0.0)
        start, price = asset.blocks_start_mw, asset.price + extra
        blocks = [
            (mw, own + extra) for mw, own in asset.blocks or ((asset.capacity_mw - start, asset.price),)
        ]
        if start > asset.minimum_mw:
            blocks = convex([(start - asset.minimum_mw, price), *blocks])
        return Offer(
            blocks=tuple(blocks),
            minimum_mw=asset.minimum_mw,
            minimum_cost=asset.fixed_cost + price * asset.minimum_mw,
            **self.reserve_terms(),
        )
