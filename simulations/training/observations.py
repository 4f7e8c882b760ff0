"""What an acting agent knows before the gates open."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tieline.agents import Participant
from tieline.networks.network import Floats
from tieline.simulations.episodes.model import MarketModel

OUTLOOK = (
    "hour_of_day",
    "load_forecast_mw",
    "area_load_forecast_mw",
    "wind_forecast_mw",
    "area_wind_forecast_mw",
    "minimum_mw",
    "maximum_mw",
    "stored_mwh",
)
LAST_HOUR = (
    "schedule_mw",
    "reserve_up_mw",
    "reserve_down_mw",
    "day_ahead_price",
    "reserve_up_price",
    "reserve_down_price",
    "balancing_price",
)
NAMES = (*OUTLOOK, *(f"last_{name}" for name in LAST_HOUR))

Observation = NDArray[np.float32]


class Observer:
    """Once the case's series have ended, the forecasts stay those of their last hour."""

    def __init__(self, model: MarketModel, agents: Sequence[Participant]) -> None:
        self._model, self._agents = model, agents

    def observe(self) -> dict[str, Observation]:
        if self._model.running:
            self._read_forecasts()
        return {agent.name: self._of(agent) for agent in self._agents}

    def _read_forecasts(self) -> None:
        """Opening an hour draws no wind, and the model's step may open it again."""
        model = self._model
        hour, times = model.open_hour(), model.case.times
        statement, fleet = hour.statement, hour.system.fleet
        area, areas = model.network.bus_area, len(model.network.areas)
        self._load_mw: Floats = np.bincount(area, statement.load_mw, areas).astype(float)
        self._wind_mw: Floats = np.bincount(
            area[fleet.bus[fleet.is_farm]], hour.prospect.wind_mw, areas
        ).astype(float)
        self._hour = times[model.hour].hour if isinstance(times, pd.DatetimeIndex) else model.hour % 24

    def _of(self, agent: Participant) -> Observation:
        area, costs = self._model.network.bus_area[agent.bus_index], agent.costs()
        values = [
            self._hour,
            *(self._load_mw.sum(), self._load_mw[area], self._wind_mw.sum(), self._wind_mw[area]),
            *(costs.minimum_mw, costs.maximum_mw, getattr(agent, "stored_mwh", 0.0)),
            *(getattr(agent.result, name) if agent.result else 0.0 for name in LAST_HOUR),
        ]
        return np.array(values, np.float32)
