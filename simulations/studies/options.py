"""The options that every study hands to its models."""

from dataclasses import dataclass, replace
from typing import Any

from tieline.markets import ImbalanceRule, PricingRule
from tieline.simulations.episodes.selection import PolicyLike, Strategies
from tieline.simulations.plugins import IMBALANCE_RULES, POLICIES, PRICING_RULES, STRATEGIES, Registry

RULES: dict[str, Registry] = {"pricing": PRICING_RULES, "imbalance": IMBALANCE_RULES, "policy": POLICIES}
"""The options that name one plugin."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """Each field is a keyword of `MarketModel`, `evaluate`, `run` and `sweep`, and is documented in `run`."""

    strategies: Strategies | None = None
    policy: PolicyLike | None = None
    pricing: PricingRule | str | None = None
    imbalance: ImbalanceRule | str | None = None
    strict: bool = False

    @property
    def rules(self) -> dict[str, Any]:
        """Those of `RULES` that are given."""
        return {key: rule for key in RULES if (rule := getattr(self, key)) is not None}

    def portable(self) -> "Options":
        """With classes in place of names."""
        strategies = {key: found(STRATEGIES, given) for key, given in (self.strategies or {}).items()}
        rules = {key: found(RULES[key], rule) for key, rule in self.rules.items()}
        return replace(self, strategies=strategies, strict=bool(self.strict), **rules)


def found(registry: Registry, plugin: Any) -> Any:
    """Look a name up here, since a worker may have neither the file nor the package that it stands for."""
    return registry.find(plugin) if isinstance(plugin, str) else plugin
