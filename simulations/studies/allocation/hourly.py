"""The hourly policy of a study of one line."""

import numpy as np

from tieline.markets import Design, Market, Schedule
from tieline.markets.designs.sequential import clear_in_sequence
from tieline.simulations.studies.allocation.search import QUICK, Point, Search


class HourlyShares(Design):
    """Sequential, with each hour's best X for each direction of one line. The search starts from `guess`."""

    requirements = "areas"

    def __init__(self, *, line: str, guess: tuple[float, float]) -> None:
        self.line, self.guess = line, guess

    def clear(self, market: Market) -> Schedule:
        offers, alone = market.open_gate(reserve=True), market.alone()
        k = [line.name for line in market.network.lines].index(self.line)

        def shares(point: Point) -> np.ndarray:
            by_line = market.reserve_shares.copy()
            by_line[k] = point
            return by_line

        def cost(point: Point) -> float:
            schedule = clear_in_sequence(alone, offers, shares(point), trial=True)
            expected = alone.expectation(schedule)
            penalty = sum(shortfall.mw * shortfall.price for shortfall in schedule.shortfalls)
            return expected.cost + penalty + market.value_of_lost_load * expected.shortfall_mwh

        best = Search(lambda points: map(cost, points), market.capacity_mw[k], QUICK).run([self.guess])
        return clear_in_sequence(market, offers, shares(best))
