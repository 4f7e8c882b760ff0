"""A dispatchable unit."""

from math import inf
from typing import Any

import mesa

from tieline.agents.participant import Participant
from tieline.markets import Offer

OUT_OF_SERVICE = Offer()


def reserve_terms(asset: Any) -> dict[str, float]:
    names = "reserve_up_mw", "reserve_down_mw", "reserve_up_price", "reserve_down_price"
    return {name: getattr(asset, name) for name in names}


class GeneratorAgent(Participant):
    """Its range narrows to what is available, and to what it can ramp to from its last output."""

    def __init__(self, model: mesa.Model, asset: Any) -> None:
        super().__init__(model, asset)
        self._curve = self._offer = Offer(
            blocks=asset.blocks or ((asset.capacity_mw - asset.minimum_mw, asset.price),),
            minimum_mw=asset.minimum_mw,
            minimum_cost=asset.fixed_cost + asset.price * asset.minimum_mw,
            **reserve_terms(asset),
        )
        self._ramp_mw = asset.ramp_mw_per_hour
        self._limits = (-inf, inf)

    def costs(self) -> Offer:
        low, high = -inf, self.available_mw
        if high == 0:
            return OUT_OF_SERVICE
        if self._ramp_mw is not None and (last := self.result) is not None:
            low = last.output_mw - self._ramp_mw
            high = min(high, max(last.output_mw + self._ramp_mw, self._curve.minimum_mw))
        if (low, high) != self._limits:
            self._limits = (low, high)
            self._offer = self._curve.limited(low_mw=low, high_mw=high)
        return self._offer
