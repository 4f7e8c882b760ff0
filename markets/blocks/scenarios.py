"""The second stage of the stochastic design."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from tieline.markets.auction import Auction, Data
from tieline.markets.blocks.energy import add_imbalance, by_bus
from tieline.markets.blocks.grid import add_flows
from tieline.markets.errors import MarketError
from tieline.networks.network import Floats

MOST_SCENARIO_GROUPS = 100


def expected_balancing(m: Auction) -> None:
    """The expectation in (8a), with (8c), (8i), (8j), (8l), (8n) and (8p)-(8r).

    The fast method leaves the scenarios out of the model and adds their cost by cutting planes, so
    other constraints may refer to the first stage only.
    """
    if m.component("headroom") is None:
        raise MarketError(f"{m.name}: expected_balancing needs reserve_offers and headroom before it")
    if m.declared.decompose:
        _bands(m)
    else:
        _every_scenario(m)


def _every_scenario(m: Auction) -> None:
    """One output variable a block stands for `p + r⁺ - r⁻`, and the balance is (8b) plus (8c).

    A unit that is no farm and offers no reserve cannot move, so it keeps its day-ahead blocks.
    """
    layout, units, buses = m.layout, range(len(m.fleet.names)), range(len(m.network.buses))
    moving = [k for i in units if m.fleet.is_farm[i] or i in m.reserve_units for k in layout.blocks_of(i)]
    limit = m.input("_scenario_block_mw", _block_limits)
    cost = m.input("_scenario_cost", lambda d: np.outer(d.market.scenarios.probability, d.offers.block_price))
    lost = m.input(
        "_scenario_lost_load", lambda d: d.market.scenarios.probability * d.market.value_of_lost_load
    )
    load = m.input("_scenario_load_mw", lambda d: d.market.scenarios.load_mw)
    sheddable = m.input("_scenario_sheddable_mw", lambda d: np.maximum(d.market.scenarios.load_mw, 0.0))
    capacity = m.input("_scenario_capacity_mw", lambda d: d.market.capacity_mw)
    minimum, price = m.input("_minimum_mw"), m.input("_block_price")
    scenarios, supply = range(len(lost)), {}
    m.add_cost(-sum(price[k] * m.block[k] for k in moving))  # Each scenario pays for these itself.

    def scenario(b: Any, s: int) -> None:
        b.block = pyo.Var(moving, bounds=lambda _, k: (0.0, limit[s, k]))
        b.shed = pyo.Var(buses, bounds=lambda _, n: (0.0, sheddable[s, n]))
        block = {**dict(m.block.items()), **dict(b.block.items())}
        output = [minimum[i] + sum(block[k] for k in layout.blocks_of(i)) for i in units]
        b.regulation_up = pyo.Constraint(
            m.reserve_units, rule=lambda _, i: output[i] - m.output[i] - m.reserve_up[i] <= 0
        )
        b.regulation_down = pyo.Constraint(
            m.reserve_units, rule=lambda _, i: output[i] - m.output[i] + m.reserve_down[i] >= 0
        )
        add_flows(m, b, capacity)
        m.add_cost(sum(cost[s, k] * b.block[k] for k in moving) + sum(lost[s] * b.shed[n] for n in buses))
        supply[s] = [at_bus + b.shed[n] + b.inflow[n] for n, at_bus in enumerate(by_bus(m, output))]

    m.scenario = pyo.Block(scenarios, rule=scenario)
    # One allowance a bus covers the worst scenario.
    deficit, surplus = add_imbalance(m, "scenario_", "scenarios")
    m.relief = pyo.Var(scenarios, buses)
    m.most_deficit = pyo.Constraint(scenarios, buses, rule=lambda _, s, n: m.relief[s, n] <= deficit[n])
    m.most_surplus = pyo.Constraint(scenarios, buses, rule=lambda _, s, n: -m.relief[s, n] <= surplus[n])
    m.scenario_balance = pyo.Constraint(
        scenarios, buses, rule=lambda _, s, n: supply[s][n] + m.relief[s, n] == load[s, n]
    )


def _bands(m: Auction) -> None:
    """All that the scenarios need from the first stage: the range in which each block may move.

    `recourse[g]` is the mean cost of a group of scenarios. The solver adds its cuts and its weight.
    """
    blocks = [b for i in m.reserve_units for b in m.layout.blocks_of(i)]
    size = m.input("_block_mw")
    m.add_cost(-m.energy_cost)  # A scenario pays for its whole output, not for the change.
    m.band_low = pyo.Var(blocks, bounds=lambda _, b: (0.0, size[b]))
    m.band_high = pyo.Var(blocks, bounds=lambda _, b: (0.0, size[b]))

    def change(band: Any, i: int) -> Any:
        return sum(band[b] - m.block[b] for b in m.layout.blocks_of(i))

    m.band_down = pyo.Constraint(
        m.reserve_units, rule=lambda _, i: change(m.band_low, i) + m.reserve_down[i] == 0
    )
    m.band_up = pyo.Constraint(
        m.reserve_units, rule=lambda _, i: change(m.band_high, i) - m.reserve_up[i] == 0
    )
    stacked = [b for b in blocks if m.layout.widths[m.layout.owner[b]] > 1]
    m.band_order = pyo.Constraint(stacked, rule=lambda _, b: m.band_high[b] - m.band_low[b] >= 0)
    assert m.declared.data is not None
    groups = min(len(m.declared.data.market.scenarios.probability), MOST_SCENARIO_GROUPS)
    m.recourse = pyo.Var(range(groups))


def _block_limits(data: Data) -> Floats:
    wind = data.market.scenarios.wind_mw
    limit = np.tile(data.offers.block_mw, (len(wind), 1))
    limit[:, data.offers.layout.farm_blocks] = wind
    return limit
