"""An energy-only year in ASSUME or PyPSA. It runs in the peers' own environment, without Tieline.

Usage: peers.py assume|pypsa|pypsa-direct CASE_FOLDER. It prints the seconds and the cost, as JSON.
Imports and reading the files are not timed.
"""

import json
import logging
import sys
import time
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from pathlib import Path

import pandas as pd


class System:
    def __init__(self, folder: Path) -> None:
        def series(name: str) -> pd.DataFrame:
            return pd.read_csv(folder / f"{name}.csv", index_col="time", parse_dates=True)

        self.folder, self.load, self.wind = folder, series("load"), series("wind_forecast")
        self.units = pd.read_csv(folder / "generators.csv", index_col="generator")
        self.farms = pd.read_csv(folder / "wind_farms.csv", index_col="wind_farm")
        self.available = self.wind / self.farms["capacity_mw"]


def pypsa_year(system: System, **options: str) -> tuple[float, float]:
    """One node, and the year as one LP."""
    import pypsa

    started = time.perf_counter()
    network = pypsa.Network(snapshots=system.load.index)
    network.add("Bus", "node")
    network.add("Load", "load", bus="node", p_set=system.load.sum(axis=1))
    units, farms = system.units, system.farms
    network.add(
        "Generator", units.index, bus="node", p_nom=units["capacity_mw"], marginal_cost=units["price"]
    )
    network.add("Generator", farms.index, bus="node", p_nom=farms["capacity_mw"], p_max_pu=system.available)
    network.optimize(solver_name="highs", solver_options={"output_flag": False}, **options)
    return time.perf_counter() - started, float(network.objective)


def assume_year(system: System) -> tuple[float, float]:
    """One node, an hourly pay-as-clear market, naive bids, one operator and CSV output."""
    from assume import World
    from assume.common.fast_pandas import FastIndex
    from assume.common.forecaster import DemandForecaster, PowerplantForecaster
    from assume.common.market_objects import MarketConfig, MarketProduct
    from dateutil import rrule

    started, hour = time.perf_counter(), timedelta(hours=1)
    start, end = system.load.index[0] - hour, system.load.index[-1] + hour
    times, index = pd.date_range(start, end + hour, freq="h"), FastIndex(start, end + hour, freq="h")
    world = World(export_csv_path=str(system.folder / "assume"), log_level="ERROR")
    world.setup(start=start, end=end, simulation_id="year", save_frequency_hours=168, index=index)
    world.add_market_operator("exchange")
    market = MarketConfig(
        market_id="EOM",
        opening_hours=rrule.rrule(rrule.HOURLY, dtstart=start, until=end, cache=True),
        opening_duration=hour,
        market_products=[MarketProduct(hour, 1, hour)],
        maximum_bid_volume=1e6,
    )
    world.add_market("exchange", market)
    world.add_unit_operator("operator")
    load = -system.load.sum(axis=1).reindex(times, fill_value=0.0)
    demand = {"min_power": 0, "max_power": -1e5, "technology": "demand"}
    demand["bidding_strategies"] = {"EOM": "demand_energy_naive"}
    world.add_unit("load", "demand", "operator", demand, DemandForecaster(index, demand=load))
    plants = pd.concat([system.units, system.farms.assign(price=0.0)])
    for name, plant in plants.iterrows():
        terms = {"max_power": plant["capacity_mw"], "additional_cost": plant["price"], "technology": "plant"}
        terms["bidding_strategies"] = {"EOM": "powerplant_energy_naive"}
        available = system.available[name].reindex(times, fill_value=0.0) if name in system.available else 1
        forecaster = PowerplantForecaster(index, availability=available, fuel_prices={"others": 0, "co2": 0})
        world.add_unit(name, "power_plant", "operator", terms, forecaster)
    world.run()
    seconds, units = time.perf_counter() - started, world.unit_operators["operator"].units
    return seconds, sum(
        price * sum(units[name].outputs["energy"].data) for name, price in plants["price"].items()
    )


PEERS: dict[str, Callable[[System], tuple[float, float]]] = {
    "assume": assume_year,
    "pypsa": pypsa_year,
    "pypsa-direct": partial(pypsa_year, io_api="direct"),
}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    seconds, cost = PEERS[sys.argv[1]](System(Path(sys.argv[2])))
    print("\n" + json.dumps({"seconds": seconds, "cost": cost}))
