"""A wind or solar farm."""

from typing import TYPE_CHECKING

import mesa

from tieline.agents.forecasting.distributions import Forecast, PredictiveModel, beta_forecast
from tieline.agents.participant import Participant
from tieline.markets import Offer

if TYPE_CHECKING:
    from tieline.agents.assets import WindFarm


class WindFarmAgent(Participant):
    """It issues a `forecast` each hour, and offers the mean at no cost."""

    def __init__(self, model: mesa.Model, asset: "WindFarm") -> None:
        super().__init__(model, asset)
        self._adopt(beta_forecast(asset.alpha, asset.beta, asset.capacity_mw))

    def issue_forecast(self, point_mw: float, errors: PredictiveModel) -> None:
        """Spread the weather service's point forecast by what is known of its errors."""
        self._adopt(errors.forecast(point_mw, self.asset.capacity_mw))

    def _adopt(self, forecast: Forecast) -> None:
        self.forecast = forecast
        self._offer = Offer(blocks=((forecast.mean_mw, 0.0),))

    def costs(self) -> Offer:
        return self._offer
