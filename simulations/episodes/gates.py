"""Between the market, which sees only offers, and the agents who make them."""

from collections.abc import Sequence

from tieline.agents import Gate, Participant
from tieline.markets import Market, Offer, Offers, Reserves, Schedule
from tieline.markets.designs.perfect_information import energy_only
from tieline.markets.errors import OfferError
from tieline.markets.offers import Fleet
from tieline.networks.network import Floats


class Gates:
    """Collects offers and true costs. The arrays are rewritten only for agents whose terms changed."""

    def __init__(self, fleet: Fleet, agents: Sequence[Participant]) -> None:
        self._fleet, self._agents = fleet, agents
        self.reset()

    def reset(self) -> None:
        self._books: dict[object, Offers] = {}

    def begin(self, market: Market) -> None:
        self._market = market
        self._price: Floats | None = None
        self._costs: Offers | None = None

    def _book(self, purpose: object, items: list[Offer]) -> Offers:
        last = self._books.get(purpose)
        book = self._books[purpose] = last.updated(items) if last else Offers(self._fleet, items)
        return book

    def open(
        self, energy: bool, reserve: bool, reserves: Reserves | None, schedule: Schedule | None
    ) -> Offers:
        gate = Gate(
            hour=self._market.hour,
            energy=energy,
            reserve=reserve,
            reserves=reserves,
            schedule=schedule,
            price_forecast=self._price_forecast,
        )
        items = []
        for agent in self._agents:
            try:
                offer = agent.strategy.offer(agent, gate)
            except ValueError as error:
                raise OfferError(f"{_whose(agent, gate)} failed: {error}") from error
            if type(offer) is not Offer:
                raise OfferError(f"{_whose(agent, gate)} returned {type(offer).__name__}; expected an Offer")
            items.append(offer)
        book = self._book("offers", items)
        if book is not (costs := self.true_costs(like=book)):
            # Output that the plant cannot give would have no true cost.
            beyond = (book.maximum_mw > costs.maximum_mw + 1e-6) & ~self._fleet.is_farm
            beyond |= book.minimum_mw < costs.minimum_mw - 1e-6
            beyond |= (book.reserve_up_mw > costs.reserve_up_mw + 1e-6) | (
                book.reserve_down_mw > costs.reserve_down_mw + 1e-6
            )
            beyond[self._fleet.is_farm] |= (
                book.maximum_mw[self._fleet.is_farm] > self._fleet.farm_capacity_mw + 1e-6
            )
            for i in beyond.nonzero()[0]:
                raise OfferError(
                    f"{_whose(self._agents[i], gate)} offers what the asset cannot deliver: {items[i]}"
                )
        return book

    def true_costs(self, like: Offers | None = None) -> Offers:
        """This hour's costs. They are the very offers `like` when every agent was truthful."""
        if self._costs is None:
            items = [agent.costs() for agent in self._agents]
            self._costs = like if like and like.holds(items) else self._book("costs", items)
        return self._costs

    def _price_forecast(self) -> Floats:
        if self._price is None:
            items = [agent.costs() if agent.shapes_price_forecast else Offer() for agent in self._agents]
            self._price = self._market.solve(energy_only, self._book("forecast", items)).dual("balance")
        return self._price


def _whose(agent: Participant, gate: Gate) -> str:
    return f"hour {gate.hour}: strategy {type(agent.strategy).__name__} of {agent.name!r}"
