"""The balancing market, (10) and (13), which follows every design."""

from typing import TYPE_CHECKING

import numpy as np
import pyomo.environ as pyo

from tieline.markets.auction import Auction
from tieline.markets.blocks.energy import add_blocks, add_imbalance, by_bus
from tieline.markets.blocks.grid import add_flows, share_links
from tieline.markets.conditions import Realization
from tieline.markets.outcomes import Dispatch, Schedule
from tieline.networks.network import Floats

if TYPE_CHECKING:
    from tieline.markets.operator import Market


def balancing(m: Auction) -> None:
    """Output `p + r⁺ - r⁻` moves within the awarded reserve, over the whole capacity of every line.

    Ties go to the least change from the schedule; spill and shedding are shared pro rata.
    """
    load, sheddable = m.input("load_mw"), m.input("sheddable_mw")
    buses = range(len(load))
    m.declared.arguments |= {"planned_mw", "planned_flow_mw"}
    add_blocks(m, m.input("block_limits_mw"), None, m.input("minimum_mw"))  # (10c), (10d), (10i)
    add_flows(m, m, m.input("capacity_mw", lambda d: d.market.capacity_mw))  # (10e)-(10g), (10j)
    m.shed = pyo.Var(buses, bounds=lambda _, n: (0.0, sheddable[n]))  # (10h)
    m.add_cost(m.input("value_of_lost_load", lambda d: d.market.value_of_lost_load) * sum(m.shed.values()))
    deficit, surplus = add_imbalance(m, "", "balancing")
    supply = by_bus(m, m.output)
    m.balance = pyo.Constraint(  # (10b) plus (9b)
        buses, rule=lambda _, n: supply[n] + m.inflow[n] + m.shed[n] + deficit[n] - surplus[n] == load[n]
    )
    m.break_ties(
        m.block,
        size=lambda d: d.given["block_limits_mw"][1] - d.given["block_limits_mw"][0],
        target=lambda d: d.given["planned_mw"],
    )
    m.break_ties(m.shed, size=lambda d: d.given["sheddable_mw"])
    share_links(m, "planned_flow_mw")


def balance(
    market: "Market", schedule: Schedule, realization: Realization, price: Floats | None = None
) -> Dispatch:
    """`price` replaces the duals when the design has already priced this very outcome."""
    offers, reserves, layout = schedule.offers, schedule.reserves, schedule.offers.layout
    low = offers.fill(schedule.output_mw - reserves.down_mw)
    high = offers.fill(schedule.output_mw + reserves.up_mw)
    planned, minimum = offers.fill(schedule.output_mw), offers.minimum_mw
    low[layout.farm_blocks] = 0.0
    high[layout.farm_blocks] = planned[layout.farm_blocks] = realization.wind_mw
    if realization.tripped.any():
        running = ~realization.tripped
        low, high, minimum = low * running[layout.owner], high * running[layout.owner], minimum * running
    solution = market.solve(
        balancing,
        offers,
        block_limits_mw=(low, high),
        minimum_mw=minimum,
        load_mw=realization.load_mw,
        sheddable_mw=np.maximum(realization.load_mw, 0.0),
        planned_mw=planned,
        planned_flow_mw=schedule.flow_mw,
    )
    output = minimum + np.bincount(layout.owner, solution.value("block"), len(minimum))
    spill = np.zeros(len(output))
    spill[offers.fleet.is_farm] = realization.wind_mw - output[offers.fleet.is_farm]
    return Dispatch(
        output_mw=output,
        spill_mw=spill,
        shed_mw=solution.value("shed") + solution.value("deficit"),
        surplus_mw=solution.value("surplus"),
        flow_mw=solution.value("flow"),
        price=solution.dual("balance") if price is None else price,
        shortfalls=solution.shortfalls,
    )
