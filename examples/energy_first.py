"""A market design in a file of its own: energy clears first, and reserve is bought from what is left.

tieline run two-area-week --design examples/energy_first.py:EnergyFirst --design sequential
"""

import pyomo.environ as pyo

from tieline.markets import Auction, Design, Market, Schedule, blocks


def energy_auction(m: Auction) -> None:
    blocks.energy_offers(m)
    blocks.power_flow(m)
    blocks.energy_balance(m)


def reserve_auction(m: Auction) -> None:
    blocks.reserve_offers(m)
    blocks.area_requirements(m)
    above, below, spare = m.input("above_mw"), m.input("below_mw"), m.input("spare_mw")
    m.room_above = pyo.Constraint(m.reserve_units, rule=lambda _, i: m.reserve_up[i] <= above[i])
    m.room_below = pyo.Constraint(m.reserve_units, rule=lambda _, i: m.reserve_down[i] <= below[i])
    m.spare_capacity = pyo.Constraint(
        list(m.exchange_up), rule=lambda _, *way: m.exchange_up[way] + m.exchange_down[way] <= spare[way]
    )


class EnergyFirst(Design):
    """Energy has all of each tie-line; reserve then uses the headroom and capacity that are left."""

    name = "energy-first"

    def clear(self, market: Market) -> Schedule:
        energy = market.solve(energy_auction, market.open_gate(energy=True))
        plan = energy.schedule()
        reserves = market.solve(
            reserve_auction,
            market.open_gate(reserve=True, schedule=plan),
            above_mw=plan.offers.maximum_mw - plan.output_mw,
            below_mw=plan.output_mw - plan.offers.minimum_mw,
            spare_mw=market.capacity_mw - plan.flow_mw[:, None] * (1, -1),
        ).reserves()
        return energy.schedule(reserves=reserves)
