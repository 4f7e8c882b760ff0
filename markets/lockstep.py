"""Let a design that is written for one hour clear many at once.

Its `clear` runs once for each hour, as a coroutine. When every hour has reached its next `market.solve`,
their auctions are joined into one model and solved, and each goes on with its part of the solution.
"""

from collections.abc import Callable, Sequence
from typing import Any

from greenlet import getcurrent, greenlet

from tieline.markets.auction import Data, Formulation
from tieline.markets.days.building import plans
from tieline.markets.days.data import DayData
from tieline.markets.engine import Engine
from tieline.markets.errors import MarketError
from tieline.markets.offers import Offers
from tieline.markets.operator import Design, Market
from tieline.markets.solution import Solution
from tieline.markets.terms import States


class LoneMarket(Market):
    """One hour of a day by itself. `relax` turns the day's offers into those of such an hour."""

    def __init__(self, *arguments: Any, relax: Callable[[Offers], Offers]) -> None:
        super().__init__(*arguments)
        self._relax = relax

    def _solve(self, formulation: Formulation, data: Data) -> Solution:
        return super()._solve(formulation, Data(self, self._relax(data.offers), data.given))


class DayMarket(Market):
    def __init__(self, *arguments: Any, relax: Callable[[Offers], Offers]) -> None:
        super().__init__(*arguments)
        self._alone = LoneMarket(*arguments, relax=relax)

    def alone(self) -> Market:
        return self._alone

    def _solve(self, formulation: Formulation, data: Data) -> Solution:
        hour = getcurrent()
        if not isinstance(hour, _Clearing):
            raise MarketError(
                "when hours clear together, call market.solve in `clear`, or use market.alone()"
            )
        return hour.parent.switch(formulation, data)


class _Clearing(greenlet):
    """One hour's call of `clear`."""


def clear_together(design: Design, markets: Sequence[Market], states: States, engine: Engine) -> list[Any]:
    """What `design.clear` returns for each hour."""
    hours = [_Clearing(design.clear) for _ in markets]
    sent: Sequence[Any] = markets
    while True:
        asked = [hour.switch(value) for hour, value in zip(hours, sent, strict=True)]
        if all(hour.dead for hour in hours):
            return asked
        if any(hour.dead for hour in hours):
            raise MarketError(
                f"{type(design).__name__} solves more auctions in some hours than in others, so they cannot "
                "clear together; solve trials in market.alone(), or set market.horizon_hours = 1"
            )
        formulations, parts = zip(*asked, strict=True)
        optimum = engine.solve(formulations, data := DayData(list(parts), states))
        day = optimum.compiled.model
        own_plans = plans(optimum, data) if day.buys_energy else [None] * len(hours)
        sent = [
            Solution(optimum, model, part, engine, plan)
            for model, part, plan in zip(day.hours, parts, own_plans, strict=True)
        ]
