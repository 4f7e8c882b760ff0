"""The balancing market, (10) and (13). The realized hour, the scenarios and the batches all use this."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import is_potentially_variable

from tieline.markets.auction import Auction, Data
from tieline.markets.blocks.energy import add_imbalance, by_bus
from tieline.markets.blocks.grid import add_flows, share_links
from tieline.markets.conditions import Realization
from tieline.markets.offers import Offers
from tieline.markets.solving.batch import NUDGE
from tieline.networks.network import Floats

TERMS = ("minimum_mw", "low_mw", "high_mw", "planned_mw", "load_mw", "sheddable_mw")
"""What balancing starts from: by unit, three by block, and two by bus."""


def add_balancing(m: Auction, stage: Any, terms: Mapping[str, Any], relief: Sequence[Any]) -> Any:
    """Output `p + r⁺ - r⁻` moves within the awarded reserve, over the whole capacity of every line.

    The `terms` are inputs or first-stage variables. `relief` is what an infeasible hour adds at each bus.
    Returns the cost.
    """
    minimum, low, high, planned, load, sheddable = (terms[name] for name in TERMS)
    blocks, buses = range(len(m.layout.owner)), range(len(m.network.buses))
    price = m.input("_block_price", lambda d: d.offers.block_price)
    if m.rules.activation == "economic":
        block = _between(stage, "block", [(low[b], high[b]) for b in blocks])  # (10c), (10d), (10i)
        moves = []
    else:
        start = _between(stage, "block", [(planned[b], planned[b]) for b in blocks])
        raised = _between(stage, "raised", [(0.0, _less(high[b], planned[b])) for b in blocks])
        lowered = _between(stage, "lowered", [(0.0, _less(planned[b], low[b])) for b in blocks])
        block, moves = [start[b] + raised[b] - lowered[b] for b in blocks], raised + lowered
    add_flows(m, stage, m.input("_whole_capacity_mw", lambda d: d.market.capacity_mw))  # (10e)-(10g), (10j)
    stage.shed = pyo.Var(buses, bounds=lambda _, n: (0.0, sheddable[n]))  # (10h)
    units = range(len(m.fleet.names))
    supply = by_bus(m, [minimum[i] + sum(block[b] for b in m.layout.blocks_of(i)) for i in units])
    stage.balance = pyo.Constraint(  # (10b) plus (9b)
        buses, rule=lambda _, n: supply[n] + stage.inflow[n] + stage.shed[n] + relief[n] == load[n]
    )
    lost_load = m.rules.value_of_lost_load * pyo.quicksum(stage.shed.values())
    steering = (
        m.input("_move_price", move_price) * pyo.quicksum([*moves, *stage.shed.values()]) if moves else 0
    )
    return pyo.quicksum(price[b] * block[b] for b in blocks) + lost_load + steering


def move_price(data: Data) -> Floats:
    """Under the rule `imbalance`, a cost on every MW moved that is never paid.

    It exceeds any gain from moving one unit up and another down, so balancing moves as little as it can.
    """
    price = data.offers.block_price
    return price.max(axis=-1, initial=0.0) - price.min(axis=-1, initial=0.0) + 1.0


def _less(one: Any, other: Any) -> Any:
    return 0.0 if one is other else one - other


def _between(stage: Any, name: str, limits: list[tuple[Any, Any]]) -> list[Any]:
    """A variable within each pair of limits. Where both are one first-stage variable, it is that one."""
    variable = pyo.Var(
        [k for k, (low, high) in enumerate(limits) if not (low is high and is_potentially_variable(low))]
    )
    stage.add_component(name, variable)
    stage.add_component(f"{name}_limits", rows := pyo.ConstraintList())
    for k in variable:
        low, high = limits[k]
        rows.add(variable[k] >= low) if is_potentially_variable(low) else variable[k].setlb(low)
        rows.add(variable[k] <= high) if is_potentially_variable(high) else variable[k].setub(high)
    own = dict(variable.items())
    return [own.get(k, low) for k, (low, _) in enumerate(limits)]


def balancing(m: Auction, allowance: Sequence[Any] | None = None) -> None:
    """The market by itself. Ties go to the least change; spill and shedding are shared pro rata."""
    deficit, surplus = add_imbalance(m, "", "balancing")
    relief = [deficit[n] - surplus[n] + (0 if allowance is None else allowance[n]) for n in deficit]
    m.add_cost(add_balancing(m, m, {name: m.input(name) for name in TERMS}, relief))
    if m.rules.activation == "economic":
        m.break_ties(m.block, size=_width, target=lambda d: d.given["planned_mw"])
    else:
        m.add_cost(m.input("_move_price") * pyo.quicksum([*deficit.values(), *surplus.values()]))
        m.break_ties(m.raised, size=_width)
        m.break_ties(m.lowered, size=_width)
    m.break_ties(m.shed, size=lambda d: d.given["sheddable_mw"])
    m.declared.arguments.add("planned_flow_mw")
    share_links(m, "planned_flow_mw")
    m.declared.derived = [*m.angle.values(), *(m.flow[k] for k in m.dc_power_flow)]
    m.declared.defining = [*(m.balance[n] for n in m.angle), *m.dc_power_flow.values()]


def _width(data: Data) -> Floats:
    return data.given["high_mw"] - data.given["low_mw"]


def balancing_near_plan(m: Auction) -> None:
    """For a batch, which has no tie rules: a link keeps its planned flow unless a change gains something."""
    balancing(m)
    planned, links = m.input("planned_flow_mw"), np.flatnonzero(~m.network.is_ac).tolist()
    m.more, m.less = (pyo.Var(links, within=pyo.NonNegativeReals) for _ in range(2))
    m.change = pyo.Constraint(links, rule=lambda _, k: m.flow[k] - m.more[k] + m.less[k] == planned[k])
    m.add_cost(NUDGE * sum(m.more[k] + m.less[k] for k in links))


def balancing_terms(
    offers: Offers, minimum_mw: Floats, blocks_mw: Floats, realization: Realization
) -> dict[str, Floats]:
    """The `TERMS`, given each block's low, high and planned MW. Any array may have first axes by draw."""
    layout, wind, load = offers.layout, realization.wind_mw, realization.load_mw
    limits = np.empty((3, *wind.shape[:-1], len(layout.owner)))
    limits[0], limits[1], limits[2] = blocks_mw
    limits[0][..., layout.farm_blocks], limits[1:, ..., layout.farm_blocks] = 0.0, wind
    if np.count_nonzero(realization.tripped):
        running = ~realization.tripped
        limits, minimum_mw = limits * running.take(layout.owner, axis=-1), minimum_mw * running
    return dict(zip(TERMS, (minimum_mw, *limits, load, np.maximum(load, 0.0)), strict=True))
