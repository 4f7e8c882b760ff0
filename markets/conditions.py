"""What the TSO and the weather tell the market about an hour."""

from dataclasses import dataclass
from typing import Protocol

from tieline.networks.network import Floats, Mask

UNLIMITED_MW = 1e6
"""Stands for the capacity of an unrated line, so that shares of it stay finite."""

FORWARD, BACKWARD = 0, 1
UP, DOWN = 0, 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenarios:
    """Possible outcomes of the hour: `wind_mw` by scenario and farm, `load_mw` by scenario and bus."""

    probability: Floats
    wind_mw: Floats
    load_mw: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Realization:
    """How the hour turned out: `wind_mw` by farm, `load_mw` by bus, and the units that `tripped`."""

    wind_mw: Floats
    load_mw: Floats
    tripped: Mask


class Outlook(Protocol):
    """The TSO's statement before the gates open."""

    @property
    def hour(self) -> int:
        """Hours since the start of the case."""

    @property
    def load_mw(self) -> Floats:
        """Forecast demand by bus."""

    @property
    def capacity_mw(self) -> Floats:
        """By line and direction: forward, then backward."""

    @property
    def reserve_share(self) -> Floats:
        """X by line; 0 for a line inside an area."""

    @property
    def system_requirement_mw(self) -> Floats:
        """Up, then down."""

    @property
    def area_requirement_mw(self) -> Floats:
        """By area and direction: up, then down."""

    @property
    def scenarios(self) -> Scenarios: ...


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The settings that hold for every hour. `solver` names a Pyomo solver; None is the fast path."""

    value_of_lost_load: float
    reserve_shortfall_price: float
    solver: str | None = None
