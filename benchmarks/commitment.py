"""Time a day of unit commitment on nodal RTS-GMLC against Egret and PyPSA, all with HiGHS.

It needs `pip install ".[pypsa]" gridx-egret==0.6.2`. docs/performance.md gives the method.
"""

import argparse
import logging
import resource
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import pandas as pd
import pypsa
from egret.data.model_data import ModelData
from egret.models.unit_commitment import solve_unit_commitment

from tieline.agents.assets import Generator, WindFarm
from tieline.simulations import Case, import_case, run
from tieline.simulations.cases.load_columns import load_weights
from tieline.simulations.cases.settings import Settings

DAYS = ("2020-01-27", "2020-04-03", "2020-07-06", "2020-10-27")
GAP = 0.01
ON_AT_FIRST = ("Coal", "Gas CC", "Nuclear")
TARGETS = {"egret": 3.0, "pypsa": 1.5}


def day_of(year: Case, day: str) -> Case:
    """The problem that Egret solves too: wind as forecast, and upward reserve at no cost of its own."""
    units = []
    for asset in year.assets:
        if isinstance(asset, WindFarm):
            units.append(Generator(name=asset.name, bus=asset.bus, capacity_mw=asset.capacity_mw, price=0))
        elif isinstance(asset, Generator) and asset.minimum_on_mw:
            is_on = asset.technology in ON_AT_FIRST
            state = {"initial_hours": 168 if is_on else -168, "initial_mw": asset.minimum_on_mw * is_on}
            reserve = {"reserve_up_mw": asset.capacity_mw, "reserve_up_price": 0, "reserve_down_mw": 0}
            units.append(asset.replace(**state, **reserve))
        elif isinstance(asset, Generator):
            units.append(asset.replace(minimum_on_mw=None, must_run=False, ramp_mw_per_hour=None))
    market = {"horizon_hours": 24, "reserve_in_ramps": "own-hour", "value_of_lost_load": 10_000}
    return Case(
        network=year.network,
        assets=units,
        settings=Settings.model_validate({"market": market, "solver": {"gap": GAP}}),
        load=year.load.loc[day],
        availability=year.availability.join(year.wind_forecast).loc[day],
        minimum_output=year.minimum_output.loc[day],
        required_up=year.required_up.loc[day],
    )


def as_pypsa_can(case: Case) -> Case:
    """The same with no reserve, each unit's cold start alone, and a straight line for its cost curve."""
    units = []
    for unit in case.assets:
        if unit.minimum_on_mw:
            (low, least), *_, (high, most) = curve(unit)
            price = (most - least) / (high - low)
            starts = dict.fromkeys(
                ("warm_start_cost", "warm_after_hours", "cold_start_cost", "cold_after_hours")
            )
            costs = {
                "price": price,
                "no_load_cost": least - price * low,
                "start_cost": unit.start_costs[-1][1],
            }
            unit = unit.replace(blocks=(), reserve_up_mw=0, **costs, **starts)
        units.append(unit)
    return replace(case, assets=units, required_up=None)


def curve(unit: Generator) -> list[tuple[float, float]]:
    outputs = accumulate((mw for mw, _ in unit.blocks), initial=unit.minimum_on_mw)
    costs = accumulate((mw * price for mw, price in unit.blocks), initial=unit.minimum_on_mw * unit.price)
    return [(round(mw, 6), cost) for mw, cost in zip(outputs, costs, strict=True)]


def load_by_bus(case: Case) -> pd.DataFrame:
    weights = load_weights(case.load.columns, case.network)
    return pd.DataFrame(case.load.to_numpy() @ weights, case.times, [bus.name for bus in case.network.buses])


def tieline_cost(case: Case, design: str = "cooptimized", **period: Any) -> float:
    results = run(case, design, workers=1, **period)
    if results.hours["gap"].max() > GAP:
        raise SystemExit("Tieline did not prove the gap")
    return float(results.summary["total"].item())


def proven_gap(case: Case, **period: Any) -> float:
    return float(run(case, "cooptimized", workers=1, **period).hours["gap"].max())


def egret_unit(unit: Generator, case: Case) -> dict[str, Any]:
    def hourly(frame: pd.DataFrame, default: float) -> Any:
        return series(frame[unit.name]) if unit.name in frame else default

    if not unit.minimum_on_mw:
        limits = {
            "p_min": hourly(case.minimum_output, 0.0),
            "p_max": hourly(case.availability, unit.capacity_mw),
        }
        return {"bus": unit.bus, "generator_type": "renewable", "p_cost": unit.price, **limits}
    ramp = unit.ramp_mw_per_hour or unit.capacity_mw
    return {
        "bus": unit.bus,
        "generator_type": "thermal",
        "p_min": unit.minimum_on_mw,
        "p_max": unit.capacity_mw,
        "p_cost": {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": curve(unit)},
        "startup_cost": [(max(hours, unit.min_down_hours), cost) for hours, cost in unit.start_costs],
        "min_up_time": unit.min_up_hours,
        "min_down_time": unit.min_down_hours,
        "ramp_up_60min": ramp,
        "ramp_down_60min": ramp,
        "startup_capacity": unit.capacity_mw,
        "shutdown_capacity": unit.capacity_mw,
        "initial_status": unit.initial_hours,
        "initial_p_output": unit.initial_mw,
    }


def series(values: pd.Series) -> dict[str, Any]:
    return {"data_type": "time_series", "values": values.tolist()}


def egret_cost(case: Case) -> float:
    elements: dict[str, dict[str, Any]] = {
        "bus": {bus.name: {"base_kv": 230} for bus in case.network.buses},
        "load": {bus: {"bus": bus, "p_load": series(mw)} for bus, mw in load_by_bus(case).items()},
        "generator": {unit.name: egret_unit(unit, case) for unit in case.assets},
        "branch": {},
        "dc_branch": {},
    }
    for line in case.network.lines:
        ends = {"from_bus": line.from_bus, "to_bus": line.to_bus, "rating_long_term": line.capacity_mw}
        if line.kind == "ac":
            ends |= {"branch_type": "line", "reactance": line.reactance_pu, "resistance": 0.0}
            ends |= {"charging_susceptance": 0.0, "angle_diff_min": -90, "angle_diff_max": 90}
        elements["branch" if line.kind == "ac" else "dc_branch"][line.name] = ends
    system = {
        "time_keys": [str(hour) for hour in range(len(case.times))],
        "time_period_length_minutes": 60,
        "baseMVA": 100.0,
        "reference_bus": case.network.buses[0].name,
        "reference_bus_angle": 0.0,
        "reserve_requirement": series(case.required_up["system"]),
    }
    solved = solve_unit_commitment(
        ModelData({"elements": elements, "system": system}),
        "highs",
        mipgap=None,
        solver_tee=False,
        solver_options={"mip_rel_gap": GAP},
        network_constraints="btheta_power_flow",
    )
    return float(solved.data["system"]["total_cost"])


def pypsa_cost(case: Case) -> float:
    network, load = pypsa.Network(snapshots=case.times), load_by_bus(case)
    network.add("Bus", load.columns)
    network.add("Load", load.columns, bus=load.columns, p_set=load)
    lines = pd.DataFrame([dict(line) for line in case.network.lines]).set_index("name")
    ac, dc = lines[lines["kind"] == "ac"], lines[lines["kind"] != "ac"]
    network.add(
        "Line", ac.index, bus0=ac.from_bus, bus1=ac.to_bus, x=ac.reactance_pu / 100, s_nom=ac.capacity_mw
    )
    network.add("Link", dc.index, bus0=dc.from_bus, bus1=dc.to_bus, p_nom=dc.capacity_mw, p_min_pu=-1)
    units = pd.DataFrame([dict(unit) for unit in case.assets]).set_index("name")
    free, thermal = units[units["minimum_on_mw"].isna()], units[units["minimum_on_mw"].notna()]
    network.add(
        "Generator",
        free.index,
        bus=free.bus,
        p_nom=free.capacity_mw,
        marginal_cost=free.price,
        p_max_pu=case.availability[free.index] / free.capacity_mw,
        p_min_pu=case.minimum_output.reindex(columns=free.index, fill_value=0.0) / free.capacity_mw,
    )
    ramp = thermal.ramp_mw_per_hour / thermal.capacity_mw
    network.add(
        "Generator",
        thermal.index,
        bus=thermal.bus,
        committable=True,
        p_nom=thermal.capacity_mw,
        p_min_pu=thermal.minimum_on_mw / thermal.capacity_mw,
        marginal_cost=thermal.price,
        stand_by_cost=thermal.no_load_cost,
        start_up_cost=thermal.start_cost,
        min_up_time=thermal.min_up_hours,
        min_down_time=thermal.min_down_hours,
        up_time_before=thermal.initial_hours.clip(lower=0),
        down_time_before=-thermal.initial_hours.clip(upper=0),
        p_init=thermal.initial_mw,
        ramp_limit_up=ramp,
        ramp_limit_down=ramp,
    )
    network.optimize(io_api="direct", log_to_console=False, progress=False, mip_rel_gap=GAP)
    return float(network.objective)


def timed(solve: Callable[[Case], float], case: Case) -> tuple[float, float]:
    """CPU seconds, of all threads, and the cost."""
    started = time.process_time()
    cost = solve(case)
    return time.process_time() - started, cost


def stochastic_days(source: Path, days: list[str]) -> None:
    """The imported zonal case as it is, with 100 scenarios. The peak is that of this whole process.

    A co-optimized day may run out of time before it has proved the gap, which only overstates the ratio.
    """
    case = import_case("rts-gmlc", source, zonal=True).case
    run(case, "stochastic", hours=1)
    case = case.with_settings({"market.horizon_hours": 24, "solver.gap": GAP})
    limited = case.with_settings({"solver.time_limit_seconds": 60})
    print("| Day | `stochastic`, s | `cooptimized`, s | Its gap | Ratio |\n|---|---|---|---|---|")
    ratios = []
    for day in days:
        ours, _ = timed(partial(tieline_cost, design="stochastic", start=day, hours=24), case)
        plain, gap = timed(partial(proven_gap, start=day, hours=24), limited)
        ratios.append(ours / plain)
        print(f"| {day} | {ours:.1f} | {plain:.1f} | {gap:.2%} | {ratios[-1]:.2f} |", flush=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"Geometric mean {geometric_mean(ratios):.2f}, for a target of 5; peak {peak / 1e6:,.0f} MB, of 2,000"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rts_gmlc", type=Path, help="the RTS-GMLC repository")
    parser.add_argument("--days", nargs="+")
    parser.add_argument("--stochastic", action="store_true", help="time the stochastic design instead")
    parser.add_argument("--peers", nargs="+", choices=TARGETS, default=list(TARGETS))
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    if arguments.stochastic:
        stochastic_days(arguments.rts_gmlc, arguments.days or list(DAYS[1:]))  # January trains the wind model
        return
    year = import_case("rts-gmlc", arguments.rts_gmlc, storage=False, reserve_series=True).case
    days = {day: day_of(year, day) for day in arguments.days or DAYS}
    first = next(iter(days.values())).with_settings({"market.horizon_hours": 1})
    run(first, "cooptimized", hours=1)  # so that loading Numba's code is not timed
    print("| Peer | Day | Peer, s | Tieline, s | Ratio | Peer's cost, $ | Tieline's |")
    print("|---" * 7 + "|")
    for peer in arguments.peers:
        ratios = []
        for day, full in days.items():
            case, solve = (full, egret_cost) if peer == "egret" else (as_pypsa_can(full), pypsa_cost)
            (ours, cost), (theirs, peer_cost) = timed(tieline_cost, case), timed(solve, case)
            ratios.append(theirs / ours)
            cells = f"{theirs:.1f} | {ours:.1f} | {ratios[-1]:.2f} | {peer_cost:,.0f} | {cost:,.0f}"
            print(f"| {peer} | {day} | {cells} |", flush=True)
            if abs(cost - peer_cost) > GAP * max(cost, peer_cost):
                raise SystemExit("the costs differ by more than the gap, so the problems are not the same")
        mean, target = geometric_mean(ratios), TARGETS[peer]
        verdict = f"target {target:g}: {'met' if mean >= target else '**missed**'}"
        print(f"| {peer} | geometric mean | | | {mean:.2f} | {verdict} | |", flush=True)


if __name__ == "__main__":
    main()
