"""A case with its settings applied, as arrays for the hourly loop."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from tieline.agents.assets import WindFarm
from tieline.agents.forecasting.distributions import Forecast, beta_forecast
from tieline.agents.forecasting.portfolio import square_root
from tieline.markets.conditions import UNLIMITED_MW, Rules
from tieline.markets.offers import Fleet
from tieline.networks.network import Floats, Indices, read_only
from tieline.simulations.cases.case import Case
from tieline.simulations.cases.load_columns import load_weights
from tieline.simulations.cases.loading import load_case
from tieline.simulations.cases.scaling import scaled_assets, scaled_network, wind_factors
from tieline.simulations.episodes.forecast_models import describe, error_models
from tieline.simulations.episodes.period import training_hours
from tieline.simulations.errors import InputError

CaseLike = Case | str | os.PathLike
"""A case, its folder, or the name of a bundled one."""


@dataclass(frozen=True)
class Series:
    """Hourly `values` for some `places` of an array."""

    places: Indices
    values: Floats

    @classmethod
    def of(cls, frame: pd.DataFrame | None, names: Sequence[str], factor: Floats | None = None) -> "Series":
        if frame is None:
            return cls(np.zeros(0, np.intp), np.zeros((0, 0)))
        places = np.array([k for k, name in enumerate(names) if name in frame.columns], np.intp)
        values = frame[[names[k] for k in places]].to_numpy(float)
        return cls(places, np.ascontiguousarray(values if factor is None else values * factor[places]))

    def over(self, base: Floats, hour: int) -> Floats:
        """`base`, with the places that have a series replaced."""
        if not len(self.places):
            return base
        values = base.copy()
        values[self.places] = self.values[hour]
        return values


class Load:
    """A load series spread over the buses."""

    def __init__(self, case: Case, frame: pd.DataFrame | None, merge: Floats | None) -> None:
        columns = [] if frame is None else sorted(frame.columns)
        weights = load_weights(columns, case.network).reshape(len(columns), len(case.network.buses))
        if merge is not None and 0 < weights.any(axis=0).sum() < len(merge) and frame is case.load_actual:
            raise InputError("with network.zonal, load_actual must cover every bus")
        self.covered = weights.any(axis=0)
        constant = np.array([bus.load_mw for bus in case.network.buses]) * ~self.covered
        if merge is not None:
            weights, constant, self.covered = weights @ merge, constant @ merge, self.covered @ merge > 0
        self._weights, self._constant = (
            weights * case.settings.load.scale,
            constant * case.settings.load.scale,
        )
        self._values = None if frame is None else np.ascontiguousarray(frame[columns].to_numpy(float))
        totals = 0.0 if self._values is None else self._values @ self._weights.sum(axis=1)
        self.peak_hour, self.peak_mw = int(np.argmax(totals)), float(np.max(totals) + self._constant.sum())

    def at(self, hour: int) -> Floats:
        return (
            self._constant.copy()
            if self._values is None
            else self._values[hour] @ self._weights + self._constant
        )


class System:
    """Shared by every model of a case. Units follow the order of `assets`, and so do `farms`."""

    def __init__(self, case: Case) -> None:
        self.case, settings = case, case.settings
        self.network = network = scaled_network(case)
        merge = case.network.in_area if settings.network.zonal else None
        self.load, self.load_actual = Load(case, case.load, merge), Load(case, case.load_actual, merge)
        factors = wind_factors(case, self.load.peak_mw)
        self.assets = assets = scaled_assets(case, factors)
        self.farms = [asset for asset in assets if isinstance(asset, WindFarm)]
        self.fleet = Fleet(
            names=tuple(asset.name for asset in assets),
            bus=np.array([network.bus_index[asset.bus] for asset in assets], np.intp),
            is_farm=np.array([isinstance(asset, WindFarm) for asset in assets], bool),
            farm_capacity_mw=np.array([farm.capacity_mw for farm in self.farms]),
        )
        farms, factor = list(factors), np.array(list(factors.values()))
        self.wind_forecast = Series.of(case.wind_forecast, farms, factor)
        self.wind_actual = Series.of(case.wind_actual, farms, factor)
        self.availability = Series.of(case.availability, self.fleet.names)
        self._line_availability = Series.of(case.line_availability, [line.name for line in network.lines])
        capacity = np.array([(line.capacity_mw, line.backward_mw) for line in network.lines]).reshape(-1, 2)
        self._capacity_mw = read_only(np.minimum(capacity, UNLIMITED_MW))
        share = settings.market.reserve_share
        shares = [share if line.reserve_share is None else line.reserve_share for line in network.lines]
        self.reserve_share = np.array(shares) * network.is_tie

        self.times = case.times
        self.first_hour = training_hours(case)
        self.error_models, correlation = error_models(case, self.first_hour)
        self.uncertainty = describe(case, network, self.farms, correlation, self.load.at(0))
        self.root = square_root(self.uncertainty.correlation)
        fixed = self.uncertainty.fixed_scenarios
        self.scenario_count = len(fixed[0]) if fixed else settings.wind.scenarios
        market, solver = settings.market, settings.solver
        price = market.reserve_shortfall_price
        self.rules = Rules(
            value_of_lost_load=market.value_of_lost_load,
            reserve_shortfall_price=market.value_of_lost_load / 2 if price is None else price,
            solver=solver.name if solver.method == "reference" else None,
        )
        if solver.method == "fast" and solver.name != "highs":
            raise InputError(f'setting solver.name: {solver.name!r} needs solver.method = "reference"')

    def capacity_mw(self, hour: int) -> Floats:
        if not len(self._line_availability.places):
            return self._capacity_mw
        return (
            self._capacity_mw * self._line_availability.over(np.ones(len(self._capacity_mw)), hour)[:, None]
        )

    def point_forecasts(self, hour: int) -> list[tuple[int, float]]:
        """`(farm, MW)` for the farms that have a forecast series."""
        series = self.wind_forecast
        return (
            list(zip(series.places.tolist(), series.values[hour].tolist(), strict=True))
            if len(series.places)
            else []
        )

    def forecasts(self, hour: int) -> list[Forecast]:
        forecasts = [beta_forecast(farm.alpha, farm.beta, farm.capacity_mw) for farm in self.farms]
        for j, point in self.point_forecasts(hour):
            forecasts[j] = self.error_models[j].forecast(point, self.farms[j].capacity_mw)
        return forecasts


def as_case(case: CaseLike) -> Case:
    return case if isinstance(case, Case) else load_case(case)


def system_of(case: CaseLike) -> System:
    return _cached(as_case(case))


_cached = lru_cache(maxsize=2)(System)
