"""A zone outside the study."""

from tieline.agents.participant import Participant
from tieline.markets import Offer


class NeighbourAgent(Participant):
    """Its output is the import from it. Imports cost its price, and exports earn it."""

    def costs(self) -> Offer:
        price = self.now("price")
        if (fixed := self.series.get("exchange_mw")) is not None:
            return Offer(minimum_mw=fixed, minimum_cost=price * fixed)
        sells, buys = (
            min(self.asset.import_mw, self.available_mw),
            min(self.asset.export_mw, self.available_mw),
        )
        return Offer(
            blocks=((buys, price), (sells, price)),
            minimum_mw=-buys,
            minimum_cost=-price * buys,
            **self.reserve_terms(),
        )
