"""A stochastic design that also weighs its worst scenarios, by their conditional value at risk (CVaR).

tieline run two-area --hours 3 --design examples/risk_averse.py:RiskAverse --design stochastic
"""

import pyomo.environ as pyo

from tieline.markets import Auction, Design, Market, Schedule, blocks


def risk_averse_auction(m: Auction) -> None:
    """The scenarios count by `(1 - weight) * expectation + weight * CVaR`.

    CVaR is the mean cost of the dearest `tail` of outcomes, in Rockafellar and Uryasev's linear form.
    """
    blocks.energy_offers(m, wind_limit="capacity")
    blocks.reserve_offers(m)
    blocks.headroom(m)
    blocks.power_flow(m)
    blocks.energy_balance(m)
    blocks.expected_balancing(m)

    cost, weight = m.scenario_cost, m.input("weight")
    relief, burden = m.input("relief"), m.input("burden")
    m.value_at_risk = pyo.Var()
    m.excess = pyo.Var(list(cost), within=pyo.NonNegativeReals)
    m.in_tail = pyo.Constraint(list(cost), rule=lambda _, s: m.excess[s] >= cost[s] - m.value_at_risk)
    m.add_cost(weight * m.value_at_risk + sum(burden[s] * m.excess[s] - relief[s] * cost[s] for s in cost))


class RiskAverse(Design):
    """Stochastic, with a share `weight` of the objective on the dearest `tail` of the scenarios."""

    name = "risk-averse"

    def __init__(self, *, weight: float = 0.5, tail: float = 0.05) -> None:
        if not (0 <= weight < 1 and 0 < tail <= 1):
            raise ValueError(
                f"expected a weight from 0 to below 1 and a tail above 0; found {weight}, {tail}"
            )
        self.weight, self.tail = weight, tail

    def clear(self, market: Market) -> Schedule:
        offers, probability = market.open_gate(energy=True, reserve=True), market.scenarios.probability
        return market.solve(
            risk_averse_auction,
            offers,
            weight=self.weight,
            relief=self.weight * probability,
            burden=self.weight * probability / self.tail,
        ).schedule()
