"""The options that every study hands to its models."""

from dataclasses import dataclass

from tieline.markets import ImbalanceRule, PricingRule
from tieline.simulations.episodes.selection import Strategies


@dataclass(frozen=True, kw_only=True)
class Options:
    """Each field is a keyword of `MarketModel` and of `evaluate`, and is documented in `run`."""

    strategies: Strategies | None = None
    pricing: PricingRule | str | None = None
    imbalance: ImbalanceRule | str | None = None
    strict: bool = False
