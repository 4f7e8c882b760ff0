"""Cases small enough to work by hand, and random ones with every kind of agent."""

from dataclasses import replace

import numpy as np
import pandas as pd
from random_cases import random_case

from tieline.agents import FlexibleDemand, Generator, Storage, WindFarm
from tieline.networks import Bus, Line, Network
from tieline.simulations import Case, list_designs

SEARCHING = ("sequential-optimal-share", "sequential-anticipative")
DESIGNS = list(list_designs().query("source == 'built in'").index)
QUICK_DESIGNS = [design for design in DESIGNS if design not in SEARCHING]


def unit(name, mw, price, *, bus="n", up=(0, 0), down=(0, 0), **fields):
    """`up` and `down` are reserve offers: MW and price."""
    return Generator(name=name, bus=bus, capacity_mw=mw, price=price, **reserve(up, down), **fields)


def reserve(up=(0, 0), down=(0, 0)):
    names = "reserve_up_mw", "reserve_up_price", "reserve_down_mw", "reserve_down_price"
    return dict(zip(names, (*up, *down), strict=True))


def farm(name, mean_mw, *, bus="n", **fields):
    return WindFarm(name=name, bus=bus, capacity_mw=2 * mean_mw, alpha=2, beta=2, **fields)


def requirements(**areas):
    """Settings that fix each area's up and down requirement, and the system's at their sum."""
    places = {f"areas.{area}": mw for area, mw in areas.items()} | {"system": np.sum([*areas.values()], 0)}
    return {
        f"requirements.{place}.{way}_mw": float(mw)
        for place, pair in places.items()
        for way, mw in zip(("up", "down"), pair, strict=True)
    }


def one_bus(assets, load_mw, *, needs=None, settings=None, **series):
    """Bus `n` in area N. `load_mw` is a number or a list by hour; `series` are dicts of lists."""
    if np.ndim(load_mw):
        load_mw, series = 0, {"load": {"n": load_mw}, **series}
    network = Network([Bus(name="n", area="N", load_mw=load_mw)], [])
    return _case(network, assets, (requirements(N=needs) if needs else {}) | (settings or {}), series)


def two_buses(assets, north_mw, south_mw, *, link, settings=None, **series):
    """Buses `n` and `s`, in areas N and S, with an HVDC link from the first to the second."""
    network = Network(
        [Bus(name="n", area="N", load_mw=north_mw), Bus(name="s", area="S", load_mw=south_mw)],
        [Line(name="link", from_bus="n", to_bus="s", **{"kind": "hvdc", **link})],
    )
    return _case(network, assets, {"market.reserve_share": 0.0} | (settings or {}), series)


def _case(network, assets, settings, series):
    frames = {name: pd.DataFrame(columns, dtype=float) for name, columns in series.items()}
    return Case(network=network, assets=assets, **frames).with_settings(settings)


def column(table, name, **where):
    """A column of the rows that match, as an array."""
    for key, value in where.items():
        table = table[table[key] == value]
    assert len(table), where
    return table[name].to_numpy()


def varied_case(seed, *, hours=4, stressed=False, areas=None):
    """A meshed case with lossy links, storage, flexible demand, solar, ramps, outages and load error.

    If `stressed`, its second hour has more load than supply and its third an injection that nothing can take.
    """
    case, rng = random_case(seed, areas=areas, lossy=True, scenarios=5), np.random.default_rng(seed)
    buses = [bus.name for bus in case.network.buses]
    changed = [
        asset.replace(ramp_mw_per_hour=rng.uniform(10, 80), outage_rate=0.3, repair_hours=1.5)
        for asset in case.assets
        if asset.technology == "Base"
    ]
    added = [
        Storage(
            name="battery",
            bus=rng.choice(buses),
            power_mw=rng.uniform(10, 60),
            charge_mw=rng.uniform(10, 60),
            energy_mwh=rng.uniform(10, 120),
            charge_efficiency=rng.uniform(0.7, 1),
            discharge_efficiency=rng.uniform(0.7, 1),
            initial_share=rng.choice([0, 0.4, 1]),
            wear_cost=rng.uniform(0, 3),
            **reserve((50, 0.2), (50, 0.2)),
        ),
        FlexibleDemand(
            name="smelter", bus=rng.choice(buses), demand_mw=30, price=rng.uniform(20, 70), **reserve((20, 2))
        ),
        farm("solar", 10, bus=rng.choice(buses), technology="Solar"),
        unit("must run", 40, -15, bus=rng.choice(buses), minimum_mw=15, fixed_cost=90, down=(20, 1)),
    ]
    scale = rng.uniform(0.4, 1.5, hours)
    if stressed:
        scale[1:3] = 12, -3
    load = pd.DataFrame({bus.name: bus.load_mw * scale for bus in case.network.buses})
    case = replace(case.with_assets(*changed, *added), load=load)
    return case.with_settings({"load.forecast_error": 0.03})


def north_and_south(needs, *, north_needs=(0, 0), south_energy=30, **series):
    """Reserve costs 1 in the north and 8 in the south. Energy costs 10 in the north. The link is 100 MW."""
    units = [
        unit("n", 900, 10, up=(200, 1), down=(200, 1)),
        unit("s", 900, south_energy, bus="s", up=(200, 8), down=(200, 8)),
    ]
    return two_buses(
        units, 400, 400, link={"capacity_mw": 100}, settings=requirements(N=north_needs, S=needs), **series
    )
