"""The newsvendor's answer to imbalance prices."""

from tieline.agents.messages import Gate, Result
from tieline.agents.participant import Participant, Strategy
from tieline.agents.wind_farm import WindFarmAgent
from tieline.markets import Offer


class WindQuantile(Strategy):
    """A farm offers the quantile that minimizes its expected imbalance cost.

    That is `surplus / (surplus + deficit)`, where each is what a MWh of that imbalance has lately cost
    against the day-ahead price. It offers the mean until it has seen `warm_up_hours`, and whenever one
    side is free, as it is under a single price. `quantile` fixes the choice instead.
    """

    def __init__(
        self, *, quantile: float | None = None, memory_hours: float = 168, warm_up_hours: int = 24
    ) -> None:
        if quantile is not None and not 0 <= quantile <= 1:
            raise ValueError(f"quantile must be between 0 and 1; got {quantile}")
        if not memory_hours >= 1:
            raise ValueError(f"memory_hours must be 1 or more; got {memory_hours}")
        self.quantile, self.memory_hours, self.warm_up_hours = quantile, memory_hours, warm_up_hours
        self._hours, self._surplus_cost, self._deficit_cost = 0, 0.0, 0.0

    def offer(self, agent: Participant, gate: Gate) -> Offer:
        if not isinstance(agent, WindFarmAgent):
            return agent.truthful_offer(gate)
        quantile = self.quantile
        if quantile is None:
            if self._hours < self.warm_up_hours or min(self._surplus_cost, self._deficit_cost) <= 0:
                return agent.truthful_offer(gate)
            quantile = self._surplus_cost / (self._surplus_cost + self._deficit_cost)
        return agent.truthful_offer(gate).replace(blocks=((agent.forecast.quantile(quantile), 0.0),))

    def learn(self, agent: Participant, result: Result) -> None:
        self._hours += 1
        step = 1 / min(self._hours, self.memory_hours)
        self._surplus_cost += step * (result.day_ahead_price - result.surplus_price - self._surplus_cost)
        self._deficit_cost += step * (result.deficit_price - result.day_ahead_price - self._deficit_cost)
