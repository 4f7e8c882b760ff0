"""What the TSO and the weather tell the market about an hour."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from tieline.markets.outcomes import Schedule
from tieline.markets.solving.integer import Effort
from tieline.networks import Network
from tieline.networks.network import Floats, Indices, Mask

UNLIMITED_MW = 1e6
"""Stands for the capacity of an unrated line, so that shares of it stay finite."""

FORWARD, BACKWARD = 0, 1
UP, DOWN = 0, 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Realization:
    """How the hour turned out: `wind_mw` by farm, `load_mw` by bus, and the units that `tripped`."""

    wind_mw: Floats
    load_mw: Floats
    tripped: Mask

    def at(self, draw: Any) -> "Realization":
        """One of many, where the arrays have first axes by draw."""
        return Realization(wind_mw=self.wind_mw[draw], load_mw=self.load_mw[draw], tripped=self.tripped[draw])


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenarios(Realization):
    """Possible outcomes of the hour. Each array has a first axis by scenario."""

    probability: Floats

    @cached_property
    def by_net_load(self) -> Indices:
        return np.argsort(self.load_mw.sum(axis=1) - self.wind_mw.sum(axis=1), kind="stable")

    def as_draws(self) -> Realization:
        """By hour and scenario, for this one hour."""
        return self.at(None)


class Statement(Protocol):
    """The TSO's statement before the gates open."""

    hour: int
    load_mw: Floats
    capacity_mw: Floats
    shares: Floats
    """X by line and direction."""

    @property
    def system_requirement_mw(self) -> Floats: ...

    @property
    def area_requirement_mw(self) -> Floats: ...

    @property
    def scenarios(self) -> Scenarios: ...


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The settings that hold for every hour. `solver` names a Pyomo solver; None is the fast path."""

    value_of_lost_load: float
    reserve_shortfall_price: float
    activation: str = "economic"
    reserve_transit: bool = False
    ramps_hold_both_hours: bool = True
    solver: str | None = None
    effort: Effort = field(default_factory=Effort)


class Conditions:
    """All that an auction may read of its hour, beside the offers. `Market` lists the attributes."""

    def __init__(self, network: Network, rules: Rules, statement: Statement) -> None:
        self.network, self.rules, self.statement = network, rules, statement
        self.value_of_lost_load = rules.value_of_lost_load
        self.reserve_shortfall_price = rules.reserve_shortfall_price
        self.hour, self.load_mw = statement.hour, statement.load_mw
        self.capacity_mw, self.reserve_shares = statement.capacity_mw, statement.shares
        self.answers: dict[Any, Any] = {}
        """The last answer to each formulation, in the order in which they were first solved."""
        self.planned: Schedule | None = None
        """The energy schedule that the last gate was told of."""

    @property
    def reserve_share(self) -> Floats:
        return self.reserve_shares[:, FORWARD]

    @reserve_share.setter
    def reserve_share(self, share: Floats) -> None:
        self.reserve_shares = np.column_stack([share, share])

    @property
    def system_requirement_mw(self) -> Floats:
        """Up, then down."""
        return self.statement.system_requirement_mw

    @property
    def area_requirement_mw(self) -> Floats:
        """By area and direction (up, down)."""
        return self.statement.area_requirement_mw

    @property
    def scenarios(self) -> Scenarios:
        return self.statement.scenarios
