"""All that happened in one hour."""

from dataclasses import dataclass

from tieline.markets.conditions import Realization
from tieline.markets.outcomes import Dispatch, Schedule, Shortfall
from tieline.markets.settlement import Ledger
from tieline.networks.network import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    hour: int
    load_mw: Floats
    """The demand that the design cleared against."""
    capacity_mw: Floats
    wind_forecast_mw: float
    schedule: Schedule
    realization: Realization
    dispatch: Dispatch
    ledger: Ledger
    shortfalls: tuple[Shortfall, ...]
