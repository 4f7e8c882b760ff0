"""Offers and outcomes, the operator interface, the designs, their Pyomo blocks, solving and settlement."""

from tieline.markets import blocks
from tieline.markets.auction import Auction
from tieline.markets.errors import MarketError, ShortfallError
from tieline.markets.offers import Offer, Offers
from tieline.markets.operator import Design, Expectation, Market
from tieline.markets.outcomes import Reserves, Schedule
from tieline.markets.settlement import ImbalanceRule, PricingRule

__all__ = [
    "Auction",
    "Design",
    "Expectation",
    "ImbalanceRule",
    "Market",
    "MarketError",
    "Offer",
    "Offers",
    "PricingRule",
    "Reserves",
    "Schedule",
    "ShortfallError",
    "blocks",
]
