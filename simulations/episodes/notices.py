"""How agents hear of their results. An hour is settled at once only if someone asks."""

from collections.abc import Sequence

import numpy as np

from tieline.agents import Participant, Result, Strategy
from tieline.simulations.results.measures import COSTS
from tieline.simulations.results.outcome import Outcome


class Notices:
    """The last hour's `Result` for each agent, made when it is first read."""

    def __init__(self, agents: Sequence[Participant]) -> None:
        self._agents = agents
        self.outcome: Outcome | None = None
        self._table: np.ndarray | None = None
        self._results: dict[int, Result] = {}
        self._costs = dict.fromkeys(COSTS, 0.0)

    def publish(self, outcome: Outcome) -> None:
        """Tell the agents and strategies that listen."""
        self.outcome, self._table, self._results = outcome, None, {}
        deaf_agent, deaf_strategy = Participant.hear, Strategy.learn
        for agent in self._agents:
            if getattr(agent.hear, "__func__", None) is not deaf_agent:
                agent.hear(self._read(agent.index))
            if getattr(agent.strategy.learn, "__func__", None) is not deaf_strategy:
                agent.strategy.learn(agent, self._read(agent.index))

    def result(self, index: int) -> Result | None:
        return self._results.get(index) if self.outcome is None else self._read(index)

    def costs(self) -> dict[str, float]:
        if self.outcome is not None:
            floors = self.outcome.ledger.cost.sum(axis=1).tolist()
            self._costs = dict(zip(COSTS, (*floors, sum(floors)), strict=True))
        return self._costs

    def state(self) -> tuple[dict[int, Result], dict[str, float]]:
        """A snapshot saves these, and restores into them."""
        for agent in self._agents:
            self.result(agent.index)
        return self._results, self.costs()

    def _read(self, index: int) -> Result:
        if index not in self._results:
            if self._table is None:
                assert self.outcome is not None
                self._table = _by_unit(self.outcome)
            self._results[index] = Result(*self._table[index].tolist())
        return self._results[index]


def _by_unit(outcome: Outcome) -> np.ndarray:
    """The fields of `Result`, a row a unit."""
    schedule, reserves, ledger = outcome.schedule, outcome.schedule.reserves, outcome.ledger
    bus, reserve_price = schedule.offers.fleet.bus, reserves.price[outcome.settlement.network.bus_area].T
    prices = (
        schedule.price,
        *reserve_price,
        outcome.dispatch.price,
        ledger.surplus_price,
        ledger.deficit_price,
    )
    return np.array(
        [
            *(schedule.output_mw, reserves.up_mw, reserves.down_mw, outcome.dispatch.output_mw),
            *np.array(prices).take(bus, axis=1),
            *(ledger.revenue[:, : len(bus)].sum(axis=0), ledger.cost[:, : len(bus)].sum(axis=0)),
        ]
    ).T
