"""The baseline: model (8) as the paper prints it, built in Pyomo and solved by HiGHS every hour.

It shares no code with Tieline's formulation, so the tests also use it as an independent answer.
It takes units with one price and no minimum, and lossless lines.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from tieline.agents import Generator, WindFarm
from tieline.simulations import Case


def expected_cost(case: Case, load_mw: np.ndarray, probability: np.ndarray, wind_mw: np.ndarray) -> float:
    """`load_mw` is by bus, and `wind_mw` by scenario and farm."""
    units = {asset.name: asset for asset in case.assets if isinstance(asset, Generator)}
    farms = {asset.name: asset for asset in case.assets if isinstance(asset, WindFarm)}
    lines = {line.name: line for line in case.network.lines}
    load = dict(zip((bus.name for bus in case.network.buses), load_mw.tolist(), strict=True))
    wind = {(j, s): mw for s, row in enumerate(wind_mw.tolist()) for j, mw in zip(farms, row, strict=True)}
    scenarios = list(range(len(probability)))
    stages, ac = [-1, *scenarios], [k for k, line in lines.items() if line.kind == "ac"]
    units_at = {n: [i for i in units if units[i].bus == n] for n in load}
    farms_at = {n: [j for j in farms if farms[j].bus == n] for n in load}

    m = pyo.ConcreteModel()
    m.p = pyo.Var(list(units), within=pyo.NonNegativeReals)
    m.wind = pyo.Var(list(farms), bounds=lambda _, j: (0, farms[j].capacity_mw))
    m.up = pyo.Var(list(units), bounds=lambda _, i: (0, units[i].reserve_up_mw))
    m.down = pyo.Var(list(units), bounds=lambda _, i: (0, units[i].reserve_down_mw))
    m.raised = pyo.Var(list(units), scenarios, within=pyo.NonNegativeReals)
    m.lowered = pyo.Var(list(units), scenarios, within=pyo.NonNegativeReals)
    m.spill = pyo.Var(list(farms), scenarios, bounds=lambda _, j, s: (0, wind[j, s]))
    m.shed = pyo.Var(list(load), scenarios, bounds=lambda _, n, s: (0, load[n]))
    m.flow = pyo.Var(
        list(lines), stages, bounds=lambda _, k, s: (-lines[k].capacity_mw, lines[k].capacity_mw)
    )
    m.angle = pyo.Var(list(load), stages)

    def inflow(n: str, s: int) -> Any:
        return sum(
            m.flow[k, s] * (1 if line.to_bus == n else -1)
            for k, line in lines.items()
            if n in (line.from_bus, line.to_bus)
        )

    def day_ahead(_: Any, n: str) -> Any:
        return (
            sum(m.p[i] for i in units_at[n]) + sum(m.wind[j] for j in farms_at[n]) + inflow(n, -1) == load[n]
        )

    def real_time(_: Any, n: str, s: int) -> Any:
        regulation = sum(m.raised[i, s] - m.lowered[i, s] for i in units_at[n])
        deviation = sum(wind[j, s] - m.wind[j] - m.spill[j, s] for j in farms_at[n])
        return regulation + deviation + m.shed[n, s] + inflow(n, s) - inflow(n, -1) == 0

    def power_flow(_: Any, k: str, s: int) -> Any:
        line = lines[k]
        return m.flow[k, s] * line.reactance_pu == m.angle[line.from_bus, s] - m.angle[line.to_bus, s]

    m.day_ahead = pyo.Constraint(list(load), rule=day_ahead)
    m.real_time = pyo.Constraint(list(load), scenarios, rule=real_time)
    m.power_flow = pyo.Constraint(ac, stages, rule=power_flow)
    m.headroom = pyo.Constraint(list(units), rule=lambda _, i: m.p[i] + m.up[i] <= units[i].capacity_mw)
    m.footroom = pyo.Constraint(list(units), rule=lambda _, i: m.p[i] - m.down[i] >= 0)
    m.within_up = pyo.Constraint(list(units), scenarios, rule=lambda _, i, s: m.raised[i, s] <= m.up[i])
    m.within_down = pyo.Constraint(list(units), scenarios, rule=lambda _, i, s: m.lowered[i, s] <= m.down[i])
    lost_load = case.settings.market.value_of_lost_load
    m.cost = pyo.Objective(
        expr=sum(
            unit.price * m.p[i] + unit.reserve_up_price * m.up[i] + unit.reserve_down_price * m.down[i]
            for i, unit in units.items()
        )
        + sum(
            weight * sum(unit.price * (m.raised[i, s] - m.lowered[i, s]) for i, unit in units.items())
            + weight * lost_load * sum(m.shed[n, s] for n in load)
            for s, weight in enumerate(probability.tolist())
        )
    )
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))
    return pyo.value(m.cost)
