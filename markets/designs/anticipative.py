"""X and the area requirements, chosen together. The idea is from Delikaraoglou and Pinson (2019)."""

import numpy as np

from tieline.markets import Design, Market, Offers, Schedule
from tieline.markets.designs.search import Search, score
from tieline.markets.designs.sequential import clear_in_sequence
from tieline.markets.designs.stochastic import energy_reserve_and_scenarios

SMALL_SHARES, LARGE_SHARES = (0.0, 0.1, 0.2), (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)


class SequentialAnticipative(Design):
    """Sequential, with X and the area requirements chosen each hour by anticipating the markets.

    A search clears the unchanged markets about `trials` times for each number that it chooses. It
    does not prove optimality. It may buy less reserve than the reliability rule asks: no requirement
    goes below `floor_share` of the rule's, nor below `floor_mw`.
    """

    name = "sequential-anticipative"

    def __init__(self, *, floor_share: float = 0.0, floor_mw: float = 0.0, trials: int = 72) -> None:
        if not (0 <= floor_share < np.inf and 0 <= floor_mw < np.inf):
            raise ValueError(f"expected floors of 0 or more; found {floor_share} and {floor_mw}")
        if not (isinstance(trials, int) and 1 <= trials <= 100_000):
            raise ValueError(f"trials: found {trials!r}; expected a whole number from 1 to 100,000")
        self.floor_share, self.floor_mw, self.trials = floor_share, floor_mw, trials

    def clear(self, market: Market) -> Schedule:
        offers, rule, ties = market.open_gate(reserve=True), market.area_requirement_mw, market.network.is_tie
        floor = np.maximum(self.floor_share * rule, self.floor_mw)
        span = np.full(
            rule.shape, max(offers.reserve_up_mw.sum(), offers.reserve_down_mw.sum(), rule.max(), 1.0)
        )
        count = int(ties.sum())

        def point(share: float | np.ndarray, required: np.ndarray) -> np.ndarray:
            return np.append(np.broadcast_to(share, count), np.clip((required - floor) / span, 0, 1))

        def clear(at: np.ndarray, *, trial: bool) -> Schedule:
            share, required = np.zeros(len(ties)), floor + span * at[count:].reshape(rule.shape)
            share[ties] = at[:count]
            return clear_in_sequence(
                market.alone() if trial else market, offers, share, trial=trial, area_requirement_mw=required
            )

        def cost(at: np.ndarray) -> float:
            return score(market, clear(at, trial=True))

        search = Search(cost, point(0.0, rule))
        search.cost(point(market.reserve_share[ties], rule))
        ideal = _held_by_area(market.alone(), offers)
        size = np.append(np.full(count, 0.2), 0.1 * max(ideal.max(), rule.max(), 1.0) / span)
        budget = self.trials * len(size) // 4
        for shares in (SMALL_SHARES, LARGE_SHARES):  # Each often has a valley of its own.
            starts = [point(share, required) for required in (ideal, rule) for share in shares]
            search.descend(min(starts, key=search.cost), size, budget)
        search.descend(search.best, size, budget)
        search.descend(search.best, size / 4, budget)
        return clear(search.best, trial=False)


def _held_by_area(market: Market, offers: Offers) -> np.ndarray:
    """The reserve that the stochastic design would hold, by area and direction."""
    reserves = market.solve(energy_reserve_and_scenarios, offers).reserves()
    in_area = market.network.in_area[offers.fleet.bus]
    return np.column_stack([reserves.up_mw @ in_area, reserves.down_mw @ in_area])
