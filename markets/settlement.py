"""Who pays whom. Money received is positive."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from tieline.markets.conditions import DOWN, UP, Realization
from tieline.markets.errors import MarketError
from tieline.markets.offers import Offers
from tieline.markets.outcomes import Dispatch, Schedule, line_ends
from tieline.networks import Network
from tieline.networks.network import Floats

ENERGY, RESERVE, BALANCING = 0, 1, 2


class PricingRule(ABC):
    """What units are paid for energy, reserve and activated regulation."""

    @abstractmethod
    def payments(self, *, floor: str, at_price: Floats, as_bid: Floats) -> Floats:
        """$ by unit, given each award's worth at the clearing price and at the unit's own offer.

        `floor` is `energy`, `reserve` or `balancing`. The arrays are read-only.
        """


class PayAsCleared(PricingRule):
    """Every award is paid the clearing price of its bus or area."""

    def payments(self, *, floor: str, at_price: Floats, as_bid: Floats) -> Floats:
        return at_price


class PayAsBid(PricingRule):
    """Every award is paid its own offer."""

    def payments(self, *, floor: str, at_price: Floats, as_bid: Floats) -> Floats:
        return as_bid


class ImbalanceRule(ABC):
    """The price of deviations that the TSO did not order: forecast errors and trips."""

    @abstractmethod
    def prices(self, *, day_ahead: Floats, balancing: Floats) -> tuple[Floats, Floats]:
        """$/MWh by bus: what a surplus earns, and what a deficit pays. The arrays are read-only."""


class SinglePrice(ImbalanceRule):
    """Surplus and deficit both settle at the balancing price."""

    def prices(self, *, day_ahead: Floats, balancing: Floats) -> tuple[Floats, Floats]:
        return balancing, balancing


class DualPrice(ImbalanceRule):
    """An imbalance settles at the worse of the day-ahead and balancing prices."""

    def prices(self, *, day_ahead: Floats, balancing: Floats) -> tuple[Floats, Floats]:
        return np.minimum(day_ahead, balancing), np.maximum(day_ahead, balancing)


@dataclass(frozen=True, kw_only=True, eq=False)
class Ledger:
    """One hour's accounts: the units, each area's consumers, the lines, and last the TSO.

    `revenue` and `cost` are by floor (energy, reserve, balancing) and account. Costs are true costs,
    and consumers bear the lost load. Revenues sum to zero, so profits sum to minus the operating cost.
    `surplus_price` and `deficit_price` are the imbalance prices by bus.
    """

    revenue: Floats
    cost: Floats
    surplus_price: Floats
    deficit_price: Floats


@dataclass(frozen=True, kw_only=True)
class Settlement:
    """Turns an hour's volumes and prices into its ledger.

    At the clearing prices, energy and balancing sum to zero because power does; no account is a
    remainder. The TSO pays for the reserve, and keeps what the rules save in balancing.
    """

    network: Network
    value_of_lost_load: float
    pricing: PricingRule
    imbalance: ImbalanceRule

    def settle(
        self, schedule: Schedule, realization: Realization, dispatch: Dispatch, costs: Offers
    ) -> Ledger:
        network, offers, reserves = self.network, schedule.offers, schedule.reserves
        bus, areas = offers.fleet.bus, len(network.areas)
        revenue, cost = np.zeros((2, 3, len(bus) + areas + len(network.lines) + 1))
        units, consumers, lines = (
            slice(len(bus)),
            slice(len(bus), len(bus) + areas),
            slice(len(bus) + areas, -1),
        )
        planned, delivered = schedule.output_mw, dispatch.output_mw
        bid_planned, bid_delivered = offers.energy_cost(planned), offers.energy_cost(delivered)

        at_price = schedule.price[bus] * planned
        paid = self._pay("energy", at_price, bid_planned - _idle_cost(offers))
        revenue[ENERGY, units] = paid
        revenue[ENERGY, consumers] = -self._by_area(schedule.price * schedule.load_mw)
        if paid is not at_price:
            # What the auction saves against the clearing price goes back to consumers, by their load.
            weight = self._by_area(np.maximum(schedule.load_mw, 1e-9))
            revenue[ENERGY, consumers] += (at_price - paid).sum() * weight / weight.sum()
        start, end = line_ends(network, schedule.flow_mw)
        revenue[ENERGY, lines] = (
            start * schedule.price[network.from_bus] + end * schedule.price[network.to_bus]
        )

        price = reserves.price[network.bus_area[bus]]
        bid_reserve = reserves.offers.reserve_cost(reserves.up_mw, reserves.down_mw)
        at_price = price[:, UP] * reserves.up_mw + price[:, DOWN] * reserves.down_mw
        paid = self._pay("reserve", at_price, bid_reserve)
        revenue[RESERVE, units], revenue[RESERVE, lines] = paid, reserves.rent
        revenue[RESERVE, -1] = -paid.sum() - reserves.rent.sum()

        price = dispatch.price
        surplus, deficit = self._imbalance_prices(schedule.price, price)
        change, unit_price = delivered - planned, price[bus]
        # The TSO orders all of a running unit's change, and of a farm's only the spill below its schedule.
        curtailed = np.maximum(np.minimum(change, 0.0), -dispatch.spill_mw)
        unordered = offers.fleet.is_farm | realization.tripped
        ordered = np.where(unordered, curtailed, change)
        as_bid = np.where(unordered, 0.0, bid_delivered - bid_planned)
        if curtailed.any():
            as_bid += bid_delivered - offers.energy_cost(delivered - curtailed)
        imbalance = change - ordered
        paid = self._pay("balancing", unit_price * ordered, as_bid)
        paid = paid + imbalance * np.where(imbalance > 0, surplus[bus], deficit[bus])
        unused = schedule.load_mw - realization.load_mw
        refund = unused * np.where(unused > 0, surplus, deficit)
        revenue[BALANCING, units] = paid
        revenue[BALANCING, consumers] = self._by_area(
            refund + price * (dispatch.shed_mw - dispatch.surplus_mw)
        )
        real_start, real_end = line_ends(network, dispatch.flow_mw)
        moved = (real_start - start) * price[network.from_bus] + (real_end - end) * price[network.to_bus]
        revenue[BALANCING, lines] = moved
        revenue[BALANCING, -1] = (unit_price * change - paid).sum() + (price * unused - refund).sum()

        if costs is not offers:
            bid_planned, bid_delivered = costs.energy_cost(planned), costs.energy_cost(delivered)
            if realization.tripped.any():  # A design that foresaw a trip never started the unit.
                bid_planned[realization.tripped & (offers.maximum_mw == 0)] = 0.0
        cost[ENERGY, units] = bid_planned
        if costs is not reserves.offers:
            bid_reserve = costs.reserve_cost(reserves.up_mw, reserves.down_mw)
        cost[RESERVE, units] = bid_reserve
        cost[BALANCING, units] = bid_delivered * ~realization.tripped - bid_planned
        cost[BALANCING, consumers] = self.value_of_lost_load * self._by_area(dispatch.shed_mw)
        return Ledger(revenue=revenue, cost=cost, surplus_price=surplus, deficit_price=deficit)

    def _pay(self, floor: str, at_price: Floats, as_bid: Floats) -> Floats:
        at_price.setflags(write=False)
        as_bid.setflags(write=False)
        paid = self.pricing.payments(floor=floor, at_price=at_price, as_bid=as_bid)
        if paid is at_price:
            return paid
        return _checked(self.pricing, paid, len(at_price), "unit")

    def _imbalance_prices(self, day_ahead: Floats, balancing: Floats) -> tuple[Floats, Floats]:
        day_ahead, balancing = day_ahead.view(), balancing.view()
        day_ahead.setflags(write=False)
        balancing.setflags(write=False)
        surplus, deficit = self.imbalance.prices(day_ahead=day_ahead, balancing=balancing)
        if surplus is balancing and deficit is balancing:
            return surplus, deficit
        rule, buses = self.imbalance, len(balancing)
        return _checked(rule, surplus, buses, "bus"), _checked(rule, deficit, buses, "bus")

    def _by_area(self, by_bus: Floats) -> Floats:
        return np.bincount(self.network.bus_area, by_bus, len(self.network.areas)).astype(float, copy=False)


def _idle_cost(offers: Offers) -> Floats | float:
    """What a buyer's offer costs at no output. Its bid for a purchase is measured from there."""
    buys = offers.minimum_mw < 0
    return offers.energy_cost(np.zeros(len(buys))) * buys if buys.any() else 0.0


def _checked(rule: object, returned: Floats, count: int, place: str) -> Floats:
    values = np.array(returned, float)
    if values.shape != (count,) or not np.isfinite(values).all():
        raise MarketError(
            f"{type(rule).__name__} returned {returned!r}; expected {count} finite numbers, by {place}"
        )
    return values
