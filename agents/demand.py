"""Demand that responds to the price."""

from tieline.agents.participant import Participant
from tieline.markets import Offer


class DemandAgent(Participant):
    """Its output is negative. Its cost is the value of what it wanted and did not consume."""

    def costs(self) -> Offer:
        wanted = min(self.asset.demand_mw, self.available_mw)
        return Offer(blocks=((wanted, self.now("price")),), minimum_mw=-wanted, **self.reserve_terms())
