"""Explain one hour."""

import os
from pathlib import Path

from threadpoolctl import threadpool_limits

from tieline.agents import Storage
from tieline.markets import ImbalanceRule, PricingRule
from tieline.simulations.episodes.model import MarketModel
from tieline.simulations.episodes.period import When, period
from tieline.simulations.episodes.selection import DesignLike, PolicyLike, Strategies, create_designs
from tieline.simulations.episodes.system import CaseLike, system_of
from tieline.simulations.errors import InputError
from tieline.simulations.studies.explanation.hour import Explanation, explain_last_hour

FRESH_START = (
    "The simulation began in this hour, from the case's initial state. "
    "To see the hour of a longer run, give that run's start with --since, or since=."
)


def explain(
    case: CaseLike,
    design: DesignLike = "sequential",
    *,
    start: When | None = None,
    since: When | None = None,
    seed: int = 0,
    strategies: Strategies | None = None,
    policy: PolicyLike | None = None,
    pricing: PricingRule | str | None = None,
    imbalance: ImbalanceRule | str | None = None,
    strict: bool = False,
    out: str | os.PathLike | None = None,
) -> Explanation:
    """Clear and balance one hour, and say who set its prices and which limits bound.

    Args:
        start: the hour to explain; the case's first by default.
        since: an earlier hour to simulate from, where storage, commitment or learning carry over.
        out: an HTML file to write, with the charts.

    The other arguments are those of `run`.
    """
    system = system_of(case)
    hour = period(system, start=start, hours=1).start
    first = hour if since is None else period(system, start=since, hours=1).start
    if first > hour:
        raise InputError(f"since: found hour {first}; expected one no later than the hour to explain, {hour}")
    ((name, made),) = create_designs(system.case, [design]).items()
    with threadpool_limits(1):
        model = MarketModel(
            system.case,
            made,
            seed=seed,
            start=first,
            strategies=strategies,
            policy=policy,
            pricing=pricing,
            imbalance=imbalance,
            strict=strict,
        )
        while model.hour <= hour:
            model.step()
        is_cut_off = since is None and hour > period(system, hours=1).start and _has_memory(model)
        found = explain_last_hour(model, name, [FRESH_START] * is_cut_off)
    if out is not None:
        from tieline.simulations.reports.hour_page import write_hour_page  # Matplotlib is slow to import.

        write_hour_page(found, Path(out))
    return found


def _has_memory(model: MarketModel) -> bool:
    """Whether an hour may depend on those before it."""
    market = model.case.settings.market
    return (
        market.horizon_hours + market.lookahead_hours > 1
        or model.design.name == "sequential-market-based"
        or any(type(agent.strategy).__name__ != "Truthful" for agent in model.participants.values())
        or any(
            isinstance(asset, Storage) or getattr(asset, "ramp_mw_per_hour", None) is not None
            for asset in model.case.assets
        )
    )
