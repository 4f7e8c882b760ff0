"""Mark-ups that follow scarcity, and bids below cost to stay on. `calibrate` fits them."""

from bisect import bisect_right
from collections.abc import Mapping
from datetime import date
from math import inf, isfinite

from tieline.agents.messages import Gate
from tieline.agents.participant import Participant, Strategy
from tieline.agents.wind_farm import WindFarmAgent
from tieline.markets import Offer

STAY_ON_SHARE = 0.4


class Scarcity(Strategy):
    """Adds a mark-up that follows the system's tightness, and offers its first MW for less to stay on.

    Args:
        markups: money per MWh by `Gate.tightness`, such as `{0.5: -10, 0.9: 25}`. It is linear between
            these points, and level beyond them.
        stay_on_share, stay_on_discount: this share of its most output is offered for so much less a MWh.
        fitted_until: the first hour that `calibrate` did not see. Only `backtest` reads it.
    """

    def __init__(
        self,
        *,
        markups: Mapping[float, float] | Mapping[str, float] | None = None,
        stay_on_share: float = STAY_ON_SHARE,
        stay_on_discount: float = 0.0,
        fitted_until: int | str | date | None = None,
    ) -> None:
        try:
            points = sorted((float(at), float(markup)) for at, markup in (markups or {0: 0}).items())
        except (AttributeError, TypeError, ValueError):
            points = []
        if not (points and all(isfinite(at + markup) for at, markup in points)):
            raise ValueError(f'markups must be numbers by tightness, as in {{"0.9" = 25}}; got {markups}')
        if not 0 <= stay_on_share <= 1:
            raise ValueError(f"stay_on_share must be between 0 and 1; got {stay_on_share}")
        if not 0 <= stay_on_discount < inf:
            raise ValueError(f"stay_on_discount must be 0 or more; got {stay_on_discount}")
        self.markups, self.fitted_until = dict(points), fitted_until
        self.stay_on_share, self.stay_on_discount = stay_on_share, stay_on_discount

    def markup(self, tightness: float) -> float:
        points = list(self.markups)
        k = bisect_right(points, tightness)
        low, high = points[max(k - 1, 0)], points[min(k, len(points) - 1)]
        share = (tightness - low) / (high - low) if high > low else 0.0
        return (1 - share) * self.markups[low] + share * self.markups[high]

    def offer(self, agent: Participant, gate: Gate) -> Offer:
        offer, markup = agent.truthful_offer(gate), self.markup(gate.tightness)
        cheap_mw = self.stay_on_share * offer.maximum_mw
        if isinstance(agent, WindFarmAgent):  # A farm offers one block.
            cheap_mw = 0.0
        blocks, left = [], cheap_mw - offer.minimum_mw
        for mw, price in offer.blocks:
            if left > 0:
                blocks.append((min(mw, left), price + markup - self.stay_on_discount))
            if mw > left:
                blocks.append((mw - max(left, 0.0), price + markup))
            left -= mw
        discount = self.stay_on_discount * max(min(cheap_mw, offer.minimum_mw), 0.0)
        return offer.replace(
            blocks=tuple(blocks), minimum_cost=offer.minimum_cost + markup * offer.minimum_mw - discount
        )
