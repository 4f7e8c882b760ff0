"""Fit the `scarcity` strategy to actual prices: clear the market, refit on its stacks, and clear it again."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil, floor, gcd, log10
from typing import Any

import numpy as np
import pandas as pd

from tieline.agents import Asset, Generator, WindFarm
from tieline.agents.strategies.scarcity import STAY_ON_SHARE, clock
from tieline.networks.network import Floats
from tieline.simulations.cases.case import Case
from tieline.simulations.cases.settings import StrategyRule
from tieline.simulations.episodes.selection import SELECTORS, DesignLike, traits_of
from tieline.simulations.episodes.system import System
from tieline.simulations.errors import InputError, TielineWarning
from tieline.simulations.studies.history.markups import HOURS, SHARED, MarkupFit
from tieline.simulations.studies.history.merit_orders import Stacks
from tieline.simulations.studies.history.observed import (
    observed,
    price_buses,
    price_weights,
    steps,
    warn_of_shortfalls,
    with_end,
)

KNOT_QUANTILES = (0.0, 0.15, 0.85, 1.0)
MOST_EPISODES, MOST_GROUPS, MOST_BLOCKS = 4, 200, 4_000_000
SETTLED = 0.01
"""No episode is run for a gain of less than this share of the error at cost."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration:
    """A case whose agents bid so as to match actual prices.

    Attributes:
        case: the given one, with a `scarcity` rule for each group of agents.
        markups: by rule, the mark-up a MWh at each tightness, and the `stay_on_discount`.
        shared: what all rules add at some hours of the day, and at the `weekend`.
        hours: how many had an actual price to fit.
        mae_before, mae: the auction's mean absolute error in them, at cost and as fitted.
    """

    case: Case
    markups: pd.DataFrame
    shared: pd.Series
    hours: int
    mae_before: float
    mae: float

    def __repr__(self) -> str:
        return f"<Calibration: in-sample error {self.mae:,.2f}, from {self.mae_before:,.2f}>\n{self.markups}"


@dataclass(frozen=True)
class Trial:
    terms: Floats
    stacks: Stacks
    mae: float
    infeasible_hours: int


class Calibrator:
    """Of the actual prices, it holds only those of `span`."""

    def __init__(self, system: System, design: DesignLike, span: range, seed: int) -> None:
        self._system, self._design, self._seed = system, design, seed
        assert system.times is not None
        times = with_end(system.times)
        first, until = (
            k if times.dtype.kind in "iu" else times[k].isoformat() for k in (span.start, span.stop)
        )
        self._period = ({"fitted_from": first} if span.start else {}) | {"fitted_until": until}
        actual = observed(system.case, "price_actual", span).to_numpy()
        if not len(known := np.flatnonzero(np.isfinite(actual).any(axis=1))):
            raise InputError(f"until: price_actual has no value before {until}; expected some hours to fit")
        self._actual, self.span = actual[known[0] : known[-1] + 1], span[known[0] : known[-1] + 1]
        self._hours, self._typical = len(known), float(np.nanmean(np.abs(actual))) or 1.0
        self._covered = price_buses(system)
        self._choose_groups(self._covered[np.isfinite(actual).any(axis=0)].any(axis=0))
        self._knots = np.zeros(1)

    def _choose_groups(self, is_priced: np.ndarray) -> None:
        """A group is a technology or, where several areas have prices, a technology in an area."""
        system, rules = self._system, self._system.case.settings.strategies
        own = [rule for rule in rules.values() if rule.agent is not None or rule.owner is not None]
        free = [a for a in system.assets if not any(self._selects(_selector(rule), a) for rule in own)]
        sellers = [
            traits_of(self._system.network, asset)
            for asset in free
            if isinstance(asset, Generator | WindFarm)
        ]
        groups = sorted({(("technology", s["technology"]), ("area", s["area"])) for s in sellers})
        if len(set(system.network.bus_area[is_priced])) < 2 or len(groups) > MOST_GROUPS:
            groups = sorted({group[:1] for group in groups})  # type: ignore[misc]
        if not 0 < len(groups) <= MOST_GROUPS:
            raise InputError(
                f"{system.case.name}: found {len(groups)} technologies among the generators and farms with "
                f"no strategy of their own; expected 1 to {MOST_GROUPS}"
            )
        self._groups = [dict(group) for group in groups]
        fitted = {a.name: g for a in free for g, group in enumerate(self._groups) if self._selects(group, a)}
        self._group = np.array([fitted.get(asset.name, -1) for asset in system.assets])
        self._kept = {}
        for name, rule in rules.items():
            chosen = [asset for asset in system.assets if self._selects(_selector(rule), asset)]
            overridden = [asset for asset in chosen if asset.name in fitted]
            if not overridden or (rule.technology is None and len(overridden) < len(chosen)):
                self._kept[name] = rule
            if overridden and rule.use != "scarcity":
                message = f"strategies.{name}: its generators and farms get the fitted strategy in its place"
                warnings.warn(message, TielineWarning, stacklevel=1)

    def _selects(self, selector: dict[str, str], asset: Asset) -> bool:
        return selector.items() <= traits_of(self._system.network, asset).items()

    def solve(self, tick: Callable[[], None]) -> Calibration:
        """Every error that is compared or reported is that of the auction itself."""
        first = self._clear(np.zeros((SHARED + 2, len(self._groups))), tick)
        if len(first.stacks.error):  # Prices far below the costs need mark-ups larger than themselves.
            self._typical = max(self._typical, float(np.median(np.abs(first.stacks.error))))
        self._knots = np.unique(np.quantile(first.stacks.signals[:, 0], KNOT_QUANTILES).round(3))
        best = last = replace(first, terms=np.zeros((SHARED + len(self._knots) + 1, len(self._groups))))
        for _ in range(MOST_EPISODES - 1):
            if last is not best:  # The stacks promised too much, so go half as far.
                terms = (best.terms + last.terms) / 2
            elif not len(best.stacks.mw):
                break
            else:
                terms, expected = MarkupFit(best.stacks, self._knots, best.terms, self._typical).solve()
                if np.abs(best.stacks.error).mean() - expected <= SETTLED * first.mae:
                    break
            last = self._clear(terms.round(3 - floor(log10(self._typical))) + 0.0, tick)
            best = last if last.mae < best.mae else best
        warn_of_shortfalls(best.infeasible_hours)
        rules = self._rules(best.terms)
        columns = [*self._knots.tolist(), "stay_on_discount"]
        return Calibration(
            case=self._case(rules),
            markups=pd.DataFrame(best.terms[SHARED:].T, pd.Index(list(rules), name="rule"), columns),
            shared=pd.Series(best.terms[:SHARED, 0], [*HOURS, "weekend"]),
            hours=self._hours,
            mae_before=first.mae,
            mae=best.mae,
        )

    def _rules(self, terms: Floats) -> dict[str, StrategyRule]:
        rules: dict[str, StrategyRule] = {}
        *by_hour, weekend = terms[:SHARED, 0].tolist()
        for selector, (*markups, discount) in zip(self._groups, terms[SHARED:].T.tolist(), strict=True):
            name = " in ".join(value or "no technology" for value in selector.values())
            while name in self._kept or name in rules:
                name += " fitted"
            options: dict[str, Any] = {
                "stay_on_share": STAY_ON_SHARE,
                "stay_on_discount": discount,
                "weekend": weekend,
                **self._period,
                "markups": dict(zip(map(str, self._knots.tolist()), markups, strict=True)),
                "by_hour": dict(zip(map(str, HOURS), by_hour, strict=True)),
            }
            rules[name] = StrategyRule(use="scarcity", **selector, **options)
        return rules

    def _case(self, rules: dict[str, StrategyRule]) -> Case:
        case = self._system.case
        return replace(case, settings=case.settings.replace(strategies=self._kept | rules))

    def _clear(self, terms: Floats, tick: Callable[[], None]) -> Trial:
        """An episode. Where its blocks are too many to keep, every few hours are stacked."""
        errors: list[Floats] = []
        hours, infeasible, stride = [], 0, 0
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TielineWarning)  # The case itself has given them.
            episode = steps(self._case(self._rules(terms)), self._design, self.span, self._seed, tick)
            for model, actual in zip(episode, self._actual, strict=True):
                outcome, is_known = model.outcome, np.isfinite(actual)
                infeasible += bool(outcome.shortfalls)
                if not is_known.any():
                    continue
                stride = stride or _stride(len(outcome.schedule.offers.block_mw) * self._hours / MOST_BLOCKS)
                weights = price_weights(self._covered[is_known], outcome.load_mw)
                error = actual[is_known] - weights @ outcome.schedule.price
                if len(errors) % stride == 0:
                    signals = model.last_hour.tightness, *clock(outcome.hour, model.system.time(outcome.hour))
                    hours.append(Stacks.of(outcome, self._group, signals, weights, error))
                errors.append(error)
        return Trial(terms, Stacks.joined(hours), float(np.abs(np.concatenate(errors)).mean()), infeasible)


def _selector(rule: StrategyRule) -> dict[str, str]:
    return rule.model_dump(include=set(SELECTORS), exclude_none=True)


def _stride(least: float) -> int:
    """One that comes to every hour of the week."""
    return next(stride for stride in range(ceil(least), ceil(least) + 11) if gcd(stride, 168) == 1)
