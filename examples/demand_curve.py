"""A design that buys reserve along a demand curve, which sets the reserve's price when it is scarce.

tieline run two-area --hours 3 --design examples/demand_curve.py:DemandCurve --design cooptimized
"""

import numpy as np
import pyomo.environ as pyo

from tieline.markets import Auction, Design, Market, Schedule, blocks


def demand_curve_auction(m: Auction) -> None:
    blocks.energy_offers(m)
    blocks.reserve_offers(m)
    blocks.headroom(m)
    blocks.power_flow(m)
    blocks.energy_balance(m)

    size, worth = m.input("step_mw"), m.input("step_price")  # by direction (up, down) and step
    held = m.reserve_up, m.reserve_down
    m.bought = pyo.Var(list(size), bounds=lambda _, way, step: (0, size[way, step]))
    m.demand = pyo.Constraint(
        [0, 1], rule=lambda _, way: sum(held[way].values()) - sum(m.bought[way, :]) >= 0
    )
    m.add_cost(-sum(worth[key] * m.bought[key] for key in size))


class DemandCurve(Design):
    """Co-optimized, with each MW of reserve worth what it is expected to save.

    Up reserve saves the value of lost load, and down reserve `spill_value`, when the imbalance reaches it.
    """

    name = "demand-curve"

    def __init__(self, *, steps: int = 20, spill_value: float = 15.0) -> None:
        self.steps, self.spill_value = steps, spill_value

    def clear(self, market: Market) -> Schedule:
        offers, scenarios = market.open_gate(energy=True, reserve=True), market.scenarios
        net_load = scenarios.load_mw.sum(axis=1) - scenarios.wind_mw.sum(axis=1)
        need = np.outer((1, -1), net_load - scenarios.probability @ net_load)
        size = np.outer(need.max(axis=1), np.ones(self.steps)) / self.steps
        middle = size.cumsum(axis=1) - size / 2
        chance = (need[:, None, :] > middle[:, :, None]) @ scenarios.probability
        worth = chance * [[market.value_of_lost_load], [self.spill_value]]
        solution = market.solve(demand_curve_auction, offers, step_mw=size, step_price=worth)
        return solution.schedule(reserves=solution.reserves(price=solution.dual("demand")))
