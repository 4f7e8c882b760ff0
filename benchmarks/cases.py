"""The benchmark's systems. Load and forecast change every hour and never repeat."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit, logit

from tieline.agents import Generator, WindFarm
from tieline.simulations import Case, load_case


def two_areas(hours: int, *, scenarios: int = 100, units_times: int = 1) -> Case:
    """The paper's 64 units under the winter week's load, with a season and noise on top.

    `units_times` splits each unit into that many, each with a price of its own.
    """
    week, rng = load_case("two-area-week"), np.random.default_rng(2015)
    assert week.load is not None
    times = pd.date_range("2024-01-08", periods=hours, freq="h", name="time")

    def weather(memory: float) -> np.ndarray:
        return lfilter([(1 - memory**2) ** 0.5], [1, -memory], rng.spawn(1)[0].standard_normal(hours))

    season = 0.93 + 0.07 * np.cos(2 * np.pi * np.arange(hours) / 8766)
    load = {
        area: np.resize(week.load[area].to_numpy(), hours) * season * (1 + 0.015 * weather(0.9))
        for area in week.load
    }
    farms = [asset for asset in week.assets if isinstance(asset, WindFarm)]
    forecast = {
        farm.name: farm.capacity_mw
        * expit(logit(farm.alpha / (farm.alpha + farm.beta)) + 0.6 * weather(0.97))
        for farm in farms
    }
    units = [
        _part(unit, k, units_times)
        for unit in week.assets
        if isinstance(unit, Generator)
        for k in range(units_times)
    ]
    case = replace(
        week,
        name="benchmark",
        assets=[*units, *farms],
        load=pd.DataFrame(load, index=times),
        wind_forecast=pd.DataFrame(forecast, index=times),
    )
    return case.with_settings({"wind.scenarios": scenarios})


def _part(unit: Generator, k: int, parts: int) -> Generator:
    sizes = {key: getattr(unit, key) / parts for key in ("capacity_mw", "reserve_up_mw", "reserve_down_mw")}
    prices = {
        key: getattr(unit, key) * (1 + 1e-3 * k / parts)
        for key in ("price", "reserve_up_price", "reserve_down_price")
    }
    return unit.replace(name=f"{unit.name}_{k}", **sizes, **prices)
