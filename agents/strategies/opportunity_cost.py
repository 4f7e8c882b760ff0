"""Reserve offers that include the energy profit which the reserve gives up."""

from tieline.agents.messages import Gate
from tieline.agents.participant import Participant, Strategy
from tieline.markets import Offer


class OpportunityCost(Strategy):
    """Adds to its reserve prices what holding the reserve would lose at the expected energy price.

    Up reserve forgoes the margin on the top of its range. Down reserve makes it run the bottom of its
    range, even at a loss. A gate that also buys energy counts both itself, so there it bids its costs,
    as it does once energy has cleared and nothing is left to forgo.
    """

    def offer(self, agent: Participant, gate: Gate) -> Offer:
        offer = agent.truthful_offer(gate)
        if gate.energy or not (offer.reserve_up_mw or offer.reserve_down_mw):
            return offer
        if gate.awarded(agent).energy_mw is not None:
            return offer
        price = gate.expected_price(agent)
        margins = [(mw, price - cost) for mw, cost in offer.blocks]
        forgone = _mean([(mw, max(margin, 0.0)) for mw, margin in margins[::-1]], offer.reserve_up_mw)
        lost = _mean([(mw, max(-margin, 0.0)) for mw, margin in margins], offer.reserve_down_mw)
        return offer.replace(
            reserve_up_price=offer.reserve_up_price + forgone,
            reserve_down_price=offer.reserve_down_price + lost,
        )


def _mean(blocks: list[tuple[float, float]], depth_mw: float) -> float:
    """The mean value over the first `depth_mw` of the blocks."""
    total = covered = 0.0
    for mw, value in blocks:
        taken = min(mw, depth_mw - covered)
        total, covered = total + taken * value, covered + taken
    return total / covered if covered > 0 else 0.0
