"""The operator interface: a design, and the market that it is handed each hour."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from tieline.markets.auction import Data, Formulation
from tieline.markets.balancing import balance
from tieline.markets.conditions import Outlook, Realization, Scenarios
from tieline.markets.engine import Engine
from tieline.markets.errors import MarketError
from tieline.markets.offers import Offers
from tieline.markets.outcomes import Reserves, Schedule
from tieline.markets.solution import Solution
from tieline.networks.network import Floats

Gates = Callable[[bool, bool, Reserves | None, Schedule | None], Offers]


@dataclass(frozen=True, kw_only=True)
class Expectation:
    """A schedule's expected cost over the scenarios, in $ at offered prices, and its expected lost load.

    `shortfall_mwh` is the expected energy that cannot be balanced. The cost has no penalty for it.
    """

    cost: float
    lost_load_mwh: float
    shortfall_mwh: float


class Market:
    """One hour, as a design sees it: the grid, the TSO's statement, the gates and the solver.

    Attributes:
        network: the grid.
        hour: hours since the start of the case.
        load_mw: forecast demand by bus.
        capacity_mw: by line and direction (forward, backward).
        reserve_share: the TSO's X by line; 0 inside an area.
        value_of_lost_load, reserve_shortfall_price: $/MWh and $/MW.
    """

    def __init__(self, engine: Engine, outlook: Outlook, gates: Gates, realized: Realization | None) -> None:
        self._engine, self._outlook, self._gates, self._realized = engine, outlook, gates, realized
        self.network = engine.network
        self.value_of_lost_load = engine.rules.value_of_lost_load
        self.reserve_shortfall_price = engine.rules.reserve_shortfall_price
        self.hour, self.load_mw = outlook.hour, outlook.load_mw
        self.capacity_mw, self.reserve_share = outlook.capacity_mw, outlook.reserve_share

    @property
    def system_requirement_mw(self) -> Floats:
        """Up, then down."""
        return self._outlook.system_requirement_mw

    @property
    def area_requirement_mw(self) -> Floats:
        """By area and direction (up, down)."""
        return self._outlook.area_requirement_mw

    @property
    def scenarios(self) -> Scenarios:
        return self._outlook.scenarios

    @property
    def realized(self) -> Realization:
        """How the hour will turn out. Only a design with `sees_realized_wind` is told."""
        if self._realized is None:
            raise MarketError("the wind is not realized yet; only a design with sees_realized_wind may ask")
        return self._realized

    def open_gate(
        self,
        *,
        energy: bool = False,
        reserve: bool = False,
        reserves: Reserves | None = None,
        schedule: Schedule | None = None,
    ) -> Offers:
        """Collect offers for the named products. Agents learn the `reserves` or `schedule` awarded so far.

        An offer always holds both products. The one that the gate does not buy is an indication.
        """
        if not (energy or reserve):
            raise MarketError("a gate must buy energy, reserve or both")
        return self._gates(energy, reserve, reserves, schedule)

    def solve(self, formulation: Formulation, offers: Offers, /, **inputs: Any) -> Solution:
        """Clear an auction. `formulation` is called once, so pass the same function every hour."""
        return self._engine.solve(formulation, Data(self, offers, inputs))

    def expectation(self, schedule: Schedule) -> Expectation:
        """What a schedule would cost, balancing included. It takes about as long as a few solves."""
        offers, reserves, probability = schedule.offers, schedule.reserves, self.scenarios.probability
        balanced = self._engine.scenarios.within_reserves(self, offers, reserves, schedule.output_mw)
        fixed = (
            offers.minimum_cost.sum() + reserves.offers.reserve_cost(reserves.up_mw, reserves.down_mw).sum()
        )
        shed, short = balanced.shed_mw + balanced.deficit_mw, balanced.deficit_mw + balanced.surplus_mw
        cost = balanced.cost + self.value_of_lost_load * balanced.deficit_mw
        for s in np.flatnonzero(balanced.burns):  # Only the real market keeps a lossy link one-way.
            wind, load = self.scenarios.wind_mw[s], self.scenarios.load_mw[s]
            tripped = np.zeros(len(offers.items), bool)
            real = balance(self, schedule, Realization(wind_mw=wind, load_mw=load, tripped=tripped))
            shed[s], short[s] = real.shed_mw.sum(), sum(shortfall.mw for shortfall in real.shortfalls)
            cost[s] = offers.fill(real.output_mw) @ offers.block_price + self.value_of_lost_load * shed[s]
        return Expectation(
            cost=float(fixed + probability @ cost),
            lost_load_mwh=float(probability @ shed),
            shortfall_mwh=float(probability @ np.where(short > 1e-6, short, 0.0)),
        )

    def _room_used(self, offers: Offers, reserves: Reserves, output_mw: Floats, flow_mw: Floats) -> Floats:
        """The most that any scenario adds to each tie-line's scheduled flow, by direction."""
        if not self.network.is_tie.any():
            return np.zeros_like(self.capacity_mw)
        change = (
            self._engine.scenarios.within_reserves(self, offers, reserves, output_mw, flow_mw).flow_mw
            - flow_mw
        )
        most = np.column_stack([change.max(axis=0), -change.min(axis=0)])
        return np.maximum(most, 0.0) * self.network.is_tie[:, None]


class Design(ABC):
    """A market design: which gates open, in which order, and how they clear. Balancing follows it.

    The first line of a subclass's docstring is its description in `tieline designs`.
    """

    name: ClassVar[str] = ""
    """The label in results; the class name if empty."""
    sees_realized_wind: ClassVar[bool] = False

    @abstractmethod
    def clear(self, market: Market) -> Schedule:
        """Clear one hour ahead of real time."""
